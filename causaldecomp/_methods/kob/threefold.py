"""The note on the second regression that `threefold` carries to the other group."""

from dataclasses import replace

from ..._engine.cautions.checks import of_models
from ..._engine.estimator import Estimator
from ..._notes import Note, NoteKind
from ..._nuisance.crossfit import Fitter, Log


def missed_as_reference(twofold: Estimator, group: str, fitter: Fitter) -> list[Note]:
    """What the checks would say of the `twofold` fit that has `group` as its reference."""
    aside = replace(fitter, robust=False, log=Log(), starts={}, known=None)
    notes = of_models(twofold, twofold.estimate(aside), aside)
    why = f"This table needs the regression where {group} too."
    return [
        Note(note.kind, f"{why} {note.text}", subject=group)
        for note in notes
        if note.serious and note.kind is NoteKind.MISSED_TERM
    ]
