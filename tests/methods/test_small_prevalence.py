"""A prevalence whose two factors are both near zero."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import causaldecomp as cd


def drawn(gap, effect, seed=0, size=800):
    """The covariate bears on the outcome alone, so the rates are known."""
    r = np.random.default_rng(seed)
    g, x = r.integers(2, size=size), r.normal(size=size)
    d = (r.random(size) < special.expit(gap * g)) * 1
    y = x + effect * d + r.lognormal(0, 0.7, size)
    data = pd.DataFrame({"y": y, "d": d, "g": g, "x": x, "t": d * r.integers(1, 3, size)})
    return data, effect * (special.expit(gap) - 0.5)


def is_noted(fit):
    return any("rates times the treatment's effect" in note for note in fit.notes)


@pytest.mark.slow
def test_its_intervals_miss_too_often_but_seldom_without_the_note():
    missed = []
    for seed in range(300):
        data, truth = drawn(0.25, 0.17, seed)
        fit = cd.decompose("y ~ d | g | x", data)
        low, high = fit.conf_int().loc["prevalence"]
        if not low <= truth <= high:
            missed.append(fit)
    assert len(missed) > 0.05 * 300
    assert sum(not is_noted(fit) for fit in missed) < 0.03 * 300


@pytest.mark.parametrize(("gap", "effect"), [(0, 0), (1, 0), (0, 1)])
@pytest.mark.parametrize(
    ("formula", "options"),
    [("y ~ d | g | x", {}), ("y ~ d | g + x", {}), ("y ~ t | g | x", {"untreated": 0})],
)
def test_one_sure_factor_is_enough(gap, effect, formula, options):
    fit = cd.decompose(formula, drawn(gap, effect)[0], **options)
    assert is_noted(fit) == (gap == effect == 0)


def test_percentile_intervals_need_no_note():
    options = {"vcov": "bootstrap", "interval": "percentile", "n_boot": 50, "progress": False}
    assert not is_noted(cd.decompose("y ~ d | g | x", drawn(0, 0)[0], **options))
