"""What `equalize` says of skewed confounders, whose effects no line or square follows."""

import re

import numpy as np
import pandas as pd
import pytest
from caution_helpers import said
from scipy import stats
from scipy.special import expit

import causaldecomp as cd
from causaldecomp._notes import NoteKind

FORMULA = "y ~ m | g + c | z"
EFFECT = 0.5


def people(outcome, size=8000, seed=0):
    """With the true reduction. The confounder is an income, and the mediator a degree."""
    r = np.random.default_rng(seed)

    def in_group(g, c):
        z = r.lognormal(0.2 * c - 0.5 * g, 0.8)
        return z, expit(np.log(z) - 0.6 * g)

    c = r.normal(size=size)
    g = (r.random(size) < expit(-0.4 - 0.3 * c)) * 1
    z, chance = in_group(g, c)
    m = (r.random(size) < chance) * 1
    y = r.normal(EFFECT * m + outcome(z, g) + 0.3 * c)
    everyone = r.normal(size=200_000)
    gap = in_group(1, everyone)[1].mean() - in_group(0, everyone)[1].mean()
    return pd.DataFrame({"y": y, "m": m, "z": z, "c": c, "g": g}), EFFECT * gap


def errors_off(fit, truth):
    return abs(fit.params["reduction"] - truth) / fit.bse["reduction"]


@pytest.mark.parametrize("estimator", ["imputation", "regression"])
def test_an_income_that_counts_in_logs_is_named(estimator):
    data, truth = people(lambda z, g: 0.8 * np.log(z))
    biased = cd.equalize(FORMULA, data, estimator=estimator)
    mended = cd.equalize("y ~ m | g + c | log(z)", data, estimator=estimator)
    assert errors_off(biased, truth) > 2 > errors_off(mended, truth)
    assert "ns(z, 6)" in said(biased) and "Add it to the formula" in said(biased)
    assert not said(mended, NoteKind.MISSED_TERM)


@pytest.mark.slow
def test_the_doubly_robust_estimate_makes_up_for_an_income_that_counts_in_logs():
    samples = [people(lambda z, g: 0.8 * np.log(z), seed=seed) for seed in range(20)]
    fits = [cd.equalize(FORMULA, data, estimator="dr") for data, _ in samples]
    errors = np.array([fit.params["reduction"] for fit in fits]) - [truth for _, truth in samples]
    assert abs(errors.mean()) < 3 * stats.sem(errors)
    assert sum(bool(said(fit)) for fit in fits) <= 3


@pytest.mark.slow
def test_no_row_takes_much_weight_for_a_skewed_confounders_last_value():
    """The mediator is yes or no, and both are common, so group a's 600 rows weigh much alike."""
    samples = [people(lambda z, g: 0.5 * z, 1500, seed)[0] for seed in range(20)]
    fits = [cd.equalize(FORMULA, data, estimator="dr") for data in samples]
    overlap = pd.concat(fit.diagnostics().overlap for fit in fits).query("model == 'ratio'")
    assert overlap["largest_weight"].mean() < 0.02


@pytest.mark.parametrize("estimator", ["imputation", "dr"])
def test_a_spline_in_an_income_gives_the_true_reduction(estimator):
    data, truth = people(lambda z, g: 0.8 * np.log(z), 24_000)
    fit = cd.equalize("y ~ m | g + c | ns(z, 6)", data, estimator=estimator)
    assert errors_off(fit, truth) < 2 and "spread" not in said(fit)


def test_a_spread_that_varies_with_c_is_named_with_its_bias():
    r, size = np.random.default_rng(0), 24_000
    c = r.normal(size=size)
    g = (r.random(size) < expit(c)) * 1
    z, m = r.normal(0.3 * c - 0.5 * g, 1 + 0.5 * np.tanh(c)), r.normal(-g)
    data = pd.DataFrame({"y": r.normal(EFFECT * m + 0.4 * z**2), "m": m, "z": z, "c": c, "g": g})
    biased = cd.equalize("y ~ m | g + c | z + I(z^2)", data)
    assert errors_off(biased, -EFFECT) > 2
    (stated,) = re.findall(r"spread or the shape of z.* by about ([\d.]+),", said(biased))
    assert float(stated) == pytest.approx(abs(biased.params["reduction"] + EFFECT), rel=0.3)


def test_a_curve_that_only_one_group_has_is_named():
    r = np.random.default_rng(0)
    g, z = r.integers(2, size=4000), r.normal(size=4000)
    m = r.normal(0.25 * z**2 - 0.5 * g)
    y = r.normal(EFFECT * m + 0.3 * (2 * g - 1) * z**2)
    data, truth = pd.DataFrame({"y": y, "m": m, "z": z, "g": g}), EFFECT * -0.5
    biased = cd.equalize("y ~ m | g | z", data)
    mended = cd.equalize("y ~ m | g | z", data, formulas={"outcome": "g * m + z + g:ns(z, 6)"})
    assert errors_off(biased, truth) > 2 > errors_off(mended, truth)
    assert "better with g:ns(z, 6)" in said(biased) and not said(mended)


def test_a_term_is_advised_where_it_reaches_the_outcome_model():
    data, _ = people(lambda z, g: 0.8 * np.log(z))
    text = said(cd.equalize(FORMULA, data, formulas={"outcome": "m + g + z + c"}))
    assert "ns(z, 6)" in text and 'Add it to formulas["outcome"]' in text


def test_a_number_with_few_values_is_advised_as_a_factor():
    r = np.random.default_rng(0)
    g = r.integers(2, size=8000)
    z = r.binomial(6, 0.55 - 0.1 * g)
    m = (r.random(len(g)) < expit(1.5 * (z > 3) - 0.6 * g - 0.5)) * 1
    data = pd.DataFrame({"y": r.normal(EFFECT * m + 1.5 * (z > 3)), "m": m, "z": z, "g": g})
    assert "better with factor(z)" in said(cd.equalize("y ~ m | g | z", data))
    added, replaced = (cd.equalize(f"y ~ m | g | {x}factor(z)", data) for x in ("z + ", ""))
    np.testing.assert_allclose(added.params, replaced.params, rtol=1e-6)
    np.testing.assert_allclose(added.bse, replaced.bse, rtol=1e-4)


@pytest.mark.slow
def test_a_skewed_confounder_with_a_linear_effect_is_no_cause():
    samples = (people(lambda z, g: 0.5 * z, 2000, seed)[0] for seed in range(20))
    assert not any("ns(z" in said(cd.equalize(FORMULA, data)) for data in samples)
