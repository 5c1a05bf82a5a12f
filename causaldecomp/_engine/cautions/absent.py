"""The notes on a level that a cell lacks, where a model must then extrapolate."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._formula.grammar import Terms, factors_of
from ..._formula.levels import Levels, levels_of
from ..._formula.variables import is_labels
from ..._messages import counted, listing
from ..._notes import Note, NoteKind
from ..._nuisance.learner import kind_of
from ..._types import Array
from ..sample import Sample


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
        for terms, cells, only in needs:
            for levels in _factors(sample, terms):
                width = len(levels.labels)
                joint = (cells.codes * width + levels.codes)[rows]
                counts = np.bincount(joint, minlength=width * len(cells.labels)).reshape(-1, width)
                for cell in range(len(cells.labels)) if only is None else only:
                    self._judge(levels, cells.describe(cell), counts[cell], counts.sum(axis=0))

    def _judge(self, levels: Levels, cell: str, in_cell: Array, in_all: Array) -> None:
        if not in_cell.all():
            self.factors.add(levels.name)
        absent = np.flatnonzero((in_cell == 0) & (in_all > 0))
        if not len(absent):
            return
        names = tuple(levels.labels[at] for at in absent)
        text = (
            f"No row with {cell} has {levels.name} = {listing(names, last='or')}, so predictions "
            f"for {counted(int(in_all[absent].sum()))} are extrapolated. Merge that level with "
            "another, or leave its rows out."
        )
        self.notes.append(Note(NoteKind.ABSENT_LEVEL, text, subject=(cell, levels.name, names)))


def _factors(sample: Sample, terms: Terms) -> Iterator[Levels]:
    """Labels, and numbers that are 0 or 1."""
    for factor in factors_of(terms):
        values = sample.variables[factor]
        if is_labels(values) or (values.ndim == 1 and kind_of(values) == "binary"):
            yield levels_of(factor.label, values)
