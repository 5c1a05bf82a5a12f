"""The searches for trouble that take time, which only the first fit of a sample gets."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..._inference.design import Design
from ..._inference.estimate import scores_in
from ..._messages import CausalDecompError
from ..._notes import Note, NoteKind, any_of
from ..._nuisance.crossfit import Fitter, Log
from ..estimator import Build, Estimator, SampleFit
from ..keys import MAIN
from .against_robust import AgainstRobust
from .clipping import clipped_too_far
from .concentration import (
    dominant_clusters,
    dominant_rows,
    long_tails,
    thin_by_cluster,
    thin_by_definition,
    thin_spreads,
    thin_variances,
)
from .crossed import crossed_misses
from .events import constant_at_levels, constant_in_groups, few_events_in_groups
from .given import doubtful_predictions
from .imbalance import imbalanced_learners
from .large_clusters import large_clusters
from .missed import Searches, missed_terms
from .overshoot import overshooting_weights
from .scores import Scores
from .shrinkage import shrunk_too_far
from .trimmed_heap import trimmed_heap

_OF_THIN_DATA = NoteKind.POOR_OVERLAP, NoteKind.FEW_EFFECTIVE_ROWS, NoteKind.FEW_CLUSTERS


class Checks:
    def __init__(self, estimator: Estimator, fitter: Fitter, design: Design, build: Build) -> None:
        self._estimator, self._design = estimator, design
        starts = fitter.log.coefficients
        self._aside = replace(fitter, abridged=True, log=Log(), starts=starts, known={})
        """To fit with again, leaving no mark on the result."""
        self._against_robust = AgainstRobust(estimator, self._aside, design, build)
        traced = self._against_robust.wants_traces
        self.fitter = replace(fitter, robust=True, abridged=True) if traced else fitter
        """To estimate with. It gives the same numbers, and may keep traces for `notes`."""

    def notes(self, fit: SampleFit) -> list[Note]:
        """Afterwards the fit has no traces."""
        notes, of_scores = self._of_models(fit), self._of_scores(fit)
        warnings = [note for note in of_scores if note.serious]
        if any_of(warnings, NoteKind.ROBUST_IS_LARGER):  # it speaks of all the terms
            notes = [note for note in notes if note.kind is not NoteKind.ROBUST_IS_LARGER]
        refitting = self._aside if self._estimator.models.all_parametric else self._knowing
        notes += _if_possible(partial(trimmed_heap, self._estimator, fit, refitting))
        if self._against_robust.wants_traces:
            for score in scores_in(fit.estimates.values()):
                score.trace = None
        return notes + of_scores

    def _of_models(self, fit: SampleFit) -> list[Note]:
        estimator = self._estimator
        notes = of_models(estimator, fit, self._aside)
        if any(note.serious for note in notes):
            return notes
        assert fit.searches is not None
        crossed = partial(crossed_misses, estimator, fit, fit.searches, self._knowing)
        return notes + _if_possible(crossed)

    @property
    def _knowing(self) -> Fitter:
        """To estimate with again, from the fit's own predictions."""
        return replace(self._aside, robust=False, known=self.fitter.log.predictions)

    def _of_scores(self, fit: SampleFit) -> list[Note]:
        """One cause of narrow intervals is enough to name."""
        estimator, sample = self._estimator, self._estimator.sample
        terms = {k: e for k, e in fit.estimates.items() if k.table == MAIN and not k.quantile}
        main = Scores(terms, sample.size)
        rows, variances = thin_variances(main, self.fitter.all_weights)
        clusters = thin_by_cluster(main, self.fitter.all_weights, sample.dependent)
        thin, expected = clusters or rows, estimator.of_few_rows
        notes = self._against_robust.notes(fit, main, variances)
        notes += dominant_rows(rows.but(expected), fit.overlap)
        notes += thin_by_definition(thin.of(expected), sample.outcome)
        assert fit.overlap is not None
        notes += constant_at_levels(sample, fit.overlap, estimator.of_one_level)
        is_named = any(note.serious for note in notes)
        if is_named or any_of([*estimator.notes, *fit.notes], *_OF_THIN_DATA):
            return notes
        return notes + (
            constant_in_groups(sample, self.fitter.weights)
            or few_events_in_groups(sample, self.fitter.weights)
            or large_clusters(main, estimator.models, self._design)
            or dominant_clusters(clusters and clusters.but(expected))
            or long_tails(thin.but(expected), sample.outcome)
            or thin_spreads(thin.but(expected))
        )


def of_models(estimator: Estimator, fit: SampleFit, aside: Fitter) -> list[Note]:
    """On what biases the estimates. `aside` is to fit with again. The fit keeps the searches."""
    overlap, notes = fit.overlap, list[Note]()
    assert overlap is not None
    searches = fit.searches = fit.searches or Searches.of(estimator.models, overlap)
    for check in (
        partial(doubtful_predictions, estimator, fit),
        partial(missed_terms, searches, estimator.fitted_outcomes(fit)),
        partial(shrunk_too_far, estimator, fit),
        partial(imbalanced_learners, estimator, overlap, aside),
    ):
        notes = notes or _if_possible(check)
    notes += _if_possible(partial(clipped_too_far, estimator, fit, aside))
    for own in fit.checks:
        if not any(note.serious for note in notes):  # a term that is named mends much else
            notes += _if_possible(own)
    if any_of(fit.notes, NoteKind.UNEVEN_WEIGHTS) and not any(note.serious for note in notes):
        notes += overshooting_weights(searches)
    return notes


def _if_possible(check: Callable[[], list[Note]]) -> list[Note]:
    """Least squares may be refused where a learner was not, and that must not stop the fit."""
    try:
        return check()
    except CausalDecompError:
        return []
