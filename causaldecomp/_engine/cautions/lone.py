"""The note on a value that one row or cluster of a cell stands for.

The cell's model fits that one exactly, so its noise reaches the others' predictions but no
standard error, robust or not.
"""

import numpy as np

from ..._messages import counted
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._types import Array
from .kinds import Kinds

_UNSEEN = 1.2**2 - 1
"""Of the variance of a gap in means: as much more makes its standard error a fifth larger."""


class LoneLevels:
    def __init__(self, clusters: Array | None, weights: Array) -> None:
        self._clusters, self._weights = clusters, weights
        self._most_rows = 1 if clusters is None else np.bincount(clusters).max(initial=1)
        """That one of them can have."""

    def notes(self, kinds: Kinds, joint: Array, counts: Array, cell: int, name: str) -> list[Note]:
        """`counts` has a row for each cell and a column for each kind; `joint` indexes it flat."""
        own = counts[cell]
        may_be_lone = kinds.needed & (own > 0) & (own <= self._most_rows)
        if not may_be_lone.any():
            return []
        is_outside = self._outside_the_one(joint, counts, cell)
        outside = _sums(joint, is_outside, counts)
        relying = (may_be_lone & (outside[cell] == 0)) * outside.sum(axis=0)
        if not relying.any():
            return []
        added = (relying > 0) * self._added_variance(joint, counts, cell, is_outside)
        if added.sum() <= _UNSEEN:
            return []
        most_first = np.argsort(-added, kind="stable")[: np.count_nonzero(relying)]
        text = (
            f"Only one {'row' if self._clusters is None else 'cluster'} with {name} has "
            f"{kinds.describe(most_first)}. Predictions for {counted(int(relying.sum()))} rest on "
            f"it, and no standard error can show its noise. {TOO_NARROW} {kinds.advice}"
        )
        return [Note(NoteKind.LONE_LEVEL, text, subject=(name, kinds.name))]

    def _outside_the_one(self, joint: Array, counts: Array, cell: int) -> Array:
        """Whether a row lies outside one of the cell's clusters, any one, that has its kind."""
        clusters, width = self._clusters, counts.shape[1]
        if clusters is None:
            return np.asarray(joint // width != cell)
        any_cluster = np.zeros(counts.size, dtype=clusters.dtype)
        any_cluster[joint] = clusters
        of_the_cell = np.tile(any_cluster.reshape(-1, width)[cell], len(counts))
        return np.asarray(clusters != of_the_cell[joint])

    def _added_variance(self, joint: Array, counts: Array, cell: int, is_outside: Array) -> Array:
        """By each kind's rows in the cell, over that of a gap in means, if all rows vary alike."""
        weights = self._weights / self._weights.max()
        mass, squares = _sums(joint, weights, counts), _sums(joint, weights**2, counts)
        own_mass, own_squares = mass[cell], squares[cell]
        mass, squares = np.delete(mass, cell, axis=0), np.delete(squares, cell, axis=0)
        of_the_gap = own_squares.sum() / own_mass.sum() ** 2 + squares.sum() / mass.sum() ** 2
        of_each_kind = own_squares / np.maximum(own_mass**2, 1e-300)
        shares = _sums(joint, weights * is_outside, counts).sum(axis=0) / mass.sum()
        return np.asarray(shares**2 * of_each_kind / of_the_gap)


def _sums(joint: Array, values: Array, counts: Array) -> Array:
    """In the shape of `counts`."""
    return np.bincount(joint, values, counts.size).reshape(counts.shape)
