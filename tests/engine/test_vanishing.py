"""Terms that are zero by construction: their noise makes no estimate, test or warning."""

import numpy as np
import pandas as pd
import pytest
from caution_helpers import said
from helpers import assert_adds_up, refused

import causaldecomp as cd
from causaldecomp._notes import NoteKind

SEEDS = range(4)
ARMS = (["a", "b"], ["none"])


def experiment(seed, size=1500):
    generator = np.random.default_rng(seed)
    g, d = generator.integers(2, size=(2, size))
    d = d | (generator.random(size) < 0.4 * g)
    version = np.where(d == 1, generator.choice(["a", "b"], size, p=[0.7, 0.3]), "none")
    x = generator.binomial(3, 0.3 + 0.2 * g)
    y = np.round(200 + 40 * g + 30 * d + 20 * x + 50 * generator.standard_normal(size), -1)
    site = generator.integers(60, size=size)
    return pd.DataFrame({"y": y, "d": d, "g": g, "x": x, "version": version, "site": site})


def decomposed(data, **options):
    return cd.decompose("y ~ d | g", data, **options)


def by_versions(data, **options):
    return cd.heterogeneity("y ~ version | g", data, arms=ARMS, **options)


def reweighted(data, **options):
    return cd.kob("y ~ factor(x) | g", data, estimator="reweighted", **options)


CALLS = [
    (decomposed, ["selection"]),
    (by_versions, ["individual_targeting", "composition"]),
    (reweighted, ["specification_error", "reweighting_error"]),
]


def assert_exactly_zero(table, terms):
    rows = table[table["term"].isin(terms)]
    assert len(rows) and not rows[["estimate", "std_error"]].to_numpy().any()
    assert rows["p_value"].isna().all()


@pytest.mark.parametrize(("call", "terms"), CALLS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cluster": "site"},
        {"vcov": "robust"},
        {"vcov": "robust", "cluster": "site"},
        {"vcov": "bootstrap", "n_boot": 10},
    ],
    ids=str,
)
def test_saturated_models_leave_exactly_zero(call, terms, options):
    for seed in SEEDS:
        fit = call(experiment(seed), **options)
        assert_exactly_zero(fit.tidy(), terms)
        assert_exactly_zero(fit.shares(), terms)
        assert_adds_up(fit)
        assert not any(note.serious for note in fit._record.notes)


@pytest.mark.parametrize(("call", "terms"), CALLS)
def test_imputations_leave_exactly_zero(call, terms):
    data = experiment(0)
    frames = [data.assign(y=data.y.where(data.index > 200, experiment(s).y)) for s in (1, 2, 3)]
    assert_exactly_zero(call(frames).tidy(), terms)


@pytest.mark.parametrize("vcov", ["influence", "robust"])
def test_further_tables_leave_exactly_zero(vcov):
    for seed in SEEDS:
        data = experiment(seed)
        fit = decomposed(data, vcov=vcov)
        assert_exactly_zero(fit.by_group(), ["covariance"])
        bounds = fit.sensitivity().bounds(0.05, 0.05).set_index("term").loc["selection"]
        assert bounds["estimate"] == 0 and bounds["lower"] == -bounds["upper"] < 0
        assert_exactly_zero(by_versions(data, vcov=vcov).by_arm(), ["individual_targeting"])
        assert_exactly_zero(reweighted(data, vcov=vcov).detail(), ["reweighting_error"])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_joint_test_is_that_of_the_other_terms(seed):
    fit, others = decomposed(experiment(seed)), ["baseline", "prevalence", "effect"]
    values = fit.params[others]
    chi_square = values @ np.linalg.solve(fit.cov_params().loc[others, others], values)
    assert fit.wald_test()[:2] == (pytest.approx(chi_square), 3)


@pytest.mark.parametrize("seed", SEEDS)
def test_there_is_nothing_to_test_in_them(seed):
    data = experiment(seed)
    one_version = cd.heterogeneity("y ~ d | g | x", data, arms=([1], [0]))
    in_four = cd.kob("y ~ x | g", data, estimator="reweighted")
    for fit, hypothesis in (
        (decomposed(data), "selection"),
        (one_version, "average_targeting"),
        (in_four, "total = explained + unexplained + specification_error + reweighting_error"),
        (cd.kob("y ~ 1 | g", data), "explained"),
    ):
        with refused("zero by construction"):
            fit.wald_test(hypothesis)


@pytest.mark.parametrize(("call", "terms"), CALLS)
def test_the_subsample_of_a_long_experiment_brings_no_warning_of_them(call, terms):
    for seed in SEEDS:
        data = experiment(seed, 60_000)
        warning = said(call(data[(data.g == 1) | (data.index < 200)]), NoteKind.ROBUST_IS_LARGER)
        assert not any(term in warning for term in terms)


@pytest.mark.parametrize(("times", "plus"), [(1e12, 0), (1e-12, 0), (1, 1e9)])
def test_a_small_term_is_kept_in_any_unit(times, plus):
    data = experiment(0)
    plain, moved = (
        cd.decompose("y ~ d | g | x", each) for each in (data, data.assign(y=data.y * times + plus))
    )
    assert moved.params["selection"] / times == pytest.approx(plain.params["selection"], rel=1e-3)
    assert moved.bse["selection"] / times == pytest.approx(plain.bse["selection"], rel=1e-3)


def test_a_small_term_is_kept_beside_a_code_for_missing():
    data = experiment(0)
    coded = data.assign(y=data.y.mask(data.index == data.g.idxmax(), 9_999_999_999))
    plain, spoilt = (cd.kob("y ~ x | g", each, estimator="reweighted") for each in (data, coded))
    assert spoilt.params["reweighting_error"] == pytest.approx(plain.params["reweighting_error"])


@pytest.mark.parametrize("vcov", ["influence", "robust"])
@pytest.mark.parametrize("seed", SEEDS)
def test_an_event_that_only_the_treated_can_have(seed, vcov):
    data = experiment(seed).assign(y=lambda rows: (rows.y > 280) * rows.d)
    fit = cd.decompose("y ~ d | g | x", data, vcov=vcov)
    assert_exactly_zero(fit.tidy(), ["baseline"])
    assert fit.wald_test().df == 3
    by_site = cd.slopes("y ~ d | site | x", data, vcov=vcov)
    assert_exactly_zero(by_site.tidy(), ["factual_0", "counterfactual_0"])
    for each, terms in [(fit, "baseline"), (by_site, "factual_0 and counterfactual_0")]:
        assert f"d = 0. If no other can occur there, the truth is zero for {terms}." in " ".join(
            each.notes
        )
        assert "one value only" not in " ".join(each.update(data=experiment(seed)).notes)


@pytest.mark.parametrize("coded", ["y", "1 - y", "y * (100 + x)"])
@pytest.mark.parametrize(("every", "is_warning"), [(25, True), (3, False)])
def test_no_event_at_a_level_is_a_warning_where_chance_could_explain_it(coded, every, is_warning):
    data = experiment(0).assign(y=lambda rows: (rows.index % every == 0) * rows.d)
    fit = cd.decompose("y ~ d | g | x", data.eval(f"y = {coded}"))
    assert "has one value only where d = 0" in " ".join(fit.notes)
    assert bool(said(fit, NoteKind.CONSTANT_OUTCOME)) == is_warning
