"""The note on a value that one row or cluster of a cell stands for, or very few.

The cell's model fits them all but exactly, so their noise reaches the others' predictions but
hardly any standard error, robust or not.
"""

import numpy as np

from ..._messages import counted
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._types import Array
from .kinds import Kinds
from .tally import UNSEEN, Tally

_FEW = 4
"""Rows or clusters, and degrees of freedom. With more, robust intervals cover 90% of the time."""


class LoneLevels:
    def __init__(self, clusters: Array | None) -> None:
        self._clusters = clusters
        self._most_rows = _FEW * (1 if clusters is None else np.bincount(clusters).max(initial=1))
        """That so few can have."""

    def notes(self, kinds: Kinds, tally: Tally, cell: int, name: str) -> list[Note]:
        joint, counts = tally.joint, tally.counts
        own = counts[cell]
        is_rare = kinds.needed & (own > 0) & (own <= self._most_rows) & (counts.sum(axis=0) > own)
        if not is_rare.any():
            return []
        units, relying = self._units_and_relying(joint, counts, cell, is_rare)
        added = tally.added_variance(cell, relying)
        noun = "row" if self._clusters is None else "cluster"
        is_one, is_few = units == 1, (units > 1) & (units <= _FEW)
        if added[is_one].sum() > UNSEEN:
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
