"""The note on cells with few events, for the tables that report each cell by itself."""

import numpy as np

from ..._messages import listing
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._nuisance.learner import kind_of
from ..overlap import Overlap
from ..sample import Sample

_FEW_EVENTS = 7
"""The count is what tells: the intervals that miss come from the samples with the fewest."""


def few_events(sample: Sample, overlap: Overlap) -> list[Note]:
    """Of a yes-or-no outcome, in each group at each level of the treatment."""
    if overlap.groups is None or kind_of(sample.outcome) != "binary":
        return []
    ones = overlap.sums(sample.outcome * (overlap.weights > 0))
    events = np.minimum(ones, overlap.rows - ones)
    few = [
        f"{overlap.describe(group, level)} ({events[group, level]:.0f})"
        for group, level in np.argwhere((events < _FEW_EVENTS) & (overlap.rows > 0))
        if group in sample.compared and level in overlap.weighted_levels
    ]
    text = (
        f"Few rows have the rarer value of {sample.outcome_name} where "
        f"{listing(few, quote=False, most=4)}, and this table reports such cells by themselves. "
        f"{TOO_NARROW} Merge rare levels, or pool more data."
    )
    return [Note(NoteKind.FEW_EVENTS, text)] if few else []
