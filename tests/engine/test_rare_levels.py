"""A level that a cell lacks, or all but lacks, is named where predictions rest on it."""

import numpy as np
import pytest
from caution_helpers import drawn, said

import causaldecomp as cd
from causaldecomp._notes import NoteKind

OF_LEVELS = NoteKind.ABSENT_LEVEL, NoteKind.LONE_LEVEL


def with_a_rare_level(in_treated, in_untreated):
    data = drawn(1500)
    has_it = data.groupby("d").cumcount() < np.where(data.d, in_treated, in_untreated)
    return data.assign(k=has_it * 1)


def on_levels(fit):
    return "".join(said(fit, kind) for kind in OF_LEVELS)


@pytest.mark.parametrize(
    ("method", "formula"),
    [
        (cd.kob, "y ~ x + factor(site) | d"),
        (cd.decompose, "y ~ d | g | x + factor(site)"),
        (cd.slopes, "y ~ d | x | factor(site)"),
    ],
)
def test_absent_levels_are_judged_among_the_rows_that_trimming_keeps(method, formula):
    data = drawn(4000).assign(site=lambda rows: rows.index % 4)
    data.loc[data.index[data.d == 1][:40], "site"] = 4
    data.loc[data.index[data.d == 0][:40], "site"] = 5
    assert "factor(site) = 4, so predictions for 40 rows" in said(method(formula, data))
    trimmed = method(formula, data, trim=0.01)
    assert trimmed.nobs == 4000 - 80
    assert not said(trimmed, NoteKind.ABSENT_LEVEL) + said(trimmed, NoteKind.UNDETERMINED)


@pytest.mark.parametrize("waves", [1, 5])
@pytest.mark.parametrize(
    ("in_a", "in_b", "is_lone"),
    [(1, 100, True), (1, 5, False), (3, 100, True), (3, 20, False), (6, 300, False)],
)
@pytest.mark.parametrize("vcov", ["influence", "robust"])
def test_a_level_that_one_person_stands_for(vcov, in_a, in_b, is_lone, waves):
    data = drawn(1200).assign(person=range(1200))
    data["m"] = (data.groupby("g").cumcount() < np.where(data.g, in_b, in_a)) * 1
    panel = data.loc[data.index.repeat(waves)].reset_index(drop=True)
    cluster = "person" if waves > 1 else None
    fit = cd.equalize("y ~ m | g", panel, groups=(0, 1), cluster=cluster, vcov=vcov)
    text = said(fit, NoteKind.LONE_LEVEL)
    assert (f"m = 1. Predictions for {in_b * waves} rows" in text) == is_lone
    assert bool(text) == is_lone


@pytest.mark.parametrize("in_a", [0, 1, 3])
@pytest.mark.parametrize("usual", [0, 1])
def test_a_number_that_hardly_varies_in_a_group(usual, in_a):
    data = drawn(1200)
    departs = data.groupby("g").cumcount() < np.where(data.g, 100, in_a)
    data["m"] = usual + departs * (1 + data.index % 3)
    text = said(cd.equalize("y ~ m | g", data, groups=(0, 1)))
    assert (f"No row with g = 0 has m other than {usual}," in text) == (in_a == 0)
    assert (f"Only one row with g = 0 has m other than {usual}." in text) == (in_a == 1)


def test_a_level_that_trimming_takes_from_one_cell_is_named():
    data = drawn(4000, pull=lambda r: 1.5 * r.x).assign(site=lambda rows: rows.index % 4)
    middling = data.index[data.x.abs() < 0.2]
    data.loc[middling[data.d[middling] == 0][:6], "site"] = 4
    data.loc[middling[data.d[middling] == 1][:3], ["site", "x"]] = 4, -3.0  # against the odds
    formula = "y ~ d | g | x + factor(site)"
    assert not said(cd.decompose(formula, data), NoteKind.ABSENT_LEVEL)
    trimmed = cd.decompose(formula, data, trim=0.1)
    assert "No row with d = 1 has factor(site) = 4" in said(trimmed)


@pytest.mark.parametrize(("rows", "weight", "is_lone"), [(150, 0.02, False), (10, 10.0, True)])
def test_a_lone_level_counts_for_the_weight_that_rests_on_it(rows, weight, is_lone):
    data = with_a_rare_level(rows, 1)
    data["w"] = 1e6 * np.where(data.k & data.d, weight, 1.0)
    assert bool(on_levels(cd.kob("y ~ x + k | d", data, weights="w"))) == is_lone
    assert bool(on_levels(cd.kob("y ~ x + k | d", data))) != is_lone


@pytest.mark.parametrize("in_untreated", [0, 1])
def test_an_offset_has_no_levels_to_learn(in_untreated):
    data = with_a_rare_level(150, in_untreated)
    assert on_levels(cd.kob("y ~ x + k | d", data))
    assert not on_levels(cd.kob("y ~ x + offset(k) | d", data))


@pytest.mark.parametrize("in_untreated", [0, 1])
@pytest.mark.parametrize(("term", "is_named"), [("", False), ("+ k", True), ("+ factor(k)", True)])
def test_a_level_matters_only_if_some_model_uses_it(term, is_named, in_untreated):
    data = with_a_rare_level(150, in_untreated)
    formulas = {"outcome": f"d * (g + x {term})", "propensity": "g + x"}
    fit = cd.decompose("y ~ d | g | x + k", data, formulas=formulas)
    assert bool(on_levels(fit)) == is_named


@pytest.mark.parametrize("in_untreated", [0, 1])
@pytest.mark.parametrize(("outcome", "is_named"), [("d * (x + k)", True), ("d * x + k", False)])
@pytest.mark.parametrize("covariates", ["x", "x + k"])
def test_the_outcome_models_own_formula_decides(covariates, outcome, is_named, in_untreated):
    data = with_a_rare_level(150, in_untreated)
    fit = cd.decompose(f"y ~ d | g | {covariates}", data, formulas={"outcome": f"g + {outcome}"})
    assert bool(on_levels(fit)) == is_named


@pytest.mark.parametrize(
    "mediator", ["k", "I(k + 1)", "I(2 - k)", "I(k * (5 + years))", "factor(k)"]
)
@pytest.mark.parametrize("in_b", [150, 600])
def test_a_lone_value_is_named_once_however_it_is_coded(mediator, in_b):
    data = with_a_rare_level(in_b, 1)
    text = on_levels(cd.equalize(f"y ~ {mediator} | d", data, groups=(0, 1)))
    assert text.count("Only one row with d = 0") == 1
    assert f"Predictions for {in_b} rows" in text


def test_a_square_gets_no_warning_of_its_own():
    data = with_a_rare_level(150, 1).eval("m = k * (1 + years)")
    assert on_levels(cd.kob("y ~ m + I(m^2) | d", data)).count("Only one row") == 1


@pytest.mark.parametrize("terms", ["u * v", "interaction(u, v)"])
def test_a_lone_combination_of_common_levels(terms):
    data = (
        with_a_rare_level(150, 1).eval("u = k == 1 or trade == 1").eval("v = k == 1 or trade == 2")
    )
    assert "Predictions for 150 rows" in on_levels(
        cd.equalize(f"y ~ {terms} | d", data, groups=(0, 1))
    )
    assert not on_levels(cd.equalize("y ~ u + v | d", data, groups=(0, 1)))


def test_common_effects_need_no_level_in_each_group():
    data = with_a_rare_level(150, 1)
    assert not on_levels(cd.equalize("y ~ k | d", data, groups=(0, 1), estimator="regression"))


@pytest.mark.parametrize("reference", ["b", "pooled"])
@pytest.mark.parametrize(("rows", "warning"), [(1, "Only one row"), (4, "Poor overlap")])
def test_threefold_needs_the_levels_in_both_groups(rows, warning, reference):
    data = with_a_rare_level(200, rows)
    fit = cd.kob("y ~ x + k | d", data, groups=(0, 1), estimator="regression", reference=reference)
    assert not said(fit)
    with pytest.warns(cd.CausalDecompWarning) as caught:
        fit.threefold()
    assert any(warning in str(each.message) for each in caught)


@pytest.mark.parametrize("coded", ["y", "2 - y", "y * (1 + years)"])
@pytest.mark.parametrize(
    ("rows", "events", "elsewhere", "is_named"),
    [(25, 0, 1, True), (25, 1, 1, False), (25, 0, 0, False), (400, 0, 1, False)],
)
def test_a_level_without_events_that_many_rely_on(rows, events, elsewhere, is_named, coded):
    data = with_a_rare_level(250, rows)
    y = data.index % 17 == 0
    y = np.where(data.k & data.d, y * elsewhere, y)
    y = np.where(data.k > data.d, data.groupby(["k", "d"]).cumcount() < events, y)
    fit = cd.equalize("y ~ k | d", data.assign(y=y * 1).eval(f"y = {coded}"), groups=(0, 1))
    expected = f"in the {rows} rows with d = 0 and k = 1. Predictions for 250 rows"
    assert (expected in said(fit, NoteKind.FEW_EVENTS)) == is_named


def test_many_small_levels_without_events_are_no_trouble():
    data = drawn(4000).assign(site=lambda rows: rows.index % 100)
    data["y"] = (data.z > 1.8) * 1
    fit = cd.kob("y ~ factor(site) | g", data, estimator="regression", learner="ols")
    assert not said(fit, NoteKind.FEW_EVENTS)
