"""Parametric fits that are kept while one sample is estimated, so that none is made twice."""

from collections.abc import Hashable, Mapping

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
        self._fits: dict[Hashable, tuple[Fit, Array]] = {}
        """Each with its target, for all the rows."""

    def regression(self, model: Model, weights: Array, rows: Array) -> Regression | None:
        if model.identity not in self._regressions:
            return None
        own_weights, own_rows, regression = self._regressions[model.identity]
        same = np.array_equal(own_weights, weights) and np.array_equal(own_rows, rows)
        return regression if same else None

    def keep_regression(
        self, model: Model, weights: Array, rows: Array, regression: Regression
    ) -> None:
        self._regressions.setdefault(model.identity, (weights, rows, regression.again()))

    def fit(self, model: Model, regression: Regression, target: Array) -> Fit | None:
        """`target` is the model's as its family takes it."""
        if model.identity not in self._fits or model.is_least_squares:  # which is one pass anyway
            return None
        fit, own_target = self._fits[model.identity]
        if fit.family.name != model.family.name or not np.array_equal(own_target, target):
            return None
        if np.array_equal(fit.regression.weights, regression.weights):
            return fit.again(regression)
        return None

    def keep_fit(self, model: Model, fit: Fit, target: Array) -> None:
        if model.identity not in self._fits:
            self._fits[model.identity] = fit.again(fit.regression.again()), target

    def at(self, rows: Array, size: int) -> "Solved":
        """For a subsample of the `size` rows, whose models then predict as these do."""
        own = {name: each for name, each in self._fits.items() if each[0].regression.size == size}
        return _Inherited(own, rows)


class _Inherited(Solved):
    """A subsample has columns of its own, with the same span. Least squares finds the way over."""

    def __init__(self, whole: Mapping[Hashable, tuple[Fit, Array]], rows: Array) -> None:
        super().__init__()
        self._whole, self._rows = whole, rows

    def fit(self, model: Model, regression: Regression, target: Array) -> Fit | None:
        if model.identity not in self._whole:
            return None
        fit, own_target = self._whole[model.identity]
        if fit.family.name != model.family.name or not _is_close(own_target[self._rows], target):
            return None
        index = fit.regression.all_values[self._rows].index(fit.coefficients)
        coefficients = regression.fit(LeastSquares(), index).coefficients
        return Fit(regression, fit.family, regression.select(target), coefficients, fit.converged)


def _is_close(one: Array, other: Array) -> bool:
    """A second stage's target shifts a little, since weights are scaled within the subsample."""
    return one.shape == other.shape and bool(np.std(one - other) <= 0.1 * np.std(one))
