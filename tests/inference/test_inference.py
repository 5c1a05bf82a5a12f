import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import WAGE_GAP, assert_adds_up, assert_same, men, reference_file, refused, warned
from scipy import linalg, stats

import causaldecomp as cd


def survey(strata=8, clusters=2, rows=25):
    data = cd.simulate("kob", strata * clusters * rows).data
    position = data.index // rows
    return data.assign(stratum=position // clusters, psu=position % clusters, w=1 + data.index % 5)


def gap(data, **options):
    return cd.kob("y ~ x1 | group", data, groups=("a", "b"), **options)


def with_replicates(data, factors, weights="w"):
    columns = {f"r{at}": data[weights] * factor for at, factor in enumerate(factors)}
    return pd.concat([data, pd.DataFrame(columns)], axis=1), list(columns)


def jackknife(data):
    for (stratum, psu), _ in data.groupby(["stratum", "psu"]):
        own, count = data.stratum == stratum, data.psu[data.stratum == stratum].nunique()
        yield np.where(own, (data.psu != psu) * count / (count - 1), 1.0)


def test_the_total_has_statsmodels_robust_and_cluster_errors():
    data = survey().assign(unit=lambda d: d.index // 10)
    model = smf.wls("y ~ group", data, weights=data.w)
    assert gap(data, weights="w").bse["total"] == pytest.approx(
        model.fit(cov_type="HC0").bse.iloc[1]
    )
    clustered = model.fit(
        cov_type="cluster", cov_kwds={"groups": data.unit, "use_correction": False}
    )
    fit = gap(data, weights="w", cluster="unit")
    assert fit.bse["total"] == pytest.approx(clustered.bse.iloc[1] * np.sqrt(40 / 39))
    assert fit.pvalues["total"] == pytest.approx(2 * stats.t.sf(abs(fit.tidy().statistic[0]), 39))


def test_a_stratum_with_one_cluster_is_measured_from_the_overall_mean():
    data = survey().query("stratum > 0 or psu == 0")
    with warned("only one cluster"):
        fit = gap(data, cluster="psu", strata="stratum")
    totals = (fit.influence["total"] / fit.nobs).groupby([data.stratum, data.psu]).sum().unstack()
    expected = totals.loc[0, 0] ** 2 + ((totals[0] - totals[1]) ** 2).sum()
    assert fit.bse["total"] ** 2 == pytest.approx(expected)
    with refused("two or more clusters"):
        gap(data, cluster="stratum", strata="stratum")


def test_the_bootstrap_resamples_clusters_within_strata():
    data = survey(20).assign(y=lambda d: d.y + (d.group == "a") * (2 * d.stratum % 7 + 3 * d.psu))
    options = {"cluster": "psu", "strata": "stratum", "weights": "w"}
    linearized = gap(data, **options).bse
    np.testing.assert_allclose(
        gap(data, vcov="bootstrap", n_boot=400, **options).bse, linearized, rtol=0.15
    )


@pytest.mark.parametrize("method", ["jackknife", "jk2", "brr", "fay", "sdr"])
def test_replicate_methods_are_recognized_and_match_linearization(method):
    data, signs = survey(31), linalg.hadamard(32)[:, 1:]
    halves = signs[:, data.stratum] * (2 * data.psu.to_numpy() - 1)
    design = {"cluster": "psu", "strata": "stratum"}
    if method == "sdr":
        data, design = data.assign(stratum=data.index // 50), {"cluster": "stratum"}
        factors = 1 + 2**-1.5 * (signs - np.roll(signs, 1, axis=1))[:, data.stratum]
    else:
        factors = {
            "jackknife": list(jackknife(data)),
            "jk2": list(jackknife(data))[::2],
            "brr": 1 + halves,
            "fay": 1 + 0.7 * halves,
        }[method]
    data, names = with_replicates(data, factors)
    fit = gap(data, weights="w", replicate_weights=names)
    named = gap(
        data,
        weights="w",
        replicate_weights=names,
        replicate_method=("fay", 0.3) if method == "fay" else method,
    )
    np.testing.assert_allclose(fit.bse, named.bse)
    linearized = gap(data, weights="w", **design)
    expected = linearized.bse["total"]
    if method == "sdr":
        totals = (linearized.influence["total"] / fit.nobs).groupby(data.stratum).sum()
        expected = np.sqrt(((totals - np.roll(totals, 1)) ** 2).sum() / 2)
    assert fit.bse["total"] == pytest.approx(expected, rel=0.04)


def test_a_method_that_the_replicates_contradict_warns():
    data, names = with_replicates(survey(), jackknife(survey()))
    with warned("pattern of jackknife"):
        gap(data, weights="w", replicate_weights=names, replicate_method="brr")
    with refused("full-sample weights themselves"):
        gap(data, weights="w", replicate_weights=["w", *names])


def test_unrecognizable_replicates_are_not_guessed():
    data, names = with_replicates(survey(), np.random.default_rng(0).uniform(0.5, 1.5, (10, 400)))
    with refused("replicate_method"):
        gap(data, weights="w", replicate_weights=names)
    errors = [
        gap(data, weights="w", replicate_weights=names, replicate_method=m).bse
        for m in ("sdr", 0.1)
    ]
    np.testing.assert_allclose(errors[0], 2 * errors[1])
    with refused("not on the scale"):
        gap(data.assign(w=data.w * 100), weights="w", replicate_weights=names)


def test_jackknife_weights_from_the_nhanes_design():
    data = pd.read_csv(reference_file("data/nhanes_2009_10.csv"))
    data, names = with_replicates(data, jackknife(data), "weight")
    formula = "high_cholesterol ~ age_group | sex"
    fit = cd.kob(formula, data, weights="weight", replicate_weights=names)
    np.testing.assert_allclose(
        fit.bse,
        cd.kob(formula, data, weights="weight", cluster="psu", strata="stratum").bse,
        rtol=0.02,
    )
    assert "t with 16 df" in " ".join(str(fit).split())


@pytest.mark.parametrize(
    "options", [{}, {"cluster": "psu", "strata": "stratum"}], ids=["rows", "design"]
)
def test_rubins_rules_by_hand(options):
    generator, data = np.random.default_rng(0), survey()
    frames = [data.assign(y=data.y + generator.normal(0, 0.7, len(data))) for _ in range(4)]
    fits, pooled = [gap(frame, **options) for frame in frames], gap(frames, **options)
    estimates = np.array([fit.params for fit in fits])
    within, between = np.mean([fit.bse**2 for fit in fits], axis=0), estimates.var(axis=0, ddof=1)
    variance, complete = within + 1.25 * between, 8 if options else 399
    share, increase = 1.25 * between / variance, 1.25 * between / within
    old, observed = 3 / share**2, (complete + 1) / (complete + 3) * complete * (1 - share)
    df, table = old * observed / (old + observed), pooled.tidy()
    np.testing.assert_allclose(table.estimate, estimates.mean(axis=0))
    np.testing.assert_allclose(table.std_error, np.sqrt(variance))
    np.testing.assert_allclose(table.df, df)
    np.testing.assert_allclose(table.fmi, (increase + 2 / (df + 3)) / (increase + 1))
    np.testing.assert_allclose(
        table.conf_high - table.estimate, stats.t.ppf(0.975, df) * table.std_error
    )
    assert_adds_up(pooled)
    with refused("differ in length"):
        gap([data, data[1:]])


def test_repeats_add_the_variance_between_splits(monkeypatch):
    data, splits = survey(), [np.arange(400) % 2, np.arange(400) // 200, np.arange(400) // 7 % 2]
    fits = [gap(data.assign(fold=split), folds="fold") for split in splits]
    remaining = iter(splits)
    monkeypatch.setattr("causaldecomp._engine.splitting.assign_folds", lambda *_: next(remaining))
    pooled, estimates = gap(data, folds=2, repeats=3), np.array([fit.params for fit in fits])
    np.testing.assert_allclose(pooled.params, estimates.mean(axis=0))
    np.testing.assert_allclose(
        pooled.bse**2, np.mean([f.bse**2 for f in fits], 0) + estimates.var(0)
    )


def test_contrasts_follow_the_delta_method():
    fit = cd.decompose(WAGE_GAP, men())
    terms = ["prevalence", "total"]
    (part, whole), covariance = fit.params[terms], fit.cov_params().loc[terms, terms].to_numpy()
    for expression, value, gradient in [
        ("prevalence / total", part / whole, [1 / whole, -part / whole**2]),
        ("exp(total) - 2 * prevalence^2", np.exp(whole) - 2 * part**2, [-4 * part, np.exp(whole)]),
        ("-log(sqrt(abs(total)))", -np.log(whole) / 2, [0, -0.5 / whole]),
    ]:
        row = fit.contrast(expression).iloc[0]
        assert row.estimate == pytest.approx(value)
        assert row.std_error**2 == pytest.approx(gradient @ covariance @ gradient)
    by_group = fit.contrast("treated['white'] * (ate['white'] - ate['black'])")
    assert by_group.std_error[0] == pytest.approx(fit.bse["effect"])


def test_a_label_after_a_group_is_the_treatments_before_it_is_a_waves():
    data = men()
    data = data.assign(degree=np.digitize(data.education, [12.5, 15.5]), wave=data.index % 2 + 1)
    fit = cd.decompose("log(wage) ~ degree | race | age", data, untreated=0, by="wave")
    effects = fit.by_group().query("term == 'ate' and group == 'white'")
    effects = effects.set_index(["level", "by"])["estimate"]
    assert fit.contrast("ate['white', 1]").estimate.tolist() == effects[1].tolist()
    for expression in ("ate['white', 2, 1]", "ate[1, 'white', 2]"):
        assert fit.contrast(expression).estimate.item() == effects[2, 1]


def test_a_group_comes_before_a_wave_with_the_same_codes():
    data = men().assign(white=lambda d: (d.race == "white") * 1, wave=lambda d: d.index % 2)
    fit = cd.decompose("log(wage) ~ college | white | age", data, by="wave")
    own = fit.by_group().set_index(["term", "group", "by"])["estimate"]
    for term in ("baseline", "ate"):
        assert fit.contrast(f"{term}[0, 1]").estimate.item() == own[term, 0, 1]
    assert fit.contrast("baseline[1]").estimate.item() == fit.params["baseline (1)"]


def test_two_of_three_groups_are_compared_once():
    data = men().assign(g=lambda d: np.array(["a", "b", "c"])[d.index % 3])
    fit = cd.decompose("log(wage) ~ college | g | age", data)
    pair = fit.update(groups=("b", "a"))
    assert fit.wald_test("ate['b'] = ate['a']") == pytest.approx(
        pair.wald_test("ate['b'] = ate['a']")
    )
    assert len(fit.contrast("ate['b'] - ate['c']")) == 1
    assert fit.wald_test("ate['a'] = ate['b'] = ate['c']").df == 2
    with refused("a group that some comparison lacks"):
        fit.sensitivity().bounds(0.03, 0.03, contrast="ate['b']")


def test_a_term_that_only_the_mean_has_is_evaluated_there():
    fit, share = cd.decompose(WAGE_GAP, men()), "(ate['white'] - ate['black']) / total"
    at_quantiles = fit.update(quantiles=[0.25, 0.5])
    assert_same(at_quantiles.contrast(share), fit.contrast(share))
    with refused("has ate only for 'mean'"):
        at_quantiles.contrast("ate['white', 0.5]")


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("prevalance", "Did you mean"),
        ("total /", "Cannot read"),
        ("open('x')", "Cannot use"),
        ("total / 0", "not defined"),
        ("total['x']", "not one of"),
        ("ate", "needs a group"),
        ("ate['white', 'black']", "only one"),
        ("2", "none of the terms"),
    ],
)
def test_bad_contrasts(expression, message):
    with refused(message):
        cd.decompose(WAGE_GAP, men()).contrast(expression)
