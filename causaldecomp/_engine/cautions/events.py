"""The notes on groups and cells in which a yes-or-no outcome has few events."""

import numpy as np

from ..._messages import listing
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._nuisance.learner import kind_of
from ..._types import Array
from ..overlap import Overlap
from ..sample import Sample

_FEW_EVENTS = 7
"""The count is what tells: the intervals that miss come from the samples with the fewest."""
_MUCH_LARGER = 1.3


def few_events_in_groups(sample: Sample, weights: Array) -> list[Note]:
    """Where a gap's error would be much larger with two more of each outcome in each group.

    That is Agresti and Caffo's interval. A group with no event at all shows no error, and no skew.
    """
    if not sample.pairs or kind_of(sample.outcome) != "binary":
        return []
    codes, count = sample.groups.codes, len(sample.groups.labels)
    mass, squares, ones = (
        np.bincount(codes, weights * each, count) + 1e-150 for each in (1, weights, sample.outcome)
    )
    rows, rate = mass**2 / squares, np.minimum(ones / mass, 1)
    steadier = (rate * rows + 2) / (rows + 4)
    usual, adjusted = rate * (1 - rate) / rows, steadier * (1 - steadier) / (rows + 4)
    few = {
        max(pair, key=(adjusted - usual).__getitem__)
        for pair in map(list, sample.pairs)
        if adjusted[pair].sum() > _MUCH_LARGER**2 * usual[pair].sum()
    }
    text = (
        f"Hardly any rows have the rarer value of {sample.outcome_name} where "
        f"{listing(map(sample.groups.describe, sorted(few)), quote=False, most=4)}, so the sample "
        f"understates how much the gap varies. {TOO_NARROW} Pool more data, or merge small groups."
    )
    return [Note(NoteKind.FEW_EVENTS, text)] if few else []


def few_events(sample: Sample, overlap: Overlap, if_treated: bool) -> list[Note]:
    """In each group at each level of the treatment or, `if_treated`, at each but the first."""
    if overlap.groups is None or kind_of(sample.outcome) != "binary":
        return []
    ones = overlap.sums(sample.outcome * (overlap.weights > 0))
    events = np.minimum(ones, overlap.rows - ones)
    few = [
        f"{overlap.describe(group, level)} ({events[group, level]:.0f})"
        for group, level in np.argwhere((events < _FEW_EVENTS) & (overlap.rows > 0))
        if group in sample.compared and level in overlap.weighted_levels
        if level or not if_treated
    ]
    text = (
        f"Few rows have the rarer value of {sample.outcome_name} where "
        f"{listing(few, quote=False, most=4)}, and this table rests on such cells. "
        f"{TOO_NARROW} Merge rare levels, or pool more data."
    )
    return [Note(NoteKind.FEW_EVENTS, text)] if few else []
