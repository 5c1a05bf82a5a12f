"""`describe()` and `models()`, against pandas and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import assert_same, men, numbers, numerical_errors, refused

import causaldecomp as cd

FORMULA = "y ~ d | g | x + f"


def sample(size=600, levels=3, seed=0):
    generator = np.random.default_rng(seed)
    x, g = generator.normal(50, 10, size), generator.choice(["a", "b"], size)
    d = (generator.random(size) < 1 / (1 + np.exp((50 - x) / 15))).astype(int)
    return pd.DataFrame(
        {
            "y": x / 10 + d + generator.normal(size=size) * (1 + d),
            "d": d,
            "g": g,
            "x": x,
            "f": [f"l{code:02}" for code in generator.integers(levels, size=size)],
            "t": generator.choice(["p", "q", "r"], size),
            "w": generator.uniform(0.5, 3, size),
            "psu": np.arange(size) % 40,
            "stratum": np.arange(size) % 40 // 5,
        }
    )


def of_model(fit, name):
    return fit.models().query("model == @name").set_index("variable")


def expected(result):
    found = pd.DataFrame({"estimate": result.params, "std_error": result.bse})
    names = found.index.str.replace("[T.", "[", regex=False).str.replace("Intercept", "(intercept)")
    return found.set_axis(names)


def assert_matches(ours, theirs):
    assert sorted(ours.index) == sorted(theirs.index)
    np.testing.assert_allclose(numbers(ours.loc[theirs.index]), numbers(theirs), rtol=1e-5)


@pytest.mark.parametrize("levels", [3, 14])
def test_coefficients_and_robust_errors(levels):
    data = sample(levels=levels)
    fit = cd.decompose(FORMULA, data, folds=2)
    logit = smf.logit("d ~ g + x + f", data).fit(disp=0, cov_type="HC0")
    assert_matches(of_model(fit, "propensity: d = 1"), expected(logit))
    linear = smf.ols("y ~ g + x + f", data.query("d == 1"))
    assert_matches(of_model(fit, "outcome (d = 1)"), expected(linear.fit(cov_type="HC0")))
    robust = fit.update(vcov="robust", folds=None)
    assert_matches(of_model(robust, "outcome (d = 1)"), expected(linear.fit(cov_type="HC3")))


@pytest.mark.parametrize("levels", [3, 14])
def test_errors_follow_weights_clusters_and_strata(levels):
    data = sample(levels=levels)
    fit = cd.decompose(FORMULA, data, weights="w", cluster="psu", strata="stratum")
    rows = data.query("d == 0")
    plain = smf.wls("y ~ g + x + f", rows, weights=rows.w).fit()
    scores = pd.DataFrame(plain.model.exog * (rows.w * plain.resid).to_numpy()[:, None])
    totals = scores.groupby(rows.psu.to_numpy()).sum().reindex(range(40), fill_value=0)
    centred = (totals - totals.groupby(totals.index // 5).transform("mean")).to_numpy()
    errors = np.linalg.norm(centred @ plain.normalized_cov_params.to_numpy(), axis=0)
    theirs = expected(plain).assign(std_error=errors * np.sqrt(5 / 4))
    assert_matches(of_model(fit, "outcome (d = 0)"), theirs)


@pytest.mark.parametrize("design", [{}, {"cluster": "psu"}])
def test_a_multinomial_has_a_model_for_each_class(design):
    data = sample()
    table = cd.heterogeneity("y ~ t | g | x", data, **design).models()
    coded = data.assign(t=data.t.map({"p": 0, "q": 1, "r": 2}))
    theirs = smf.mnlogit("t ~ g + x", coded).fit(disp=0)
    scores = pd.DataFrame(theirs.model.score_obs(theirs.params.to_numpy().ravel(order="F")))
    scores = scores.groupby(data.psu).sum() * np.sqrt(40 / 39) if design else scores
    errors = np.linalg.norm(scores.to_numpy() @ np.asarray(theirs.cov_params()), axis=0)
    ours = table[table.model.str.startswith("propensity")]
    assert ours.model.iloc[-1] == "propensity: t = r against p"
    np.testing.assert_allclose(ours.estimate, theirs.params.to_numpy().ravel(order="F"), rtol=1e-5)
    np.testing.assert_allclose(ours.std_error, errors, rtol=1e-5)


def test_imputations_follow_rubins_rules():
    data = sample()
    frames = [data.assign(x=data.x + sample(seed=seed).x / 3) for seed in (1, 2, 3)]
    each = np.array([numbers(cd.decompose(FORMULA, frame).models()) for frame in frames])
    values, errors = each[..., 0], each[..., 1]
    variance = (errors**2).mean(axis=0) + (1 + 1 / 3) * values.var(axis=0, ddof=1)
    pooled = np.column_stack([values.mean(axis=0), np.sqrt(variance)])
    np.testing.assert_allclose(numbers(cd.decompose(FORMULA, frames).models()), pooled)


def test_replicate_weights_refit_the_models():
    data = sample()
    weights = {f"r{k}": data.w * (data.psu % 8 != k) * 8 / 7 for k in range(8)}
    fit = cd.decompose(
        FORMULA,
        data.assign(**weights),
        weights="w",
        replicate_weights=list(weights),
        replicate_method="jk1",
    )
    rows = data.query("d == 1")
    whole, *others = (
        smf.wls("y ~ g + x + f", rows, weights=w[rows.index]).fit()
        for w in (data.w, *weights.values())
    )
    variance = 7 / 8 * sum((other.params - whole.params) ** 2 for other in others)
    theirs = expected(whole).assign(std_error=np.sqrt(variance).to_numpy())
    assert_matches(of_model(fit, "outcome (d = 1)"), theirs)


def test_coefficients_that_the_rows_do_not_determine_are_missing():
    data = sample().assign(twice=lambda d: 2 * d.x)
    data.loc[data.f == "l02", "d"] = 0
    table = cd.decompose(f"{FORMULA} + twice", data).models()
    missing = table[table.estimate.isna()]
    assert set(missing.query("variable == 'f[l02]'").model) == {
        "propensity: d = 1",
        "outcome (d = 1)",
    }
    assert set(missing.variable) == {"f[l02]", "twice"}
    assert missing.std_error.isna().all()


@pytest.mark.parametrize("learner", ["glm", "poisson"])
@pytest.mark.parametrize("constant", [0.0, 7.25, 3.1e11])
def test_the_slopes_of_a_constant_outcome_are_not_significant(constant, learner):
    data = sample().assign(y=lambda d: d.y.abs().where(d.d == 1, constant))
    table = cd.decompose(FORMULA, data, learner={"outcome": learner}).models()
    untreated = table.query("model == 'outcome (d = 0)' and variable != '(intercept)'")
    assert untreated.p_value.isna().all()
    if (constant, learner) == (0, "poisson"):
        assert untreated.estimate.isna().all()
    else:
        assert (numbers(untreated) == 0).all()
    assert table.query("model == 'outcome (d = 1)'").p_value.notna().all()


@pytest.mark.parametrize("learner", ["glm", "probit"])
def test_only_the_rows_that_can_have_the_event_determine_coefficients(learner):
    data = sample().assign(y=lambda d: ((d.y > 5.5) & (d.g == "b")).astype(int))
    fit = cd.equalize("y ~ d | g | x", data, learner={"outcome": learner})
    found = fit.models().query("model == 'outcome'").set_index("variable").dropna()
    model = smf.logit if learner == "glm" else smf.probit
    alone = model("y ~ d + x", data.query("g == 'b'")).fit(disp=False, cov_type="HC0")
    np.testing.assert_allclose(numbers(found), [[alone.params.x, alone.bse.x]], rtol=1e-4)


def test_a_covariates_unit_only_scales_its_coefficient():
    first, second = (
        cd.decompose(FORMULA, sample().assign(x=lambda d, u=unit: d.x * u)).models()
        for unit in (1, 1e14)
    )
    np.testing.assert_allclose(first.statistic, second.statistic, rtol=1e-6)


def test_machine_learners_have_no_coefficients():
    fit = cd.decompose(FORMULA, sample(), learner={"outcome": "lasso"}, folds=2)
    assert set(fit.models().model) == {"propensity: d = 1"}
    with refused(r'update\(learner="glm"\)'):
        fit.update(learner="lasso").models()


@pytest.mark.parametrize(
    "scenario",
    ["conditional", "kob", "equalize", "heterogeneity", "slopes", "transition", "quantiles"],
)
def test_every_method_has_both_tables(scenario):
    fit = cd.simulate(scenario, 600).fit()
    models, described = fit.models(), fit.describe()
    assert (models.std_error > 0).all()
    assert np.isfinite(described["mean"]).all()
    assert "(intercept)" in str(cd.table(models))
    assert ("pseudo-" in str(cd.table(models))) == (scenario in ("conditional", "transition"))
    assert "Rows" in str(cd.table(described))


def test_each_level_of_by_has_its_own_models():
    data = sample()
    table = cd.decompose("y ~ d | g | x", data, by="t").models()
    assert_same(
        table.query("by == 'q'"), cd.decompose("y ~ d | g | x", data[data.t == "q"]).models()
    )


def test_table_one_is_weighted_and_of_the_rows_used():
    data = men().assign(w=lambda d: 1 + d.age % 3)
    formula = "log(wage) ~ college | race | knowledge + age + I(age^2) + region"
    fit = cd.decompose(formula, data, weights="w", trim=0.05)
    table, rows = fit.describe().query("group == 'black'"), fit.sample.query("race == 'black'")
    assert list(table.variable.unique()) == ["log(wage)", "college", "knowledge", "age", "region"]
    outcome, logs = table.iloc[0], np.log(rows.wage)
    assert outcome["mean"] == pytest.approx(np.average(logs, weights=rows.w))
    variance = np.cov(logs, aweights=rows.w, ddof=0) * len(rows) / (len(rows) - 1)
    assert (outcome["sd"] ** 2, outcome["rows"]) == (pytest.approx(variance), len(rows))
    shares = table.query("variable == 'region'").set_index("level")["mean"]
    theirs = rows.groupby("region", observed=False).w.sum() / rows.w.sum()
    np.testing.assert_allclose(shares, theirs[shares.index])


def test_table_one_averages_imputations_and_shows_a_shared_group_once():
    frames = [sample().assign(x=lambda d, shift=shift: d.x + shift) for shift in (0, 2)]
    table = cd.kob("y ~ x | t", frames).describe()
    mean = table.query("variable == 'x' and group == 'q'")["mean"].item()
    assert mean == pytest.approx(frames[0].query("t == 'q'").x.mean() + 1)
    assert sorted(cd.table(table).to_frame()) == ["p", "q", "r"]


def test_at_a_quantile_they_are_the_unconditional_quantile_regressions():
    data = sample()
    fit = cd.kob("y ~ x + f | g", data, quantiles=0.75, rif="group", bandwidth=0.5)
    rows = data.query("g == 'a'")
    quantile = np.quantile(rows.y, 0.75, method="inverted_cdf")
    near = rows.y[abs(rows.y - quantile) < 3]  # the kernel ends at six bandwidths
    density = np.exp(-2 * (near - quantile) ** 2).sum() / (len(rows) * 0.5 * np.sqrt(2 * np.pi))
    rif = quantile + (0.75 - (rows.y < quantile)) / density
    theirs = expected(smf.ols("rif ~ x + f", rows.assign(rif=rif)).fit())
    ours = of_model(fit, "outcome (g = a)").query("quantile == 0.75")
    np.testing.assert_allclose(ours.estimate[theirs.index], theirs.estimate, rtol=1e-6)
    assert "Quantile 0.75" in str(cd.table(fit.models()))


@pytest.mark.slow
def test_the_errors_allow_for_an_estimated_target():
    def coefficients(data):
        return cd.kob("y ~ x | g", data, measures="gini", weights="w").models()

    data = sample(30)
    errors = coefficients(data.assign(w=1.0)).std_error
    np.testing.assert_allclose(errors, numerical_errors(coefficients, data), rtol=1e-3)


def test_gelbachs_two_regressions_and_matchings_none():
    data = sample()
    fit = cd.kob("y ~ x | g + f", data, estimator="regression", reference="pooled")
    assert_matches(
        of_model(fit, "base outcome"), expected(smf.ols("y ~ g + f", data).fit(cov_type="HC0"))
    )
    with refused("Matching has no coefficients"):
        cd.kob("y ~ f | g", data, estimator="matching").models()


@pytest.mark.parametrize("learner", ["glm", {"outcome": "lasso"}])
def test_a_second_stage_is_the_regression_of_the_pseudo_outcomes(learner):
    data = sample()
    fit = cd.decompose("y ~ d | g + x | f", data, learner=learner)
    chance = smf.logit("d ~ g + x + f", data).fit(disp=0).predict()
    means, pseudo = fit.predictions["outcome"], []  # held out, for the lasso
    for level, weight in enumerate([(1 - data.d) / (1 - chance), data.d / chance]):
        pseudo.append(weight / weight.mean() * (data.y - means[level]) + means[level])
    theirs = smf.ols("effect ~ g * x", data.assign(effect=pseudo[1] - pseudo[0]))
    assert_matches(of_model(fit, "marginal outcome"), expected(theirs.fit(cov_type="HC0")))
    assert "pseudo-outcome" in str(cd.table(fit.models()))


def test_the_counterfactual_mean_of_slopes_is_a_second_stage():
    table = cd.simulate("transition", 600).fit().models()
    assert table.model.iloc[-1] == "counterfactual mean (treated = 1)"
