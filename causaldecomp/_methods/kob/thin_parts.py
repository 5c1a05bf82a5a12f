"""The note on parts of `detail` whose coefficients come from a few rows or clusters."""

import numpy as np

from ..._engine.sample import Sample
from ..._engine.weighting import effective_count
from ..._inference.design import by_cluster
from ..._messages import listing
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._types import Array
from .split import Blocks, Split

_FEW_UNITS, _FEW_UNITS_IF_ROBUST = 10, 6
"""With fewer behind a variance, a 95% interval covers about 91% of the time or less."""


def thin_parts(split: Split, blocks: Blocks) -> list[Note]:
    """Judged by the rows' weights in a block's least-squares coefficients, whatever the link.

    They count and the residuals do not, since the intervals that miss are those whose few
    residuals happen to be small. What the groups' own weights explain is not held against them.
    """
    sample, compared = split.sample, split.differenced()
    if not compared:
        return []
    leverages = {
        name: np.add(*(equation.leverage(terms, members) for equation, members in compared))
        for name, terms in blocks.items()
    }
    usual = min(_units_behind(sample, members.weights) for _, members in compared)
    least = min(_FEW_UNITS_IF_ROBUST if split.fitter.robust else _FEW_UNITS, usual / 2)
    behind = {name: _units_behind(sample, own) for name, own in leverages.items() if own.any()}
    few = {name: count for name, count in behind.items() if count < least}
    if not few:
        return []
    shown = listing((f"{name} ({count:.0f})" for name, count in few.items()), quote=False, most=4)
    text = (
        f"Only a few {sample.units} decide how the groups' coefficients differ for {shown}, as "
        f"where a level is rare in one group, or a number has a long tail. {TOO_NARROW} Merge rare "
        "levels, or measure from a common base level without normalize; take the number's "
        "logarithm."
    )
    return [Note(NoteKind.THIN_PARTS, text)]


def _units_behind(sample: Sample, weights: Array) -> float:
    """Satterthwaite's degrees of freedom of a weighted sum's variance."""
    return effective_count(by_cluster(weights**2, sample.dependent))
