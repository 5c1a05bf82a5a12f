"""The note on a column that was made from the treatment beforehand, as Stata users make products.

Setting the treatment leaves such a column as it is, so the model predicts for rows that cannot be.
It shows at some level of the treatment, where it is constant or a line in another variable.
"""

import numpy as np
import pandas as pd

from ..._formula.grammar import Factor
from ..._formula.levels import Levels
from ..._notes import Note, NoteKind
from ..._spacing import spaced_places
from ..._types import Array
from ..sample import Sample
from .form import standardized
from .spelling import spelled

_ROWS_EXAMINED = 5000
_OFF_THE_LINE = 1e-5
"""In standard deviations, which allows for a column that was stored in single precision."""
_EXPECTED_OFF = 12
"""The level's rows that would lie off the line if they were like the others. None does."""


def premade_columns(sample: Sample, role: str, treatment: Levels) -> list[Note]:
    """Among those of the user's formula for `role`."""
    roles = sample.roles
    known = sample.columns_of([*roles.explaining, roles.group])
    used = sample.columns_of(roles.overrides.get(role, ()))
    if not (extra := sorted(used - known)):
        return []
    names, rows = [*extra, *sorted(used & known)], spaced_places(sample.size, _ROWS_EXAMINED)
    numbers = np.array([_as_numbers(sample.variables.columns[name].take(rows)) for name in names])
    for code in range(len(treatment.labels)):
        at_level = treatment.codes[rows] == code
        can_tell = _EXPECTED_OFF < np.count_nonzero(at_level) < len(rows)
        if can_tell and (at := _first_line(numbers, len(extra), at_level)) is not None:
            return [_note(role, Factor.column(names[at]), treatment, code)]
    return []


def _as_numbers(column: pd.Series) -> Array:
    """Standardized. A column that only a function can read, such as a date, goes by its codes."""
    is_plain = column.dtype.kind in "fiub" and np.isfinite(column).all()
    return standardized(np.asarray(column if is_plain else pd.factorize(column)[0], dtype=float))


def _first_line(numbers: Array, among: int, at_level: Array) -> int | None:
    """Of the first so many rows of `numbers`, one that is a line in another only at that level."""
    centred = numbers - numbers[:, at_level].mean(axis=1, keepdims=True)
    covariances = np.atleast_2d(np.cov(centred[:, at_level]))
    variances = covariances.diagonal()
    slopes = covariances[:among] / np.maximum(variances, _OFF_THE_LINE**2)
    np.fill_diagonal(slopes, 0)  # which asks whether it is constant
    left = variances[:among, None] - slopes * covariances[:among]
    for at, other in sorted(np.argwhere(left < _OFF_THE_LINE**2), key=lambda at: variances[at[0]]):
        is_off = np.abs(centred[at] - slopes[at, other] * centred[other]) > 10 * _OFF_THE_LINE
        if np.count_nonzero(at_level) * is_off[~at_level].mean() > _EXPECTED_OFF:
            return int(at)
    return None


def _note(role: str, column: Factor, treatment: Levels, code: int) -> Note:
    name = spelled(column)
    text = (
        f"{name} in formulas[{role!r}] looks as if it were computed from {treatment.name}: where "
        f"{treatment.describe(code)}, it is constant or follows from another variable. Predictions "
        f"under another treatment leave it as it is, which makes the estimates wrong. Write the "
        f"computation in that formula instead, with a product as {treatment.name}:x."
    )
    return Note(NoteKind.EXTRA_TERM, text, subject=(role, name))
