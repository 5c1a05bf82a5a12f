"""What a fit says of a `clip` that leaves many rows to the outcome model."""

import re

import numpy as np
import pytest
from caution_helpers import drawn, said

import causaldecomp as cd


def sorted_strongly(bend, size=20_000, seed=0):
    """The propensity model is right, and the treatment has no effect."""
    return drawn(size, seed, pull=lambda r: 1.5 * r.x, level=lambda r: r.x + bend * r.x**2)


def stated_bias(fit):
    found = re.findall(r"clip=\S+ leaves .* by about (\S+),", said(fit))
    return float(found[0]) if found else None


@pytest.mark.parametrize("design", [{}, {"weights": "w"}, {"cluster": "pair"}, {"folds": 3}])
def test_the_stated_bias_is_the_real_one(design):
    data = sorted_strongly(0.4, 100_000)
    data = data.assign(pair=data.index // 2, w=1 + data.index % 3)
    fit = cd.kob("y ~ x + g | d", data, clip=0.1, **design)
    real = abs(fit.params["unexplained"])
    assert real > 3 * fit.bse["unexplained"]
    assert stated_bias(fit) == pytest.approx(real, rel=0.3)


@pytest.mark.parametrize(
    ("method", "formula"),
    [
        (cd.decompose, "y ~ d | g | x"),
        (cd.kob, "y ~ x + g | d"),
        (cd.heterogeneity, "y ~ t | g | x"),
        (cd.slopes, "y ~ d | z | x + g"),
    ],
)
def test_the_advice_ends_the_warning(method, formula):
    data = sorted_strongly(0.4)
    assert stated_bias(method(formula, data, clip=0.1))
    assert not stated_bias(method(formula, data, clip=0.1, trim=0.1))
    assert not stated_bias(method(formula.replace("x", "x + I(x^2)"), data, clip=0.1))


@pytest.mark.slow
def test_a_right_outcome_model_is_seldom_warned_of():
    samples = (sorted_strongly(0, 3000, seed) for seed in range(60))
    fits = (cd.decompose("y ~ d | g | x", data, clip=0.05) for data in samples)
    assert np.mean([bool(stated_bias(fit)) for fit in fits]) <= 0.1
