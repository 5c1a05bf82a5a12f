"""Learners that are linear in their terms miss what "glm" misses, and are told so too."""

import numpy as np
import pandas as pd
import pytest
from caution_helpers import drawn, said
from sklearn.linear_model import LogisticRegression, Ridge

import causaldecomp as cd
from causaldecomp._notes import NoteKind

LEARNERS = {
    "lasso": "lasso",
    "one lasso": {"outcome": "lasso"},
    "scikit-learn": (Ridge(), LogisticRegression()),
}
CALLS = {
    "decompose": (cd.decompose, "y ~ d | g | x"),
    "kob": (cd.kob, "y ~ g + x | d"),
    "heterogeneity": (cd.heterogeneity, "y ~ t | g | x"),
    "slopes": (cd.slopes, "y ~ d | z | g + x"),
}


def curved():
    return drawn(3000, pull=lambda r: 0.5 * (r.x**2 - 1), level=lambda r: r.x + 0.5 * r.x**2)


@pytest.mark.slow
@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("call", CALLS)
def test_a_square_that_both_models_miss_is_named(call, learner):
    (method, formula), data = CALLS[call], curved()
    biased = method(formula, data, learner=LEARNERS[learner])
    mended = method(formula.replace("x", "x + I(x^2)"), data, learner=LEARNERS[learner])
    assert "fit better with I(x^2)" in said(biased)
    assert not said(mended, NoteKind.MISSED_TERM)


def test_shrinkage_is_not_taken_for_a_missed_term():
    data = drawn(5000).assign(x=lambda rows: rows.x.abs())  # so that x and its square go together
    shrunk = Ridge(alpha=500), LogisticRegression(C=0.01)
    assert "fit better" not in said(cd.decompose("y ~ d | g | x + z", data, learner=shrunk))


def test_more_columns_than_least_squares_can_take_are_left_to_the_learner():
    data = curved().head(400).assign(place=lambda rows: rows.index % 150)
    fit = cd.decompose("y ~ d | g | x + factor(place)", data, learner="lasso")
    assert fit.bse.notna().all() and not said(fit, NoteKind.MISSED_TERM)


@pytest.mark.parametrize("formulas", [{}, {"outcome": "d * (g + x)"}], ids=str)
def test_a_wrong_propensity_alone_is_named_since_robust_errors_cannot_carry_it(formulas):
    data = drawn(6000, pull=lambda r: r.x * (1.5 - 2 * r.g))  # the groups sort in opposite ways
    fit = cd.decompose("y ~ d | g | x", data, learner="lasso", formulas=formulas)
    robust = fit.update(learner="glm", vcov="robust")
    assert robust.bse["selection"] > 1.5 * fit.bse["selection"]
    assert "sort into it in different ways" in said(fit)
    assert not said(fit.update(formulas=formulas | {"propensity": "g * x"}))


def test_a_level_with_fewer_rows_than_columns_does_not_stop_the_fit():
    data = drawn(1000, pull=lambda r: r.x / 2 - 2.5)
    noise = np.random.default_rng(0).normal(size=(120, len(data)))
    data = pd.concat([data[["y", "d", "g", "x"]], pd.DataFrame(noise.T).add_prefix("n")], axis=1)
    assert data.d.sum() < len(noise)
    assert cd.decompose("y ~ d | g | .", data, learner="lasso").bse.notna().all()
