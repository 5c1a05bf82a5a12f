"""Imputation against the plain double sum, over b's rows and over a's residuals."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import assert_same, assert_same_estimates, numerical_errors

import causaldecomp as cd


def people(size=1200):
    """Three skewed confounders and two symmetric ones, all correlated."""
    r = np.random.default_rng(0)
    c, shared = r.normal(size=(2, size))
    g = (r.logistic(size=size) < 0.4 * c) * 1
    data = pd.DataFrame({"c": c, "g": g, "w": r.integers(1, 4, size)})
    for name in ("x1", "x2", "x3"):
        data[name] = r.lognormal(0.3 * shared, 1.1) + 0.3 * g + 0.1 * c + 1
    for name in ("z1", "z2"):
        data[name] = r.normal(0.3 * (g + c + shared))
    data["m"] = r.normal(0.4 * g + 0.1 * data.x1)
    index = 0.4 * data.m + np.log(data.x1 * data.x2 * data.x3) + 0.3 * (data.z1 + data.z2) - 2.5
    return data.assign(y=r.normal(index), event=(r.logistic(size=size) < index) * 1)


def by_double_sum(data, outcome, terms):
    family = sm.families.Binomial() if outcome == "event" else sm.families.Gaussian()
    model = smf.glm(f"{outcome} ~ g * m + c + {terms}", data, family=family).fit()
    chance = smf.logit("g ~ c", data).fit(disp=0).predict()
    a, b = data[data.g == 1], data[data.g == 0].assign(g=1)
    pairs = b.loc[b.index.repeat(len(a))].copy()
    for name in (name for name in ("x1", "x2", "x3", "z1", "z2") if name in terms):
        fit = smf.ols(f"{name} ~ g + c", data).fit()
        pairs[name] = np.add.outer(fit.predict(b).to_numpy(), fit.resid[a.index].to_numpy()).ravel()
    imputed = model.predict(pairs).to_numpy().reshape(len(b), len(a)).mean(axis=1)
    equalized = np.average(imputed, weights=1 / (1 - chance[b.index]))
    return np.average(a[outcome], weights=1 / chance[a.index]) - equalized


@pytest.mark.parametrize("outcome", ["y", "event"])
@pytest.mark.parametrize(
    "terms",
    [
        "x1 + np.arcsinh(x1)",
        "x1 + x2 + x3 + z1 * z2",
        "x1 + np.arcsinh(x1) + x2 + np.arcsinh(x2) + x3 + np.arcsinh(x3) + z1 + z2",
    ],
)
def test_it_is_within_a_fiftieth_of_an_error_of_the_double_sum(terms, outcome, monkeypatch):
    """Both are in the confounders' own units, where the nodes have the hardest task."""
    monkeypatch.setattr("causaldecomp._methods.equalize.heaps.choose_scale", lambda *_: None)
    data = people()
    fit = cd.equalize(f"{outcome} ~ m | g + c | {terms}", data)
    plain = by_double_sum(data, outcome, terms)
    assert abs(fit.params["reduction"] - plain) < fit.bse["reduction"] / 50


@pytest.mark.parametrize("second_part", ["g", "g + c"])
def test_neither_order_nor_units_nor_repeated_rows_matter(second_part):
    data, formula = people(), f"event ~ m | {second_part} | x1 + np.log(x1) + x2 + z1"
    fit = cd.equalize(formula, data, weights="w")
    changed = data.assign(x2=7 - 1000 * data.x2, m=3 * data.m).sample(frac=1, random_state=0)
    assert_same(fit, cd.equalize(formula, changed, weights="w"), 1e-6)
    assert_same_estimates(fit, cd.equalize(formula, data.loc[data.index.repeat(data.w)]), 1e-6)


def test_two_mediators_may_change_the_curve_of_a_confounder():
    data = people(20_000).assign(m2=lambda rows: rows.z1 + rows.g)
    data["y"] += (data.m2 * np.log(data.x1) - data.m * np.log(data.x2)) / 2
    terms = "g * (m + m2) + (m + m2) * (x1 + np.log(x1) + x2 + np.log(x2)) + x3 + np.log(x3)"
    fit = cd.equalize("y ~ m + m2 | g | x1 + x2 + x3", data, formulas={"outcome": terms})
    of_a, of_b = data[data.g == 1], data[data.g == 0]
    equalized = smf.ols(f"y ~ {terms}", data).fit().predict(of_a.assign(**of_b[["m", "m2"]].mean()))
    assert fit.params["reduction"] == pytest.approx((of_a.y - equalized).mean(), rel=1e-6)


def test_the_errors_are_the_bootstraps_where_the_outcome_follows_logs_of_dollars():
    r = np.random.default_rng(2)
    g = r.integers(2, size=5000)
    logs = r.normal(10 - 0.4 * g, 1.5, (3, 5000))
    m = r.normal(0.1 * logs.sum(axis=0) - 0.5 * g)
    data = pd.DataFrame(np.exp(logs.T), columns=["x1", "x2", "x3"])
    data = data.assign(g=g, m=m, y=r.normal(0.4 * m + 0.5 * logs.sum(axis=0), 0.5))
    fit = cd.equalize("y ~ m | g | x1 + log(x1) + x2 + log(x2) + x3 + log(x3)", data)
    resampled = fit.update(vcov="bootstrap", n_boot=100, progress=False)
    assert fit.bse.to_numpy() == pytest.approx(resampled.bse.to_numpy(), rel=0.2)


def test_a_common_pattern_does_not_rest_on_one_draw(monkeypatch):
    """Most were born in one of 35 countries, and with ten classes there are 350 patterns."""
    r, size = np.random.default_rng(0), 3000
    g = 1 * (r.random(size) < 0.95)
    country = np.where(r.random(size) < 0.8, 0, r.integers(1, 35, size))
    data = pd.DataFrame({"g": g, "country": country, "rank": r.integers(10, size=size)})
    data["m"] = r.normal(-0.5 * g)
    data["event"] = r.logistic(size=size) < 0.3 * data.m + (data["rank"] - 4.5) / 3
    formula = "event ~ m | g | factor(country) + factor(rank)"
    drawn = cd.equalize(formula, data)
    monkeypatch.setattr("causaldecomp._methods.equalize.joint._MOST_PATTERNS", 350)
    enumerated = cd.equalize(formula, data)
    assert abs(drawn.params - enumerated.params)["reduction"] < enumerated.bse["reduction"] / 20
    assert drawn.bse.to_numpy() == pytest.approx(enumerated.bse.to_numpy(), rel=0.02)


def test_a_stray_code_in_a_confounder_leaves_the_errors_the_derivatives():
    data = people(150).assign(w=1.0)
    data.loc[data.index[data.g == 1][0], "z1"] = 9999

    def call(data):
        return cd.equalize("event ~ m | g + c | z1", data, weights="w")

    np.testing.assert_allclose(call(data).bse, numerical_errors(call, data), rtol=0.02)
