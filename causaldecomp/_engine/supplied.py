"""Checks the user's own predictions."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._messages import CausalDecompError, counted, listing
from .._types import Array


def read_supplied(given: Any, role: str, columns: Sequence[Any] | None, classes: int) -> Array:
    """The predictions as the model would give them. `classes` is 0 but for probabilities."""
    table, option = pd.DataFrame(given), f"predictions[{role!r}]"
    names = [str(name) for name in table.columns]
    wanted = [str(name) for name in columns or ()]
    if classes == 2 and len(names) == 1:
        wanted = wanted[1:]
    named = any(name not in (None, at) for at, name in enumerate(table.columns))
    spelled = [_spelling(name) for name in names]
    if wanted and set(wanted) <= set(names):
        table = table.iloc[:, [names.index(name) for name in wanted]]
    elif wanted and set(map(_spelling, wanted)) <= set(spelled):
        table = table.iloc[:, [spelled.index(_spelling(name)) for name in wanted]]
    elif len(names) != max(len(wanted), 1) or (named and len(names) > 1):
        need = f"the columns {listing(wanted)}, by name or in that order"
        raise CausalDecompError(
            f"`{option}` needs {need if len(wanted) > 1 else 'one column'}; got {listing(names)}."
        )
    values = (
        table.set_axis(range(table.shape[1]), axis=1)
        .apply(pd.to_numeric, errors="coerce")
        .to_numpy(float, na_value=np.nan)
    )
    if bad := int((~np.isfinite(values)).any(axis=1).sum()):
        raise CausalDecompError(
            f"`{option}` is missing or not a number in {counted(bad)} used. If they are those "
            "that another fit trimmed, keep only its rows: data.loc[fit.sample.index]."
        )
    if classes and (values.min() < 0 or values.max() > 1):
        raise CausalDecompError(f"`{option}` must be probabilities, between 0 and 1.")
    if classes and values.shape[1] > 1 and not np.allclose(values.sum(axis=1), 1, atol=0.05):
        raise CausalDecompError(f"The probabilities in each row of `{option}` must sum to 1.")
    if classes == 2 and columns and is_named_for(given, columns[0]):
        return np.asarray(1 - values[:, 0])
    return np.asarray(values[:, -1] if classes == 2 or columns is None else values)


def is_named_for(given: Any, level: Any) -> bool:
    """Whether it is one column with that level's name. The numbers 0 and 1 may be positions."""
    first, *others = pd.DataFrame(given).columns
    is_unnamed = str(first) in ("0", "1") and not isinstance(first, str)
    return not (others or is_unnamed) and _spelling(str(first)) == _spelling(str(level))


def _spelling(name: str) -> str:
    """Libraries name a column after the same level in their own ways: 1, 1.0, True or true."""
    return {"true": "1", "false": "0"}.get(name.lower(), re.sub(r"^(-?\d+)\.0$", r"\1", name))
