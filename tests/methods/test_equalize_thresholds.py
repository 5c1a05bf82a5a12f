"""A confounder that the outcome model cuts, often at a value which many rows have."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from caution_helpers import said
from helpers import assert_same, assert_same_estimates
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


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("cut", ["cut(x, c(5, 11, 15, 20))", "pd.cut(x, [0, 11, 15, 20])"])
def test_the_outer_breaks_of_a_cut_change_nothing(cut, binary):
    data = world(years, 1500, binary=binary)[0].query("x > 5")
    finite, infinite = (
        cd.equalize(f"y ~ m | g + c | x + {each}", data)
        for each in (cut, "cut(x, c(-Inf, 11, 15, Inf))")
    )
    assert_same(finite, infinite)


def test_a_cut_of_a_number_without_ties_is_as_with_repeated_rows():
    data, _ = world(years, 300)
    data = data.assign(x=data.x + np.linspace(0, 0.1, 300), w=1 + data.index % 3)
    formula, repeated = "y ~ m | g + c | x + I(x > 12)", data.loc[data.index.repeat(data.w)]
    assert_same_estimates(cd.equalize(formula, data, weights="w"), cd.equalize(formula, repeated))


@pytest.mark.parametrize("terms", ["x + cut(x, c(-1, 8, 11, 12, 15, 20))", "I(x > 11) + x"])
def test_a_gap_in_a_confounder_that_varies_with_c_is_warned_of_with_any_cuts(terms):
    r = np.random.default_rng(0)
    c = r.normal(size=6000)
    g = (r.logistic(size=6000) < 0.7 * c - 0.3) * 1
    x = r.normal(13 + 0.3 * c - g + g * c, 2.5).round().clip(4, 20)
    m = r.normal(0.1 * x + 0.2 * c - 0.4 * g)
    y = r.logistic(size=6000) < 0.4 * m + 0.25 * x + 0.2 * c - 0.2 * g - 3.6
    data = pd.DataFrame({"y": y, "g": g, "c": c, "x": x, "m": m})
    fit = cd.equalize(f"y ~ m | g + c | {terms}", data)
    (stated,) = re.findall(r"confounders' models are off.* by about ([\d.]+),", said(fit))
    mended = fit.update(formulas={"confounder": "g * c"})
    assert float(stated) == pytest.approx(abs(fit.params - mended.params)["reduction"], rel=0.3)


def test_its_errors_are_those_of_the_bootstrap():
    data, _ = world(hours, 1500, binary=True)
    fit = cd.equalize("y ~ m | g + c | log(x + 1) + I(x > 0)", data)
    resampled = fit.update(vcov="bootstrap", n_boot=200, progress=False)
    assert fit.bse.to_numpy() == pytest.approx(resampled.bse.to_numpy(), rel=0.15)


def with_a_second_confounder(size=1200):
    """The spread of z, and whether it is zero, go with whether x is."""
    data, _ = world(hours, size)
    r, is_zero = np.random.default_rng(1), data.x == 0
    z = r.gamma(2, np.where(is_zero, 2, 0.5)) * (r.random(size) < np.where(is_zero, 0.8, 0.3))
    kink, neither = 0.15 * (data.x - 10).clip(lower=0), is_zero & (z == 0)
    y = data.y + kink + 0.05 * z**2 + 2 * neither
    return data.assign(y=y, z=z, none=is_zero * 1, w=r.integers(1, 4, size))


def by_plain_means(data, terms):
    """The reduction, where the model is linear in the mediator and there is no C."""
    plain = smf.wls(f"y ~ g * m + {terms}", data, weights=data.w).fit()
    a, b = data[data.g == 1], data[data.g == 0]
    equalized = plain.predict(a.assign(m=np.average(b.m, weights=b.w)))
    return np.average(a.y - equalized, weights=a.w)


@pytest.mark.parametrize(
    "terms",
    [
        "I(x == 0) + x * I(x > 10)",
        "x + I(x == 0) + z + I(z ** 2)",
        "x * z + I(x == 0) * I(z == 0)",
        "x + I(x ** 2) + none",
        "x + I(x == 0) + m:z + z",
        "x + z + I((x == 0) & (z == 0))",
    ],
)
def test_without_c_the_confounders_keep_their_joint_distribution(terms):
    data = with_a_second_confounder()
    third = "x + z + none"
    fit = cd.equalize(
        f"y ~ m | g | {third}", data, formulas={"outcome": f"g * m + {terms}"}, weights="w"
    )
    assert fit.params["reduction"] == pytest.approx(by_plain_means(data, terms), rel=1e-6)
    assert "imputed confounders differ" not in said(fit)


def test_a_term_that_imputed_values_never_meet_is_warned_of():
    """The numbers' means then differ by `long`, so no mean plus a residual is zero."""
    data = with_a_second_confounder(4000).assign(long=lambda rows: rows.x + rows.c > 8)
    terms = "x + z + long + I((x == 0) & (z == 0))"
    fit = cd.equalize(f"y ~ m | g | {terms}", data, weights="w")
    (stated,) = re.findall(r"imputed confounders differ.* by about ([\d.]+),", said(fit))
    bias = abs(fit.params["reduction"] - by_plain_means(data, terms))
    assert float(stated) == pytest.approx(bias, rel=0.1)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("terms", "constant"),
    [
        ("x", "I(x > 1e6)"),
        ("I(x > 0)", "I(x > 1e6)"),
        ("x + I(x > 0)", "I(x > 1e6)"),
        ("I(x > 0)", "pmin(x, -1e6)"),
    ],
)
def test_a_cut_that_no_row_reaches_changes_nothing(constant, terms, binary):
    data, _ = world(hours, 1000, binary=binary)
    without, beside = (
        cd.equalize(f"y ~ m | g + c | {terms}{more}", data) for more in ("", f" + {constant}")
    )
    assert beside.params.to_numpy() == pytest.approx(without.params.to_numpy(), rel=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_any_cuts_of_a_small_real_sample_give_parts_that_add_up(seed):
    """Some sides then have one of a's rows, or none."""
    r, patients = np.random.default_rng(seed), cd.datasets.load("nhefs").dropna()
    cuts = ["floor({} / 10)", "I({} > 20)", "I({} == 20)", "cut({}, c(-1, 2, 40, 99))"]
    terms = [
        f"ns({name}, 2) + {r.choice(cuts).format(name)}" for name in ("cigarettes", "years_smoked")
    ]
    formula = f"systolic ~ quit_smoking | sex + age | {' + '.join(terms)}"
    fit = cd.equalize(formula, patients.sample(150, random_state=seed))
    total, reduction, remaining = fit.params
    assert total == pytest.approx(reduction + remaining) and (fit.bse > 0).all()
