"""A number's effect value by value, where it is so rough that the number must be codes."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..._engine.cautions.coded import chi_square_of_cells, is_beyond_a_curve
from ..._types import Array
from .columns import Columns

_FALSE_ALARMS = 0.001
_VALUES_IN_A_STEP = 4
"""At least, of the curve that it must go beyond."""
_STEPS = 8


class ByValue(NamedTuple):
    term: str
    place: int
    """Its number's, among the `Columns`."""
    edges: Array
    """Halfway between the values."""
    effects: Array
    group: None = None

    def at(self, column: Callable[[int], Array]) -> Array:
        """`column` gives one of the `Columns` on any rows."""
        return self.bends(column(self.place))[0]

    def bends(self, values: Array) -> list[Array]:
        """One column stands for all its values' own, as those would take too much room."""
        return [self.effects[np.searchsorted(self.edges, values)]]


def plain_codes(
    columns: Columns, scores: Array, information: Array, clusters: Array | None
) -> Iterator[ByValue]:
    """A model's `scores` and `information` are on the columns' rows, and the `clusters` on all."""
    own = None if clusters is None or not columns.codes else clusters[columns.rows]
    for place, cells in columns.codes.items():
        count = cells.max() + 1
        steps = cells * min(_STEPS, count // _VALUES_IN_A_STEP) // count
        (rough, df), (smooth, fewer) = (
            _chi_square(each, scores, information, own) for each in (cells, steps)
        )
        is_plain = special.chdtrc(df, rough) < _FALSE_ALARMS / len(columns.codes)
        if is_plain and is_beyond_a_curve(rough - df, smooth - fewer):
            effects = np.bincount(cells, scores) / (np.bincount(cells, information) + 1e-300)
            values = np.bincount(cells, columns.values[place]) / np.bincount(cells)
            term, edges = f"factor({columns.names[place]})", (values[1:] + values[:-1]) / 2
            yield ByValue(term, place, edges, effects / np.abs(effects).max())


def _chi_square(
    cells: Array, scores: Array, information: Array, clusters: Array | None
) -> tuple[float, int]:
    """With its degrees of freedom, as if the model had no other terms."""
    information = np.bincount(cells, information)
    if clusters is not None:
        totals = pd.Series(scores).groupby([cells, clusters]).sum()
        cells, scores = totals.index.get_level_values(0).to_numpy(), totals.to_numpy()
    sums, variances = np.bincount(cells, scores), np.bincount(cells, scores**2)
    return chi_square_of_cells(sums, variances, information), int(np.count_nonzero(variances))
