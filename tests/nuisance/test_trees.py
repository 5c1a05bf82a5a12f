import numpy as np
import pandas as pd
import pytest
from helpers import assert_same

import causaldecomp as cd

SURFACES = {
    "x0": lambda d: 3 * d.x0.abs(),
    "x0 + x1 + x2 + x3 + x4": lambda d: 3 * d.x0.abs(),
    "x0 + b0 + b1 + b2": lambda d: 3 * d.x0.abs() + d.b0 * d.b1,
    "b0 + b1 + b2": lambda d: 3 * d.b0 * d.b1 * (1 - 2 * d.b2) + 3 * d.b1 * d.b2,
    "x0 + wide": lambda d: 3 * d.x0.abs() + np.sin(d.code),
    "exp(1.5 * x0) + x1": lambda d: 2 * np.log1p(np.exp(1.5 * d.x0)) + d.x1.abs(),
}


def rows(size=2000):
    generator = np.random.default_rng(0)
    numbers = {name: generator.normal(size=size) for name in ("x0", "x1", "x2", "x3", "x4", "e")}
    coins = {name: generator.integers(2, size=size) for name in ("g", "d", "b0", "b1", "b2")}
    code = generator.integers(50, size=size)
    return pd.DataFrame(numbers | coins | {"code": code, "wide": np.char.mod("level %d", code)})


def forest(data, covariates):
    return cd.decompose(f"y ~ d | g | {covariates}", data, learner={"outcome": "rf"}, folds=3)


@pytest.mark.slow
@pytest.mark.parametrize("covariates", SURFACES)
def test_a_forest_learns_a_surface_of_few_covariates(covariates):
    data = rows()
    mean = SURFACES[covariates](data)
    fit = forest(data.assign(y=mean + data.e), covariates)
    for found in fit._record.splits[0][0][0].predictions["outcome"].values():
        assert np.mean((found - mean) ** 2) < 0.08 * mean.var()


def test_a_forest_does_not_depend_on_a_covariates_unit():
    data = rows(600).assign(y=lambda d: 3 * d.x0.abs() + d.e)
    assert_same(forest(data, "x0"), forest(data.assign(x0=data.x0 / 1024), "x0"), 1e-6)
