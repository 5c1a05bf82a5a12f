"""Terms in cells that a model might miss: a number's curve or heap, or a factor's interaction."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..._formula.grammar import Factor, Terms, factors_of
from ..._formula.variables import is_labels
from ..._types import Array
from ..sample import Sample
from .coded import chi_square_of_cells, is_beyond_a_curve, possible_codes
from .form import glance_at, in_single_precision
from .heaps import FEW_VALUES, Heap, heaps_among
from .spelling import spelled, spline

_MOST_PATTERNS = 40
_ROWS_FOR_A_CELL = 10
_REACH, _STEPS = 2.0, 2.0
"""A curve is traced by steps: so many standard deviations each way, and so many steps in one."""
_RANKS = np.array([0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95])
_OFF_CENTRE = 0.2
"""In standard deviations, how far a skewed number's median lies from its mean."""


class Part(NamedTuple):
    """Of a model, or of several that share no row, on all the rows examined."""

    scores: Array
    information: Array


@dataclass(frozen=True)
class Pattern:
    """A term with one coefficient for each cell, on the rows examined."""

    term: str
    """As a formula would have it."""
    factors: tuple[Factor, ...]
    cells: Array
    count: int
    """Of cells, some of which may be empty."""
    column: Array | None = None
    """What the coefficients multiply, if they are slopes."""
    heap: Heap | None = None
    """If that column marks one."""
    of_codes: Factor | None = None
    """The number, if each of its many values is a cell."""

    @classmethod
    def of_heap(cls, heap: Heap, sample: Sample, rows: Array | slice = slice(None)) -> "Pattern":
        column = heap.on(sample, rows).astype(np.float32)
        return cls(heap.term, (), np.zeros(len(column), np.int8), 1, column, heap)

    def fitted(self, part: Part, rows: Array | slice = slice(None)) -> Array:
        """One Newton step in each cell from some `rows`, as a column for all.

        A row's worth of ridge steadies thin cells.
        """
        cells, count = self.cells[rows], self.count
        scores, information = part.scores, part.information
        if self.column is not None:
            scores, information = scores * self.column[rows], information * self.column[rows] ** 2
        sums, known = np.bincount(cells, scores, count), np.bincount(cells, information, count)
        steps = (sums / (known + information.mean() + 1e-300)).take(self.cells)
        return np.asarray(steps if self.column is None else steps * self.column)


class Screen:
    """Tests several patterns in one pass over their rows, and in single precision."""

    def __init__(self, patterns: Sequence[Pattern]) -> None:
        *starts, count = itertools.accumulate((each.count for each in patterns), initial=0)
        self._starts = np.array(starts, np.int32)
        size, width = len(patterns[0].cells), len(patterns)
        cells, values = np.empty((size, width), np.int32), np.ones((size, width), np.float32)
        for at, each in enumerate(patterns):
            cells[:, at] = each.cells
            if each.column is not None:
                values[:, at] = each.column
        cells += self._starts
        ends = np.arange(0, cells.size + 1, width, dtype=np.int32)
        self._cells = sparse.csc_array((values.ravel(), cells.ravel(), ends), (count, size))
        """A row for each cell of each pattern."""
        has_slopes = any(each.column is not None for each in patterns)
        self._squared = self._cells.power(2) if has_slopes else self._cells
        curves = {each.factors: at for at, each in enumerate(patterns)}
        self._codes = [
            (at, each, curves.get((each.of_codes,)))
            for at, each in enumerate(patterns)
            if each.of_codes
        ]
        """Each with its place, and that of its number's curve."""

    def chi_squares(self, part: Part) -> tuple[Array, Array]:
        """With their degrees of freedom, as if the model had no other terms.

        It is zero for codes where their number's curve would do.
        """
        scores = in_single_precision(part.scores)
        sums, variances = self._cells @ scores, self._squared @ scores**2
        is_filled = variances > 0
        of_cells = np.divide(sums**2, variances, out=np.zeros(len(sums)), where=is_filled)
        filled = np.add.reduceat(is_filled, self._starts, dtype=int)
        found = np.add.reduceat(of_cells, self._starts)
        for at, codes, curve in self._codes:
            own = slice(self._starts[at], self._starts[at] + codes.count)
            information = np.bincount(codes.cells, part.information, codes.count)
            found[at] = chi_square_of_cells(
                sums[own].astype(float), variances[own].astype(float), information
            )
            if curve is not None:
                found[at] *= is_beyond_a_curve(found[at] - filled[at], found[curve] - filled[curve])
        return found, np.maximum(filled, 1)


def patterns_of(
    sample: Sample,
    terms: Terms,
    rows: Array,
    numbers: Sequence[Factor],
    columns: Array,
    *,
    of_values: bool = True,
) -> list[Pattern]:
    """`numbers` and their standardized `columns` are as `covariates_of` gives them.

    Those `of_values` are the heaps and the codes.
    """
    most_cells = len(rows) // _ROWS_FOR_A_CELL
    variables = {factor: sample.variables[factor] for factor in factors_of(terms)}
    factors = cells_of_factors(sample, terms, rows)
    named = dict(zip(numbers, columns, strict=True))
    columns_of = sample.variables.columns_of
    in_bases = columns_of(f for f, v in variables.items() if not is_labels(v) and v.ndim > 1)
    straight = [f for f in numbers if not columns_of([f]) & in_bases]
    curved = [f for f in straight if not is_labels(sample.variables[f])]
    glance = glance_at(columns, sample.weights[rows])
    edges = {numbers[at]: own for at, own in _edges_if_skewed(glance)}
    curves = (_curve(f, named[f], edges.get(f)) for f in curved)
    heaps = (Pattern.of_heap(h, sample, rows) for h in heaps_among(sample, rows, numbers, glance))
    codes = (
        Pattern(f"factor({spelled(numbers[at])})", (), cells, count, of_codes=numbers[at])
        for at, cells, count in possible_codes(sample, rows, numbers, glance)
    )
    kinds = (
        filter(None, curves),
        *([heaps, codes] if of_values else []),
        _crossed(factors, most_cells),
        _sloped(factors, named),
    )
    in_turn = itertools.chain.from_iterable(itertools.zip_longest(*kinds))
    return list(itertools.islice(filter(None, in_turn), _MOST_PATTERNS))


def cells_of_factors(sample: Sample, terms: Terms, rows: Array) -> dict[Factor, tuple[Array, int]]:
    """The codes and the count of levels of those with several, and rows enough for each."""
    variables = {factor: sample.variables[factor] for factor in factors_of(terms)}
    return {
        factor: (values.codes[rows].astype(np.intp), len(values.categories))
        for factor, values in variables.items()
        if is_labels(values) and 2 < len(values.categories) <= len(rows) // _ROWS_FOR_A_CELL
    }


def _edges_if_skewed(glance: Array) -> Iterator[tuple[int, Array]]:
    """Equal steps would put a third of such a number's weight in one. These go by its ranks.

    So they would where a survey oversamples one end of a number.
    """
    size = glance.shape[1]
    for at in np.flatnonzero(np.abs(glance[:, size // 2]) > _OFF_CENTRE).tolist():
        yield at, glance[at, (_RANKS * size).astype(np.intp)]


def _curve(number: Factor, column: Array, edges: Array | None) -> Pattern | None:
    name = spelled(number)
    if len(set(column[: 4 * FEW_VALUES].tolist())) <= FEW_VALUES:  # else they need no counting
        cells, values = pd.factorize(column)
        if len(values) <= FEW_VALUES:
            count = len(values)
            return Pattern(f"factor({name})", (number,), cells, count) if count > 2 else None
    if edges is not None:
        cells = np.sum(column > edges[:, None], axis=0, dtype=np.int8)
        return Pattern(spline(name), (number,), cells, len(edges) + 1)
    steps, count = column + _REACH, int(2 * _REACH * _STEPS)
    steps *= _STEPS
    steps.clip(0, count - 1, out=steps)
    return Pattern(spline(name), (number,), steps.astype(np.int8), count)


def _crossed(factors: dict[Factor, tuple[Array, int]], most_cells: int) -> Iterator[Pattern]:
    for one, other in itertools.combinations(factors, 2):
        (first, count), (second, width) = factors[one], factors[other]
        if count * width <= most_cells:
            term = f"{spelled(one)}:{spelled(other)}"
            yield Pattern(term, (one, other), first * width + second, count * width)


def _sloped(
    factors: dict[Factor, tuple[Array, int]], numbers: dict[Factor, Array]
) -> Iterator[Pattern]:
    for (number, column), (factor, (cells, count)) in itertools.product(
        numbers.items(), factors.items()
    ):
        means = np.bincount(cells, column) / np.maximum(np.bincount(cells), 1)
        term = f"{spelled(number)}:{spelled(factor)}"
        yield Pattern(term, (number, factor), cells, count, column - means[cells])
