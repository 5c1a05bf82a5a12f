"""Weights that are extreme through a wrong model get a warning, and no others do."""

import re

import numpy as np
import pandas as pd
import pytest
from caution_helpers import said
from scipy import special

import causaldecomp as cd

SAMPLES = 30
EXTREMES = "wrong at the extremes"


def far_apart(seed, size=8000):
    r = np.random.default_rng(seed)
    x, z = r.normal(size=(2, size))
    g = (r.random(size) < special.expit(1.7 * x + 0.7 * z)) * 1
    return pd.DataFrame({"y": r.normal(0.3 * (x + z + g)), "g": g, "x": x, "z": z})


def two_kinds(rich_in_0=30, copies=1):
    """The logit follows the many poor rows, and takes the rich of group 0 to be very rare."""
    cells = {0: (4000, 1000), 1: (1000, 4000), 3: (rich_in_0, 300)}
    rows = [(x, g) for x, counts in cells.items() for g in (0, 1) for _ in range(counts[g])]
    data = pd.DataFrame(rows, columns=["x", "g"]).assign(person=range(len(rows)))
    data = data.loc[data.index.repeat(copies)].reset_index(drop=True)
    return data.assign(y=data.x + data.index % 2)


def test_it_states_the_weight_that_the_rows_have_and_the_one_that_they_should():
    data = two_kinds(copies=4)
    fit = cd.kob("y ~ x | g", data)
    stated = re.search(r"gives (\d+) rows with g = 0 a weight of (\d+)%, .* have (\d+)%", said(fit))
    chance = pd.DataFrame(fit.predictions["group"]).iloc[:, 0]
    odds = (chance / (1 - chance))[data.g == 0]
    given, due = odds[data.x == 3].sum() / odds.sum(), (data.x[data.g == 1] == 3).mean()
    assert tuple(map(int, stated.groups())) == (120, round(100 * given), round(100 * due))


def advised(fit):
    return re.findall(r"Try adding (.*) to the formula", said(fit))


def test_the_warning_ends_with_the_advice():
    (term,) = advised(cd.kob("y ~ x | g", two_kinds(copies=4)))
    assert not said(cd.kob(f"y ~ x + {term} | g", two_kinds(copies=4)))


def incomes(seed, size=6000):
    """Heaped, and zero for some. The groups' log odds are linear in a logarithm."""
    r = np.random.default_rng(seed)
    income = np.round(r.gamma(1.5, 15_000, size) * (r.random(size) < 0.95), -2)
    g = (r.logistic(size=size) < 1.25 * np.log((income + 1000) / 22_000)) * 1
    y = r.normal(0.002 * np.sqrt(income) + 0.2 * g)
    return pd.DataFrame({"y": y, "g": g, "income": income, "z": r.normal(size=size)})


def test_for_a_skewed_number_with_zeros_the_advice_can_be_followed_and_helps():
    errors = []
    for data in map(incomes, range(SAMPLES)):
        fit = cd.kob("y ~ z + income | g", data)
        for term in advised(fit):
            assert term.startswith("log(income + ")
            mended = cd.kob(f"y ~ z + income + {term} | g", data)
            assert mended.nobs == len(data) and EXTREMES not in said(mended)
            errors.append([each.params["unexplained"] - 0.2 for each in (fit, mended)])
    before, after = np.linalg.norm(errors, axis=0)
    assert len(errors) >= 5 and after < before


def test_supplied_predictions_get_no_advice_on_terms():
    data = two_kinds(copies=4)
    given = {"group": cd.kob("y ~ x | g", data).predictions["group"]}
    assert "Try another group model" in said(cd.kob("y ~ x | g", data, predictions=given))


def test_a_regression_has_no_weights_to_warn_of():
    assert EXTREMES not in said(cd.kob("y ~ x | g", two_kinds(copies=4), estimator="regression"))


@pytest.mark.parametrize(
    ("method", "formula"), [(cd.kob, "y ~ x + z | g"), (cd.equalize, "y ~ w | g + x + z")]
)
def test_a_regression_is_told_that_it_extrapolates(method, formula):
    samples = (far_apart(seed).eval("w = index % 3") for seed in range(10))
    notes = " ".join(n for d in samples for n in method(formula, d, estimator="regression").notes)
    assert "the regression is largely extrapolated" in notes
    assert "weighting leans" not in notes


@pytest.mark.parametrize("weighted", [False, True])
def test_uneven_weights_from_a_right_model_do_not_get_it(weighted):
    samples = (far_apart(seed).eval(f"w = 1 + 4 * g * {weighted}") for seed in range(SAMPLES))
    notes = [" ".join(cd.kob("y ~ x + z | g", data, weights="w").notes) for data in samples]
    assert np.mean(["weighting leans on a few" in each for each in notes]) > 0.5
    assert not any(EXTREMES in each for each in notes)


def test_a_propensity_model_gets_it_too():
    data = two_kinds(copies=8).rename(columns={"g": "d"})
    data["g"] = data.index % 2
    assert f"The propensity model is {EXTREMES}" in said(cd.decompose("y ~ d | g | x", data))


def test_copies_within_a_cluster_are_no_evidence():
    data = two_kinds(rich_in_0=1, copies=100)
    data = data[(data.x == 3) & (data.g == 0) | (data.index % 100 < 4)]
    assert EXTREMES in said(cd.kob("y ~ x | g", data))
    assert EXTREMES not in said(cd.kob("y ~ x | g", data, cluster="person"))


def treated_at_random(data):
    return data.assign(d=np.random.default_rng(0).integers(2, size=len(data)))


def test_the_group_model_given_q_is_examined_too():
    fit = cd.decompose("y ~ d | g + x", treated_at_random(two_kinds(copies=4)))
    assert "The group model is wrong at the extremes. It gives 120 rows with g = 0" in said(fit)
    assert not said(fit.update(formula="y ~ d | g + factor(x)"))


@pytest.mark.parametrize("seed", range(3))
def test_uneven_weights_given_q_are_a_note_where_their_model_is_right(seed):
    """With groups 1.5 standard deviations apart, the intervals cover."""
    r = np.random.default_rng(seed)
    g = (r.random(8000) < 0.35) * 1
    data = pd.DataFrame({"g": g, "q": r.normal(1.5 * g), "y": r.gamma(2, size=len(g))})
    fit = cd.decompose("y ~ d | g + q", treated_at_random(data))
    assert any("The groups overlap poorly" in note for note in fit.notes)
    assert "The groups overlap poorly in the variables" not in said(fit)
