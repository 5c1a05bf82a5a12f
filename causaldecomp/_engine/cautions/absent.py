"""The notes on a level that a cell lacks or all but lacks, where a model must then extrapolate."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..._formula.grammar import Terms
from ..._formula.levels import Levels
from ..._messages import counted
from ..._notes import Note, NoteKind
from ..._types import Array
from ..sample import Sample
from .kinds import Kinds, kinds_in
from .lone import LoneLevels


class NeededLevels(NamedTuple):
    """Each of the `cells`, or `only` some, needs rows with every level of the terms' factors."""

    terms: Terms
    cells: Levels
    only: Sequence[int] | None = None


class Absences:
    """Among the rows that trimming has `kept`, if any are given."""

    def __init__(self, sample: Sample, needs: Iterable[NeededLevels], kept: Array | None) -> None:
        self.notes: list[Note] = []
        self.factors: set[str] = set()
        """Those that a note names, or of which trimming has left some level no row to predict."""
        rows = slice(None) if kept is None else kept
        clusters = None if sample.dependent is None else sample.dependent[rows]
        lone = LoneLevels(clusters, sample.weights[rows])
        for terms, cells, only in needs:
            for kinds in kinds_in(sample, terms):
                width = len(kinds.labels)
                joint = (cells.codes * width + kinds.codes)[rows]
                counts = np.bincount(joint, minlength=width * len(cells.labels)).reshape(-1, width)
                for cell in range(len(cells.labels)) if only is None else only:
                    name = cells.describe(cell)
                    self._judge(kinds, name, counts[cell], counts.sum(axis=0))
                    self.notes += lone.notes(kinds, joint, counts, cell, name)

    def _judge(self, kinds: Kinds, cell: str, in_cell: Array, in_all: Array) -> None:
        is_lacking = kinds.needed & (in_cell == 0)
        if is_lacking.any():
            self.factors.add(kinds.name)
        absent = np.flatnonzero(is_lacking & (in_all > 0))
        if not len(absent):
            return
        text = (
            f"No row with {cell} has {kinds.describe(absent)}, so predictions for "
            f"{counted(int(in_all[absent].sum()))} are extrapolated. {kinds.advice}"
        )
        names = tuple(kinds.labels[at] for at in absent)
        self.notes.append(Note(NoteKind.ABSENT_LEVEL, text, subject=(cell, kinds.name, names)))
