"""Parametric fits that are kept while one sample is estimated, so that none is made twice."""

from collections.abc import Hashable

import numpy as np

from .._types import Array
from .families import LeastSquares
from .fit import Fit
from .glm import Regression
from .model import Model


class Solved:
    """It holds each model's first regression and fit, without a copy of their features."""

    def __init__(self) -> None:
        self._regressions: dict[Hashable, tuple[Array, Array, Regression]] = {}
        self._fits: dict[Hashable, Fit] = {}

    def regression(self, model: Model, weights: Array, rows: Array) -> Regression | None:
        if model.identity not in self._regressions:
            return None
        own_weights, own_rows, regression = self._regressions[model.identity]
        same = np.array_equal(own_weights, weights) and np.array_equal(own_rows, rows)
        return regression if same else None

    def keep_regression(
        self, model: Model, weights: Array, rows: Array, regression: Regression
    ) -> None:
        self._regressions.setdefault(model.identity, (weights, rows, regression.again(False)))

    def fit(self, model: Model, regression: Regression, target: Array) -> Fit | None:
        fit = self._fits.get(model.identity)
        same = (
            fit is not None
            and fit.family.name == model.family.name
            and np.array_equal(fit.regression.weights, regression.weights)
            and np.array_equal(fit.target, regression.select(target))
        )
        return fit if same else None

    def keep_fit(self, model: Model, fit: Fit) -> None:
        if not isinstance(fit.family, LeastSquares):  # which takes one pass anyway
            self._fits.setdefault(model.identity, fit.again(fit.regression.again(False)))
