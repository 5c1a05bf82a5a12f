"""Coefficients that the rows leave undetermined, offsets, and dummies made by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import assert_adds_up, assert_same, assert_same_estimates, refused, warned

import causaldecomp as cd


def people(levels=5, size=1200):
    r = np.random.default_rng(0)
    g, k = r.integers(2, size=size), r.integers(levels, size=size)
    x, w = r.lognormal(g / 2 + k / levels), r.uniform(5, 50, size)
    d = (r.random(size) < 0.4 + 0.2 * g) * 1
    y = np.sqrt(x) + np.cos(k) + d + r.normal(size=size)
    count = r.poisson(w * np.exp(np.log(x) / 3 + d / 4 - 3))
    return pd.DataFrame({"g": g, "k": k, "x": x, "w": w, "d": d, "y": y, "events": count})


def kob(terms, data, outcome="y", **options):
    return cd.kob(f"{outcome} ~ {terms} | g", data, **{"estimator": "regression"} | options)


@pytest.mark.parametrize("terms", ["x + stay", "stay + x", "x * stay", "x + stay + I(stay^2)"])
@pytest.mark.parametrize("outcome", ["y", "d"])
@pytest.mark.parametrize("constant", [0, 7])
def test_a_number_that_is_constant_in_the_rows_gets_zero(terms, outcome, constant):
    data = people().eval(f"stay = g * (k * 5 + x) + {constant}")
    with warned(f"No row with g = 0 has stay other than {constant}"):
        fit = kob(terms, data, outcome)
    assert_same(fit, kob("x", data, outcome), 1e-7)


def test_the_later_of_two_numbers_that_agree_in_the_rows_gets_zero():
    data = people().eval("copy = 2 * x + g * k")
    assert_same(kob("x + copy", data), kob("x", data))
    assert_same(kob("copy + x", data), kob("copy", data))


@pytest.mark.parametrize("levels", [5, 30])
@pytest.mark.parametrize("absent", [0, 3])
def test_an_absent_level_gets_the_weighted_mean_of_the_others(levels, absent):
    data = people(levels).query(f"g == 1 or k != {absent}")
    a, b = data[data.g == 1], data[data.g == 0]
    model = smf.wls("y ~ 0 + C(k) + x", b, weights=b.w).fit()
    effects = pd.Series(model.params.drop("x").to_numpy(), sorted(set(b.k)))
    effects[absent] = np.average(effects, weights=data.groupby("k").w.sum()[effects.index])
    right = np.average(a.k.map(effects) + model.params["x"] * a.x, weights=a.w)
    assert kob("x + factor(k)", data, weights="w").params["counterfactual"] == pytest.approx(right)


@pytest.mark.parametrize("levels", [5, 14])
def test_an_absent_level_in_an_interaction_depends_on_no_base_or_origin(levels):
    data = people(levels).query("g == 1 or k != 0")
    moved = data.assign(k=(data.k + 2) % levels, x=data.x * 100 + 2000)
    for terms in ("factor(k) * x", "factor(k) * factor(d) + x"):
        assert_same(kob(terms, data), kob(terms, moved), 1e-6)


def test_detail_names_a_term_that_the_other_group_cannot_show():
    fit = kob("x + stay", people().eval("stay = (1 - g) * k"))
    with warned(r"outcome \(g = 1\) model cannot show the effect of stay"):
        assert fit.detail().estimate.sum() == pytest.approx(fit.params["total"])


@pytest.mark.parametrize("dtype", [int, bool])
@pytest.mark.parametrize("kept", [range(4), range(1, 5), range(5)])
@pytest.mark.parametrize("form", ["{} + x", "({}) * x"])
def test_a_block_of_dummies_is_normalized_as_the_factor_that_it_is(dtype, kept, form):
    data = people()
    data = data.join(pd.get_dummies(data.k, prefix="k", dtype=dtype))
    dummies = [f"k_{k}" for k in kept]

    def detail(terms, members):
        blocks = {"block": members} | ({"slopes": f"({terms}):x"} if "*" in form else {})
        fit = kob(form.format(terms), data, reference="pooled", weights="w")
        return fit.detail(blocks, normalize=True)

    assert_same(detail(" + ".join(dummies), dummies), detail("factor(k)", ["factor(k)"]))


def test_one_block_may_hold_two_factors_and_a_number():
    data = people().assign(j=np.arange(1200) % 3)
    dummies = pd.get_dummies(data[["k", "j"]], columns=["k", "j"], drop_first=True, dtype=int)
    first, second = (
        kob(" + ".join(terms), data.join(dummies)).detail({"all": terms}, normalize=True)
        for terms in (["x", *dummies], ["x", "factor(k)", "factor(j)"])
    )
    assert_same_estimates(first, second)


@pytest.mark.parametrize(
    ("outcome", "learner"), [("events", "poisson"), ("d", "glm"), ("y", "glm")]
)
def test_an_offset_is_statsmodels(outcome, learner):
    data = people()
    a, b = data[data.g == 1], data[data.g == 0]
    family = {"events": sm.families.Poisson, "d": sm.families.Binomial, "y": sm.families.Gaussian}
    model = smf.glm(f"{outcome} ~ x", b, offset=np.log(b.w), family=family[outcome]()).fit()
    fit = kob("x + offset(log(w))", data, outcome, learner=learner)
    assert fit.params["counterfactual"] == pytest.approx(
        model.predict(a, offset=np.log(a.w)).mean()
    )


def test_an_offset_is_a_covariate_of_the_weights():
    fits = [
        cd.decompose(f"events ~ d | g | x + {term}", people(), learner="poisson").predictions
        for term in ("offset(log(w))", "log(w)")
    ]
    np.testing.assert_allclose(fits[0]["propensity"], fits[1]["propensity"])
    assert not np.allclose(fits[0]["outcome"], fits[1]["outcome"])


def test_an_offset_has_its_own_row_in_the_detail():
    data = people()
    fit = kob("x + offset(w)", data)
    table = fit.detail(normalize=True).set_index(["term", "variable"]).estimate
    assert table["explained", "offset(w)"] == pytest.approx(data.groupby("g").w.mean().diff()[1])
    assert table.sum() == pytest.approx(fit.params["total"])


def test_an_offset_follows_its_confounder():
    data = people().eval("rest = y - w")
    fit = cd.equalize("y ~ d | g | offset(w)", data)
    assert fit.params["reduction"] == pytest.approx(
        cd.equalize("rest ~ d | g", data).params["reduction"]
    )
    assert_adds_up(fit)


def test_offsets_that_mean_nothing_are_refused():
    with refused("offset belongs to the outcome's mean"):
        kob("x + offset(w)", people(), quantiles=[0.5])
    with refused("multinomial"):
        cd.heterogeneity("y ~ k | g | x", people(), formulas={"propensity": "g + offset(x)"})
