"""The notes on the second regression that `threefold` carries to the other group."""

from dataclasses import replace

from ..._engine.cautions.checks import of_models
from ..._engine.cautions.overlap import FEWEST_ROWS, overlap_notes
from ..._engine.estimator import Estimator
from ..._notes import Note, NoteKind
from ..._nuisance.crossfit import Fitter, Log

_OF_ONE_REFERENCE = NoteKind.MISSED_TERM, NoteKind.POOR_OVERLAP, NoteKind.FEW_EFFECTIVE_ROWS


def troubles_as_reference(twofold: Estimator, group: str, fitter: Fitter) -> list[Note]:
    """What the checks would say of the `twofold` fit that has `group` as its reference."""
    aside = replace(fitter, robust=False, log=Log(), starts={}, known=None)
    fit = twofold.estimate(aside)
    assert fit.overlap is not None
    notes = overlap_notes(twofold.overlap_to_judge(fit.overlap), FEWEST_ROWS)
    notes += of_models(twofold, fit, aside)
    why = f"This table needs the regression where {group} too."
    return [
        Note(note.kind, f"{why} {note.text}", subject=group)
        for note in notes
        if note.serious and note.kind in _OF_ONE_REFERENCE
    ]
