"""Least squares in the reference group, for the checks of an estimator that has no such model."""

import numpy as np

from ..._engine.cautions.form import examined
from ..._nuisance.families import LeastSquares
from ..._nuisance.glm import Regression
from ..._nuisance.model import Model
from ..._types import Array

_TIMES_THE_ROWS = 2.0
"""Of those that a search examines. The coefficients' error then adds next to nothing to a test."""


class StandIn:
    def __init__(self, model: Model, weights: Array) -> None:
        """Some of a long sample's rows will do, unless a wide factor has rare levels to miss."""
        self.model, self._values = model, model.features.values
        needs_all = bool(self._values.factors)
        rows = np.flatnonzero(weights) if needs_all else examined(weights, _TIMES_THE_ROWS)
        self._regression = Regression.on(model.basis, weights, rows)
        self.predicted = self.predict(model.target)

    def predict(self, target: Array) -> Array:
        """On all the rows."""
        return self._regression.fit(LeastSquares(), target)(self._values)
