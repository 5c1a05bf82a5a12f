"""A machine learner's second fit to a small group."""

import numpy as np
import pandas as pd
import pytest

import causaldecomp as cd


def oversampled(seed=0, size=6000, curve=0.3):
    """Group 1 has a third of the rows, a twentieth of the weight, and a `curve` in both models."""
    r = np.random.default_rng(seed)
    g, x = r.binomial(1, 1 / 3, size), r.normal(size=size)
    own = curve * g * (x**2 - 1)
    d = 1 * (r.logistic(size=size) < 0.3 * x + 1.2 * own)
    y = r.normal(0.3 * x + own + 0.4 * d)
    version = np.where(d, r.choice(["a", "b"], size), "none")
    return pd.DataFrame({"y": y, "d": d, "version": version, "g": g, "x": x, "w": 10 - 9 * g})


@pytest.mark.parametrize("curve", [0.3, 0.0])
def test_its_own_curve_is_followed_and_none_is_made_up(curve):
    distances = []
    for seed in range(3):
        data = oversampled(seed, curve=curve)
        right = cd.decompose("y ~ d | g | g * (x + I(x^2))", data, weights="w")
        fit = cd.decompose("y ~ d | g | x", data, weights="w", learner="gbm", folds=3)
        distances.append((fit.params - right.params)["effect"] / right.bse["effect"])
    assert abs(np.mean(distances)) < 1


def test_the_blended_chances_of_several_versions_add_up():
    fit = cd.heterogeneity(
        "y ~ version | g | x", oversampled(), weights="w", learner="gbm", folds=2
    )
    np.testing.assert_allclose(fit.predictions["propensity"].sum(axis=1), 1)
