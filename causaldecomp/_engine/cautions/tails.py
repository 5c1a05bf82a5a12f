"""Notes on quantiles with few rows beyond them."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..._inference.shape import Shape
from ..._messages import listing
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._types import Array

_FEW, _THIN = 10, 60

Tails = Mapping[str, Array]
"""For some rows, named as in "the rows with sex = men": how many lie beyond each quantile."""


def share_beyond(shape: Shape, quantiles: Sequence[float]) -> Array:
    """The effective rows that are to be expected beyond each of its own quantiles."""
    nearer = np.minimum(quantiles, np.subtract(1, quantiles))
    return np.asarray(nearer * [shape.independent_rows(p) for p in quantiles])


def few_rows_beyond(tails: Tails, quantiles: Sequence[float]) -> list[Note]:
    if not (lack := _fewer_than(_FEW, tails, quantiles)):
        return []
    text = f"{lack} {TOO_NARROW} Use quantiles nearer the middle."
    return [Note(NoteKind.FEW_ROWS_BEYOND, text)]


def thin_tails(tails: Tails, quantiles: Sequence[float], advice: str) -> list[Note]:
    """For RIFs and ranks, whose errors are smallest in the samples that are furthest off.

    A tail that has too few rows by chance, or too high a density, shrinks estimate and interval.
    """
    if not (lack := _fewer_than(_THIN, tails, quantiles)):
        return []
    text = (
        f"{lack} The intervals of explained and unexplained there may cover only about 90% of the "
        f"time. {advice}"
    )
    return [Note(NoteKind.THIN_TAIL, text, serious=False)]


def listed(quantiles: Iterable[float]) -> str:
    numbers = [f"{p:g}" for p in sorted(quantiles)]
    return f"the quantile{'s' * (len(numbers) > 1)} {listing(numbers, quote=False)}"


def _fewer_than(least: int, tails: Tails, quantiles: Sequence[float]) -> str:
    """A sentence that names, for each such quantile, the rows that have the fewest."""
    few: dict[str, list[float]] = {}
    for at, p in enumerate(quantiles):
        count, name = min((counts[at], name) for name, counts in tails.items())
        if count < least - 1e-9:
            few.setdefault(name, []).append(p)
    places = ", and ".join(f"beyond {listed(own)}, among {name}" for name, own in few.items())
    return f"Fewer than {least} effective rows lie {places}." if few else ""
