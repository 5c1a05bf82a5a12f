"""What a fit says of learners that shrink a confounding factor in both models."""

import re

import numpy as np
import pytest
from caution_helpers import drawn, said
from sklearn.linear_model import LogisticRegression, Ridge

import causaldecomp as cd
from causaldecomp._notes import NoteKind

SHRUNK = Ridge(alpha=200), LogisticRegression(C=0.02)
X = "x + factor(place)"


def by_place(size=6000, seed=0, strength=0.6):
    """One of 60 places bears on the treatment and on the outcome. The treatment has no effect."""
    effects = strength * np.resize(np.linspace(-1.7, 1.7, 60), size)
    data = drawn(size, seed, pull=lambda r: effects + 0.3 * r.x, level=lambda r: effects + r.x)
    return data.assign(place=data.index % 60, w=1 + data.index // 60 % 3, pair=data.index // 2)


@pytest.mark.parametrize("design", [{}, {"weights": "w"}, {"cluster": "pair"}], ids=str)
def test_the_stated_bias_is_the_real_one_and_the_advice_ends_it(design):
    fit = cd.kob(f"y ~ g + {X} | d", by_place(), learner=SHRUNK, **design)
    mended = fit.update(learner={"outcome": "glm", "group": SHRUNK[1]})
    (stated,) = re.findall(r"by about (\S+),", said(fit, NoteKind.SHRUNK_TERMS))
    bias = fit.params["unexplained"] - mended.params["unexplained"]
    assert float(stated) == pytest.approx(bias, rel=0.25)
    assert abs(mended.params["unexplained"]) < 3 * mended.bse["unexplained"] < bias
    assert not said(mended)


@pytest.mark.parametrize(
    ("method", "formula", "options"),
    [
        (cd.decompose, f"y ~ d | g | {X}", {}),
        (cd.decompose, f"y ~ d | g | {X}", {"formulas": {"outcome": f"d * g + {X}"}}),
        (cd.heterogeneity, f"y ~ t | g | {X}", {}),
        (cd.slopes, f"y ~ d | z | g + {X}", {}),
    ],
)
def test_the_methods_with_a_treatment_say_so_too(method, formula, options):
    assert said(method(formula, by_place(), learner=SHRUNK, **options), NoteKind.SHRUNK_TERMS)


@pytest.mark.slow
def test_a_factor_that_confounds_nothing_is_seldom_a_cause():
    samples = (by_place(1500, seed, strength=0) for seed in range(20))
    fits = (cd.kob(f"y ~ g + {X} | d", data, learner="lasso") for data in samples)
    assert sum(bool(said(fit, NoteKind.SHRUNK_TERMS)) for fit in fits) <= 3
