"""The notes on a level that a cell lacks or all but lacks, where a model must then extrapolate."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..._formula.grammar import Term, Terms, factors_of, union
from ..._formula.levels import Levels
from ..._messages import counted
from ..._notes import Note, NoteKind
from ..._nuisance.model import Model
from ..._types import Array
from ..sample import Sample
from .eventless import eventless_level, rows_with_events
from .kinds import Kinds, kinds_in
from .lone import LoneLevels
from .tally import Tally


class NeededLevels(NamedTuple):
    """Each of the `cells`, or `only` some, needs rows with every level of the terms' factors."""

    terms: Terms
    cells: Levels
    only: Sequence[int] | None = None


def learned_apart(sample: Sample, model: Model, cell_terms: Terms) -> Terms:
    """What one model for all the cells learns in each: the terms that interact with theirs."""
    columns_of, found = sample.variables.columns_of, []
    of_cells, columns = factors_of(cell_terms), sample.columns_of(cell_terms)
    for term in model.features.terms:
        others = [f for f in term.factors if f not in of_cells and not columns_of([f]) & columns]
        if others and (len(others) < len(term.factors) or not model.is_parametric):
            found.append(Term.of(*others))
    return union(found)


class Absences:
    """Among the rows that trimming has `kept`, if any are given."""

    def __init__(self, sample: Sample, needs: Iterable[NeededLevels], kept: Array | None) -> None:
        self.notes: list[Note] = []
        self.factors: set[str] = set()
        """Those that a note names, or of which trimming has left some level no row to predict."""
        self._sample, self._rows = sample, slice(None) if kept is None else kept
        clusters = None if sample.dependent is None else sample.dependent[self._rows]
        self._lone, self._weights = LoneLevels(clusters), sample.weights[self._rows]
        self._events = rows_with_events(sample.outcome[self._rows])
        for each in needs:
            self._examine(*each)

    def _examine(self, terms: Terms, cells: Levels, only: Sequence[int] | None) -> None:
        named: dict[int, set[str]] = defaultdict(set)
        """Each cell's columns that have a note. Their squares and interactions need no other."""
        wanted = range(len(cells.labels)) if only is None else only
        outcome = self._sample.outcome_name
        for kinds in kinds_in(self._sample, terms, cells, wanted):
            width = len(kinds.labels)
            joint = (cells.codes * width + kinds.codes)[self._rows]
            tally = Tally(joint, (len(cells.labels), width), self._weights, self._events)
            for cell in kinds.cells:
                name = cells.describe(cell)
                # A combination that is absent leaves a coefficient undetermined, as is noted.
                found = (
                    [] if kinds.is_interaction else self._absent(kinds, name, tally.counts, cell)
                )
                found += self._lone.notes(kinds, tally, cell, name)
                found = found or eventless_level(kinds, tally, cell, name, outcome)
                if found and named[cell].isdisjoint(own := self._sample.columns_of([kinds.term])):
                    named[cell] |= own
                    self.notes += found

    def _absent(self, kinds: Kinds, name: str, counts: Array, cell: int) -> list[Note]:
        is_lacking = kinds.needed & (counts[cell] == 0)
        if not is_lacking.any():
            return []
        self.factors.add(kinds.term.label)
        in_all = counts.sum(axis=0)
        absent = np.flatnonzero(is_lacking & (in_all > 0))
        if not len(absent):
            return []
        text = (
            f"No row with {name} has {kinds.describe(absent)}, so predictions for "
            f"{counted(int(in_all[absent].sum()))} are extrapolated. {kinds.advice}"
        )
        labels = tuple(kinds.labels[at] for at in absent)
        return [Note(NoteKind.ABSENT_LEVEL, text, subject=(name, kinds.term.label, labels))]
