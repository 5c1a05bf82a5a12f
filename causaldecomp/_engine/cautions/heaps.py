"""Single values that many rows share among a number's finer ones.

Those with no earnings, at a top code or with an imputed mean are often a kind of their own. No
curve follows that, least of all in a skewed number, where they lie beside many other rows.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._formula.grammar import Factor
from ..._formula.variables import Variables
from ..._spacing import spaced
from ..._types import Array
from ..sample import Sample
from .form import distinct_in
from .spelling import spelled

FEW_VALUES = 10
"""A number with no more is better advised as a factor."""
_COARSE = 25
"""Among no more values, a curve's steps come close to any but the first and the last."""
_ROWS_COUNTED = 5000
_LEAST_SHARE, _LEAST_ROWS = 0.01, 10
_BEYOND_CHANCE = 3.0
"""In standard errors, how far a heap must rise above each neighbouring value."""
_STANDS_OUT = 2.0
"""Between the ends, how many times the rows of any other value, which rounding does not give."""
_MOST_OF_A_NUMBER = 2


class Heap(NamedTuple):
    number: Factor
    """As the formula has it, perhaps transformed."""
    column: Factor
    value: float

    @property
    def term(self) -> str:
        return f"I({spelled(self.column)} == {np.format_float_positional(self.value, trim='-')})"

    def on(self, sample: Sample, rows: Array | slice = slice(None)) -> Array:
        return np.asarray(sample.variables[self.column][rows] == self.value)


def heaps_among(
    sample: Sample, rows: Array, numbers: Sequence[Factor], glance: Array
) -> Iterator[Heap]:
    """On those `rows`. The `glance` at the `numbers` shows which have ties at all."""
    distinct = distinct_in(glance)
    has_ties = (distinct > 2) & (distinct < glance.shape[1])
    seen = set[Factor]()
    for number in (numbers[at] for at in np.flatnonzero(has_ties).tolist()):
        if (column := _column_behind(number, sample.variables)) not in seen:
            seen.add(column)
            found = _heaped(sample.variables[column][spaced(rows, _ROWS_COUNTED)])
            yield from (Heap(number, column, value) for value in found)


def _column_behind(number: Factor, variables: Variables) -> Factor:
    """The number itself, unless it is made from one column of finite numbers."""
    names = variables.columns_of([number]) - {number.label}
    if len(names) != 1:
        return number
    raw = variables.columns[(name := names.pop())]
    is_plain = raw.dtype.kind in "fiu" and np.isfinite(raw).all()
    return Factor.column(name) if is_plain else number


def _heaped(number: Array) -> list[float]:
    """At zero or at an end, or else the commonest value. The largest come first."""
    values, counts = np.unique(number, return_counts=True)
    if len(values) <= FEW_VALUES:
        return []
    beside = np.maximum(np.append(0, counts[:-1]), np.append(counts[1:], 0))
    is_heap = counts - beside > _BEYOND_CHANCE * np.sqrt(counts + beside)
    is_heap &= counts >= max(_LEAST_ROWS, _LEAST_SHARE * len(number))
    is_special = (values == 0) | (values == values[0]) | (values == values[-1])
    if len(values) > _COARSE:
        *_, second, first = np.sort(counts[~is_special])
        is_special |= (counts == first) & (first > _STANDS_OUT * second)
    places = np.flatnonzero(is_heap & is_special)
    largest = places[np.argsort(-counts[places], kind="stable")[:_MOST_OF_A_NUMBER]]
    return list((values[largest] + 0.0).tolist())
