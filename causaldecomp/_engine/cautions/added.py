"""What one more column would do to a model of the outcome in one group."""

from typing import NamedTuple

import numpy as np

from ..._inference.design import by_cluster
from ..._inference.estimate import Population
from ..._matrix import Matrix
from ..._nuisance.glm import Regression
from ..._nuisance.model import Model
from ..._types import Array
from ..sample import Sample
from . import form
from .stand_in import rows_to_fit


class Added(NamedTuple):
    effect: Array
    """On all the rows, how far a coefficient of one would move the prediction."""
    coefficient: float
    error: float
    """Infinite where the group's rows cannot tell."""

    @property
    def statistic(self) -> float:
        return self.coefficient / self.error


class InOneGroup:
    def __init__(
        self, sample: Sample, model: Model, regression: Regression, weights: Array
    ) -> None:
        """`weights` are the group's, on all the rows. The `regression` may have only some."""
        self._clusters, values = sample.dependent, regression.all_values
        predicted = regression.fit(model.family, model.target)(values)
        self.scores = weights * (model.target - predicted)
        self._curvature = form.curvature(model, predicted)
        self._curved = form.newton_weights(weights, self._curvature)
        if not model.is_least_squares:
            regression = Regression(values, self._curved, regression.rows)
        self._regression = regression

    @classmethod
    def fitted(cls, sample: Sample, model: Model, weights: Array) -> "InOneGroup":
        """For a model without the group's term."""
        regression = Regression.on(model.basis, weights, rows_to_fit(model, weights))
        return cls(sample, model, regression, weights)

    @classmethod
    def as_group(
        cls, sample: Sample, model: Model, weights: Array, group: int, values: Matrix | None = None
    ) -> "InOneGroup":
        """For a model of all the groups. `values` are its features as if all were in this one."""
        own = Population(weights, sample.in_group(group)).spread()
        if values is None:
            values = model.features.at(sample.as_group(group))
        return cls.at(sample, model, own, values)

    @classmethod
    def at(cls, sample: Sample, model: Model, weights: Array, values: Matrix) -> "InOneGroup":
        """With other `values` than the rows' own, which they equal where there are `weights`."""
        regression = Regression(values, weights, rows_to_fit(model, weights), model.basis.settle)
        return cls(sample, model, regression, weights)

    def each_added(self, columns: Array) -> list[Added]:
        """Each row of `columns` alone, by one Newton step."""
        regression = self._regression
        fitted = columns if regression.rows is None else columns.take(regression.rows, axis=1)
        moments = (regression.weights * fitted) @ regression.values
        rests = columns - regression.all_values.products(regression.inverse_gram @ moments.T)
        return list(map(self._added, columns, rests))

    def scores_of(self, multipliers: Array) -> Array:
        """What the coefficients' error adds to a sum of the predictions with these."""
        regression = self._regression
        gradient = (multipliers * self._curvature) @ regression.all_values
        direction = regression.inverse_gram @ gradient / self._curved.sum()
        return np.asarray(self.scores * (regression.all_values @ direction))

    def _added(self, column: Array, rest: Array) -> Added:
        information, whole = (np.einsum("i,i,i", self._curved, x, x) for x in (rest, column))
        scores = by_cluster(self.scores * rest, self._clusters)
        effect = np.multiply(rest, self._curvature, out=rest)
        if not (information > 1e-10 * whole and (spread := np.linalg.norm(scores))):
            return Added(effect, 0.0, np.inf)
        return Added(effect, float(scores.sum() / information), float(spread / information))
