"""Imputation against the plain double sum, over b's rows and over a's residuals."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import assert_same, assert_same_estimates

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
def test_it_is_within_a_fiftieth_of_an_error_of_the_double_sum(terms, outcome):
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
