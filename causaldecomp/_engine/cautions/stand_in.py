"""Least squares on an outcome model's columns and rows, for any target that a check needs."""

from functools import cached_property

import numpy as np

from ..._matrix import Matrix
from ..._nuisance.families import LeastSquares
from ..._nuisance.glm import Regression
from ..._nuisance.model import Model
from ..._types import Array
from .form import examined

_TIMES_THE_ROWS = 2.0
"""Of those that a search examines. The coefficients' error then adds next to nothing to a test."""


def rows_to_fit(model: Model, weights: Array) -> Array:
    """Some of a long sample's will do, unless a wide factor has rare levels to miss."""
    needs_all = bool(model.features.values.factors)
    return np.flatnonzero(weights) if needs_all else examined(weights, _TIMES_THE_ROWS)


class StandIn:
    def __init__(self, model: Model, weights: Array, at: Matrix | None = None) -> None:
        """`at` holds the features to predict for, if not the rows' own."""
        self.model, self.size = model, len(weights)
        self._values = model.features.values if at is None else at
        self.rows = rows_to_fit(model, weights)
        self._regression = Regression.on(model.basis, weights, self.rows)
        self.weights = self._regression.weights
        """Of its rows, summing to one."""

    @cached_property
    def predicted(self) -> Array:
        """The model's own target."""
        return self.predict(self.model.target)

    def predict(self, target: Array) -> Array:
        """On all the rows."""
        return self._regression.fit(LeastSquares(), target)(self._values)

    def left_of(self, target: Array) -> Array:
        return np.asarray(target - self.predict(target))
