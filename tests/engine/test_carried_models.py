"""A model that is carried to another group's rows is checked for what the groups differ in."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from caution_helpers import said
from scipy import special

import causaldecomp as cd
from causaldecomp._engine.cautions.added import InOneGroup

SAMPLES = 30
YEARS = [8, 10, 12, 14, 16, 18]
SHARES = [0.05, 0.2, 0.2, 0.35, 0.12, 0.08], [0.05, 0.05, 0.45, 0.05, 0.35, 0.05]
CONDITIONAL = "y ~ d | g + q | z"
TOGETHER, UNTESTED = "their rows together", "too small to detect"


def drawn(seed=0, size=2500, in_rate=0.0, in_effect=0.0, in_level=0.0, spread=False):
    """Group 1 holds more diplomas, at 12 and 16 years, or has a wider `spread` of years."""
    r = np.random.default_rng(seed)
    g, z = (r.random(size) > 0.3) * 1, r.normal(size=size)
    q = np.choose(g, [r.choice(YEARS, size, p=own) for own in SHARES])
    q = r.normal(13 + 0.6 * g, 2 + g) if spread else q
    diploma, slope = np.isin(q, [12, 16]) - 0.5, (q - 13) / 10
    rate_b, rate_a = (special.expit(slope + in_rate * diploma + base) for base in (-0.6, -0.2))
    effect_b = 1.5 + slope + in_effect * diploma
    d = (r.random(size) < np.where(g, rate_a, rate_b)) * 1
    m = r.normal(0.5 * g)
    level = slope + in_level * diploma + 0.3 * (g + z) + r.gamma(4, 0.5, size)
    outcomes = {"y": level + d * (effect_b + 0.3 * g), "mediated": level + 0.4 * m}
    known = {"gain": effect_b * rate_a}
    return pd.DataFrame({"g": g, "q": q, "z": z, "d": d, "m": m} | outcomes | known)


def q_distribution(**design):
    gains = drawn(size=1_000_000, **design).groupby("g").gain.mean()
    return gains[1] - gains[0]


def shares(fits, term, truth):
    """Of the intervals that miss, of the warned fits, and of the misses that nothing explains."""
    found = []
    for fit in fits:
        low, high = fit.conf_int().loc[term]
        missed, warned = not low < truth < high, bool(said(fit))
        noted = any(UNTESTED in note and term in note for note in fit.notes)
        found.append((missed, warned, missed and not (warned or noted)))
    return np.mean(found, axis=0)


def conditional(design, formula=CONDITIONAL, **options):
    fits = (cd.decompose(formula, drawn(seed, **design), **options) for seed in range(SAMPLES))
    return shares(fits, "q_distribution", q_distribution(**design))


def equalized(estimator, in_level, within="q"):
    formula, samples = f"mediated ~ m | g + {within} + z", range(SAMPLES)
    fits = (cd.equalize(formula, drawn(s, in_level=in_level), estimator=estimator) for s in samples)
    return shares(fits, "total", 0.5)


@pytest.mark.parametrize("design", [{"in_rate": 0.3}, {"in_effect": 0.35}], ids=str)
def test_slight_steps_in_q_make_intervals_miss_but_not_in_silence(design):
    missed, warned, silent = conditional(design)
    assert missed > 0.8
    assert warned > 0.5
    assert silent <= 0.05
    assert conditional(design, "y ~ d | g + factor(q) | z")[0] <= 0.15


def test_steps_that_only_the_groups_have_are_seldom_warned_of():
    missed, warned, _ = conditional({})
    assert missed <= 0.15
    assert warned <= 0.2


@pytest.mark.parametrize(
    ("design", "named"),
    [
        ({"in_rate": 0.2}, "who is treated. If it does so where g = 1"),
        ({"in_effect": 0.25}, "the treatment's effect. If it does so where g = 0"),
    ],
)
def test_the_stated_bias_of_q_distribution_is_near_the_true_one(monkeypatch, design, named):
    """The plain search states no amount, and would speak first."""
    monkeypatch.setattr("causaldecomp._methods.decompose.estimator.missed_given_q", lambda *_: [])
    truth, ratios = q_distribution(**design), []
    for seed in range(SAMPLES):
        fit = cd.decompose(CONDITIONAL, drawn(seed, 5000, **design))
        if stated := re.search(rf"factor\(q\).*{named}.* by about ([\d.]+),", said(fit)):
            ratios.append(float(stated[1]) / abs(fit.params["q_distribution"] - truth))
    assert len(ratios) >= 5
    assert 0.7 < np.median(ratios) < 1.4


def test_under_a_wrong_group_model_the_error_is_said_to_be_too_small():
    fit = cd.decompose(CONDITIONAL, drawn(spread=True))
    robust = cd.decompose(CONDITIONAL, drawn(spread=True), vcov="robust")
    stated = re.search(r'larger by about (\d+)%.* vcov="robust"', said(fit))
    ratio = (robust.bse / fit.bse)["q_distribution"]
    assert 1 + int(stated[1]) / 100 == pytest.approx(ratio, rel=0.15)
    assert not said(robust)
    assert conditional({"spread": True}, vcov="robust")[0] <= 0.15


def test_that_warning_does_not_hide_the_larger_errors_of_other_terms():
    data = drawn(size=700, spread=True)
    data["d"] = (np.random.default_rng(0).random(700) < special.expit(2 * data.z - 0.5)) * 1
    fit, robust = (cd.decompose(CONDITIONAL, data, vcov=v) for v in ("influence", "robust"))
    larger = robust.bse / fit.bse - 1
    for term in ("equalization", "q_distribution"):
        assert f"{larger[term]:.0%} for {term}" in said(fit)
    assert said(fit).count('vcov="robust"') == 1


@pytest.mark.parametrize("learner", ["lasso", {"outcome": "gbm"}], ids=str)
def test_with_a_machine_learner_that_is_said_too(learner):
    data = drawn(spread=True)
    text = said(cd.decompose(CONDITIONAL, data, learner=learner))
    stated = re.search(r"its standard error should be larger by about (\d+)%", text)
    default, robust = (cd.decompose(CONDITIONAL, data, vcov=v).bse for v in ("influence", "robust"))
    ratio = (robust / default)["q_distribution"]
    assert 1 + int(stated[1]) / 100 == pytest.approx(ratio, rel=0.15)
    assert "add squares" in text


def test_with_the_square_that_warning_stays_only_as_far_as_it_is_true():
    """Right weights still lack the wider group's tail, into which a lasso carries little error."""
    data, formula = drawn(spread=True), "y ~ d | g + q + I(q^2) | z"
    assert not said(cd.decompose(formula, data, learner="lasso"))
    fit, robust = (
        cd.decompose(formula, data, learner={"outcome": "gbm"}, vcov=v)
        for v in ("influence", "robust")
    )
    stated = re.search(r'larger by about (\d+)%.* Use vcov="robust"\.$', said(fit))
    ratio = (robust.bse / fit.bse)["q_distribution"]
    assert 1 + int(stated[1]) / 100 == pytest.approx(ratio, rel=0.15)
    assert not said(robust)


def test_robust_errors_end_that_warning_if_the_marginal_models_are_parametric():
    data, learner = drawn(spread=True), {"outcome": "gbm"}
    default, robust = (
        cd.decompose(CONDITIONAL, data, learner=learner, vcov=v) for v in ("influence", "robust")
    )
    assert (robust.bse / default.bse)["q_distribution"] > 1.2
    assert not said(robust)


def test_nothing_is_said_where_the_models_have_the_term():
    data = drawn(in_rate=0.3, in_effect=0.35, in_level=0.2)
    assert not cd.decompose("y ~ d | g + factor(q) | z", data).notes
    assert not cd.equalize("mediated ~ m | g + factor(q) + z", data).notes
    formulas = dict.fromkeys(["marginal_outcome", "marginal_propensity"], "~ g * factor(q)")
    notes = " ".join(cd.decompose(CONDITIONAL, data, formulas=formulas).notes)
    assert TOGETHER not in notes
    assert UNTESTED not in notes


@pytest.mark.parametrize(
    "options", [{"learner": "lasso"}, {"vcov": "robust"}, {"folds": 2}, {"trim": 0.25}], ids=str
)
def test_steps_in_q_are_named_under_other_options(options):
    fit = cd.decompose(CONDITIONAL, drawn(in_rate=0.2), **options)
    assert "differ in factor(q)," in " ".join(fit.notes)


def test_steps_in_q_are_named_for_a_treatment_with_several_levels():
    data = drawn(in_rate=0.2).eval("d = d * (1 + (m > 0))")
    assert "differ in factor(q)," in " ".join(cd.decompose(CONDITIONAL, data, untreated=0).notes)


@pytest.mark.parametrize("estimator", ["imputation", "regression", "dr"])
def test_slight_steps_in_a_baseline_covariate_are_not_missed_in_silence(estimator):
    missed, _, silent = equalized(estimator, 0.18)
    assert missed > 0.3
    assert silent <= 0.05
    assert equalized(estimator, 0.18, "factor(q)")[0] <= 0.15
    assert equalized(estimator, 0.0)[1] <= 0.2


def test_among_three_groups_the_comparison_is_named():
    data = drawn(size=4000)
    data["g"] += (data.g == 1) & (data.index % 2 == 0)
    notes = " ".join(cd.equalize("mediated ~ m | g + q + z", data).notes)
    assert re.search(r"the total and remaining of [12] - 0", notes)


def test_the_coefficients_add_the_error_of_the_delta_method(monkeypatch):
    data, calls, scores_of = drawn(spread=True), [], InOneGroup.scores_of

    def recorded(self, multipliers):
        calls.append((multipliers, scores_of(self, multipliers)))
        return calls[-1][1]

    monkeypatch.setattr(InOneGroup, "scores_of", recorded)
    cd.decompose(CONDITIONAL, data)
    multipliers, scores = calls[1]
    rates = sm.Logit.from_formula("d ~ q", data[data.g == 1]).fit(cov_type="HC0", disp=False)
    chance = rates.predict(data).to_numpy()
    gradient = (multipliers * chance * (1 - chance)) @ sm.add_constant(data.q.to_numpy())
    assert scores @ scores == pytest.approx(gradient @ rates.cov_params() @ gradient, rel=1e-4)
