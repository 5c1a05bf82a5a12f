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
    def __init__(self, clusters: Array | None) -> None:
        self._clusters = clusters
        self._most_rows = 1 if clusters is None else np.bincount(clusters).max(initial=1)
        """That one of them can have."""

    def notes(self, kinds: Kinds, joint: Array, counts: Array, cell: int, name: str) -> list[Note]:
        """`counts` has a row for each cell and a column for each kind; `joint` indexes it flat."""
        own = counts[cell]
        may_be_lone = kinds.needed & (own > 0) & (own <= self._most_rows)
        if not may_be_lone.any():
            return []
        relying = may_be_lone * self._outside_the_one(joint, counts, cell)
        if not relying.any():
            return []
        others = counts.sum() - own.sum()
        added = np.sum((relying / others) ** 2 / np.maximum(own, 1))
        if added <= _UNSEEN * (1 / own.sum() + 1 / others):
            return []
        most_first = np.argsort(-relying, kind="stable")[: np.count_nonzero(relying)]
        text = (
            f"Only one {'row' if self._clusters is None else 'cluster'} with {name} has "
            f"{kinds.describe(most_first)}. Predictions for {counted(int(relying.sum()))} rest on "
            f"it, and no standard error can show its noise. {TOO_NARROW} {kinds.advice}"
        )
        return [Note(NoteKind.LONE_LEVEL, text, subject=(name, kinds.name))]

    def _outside_the_one(self, joint: Array, counts: Array, cell: int) -> Array:
        """Each kind's rows outside one of the cell's clusters, or zero if the cell has others."""
        clusters, width = self._clusters, counts.shape[1]
        if clusters is None:
            return np.asarray(counts.sum(axis=0) - 1)
        any_cluster = np.zeros(counts.size, dtype=clusters.dtype)
        any_cluster[joint] = clusters
        of_the_cell = np.tile(any_cluster.reshape(-1, width)[cell], len(counts))
        outside = np.bincount(joint, clusters != of_the_cell[joint], counts.size).reshape(-1, width)
        return np.where(outside[cell] == 0, outside.sum(axis=0), 0)
