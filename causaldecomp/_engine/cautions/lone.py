"""The note on a value that one row or cluster of a cell stands for, or very few.

The cell's model fits them all but exactly, so their noise reaches the others' predictions but
hardly any standard error, robust or not.
"""

import numpy as np

from ..._messages import counted
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._types import Array
from .kinds import Kinds

_UNSEEN = 1.2**2 - 1
"""Of the variance of a gap in means: as much more makes its standard error a fifth larger."""
_FEW = 4
"""Rows or clusters, and degrees of freedom. With more, robust intervals cover 90% of the time."""


class LoneLevels:
    def __init__(self, clusters: Array | None, weights: Array) -> None:
        self._clusters, self._weights = clusters, weights
        self._most_rows = _FEW * (1 if clusters is None else np.bincount(clusters).max(initial=1))
        """That so few can have."""

    def notes(self, kinds: Kinds, joint: Array, counts: Array, cell: int, name: str) -> list[Note]:
        """`counts` has a row for each cell and a column for each kind; `joint` indexes it flat."""
        own = counts[cell]
        is_rare = kinds.needed & (own > 0) & (own <= self._most_rows) & (counts.sum(axis=0) > own)
        if not is_rare.any():
            return []
        units, relying = self._units_and_relying(joint, counts, cell, is_rare)
        added = self._added_variance(joint, counts, cell, relying)
        noun = "row" if self._clusters is None else "cluster"
        is_one, is_few = units == 1, (units > 1) & (units <= _FEW)
        if added[is_one].sum() > _UNSEEN:
            named = np.argsort(-added * is_one, kind="stable")[: np.count_nonzero(added[is_one])]
            what = f"one {noun} with {name} has {kinds.describe(named)}"
            why = "it, and no standard error can show its noise"
        elif (1 + added.sum()) ** 2 < _FEW * np.sum(added[is_few] ** 2 / (units[is_few] - 1)):
            named = np.argmax(added * is_few, keepdims=True)  # the left side is Satterthwaite's
            what = f"{counted(int(units[named[0]]), noun)} with {name} have {kinds.describe(named)}"
            why = "them, and so few cannot show their noise"
        else:
            return []
        rows = int(np.isin(joint[relying] % len(own), named).sum())
        text = (
            f"Only {what}. Predictions for {counted(rows)} rest on {why}. {TOO_NARROW} "
            f"{kinds.advice}"
        )
        return [Note(NoteKind.LONE_LEVEL, text, subject=(name, kinds.term.label))]

    def _units_and_relying(
        self, joint: Array, counts: Array, cell: int, is_rare: Array
    ) -> tuple[Array, Array]:
        """The cell's rows or clusters of each rare kind, and the rows of that kind outside them."""
        width = counts.shape[1]
        rows = np.flatnonzero(np.tile(is_rare, len(counts))[joint])
        cells, kinds = np.divmod(joint[rows], width)
        if self._clusters is None:
            return counts[cell] * is_rare, rows[cells != cell]
        units = self._clusters[rows].astype(np.int64) * width + kinds
        own = np.unique(units[cells == cell])
        return np.bincount(own % width, minlength=width), rows[~np.isin(units, own)]

    def _added_variance(self, joint: Array, counts: Array, cell: int, relying: Array) -> Array:
        """By each kind's rows in the cell, over that of a gap in means, if all rows vary alike."""
        weights = self._weights / self._weights.max()
        mass, squares = _sums(joint, weights, counts), _sums(joint, weights**2, counts)
        own_mass, own_squares = mass[cell], squares[cell]
        mass, squares = np.delete(mass, cell, axis=0), np.delete(squares, cell, axis=0)
        of_the_gap = own_squares.sum() / own_mass.sum() ** 2 + squares.sum() / mass.sum() ** 2
        of_each_kind = own_squares / np.maximum(own_mass**2, 1e-300)
        shares = _sums(joint[relying], weights[relying], counts).sum(axis=0) / mass.sum()
        return np.asarray(shares**2 * of_each_kind / of_the_gap)


def _sums(joint: Array, values: Array, counts: Array) -> Array:
    """In the shape of `counts`."""
    return np.bincount(joint, values, counts.size).reshape(counts.shape)
