"""A confounder that the outcome model cuts at a value which many rows have."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from caution_helpers import said
from scipy import special

import causaldecomp as cd


def hours(r, g, c):
    """Zero for a third of the rows."""
    works = r.random(len(c)) < special.expit(1 - 0.8 * g + 0.5 * c)
    return works * np.round(r.gamma(3, 3, len(c)) + 4 * special.expit(c) + 1 - g / 2, 1)


def years(r, g, c):
    return r.normal(12.5 - g + 0.8 * c, 2.5).round().clip(0, 20)


EFFECTS = {
    hours: lambda x: 0.6 * (x > 0) + 0.3 * np.log(x + 1) - 1,
    years: lambda x: 0.05 * (x - 12) + 0.4 * (x >= 12) + 0.4 * (x >= 16),
}


def world(confounder, size, *, binary=False):
    """With the true reduction."""
    r, effect = np.random.default_rng(0), EFFECTS[confounder]

    def mediator(g, x):
        return r.normal(0.6 * effect(x) - 0.5 * g)

    def mean(g, c, x, m):
        index = effect(x) + 0.4 * m - 0.2 * g + 0.2 * c
        return special.expit(index) if binary else index

    c = r.normal(size=500_000)
    in_a, in_b = confounder(r, 1, c), confounder(r, 0, c)
    truth = (mean(1, c, in_a, mediator(1, in_a)) - mean(1, c, in_a, mediator(0, in_b))).mean()
    c = c[:size]
    g = (r.logistic(size=size) < 0.5 * c) * 1
    x = confounder(r, g, c)
    m = mediator(g, x)
    y = (r.random(size) < mean(g, c, x, m)) * 1 if binary else r.normal(mean(g, c, x, m))
    return pd.DataFrame({"y": y, "g": g, "c": c, "x": x, "m": m}), truth


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("confounder", "terms"),
    [
        (hours, "log(x + 1) + I(x > 0)"),
        (hours, "ns(x, 3) + I(x == 0)"),
        (years, "x + I(x >= 12) + I(x >= 16)"),
        (years, "x + I(x^2) + cut(x, c(-1, 11, 15, 20))"),
    ],
)
def test_the_reduction_is_the_true_one(confounder, terms, binary):
    data, truth = world(confounder, 12_000, binary=binary)
    fit = cd.equalize(f"y ~ m | g + c | {terms}", data)
    assert abs(fit.params["reduction"] - truth) < 3 * fit.bse["reduction"]
    assert "its model shifts only its mean" not in said(fit)


@pytest.mark.parametrize("cut", ["I(x == 0)", "I(x > 0)", "factor(x > 0)", "ifelse(x > 0, 2, 1)"])
@pytest.mark.parametrize("in_formulas", [False, True])
def test_without_c_it_is_the_mean_prediction_with_bs_mediators(cut, in_formulas):
    data, _ = world(hours, 2000)
    plain = smf.ols("y ~ g * m + x + I(x > 0)", data).fit()
    of_a = data[data.g == 1]
    equalized = plain.predict(of_a.assign(m=data.m[data.g == 0].mean())).mean()
    if in_formulas:
        fit = cd.equalize("y ~ m | g | x", data, formulas={"outcome": f"g * m + x + {cut}"})
    else:
        fit = cd.equalize(f"y ~ m | g | x + {cut}", data)
    assert fit.params["reduction"] == pytest.approx(of_a.y.mean() - equalized, rel=1e-6)


def test_its_errors_are_those_of_the_bootstrap():
    data, _ = world(hours, 1500, binary=True)
    fit = cd.equalize("y ~ m | g + c | log(x + 1) + I(x > 0)", data)
    resampled = fit.update(vcov="bootstrap", n_boot=200, progress=False)
    assert fit.bse.to_numpy() == pytest.approx(resampled.bse.to_numpy(), rel=0.15)
