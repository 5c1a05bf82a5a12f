"""Reads and checks survey weights and replicate weights."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._formula.frames import Frame
from .._inference import replicates
from .._messages import CausalDecompError, counted, listing
from .._notes import Note, NoteKind
from .._types import Array
from .options import Options

_FEWEST_CLUSTERS = 15
"""Fewer are usually random groups, and no score test could reach its bar among them."""


@dataclass(frozen=True)
class Replicates:
    weights: Array
    """A row for each replicate."""
    multipliers: Array
    method: str
    is_jackknife: bool
    notes: list[Note]

    def degrees_of_freedom(self, rows: Array) -> int:
        return replicates.degrees_of_freedom(self.weights, rows)

    def clusters(self, weights: Array, rows: Array) -> Array | None:
        """Those that they imply among some rows, unless most rows stand alone."""
        codes = replicates.clusters_behind(weights, self.weights, rows)
        return codes if _FEWEST_CLUSTERS <= codes.max() + 1 <= len(rows) / 2 else None


def read_replicates(
    frame: Frame, options: Options, weights: Array, complete: Array
) -> Replicates | None:
    names = options.replicate_weights
    if names is None:
        return None
    columns = np.array([_numbers(frame, name, "replicate_weights") for name in names])
    for name, column in zip(names, columns, strict=True):
        if count := int((~np.isfinite(column[complete])).sum()):
            raise CausalDecompError(
                f"The replicate weight {name!r} is missing in {counted(count)}."
            )
    known = np.isfinite(columns).all(axis=0) & np.isfinite(weights)
    columns, weights = np.where(known, columns, 0.0), np.where(known, weights, 0.0)
    ratio = np.median(columns.sum(axis=1)) / weights.sum()
    if not 0.5 < ratio < 2 or _are_factors(columns, weights):
        raise CausalDecompError(
            f"The replicate weights are not on the scale of {options.weights!r}. If they are "
            "replicate factors, multiply each by that column first."
        )
    scheme, notes = replicates.scheme_of(options.replicate_method, weights, columns)
    if negative := int((columns < 0).sum()):
        text = (
            f"The replicate weights have {counted(negative, 'negative value')}, taken as zero, so "
            "standard errors may differ a little from the survey's own. Check in its documentation "
            "that they are not codes for missing."
        )
        notes.append(Note(NoteKind.NEGATIVE_REPLICATES, text))
    return Replicates(
        np.maximum(columns, 0), scheme.multipliers, scheme.name, scheme.is_jackknife, notes
    )


def _are_factors(replicates: Array, weights: Array) -> bool:
    """Replicate weights average to about the weights; factors average to about one."""
    mean = replicates.mean(axis=0)
    return bool(np.abs(mean - 1).sum() < 0.5 * np.abs(mean - weights).sum() and weights.std() > 0.2)


def _numbers(frame: Frame, name: str, option: str) -> Array:
    values = frame.column(name, f" for `{option}`")
    if values.dtype == "category":
        numbers = pd.to_numeric(values.astype(object), errors="coerce")
        if (text := values[numbers.isna() & values.notna()]).size:
            raise CausalDecompError(
                f"`{option}` must be numbers, but {name!r} holds {listing(text.unique(), most=4)}."
            )
        values = numbers
    return np.asarray(values.to_numpy(dtype=float, na_value=np.nan))


def read_weights(frame: Frame, name: str | None) -> Array:
    if name is None:
        return np.ones(frame.size)
    weights = _numbers(frame, name, "weights")
    if bad := int(((weights < 0) | np.isinf(weights)).sum()):
        raise CausalDecompError(
            f"The weights {name!r} are negative or infinite in {counted(bad)}. Correct them, or "
            "set them to zero to leave those rows out."
        )
    return weights
