"""A warning counts people, and not their rows: seeing each in more waves must not change it."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from caution_helpers import drawn, earnings, rare, said
from helpers import assert_same_estimates, warned
from scipy import special

import causaldecomp as cd
from causaldecomp._inference.design import design_effect
from causaldecomp._notes import NoteKind

WAVES = 8


def in_waves(people, waves=WAVES):
    return people.assign(person=people.index).loc[people.index.repeat(waves)].reset_index(drop=True)


def once_and_in_waves(method, formula, people, waves=WAVES, **options):
    once = method(formula, people, **options)
    return once, method(formula, in_waves(people, waves), cluster="person", **options)


def has(fit, kind):
    return any(note.kind is kind for note in fit._record.notes)


def with_half_samples(panel, count=24):
    """Replicate weights that keep each person's rows together."""
    kept = np.random.default_rng(0).integers(2, size=(panel.person.max() + 1, count))
    replicates = pd.DataFrame(0.5 + kept[panel.person]).add_prefix("r")
    options = {"weights": "w", "replicate_weights": list(replicates), "replicate_method": 4 / count}
    return panel.assign(w=1.0).join(replicates), options


def test_the_design_effect_is_the_waves_where_nothing_changes_and_never_under_one():
    scores, person = np.random.default_rng(0).normal(size=50), np.arange(250) // 5
    assert design_effect(scores[person], person) == pytest.approx(5)
    assert design_effect(np.tile([1.0, -1.0], 25), np.arange(50) // 2) == 1
    assert design_effect(scores, None) == design_effect(0 * scores, np.arange(50)) == 1


@pytest.mark.parametrize(
    ("method", "formula", "options"),
    [
        (cd.kob, "y ~ x | g", {"rif": "none"}),
        (cd.kob, "y ~ x | g", {"scale": "rank"}),
        (cd.decompose, "y ~ d | g | x", {}),
    ],
)
def test_few_people_beyond_a_quantile(method, formula, options):
    for fit in once_and_in_waves(method, formula, drawn(300), quantiles=[0.5, 0.97], **options):
        assert "beyond the quantile 0.97," in said(fit, NoteKind.FEW_ROWS_BEYOND)
        assert "0.5" not in said(fit, NoteKind.FEW_ROWS_BEYOND)


def test_waves_that_are_unrelated_count_in_full():
    rows = drawn(300 * WAVES).assign(person=lambda rows: rows.index // WAVES)
    fit = cd.kob("y ~ x | g", rows, quantiles=0.97, rif="none", cluster="person")
    assert not said(fit, NoteKind.FEW_ROWS_BEYOND)


def test_the_people_behind_replicate_weights_count_for_a_warning_but_move_no_estimate():
    people = drawn(300).assign(y=lambda rows: (4 * rows.y).round())
    panel, options = with_half_samples(in_waves(people))
    quantiles = [0.25, 0.5, 0.97]
    fit = cd.kob("y ~ x | g", panel, quantiles=quantiles, **options)
    assert said(fit, NoteKind.FEW_ROWS_BEYOND)
    assert_same_estimates(fit, cd.kob("y ~ x | g", panel, quantiles=quantiles))


def test_an_unseen_tail_is_the_same():
    shown = []
    for seed in range(12):
        people = earnings(1000, seed, pull=1.2, share=0.8, slope=0.5)
        once, panel = once_and_in_waves(cd.kob, "y ~ x | g", people)
        if not said(once, NoteKind.MISSED_TERM) + said(panel, NoteKind.MISSED_TERM):
            shown.append(said(once, NoteKind.UNSEEN_TAIL))
            assert said(panel, NoteKind.UNSEEN_TAIL) == shown[-1]
    assert any(shown)
    assert not all(shown)


def test_a_long_tail_is_the_same():
    shown = []
    for seed in range(10):
        people = drawn(600, seed).assign(y=lambda rows: np.exp(rows.y - rows.x))
        once, panel = once_and_in_waves(cd.kob, "y ~ k | g", people)
        shown.append(said(once, NoteKind.LONG_TAIL))
        assert said(panel, NoteKind.LONG_TAIL) == shown[-1].replace("few rows", "few clusters")
    assert any(shown)
    assert not all(shown)


def test_one_odd_person_is_found_as_the_warning_says():
    people = drawn(1000)
    people.loc[17, "y"] = 150
    panel = in_waves(people)
    fit = cd.kob("y ~ k | g", panel, cluster="person")
    totals = fit.influence.groupby(panel.person).sum() ** 2
    shares = totals / totals.sum()
    assert shares.total.idxmax() == 17
    text = said(fit, NoteKind.DOMINANT_CLUSTERS)
    assert f"a single one makes up {shares.max(axis=None):.0%}" in text


@pytest.mark.parametrize(("events", "are_few"), [(0, True), (4, False)])
def test_a_lasting_event_counts_once_in_a_group(events, are_few):
    fits = once_and_in_waves(
        cd.kob, "y ~ z | g", rare(events), waves=24, learner={"outcome": "ols"}
    )
    assert [has(fit, NoteKind.FEW_EVENTS) for fit in fits] == [are_few] * 2


def test_a_lasting_event_counts_once_in_a_cell():
    people = drawn(800)
    place = people.groupby(["g", "d"]).cumcount()
    people["y"] = (place < np.where(people.g + people.d, 40, 3)) * 1
    once, panel = once_and_in_waves(cd.decompose, "y ~ d | g", people)
    for fit, units in ((once, "rows"), (panel, "clusters")):
        with warned(rf"Few {units} have the rarer value of y where d = 0 among g = 0 \(3\), and"):
            fit.by_group()


def test_people_with_many_waves_make_a_part_thin_as_large_weights_do():
    def thin_parts(data, **options):
        fit = cd.kob("y ~ job | g", data, estimator="regression", **options)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit.detail()
        return re.findall(r"job \(\d+\)", " ".join(str(each.message) for each in caught))

    shown = []
    for seed in range(8):
        r = np.random.default_rng(seed)
        people = drawn(400, seed).assign(
            job=r.choice(["artist", "clerk"], 400, p=[0.08, 0.92]), waves=r.geometric(0.2, 400)
        )
        shown.append(thin_parts(people, weights="waves"))
        assert thin_parts(in_waves(people, people.waves), cluster="person") == shown[-1]
    assert any(shown)
    assert not all(shown)


def right_models(seed, people=600):
    """A panel in which the covariates and the group last, and so does most of the luck."""
    r, person = np.random.default_rng(seed), np.arange(people * WAVES) // WAVES
    x, z = r.normal(size=(2, people))[:, person]
    g = (r.random(people)[person] < special.expit(0.5 * x)) * 1
    luck = 0.9 * r.normal(size=(3, people))[:, person] + 0.44 * r.normal(size=(3, len(person)))
    m, d = 0.3 * x + 0.5 * g + luck[0], (special.ndtr(luck[1]) < special.expit(0.4 * x)) * 1
    y = 0.4 * x + 0.2 * z + 0.4 * m + 0.5 * d + luck[2]
    return pd.DataFrame({"y": y, "x": x, "z": z, "g": g, "m": m, "d": d, "person": person})


@pytest.mark.parametrize("estimator", ["imputation", "regression"])
def test_equalize_finds_a_true_curve_in_a_panel_but_seldom_one_of_chance(estimator):
    def missed(data):
        fit = cd.equalize("y ~ m | g + x + z", data, cluster="person", estimator=estimator)
        return said(fit, NoteKind.MISSED_TERM)

    assert np.mean([bool(missed(right_models(seed))) for seed in range(40)]) <= 0.15
    assert missed(right_models(0).assign(y=lambda rows: rows.y + 2 * np.sin(2 * rows.m)))


def test_groups_do_not_come_to_differ_in_a_term_by_being_seen_more_often():
    def is_doubted(people):
        fits = once_and_in_waves(cd.decompose, "y ~ d | g + x | z", people)
        return [has(fit, NoteKind.UNTESTED_TERM) for fit in fits]

    once, in_a_panel = np.transpose([is_doubted(drawn(500, seed)) for seed in range(60)])
    assert in_a_panel.sum() <= once.sum() + 1


def in_cells(seed, moves):
    """200 people in 40 cells. In a wave, that share of them are in another."""
    r, person = np.random.default_rng(seed), np.arange(1200) // 6
    g, usual, luck = r.integers(2, size=200), r.integers(40, size=200), r.normal(size=200)
    cell = np.where(r.random(1200) < moves, r.integers(40, size=1200), usual[person])
    y = cell / 20 + 0.3 * g[person] + luck[person] + 0.5 * r.normal(size=1200)
    columns = {"y": y, "g": g[person], "cell": cell, "w": r.lognormal(0, 0.3, 1200)}
    return pd.DataFrame(columns | {"person": person})


def robust_and_jackknife(method, formula, data, **options):
    """The jackknife deletes each person in turn."""
    options |= {"weights": "w"}
    deleted = pd.DataFrame({f"r{at}": data.w * (data.person != at) for at in data.person.unique()})
    replicates = {"replicate_weights": list(deleted), "replicate_method": "jk1"}
    robust = method(formula, data, vcov="robust", cluster="person", **options)
    return robust, method(formula, data.join(deleted), **replicates, **options)


@pytest.mark.parametrize(
    ("method", "formula", "estimator"),
    [(cd.kob, "y ~ x + z + m + d | g", "reweighted"), (cd.equalize, "y ~ m | g + x", "dr")],
)
@pytest.mark.parametrize("seed", [0, 1])
def test_robust_errors_are_those_of_deleting_each_person(method, formula, estimator, seed):
    data = right_models(seed, people=120).assign(w=1.0)
    robust, jackknife = robust_and_jackknife(method, formula, data, estimator=estimator)
    np.testing.assert_allclose(robust.bse, jackknife.bse, rtol=0.1)


@pytest.mark.parametrize("moves", [0, 0.2])
def test_matchings_robust_errors_are_those_of_deleting_each_person(moves):
    data, formula = in_cells(0, moves), "y ~ factor(cell) | g"
    robust, jackknife = robust_and_jackknife(cd.kob, formula, data, estimator="matching")
    np.testing.assert_allclose(robust.bse, jackknife.bse, rtol=0.02)
    np.testing.assert_allclose(
        robust.by_group().std_error, jackknife.by_group().std_error, rtol=0.02
    )


def test_matching_counts_the_people_in_its_cells():
    people = drawn(300).assign(cell=lambda rows: np.random.default_rng(1).integers(60, size=300))
    alone = people.y[people.g == 1].nlargest(15).index
    people.loc[alone, "cell"] = 60 + np.arange(15)
    fits = once_and_in_waves(cd.kob, "y ~ factor(cell) | g", people, estimator="matching")
    for fit, unit in zip(fits, ("row", "cluster"), strict=True):
        assert f"only a {unit} or two" in said(fit, NoteKind.THIN_CELLS)
        assert has(fit, NoteKind.UNMATCHED_BY_CHANCE)
