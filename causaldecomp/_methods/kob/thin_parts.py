"""The note on parts of `detail` whose coefficients come from a few rows or clusters."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._engine.sample import Sample
from ..._engine.weighting import effective_count
from ..._inference.design import by_cluster, design_effect
from ..._messages import listing
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._types import Array
from .averages import Members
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
    units_behind = partial(_units_behind, sample.dependent, _likeness(sample, split.groups))
    usual = min(units_behind(members.weights) for _, members in compared)
    least = min(_FEW_UNITS_IF_ROBUST if split.fitter.robust else _FEW_UNITS, usual / 2)
    behind = {name: units_behind(own) for name, own in leverages.items() if own.any()}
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


def _units_behind(clusters: Array | None, likeness: float, weights: Array) -> float:
    """Satterthwaite's degrees of freedom of a weighted sum's variance."""
    apart, as_one = by_cluster(weights**2, clusters), by_cluster(weights, clusters) ** 2
    return effective_count((1 - likeness) * apart + likeness * as_one)


def _likeness(sample: Sample, groups: Sequence[Members]) -> float:
    """The outcome's correlation within clusters, apart from the groups' means."""
    clusters, outcome = sample.dependent, sample.outcome
    if clusters is None:
        return 0.0
    weights = np.add(*(group.weights for group in groups))
    scores = np.add(*(group.weights * (outcome - group.weights @ outcome) for group in groups))
    if_the_same = design_effect(weights, clusters) - 1
    return min((design_effect(scores, clusters) - 1) / if_the_same, 1.0) if if_the_same else 0.0
