import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import (
    assert_same,
    assert_same_estimates,
    distances,
    men,
    numerical_errors,
    refused,
    warned,
)
from scipy import stats
from statsmodels.stats.oaxaca import OaxacaBlinder

import causaldecomp as cd

MEN = men()
CLASSICAL = {"estimator": "regression", "groups": ("white", "black")}
SIMULATED = cd.simulate("kob", 3000).data


def gap(data=SIMULATED, **options):
    return cd.kob("y ~ x1 + x2 + x3 | group", data, groups=("a", "b"), **options)


@pytest.mark.parametrize(
    ("reference", "theirs"),
    [
        ("pooled", {"two_fold_type": "pooled"}),
        ("neumark", {"two_fold_type": "nuemark"}),
        (0.5, {"two_fold_type": "reimers"}),
    ],
    ids=str,
)
def test_the_mean_agrees_with_statsmodels(reference, theirs):
    values = sm.add_constant(
        MEN[["education", "age"]].assign(black=MEN.race == "black").astype(float)
    )
    model = OaxacaBlinder(MEN.wage.to_numpy(), values.to_numpy(), 3)
    fit = cd.kob("wage ~ education + age | race", MEN, reference=reference, **CLASSICAL)
    np.testing.assert_allclose(
        fit.params[["unexplained", "explained", "total"]], model.two_fold(**theirs).params
    )
    np.testing.assert_allclose(fit.threefold().estimate, model.three_fold().params[:3])


def test_detail_by_hand_and_in_blocks():
    fit = cd.kob("wage ~ education + age + I(age^2) + region | race", MEN, **CLASSICAL)
    groups = dict(list(MEN.groupby("race")))
    slope = {
        g: smf.ols("wage ~ education + age + I(age**2) + region", d).fit().params["education"]
        for g, d in groups.items()
    }
    mean = MEN.groupby("race").education.mean()
    detail = fit.detail().set_index(["term", "variable"]).estimate
    assert detail["explained", "education"] == pytest.approx(
        (mean["white"] - mean["black"]) * slope["black"]
    )
    assert detail["unexplained", "education"] == pytest.approx(
        mean["white"] * (slope["white"] - slope["black"])
    )
    blocks = fit.detail({"age": ["age", "I(age ^ 2)"]}).set_index(["term", "variable"]).estimate
    assert blocks["explained", "age"] == pytest.approx(
        detail["explained"][["age", "I(age^2)"]].sum()
    )
    whole = fit.detail({"all": "education + age + I(age^2) + region"})
    assert_same(whole.query("term == 'explained'"), fit.tidy().query("term == 'explained'"))
    np.testing.assert_allclose(
        fit.detail(threefold=True).groupby("term", sort=False).estimate.sum(),
        fit.threefold().estimate,
    )


@pytest.mark.parametrize("reference", ["a", "b", "pooled", "neumark", 0.3])
def test_normalized_detail_adds_up_and_ignores_base_levels(reference):
    formula = "wage ~ region + schooling * factor(urban) + age | race"
    other = MEN.assign(
        region=pd.Categorical(MEN.region, MEN.region.unique()),
        schooling=pd.Categorical(MEN.schooling, MEN.schooling.unique()),
        urban=1 - MEN.urban,
    )
    first, second = (
        cd.kob(formula, data, reference=reference, quantiles=0.5, **CLASSICAL)
        for data in (MEN, other)
    )
    detail = first.detail(normalize=True)
    assert_same(detail, second.detail(normalize=True))
    assert not np.allclose(first.detail().estimate, second.detail().estimate)
    sums = detail.groupby(["quantile", "term"], dropna=False, sort=False).estimate.sum()
    np.testing.assert_allclose(
        sums, first.tidy().query("term in ('explained', 'unexplained')").estimate
    )


@pytest.mark.parametrize(("scale", "tolerance"), [("rank", 0.001), ("outcome", 0.02)])
def test_quantile_components_average_to_the_means(scale, tolerance):
    table = (
        gap(scale=scale, quantiles=(np.arange(500) + 0.5) / 500)
        .tidy()
        .query("term != 'counterfactual'")
    )
    averages = table.dropna(subset="quantile").groupby("term", sort=False).estimate.mean()
    np.testing.assert_allclose(averages, table.estimate[:3], atol=tolerance)


@pytest.mark.parametrize("wrong", ["outcome", "group"])
def test_the_doubly_robust_estimator_survives_either_wrong_model(wrong):
    simulated, formulas = cd.simulate("kob", 100_000), {wrong: "x3"}
    assert distances(simulated.fit(formulas=formulas), simulated.truth).max() < 4
    alone = simulated.fit(
        formulas=formulas, estimator="regression" if wrong == "outcome" else "weighting"
    )
    assert distances(alone, simulated.truth).max() > 10


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"estimator": "dr", "measures": ["variance", "gini"]},
        {"estimator": "dr", "reference": "a", "scale": "rank", "learner": "probit"},
        {"estimator": "weighting", "reference": "a", "clip": 0.3},
        {"estimator": "regression", "learner": "poisson"},
        {
            "estimator": "regression",
            "reference": "pooled",
            "measures": ["variance", "gini"],
            "rif": "group",
        },
    ],
    ids=str,
)
def test_influence_functions_are_the_derivatives_of_the_estimates(options):
    data = SIMULATED[:70].assign(y=lambda d: np.exp(d.y / 2))

    def call(data):
        return gap(data, weights="w", **options)

    np.testing.assert_allclose(call(data.assign(w=1)).bse, numerical_errors(call, data), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rif": "group", "estimator": "regression"},
        {"estimator": "weighting", "kernel": "epanechnikov"},
    ],
    ids=str,
)
def test_quantile_errors_agree_with_the_bootstrap(options):
    options = {"quantiles": [0.1, 0.5, 0.9], **options}
    resampled = gap(vcov="bootstrap", n_boot=400, **options)
    np.testing.assert_allclose(gap(**options).bse, resampled.bse, rtol=0.2)


def test_group_specific_measures_are_the_groups_own():
    wages = {race: rows.wage.to_numpy() for race, rows in MEN.groupby("race")}
    fit = cd.kob("wage ~ age | race", MEN, measures=["variance", "gini"], rif="group")
    totals = fit.tidy().query("term == 'total'").set_index("measure").estimate
    gini = {race: np.abs(w[:, None] - w).mean() / (2 * w.mean()) for race, w in wages.items()}
    assert totals["variance"] == pytest.approx(wages["white"].var() - wages["black"].var())
    assert totals["gini"] == pytest.approx(gini["white"] - gini["black"])


def test_a_quantile_is_the_mean_of_its_rif_and_the_bandwidth_follows_weights():
    data = SIMULATED.assign(w=1 + SIMULATED.index % 3)
    cut = np.quantile(data.y, 0.3, method="inverted_cdf")
    density = np.exp(-(((data.y - cut) / 0.2) ** 2) / 2).mean() / (0.2 * np.sqrt(2 * np.pi))
    by_hand = gap(data.assign(y=cut + (0.3 - (data.y < cut)) / density))
    assert_same_estimates(gap(quantiles=0.3, bandwidth=0.2).tidy()[4:], by_hand)
    assert_same_estimates(
        gap(data, quantiles=0.3, weights="w"),
        gap(data.loc[data.index.repeat(data.w)], quantiles=0.3),
    )


@pytest.mark.parametrize(
    ("outcome", "learner", "family"),
    [("college", "glm", "logit"), ("education", "poisson", "poisson")],
)
def test_binary_and_count_outcomes_take_their_families(outcome, learner, family):
    model = getattr(smf, family)(f"{outcome} ~ age + urban", MEN.query("race == 'black'")).fit(
        disp=0
    )
    fit = cd.kob(f"{outcome} ~ age + urban | race", MEN, learner=learner, **CLASSICAL)
    assert fit.params["counterfactual"] == pytest.approx(
        model.predict(MEN.query("race == 'white'")).mean()
    )


def test_net_contributions_leave_one_term_out():
    full, rest = (
        gap(quantiles=0.5),
        cd.kob("y ~ x2 + x3 | group", SIMULATED, groups=("a", "b"), quantiles=0.5),
    )
    net = full.net_contributions().query("variable == 'x1'")
    explained = (full.params - rest.params).filter(regex="^explained")
    influence = (full.influence - rest.influence).filter(regex="^explained")
    np.testing.assert_allclose(net.estimate, explained)
    np.testing.assert_allclose(net.std_error, np.sqrt((influence**2).mean() / full.nobs))
    np.testing.assert_allclose(net.share, explained / full.params.filter(like="total").to_numpy())


def test_simultaneous_bands_lie_between_pointwise_and_bonferroni():
    fit = gap(quantiles=np.arange(5, 96) / 100)
    assert fit.bands().critical_value.between(2.3, 3.46).all()
    table, notes = str(fit).rsplit("==\n", 1)
    assert len(table.splitlines()) < 48 and "5 of 91 quantiles are shown" in notes
    assert "5 of 91 quantiles" in str(fit)
    assert len(fit.contrast("explained[0.9] - explained[0.1]")) == 1
    assert len(fit.contrast("explained / total")) == 92


def test_warnings():
    with warned("degenerate at the quantile 0.1"):
        gap(SIMULATED.assign(y=SIMULATED.y.clip(lower=0)), quantiles=[0.1, 0.9])
    with warned("no guarantee"):
        gap(estimator="regression", learner="lasso")
    assert not gap(learner="lasso").notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "pooled"}, 'estimator="regression"'),
        ({"reference": "white"}, "`reference` must be"),
        ({"quantiles": [10]}, "between 0 and 1"),
        ({"bandwidth": 0.1}, "only to quantiles"),
        ({"scale": "rank", "rif": "group"}, 'scale="outcome"'),
        ({"estimator": "weighting", "learner": {"outcome": "rf"}}, "takes 'group'"),
    ],
    ids=str,
)
def test_bad_input(options, message):
    with refused(message):
        gap(**options)


def test_detail_needs_the_linear_model():
    with refused("net_contributions"):
        gap().detail()


@pytest.mark.slow
def test_the_gini_takes_debts_where_the_mean_is_positive():
    data = SIMULATED.head(300).assign(y=lambda rows: np.exp(rows.y / 2) - 0.6, w=1.0)
    assert data.y.min() < 0

    def call(rows):
        return gap(rows, measures="gini", rif="group", weights="w")

    a, b = (data.y[data.group == g].to_numpy() for g in "ab")
    ginis = [np.abs(y[:, None] - y).mean() / (2 * y.mean()) for y in (a, b)]
    assert call(data).params["total (gini)"] == pytest.approx(ginis[0] - ginis[1])
    with refused("whose mean is positive"):
        call(data.assign(y=data.y - 9))
    few = data.head(60)
    np.testing.assert_allclose(call(few).bse, numerical_errors(call, few), rtol=1e-3)


def test_the_header_describes_each_comparison():
    text = " ".join(str(cd.kob("wage ~ age | race:urban", MEN, quantiles=0.5)).split())
    for group in ("black urban=1", "white urban=0", "white urban=1"):
        assert f"at the characteristics of race:urban = {group}" in text


def test_a_term_that_its_interaction_stands_in_for_is_warned_of(recwarn):
    fit = cd.kob("log(wage) ~ knowledge * factor(urban) | race", men(), estimator="regression")
    together = fit.net_contributions({"knowledge": ["knowledge", "knowledge:factor(urban)"]})
    assert together.statistic[0] > 5 and not recwarn
    with warned("Leaving out knowledge changes nothing"):
        fit.net_contributions()


def test_a_percentile_band_holds_the_percentile_intervals():
    data = SIMULATED.assign(y=SIMULATED.y.round())
    fit = gap(data, quantiles=[0.25, 0.5, 0.75], vcov="bootstrap", n_boot=60, interval="percentile")
    band, pointwise = fit.bands(), fit.tidy().dropna(subset="quantile").reset_index()
    assert ((band.conf_low <= pointwise.conf_low) & (pointwise.conf_high <= band.conf_high)).all()
    level = 2 * stats.norm.sf(band.critical_value[0])
    assert band.conf_low[0] == fit.tidy(level).dropna(subset="quantile").conf_low.iloc[0]
