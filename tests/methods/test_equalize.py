import numpy as np
import pandas as pd
import pytest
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
from scipy import special

import causaldecomp as cd
from causaldecomp._methods.equalize.nodes import condense

LINEAR = cd.simulate("equalize", 1500)
BINARY = cd.simulate("equalize", 1500, design="binary")
OUTCOME = "y ~ group * (m1 + m2) + x1 + x2 + c"


def weights_of_b(data):
    chance = smf.logit("I((group == 'b') * 1) ~ c", data).fit(disp=0).predict()
    return (1 / chance)[data.group == "b"]


def counterfactual(fit):
    return fit.by_group().set_index("term").loc["equalized"]


def plug_in(data, family):
    moved = data.query("group == 'b'").assign(group="a")
    moved["x1"] = smf.logit("x1 ~ group + c", data).fit(disp=0).predict(moved)
    moved["x2"] = smf.ols("x2 ~ group + c", data).fit().predict(moved)
    model = (
        smf.logit(OUTCOME, data).fit(disp=0) if family == "logit" else smf.ols(OUTCOME, data).fit()
    )
    return np.average(model.predict(moved), weights=weights_of_b(data))


def test_the_papers_steps_by_hand():
    assert counterfactual(LINEAR.fit()).estimate == pytest.approx(plug_in(LINEAR.data, "ols"))


@pytest.mark.slow
def test_a_logit_outcome_is_unbiased_where_plugging_in_means_is_not():
    simulated = cd.simulate("equalize", 60_000, design="binary")
    fit = simulated.fit()
    assert distances(fit, simulated.truth).max() < 4
    naive = fit.by_group().estimate[0] - plug_in(simulated.data, "logit")
    assert abs(naive - simulated.truth["reduction"]) > 6 * fit.bse["reduction"]


def test_the_integral_matches_a_sum_over_every_residual():
    data = BINARY.data
    first, second = (
        smf.logit("x1 ~ group + c", data).fit(disp=0),
        smf.ols("x2 ~ group + c + x1", data).fit(),
    )
    outcome, moved = (
        smf.logit(OUTCOME, data).fit(disp=0),
        data.query("group == 'b'").assign(group="a"),
    )
    residuals, expected = second.resid[data.group == "a"].to_numpy(), 0
    for x1, chance in ((0, 1 - first.predict(moved)), (1, first.predict(moved))):
        index = special.logit(
            outcome.predict(moved.assign(x1=x1, x2=second.predict(moved.assign(x1=x1))))
        )
        expected += chance * special.expit(
            index.to_numpy()[:, None] + outcome.params["x2"] * residuals
        ).mean(1)
    row = counterfactual(BINARY.fit())
    assert (
        abs(row.estimate - np.average(expected, weights=weights_of_b(data))) < 0.002 * row.std_error
    )


def test_the_integral_ignores_seed_order_and_repetition():
    data, formula = BINARY.data.assign(w=1 + BINARY.data.index % 2), BINARY.formula + " + I(x2^2)"
    shuffled = data.loc[data.index.repeat(data.w)].sample(frac=1, random_state=0)
    assert_same_estimates(
        cd.equalize(formula, data, weights="w"), cd.equalize(formula, shuffled, seed=5)
    )


def test_condensed_residuals_keep_their_mean_and_covariance():
    generator = np.random.default_rng(0)
    points, weights = generator.gamma(2, size=(900, 3)) @ np.tri(3), generator.uniform(1, 3, 900)
    nodes, mass = condense(points, weights, 32)
    assert len(nodes) == 32
    np.testing.assert_allclose(mass @ nodes, np.average(points, 0, weights))
    np.testing.assert_allclose(
        np.cov(nodes.T, aweights=mass, ddof=0), np.cov(points.T, aweights=weights, ddof=0)
    )


def test_many_discrete_confounders_carry_little_simulation_noise():
    flags = {f"z{k}": np.random.default_rng(k).integers(2, size=1500) for k in range(8)}
    formula, data = f"y ~ m1 | group | {' + '.join(flags)} + x1", BINARY.data.assign(**flags)
    first, second = (cd.equalize(formula, data, seed=seed) for seed in (0, 1))
    assert 0 < distances(first, second.params).max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("confounders", "options"),
    [
        ("x1 + x2 + kind", {}),
        ("x1 + x2", {"estimator": "regression"}),
        ("x2 + kind", {"learner": "poisson"}),
        ("x1 + x2 + I(x2^2)", {"learner": {"confounder": "ols"}}),
    ],
    ids=str,
)
def test_influence_functions_are_the_derivatives_of_the_estimates(confounders, options):
    data = LINEAR.data[:90].assign(
        y=lambda d: np.exp(d.y / 4), kind=list("pqqrr") * 18, group=list("abc") * 30
    )

    def call(data):
        return cd.equalize(
            f"y ~ m1 | group + c | {confounders}", data, groups=("a", "b"), weights="w", **options
        )

    np.testing.assert_allclose(call(data.assign(w=1)).bse, numerical_errors(call, data), rtol=2e-3)


def test_the_regression_estimator_is_section_4s_formula():
    data = LINEAR.data
    fit = cd.equalize("y ~ m1 + m2 | group + c | x2", data, estimator="regression")
    phi, gamma, alpha = (
        smf.ols(f"y ~ group + c{more}", data).fit().params
        for more in ("", " + x2", " + x2 + m1 + m2")
    )
    b = "group[T.b]"
    assert fit.params["total"] == pytest.approx(phi[b])
    assert fit.params["remaining"] == pytest.approx(
        alpha[b] + alpha["x2"] / gamma["x2"] * (phi[b] - gamma[b])
    )
    with refused("additive least squares"):
        LINEAR.fit(estimator="regression", learner="gbm")


def test_without_covariates_it_is_the_kob_decomposition():
    fit = cd.equalize("wage ~ schooling + age | race", men())
    assert_same(
        fit,
        cd.kob(
            "wage ~ schooling + age | race", men(), estimator="regression", reference="a"
        ).tidy()[:3],
    )


def test_intersectional_groups():
    data = cd.datasets.load("nhefs")
    fit = cd.equalize(
        "systolic ~ education | race:sex + age | bmi",
        data,
        groups=(("nonwhite", "women"), ("white", "men")),
    )
    joined = cd.equalize(
        "systolic ~ education | both + age | bmi",
        data.assign(both=data.race + " " + data.sex),
        groups=("nonwhite women", "white men"),
    )
    assert_same(fit, joined)
    assert fit.tidy().comparison[0] == "nonwhite women - white men"
    own = {"outcome": "race * sex * education + age + bmi"}
    assert_same(
        fit,
        cd.equalize(
            "systolic ~ education | race:sex + age | bmi",
            data,
            groups=("nonwhite women", "white men"),
            formulas=own,
        ),
    )


def test_confounders_that_must_stay_positive():
    fit = cd.equalize("wage ~ education | race | knowledge + log(knowledge) + bs(age, df=4)", men())
    assert (
        distances(fit, cd.equalize("wage ~ education | race | knowledge + age", men()).params).max()
        < 2
    )


def test_machine_learning_says_that_intervals_have_no_guarantee():
    with warned("no guarantee"):
        LINEAR.fit(learner="lasso", folds=2)


def test_the_percentage_reduction_comes_with_its_interval():
    fit = LINEAR.fit()
    share = fit.contrast("reduction / total").iloc[0]
    assert f"{share.estimate:.1%} of the gap (95% interval {share.conf_low:.1%}" in " ".join(
        str(fit).split()
    )


@pytest.mark.parametrize(
    ("term", "estimate", "end", "betas"),
    [("reduction", -0.464, -0.227, (0.795, 0.389)), ("remaining", -0.524, -0.193, (0.897, 0.330))],
)
def test_the_arithmetic_of_section_6_3(term, estimate, end, betas, monkeypatch):
    fit = LINEAR.fit()
    sensitivity, published = fit.sensitivity(), fit.tidy()
    published.loc[published.term == term, ["estimate", "conf_low", "conf_high"]] = estimate, -1, end
    monkeypatch.setitem(vars(fit._record), "frame", lambda terms: published[1:])
    row = sensitivity.tipping_points(given=0.584).set_index("term").loc[term]
    np.testing.assert_allclose(
        abs(row[["to_zero", "interval_to_zero"]].astype(float)), betas, atol=5e-4
    )


def test_adjusting_moves_the_parts_by_the_product():
    fit, data = LINEAR.fit(), LINEAR.data
    sensitivity = fit.sensitivity()
    varying = np.average((1 + data.m2)[data.group == "b"], weights=weights_of_b(data))
    for gamma, beta, product in (
        (0.5, 0.2, 0.1),
        (1 + data.m2, 0.2, 0.2 * varying),
        (2, lambda s: s.c**2, 2 * (data.c**2).mean()),
    ):
        table = sensitivity.adjust(gamma, beta)
        np.testing.assert_allclose(
            table.estimate - fit.params.to_numpy(), [0, product, -product], atol=1e-9
        )
        np.testing.assert_allclose(table.std_error, fit.bse)


def test_the_bias_from_a_hidden_confounder_is_recovered():
    generator, size = np.random.default_rng(0), 200_000
    g, u = generator.integers(2, size=(2, size))
    m = generator.normal(g + u)
    data = pd.DataFrame(
        {"g": g, "u": u, "m": m, "y": generator.normal(0.3 * g + 0.5 * m + 1.5 * u)}
    )
    seen, hidden = cd.equalize("y ~ m | g | u", data), cd.equalize("y ~ m | g", data)
    mark = seen.sensitivity().benchmarks.iloc[0]
    assert mark.gamma == pytest.approx(1.5, abs=0.02)
    assert mark.beta == pytest.approx(smf.ols("u ~ g + m", data).fit().params["g"])
    assert distances(hidden, seen.params).max() > 10
    for ours, truth, error in zip(
        hidden.sensitivity().adjust(mark.gamma, mark.beta).estimate,
        [0.8, 0.5, 0.3],
        hidden.bse,
        strict=True,
    ):
        assert abs(ours - truth) < 4 * error


def test_a_confounders_own_gap_is_taken_off_beta():
    generator, size = np.random.default_rng(0), 200_000
    g = generator.integers(2, size=size)
    u = generator.binomial(1, 0.3 + 0.2 * g)
    m = generator.normal(g + u)
    data = pd.DataFrame({"g": g, "u": u, "m": m, "y": generator.normal(0.5 * m + 1.5 * u)})
    sensitivity = cd.equalize("y ~ m | g", data).sensitivity()
    in_a, b = smf.ols("u ~ m", data.query("g == 1")).fit(), data.query("g == 0")
    beta = (in_a.predict(b) - b.u).mean()  # at b's mediators, as it varies with them
    reduction = sensitivity.adjust(1.5, beta - 0.2).set_index("term").loc["reduction"]
    assert abs(reduction.estimate - 0.5 * 1.2) < 4 * reduction.std_error
    assert "take its own gap off beta" in " ".join(str(sensitivity).split())


@pytest.mark.slow
@pytest.mark.parametrize("measured", ["y ~ m | g + c + u | x", "y ~ m | g + c | x + u"])
def test_beta_allows_for_a_confounder_that_affects_a_mediator(measured):
    generator, size = np.random.default_rng(0), 200_000
    (g, u), c = generator.integers(2, size=(2, size)), generator.normal(size=size)
    x = generator.normal(0.8 * g + c / 2)
    m = generator.normal(1.5 * u - g - x)
    y = generator.normal(0.2 * g + m / 2 + x / 2 + u)
    data = pd.DataFrame({"g": g, "u": u, "c": c, "x": x, "m": m, "y": y})
    mark = cd.equalize(measured, data).sensitivity().benchmarks.query("variable == 'u'").iloc[0]
    slopes, theta = (
        smf.ols("u ~ g + m + x + c", data).fit().params,
        smf.ols("x ~ g + c", data).fit(),
    )
    assert mark.beta == pytest.approx(slopes["g"] + slopes["x"] * theta.params["g"])
    table = cd.equalize("y ~ m | g + c | x", data).sensitivity().adjust(mark.gamma, mark.beta)
    reduction = table.set_index("term").loc["reduction"]
    assert abs(reduction.estimate - (-1 - 0.8) / 2) < 4 * reduction.std_error


@pytest.mark.parametrize("estimator", ["imputation", "regression", "dr"])
@pytest.mark.parametrize(
    ("mediator", "confounders"),
    [("{}", "income"), ("I({} > 1)", "log(income)"), ("{}", "income + I(income^2)")],
)
def test_a_mediator_computed_from_a_confounder_equals_its_own_column(
    mediator, confounders, estimator
):
    r = np.random.default_rng(0)
    g = r.integers(2, size=600)
    income, burden = r.gamma(9 - 2 * g), r.gamma(4 + g) / 4
    data = pd.DataFrame({"g": g, "income": income, "debt": burden * income, "c": r.random(600)})
    data = data.assign(y=r.normal(0.3 * income - burden), burden=data.debt / income)
    computed, stored = (
        cd.equalize(f"y ~ {mediator.format(m)} | g + c | {confounders}", data, estimator=estimator)
        for m in ("I(debt / income)", "burden")
    )
    np.testing.assert_allclose(computed.params, stored.params, rtol=1e-7)
    np.testing.assert_allclose(computed.bse, stored.bse, rtol=1e-7)
