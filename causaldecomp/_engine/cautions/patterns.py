"""Terms of many columns that a model might miss: a number's curve, or a factor's interaction."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._formula.grammar import Factor, Terms, factors_of
from ..._formula.variables import is_labels
from ..._types import Array
from ..sample import Sample
from .spelling import spelled, spline

_MOST_PATTERNS = 40
_ROWS_FOR_A_CELL = 10
_REACH, _STEPS = 2.0, 2.0
"""A curve is traced by steps: so many standard deviations each way, and so many steps in one."""
FEW_VALUES = 10
"""A number with no more is better advised as a factor than as a spline."""


class Part(NamedTuple):
    """Of a model, or of several that share no row, on all the rows examined."""

    scores: Array
    squared_scores: Array
    information: Array


@dataclass(frozen=True)
class Pattern:
    """A term with one coefficient for each cell, on the rows examined."""

    term: str
    """As a formula would have it."""
    factors: tuple[Factor, ...]
    cells: Array
    column: Array | None = None
    """What the coefficients multiply, if they are slopes."""

    def chi_square(self, part: Part) -> tuple[float, int]:
        """With its degrees of freedom, as if the model had no other terms."""
        scores = part.scores if self.column is None else part.scores * self.column
        squares = part.squared_scores if self.column is None else scores**2
        sums, variances = np.bincount(self.cells, scores), np.bincount(self.cells, squares)
        filled = int(np.count_nonzero(variances))
        return float(sums @ (sums / (variances + 1e-300))), max(filled, 1)

    def fitted(self, part: Part, rows: Array | slice = slice(None)) -> Array:
        """One Newton step in each cell from some `rows`, as a column for all.

        A row's worth of ridge steadies thin cells.
        """
        cells, count = self.cells[rows], self.cells.max() + 1
        scores, information = part.scores, part.information
        if self.column is not None:
            scores, information = scores * self.column[rows], information * self.column[rows] ** 2
        sums, known = np.bincount(cells, scores, count), np.bincount(cells, information, count)
        steps = (sums / (known + information.mean() + 1e-300))[self.cells]
        return np.asarray(steps if self.column is None else steps * self.column)


def patterns_of(
    sample: Sample, terms: Terms, rows: Array, numbers: Sequence[Factor], columns: Array
) -> list[Pattern]:
    """`numbers` and their standardized `columns` are as `covariates_of` gives them."""
    most_cells = len(rows) // _ROWS_FOR_A_CELL
    variables = {factor: sample.variables[factor] for factor in factors_of(terms)}
    factors = {
        factor: (values.codes[rows].astype(np.intp), len(values.categories))
        for factor, values in variables.items()
        if is_labels(values) and 2 < len(values.categories) <= most_cells
    }
    named = dict(zip(numbers, columns, strict=True))
    columns_of = sample.variables.columns_of
    in_bases = columns_of(f for f, v in variables.items() if not is_labels(v) and v.ndim > 1)
    curved = [f for f in numbers if not is_labels(variables[f]) and not columns_of([f]) & in_bases]
    curves = (_curve(f, named[f]) for f in curved)
    kinds = filter(None, curves), _crossed(factors, most_cells), _sloped(factors, named)
    in_turn = itertools.chain.from_iterable(itertools.zip_longest(*kinds))
    return list(itertools.islice(filter(None, in_turn), _MOST_PATTERNS))


def _curve(number: Factor, column: Array) -> Pattern | None:
    name = spelled(number)
    if len(set(column[: 4 * FEW_VALUES].tolist())) <= FEW_VALUES:  # else they need no counting
        cells, values = pd.factorize(column)
        if len(values) <= FEW_VALUES:
            return Pattern(f"factor({name})", (number,), cells) if len(values) > 2 else None
    steps = column + _REACH
    steps *= _STEPS
    steps.clip(0, 2 * _REACH * _STEPS - 1, out=steps)
    return Pattern(spline(name), (number,), steps.astype(np.intp))


def _crossed(factors: dict[Factor, tuple[Array, int]], most_cells: int) -> Iterator[Pattern]:
    for one, other in itertools.combinations(factors, 2):
        (first, count), (second, width) = factors[one], factors[other]
        if count * width <= most_cells:
            yield Pattern(f"{spelled(one)}:{spelled(other)}", (one, other), first * width + second)


def _sloped(
    factors: dict[Factor, tuple[Array, int]], numbers: dict[Factor, Array]
) -> Iterator[Pattern]:
    for (number, column), (factor, (cells, _)) in itertools.product(
        numbers.items(), factors.items()
    ):
        means = np.bincount(cells, column) / np.maximum(np.bincount(cells), 1)
        term = f"{spelled(number)}:{spelled(factor)}"
        yield Pattern(term, (number, factor), cells, column - means[cells])
