"""The notes on groups and cells in which the outcome has few events, or none."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..._formula.levels import Levels
from ..._inference.design import design_effect
from ..._messages import listing
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._spacing import spaced_places
from ..._types import Array
from ..overlap import Overlap
from ..sample import Sample

_FEW_EVENTS = 7
"""The count is what tells: the intervals that miss come from the samples with the fewest."""
_MUCH_LARGER = 1.3
_MAY_BE_CHANCE = 60
"""Of expected events. A twentieth of it is three, and one such sample in twenty has none."""
_GLANCE, _LONGER_GLANCE = 20, 1000
_POOL = "Pool more data, or merge small groups."


def events_in(outcome: Array) -> Array | None:
    """Whether each row has the higher of two values, such as 1 and 2. None if there are more."""
    if len(np.unique(outcome[:_GLANCE])) > 2:
        return None
    is_higher = outcome == outcome.max()
    return is_higher if (is_higher | (outcome == outcome.min())).all() else None


def constant_in_groups(sample: Sample, weights: Array) -> list[Note]:
    """A group with no event at all shows no error and no skew, which no other check can see."""
    if not sample.pairs:
        return []
    is_constant = _is_constant(sample.outcome, sample.groups, weights)
    constant = [sample.groups.describe(g) for g in sample.compared if is_constant[g]]
    text = (
        f"The outcome {sample.outcome_name} has one value only where "
        f"{listing(constant, quote=False, most=4)}, so a term that rests on those outcomes shows "
        f"no error. {TOO_NARROW} {_POOL}"
    )
    return [Note(NoteKind.FEW_EVENTS, text)] if constant else []


def constant_at_levels(
    sample: Sample, overlap: Overlap, terms: Mapping[int, Sequence[str]]
) -> list[Note]:
    """`terms` rest on the outcomes at one level of the treatment.

    Often the event cannot occur there, as a degree without college. So it is a warning only where
    a strong treatment would be enough to explain its absence.
    """
    if not terms:
        return []
    is_constant, notes = _is_constant(sample.outcome, overlap.levels, overlap.weights), []
    for level in filter(is_constant.__getitem__, terms):
        text = (
            f"The outcome {sample.outcome_name} has one value only where "
            f"{overlap.levels.describe(level)}. If no other can occur there, the truth is zero for "
            f"{listing(terms[level], quote=False)}. If another is merely rare, it need not be, "
            "and the intervals do not allow for that."
        )
        serious = _expected_events(sample.outcome, overlap, level) < _MAY_BE_CHANCE
        notes.append(Note(NoteKind.CONSTANT_OUTCOME, text, serious, subject=level))
    return notes


def _expected_events(outcome: Array, overlap: Overlap, level: int) -> float:
    """The rows with another value that a constant level would have, at the other levels' rate."""
    used = overlap.weights > 0
    own = used & (overlap.levels.codes == level)
    if not own.any():
        return np.inf
    rate = (outcome[used & ~own] != outcome[own][0]).mean()
    return float(rate * own.sum())


def _is_constant(outcome: Array, levels: Levels, weights: Array) -> Array:
    """For each level. As a rule, a few rows show that none is."""
    some = spaced_places(len(outcome), _LONGER_GLANCE)
    found = _is_constant_among(outcome[some], levels.at(some), weights[some])
    return _is_constant_among(outcome, levels, weights) if found.any() else found


def _is_constant_among(outcome: Array, levels: Levels, weights: Array) -> Array:
    codes, used = levels.codes, weights > 0
    any_value = np.zeros(len(levels.labels))
    any_value[codes[used]] = outcome[used]
    return np.bincount(codes, used & (outcome != any_value[codes]), len(any_value)) == 0


def few_events_in_groups(sample: Sample, weights: Array) -> list[Note]:
    """Where a gap's error would be much larger with two more of each outcome in each group.

    That is Agresti and Caffo's interval.
    """
    if not sample.pairs or (events := events_in(sample.outcome)) is None:
        return []
    codes, count = sample.groups.codes, len(sample.groups.labels)
    mass, squares, ones = (
        np.bincount(codes, weights * each, count) + 1e-150 for each in (1, weights, events)
    )
    rate = np.minimum(ones / mass, 1)
    rows = mass**2 / squares
    if sample.dependent is not None:  # over all groups, as a few events can't show if they last
        rows /= design_effect(weights * (events - rate[codes]), sample.dependent)
    steadier = (rate * rows + 2) / (rows + 4)
    usual, adjusted = rate * (1 - rate) / rows, steadier * (1 - steadier) / (rows + 4)
    few = {
        max(pair, key=(adjusted - usual).__getitem__)
        for pair in map(list, sample.pairs)
        if adjusted[pair].sum() > _MUCH_LARGER**2 * usual[pair].sum()
    }
    text = (
        f"Hardly any {sample.units} have the rarer value of {sample.outcome_name} where "
        f"{listing(map(sample.groups.describe, sorted(few)), quote=False, most=4)}, so the sample "
        f"understates how much the gap varies. {TOO_NARROW} {_POOL}"
    )
    return [Note(NoteKind.FEW_EVENTS, text)] if few else []


def few_events(sample: Sample, overlap: Overlap, if_treated: bool) -> list[Note]:
    """In each group at each level of the treatment or, `if_treated`, at each but the first."""
    if overlap.groups is None or (is_event := events_in(sample.outcome)) is None:
        return []
    counted = _one_to_a_cluster(sample, overlap)
    ones = overlap.sums(is_event & counted)
    events = np.minimum(ones, overlap.sums(counted) - ones)
    few = [
        f"{overlap.describe(group, level)} ({events[group, level]:.0f})"
        for group, level in np.argwhere((events < _FEW_EVENTS) & (overlap.rows > 0))
        if group in sample.compared and level in overlap.weighted_levels
        if level or not if_treated
    ]
    text = (
        f"Few {sample.units} have the rarer value of {sample.outcome_name} where "
        f"{listing(few, quote=False, most=4)}, and this table rests on such cells. "
        f"{TOO_NARROW} Merge rare levels, or pool more data."
    )
    return [Note(NoteKind.FEW_EVENTS, text)] if few else []


def _one_to_a_cluster(sample: Sample, overlap: Overlap) -> Array:
    """Of the rows that take part, a cluster's first with each outcome in each cell."""
    used = overlap.weights > 0
    if sample.dependent is None:
        return used
    kinds = {"cluster": sample.dependent, "outcome": sample.outcome, "used": used}
    cells = {"group": overlap.group_codes, "level": overlap.levels.codes}
    return np.asarray(used & ~pd.DataFrame(kinds | cells).duplicated().to_numpy())
