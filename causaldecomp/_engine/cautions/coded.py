"""Whole numbers that may be codes, as of occupations or states, for which `factor()` was forgotten.

Their effects jump from one value to the next, so a curve follows little of them.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..._formula.grammar import Factor
from ..._types import Array
from ..sample import Sample
from .form import distinct_in
from .heaps import FEW_VALUES

_UNITS_FOR_A_VALUE = 10
_BEYOND_A_CURVE = 2.0


def possible_codes(
    sample: Sample, rows: Array, numbers: Sequence[Factor], glance: Array
) -> Iterator[tuple[int, Array, int]]:
    """Each one's place among the `numbers`, its cells on the `rows`, and their count."""
    distinct = distinct_in(glance)
    for at in np.flatnonzero((distinct > FEW_VALUES) & (2 * distinct < glance.shape[1])).tolist():
        if numbers[at].is_column:
            cells, values = pd.factorize(sample.variables[numbers[at]][rows], sort=True)
            if not (values % 1).any() and len(values) * _UNITS_FOR_A_VALUE <= _units(sample, rows):
                yield at, cells, len(values)


def chi_square_of_cells(sums: Array, variances: Array, information: Array) -> float:
    """Many small cells lack an event, and would then show no noise. So none has less than usual."""
    usual = information * (variances.sum() / (information.sum() + 1e-300))
    return float((sums**2 / (np.maximum(variances, usual) + 1e-300)).sum())


def is_beyond_a_curve(by_value: Array | float, of_curve: Array | float) -> Array:
    """Given how far each one's chi-square lies above its degrees of freedom."""
    return np.asarray(by_value > _BEYOND_A_CURVE * of_curve)


def _units(sample: Sample, rows: Array) -> int:
    """A number that is a cluster's own would only stand for the clusters."""
    if sample.dependent is None:
        return len(rows)
    return int(np.count_nonzero(np.bincount(sample.dependent[rows])))
