"""The note on a heap of like rows that lies at the edge of `trim`, as discrete covariates give.

The estimates jump when it crosses, which no standard error can describe.
"""

from dataclasses import replace

import numpy as np

from ..._messages import counted
from ..._notes import Note, NoteKind
from ..._nuisance.crossfit import Fitter, Log
from ..._types import Array
from ..edge import Edge, Margin
from ..estimator import Estimator, SampleFit
from ..keys import MAIN
from .biases import large_biases

_ROWS_EXAMINED = 10_000
_BINS = 8
_TIMES_THE_USUAL, _MORE_ROWS = 3, 10
"""Probabilities without a heap put about as many rows in each bin of the margin."""
_LARGE_JUMP = 1.25
"""In standard errors. If one sample in three makes it, a 95% interval covers 89% of the time."""


def trimmed_heap(estimator: Estimator, fit: SampleFit, fitter: Fitter) -> list[Note]:
    """Resamples are trimmed anew, so their percentiles need no such note.

    The `fitter` may know the fit's predictions, which then spare it fitting machine learners.
    """
    models = estimator.models
    if fitter.kept is None or models.weighting.supplied is not None:
        return []
    if models.options.interval == "percentile":
        return []
    edge = Edge(models, fitter)
    margin = edge.margin(_ROWS_EXAMINED)
    if estimator.sample.size > _ROWS_EXAMINED and _in_heaps(margin).any():
        margin = edge.margin()
    in_heaps = _in_heaps(margin)
    for heap in (in_heaps & margin.is_inside, in_heaps & ~margin.is_inside):
        if heap.any() and (large := _if_they_crossed(margin.rows[heap], estimator, fit, fitter)):
            chance = f"{np.median(margin.chance[heap]):.3g}"
            text = (
                f"Chance decides whether trim={models.options.trim:g} keeps "
                f"{counted(int(heap.sum()))} with a probability of about {chance}. That makes a "
                f"difference of about {large}, which the intervals do not allow for. Choose a "
                f"trim= further from {chance}, or pick the rows with subset=."
            )
            return [Note(NoteKind.TRIMMED_HEAP, text)]
    return []


def _in_heaps(margin: Margin) -> Array:
    """For each of its rows. Each level has an edge of its own."""
    bins = ((1 + margin.distance / margin.width) * (_BINS / 2)).astype(np.intp).clip(0, _BINS - 1)
    counts = np.zeros((margin.level.max(initial=0) + 1, _BINS))
    np.add.at(counts, (margin.level, bins), 1)
    usual = np.median(counts, axis=1, keepdims=True)
    return np.asarray((counts > _TIMES_THE_USUAL * usual + _MORE_ROWS)[margin.level, bins])


def _if_they_crossed(rows: Array, estimator: Estimator, fit: SampleFit, fitter: Fitter) -> str:
    """The large changes in the estimates, in words."""
    assert fitter.kept is not None
    kept = fitter.kept.copy()
    kept[rows] ^= True
    estimator.models.cells.check(kept, least=1)
    crossed = estimator.estimate(replace(fitter, kept=kept, robust=False, log=Log())).estimates
    changes = {
        key: crossed[key].value - estimate.value
        for key, estimate in fit.estimates.items()
        if key.table == MAIN and key in crossed
    }
    return large_biases(estimator.sample, changes, fit.estimates, _LARGE_JUMP)
