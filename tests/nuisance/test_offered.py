"""Machine learners on a covariate in dollars, and on a small group with slopes of its own."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same

import causaldecomp as cd

AMOUNTS = {
    "income": lambda normal: np.exp(10 + normal),
    "net worth": lambda normal: 2e4 * np.sinh(1.3 * normal + 0.7),
    "debts": lambda normal: -np.exp(10 - normal),
}


def households(amount, size=3000):
    """The outcome follows the normal number behind the amount, which explains a gap of 0.6."""
    generator = np.random.default_rng(0)
    g = generator.integers(2, size=size)
    normal = generator.normal(0.6 * g)
    county = generator.integers(30, size=size).astype(str)
    y = generator.normal(normal + 0.3 * g)
    return pd.DataFrame({"y": y, "g": g, "normal": normal, "x": amount(normal), "county": county})


@pytest.mark.parametrize(
    ("learner", "amount", "rest"),
    [
        *(("gbm", amount, "") for amount in AMOUNTS),
        ("gbm", "income", "+ county"),
        pytest.param("rf", "income", "+ county", marks=pytest.mark.slow),
        pytest.param("stack", "income", "+ county", marks=pytest.mark.slow),
    ],
)
def test_dollars_serve_as_well_as_the_scale_that_the_outcome_follows(learner, amount, rest):
    data = households(AMOUNTS[amount])
    fit = cd.kob(f"y ~ x {rest} | g", data, learner=learner, folds=3)
    right = cd.kob(f"y ~ normal {rest} | g", data)
    error = right.bse["explained"]
    assert abs(fit.params["explained"] - right.params["explained"]) < error
    assert fit.bse["explained"] < 1.5 * error


def test_an_outcome_that_is_a_line_in_dollars_is_still_followed():
    data = households(AMOUNTS["income"])
    data["y"] += data.x / 3e4 - data.normal
    fit = cd.kob("y ~ x | g", data, learner="gbm", folds=3)
    right = cd.kob("y ~ x | g", data, estimator="regression")
    assert abs(fit.params["explained"] - right.params["explained"]) < right.bse["explained"]


def test_the_unit_changes_nothing():
    data = households(AMOUNTS["income"], 1000)
    fits = (cd.kob(f"y ~ {x} | g", data, learner="gbm", folds=2) for x in ("x", "I(x / 1024)"))
    assert_same(*fits)


def test_a_stray_code_is_not_followed_far_beyond_the_other_values():
    data = households(lambda normal: 45 + 10 * normal)
    clean = cd.kob("y ~ x | g", data, learner="gbm", folds=3)
    data.loc[data.g.idxmax(), "x"] = 9999
    coded = cd.kob("y ~ x | g", data, learner="gbm", folds=3)
    assert abs(coded.params["explained"] - clean.params["explained"]) < clean.bse["explained"]


def with_a_minority(seed, size=5000):
    """A twentieth of the people have their own slopes, in the treatment and in the outcome."""
    generator = np.random.default_rng(seed)
    x = generator.normal(size=size)
    g = 1 * (generator.logistic(size=size) < 0.3 * x - 3)
    d = 1 * (generator.logistic(size=size) < (0.2 + 0.8 * g) * x - 0.4)
    y = generator.normal((0.2 + 0.6 * g) * x + 0.4 * d)
    county = generator.integers(12, size=size).astype(str)
    return pd.DataFrame({"y": y, "d": d, "g": g, "x": x, "county": county})


@pytest.mark.parametrize("rest", ["", "+ county"])
def test_a_small_groups_own_slopes_are_found(rest):
    own = {"outcome": f"d * (g * x {rest})", "propensity": f"g * x {rest}"}
    formula, distances = f"y ~ d | g | x {rest}", []
    for data in map(with_a_minority, range(4)):
        right = cd.decompose(formula, data, formulas=own)
        fit = cd.decompose(formula, data, learner="gbm", folds=3)
        distances.append((fit.params - right.params)["effect"] / right.bse["effect"])
    assert abs(np.mean(distances)) < 0.5


def test_a_product_of_two_covariates_is_found_on_few_rows():
    generator, size = np.random.default_rng(0), 12_000
    x, z = generator.normal(size=size), generator.choice([-1, 1], size)
    g = 1 * (generator.logistic(size=size) < 3 + 0.8 * x * z)
    data = pd.DataFrame({"y": generator.normal(0.5 * x * z), "g": g, "x": x, "z": z})
    fit, right = cd.kob("y ~ x + z | g", data, learner="gbm"), cd.kob("y ~ x * z | g", data)
    assert abs((fit.params - right.params) / right.bse)["explained"] < 0.5
