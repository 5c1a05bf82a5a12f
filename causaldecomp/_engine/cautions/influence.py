"""Notes that only the estimates' influence functions show."""

from ..._inference.design import Design
from ..._notes import Note, NoteKind, any_of
from ..._nuisance.crossfit import Fitter
from ..estimator import Build, Estimator, SampleFit
from ..keys import MAIN
from .against_robust import larger_robust_errors
from .concentration import (
    dominant_clusters,
    dominant_rows,
    long_tails,
    thin_spreads,
    thin_variances,
)

_OF_THIN_DATA = NoteKind.POOR_OVERLAP, NoteKind.FEW_EFFECTIVE_ROWS, NoteKind.FEW_CLUSTERS


def influence_notes(
    estimator: Estimator, fitter: Fitter, fit: SampleFit, design: Design, build: Build
) -> list[Note]:
    """For the first fit of a sample. One cause of narrow intervals is enough to name."""
    sample = estimator.sample
    main = {key: e for key, e in fit.estimates.items() if key.table == MAIN and not key.quantile}
    thin, variances = thin_variances(main, fitter.all_weights)
    notes = larger_robust_errors(estimator, fitter, fit, design, build, variances)
    notes += dominant_rows(thin, fit.overlap)
    if notes or any_of([*estimator.notes, *fit.notes], *_OF_THIN_DATA):
        return notes
    notes = long_tails(thin, sample.outcome) or dominant_clusters(main, estimator.models, design)
    return notes or thin_spreads(thin)
