"""What a fit says where a skewed or rare outcome hides its own trouble."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from caution_helpers import earnings, rare, said
from helpers import men

import causaldecomp as cd
from causaldecomp._notes import NoteKind


def explained(data):
    return data.as_b[data.g == 1].mean() - data.as_b[data.g == 0].mean()


def misses(fit, truth):
    low, high = fit.conf_int().loc["explained"]
    return not low <= truth <= high


def notes_of(fit, kind):
    return [note for note in fit._record.notes if note.kind is kind]


def test_a_regression_in_dollars_says_so_where_it_misses():
    truth = explained(earnings(1_000_000, share=0.8))
    samples = (earnings(4000, seed, share=0.8) for seed in range(30))
    fits = [cd.kob("y ~ x | g", data, estimator="regression") for data in samples]
    missed = [fit for fit in fits if misses(fit, truth)]
    assert len(missed) > 5
    assert sum(not said(fit, NoteKind.MISSED_TERM) for fit in missed) <= 0.1 * len(fits)


@pytest.mark.parametrize("reference", ["b", "a"])
def test_the_bias_is_what_the_square_of_the_prediction_would_change(monkeypatch, reference):
    monkeypatch.setattr("causaldecomp._methods.kob.one_model.is_biased", lambda *_, **__: False)
    data = earnings(12_000).assign(w=lambda rows: 1 + rows.index % 3)
    own = data.g == (reference == "a")
    straight, curved = (
        np.average(
            smf.wls(formula, data[own], weights=data.w[own]).fit().predict(data[~own]),
            weights=data.w[~own],
        )
        for formula in ("y ~ x", "y ~ x + I(x**2)")
    )
    fit = cd.kob("y ~ x | g", data, estimator="regression", reference=reference, weights="w")
    (stated,) = re.findall(r"by about ([\d,]+) in the mean", said(fit))
    assert float(stated.replace(",", "")) == float(f"{abs(curved - straight):.2g}")


@pytest.mark.slow
def test_a_straight_regression_is_warned_of_in_under_one_sample_in_twenty():
    samples = (earnings(3000, seed) for seed in range(200))
    fits = (cd.kob("log(y) ~ x | g", data, estimator="regression") for data in samples)
    assert np.mean([bool(said(fit)) for fit in fits]) < 0.05


def without_its_top(data):
    """As in the samples that miss: group 0 lacks its few rows with a high x."""
    return data[(data.g == 1) | (data.x < 1.2)]


@pytest.fixture
def no_bias_is_found(monkeypatch):
    """A warning of bias would come first, and end the checks."""
    monkeypatch.setattr("causaldecomp._engine.cautions.checks.missed_terms", lambda *_: [])
    for name in ("is_biased", "curve_of", "biases_from_shapes"):
        monkeypatch.setattr(f"causaldecomp._methods.kob.one_model.{name}", lambda *_, **__: False)


@pytest.mark.parametrize("estimator", ["dr", "reweighted"])
def test_the_other_group_shows_a_tail_that_the_reference_lacks(no_bias_is_found, estimator):
    data = without_its_top(earnings(1500, share=0.7, slope=0.5))
    mirrored = data.assign(g=1 - data.g, y=data.y * 1e-12)
    fits = (
        cd.kob("y ~ x | g", data, estimator=estimator),
        cd.kob("y ~ x | g", mirrored, estimator=estimator, reference="a"),
    )
    (note,), (other,) = (notes_of(fit, NoteKind.UNSEEN_TAIL) for fit in fits)
    assert note.text.startswith("Many rows with g = 1 have characteristics that few with g = 0")
    assert other.text.split("Their")[1] == note.text.split("Their")[1]


def test_a_note_on_quantiles_does_not_hide_an_unseen_tail(no_bias_is_found):
    data = without_its_top(earnings(1500, share=0.7, slope=0.5))
    fit = cd.kob("y ~ x | g", data, estimator="regression", quantiles=0.5)
    assert notes_of(fit, NoteKind.LINEAR_BEYOND_THE_MEAN)
    assert notes_of(fit, NoteKind.UNSEEN_TAIL)


@pytest.mark.slow
def test_an_unseen_tail_marks_the_samples_that_miss_and_not_the_logarithms():
    options = {"pull": 1.2, "share": 0.8, "slope": 0.5}
    truth, marked, others, in_logs = explained(earnings(1_000_000, **options)), [], [], 0
    for seed in range(80):
        data = earnings(2500, seed, **options)
        fit = cd.kob("y ~ x | g", data)
        (marked if notes_of(fit, NoteKind.UNSEEN_TAIL) else others).append(misses(fit, truth))
        in_logs += seed < 20 and bool(said(cd.kob("log(y) ~ x | g", data), NoteKind.UNSEEN_TAIL))
    assert np.mean(marked) > 0.1 > np.mean(others)
    assert not in_logs


def test_groups_that_are_alike_have_no_unseen_tail():
    for seed in range(10):
        data = earnings(3000, seed, pull=0, slope=0)
        data.loc[data.x.where(data.g == 1).nlargest(3).index, "y"] *= 20
        data.loc[data.x.where(data.g == 1).nsmallest(3).index, "y"] *= 20
        assert not said(cd.kob("y ~ x | g", data), NoteKind.UNSEEN_TAIL)


def test_an_unseen_tail_is_a_note_while_it_is_mild(no_bias_is_found):
    by_ratio = {}
    for seed in range(40):
        fit = cd.kob("y ~ x | g", earnings(1500, seed, share=0.7, slope=0.5))
        for note in notes_of(fit, NoteKind.UNSEEN_TAIL):
            by_ratio[float(re.search(r"about ([\d.]+) times", note.text)[1])] = note.serious
    assert {serious for ratio, serious in by_ratio.items() if ratio < 1.6} == {False}
    assert {serious for ratio, serious in by_ratio.items() if ratio > 1.6} == {True}


def test_a_small_level_that_the_reference_lacks_is_no_long_tail():
    for seed in range(10):
        data = earnings(1500, seed, pull=0.1)
        data["apart"] = (data.g == 1) & (data.index % 300 == 0)
        assert not said(cd.kob("log(y) ~ x + apart | g", data), NoteKind.UNSEEN_TAIL)


@pytest.mark.parametrize(
    ("method", "formula"),
    [(cd.kob, "y ~ z | g"), (cd.equalize, "y ~ z | g"), (cd.decompose, "y ~ d | g")],
)
def test_a_group_without_an_event_understates_the_error(method, formula):
    none, one, some = (method(formula, rare(k), learner={"outcome": "ols"}) for k in (0, 1, 4))
    assert "y has one value only where g = 0," in said(none, NoteKind.FEW_EVENTS)
    assert said(one)
    assert not said(some, NoteKind.FEW_EVENTS)


def test_a_group_whose_counts_are_all_zero_is_named():
    data = men().assign(visits=lambda d: (d.index % 4) * (d.race == "white"))
    assert "one value only where race = black" in said(cd.kob("visits ~ age | race", data))


@pytest.mark.parametrize("value", [0, 1])
@pytest.mark.parametrize(
    ("method", "formula", "options", "term"),
    [
        (cd.kob, "y ~ age + knowledge | race", {}, "explained"),
        (cd.decompose, "y ~ college | race | age", {}, "prevalence"),
        (cd.equalize, "y ~ knowledge | race", {"groups": ("black", "white")}, "reduction"),
        (
            cd.equalize,
            "y ~ knowledge | race",
            {"groups": ("black", "white"), "estimator": "dr"},
            "reduction",
        ),
    ],
)
def test_a_large_group_without_an_event_is_named_and_nothing_else(
    method, formula, options, term, value
):
    data = men().dropna(subset="knowledge")
    chance = (data.knowledge / 60) ** 3
    event = (np.random.default_rng(0).random(len(data)) < chance) & (data.race == "white")
    fit = method(formula, data.assign(y=abs(value - event * 1)), **options)
    assert fit.bse[term] == 0
    assert "y has one value only where race = black" in said(fit)
    assert len(fit.notes) == 1


@pytest.mark.parametrize("events", [1, 3, 12])
@pytest.mark.parametrize("coded", ["100 * y", "1 + y", "2 - y"])
def test_few_events_are_few_however_they_are_coded(coded, events):
    def warnings_of(data):
        fit = cd.decompose("y ~ d | g | x", data, learner={"outcome": "ols"})
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit.by_group()
        return said(fit), [str(each.message) for each in caught]

    data = rare(events)
    as_zero_and_one = warnings_of(data)
    assert "have the rarer value" in as_zero_and_one[1][0]
    assert warnings_of(data.eval(f"y = {coded}")) == as_zero_and_one


def test_a_tail_that_the_survey_oversamples_is_not_unseen():
    for seed in range(5):
        r = np.random.default_rng(seed)
        g = r.integers(2, size=9000)
        x = r.normal(g)
        data = pd.DataFrame({"g": g, "x": x, "y": r.normal(0.3 * x), "w": np.where(x > 1, 1, 10)})
        fit = cd.kob("y ~ x | g", data[r.random(len(data)) < 1 / data.w], weights="w")
        assert "vary more than those few show" not in " ".join(fit.notes)


def test_nor_is_it_where_the_survey_oversamples_the_cases():
    for seed in range(5):
        r = np.random.default_rng(seed)
        g = r.integers(2, size=20_000)
        x = r.normal(0.8 * g)
        y = (r.logistic(size=len(g)) < 0.6 * x - 2.5) * 1
        data = pd.DataFrame({"g": g, "x": x, "y": y, "w": np.where(y, 1, 10)})
        fit = cd.kob("y ~ x | g", data[r.random(len(data)) < 1 / data.w], weights="w")
        assert "vary more than those few show" not in " ".join(fit.notes)
