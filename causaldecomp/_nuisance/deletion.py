"""How a fit would move without each row, or each cluster: one Newton step, and no refit."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from .._inference.estimate import on_all_rows
from .._matrix import Matrix, chunks
from .._types import Array
from .families import LeastSquares
from .inverse import Inverse

if TYPE_CHECKING:
    from .fit import Fit

_LEAST_LEFT = 1e-6
"""What alone decides a coefficient has a leverage of one, and no residual."""
LEAST_LEFT_OF_A_CURVE = 0.1
"""The rows that separate a logit have a leverage near one, where one step overshoots vastly."""
_MOST_NUMBERS = 5_000_000
"""Clusters times coefficients. Beyond it clusters are so many that rows' leverage will do."""
_MOST_STEPS, _TOLERANCE = 30, 1e-6


def deletion_of(fit: "Fit", inverse: Inverse) -> "Deletion":
    clusters = fit.regression.clusters
    if clusters is not None:
        codes = np.cumsum(np.bincount(clusters) > 0) - 1
        if (codes[-1] + 1) * fit.coefficients.size <= _MOST_NUMBERS:
            return _OfClusters(fit, inverse, codes[clusters])
    return _OfRows(fit, inverse)


class Deletion(ABC):
    residuals: Array
    """The training rows' weighted residuals, each from the fit that lacks it."""
    steps: Array | None = None
    """How far each cluster moves the coefficients, as a column. None where rows are deleted."""

    def __init__(self, fit: "Fit", inverse: Inverse) -> None:
        self._regression, self._family, self._inverse = fit.regression, fit.family, inverse
        index = fit.regression.values.index(fit.coefficients)
        _, residuals, self._curvature = fit.family.likelihood(index, fit.target)
        self.residuals = _by_row(fit.regression.weights, residuals)
        self._least_left = (
            _LEAST_LEFT if isinstance(fit.family, LeastSquares) else LEAST_LEFT_OF_A_CURVE
        )
        self._effects: WeakKeyDictionary[Matrix, Array] = WeakKeyDictionary()

    def effect(self, values: Matrix) -> Array:
        """How far each row, or its cluster, moves the index that it has in `values`."""
        if values not in self._effects:
            self._effects[values] = self._effect(values)
        return self._effects[values]

    @abstractmethod
    def _effect(self, values: Matrix) -> Array: ...


class _OfRows(Deletion):
    """Each residual over one less its leverage."""

    def __init__(self, fit: "Fit", inverse: Inverse) -> None:
        super().__init__(fit, inverse)
        regression, family, residuals = self._regression, self._family, self.residuals
        effects = np.empty_like(residuals)
        for block, reach in self._reach(regression.values):
            second = family.second_derivatives(self._curvature[block])
            second = _by_row(regression.weights[block], second)
            if family.equations == 1:
                rest = np.maximum(1 - second * reach, self._least_left)
                residuals[block] = _by_row(1 / rest, residuals[block])
            else:
                rest = np.eye(family.equations) - _at_most(second @ reach, 1 - self._least_left)
                residuals[block] = np.linalg.solve(rest, residuals[block][:, :, None])[:, :, 0]
            effects[block] = _times(reach, residuals[block])
        self._effects[regression.all_values] = self._on_all_rows(effects)

    def _effect(self, values: Matrix) -> Array:
        found, rows = np.empty_like(self.residuals), self._regression.rows
        for block, reach in self._reach(values if rows is None else values[rows]):
            found[block] = _times(reach, self.residuals[block])
        return self._on_all_rows(found)

    def _on_all_rows(self, effects: Array) -> Array:
        rows = self._regression.rows
        return effects if rows is None else on_all_rows(effects, rows, self._regression.size)

    def _reach(self, other: Matrix) -> Iterator[tuple[slice, Array]]:
        """z' information⁻¹ x for each training row, in blocks.

        For a multinomial it is a matrix over the equations.
        """
        values, count = self._regression.values, self._family.equations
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


class _OfClusters(Deletion):
    """A cluster's step solves (information − its own information) step = its score.

    Arrays of steps and scores have axes for the columns, any equations, and the clusters.
    """

    def __init__(self, fit: "Fit", inverse: Inverse, clusters: Array) -> None:
        super().__init__(fit, inverse)
        self._clusters, self._count = clusters, int(clusters.max()) + 1
        self._training = self._regression.select(clusters)
        self.steps: Array = self._solve(self._totals(self.residuals))
        self.residuals += self._change_in_residuals(self.steps)

    def _effect(self, values: Matrix) -> Array:
        return _indices(values, self.steps, self._clusters)

    def _solve(self, scores: Array) -> Array:
        """Conjugate gradients for all clusters at once. Few directions have any leverage."""
        steps, left = np.zeros_like(scores), scores
        direction, whole = self._inverse @ left, left  # `whole` is information × direction
        size = first = _products(left, direction)
        for _ in range(_MOST_STEPS):
            without = whole - self._totals(self._change_in_residuals(direction))
            curvature, with_it = _products(direction, without), _products(direction, whole)
            moves = (size > _TOLERANCE * first) & (curvature > _LEAST_LEFT * with_it)
            goes_on = moves & (curvature > self._least_left * with_it)
            curvature = np.maximum(curvature, self._least_left * with_it)
            length = np.divide(size, curvature, out=np.zeros_like(size), where=moves)
            steps, left = steps + length * direction, left - length * without
            solved = self._inverse @ left
            size, before = _products(left, solved) * goes_on, size
            if not (size > _TOLERANCE * first).any():
                break
            kept = np.divide(size, before, out=np.zeros_like(size), where=goes_on)
            direction, whole = solved + kept * direction, left + kept * whole
        return steps

    def _change_in_residuals(self, steps: Array) -> Array:
        regression = self._regression
        moves = _indices(regression.values, steps, self._training)
        return _by_row(regression.weights, self._family.bend(self._curvature, moves))

    def _totals(self, residuals: Array) -> Array:
        if residuals.ndim == 2:
            return np.stack([self._totals(each) for each in residuals.T], axis=1)
        return self._regression.values.totals_by(self._training, self._count, residuals)


def _at_most(leverages: Array, most: float) -> Array:
    """Each row's matrix, scaled down if it has a larger eigenvalue."""
    high = np.flatnonzero(np.trace(leverages, axis1=1, axis2=2) > most)
    if not len(high):
        return leverages
    largest = np.abs(np.linalg.eigvals(leverages[high])).max(axis=1)
    leverages[high] *= (most / np.maximum(largest, most))[:, None, None]
    return leverages


def _indices(values: Matrix, steps: Array, clusters: Array) -> Array:
    if steps.ndim == 3:
        return np.column_stack([values.times_by(clusters, each) for each in steps.swapaxes(0, 1)])
    return values.times_by(clusters, steps)


def _products(one: Array, other: Array) -> Array:
    """For each cluster."""
    return np.asarray((one * other).reshape(-1, one.shape[-1]).sum(axis=0))


def _by_row(multipliers: Array, values: Array) -> Array:
    return np.asarray((values.T * multipliers).T)


def _times(reach: Array, residuals: Array) -> Array:
    if reach.ndim == 1:
        return _by_row(reach, residuals)
    return np.asarray(np.einsum("nij,nj->ni", reach, residuals))
