"""The notes on a level that a cell lacks or has only once, which its model cannot then learn."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._formula.grammar import Terms, factors_of
from ..._formula.levels import Levels, levels_of
from ..._formula.variables import is_labels
from ..._messages import counted, listing
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._nuisance.learner import kind_of
from ..._types import Array
from ..sample import Sample

_UNSEEN = 1.2**2 - 1
"""Of the variance of a gap in means: as much more makes its standard error a fifth larger."""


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
        for terms, cells, only in needs:
            for levels in _factors(sample, terms):
                width = len(levels.labels)
                joint = (cells.codes * width + levels.codes)[rows]
                counts = np.bincount(joint, minlength=width * len(cells.labels)).reshape(-1, width)
                relying = _relying_on_one(counts, joint, clusters)
                for cell in range(len(cells.labels)) if only is None else only:
                    name = cells.describe(cell)
                    self._judge(levels, name, counts[cell], counts.sum(axis=0))
                    others = counts.sum() - counts[cell].sum()
                    if _variance_ratio(relying[cell], counts[cell], others) > _UNSEEN:
                        self.notes.append(_lone(levels, name, relying[cell], sample.units))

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


def _relying_on_one(counts: Array, joint: Array, clusters: Array | None) -> Array:
    """Where a cell has a level in one row or cluster only, the level's rows outside that one.

    The model fits it exactly, so its noise reaches their predictions but no standard error.
    """
    if clusters is None:
        return np.asarray((counts == 1) * (counts.sum(axis=0) - 1))
    any_cluster = np.zeros(counts.size, dtype=clusters.dtype)
    any_cluster[joint] = clusters
    is_lone = np.bincount(joint, clusters != any_cluster[joint], counts.size) == 0
    is_lone = is_lone.reshape(counts.shape) & (counts > 0)
    found, width = np.zeros_like(counts), counts.shape[1]
    for cell in np.flatnonzero(is_lone.any(axis=1)):
        level = joint % width
        is_outside = clusters != any_cluster[cell * width + level]
        found[cell] = is_lone[cell] * np.bincount(level[is_outside], minlength=width)
    return found


def _variance_ratio(relying: Array, in_cell: Array, others: int) -> float:
    """What the lone rows add to the others' mean prediction, over the variance of the gap."""
    if not relying.any():
        return 0.0
    added = np.sum((relying / others) ** 2 / np.maximum(in_cell, 1))
    return float(added / (1 / in_cell.sum() + 1 / others))


def _lone(levels: Levels, cell: str, relying: Array, units: str) -> Note:
    most_first = np.argsort(-relying, kind="stable")[: np.count_nonzero(relying)]
    names = listing([levels.labels[at] for at in most_first], last="or", most=4)
    text = (
        f"Only one of the {units} with {cell} has {levels.name} = {names}. Predictions for "
        f"{counted(int(relying.sum()))} rest on it, and no standard error can show its noise. "
        f"{TOO_NARROW} Merge that level with another, or leave its rows out."
    )
    return Note(NoteKind.LONE_LEVEL, text, subject=(cell, levels.name))


def _factors(sample: Sample, terms: Terms) -> Iterator[Levels]:
    """Labels, and numbers that are 0 or 1."""
    for factor in factors_of(terms):
        values = sample.variables[factor]
        if is_labels(values) or (values.ndim == 1 and kind_of(values) == "binary"):
            yield levels_of(factor.label, values)
