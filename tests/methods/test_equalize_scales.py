"""A long-tailed confounder, which is drawn on the scale where its residuals are alike."""

import numpy as np
import pandas as pd
import pytest
from caution_helpers import said
from helpers import assert_same, assert_same_estimates
from statsmodels.genmod import families

import causaldecomp as cd

CURVED = "y ~ m | g + c | z + np.arcsinh(z)"


def households(amount, size=3000, seed=0):
    r = np.random.default_rng(seed)
    c = r.normal(size=size)
    g = 1 * (r.logistic(size=size) < 0.5 * c)
    z = amount(0.4 * c - 0.4 * g, r.normal(size=size))
    m = r.normal(0.2 * c - g)
    y = r.normal(0.5 * m + np.arcsinh(z) + 0.3 * c)
    return pd.DataFrame({"y": y, "g": g, "c": c, "z": z, "m": m, "w": r.integers(1, 4, size)})


def income(mean, luck):
    return np.exp(10 + mean + luck)


def net_worth(mean, luck):
    return 3 * np.sinh(0.5 + mean + luck)


def shifted(mean, luck):
    return 4 + 2 * mean + np.exp(luck)


def confounder_models(fit):
    return [name for name in fit.models()["model"].unique() if name.startswith("confounder")]


@pytest.mark.parametrize("amount", [income, net_worth])
@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("z + np.arcsinh(z)", {}),
        ("z + np.arcsinh(z)", {"estimator": "dr"}),
        ("z", {"learner": {"outcome": "gbm"}, "folds": 3}),
    ],
)
def test_the_reduction_is_that_of_the_logarithm_alone(terms, options, amount):
    data = households(amount)
    fit = cd.equalize(f"y ~ m | g + c | {terms}", data, **options)
    plain = cd.equalize("y ~ m | g + c | np.arcsinh(z)", data)
    assert abs(fit.params["reduction"] - plain.params["reduction"]) < fit.bse["reduction"]
    assert "spread" not in said(fit) and "overlap" not in said(fit)


def test_a_skewed_residual_around_a_mean_stays_on_its_own_scale():
    own, scores = (cd.equalize(CURVED, households(amount)) for amount in (shifted, income))
    assert confounder_models(own) == ["confounder z"]
    assert confounder_models(scores) == ["confounder z in normal scores"]


def test_so_does_a_number_whose_model_has_a_link():
    gamma = families.Gamma(families.links.Log())
    fit = cd.equalize(CURVED, households(income), learner={"confounder": gamma})
    assert confounder_models(fit) == ["confounder z"]


@pytest.mark.parametrize("estimator", ["imputation", "dr"])
def test_the_order_of_the_rows_changes_nothing(estimator):
    data = households(income, 500)
    fits = (cd.equalize(CURVED, rows, estimator=estimator) for rows in (data, data[::-1]))
    assert_same(*fits, 1e-6)


def test_weights_are_as_repeated_rows():
    data = households(income, 400)
    repeated = data.loc[data.index.repeat(data.w)]
    assert_same_estimates(cd.equalize(CURVED, data, weights="w"), cd.equalize(CURVED, repeated))


def test_its_errors_are_those_of_the_bootstrap():
    fit = cd.equalize(CURVED, households(income, 1000))
    resampled = fit.update(vcov="bootstrap", n_boot=200, progress=False)
    assert fit.bse.to_numpy() == pytest.approx(resampled.bse.to_numpy(), rel=0.15)


def test_dollars_stay_dollars_where_the_outcome_is_a_line_in_them():
    """Scores that are a line in the parents' income would send the rich to the very top."""
    r, size = np.random.default_rng(0), 20_000
    g, parents = r.integers(2, size=size), r.lognormal(0, 0.8, size)
    z, m = (0.5 + parents) * r.lognormal(0, 0.4, size), r.normal(0.2 * parents - g)
    data = pd.DataFrame({"y": r.normal(0.5 * m + z), "g": g, "c": parents, "z": z, "m": m})
    fit = cd.equalize("y ~ m | g + c | ns(z, 3)", data)
    assert confounder_models(fit) == ["confounder z"]
    assert abs(fit.params["reduction"] + 0.5) < 3 * fit.bse["reduction"]


@pytest.mark.parametrize("seed", range(5))
def test_so_does_a_number_with_two_long_tails_around_a_line(seed):
    data = households(lambda mean, luck: 4 * mean + np.sinh(luck), seed=seed)
    assert confounder_models(cd.equalize(CURVED, data)) == ["confounder z"]
