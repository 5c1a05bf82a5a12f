"""The note on a level at which a cell has rows but no event, though many predictions rest on it.

The model fits those rows exactly, so they show no error.
"""

import numpy as np

from ..._messages import counted
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._spacing import spaced
from ..._types import Array
from .events import events_in
from .kinds import Kinds
from .tally import UNSEEN, Tally

_GLANCE = 200
"""Rows that show whether an outcome mostly has one value."""


def eventless_level(kinds: Kinds, tally: Tally, cell: int, name: str, outcome: str) -> list[Note]:
    """Unless the kind has no event elsewhere either, as where it rules them out."""
    events, counts, own = tally.events, tally.counts, tally.counts[cell]
    if not events[cell].any():  # a constant cell has its own note
        return []
    has_none = kinds.needed & (own > 0) & (events[cell] == 0) & events.any(axis=0)
    if not has_none.any():
        return []
    added = tally.added_variance(cell, np.flatnonzero(tally.joint // len(own) != cell))
    rate, steadier = events.sum() / counts.sum(), 2 / (own + 4)  # Agresti and Coull's
    added *= has_none * np.minimum(steadier * (1 - steadier) / (rate * (1 - rate)), 1)
    kind = int(added.argmax())  # among many levels, the others' errors make up for each one's
    if added[kind] <= UNSEEN:
        return []
    text = (
        f"The outcome {outcome} has one value only in the {counted(int(own[kind]))} with "
        f"{name} and {kinds.describe(np.array([kind]))}. Predictions for "
        f"{counted(int(counts[:, kind].sum() - own[kind]))} rest on them, and show no error. "
        f"{TOO_NARROW} {kinds.advice}"
    )
    return [Note(NoteKind.FEW_EVENTS, text, subject=(name, kinds.term.label))]


def rows_with_events(outcome: Array) -> Array:
    """Those without the outcome's usual value, such as a count's zero. Empty if it has none."""
    is_event = events_in(outcome)
    if is_event is not None:
        return np.flatnonzero(is_event if 2 * is_event.sum() <= len(outcome) else ~is_event)
    some = np.sort(spaced(outcome, _GLANCE))
    usual = some[len(some) // 2]
    if 2 * np.count_nonzero(some == usual) > len(some):
        return np.flatnonzero(outcome != usual)
    return np.zeros(0, dtype=np.intp)
