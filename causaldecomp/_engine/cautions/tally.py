"""A variable's kinds in each cell, and how much noise a cell's rows pass on to the others."""

from functools import cached_property

import numpy as np

from ..._types import Array

UNSEEN = 1.2**2 - 1
"""Of the variance of a gap in means: as much more makes its standard error a fifth larger."""


class Tally:
    """Its tables have a row for each cell and a column for each kind."""

    def __init__(self, joint: Array, shape: tuple[int, int], weights: Array, events: Array) -> None:
        """`joint` is each row's flat place in such a table. `events` are the rows that have one."""
        self.joint, self._shape, self._weights, self._events = joint, shape, weights, events
        self.counts = self._sums(slice(None))

    @cached_property
    def events(self) -> Array:
        return self._sums(self._events)

    def added_variance(self, cell: int, relying: Array) -> Array:
        """By each kind's rows in the cell, over that of a gap in means, if all rows vary alike."""
        weights, mass, squares = self._weighted
        own_mass, own_squares = mass[cell], squares[cell]
        mass, squares = np.delete(mass, cell, axis=0), np.delete(squares, cell, axis=0)
        of_the_gap = own_squares.sum() / own_mass.sum() ** 2 + squares.sum() / mass.sum() ** 2
        of_each_kind = own_squares / np.maximum(own_mass**2, 1e-300)
        shares = self._sums(relying, weights).sum(axis=0) / mass.sum()
        return np.asarray(shares**2 * of_each_kind / of_the_gap)

    @cached_property
    def _weighted(self) -> tuple[Array, Array, Array]:
        """The weights, scaled so that they can be squared; their sums; and their squares'."""
        weights = self._weights / self._weights.max()
        return weights, self._sums(slice(None), weights), self._sums(slice(None), weights**2)

    def _sums(self, rows: Array | slice, values: Array | None = None) -> Array:
        cells, kinds = self._shape
        chosen = None if values is None else values[rows]
        return np.bincount(self.joint[rows], chosen, cells * kinds).reshape(self._shape)
