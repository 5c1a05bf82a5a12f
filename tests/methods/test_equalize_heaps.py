"""A confounder with one common value, at which the outcome model can bend."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from caution_helpers import said
from helpers import assert_same_estimates
from sklearn.ensemble import HistGradientBoostingRegressor

import causaldecomp as cd

REDUCTION = -0.5


def savers(share=0.6, size=2000, seed=0):
    """That `share` have savings z, in thousands, which matter by their logarithm."""
    r = np.random.default_rng(seed)
    g, c = r.integers(2, size=size), r.normal(size=size)
    z = r.lognormal(10 - 0.4 * g, 1.2).round(-3) * (r.random(size) < share)
    m = r.normal(-g)
    y = r.normal(0.5 * m + 0.3 * c + 0.2 * np.log1p(z))
    return pd.DataFrame({"y": y, "g": g, "c": c, "z": z, "m": m, "w": r.integers(1, 4, size)})


@pytest.mark.parametrize("share", [0.6, 0.15])
@pytest.mark.parametrize("curve", ["log1p(z)", "np.arcsinh(z)", "log1p(z) + I(z == 0)"])
def test_the_reduction_and_its_error_are_those_of_the_logarithm_alone(curve, share):
    """That model is linear in its one term, and so needs only that term's mean."""
    for seed in range(4):
        data = savers(share, seed=seed)
        fit, plain = (
            cd.equalize(f"y ~ m | g + c | {z}", data) for z in (f"z + {curve}", "log1p(z)")
        )
        error = plain.bse["reduction"]
        assert abs(fit.params["reduction"] - plain.params["reduction"]) < error / 2
        assert fit.bse["reduction"] == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize("learner", ["gbm", HistGradientBoostingRegressor(max_iter=30)])
def test_a_learner_that_finds_the_step_is_averaged_over_both_sides(learner):
    fit = cd.equalize("y ~ m | g + c | z", savers(), learner={"outcome": learner}, folds=2)
    assert abs(fit.params["reduction"] - REDUCTION) < 3 * fit.bse["reduction"]


def test_without_c_it_is_the_mean_prediction_with_bs_mediators():
    data = savers()
    data["y"] += np.sqrt(data.z) / 100
    plain, of_a = smf.ols("y ~ g * m + z + np.sqrt(z)", data).fit(), data[data.g == 1]
    equalized = plain.predict(of_a.assign(m=data.m[data.g == 0].mean())).mean()
    fit = cd.equalize("y ~ m | g | z + sqrt(z)", data)
    assert fit.params["reduction"] == pytest.approx(of_a.y.mean() - equalized, rel=1e-6)


def test_weights_are_as_repeated_rows():
    data, formula = savers(size=400), "y ~ m | g + c | z + log1p(z)"
    repeated = data.loc[data.index.repeat(data.w)]
    assert_same_estimates(cd.equalize(formula, data, weights="w"), cd.equalize(formula, repeated))


def test_nothing_is_said_of_a_spread_that_is_the_same_for_all():
    texts = [said(cd.equalize("y ~ m | g + c | z + log1p(z)", savers(seed=s))) for s in range(10)]
    assert not any(texts)


def test_a_heap_whose_chance_its_model_gets_wrong_is_warned_of():
    """As with earnings, which are commonest in middle age."""
    r, size = np.random.default_rng(0), 20_000
    g, c = r.integers(2, size=size), r.normal(size=size)
    z = r.lognormal(0.8 * c, 0.5) * (r.random(size) < 0.3 + 0.55 * np.exp(-(c**2)))
    m = r.normal(-g)
    data = pd.DataFrame({"y": r.normal(0.5 * m + np.log1p(z) * 2), "g": g, "c": c, "z": z, "m": m})
    fit = cd.equalize("y ~ m | g + c | z + log1p(z)", data)
    assert abs(fit.params["reduction"] - REDUCTION) > 2 * fit.bse["reduction"]
    assert "its model shifts only its mean" in said(fit)
