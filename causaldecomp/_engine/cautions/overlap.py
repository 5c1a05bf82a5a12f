"""Notes on weights that the data cannot bear."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._messages import counted, listing, percent
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._types import Array
from ..overlap import Overlap

FEWEST_ROWS, FEWEST_TO_LEARN = 10, 30
"""The effective rows that a cell needs: for parametric models, and for machine learners."""
_TRIMS = (0.01, 0.02, 0.05, 0.1)
_MOST_TRIMMED = 0.25
_UNMATCHED, FAR_UNMATCHED = 0.05, 0.25
INEFFICIENT, _VERY_INEFFICIENT = 0.2, 0.1
TIMES_THE_FEWEST = 6
"""With so many effective rows left, uneven weights widen an interval but do not mislead it."""
_UNEVEN = 0.8
_LOOK_AND_RESTRICT = 'See diagnostics().plot("overlap"), and restrict the rows with subset=.'


def overlap_notes(overlap: Overlap, fewest: float, of_covariates: str | None = None) -> list[Note]:
    """`fewest` is how many effective rows a cell needs.

    `of_covariates` names the trouble for a model that `trim` does not look at.
    """

    def advice(solved: Callable[[Overlap], bool], otherwise: str) -> str:
        if of_covariates:
            return "Restrict the rows with subset=."
        trim = helpful_trim(overlap, solved)
        return (
            otherwise if trim is None else f"trim={trim:g} would leave out the rows that cause it."
        )

    notes = []
    separated = _separated(overlap)
    if count := int(separated.sum()):
        text = (
            f"The {overlap.model} model gives {counted(count)} a probability of 0 or 1 for "
            f"{overlap.levels.name} (separation). No row at the other level is like them, so "
            "their part of the estimates is pure extrapolation. "
        )
        text += advice(lambda o: not _separated(o).any(), "Merge rare levels, or use fewer terms.")
        notes.append(Note(NoteKind.SEPARATION, text, subject=overlap.model))
    cells = _cells(overlap)
    few = cells & (overlap.effective_rows < fewest)
    if (worst := _worst(overlap)) is not None:
        is_thin = overlap.effective_rows < TIMES_THE_FEWEST * fewest
        serious = (
            few.any()
            or overlap.unmatched[cells].max() > FAR_UNMATCHED
            or (cells & is_thin & (overlap.efficiency < _VERY_INEFFICIENT)).any()
        )
        if count and not serious and _worst(_without(overlap, separated)) is None:
            return notes  # the separation is all that there is to it
        text = f"{of_covariates or 'Poor overlap'}: {_trouble(overlap, worst)} "
        text += f"{TOO_NARROW} " * bool(serious)
        text += advice(lambda o: _worst(o) is None, _LOOK_AND_RESTRICT)
        kind = NoteKind.POOR_OVERLAP if serious else NoteKind.UNEVEN_WEIGHTS
        notes.append(Note(kind, text, bool(serious), overlap.describe(*worst)))
    elif few.any():
        names = tuple(overlap.describe(*cell) for cell in np.argwhere(few))
        sizes = np.floor(overlap.effective_rows[few]).clip(min=1)
        shown = (f"{name} ({size:.0f})" for name, size in zip(names, sizes, strict=True))
        text = (
            f"Once weighted, there are fewer than {fewest:g} effective rows with "
            f"{listing(shown, quote=False, most=4)}. {TOO_NARROW} Merge rare levels, or use more "
            "data."
        )
        notes.append(Note(NoteKind.FEW_EFFECTIVE_ROWS, text, subject=names))
    return notes


def helpful_trim(overlap: Overlap, solved: Callable[[Overlap], bool]) -> float | None:
    """The least `trim` that ends a trouble and keeps most of every group, if there is one."""
    groups, lowest = (overlap.groups or overlap.levels).codes, overlap.probabilities.min(axis=1)
    before = np.bincount(groups, overlap.weights)
    for trim in _TRIMS:
        weights = overlap.weights * (lowest >= trim)
        if (np.bincount(groups, weights) < (1 - _MOST_TRIMMED) * before).any():
            return None
        if solved(replace(overlap, weights=weights)):
            return trim
    return None


def _cells(overlap: Overlap) -> Array:
    """Those that have rows, and whose mean is needed."""
    needed = list(overlap.needed or range(len(overlap.levels.labels)))
    return np.asarray((overlap.rows > 0) & np.isin(np.arange(overlap.rows.shape[1]), needed))


def _without(overlap: Overlap, rows: Array) -> Overlap:
    return replace(overlap, weights=overlap.weights * ~rows)


def _separated(overlap: Overlap) -> Array:
    """The rows served that no row of some level resembles."""
    impossible = overlap.probabilities[:, overlap.weighted_levels] < 1e-6
    return np.asarray(impossible.any(axis=1) & overlap.served)


def _worst(overlap: Overlap) -> tuple[int, int] | None:
    """The cell whose overlap is poorest, if it is poor."""
    cells = _cells(overlap)
    for badness, limit in ((overlap.unmatched, _UNMATCHED), (-overlap.efficiency, -INEFFICIENT)):
        badness = np.where(cells, badness, -np.inf)
        if badness.max() > limit:
            group, level = np.unravel_index(badness.argmax(), badness.shape)
            return int(group), int(level)
    return None


def _trouble(overlap: Overlap, cell: tuple[int, int]) -> str:
    rows, effective = overlap.rows[cell], max(overlap.effective_rows[cell], 1)
    uneven = (
        f"weighting leans on a few of the {counted(rows)} with {overlap.describe(*cell)}, so "
        f"they count as only {effective:,.0f}."
    )
    if not overlap.is_applied:
        uneven = (
            f"few of the {counted(rows)} with {overlap.describe(*cell)} resemble those that they "
            f"stand in for. Under weights they would count as only {effective:,.0f}, so the "
            "regression is largely extrapolated."
        )
    if overlap.unmatched[cell] <= _UNMATCHED:
        return uneven
    served = "all rows"
    if overlap.target is not None:
        served = f"the rows with {overlap.levels.describe(overlap.target)}"
    elif overlap.groups is not None:
        served = f"the rows with {overlap.groups.describe(cell[0])}"
    text = (
        f"{percent(overlap.unmatched[cell])} of {served} have covariates that are almost never "
        f"seen with {overlap.levels.describe(cell[1])}, so their part of the estimates is "
        "extrapolated."
    )
    return f"{text} Also, {uneven}" if round(effective) < _UNEVEN * rows else text
