"""A term that the models miss is named where it biases the estimates, and not elsewhere."""

import re

import numpy as np
import pandas as pd
import pytest
from caution_helpers import drawn, said, shifted
from scipy import special

import causaldecomp as cd
from causaldecomp._engine.cautions import form
from causaldecomp._engine.cautions.patterns import Part, Pattern, Screen
from causaldecomp._notes import LARGE_BIAS, NoteKind

SHAPES = {
    "I(z^2)": lambda r: r.z**2 / 2,
    "x:z": lambda r: r.x * r.z * 0.7,
    "z:k": lambda r: r.z * r.k,
}


@pytest.mark.parametrize("term", SHAPES)
@pytest.mark.parametrize(
    ("method", "formula"),
    [
        (cd.decompose, "y ~ d | g | x + z + k{}"),
        (cd.heterogeneity, "y ~ t | g | x + z + k{}"),
        (cd.slopes, "y ~ d | x | z + k{}"),
        (cd.kob, "y ~ x + z + k{} | d"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_term_that_both_models_miss_is_named_and_adding_it_ends_the_warning(
    method, formula, term
):
    data = drawn(pull=SHAPES[term], level=SHAPES[term])
    assert f"better with {term}." in said(method(formula.format(""), data))
    assert not said(method(formula.format(f" + {term}"), data), NoteKind.MISSED_TERM)


@pytest.mark.parametrize(
    ("estimator", "bend", "expected"),
    [
        ("regression", 0.4, "leaves out I(x^2)"),
        ("weighting", 0.4, "leaves out I(x^2)"),
        ("weighting", 0.0, "out of balance"),
        ("regression", 0.0, ""),
    ],
)
def test_an_estimator_with_one_model_is_warned_of_where_it_is_biased(estimator, bend, expected):
    data = drawn(6000).assign(x=lambda rows: np.where(rows.g, 0.5 + 0.6 * rows.x, rows.x))
    data["y"] = data.x + bend * data.x**2 + data.z
    fit, mended = (cd.kob(f"y ~ {x} | g", data, estimator=estimator) for x in ("x", "x + I(x^2)"))
    assert (fit.pvalues["unexplained"] < 0.01) == bool(said(fit)) == bool(expected)
    assert expected in said(fit)
    assert not said(mended) and mended.pvalues["unexplained"] > 0.01


def test_a_square_that_only_the_regression_misses():
    data = shifted().assign(x=lambda rows: rows.x + 0.5 * rows.g).eval("y = 0.3 * x ** 3 + z")
    biased, right = (cd.kob("y ~ x | g", data, estimator=e) for e in ("regression", "dr"))
    assert biased.pvalues["unexplained"] < 0.01 < right.pvalues["unexplained"]
    (stated,) = re.findall(r"by about (\S+) in the mean", said(biased, NoteKind.MISSED_TERM))
    difference = biased.params["explained"] - right.params["explained"]
    assert float(stated) == pytest.approx(abs(difference), rel=0.05)  # it has two digits
    in_dollars = cd.kob("I(1e4 * y) ~ x | g", data, estimator="regression")
    assert f"by about {1e4 * float(stated):,.0f} in the mean" in said(in_dollars)


@pytest.mark.parametrize("rif", ["overall", "group", "none"])
def test_a_regression_that_fits_the_mean_may_still_bias_a_quantile(rif):
    data, options = shifted().eval("y = x + z"), {"quantiles": [0.9], "rif": rif}
    biased, right = (
        cd.kob("y ~ x | g", data, estimator=e, **options) for e in ("regression", "dr")
    )
    term = "explained (0.9)"
    assert abs(biased.params[term] - right.params[term]) > biased.bse[term]
    assert "at the quantile 0.9" in said(biased) and "in the mean" not in said(biased)
    assert not said(right)


@pytest.mark.parametrize("estimator", ["weighting", "reweighted"])
def test_odds_that_are_linear_in_dollars_where_they_follow_their_log(estimator):
    data = shifted().assign(income=lambda rows: np.exp(0.6 * rows.x)).eval("y = income + z")
    wrong, right = (
        cd.kob(f"y ~ {x} | g", data, estimator=estimator) for x in ("income", "income + x")
    )
    assert "out of balance" in said(wrong) and not said(right, NoteKind.MISSED_TERM)


@pytest.mark.parametrize(
    ("estimator", "bend", "expected"),
    [
        ("imputation", 0.8, "differ in I(x^2)"),
        ("regression", 0.8, "differ in I(x^2)"),
        ("imputation", 0.0, "leave the groups unlike"),
        ("regression", 0.0, ""),
    ],
)
def test_equalize_makes_the_groups_alike_by_one_model(estimator, bend, expected):
    r, data = np.random.default_rng(1), drawn(10_000)
    data["x"] = r.uniform(-1.7, 1.7, len(data))  # an age, in the middle of which a minority peaks
    data["g"] = (r.random(len(data)) < special.expit(-0.8 - 0.5 * data.x - 0.5 * data.x**2)) * 1
    data["y"] = data.x + bend * data.x**2 + data.z
    fit, mended = (
        cd.equalize(f"y ~ k | g + {x}", data, estimator=estimator) for x in ("x", "x + I(x^2)")
    )
    is_biased = abs(fit.params["total"] - mended.params["total"]) > mended.bse["total"]
    assert is_biased == bool(said(fit)) == bool(expected)
    assert expected in said(fit) and not said(mended)


def test_composition_rests_on_the_propensity_model_alone():
    r, data = np.random.default_rng(1), drawn(15_000)
    data["g"] |= data.k  # in groups of one size, the two biases nearly cancel
    versions = np.arange(4)
    index = np.outer(data.x * (0.1 + 0.5 * data.g), versions) - 0.3 * versions
    data["t"] = (index + r.gumbel(size=index.shape)).argmax(axis=1)
    data["y"] = 0.5 * data.x + 0.3 * data.t + data.z

    def fit(x, **options):
        return cd.heterogeneity(f"y ~ t | g | {x}", data, arms=([1, 2, 3], [0]), **options)

    biased, mended = fit("x"), fit("x + g:x")
    shift = biased.params["composition"] - mended.params["composition"]
    assert abs(shift) > 2 * mended.bse["composition"]
    assert "propensity model would fit better with g:x" in said(biased)
    assert not said(mended) and not said(fit("x", adjusted=False))


def test_the_factual_slopes_have_two_models_of_their_own():
    wave = PATTERNS["ns(z, 6)"]
    data, spline = drawn(4000, pull=wave, level=wave), "ns(z, 6)"
    assert "biases the factual slopes" in said(cd.slopes(f"y ~ d | z | {spline}", data))
    both = dict.fromkeys(["marginal_outcome", "marginal_propensity"], spline)
    assert not said(cd.slopes(f"y ~ d | z | {spline}", data, formulas=both), NoteKind.MISSED_TERM)


@pytest.mark.parametrize("role", ["outcome", "propensity"])
def test_the_models_given_q_are_checked_too(role):
    r, data = np.random.default_rng(1), drawn(20_000)
    data["q"] = np.where(data.g, 0.3 + 0.75 * data.z, data.z)
    bend = {name: 0.5 * data.q**2 * (name == role) for name in ("outcome", "propensity")}
    data["d"] = (r.random(len(data)) < special.expit(bend["propensity"].clip(upper=3) - 0.5)) * 1
    data["y"] += data.d * (1 + bend["outcome"])
    formulas = "y ~ d | g + q | x + I(q^2)", "y ~ d | g + q + I(q^2) | x"
    biased, mended = (cd.decompose(formula, data) for formula in formulas)
    assert f"marginal {role} model would both fit better with I(q^2)" in said(biased)
    assert not said(mended, NoteKind.MISSED_TERM)
    term = "conditional_effect" if role == "outcome" else "conditional_prevalence"
    assert biased.pvalues[term] < 0.01 < mended.pvalues[term]  # given q, the groups are alike


PATTERNS = {
    "ns(z, 6)": lambda r: np.sin(2.5 * r.z),
    "factor(years)": lambda r: 1.0 * (r.years == 2) - (r.years == 4),
    "z:factor(region)": lambda r: 0.6 * r.z * (r.region - 1.5),
    "factor(region):factor(trade)": lambda r: 0.7 * (r.region - 1.5) * (r.trade - 1),
}
WITH_FACTORS = "y ~ d | g | x + z + years + factor(region) + factor(trade)"


@pytest.mark.parametrize("term", PATTERNS)
def test_so_is_a_curve_or_an_interaction_of_a_factor(term):
    data = drawn(pull=PATTERNS[term], level=PATTERNS[term])
    biased, mended = (cd.decompose(WITH_FACTORS + more, data) for more in ("", f" + {term}"))
    assert f"better with {term}." in said(biased)
    assert not said(mended, NoteKind.MISSED_TERM)
    z = [abs(fit.params["prevalence"] / fit.bse["prevalence"]) for fit in (mended, biased)]
    assert z[0] < 2.6 < z[1]  # the treatment has no effect


@pytest.mark.parametrize(
    ("method", "formula", "options", "place"),
    [
        (cd.decompose, "y ~ d | g | x + z{}", {"quantiles": [0.1, 0.5]}, "at the quantile 0.1"),
        (cd.kob, "y ~ x + z{} | d", {"quantiles": 0.9}, "at the quantile 0.9"),
        (cd.kob, "y ~ x + z{} | d", {"quantiles": 0.9, "scale": "rank"}, "at the quantile 0.9"),
        (cd.kob, "y ~ x + z{} | d", {"measures": "variance"}, "in the outcome's spread"),
    ],
)
def test_a_term_that_moves_only_the_spread_counts_beyond_the_mean(method, formula, options, place):
    data = drawn(4000, pull=lambda r: 0.6 * r.x * r.z, level=lambda r: 0 * r.x)
    data["y"] = (data.y - 0.3 * data.g) * np.where(data.x * data.z > 0, 2.0, 1.0)
    text = said(method(formula.format(""), data, **options), NoteKind.MISSED_TERM)
    assert "x:z" in text and f"biases the estimates {place}," in text
    assert not said(method(formula.format(""), data), NoteKind.MISSED_TERM)
    assert not said(method(formula.format(" + x:z"), data, **options), NoteKind.MISSED_TERM)


def test_each_model_may_miss_its_own_curve():
    data = drawn(8000, pull=lambda r: np.sin(2.5 * r.z), level=lambda r: np.cos(5 * r.z))
    assert not said(cd.decompose(WITH_FACTORS, data))


@pytest.mark.slow
@pytest.mark.parametrize("only", ["pull", "level"])
def test_a_term_that_one_model_misses_is_no_cause(only):
    def shape(rows):
        return sum(each(rows) for each in (SHAPES["I(z^2)"], *PATTERNS.values())) / 2

    fits = [cd.decompose(WITH_FACTORS, drawn(seed=seed, **{only: shape})) for seed in range(20)]
    assert sum(bool(said(fit, NoteKind.MISSED_TERM)) for fit in fits) <= 2


def test_a_slight_miss_in_a_long_sample_is_no_cause_and_a_large_one_is():
    for size, warns in ((0.02, False), (0.2, True)):
        bend = lambda r, size=size: size * r.z**2  # noqa: E731
        fit = cd.decompose("y ~ d | g | x + z", drawn(200_000, pull=bend, level=bend))
        assert bool(said(fit)) == warns


BOUNDED = {
    "I(z^2)": lambda r: np.minimum(r.z**2, 6) - 1,
    "ns(z, 6)": lambda r: 1.4 * np.sin(2.5 * r.z),
    "z:factor(region)": lambda r: r.z * (r.region - 1.5),
    "factor(region):factor(trade)": lambda r: (r.region - 1.5) * (r.trade - 1),
}


def lopsided(term, pull, level, size=60_000):
    """A statistic of about five on all the rows is under two on those examined."""
    shape = BOUNDED[term]
    return drawn(size, pull=lambda r: pull * shape(r), level=lambda r: level * shape(r))


@pytest.mark.slow
@pytest.mark.parametrize("term", BOUNDED)
@pytest.mark.parametrize(("pull", "level"), [(0.045, 0.6), (0.6, 0.025)])
def test_a_long_sample_is_biased_by_a_large_miss_times_a_slight_one(term, pull, level):
    data = lopsided(term, pull, level)
    biased, mended = (cd.decompose(WITH_FACTORS + more, data) for more in ("", f" + {term}"))
    moved = (biased.params - mended.params) / mended.bse
    assert moved.abs().max() > LARGE_BIAS
    assert f"better with {term}." in said(biased)
    assert not said(mended, NoteKind.MISSED_TERM)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cluster": "id"},
        {"weights": "mild"},
        {"trim": 0.33},
        {"folds": 2},
        {"learner": "probit"},
    ],
    ids=str,
)
@pytest.mark.parametrize("pull", [0, 0.06])
def test_the_slight_miss_is_told_from_none_under_any_option(options, pull):
    data = lopsided("I(z^2)", pull, 0.6)
    data = data.assign(id=data.index // 20, mild=data.w**0.3)
    if "learner" in options:
        options = {"learner": {"propensity": "probit"}}
    text = said(cd.decompose("y ~ d | g | x + z", data, **options), NoteKind.MISSED_TERM)
    assert ("better with I(z^2)." in text) if pull else not text


def test_a_treatment_by_cluster_is_no_sign_of_a_slight_miss():
    warned = 0
    for seed in range(10):
        schools = drawn(200, seed, level=lambda r: r.z**2)
        data = schools.iloc[np.arange(20_000) // 100].reset_index(names="school")
        data["y"] += np.random.default_rng(seed).normal(size=len(data))
        fit = cd.decompose("y ~ d | g | x + z", data, cluster="school")
        warned += bool(said(fit, NoteKind.MISSED_TERM))
    assert warned <= 1


def test_a_slope_is_biased_by_what_is_missed_at_the_ends_of_the_background():
    r, size = np.random.default_rng(0), 60_000
    income = r.normal(size=size)
    rank = special.ndtr(1.3 * income)
    ability = r.normal(1.5 * rank)
    college = (r.random(size) < special.expit(0.6 * (income + ability) - 1.3)) * 1
    y = r.normal(1.2 * rank + 0.3 * ability, 0.7)
    data = pd.DataFrame({"y": y, "d": college, "income": income, "ability": ability})
    both = dict.fromkeys(["marginal_outcome", "marginal_propensity"], "ns(income, 6)")
    formula = "y ~ d | income | ability + ns(income, 6)"
    biased, mended = (cd.slopes(formula, data, formulas=f) for f in (None, both))
    assert abs(biased.params - mended.params)["factual_1"] > mended.bse["factual_1"]
    assert "ns(income, 6). What both leave out biases the factual slopes" in said(biased)
    assert not said(mended, NoteKind.MISSED_TERM)


@pytest.mark.parametrize("bend", [0, 0.04])
def test_a_tail_is_biased_by_a_slight_miss_of_the_weights_alone(bend):
    """The outcome is linear, but whether it lies in a tail is not."""
    data = drawn(60_000, pull=lambda r: 0.6 * r.x - bend * r.x**2, level=lambda r: 0.7 * r.x)
    biased, mended = (
        cd.kob(f"y ~ {terms} | d", data, quantiles=0.1, rif="none") for terms in ("x", "x + I(x^2)")
    )
    moved = ((biased.params - mended.params) / mended.bse)["explained (0.1)"]
    assert (abs(moved) > 1) == bool(bend) == ("at the quantile 0.1" in said(biased))


@pytest.mark.parametrize("bend", [0, 0.017])
def test_all_the_rows_test_the_outcome_model_of_equalize(bend):
    data = drawn(60_000).eval("m = x - 0.7 * g").eval(f"y = y + {bend} * m ** 2")
    biased, mended = (cd.equalize(f"y ~ {terms} | g", data) for terms in ("m", "m + I(m^2)"))
    text = said(biased, NoteKind.MISSED_TERM)
    assert ("better with I(m^2)" in text) if bend else not text
    assert not said(mended)


def test_what_is_missed_at_the_two_ends_of_the_background_can_cancel():
    data = drawn(
        8000, pull=lambda r: 0.3 * (r.years % 2 - 0.5), level=lambda r: 0.3 * (r.years % 2)
    )
    formula, both = "y ~ d | years | factor(years)", ["marginal_outcome", "marginal_propensity"]
    fit, saturated = (
        cd.slopes(formula, data, formulas=f) for f in (None, dict.fromkeys(both, "factor(years)"))
    )
    assert (abs(fit.params - saturated.params) / fit.bse).max() < 0.25
    assert not said(fit)


@pytest.mark.parametrize("unit", [1e-80, 1e80])
@pytest.mark.parametrize(("term", "column"), [("ns(z, 6)", "y"), ("I(z^2)", "z")])
def test_the_test_on_all_rows_ignores_units(term, column, unit):
    data = lopsided(term, 0.1, 0.6, size=15_000)
    data[column] *= unit
    assert f"better with {term}" in said(cd.decompose("y ~ d | g | z", data))


@pytest.mark.parametrize("groups", [8, 10, 15])
def test_a_jackknife_of_few_groups_does_not_hide_a_missed_term(groups):
    data = drawn(pull=SHAPES["I(z^2)"], level=SHAPES["I(z^2)"]).assign(w=1.0)
    columns = {
        f"r{at}": (data.index % groups != at) * groups / (groups - 1) for at in range(groups)
    }
    design = {"weights": "w", "replicate_weights": list(columns)}
    assert "with I(z^2)" in said(cd.decompose("y ~ d | g | z", data.assign(**columns), **design))


@pytest.mark.parametrize(
    "options",
    [{}, {"weights": "mild"}, {"folds": 2}, {"learner": {"propensity": "probit"}}],
    ids=str,
)
def test_a_statistic_on_all_rows_is_foreseen_where_the_scores_are_solved(monkeypatch, options):
    forecasts, exact, foreseen, tests = [], [], form.foreseen, form.score_tests
    monkeypatch.setattr(form, "foreseen", lambda *a: forecasts.append(foreseen(*a)) or forecasts[0])
    monkeypatch.setattr(form, "score_tests", lambda *a: exact.append(tests(*a)) or exact[-1])
    data = lopsided("I(z^2)", 0.06, 0.6).assign(mild=lambda rows: rows.w**0.3)
    cd.decompose("y ~ d | g | x + z", data, **options)
    is_solved = not options.keys() & {"folds", "learner"}
    assert forecasts[0][0] == (pytest.approx(exact[0][1][0], rel=0.3) if is_solved else np.inf)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"estimator": "reweighted"},
        {"quantiles": [0.5], "rif": "none"},
        {"measures": ["variance"], "rif": "none"},
    ],
    ids=str,
)
def test_the_learner_that_kob_advises_is_one_that_it_takes(options):
    data = drawn(3000, pull=SHAPES["I(z^2)"], level=SHAPES["I(z^2)"])
    fit = cd.kob("y ~ x + z | d", data, **options)
    (advice,) = re.findall(r"or use (.*)\.", said(fit, NoteKind.MISSED_TERM))
    mended = fit.update(**eval(f"dict({advice})"))
    before, after = (each.params.filter(like="unexplained").iloc[0] for each in (fit, mended))
    assert abs(after) < abs(before) / 2


@pytest.mark.parametrize(
    ("offset", "square"), [("z", "z^2"), ("log(e)", "log(e)^2"), ("2 * z", "I(2 * z)^2")]
)
def test_an_offsets_square_is_named_as_a_formula_takes_it(offset, square):
    data = drawn(3000, pull=SHAPES["I(z^2)"], level=lambda r: r.z + r.z**2).eval("e = exp(z)")
    formula = f"y ~ d | g | x + offset({offset})"
    assert f"better with I({square})." in said(cd.decompose(formula, data))
    assert not said(cd.decompose(f"{formula} + z + I({square})", data), NoteKind.MISSED_TERM)


def test_a_curve_in_both_marginal_models_is_named():
    """Q is alike in both groups, so their model is right. Rates and effects peak in its middle."""
    data = drawn(6000, pull=lambda r: 0.6 - 0.5 * r.z**2).eval("y = y + d * (1 - 0.4 * z**2)")
    linear = cd.decompose("y ~ d | g + z | x + I(z^2)", data)
    curved = cd.decompose("y ~ d | g + z + I(z^2) | x", data)
    assert abs((linear.params - curved.params) / linear.bse)["equalization"] > 2
    assert "marginal outcome model would both fit better with I(z^2)" in said(linear)
    assert not said(curved, NoteKind.MISSED_TERM)


def test_a_curve_that_only_a_minority_has_is_named():
    def curve(rows):
        return 0.4 * (rows.z**2 - 1) * (rows.index % 5 == 0)

    data = drawn(4000, pull=curve, level=curve).eval("g = (index % 5 > 0) * 1")
    data["z"] = 45 + 10 * data.z  # as an age, whose square alone would not do
    biased = cd.decompose("y ~ d | g | x + z", data)
    mended = cd.decompose("y ~ d | g | x + z + g * (z + I(z^2))", data)
    assert abs((biased.params - mended.params) / biased.bse).max() > 2
    assert "better with g * (z + I(z^2))" in said(biased)
    assert not said(mended, NoteKind.MISSED_TERM)


def with_a_minority(seed, effect, size=6000):
    """A twentieth of the people have that `effect` in both models, beside everyone's."""
    r = np.random.default_rng(seed)
    rows = pd.DataFrame({"z": r.normal(size=size), "area": r.choice(list("abcd"), size)})
    rows["g"] = 1 * (r.random(size) < 0.05)
    shared = 0.2 * rows.z + 0.3 * (rows.area == "a")
    rows["d"] = 1 * (r.logistic(size=size) < shared + 1.4 * rows.g * effect(rows) - 0.4)
    return rows.assign(y=r.normal(shared + rows.g * effect(rows) + 0.4 * rows.d))


@pytest.mark.parametrize(
    ("term", "effect"),
    [("g:z", lambda rows: 0.45 * rows.z), ("g:area", lambda rows: (rows.area > "b") - 0.5)],
)
def test_a_minoritys_own_effects_are_named(term, effect):
    samples = [with_a_minority(seed, effect) for seed in range(20)]
    texts = [said(cd.decompose("y ~ d | g | z + area", data)) for data in samples]
    assert sum(term in text for text in texts) >= 17
    mended = [cd.decompose(f"y ~ d | g | z + area + {term}", data) for data in samples]
    assert sum(bool(said(fit, NoteKind.MISSED_TERM)) for fit in mended) <= 1


def test_so_is_its_own_wave():
    samples = [with_a_minority(seed, lambda rows: 0.8 * np.cos(3 * rows.z)) for seed in range(10)]
    texts = [said(cd.decompose("y ~ d | g | z + area", data)) for data in samples]
    assert sum("g:ns(z, 6)" in text for text in texts) >= 8


def test_they_are_named_where_a_survey_has_made_it_most_of_the_rows():
    data = with_a_minority(0, lambda rows: 0.3 * rows.z, 60_000)
    data = data[(data.g == 1) | (data.index % 25 == 0)].eval("w = 25 - 24 * g")
    assert data.g.mean() > 0.5
    assert "g:z" in said(cd.decompose("y ~ d | g | z + area", data, weights="w"))


def test_a_minority_without_any_is_seldom_given_them():
    samples = (with_a_minority(seed, lambda rows: 0) for seed in range(60))
    fits = (cd.decompose("y ~ d | g | z + area", data) for data in samples)
    assert sum(bool(said(fit, NoteKind.MISSED_TERM)) for fit in fits) <= 2


@pytest.mark.parametrize("control", [0, 15])
def test_a_slight_curve_that_many_versions_share_is_named(control):
    def curve(rows):
        return 0.14 * (rows.z**2 - 1)

    for seed in range(5):
        data = drawn(4000, seed, pull=curve, level=curve)
        data["t"] = np.where(data.d, 1 + data.index % 14, control)
        arms = f"t != {control}", f"t == {control}"
        assert "z" in said(cd.heterogeneity("y ~ t | g | z", data, arms=arms), NoteKind.MISSED_TERM)


def test_equalize_says_that_a_baseline_term_goes_after_the_group():
    data = drawn(4000, pull=SHAPES["I(z^2)"], level=SHAPES["I(z^2)"])
    fit = cd.equalize("y ~ x | d + z", data, estimator="dr")
    assert re.search(r"I\(z\^2\).* second part, after the group", said(fit))


@pytest.mark.parametrize("square", ["I(z^2)", "I(z ** 2)"])
def test_a_spline_is_advised_where_a_square_was_not_enough(square):
    def step(rows):
        return 1.5 * (rows.z > 0.3)

    data = drawn(6000, pull=step, level=step)
    for fit in (
        cd.decompose(f"y ~ d | g | z + {square}", data),
        cd.kob(f"y ~ {square} + z | d", data),
    ):
        assert "better with ns(z, 6)." in said(fit)


@pytest.mark.parametrize("unit", [1e-120, 1.0, 1e120])
def test_patterns_screened_together_get_the_statistics_of_a_plain_sum_over_cells(unit):
    generator = np.random.default_rng(0)
    scores, slope = generator.lognormal(size=(2, 3000)) - 1.6
    patterns = [
        Pattern("steps", (), generator.integers(8, size=3000).astype(np.int8), 8),
        Pattern("empty cells", (), 3 * generator.integers(90, size=3000), 300),
        Pattern("slopes", (), generator.integers(5, size=3000), 5, slope),
    ]
    found = Screen(patterns).chi_squares(Part(unit * scores, np.ones(3000)))
    for pattern, chi_square, df in zip(patterns, *found, strict=True):
        own = pd.Series(scores if pattern.column is None else scores * slope)
        of_cells = own.groupby(pattern.cells).apply(lambda s: s.sum() ** 2 / (s**2).sum())
        assert (chi_square, df) == (pytest.approx(of_cells.sum(), rel=1e-4), len(of_cells))


def test_a_bend_at_one_end_is_found_where_the_survey_oversamples_the_other():
    r = np.random.default_rng(0)
    x = r.normal(size=200_000)
    bend, w = 1.5 * np.maximum(x - 1, 0), np.where(x < -0.84, 1, 10)
    g = (r.logistic(size=len(x)) < 1 + 0.4 * x + 0.7 * bend) * 1
    data = pd.DataFrame({"x": x, "g": g, "w": w, "y": r.normal(0.3 * x + 0.3 * bend, 0.5)})
    data = data[r.random(len(x)) < 1 / w]
    assert re.search(r"ns\(x, 6\)|I\(x\^2\)", said(cd.kob("y ~ x | g", data, weights="w")))
    assert not said(cd.kob("y ~ x + pmax(x, 1) | g", data, weights="w"))
