"""Stands a few weighted nodes in for many points, to integrate over."""

from typing import NamedTuple

import numpy as np

from ..._types import Array


def condense(points: Array, weights: Array, most: int) -> tuple[Array, Array]:
    """Nodes and their masses, with the points' mean and covariance."""
    if not points.shape[1]:
        return np.zeros((1, 0)), np.ones(1)
    cells = _Cells.of(points, weights, most)
    nodes, mass = cells.means(cells.scaled), np.bincount(cells.cell, cells.weights)
    # Averaging within cells loses some variance; this puts it back.
    nodes = nodes @ _power(nodes, mass, -0.5) @ _power(cells.scaled, cells.weights, 0.5)
    return cells.mean + nodes * cells.unit, mass


def typical_points(points: Array, weights: Array, most: int) -> tuple[Array, Array]:
    """Each point's cell, and the place of each cell's point that is nearest its mean."""
    if not points.shape[1]:
        return np.zeros(len(points), np.intp), np.zeros(1, np.intp)
    cells = _Cells.of(points, weights, most)
    distances = (cells.offsets() ** 2).sum(axis=1).round(9)
    order = np.lexsort([*cells.scaled.round(9).T, distances, cells.cell])
    return cells.cell, order[np.unique(cells.cell[order], return_index=True)[1]]


class _Cells(NamedTuple):
    """They are halved at their mean along their widest axis.

    So they depend on neither the order of the points nor whether a weight stands for repeated ones.
    """

    cell: Array
    scaled: Array
    weights: Array
    mean: Array
    unit: Array

    @classmethod
    def of(cls, points: Array, weights: Array, most: int) -> "_Cells":
        weights = weights / weights.sum()
        mean = weights @ points
        unit = np.sqrt(weights @ (points - mean) ** 2) + 1e-300
        cells = cls(np.zeros(len(points), np.intp), (points - mean) / unit, weights, mean, unit)
        for _ in range(int(np.log2(most))):
            offsets = cells.offsets()
            axis = cells.means(offsets**2).round(9).argmax(axis=1)
            upper = offsets[np.arange(len(points)), axis[cells.cell]] > 1e-9
            cells = cells._replace(cell=np.unique(2 * cells.cell + upper, return_inverse=True)[1])
        return cells

    def means(self, values: Array) -> Array:
        sums = [np.bincount(self.cell, self.weights * column) for column in values.T]
        return np.asarray(np.array(sums).T / np.bincount(self.cell, self.weights)[:, None])

    def offsets(self) -> Array:
        """Each point's, from its cell's mean."""
        return np.asarray(self.scaled - self.means(self.scaled)[self.cell])


def _power(values: Array, shares: Array, exponent: float) -> Array:
    """Of their covariance."""
    spread, axes = np.linalg.eigh(values.T @ (values * shares[:, None]))
    axes = axes[:, spread > 1e-9]
    return np.asarray((axes * spread[spread > 1e-9] ** exponent) @ axes.T)
