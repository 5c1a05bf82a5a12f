"""What `equalize` says of an outcome model that no second model makes up for."""

import re

import numpy as np
import pandas as pd
import pytest
from caution_helpers import drawn, said

import causaldecomp as cd
from causaldecomp._notes import LARGE_BIAS, NoteKind

FORMULA = "y ~ m | g | z"


def mediated(outcome, size=6000, seed=0, link=0.8, shift=0.5):
    """With the true reduction. The mediator follows the confounder by `link`."""
    r = np.random.default_rng(seed)
    g, (z, of_b) = r.integers(2, size=size), r.normal(size=(2, size))
    z += 0.3 * g
    m, as_b = link * z + shift * g + r.normal(size=size), link * of_b + r.normal(size=size)
    data = pd.DataFrame({"y": outcome(m, z) + r.normal(size=size), "m": m, "z": z, "g": g})
    return data, (outcome(m, z) - outcome(as_b, z))[g == 1].mean()


def errors_off(fit, truth):
    return abs(fit.params["reduction"] - truth) / fit.bse["reduction"]


def notes_on_common_effects(fit):
    return [note for note in fit._record.notes if note.kind is NoteKind.COMMON_EFFECTS]


def test_a_mediators_product_with_a_confounder_is_named():
    data, truth = mediated(lambda m, z: 0.3 * m + z + 0.25 * m * z)
    biased = cd.equalize(FORMULA, data)
    mended = cd.equalize(FORMULA, data, formulas={"outcome": "g * m + m * z"})
    assert errors_off(biased, truth) > 3 > errors_off(mended, truth)
    assert "would fit better with m:z" in said(biased) and not mended.notes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "truth"),
    [(FORMULA, 0.3 * (-0.5 - 0.6 * 1.2)), ("y ~ m | g + z", 0.3 * -0.5)],
    ids=["confounder", "baseline"],
)
def test_a_covariate_that_counts_for_less_in_a_minority_misses_in_silence_seldom(formula, truth):
    fits = []
    for seed in range(120):
        r = np.random.default_rng(seed)
        g = (r.random(1500) < 0.2) * 1
        z = r.normal(-1.2 * g)
        m = r.normal(0.6 * z - 0.5 * g, 0.8)
        y = r.normal(0.3 * m + (0.4 - 0.25 * g) * z)
        fits.append(cd.equalize(formula, pd.DataFrame({"y": y, "m": m, "z": z, "g": g})))
    missed = [fit for fit in fits if errors_off(fit, truth) > 1.96]
    assert np.mean([not said(fit) for fit in missed]) < 1 / 3
    assert any("better with z:g" in said(fit) for fit in missed)


@pytest.mark.slow
@pytest.mark.parametrize("cancels", [False, True])
def test_two_missed_terms_whose_biases_cancel_are_seldom_a_cause(cancels):
    """Each square is missed plainly, and both mediators vary less in group 1."""
    truth, fits = 0 if cancels else 0.2 * (0.7**2 - 1), []
    for seed in range(20):
        r = np.random.default_rng(seed)
        g = r.integers(2, size=3000)
        m, other = r.normal(0, 1 - 0.3 * g, (2, len(g)))
        y = r.normal(0.5 * m + 0.2 * (m**2 - cancels * other**2))
        data = pd.DataFrame({"y": y, "m": m, "other": other, "g": g})
        fits.append(cd.equalize("y ~ m + other | g", data))
    missed = np.mean([errors_off(fit, truth) > 1.96 for fit in fits])
    warned = np.mean([bool(said(fit)) for fit in fits])
    assert max(missed, warned) <= 0.25 if cancels else min(missed, warned) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["imputation", "regression"])
def test_effects_that_multiply_miss_in_silence_seldom(estimator):
    def outcome(m, z):
        return 1.5 * np.exp(0.25 * m + 0.4 * z)

    _, truth = mediated(outcome, 1_000_000)
    samples = (mediated(outcome, 4000, seed)[0] for seed in range(30))
    fits = [cd.equalize(FORMULA, data, estimator=estimator) for data in samples]
    missed = [fit for fit in fits if errors_off(fit, truth) > 1.96]
    assert len(missed) > 10 and sum(not said(fit) for fit in missed) <= 2


@pytest.mark.slow
def test_a_bend_in_a_mediator_and_its_confounder_together_misses_in_silence_seldom():
    """Their squares, their product and the square of the index are then nearly one column."""

    def outcome(m, z):
        return np.logaddexp(0, 0.5 * m + z)

    _, truth = mediated(outcome, 1_000_000)
    fits = [cd.equalize(FORMULA, mediated(outcome, 4000, seed)[0]) for seed in range(100)]
    missed = [fit for fit in fits if errors_off(fit, truth) > 1.96]
    assert len(missed) > 30 and sum(not said(fit) for fit in missed) <= 8


@pytest.mark.slow
def test_a_right_model_is_seldom_warned_of():
    samples = (mediated(lambda m, z: 0.3 * m + z, 1500, seed)[0] for seed in range(80))
    assert np.mean([bool(said(cd.equalize(FORMULA, data))) for data in samples]) <= 0.1


@pytest.mark.parametrize("link", [0, 1.5])
def test_a_mediator_that_follows_a_confounder_closely_gets_a_note(link):
    """The note is due where allowing for their product would add much to the error."""
    data, _ = mediated(lambda m, z: z + 0 * m, link=link, shift=0.3)
    additive = cd.equalize(FORMULA, data)
    crossed = cd.equalize(FORMULA, data, formulas={"outcome": "g * m + m * z"})
    ratio = crossed.bse["reduction"] / additive.bse["reduction"]
    assert bool(notes_on_common_effects(additive)) == (ratio > 1.1) == bool(link)
    assert not notes_on_common_effects(crossed)


def test_the_regression_says_that_it_is_additive_in_the_confounders_too():
    """The default estimator is so as well, and would be no check of that."""
    data, _ = mediated(lambda m, z: z + 0.3 * m, size=1500)
    (confounded,) = notes_on_common_effects(cd.equalize(FORMULA, data, estimator="regression"))
    (plain,) = notes_on_common_effects(cd.equalize("y ~ m | g", data, estimator="regression"))
    assert "whatever the confounders" in confounded.text and '"dr"' in confounded.text
    assert "confounders" not in plain.text and "default estimator" in plain.text


@pytest.mark.parametrize("slope", [0, 0.5])
def test_a_groups_coefficient_is_not_the_mean_gap_where_that_varies(slope):
    """The coefficient counts the values of x most at which the groups are mixed."""
    data = drawn(6000, pull=lambda r: r.x - 1.5).eval(f"y = x + d * (1 + {slope} * x) + z")
    fit = cd.equalize("y ~ k | d + x", data, estimator="regression")
    assert (abs(fit.params["total"] - 1) > 3 * fit.bse["total"]) == bool(slope) == bool(said(fit))
    if slope:
        (stated,) = re.findall(r"varies with x, .* about (\S+) from", said(fit))
        assert float(stated) == pytest.approx(fit.params["total"] - 1, rel=0.3)


@pytest.mark.parametrize(("size", "serious"), [(1000, True), (40_000, False)])
def test_uneven_weights_of_the_ratio_are_a_warning_only_if_few_rows_are_left(size, serious):
    data, truth = mediated(lambda m, z: 0.3 * m + z, size, link=0, shift=2)
    fit = cd.equalize("y ~ m | g", data, estimator="dr")
    assert "overlap in the mediators" in " ".join(fit.notes)
    assert ("overlap in the mediators" in said(fit)) == serious
    assert serious or errors_off(fit, truth) < 3


def schooled(dropping_out, diploma, size=8000):
    """More of group 1 leave in the year before a diploma."""
    r = np.random.default_rng(0)
    g, z = r.integers(2, size=size), r.normal(size=size)
    m = np.round(13.3 - 0.6 * g + 0.5 * z + 2 * r.normal(size=size)).clip(8, 19)
    m -= np.isin(m, (12, 16)) & (r.random(size) < 0.1 + dropping_out * g)
    y = r.normal(0.1 * z + 0.04 * m + diploma * np.digitize(m, (12, 16)), 0.5)
    return pd.DataFrame({"y": y, "m": m, "z": z, "g": g})


@pytest.mark.parametrize("estimator", ["imputation", "regression", "dr"])
def test_steps_in_a_mediator_are_named_with_their_bias(estimator):
    data = schooled(dropping_out=0.3, diploma=0.25)
    biased = cd.equalize(FORMULA, data, estimator=estimator)
    mended = cd.equalize("y ~ factor(m) | g | z", data, estimator=estimator)
    (stated,) = re.findall(r"factor\(m\).* by about ([\d.]+),", said(biased))
    bias = abs(biased.params - mended.params)["reduction"]
    assert float(stated) == pytest.approx(bias, rel=0.4)
    assert not said(mended, NoteKind.MISSED_TERM)


@pytest.mark.parametrize(("dropping_out", "diploma"), [(0.3, 0), (0, 0.25)])
def test_steps_in_the_outcome_or_the_shares_alone_are_no_cause(dropping_out, diploma):
    assert "steps" not in said(cd.equalize(FORMULA, schooled(dropping_out, diploma)))


@pytest.mark.parametrize("estimator", ["imputation", "regression", "dr"])
def test_steps_that_a_sample_cannot_rule_out_get_a_note_with_their_reach(estimator):
    """The reference is Hausman's interval for the gap between regressions with and without them."""
    data, with_steps = schooled(dropping_out=0.6, diploma=0), "y ~ factor(m) | g | z"
    straight, free = (cd.equalize(f, data, estimator="regression") for f in (FORMULA, with_steps))
    noise = np.sqrt(free.bse["reduction"] ** 2 - straight.bse["reduction"] ** 2)
    reach = abs(free.params - straight.params)["reduction"] + 1.96 * noise

    fit = cd.equalize(FORMULA, data, estimator=estimator)
    (stated,) = re.findall(r"differ in factor\(m\).* by up to ([\d.]+),", " ".join(fit.notes))
    assert float(stated) == pytest.approx(reach, rel=0.3)
    assert not said(fit)
    assert "factor(m)" not in " ".join(cd.equalize(with_steps, data, estimator=estimator).notes)


def earning(seed, of_log, unit=1.0, size=2500):
    """The minority's incomes vary less."""
    r = np.random.default_rng(seed)
    g, z = (r.random(size) < 0.25) * 1, r.normal(size=size)
    m = r.lognormal(0.1 * g, 0.8 - 0.4 * g)
    y = r.normal(0.4 * m + of_log * np.log(m) + 0.3 * z + 0.3 * g)
    return pd.DataFrame({"y": y, "m": unit * m, "z": z, "g": g})


@pytest.mark.parametrize("unit", [1.0, 30_000.0])
@pytest.mark.parametrize("estimator", ["imputation", "regression"])
def test_a_slight_logarithm_of_a_skewed_mediator_is_seldom_missed_in_silence(estimator, unit):
    of_log, missed, unwarned, silent = -0.2, [], [], []
    truth = 0.4 * (np.exp(0.18) - np.exp(0.32)) + 0.1 * of_log
    for seed in range(30):
        fit = cd.equalize("y ~ m | g + z", earning(seed, of_log, unit), estimator=estimator)
        low, high = fit.conf_int().loc["reduction"]
        missed.append(not low < truth < high)
        unwarned.append(missed[-1] and not said(fit))
        silent.append(unwarned[-1] and "log(m" not in " ".join(fit.notes))
    assert np.mean(missed) > 0.5
    assert np.mean(unwarned) < 0.3
    assert np.mean(silent) < 0.1


@pytest.mark.parametrize(
    "stored",
    [
        lambda m: (30_000 * m).round(-2),
        lambda m: np.maximum(m - 0.2, 0),
        lambda m: m / 1e6,
        lambda m: m - 3,
        lambda m: m + 1e6,
        lambda m: 100 - m,
        lambda m: -5 - m,
    ],
    ids=["dollars", "zeros", "tiny", "debts", "far from zero", "reversed", "negative"],
)
def test_the_logarithm_that_is_named_can_be_written_and_mends_the_estimate(stored):
    of_log, errors, warned = -0.8, [], []
    truth = 0.4 * (np.exp(0.18) - np.exp(0.32)) + 0.1 * of_log
    for seed in range(12):
        data = earning(seed, of_log).assign(m=lambda data: stored(data.m))
        biased = cd.equalize("y ~ m | g + z", data)
        (term,) = re.findall(r"better with (log\(.*?\)): .* beside the mediator", said(biased))
        mended = cd.equalize(f"y ~ m + {term} | g + z", data)
        assert mended.nobs == len(data)
        errors.append([fit.params["reduction"] - truth for fit in (biased, mended)])
        warned.append(bool(said(mended)))
    before, after = np.linalg.norm(errors, axis=0)
    assert after < 0.7 * before
    assert np.mean(warned) < 0.2


def test_a_logarithm_that_the_ratio_leaves_out_of_balance_is_seldom_missed_in_silence():
    of_log, missed, unwarned = -0.4, [], []
    truth = 0.4 * (np.exp(0.18) - np.exp(0.32)) + 0.1 * of_log
    for seed in range(60):
        fit = cd.equalize("y ~ m | g + z", earning(seed, of_log), estimator="dr")
        low, high = fit.conf_int().loc["reduction"]
        missed.append(not low < truth < high)
        unwarned.append(missed[-1] and not said(fit))
    assert np.mean(missed) > 0.2
    assert np.mean(unwarned) < 0.1


def owning(seed, size=5000):
    """Group 1 is poorer, and its steeper line gives about the right mean at group 0's wealth."""
    r = np.random.default_rng(seed)
    g = (r.random(size) < 0.25) * 1
    m = (r.random(size) < 0.93 - 0.13 * g) * r.lognormal(10 - 0.7 * g, 0.9)
    mean = 0.002 * np.sqrt(m)
    return pd.DataFrame({"y": r.normal(mean - 0.2 * g), "g": g, "m": m, "mean": mean})


def test_a_logarithm_that_the_groups_own_slope_makes_up_for_is_seldom_blamed():
    means = owning(0, 1_000_000).groupby("g")["mean"].mean()
    fits = [cd.equalize("y ~ m | g", owning(seed)) for seed in range(30)]
    errors = [(f.params["reduction"] - means[1] + means[0]) / f.bse["reduction"] for f in fits]
    assert abs(np.mean(errors)) < LARGE_BIAS
    assert np.mean(["steps or bends" in said(fit) for fit in fits]) <= 0.2


def test_a_skewed_mediator_with_a_linear_effect_is_no_cause():
    fits = (cd.equalize("y ~ m | g + z", earning(seed, 0.0)) for seed in range(30))
    assert np.mean([bool(said(fit)) for fit in fits]) <= 0.15


def test_a_strong_square_of_a_confounder_with_another_spread_is_named():
    named = []
    for seed in range(12):
        r = np.random.default_rng(seed)
        g = r.integers(2, size=12_000)
        z = r.normal(-0.5 * g, 1 + 0.7 * g)
        m = r.normal(0.3 * z - 0.5 * g)
        data = pd.DataFrame({"y": r.normal(0.5 * m + 0.3 * z**2), "m": m, "z": z, "g": g})
        if errors_off(fit := cd.equalize(FORMULA, data), 0.5 * (0.3 * -0.5 - 0.5)) > 1.96:
            named.append("better with I(z^2)" in said(fit))
    assert len(named) > 3 and all(named)


def in_a_minority(link, size=4000, seed=0):
    r = np.random.default_rng(seed)
    g = (r.random(size) < 0.1) * 1
    z = r.normal(-0.5 * g)
    m = r.normal(link * z - 0.5 * g)
    return pd.DataFrame({"g": g, "z": z, "m": m, "y": r.normal(0.3 * z + 0.25 * m)})


@pytest.mark.parametrize("typed", ["z", "ns(z, 3)", "`a z`"])
@pytest.mark.parametrize("link", [0, 0.3, 0.9])
def test_a_confounders_one_slope_gets_a_note_where_the_groups_own_would_cost_much(link, typed):
    data = in_a_minority(link).assign(**{"a z": lambda rows: rows.z})
    fit = cd.equalize(f"y ~ m | g | {typed}", data)
    free = fit.update(formulas={"outcome": f"g * (m + {typed})"})
    is_costly = free.bse["reduction"] > 1.12 * fit.bse["reduction"]
    assert ("the same effect in all groups" in " ".join(fit.notes)) == is_costly == (link > 0.5)
    assert not free.notes


def test_the_advice_on_a_covariates_one_slope_ends_the_note():
    fit = cd.equalize("y ~ m | g + z", in_a_minority(-0.9))
    (advice,) = re.findall(r'in all groups.*"outcome": "(.*)"}', " ".join(fit.notes))
    assert advice == "g * m + z + g:z"
    assert not fit.update(formulas={"outcome": advice}).notes
