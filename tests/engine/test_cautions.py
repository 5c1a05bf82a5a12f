"""Warnings come from evidence: each is given where its trouble is, and not where it isn't."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from caution_helpers import drawn, said, shifted
from scipy import special

import causaldecomp as cd
from causaldecomp._notes import NoteKind
from causaldecomp._nuisance.crossfit import Fitter
from causaldecomp._nuisance.glm import Regression


def test_the_warning_on_robust_errors_gives_their_real_size():
    data = drawn(pull=lambda r: r.x - 2.8)
    default, robust = (cd.slopes("y ~ d | x | z", data, vcov=v) for v in ("influence", "robust"))
    ratios = robust.bse / default.bse
    text = said(default, NoteKind.ROBUST_IS_LARGER)
    assert f"larger by about {ratios.max() - 1:.0%} for {ratios.idxmax()}" in text
    assert not said(robust, NoteKind.ROBUST_IS_LARGER)


@pytest.mark.slow
def test_robust_errors_that_are_a_little_larger_get_only_a_note():
    found = set()
    for seed in range(25):
        data = drawn(1500, seed, pull=lambda r: 0.7 * r.x - 2)
        default = cd.slopes("y ~ d | x | z", data)
        ratio = (default.update(vcov="robust").bse / default.bse).max()
        for note in default._record.notes:
            if note.kind is NoteKind.ROBUST_IS_LARGER and abs(ratio - 1.2) > 0.01:
                assert note.serious == (ratio > 1.2)
                found.add(note.serious)
    assert found == {True, False}


@pytest.mark.parametrize("formulas", [None, {"outcome": "d * (g + x)"}], ids=str)
def test_a_wrong_propensity_alone_leaves_the_estimate_and_widens_its_error(formulas):
    data = drawn(6000, pull=lambda r: r.x * (1.5 - 2 * r.g))  # the groups sort in opposite ways
    default, robust = (
        cd.decompose("y ~ d | g | x", data, formulas=formulas, vcov=v)
        for v in ("influence", "robust")
    )
    ratio = robust.bse["selection"] / default.bse["selection"]
    assert f"{ratio - 1:.0%} for selection" in said(default, NoteKind.ROBUST_IS_LARGER)
    assert not said(cd.decompose("y ~ d | g | x + g:x", data))


def sizes_of_estimates(monkeypatch):
    """A list that gets the rows of each estimate from now on."""
    sizes, crossfit = [], Fitter.crossfit

    def counted(self, *arguments, **options):
        sizes.append(len(self.cells))
        return crossfit(self, *arguments, **options)

    monkeypatch.setattr(Fitter, "crossfit", counted)
    return sizes


@pytest.mark.parametrize("options", [{}, {"clip": 0.02}, {"learner": "probit"}], ids=str)
def test_an_imbalance_costs_no_second_estimate(monkeypatch, options):
    data, sizes = drawn(6000, pull=lambda r: r.x * (1.5 - 2 * r.g)), sizes_of_estimates(monkeypatch)
    assert said(cd.decompose("y ~ d | g | x", data, **options), NoteKind.ROBUST_IS_LARGER)
    assert sizes == [6000]


LONG = {
    "imbalance": (cd.decompose, "y ~ d | g | x", lambda r: r.x * (1.5 - 2 * r.g), {}),
    "households": (
        cd.decompose,
        "y ~ d | g | x + factor(region)",
        lambda r: r.x * (1.5 - 2 * r.g),
        {"cluster": "household", "weights": "w"},
    ),
    "far backgrounds": (cd.slopes, "y ~ d | exp(z) | x", lambda r: np.exp(r.z) / 3 - 1, {}),
    "trimming": (cd.decompose, "I(y + x) ~ d | g | x", lambda r: 1.3 * r.x - 1, {"trim": 0.1}),
}


@pytest.mark.parametrize("name", LONG)
def test_a_subsample_of_a_long_sample_shows_how_much_larger_they_are(monkeypatch, name):
    method, formula, pull, options = LONG[name]
    data = drawn(80_000, pull=pull).assign(household=lambda rows: rows.index // 2)
    robust = method(formula, data, vcov="robust", **options)
    sizes = sizes_of_estimates(monkeypatch)
    default = method(formula, data, **options)
    stated, term = re.findall(r"about (\d+)% for (\w+)", said(default))[0]
    assert 1 + int(stated) / 100 == pytest.approx(robust.bse[term] / default.bse[term], rel=0.15)
    assert max(sizes[1:]) < sizes[0] / 6


@pytest.mark.parametrize("estimator", ["imputation", "dr"])
def test_a_subsample_has_every_level(estimator):
    data = drawn(30_000).assign(g=lambda rows: (rows.index < 50) * 1)
    data["kind"] = np.where(data.index // 5 == 20, "rare", np.where(data.k, "a", "b"))
    fit = cd.equalize("y ~ x | g | kind", data, estimator=estimator)
    assert np.isfinite(fit.bse).all()


def test_log_odds_near_certainty_may_be_what_is_thin():
    """Nearly all of the well-off make the first transition, so the few who don't weigh much."""
    larger = 0
    for seed in range(10):
        data = drawn(1500, seed, pull=lambda r: 2.3 + r.x + 0.5 * r.z)
        default, robust = (
            cd.slopes("I(y > x) ~ d | x | z", data, thesis="transition", vcov=v)
            for v in ("influence", "robust")
        )
        ratio = (robust.bse / default.bse).max()
        larger += ratio > 1.2
        if not 1.1 < ratio < 1.2:
            assert bool(said(default, NoteKind.ROBUST_IS_LARGER)) == (ratio > 1.2)
    assert larger


def test_the_ratio_of_equalize_may_be_what_is_thin():
    data = drawn(3000, pull=lambda r: 1.2 * r.x).assign(g=lambda rows: (rows.index < 90) * 1)
    default, robust = (
        cd.equalize("y ~ d | g + k | x + z", data, estimator="dr", vcov=v)
        for v in ("influence", "robust")
    )
    ratios = robust.bse / default.bse
    assert f"about {ratios.max() - 1:.0%} for {ratios.idxmax()}" in said(default)


@pytest.mark.parametrize("options", [{}, {"trim": 0.02}], ids=str)
def test_the_checks_and_trimming_solve_no_model_again(monkeypatch, options):
    solved, solve = [], Regression._maximize

    def counted(self, *arguments):
        solved.append(self)
        return solve(self, *arguments)

    monkeypatch.setattr(Regression, "_maximize", counted)
    fit = cd.slopes("y ~ d | x | z", drawn(pull=lambda r: r.x - 2.8), **options)
    assert said(fit, NoteKind.ROBUST_IS_LARGER)
    assert len(solved) == 2  # the propensity and the marginal propensity


@pytest.mark.parametrize(
    ("method", "formula", "compared"),
    [
        (cd.decompose, "exp(2 * y) ~ d | g | x", False),  # a long tail is not the models' doing
        (cd.decompose, "y ~ d | g | x + I(index < 4)", False),  # nor does one rare level count
        (cd.slopes, "y ~ d | exp(z) | x", True),  # but a slope rests on the far backgrounds
    ],
)
def test_robust_errors_are_sought_only_if_rows_that_count_have_leverage(
    monkeypatch, method, formula, compared
):
    calls, crossfit = [], Fitter.crossfit

    def counted(self, *arguments, **options):
        calls.append(self)
        return crossfit(self, *arguments, **options)

    monkeypatch.setattr(Fitter, "crossfit", counted)
    method(formula, drawn(20_000).reset_index())
    assert [fitter.robust for fitter in calls] == [compared]


@pytest.mark.parametrize(
    ("method", "formula"),
    [
        (cd.decompose, "y ~ d | g | x + z"),
        (cd.decompose, "y ~ d | g + z | x"),
        (cd.heterogeneity, "y ~ t | g | x + z"),
        (cd.slopes, "y ~ d | x | z"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"trim": 0.02, "cluster": "pair"}], ids=str)
def test_keeping_traces_changes_no_number_and_no_warning(monkeypatch, method, formula, options):
    data = drawn(300, pull=lambda r: r.x - 1).assign(pair=lambda rows: rows.index // 2)
    traced = method(formula, data, **options)
    monkeypatch.setattr("causaldecomp._engine.cautions.against_robust.is_long", lambda _: True)
    twice = method(formula, data, **options)
    pd.testing.assert_frame_equal(traced.tidy(), twice.tidy(), check_exact=True)
    assert traced.notes == twice.notes
    assert len(pickle.dumps(traced)) == pytest.approx(len(pickle.dumps(twice)), rel=0.02)


def test_an_edge_that_no_logit_can_be_fitted_to_does_not_stop_the_fit():
    r = np.random.default_rng(0)
    noise = pd.DataFrame(r.normal(size=(120, 130))).add_prefix("u")
    data = drawn(120, pull=lambda rows: 3 * rows.x)[["y", "d", "g", "x"]].join(noise)
    assert cd.decompose("y ~ d | g | .", data, learner="lasso", trim=0.2).nobs < 120


def test_few_clusters_in_a_cell():
    data = drawn().assign(school=lambda rows: rows.index % 40 + 40 * rows.g)
    by_school = data.assign(d=(data.school % 40 < np.where(data.g, 20, 4)) * 1)
    text = said(cd.decompose("y ~ d | g | x", by_school, cluster="school"))
    assert "g = 0 and d = 1 (4 clusters)" in text
    assert not said(cd.decompose("y ~ d | g | x", data, cluster="school"))


@pytest.mark.parametrize("by_school", [True, False])
def test_covariates_of_the_clusters_have_the_clusters_leverage(by_school):
    data = drawn(2400).assign(school=lambda rows: rows.index // 40)
    first = data.groupby("school").transform("first")
    if by_school:
        data = data.assign(d=first.d, x=first.x, z=first.z, k=first.k)
    data["y"] += first.y / 2
    fit = cd.decompose("y ~ d | g | x + z + k", data, cluster="school")
    assert any("the pull of single clusters" in note for note in fit.notes) == by_school


def test_a_few_large_clusters_count_where_clustering_does():
    def warning(spread, shared):
        r, data = np.random.default_rng(0), drawn(4000)
        sizes = np.exp(spread * special.ndtri((np.arange(50) + 0.5) / 50))
        state = r.choice(50, len(data), p=sizes / sizes.sum())
        data = data.assign(state=state, y=data.y + shared * r.normal(size=50)[state] * data.g)
        return said(cd.kob("y ~ x | g", data, cluster="state"), NoteKind.DOMINANT_CLUSTERS)

    assert "clusters count as only" in warning(spread=1.2, shared=1)
    assert not warning(spread=0.3, shared=1)
    assert not warning(spread=1.0, shared=0)


@pytest.mark.slow
def test_a_long_tail_is_warned_of_where_intervals_miss_and_seldom_elsewhere():
    def rates(size, spread):
        truth = (np.exp(0.3) - 1) * np.exp(spread**2 / 2)
        missed, warned = [], []
        for seed in range(60):
            r = np.random.default_rng(seed)
            g = (np.arange(size) % 10 == 0) * 1
            data = pd.DataFrame(
                {"g": g, "x": r.normal(size=size), "y": r.lognormal(0.3 * g, spread)}
            )
            fit = cd.kob("y ~ x | g", data)
            low, high = fit.conf_int().loc["total"]
            missed.append(not low <= truth <= high)
            warned.append(bool(said(fit)))
        return np.mean(warned), np.mean(np.array(missed) & ~np.array(warned))

    warned, silent = rates(1000, 1.5)
    assert warned > 0.8 and silent <= 0.05
    assert rates(4000, 0.5)[0] <= 0.1


@pytest.mark.parametrize(("size", "noted"), [(2000, True), (100_000, False)])
def test_a_spread_that_its_extremes_decide_gets_a_note(size, noted):
    data = shifted(size).eval("y = x + z")
    fit = cd.kob("y ~ x | g", data, rif="none", measures="variance", estimator="weighting")
    assert any("explained (variance)" in note for note in fit.notes) == noted


@pytest.mark.parametrize(("events", "warns"), [(6, True), (40, False)])
def test_an_event_must_be_very_rare_to_count_as_a_tail(events, warns):
    data = drawn(4000).assign(g=lambda rows: (rows.index < 400) * 1)
    data["y"] = np.where(data.g, data.index < events, data.index % 50 == 0) * 1
    text = said(cd.kob("y ~ x | g", data), NoteKind.LONG_TAIL)
    assert ("an event is rare" in text) == warns


@pytest.mark.slow
def test_robust_errors_overstate_a_covariance_near_zero_so_it_takes_more():
    def fit(seed, **options):
        data = drawn(1500, seed).assign(t=lambda rows: rows.d * (1 + (rows.index % 12 == 0)))
        return cd.heterogeneity("y ~ t | g | z", data, arms=("t > 0", "t == 0"), **options)

    term, covered = "individual_targeting", []
    for seed in range(25):
        default = fit(seed)
        ratio = fit(seed, vcov="robust").bse[term] / default.bse[term]
        of_errors = (n.text for n in default._record.notes if n.kind is NoteKind.ROBUST_IS_LARGER)
        assert (term in " ".join(of_errors)) == (ratio >= 2)
        if 1.15 < ratio < 2:
            covered.append(default.pvalues[term] > 0.05)  # it is zero in truth
    assert len(covered) >= 10 and np.mean(covered) >= 0.85


def test_an_outcome_that_is_constant_in_each_group_leaves_nothing_to_compare():
    lopsided = drawn(30_000).assign(g=lambda rows: (rows.index < 40) * 1).eval("y = g")
    with np.errstate(all="raise", under="ignore"):
        assert cd.kob("y ~ x | g", lopsided, estimator="reweighted").bse.max() < 1e-12
    data = drawn(64).assign(g=np.arange(64) % 2).eval("y = 1.0 * g")
    matched = cd.kob("y ~ trade | g", data, estimator="matching")
    assert matched.params["unexplained"] == pytest.approx(1)
    assert cd.equalize("y ~ d + z | g + k | x", data).params["remaining"] == pytest.approx(1)


def test_a_small_groups_leverage_is_seen_in_any_order_of_the_rows():
    data = drawn(3000).eval("g = (index % 20 == 0) * 1").eval("m = k * (1 - g)")
    data.loc[[0, 20, 40], ["m", "y"]] = [[1, 3], [1, -3], [1, 0]]
    for seed in range(8):
        fit = cd.equalize("y ~ m | g", data.sample(frac=1, random_state=seed), groups=(1, 0))
        assert said(fit, NoteKind.ROBUST_IS_LARGER)


def test_one_row_without_a_match_gets_a_note_and_no_warning():
    data = drawn().assign(site=lambda rows: (rows.index % 4).where(rows.index > 0, 4))
    fit = cd.kob("y ~ factor(site) | g", data, estimator="matching")
    assert not said(fit) and "Few rows make up unmatched" in " ".join(fit.notes)


def test_unequal_survey_weights_are_no_cause():
    for seed in range(5):
        assert not cd.decompose("y ~ d | g | x", drawn(20_000, seed), weights="w").notes


@pytest.mark.parametrize("estimator", ["dr", "regression", "weighting"])
def test_a_level_that_only_the_reference_group_has_is_no_cause(estimator):
    data = drawn().assign(site=lambda rows: rows.index % (4 - rows.g))
    assert not cd.kob("y ~ factor(site) | g", data, estimator=estimator).notes
    assert "site" in said(cd.kob("y ~ factor(site) | g", data, estimator=estimator, reference="a"))


@pytest.mark.parametrize("reference", ["pooled", "neumark"])
def test_a_pooled_regression_needs_no_level_in_both_groups(reference):
    def fit(data, formula="y ~ factor(site) | g"):
        return cd.kob(formula, data, estimator="regression", reference=reference)

    data = drawn()
    assert not fit(data.assign(site=data.index % (8 - data.g))).notes
    assert said(fit(data.assign(site=data.index % 4 + 3 * data.g)), NoteKind.POOR_OVERLAP)
    assert said(fit(data.assign(g=(data.index < 8) * 1), "y ~ x | g"), NoteKind.FEW_EFFECTIVE_ROWS)


@pytest.mark.parametrize(
    ("method", "formula"),
    [
        (cd.kob, "y ~ x + alone | g"),
        (cd.decompose, "y ~ d | g | x + alone"),
        (cd.decompose, "y ~ d | g + alone | x"),
    ],
)
def test_separated_rows_are_not_reported_again_as_poor_overlap_or_a_tail(method, formula):
    data = drawn(3000)
    data["alone"] = (data.index % 5 == 0) & (data.g == 1) & (data.d == 0)
    kinds = {note.kind for note in method(formula, data)._record.notes}
    assert NoteKind.SEPARATION in kinds
    assert not kinds & {NoteKind.UNEVEN_WEIGHTS, NoteKind.POOR_OVERLAP, NoteKind.UNSEEN_TAIL}


def test_uneven_weights_beside_a_few_separated_rows_are_still_reported():
    data = drawn(6000, pull=lambda r: 3 * r.x)
    assert "Poor overlap" in str(cd.decompose("y ~ d | g | x", data))
    data["alone"] = (data.index % 100 == 0) & (data.d == 0)
    fit = cd.decompose("y ~ d | g | x + alone", data)
    assert said(fit, NoteKind.SEPARATION) and "Poor overlap" in str(fit)


def test_trimming_is_advised_only_where_it_helps():
    data = drawn(pull=lambda r: 2.2 * r.x)
    (advice,) = re.findall(
        r"trim=([\d.]+) would leave out the rows", cd.decompose("y ~ d | g | x", data).notes[0]
    )
    assert "overlap" not in str(cd.decompose("y ~ d | g | x", data, trim=float(advice)))
    hopeless = cd.decompose("y ~ d | g | x", drawn(pull=lambda r: 9 * r.x))
    assert "overlap" in said(hopeless) and "trim=" not in said(hopeless)
    outlier = cd.decompose("y ~ d | g | x", drawn(level=lambda r: 1e3 * (r.index == 0)))
    assert "few rows" in said(outlier) and "trim=" not in said(outlier)


def test_many_versions_are_warned_of_by_their_joint_test_and_not_by_the_worst_one():
    def fit(size):
        data = drawn(size)
        dose = np.random.default_rng(1).integers(1, 13, size)
        return cd.heterogeneity("y ~ t | g | x + z + k", data.assign(t=data.d * dose))

    assert "single versions" in said(fit(900), NoteKind.ROBUST_IS_LARGER)
    assert not said(fit(4000), NoteKind.ROBUST_IS_LARGER)


def test_robust_errors_end_the_warnings_that_they_mend():
    rare = [cd.simulate("slopes", design="rare", seed=seed) for seed in range(10)]
    assert sum(bool(said(each.fit())) for each in rare) >= 8
    assert sum(bool(said(each.fit(vcov="robust"), NoteKind.DOMINANT_ROWS)) for each in rare) <= 3


def test_a_wild_row_counts_by_what_it_adds_to_the_variance():
    def warning(weight):
        data = drawn().assign(w=1.0)
        data.loc[0, ["y", "w"]] = 90.0, weight
        return said(cd.kob("y ~ x | g", data, weights="w"), NoteKind.DOMINANT_ROWS)

    assert "total" in warning(2.0)
    assert not warning(0.1)
