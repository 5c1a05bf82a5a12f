"""Recognizes a frame that holds several imputations, by the columns that their makers add."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ._messages import CausalDecompError
from ._types import Array


@dataclass(frozen=True)
class Markers:
    """The columns that mark imputations stacked one above another."""

    number: str
    """The imputation of each row, or 0 for the data before imputation."""
    row: str | None = None

    @property
    def columns(self) -> list[str]:
        return [self.number] if self.row is None else [self.number, self.row]


MICE = Markers(".imp", ".id")
STATA = Markers("_mi_m", "_mi_id")
INCOMPLETE = "_mi_miss"
"""Stata's flag on the rows that have imputed values."""
_KNOWN = (
    MICE,
    Markers("_imp", "_id"),  # mice's, in a file that allows no dot in a name
    STATA,
    Markers("_mj", "_mi"),
    Markers("Imputation_"),
    Markers("_Imputation_"),
)
WIDE_COLUMN = re.compile(r"_(?P<number>[1-9]\d*)_(?P<variable>.+)")


def markers_of(names: Iterable[Any]) -> Markers | None:
    """Those among a frame's column names, as it spells them."""
    spelled = {name.lower(): name for name in names if isinstance(name, str)}
    for known in _KNOWN:
        if known.number.lower() in spelled:
            return Markers(spelled[known.number.lower()], spelled.get(known.row or "\0"))
    return None


def is_marker(name: str) -> bool:
    return markers_of([name]) is not None


def wide_columns(names: Iterable[Any]) -> dict[int, dict[str, str]]:
    """In Stata's wide style, each imputation's column for each variable: _2_income for income."""
    present = [name for name in names if isinstance(name, str)]
    found: dict[int, dict[str, str]] = defaultdict(dict)
    for name in present:
        if (copy := WIDE_COLUMN.fullmatch(name)) and copy["variable"] in present:
            found[int(copy["number"])][copy["variable"]] = name
    return dict(sorted(found.items())) if INCOMPLETE in present or len(found) > 1 else {}


def imputation_numbers(name: str, values: Any) -> Array:
    """The marker column as whole numbers, though it may hold them as labels."""
    codes, labels = pd.factorize(np.asarray(values))
    found = pd.Series(labels, dtype=object)
    is_original = found.astype(str).str.contains("origin", case=False)  # SPSS's label for 0
    numbers = pd.to_numeric(found.mask(is_original, 0), errors="coerce").to_numpy(dtype=float)
    if (codes < 0).any() or not ((numbers >= 0) & (numbers == np.round(numbers))).all():
        raise CausalDecompError(
            f"The column {name!r} must hold each row's imputation as 1, 2 and so on, or 0 for the "
            "data before imputation."
        )
    return np.asarray(numbers.astype(int)[codes])
