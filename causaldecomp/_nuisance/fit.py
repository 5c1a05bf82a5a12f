"""A fitted generalized linear model, which can say how its error reaches an estimate."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from .._inference.estimate import Estimate, Score, on_all_rows
from .._matrix import Matrix, chunks
from .._types import Array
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
        self._own_effects: dict[Matrix, Array] = {}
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
        regression = self.regression
        scores = regression.values @ (self._inverse @ gradient)
        scores *= self.weighted_residuals
        return Estimate.of(0, scores if scores.ndim == 1 else scores.sum(1), regression.rows)

    def prediction_error(self, values: Matrix, sensitivity: Array) -> Estimate:
        """Zero, with the error that the model brings to Σ sensitivity × prediction.

        `values` has a row for each of the sample's. Deleting a row deletes its own term of that
        sum too, so what it does to its own prediction is no part of a robust error.
        """
        pull = self._pull(values, sensitivity)
        error = self.error((pull.T @ values).T)
        if self.regression.robust:
            (score,) = error.parts
            own = self.regression.select(pull) * self.own_effect(values)
            score.values -= own if own.ndim == 1 else own.sum(axis=1)
        return error

    def target_sensitivity(self, values: Matrix, sensitivity: Array) -> Array:
        """The derivative of Σ sensitivity × prediction with respect to each row's target.

        For least squares and the logit.
        """
        regression = self.regression
        found = regression.values @ (self._inverse @ self.gradient(values, sensitivity))
        return on_all_rows(regression.weights * found, regression.rows, regression.size)

    def own_effect(self, values: Matrix) -> Array:
        """How far each training row moves the index that it has in `values`."""
        regression = self.regression
        if values is regression.all_values:
            return self._left_out[1]
        if values not in self._own_effects:
            own = values if regression.rows is None else values[regression.rows]
            effect = np.empty_like(residuals := self.weighted_residuals)
            for block, reach in self._reach(own):
                effect[block] = _times(reach, residuals[block])
            self._own_effects[values] = effect
        return self._own_effects[values]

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

    def _pull(self, values: Matrix, sensitivity: Array) -> Array:
        if isinstance(self.family, LeastSquares):
            return sensitivity
        slope = self._slopes.get(values)
        if slope is None:
            slope = self.family.slope(values.index(self.coefficients))
            if self.regression.robust:  # each estimate will ask again
                self._slopes[values] = slope
        return self.family.pull(slope, sensitivity)

    def _reach(self, other: Matrix) -> Iterator[tuple[slice, Array]]:
        """z' information⁻¹ x for each training row, in blocks.

        For a multinomial it is a matrix over the equations.
        """
        values, count = self.regression.values, self.family.equations
        inverse = self._inverse.written_out
        if count == 1:
            yield slice(None), other.quadratic(inverse[:, 0, :, 0], values)
            return
        for block in chunks(len(values), count):
            left, right = other[block], values[block]
            reach = np.empty((len(left), count, count))
            for i, j in itertools.product(range(count), repeat=2):
                mirrored = j < i and other is values
                reach[:, i, j] = (
                    reach[:, j, i] if mirrored else left.quadratic(inverse[:, i, :, j], right)
                )
            yield block, reach

    @cached_property
    def weighted_residuals(self) -> Array:
        """If robust, over one less the leverage: as if each row had been left out of the fit."""
        regression = self.regression
        if regression.robust:
            return self._left_out[0]
        residuals = self.family.residual(regression.values.index(self.coefficients), self.target)
        return np.asarray((regression.weights * residuals.T).T)

    @cached_property
    def _left_out(self) -> tuple[Array, Array]:
        """The robust weighted residuals, and how far each moves its own row's index."""
        regression, family = self.regression, self.family
        index = regression.values.index(self.coefficients)
        _, residuals, curvature = family.likelihood(index, self.target)
        residuals = (regression.weights * residuals.T).T
        effects = np.empty_like(residuals)
        for block, reach in self._reach(regression.values):
            second, weights = family.second_derivatives(curvature[block]), regression.weights[block]
            # A row that alone decides a coefficient has a leverage of one, and no residual.
            if family.equations == 1:
                rest = np.maximum(1 - weights * second * reach, 1e-6)
                residuals[block] = (residuals[block].T / rest).T
            else:
                hat = weights[:, None, None] * second @ reach
                rest = np.eye(family.equations) * (1 + 1e-6) - hat
                residuals[block] = np.linalg.solve(rest, residuals[block][:, :, None])[:, :, 0]
            effects[block] = _times(reach, residuals[block])
        return residuals, effects

    @cached_property
    def _inverse(self) -> Inverse:
        regression = self.regression
        if isinstance(self.family, LeastSquares):
            return regression.inverse_gram
        information = regression.derivatives(self.family, self.target, self.coefficients)[2]
        return regression.inverse(information)


def _times(reach: Array, residuals: Array) -> Array:
    if reach.ndim == 1:
        return np.asarray((residuals.T * reach).T)
    return np.asarray(np.einsum("nij,nj->ni", reach, residuals))
