"""Sorts a variable's values into those that a cell needs rows of its own to learn about."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._formula.grammar import Factor, Term, Terms, factors_of
from ..._formula.levels import Levels, levels_of
from ..._formula.variables import is_labels
from ..._limits import MATRIX_COLUMNS
from ..._messages import listing
from ..._nuisance.learner import kind_of
from ..._types import Array
from ..sample import Sample

_GLANCE, _ALIKE = 15, 11
"""Of so many of a cell's rows, so many have one value if a number hardly varies there."""


class Kinds(NamedTuple):
    term: Term
    codes: Array
    labels: tuple[object, ...]
    cells: Sequence[int]
    """Those that need them."""
    usual: float | None = None
    """Of a number, whose two kinds are this value and all the others."""

    @property
    def is_interaction(self) -> bool:
        """Its kinds are then the combinations of its variables' levels."""
        return len(self.term.factors) > 1

    @property
    def needed(self) -> Array:
        """A number's other values give its slope without the usual one."""
        return np.arange(len(self.labels)) >= (self.usual is not None)

    @property
    def advice(self) -> str:
        if self.is_interaction:
            return "Leave out the interaction, or merge levels."
        if self.usual is not None:
            return "Pool more data, or leave those rows out."
        return "Merge that level with another, or leave its rows out."

    def describe(self, codes: Array) -> str:
        if self.usual is not None:
            return f"{self.term.label} other than {self.usual + 0:g}"
        labels = [self.labels[code] for code in codes]
        return f"{self.term.label} = {listing(labels, last='or')}"


def kinds_in(sample: Sample, terms: Terms, cells: Levels, only: Sequence[int]) -> Iterator[Kinds]:
    """Of labels, numbers that are 0 or 1, and numbers that hardly vary in one of `only` some cells.

    Those of the interactions among the first two come last. An offset has nothing to learn.
    """
    of_levels: dict[Factor, Kinds] = {}
    glanced: Array | None = None
    for factor in factors_of(term for term in terms if not term.is_offset):
        values, alone = sample.variables[factor], Term.of(factor)
        if is_labels(values):
            levels = levels_of(factor.label, values)
            of_levels[factor] = Kinds(alone, levels.codes, levels.labels, only)
            yield of_levels[factor]
        elif values.ndim == 1 and kind_of(values) == "binary":
            of_levels[factor] = Kinds(alone, values == 1, (0, 1), only)
            yield of_levels[factor]
        elif values.ndim == 1:
            glanced = _some_rows_of(cells, only) if glanced is None else glanced
            for usual, own in _usual_values(values[glanced], only).items():
                yield Kinds(alone, values != usual, (False, True), own, usual)
    for term in terms:
        parts = [of_levels[factor] for factor in term.factors if factor in of_levels]
        is_of_levels = len(parts) == len(term.factors) > 1
        if is_of_levels and np.prod([len(each.labels) for each in parts]) <= MATRIX_COLUMNS:
            yield _combined(term, parts)


def _some_rows_of(cells: Levels, only: Sequence[int]) -> Array:
    """For each, evenly spaced."""
    members = (np.flatnonzero(cells.codes == cell) for cell in only)
    return np.array([rows[np.arange(_GLANCE) * len(rows) // _GLANCE] for rows in members])


def _usual_values(some: Array, cells: Sequence[int]) -> dict[float, list[int]]:
    """Each with the cells that have it. `some` holds a row of values for each cell."""
    middle = np.sort(some, axis=1)[:, _GLANCE // 2]
    found: dict[float, list[int]] = {}
    for at in np.flatnonzero((some == middle[:, None]).sum(axis=1) >= _ALIKE):
        found.setdefault(float(middle[at]), []).append(cells[int(at)])
    return found


def _combined(term: Term, parts: Sequence[Kinds]) -> Kinds:
    codes = np.ravel_multi_index([p.codes for p in parts], [len(p.labels) for p in parts])
    combinations = itertools.product(*(part.labels for part in parts))
    labels = tuple(":".join(map(str, each)) for each in combinations)
    return Kinds(term, np.asarray(codes), labels, parts[0].cells)
