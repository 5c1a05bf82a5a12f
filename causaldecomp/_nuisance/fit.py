"""A fitted generalized linear model, which can say how its error reaches an estimate."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from .._inference.estimate import Estimate, Score, on_all_rows
from .._matrix import Matrix
from .._types import Array
from .deletion import Deletion, deletion_of
from .families import Family, LeastSquares
from .inverse import Inverse

if TYPE_CHECKING:
    from .glm import Regression


class Fit:
    """A fitted model. Call it on features to predict."""

    def __init__(
        self,
        regression: "Regression",
        family: Family,
        target: Array,
        coefficients: Array,
        converged: bool = True,
        last_inverse: Inverse | None = None,
    ) -> None:
        """`last_inverse` is that of Newton's last step, within about 1% of the solution's."""
        self.regression = regression
        self.family = family
        self.coefficients = coefficients
        self.converged = converged
        self.target = target
        self._last_inverse = last_inverse
        self._slopes: WeakKeyDictionary[Matrix, Array] = WeakKeyDictionary()

    def __call__(self, values: Matrix) -> Array:
        return self.family.mean(values.index(self.coefficients))

    def again(self, regression: "Regression", *, rough: bool = False) -> "Fit":
        """The same solution for a copy of its regression. If `rough`, errors may be 1% off."""
        last = self._last_inverse
        other = Fit(regression, self.family, self.target, self.coefficients, self.converged, last)
        if rough and last is not None:
            other._inverse = last
        return other

    def gradient(self, values: Matrix, sensitivity: Array) -> Array:
        """The derivative of Σ sensitivity × prediction with respect to the coefficients."""
        return np.asarray((self._pull(values, sensitivity).T @ values).T)

    def error(self, gradient: Array) -> Estimate:
        """Zero, with the influence function of gradient · coefficients."""
        return Estimate.of(0, self._scores(gradient), self.regression.rows)

    def prediction_error(self, values: Matrix, sensitivity: Array) -> Estimate:
        """Zero, with the `prediction_scores`."""
        return Estimate.of(0, self.prediction_scores(values, sensitivity))

    def prediction_scores(self, values: Matrix, sensitivity: Array) -> Array:
        """Each row's part in the error that the model brings to Σ sensitivity × prediction.

        `values` has a row for each of the sample's. Deleting a row deletes its own term of that
        sum too, so what it does to its own prediction is no part of a robust error.
        """
        regression, pull = self.regression, self._pull(values, sensitivity)
        scores = self._scores((pull.T @ values).T)
        if regression.rows is not None:
            scores = on_all_rows(scores, regression.rows, regression.size)
        if regression.robust:
            scores -= _products(pull, self.own_effect(values))
        return scores

    def target_sensitivity(self, values: Matrix, sensitivity: Array) -> Array:
        """The derivative of Σ sensitivity × prediction with respect to each row's target.

        For least squares and the logit.
        """
        regression = self.regression
        found = regression.values @ (self._inverse @ self.gradient(values, sensitivity))
        return on_all_rows(regression.weights * found, regression.rows, regression.size)

    def own_effect(self, values: Matrix) -> Array:
        """How far each row, or its cluster, moves the index that it has in `values`."""
        return self._deletion.effect(values)

    def joint_effect(self, other: "Fit", multipliers: Array) -> Array | None:
        """For each cluster, Σ multipliers × its effect on a row's index here × that in `other`.

        The sum is over the other clusters' rows, and the cluster's own share it evenly.
        None unless both fits delete clusters.
        """
        clusters = self.regression.clusters
        if clusters is None or not self.regression.robust:
            return None
        steps, other_steps = self._deletion.steps, other._deletion.steps
        if steps is None or other_steps is None:
            return None
        values, other_values = self.regression.all_values, other.regression.all_values
        on_all = _products(steps.T, (values.cross(multipliers, other_values) @ other_steps).T)
        _, codes, sizes = np.unique(clusters, return_inverse=True, return_counts=True)
        on_own = multipliers * self.own_effect(values) * other.own_effect(other_values)
        return np.asarray((on_all / sizes)[codes] - on_own)

    def add_errors(self, scores: Sequence[Score], gradients: Array) -> None:
        """Add `error` of each gradient to newly merged scores, in one pass over the rows."""
        regression = self.regression
        directions = (self._inverse @ gradients.T).T
        for block, columns in regression.values.blocks(regression.values.width):
            rows = block if regression.rows is None else regression.rows[block]
            errors = (columns @ directions.T).T
            errors *= self.weighted_residuals[block]
            for score, error in zip(scores, errors, strict=True):
                score.values[rows] += error

    def combination(self, direction: Array) -> Estimate:
        """direction · coefficients."""
        return self.error(direction) + float(direction @ self.coefficients)

    def _scores(self, gradient: Array) -> Array:
        """On the training rows."""
        indices = self.regression.values @ (self._inverse @ gradient)
        return _products(indices, self.weighted_residuals)

    def _pull(self, values: Matrix, sensitivity: Array) -> Array:
        if isinstance(self.family, LeastSquares):
            return sensitivity
        slope = self._slopes.get(values)
        if slope is None:
            slope = self.family.slope(values.index(self.coefficients))
            if self.regression.robust:  # each estimate will ask again
                self._slopes[values] = slope
        return self.family.pull(slope, sensitivity)

    @cached_property
    def weighted_residuals(self) -> Array:
        """If robust, as if each row, or its cluster, had been left out of the fit."""
        regression = self.regression
        if regression.robust:
            return self._deletion.residuals
        residuals = self.family.residual(regression.values.index(self.coefficients), self.target)
        return np.asarray((regression.weights * residuals.T).T)

    @cached_property
    def _deletion(self) -> Deletion:
        return deletion_of(self, self._inverse)

    @cached_property
    def _inverse(self) -> Inverse:
        regression = self.regression
        if isinstance(self.family, LeastSquares):
            return regression.inverse_gram
        information = regression.derivatives(self.family, self.target, self.coefficients)[2]
        return regression.inverse(information)


def _products(one: Array, other: Array) -> Array:
    """Their products, summed over a multinomial's equations."""
    return np.asarray(one * other if one.ndim == 1 else np.einsum("ij,ij->i", one, other))
