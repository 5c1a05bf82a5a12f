"""A mediator's square in a small group alone, which a spline's many columns would not show."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._engine.cautions import form, spelling
from ..._types import Array
from .columns import Columns

_LARGEST_SHARE, _FEWEST_ROWS = 0.25, 100
_FALSE_ALARMS = 0.01


class OwnSquare(NamedTuple):
    term: str
    place: int
    group: int
    """Those of the mediator and of the group, among the `Columns`."""

    def at(self, column: Callable[[int], Array]) -> Array:
        """`column` gives one of the `Columns` on any rows."""
        return np.asarray(column(self.place) ** 2 * (column(self.group) > 0))


def own_squares(
    columns: Columns, equation: form.Equation, clusters: Array | None
) -> Iterator[OwnSquare]:
    """The `equation` is on the columns' rows, and the `clusters` on all."""
    count, mediators = len(columns.names), np.flatnonzero(columns.moves & columns.is_number)
    critical = form.critical_statistic(_FALSE_ALARMS, len(mediators)) ** 2
    for group, place in product(range(count - columns.of_groups, count), mediators.tolist()):
        rows = np.flatnonzero(columns.values[group] > 0)
        if not _FEWEST_ROWS <= len(rows) < _LARGEST_SHARE * len(equation.scores):
            continue
        values = columns.values[place, rows].astype(float)
        root = np.sqrt(form.newton_weights(equation.weights[rows], equation.curvature[rows]))
        line = np.column_stack([np.ones(len(rows)), values])
        rest = values**2 - line @ np.linalg.lstsq(line * root[:, None], root * values**2, None)[0]
        if rest @ rest <= 1e-10 * len(rows):  # it has two values there
            continue
        own = None if clusters is None else clusters[equation.in_sample[rows]]
        if form.score_tests(rest[None], equation.scores[rows], own)[1][0] > critical:
            name = columns.names[place]
            term = f"{columns.names[group]} * ({name} + {spelling.product(name, name)})"
            yield OwnSquare(term, place, group)
