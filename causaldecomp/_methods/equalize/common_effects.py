"""Notes on a mediator's effect that a model takes to be the same for all.

The assumption can buy an error for the reduction that is smaller than its own test's.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..._engine.cautions.spelling import spelled_term
from ..._engine.sample import Sample
from ..._engine.weighting import effective_count
from ..._inference.estimate import Estimate
from ..._messages import listing
from ..._notes import Note, NoteKind
from ..._nuisance.model import Model
from ..._types import Array
from .columns import Columns, mediating
from .models import Pair

_AS_NOISY = 0.9
"""The error of what interactions would change, over the reduction's own."""
_SPLIT = "reduction and remaining"
_WHATEVER_THE_CONFOUNDERS, _COMPARE = "whatever the confounders", 'Compare with estimator="dr".'


def across_groups(sample: Sample) -> list[Note]:
    """For the regression, which is additive in the confounders too."""
    where, terms, advice = "in both groups", _SPLIT, "The default estimator allows for one."
    if sample.roles.adjusting:
        where, advice = f"{where} and {_WHATEVER_THE_CONFOUNDERS}", _COMPARE
    if within := listing(map(spelled_term, sample.roles.within), quote=False):
        where, terms = f"{where}, and the gap the same whatever {within}", f"total, {terms}"
    return _note(where, terms, advice)


def across_confounders(
    sample: Sample,
    model: Model,
    columns: Columns,
    weights: Array,
    noise: float,
    reductions: Mapping[Pair, Estimate],
) -> list[Note]:
    """Equalizing also frees the mediators from the confounders that they go with.

    What that changes is their covariance times an interaction. `noise` is the residuals' spread.
    """
    roles = sample.roles
    moving, confounding = mediating(sample), sample.columns_of(roles.adjusting)
    used = (sample.variables.columns_of(term.factors) for term in model.features.terms)
    if model.kind == "signal" or any(each & moving and each & confounding for each in used):
        return []
    of_interaction = noise / math.sqrt(effective_count(weights))
    for (a, _), reduction in reductions.items():
        dependence = _dependence(columns, np.flatnonzero(sample.groups.codes[columns.rows] == a))
        if of_interaction * dependence > _AS_NOISY * sample.rough_error(reduction):
            return _note(_WHATEVER_THE_CONFOUNDERS, _SPLIT, _COMPARE)
    return []


def _dependence(columns: Columns, rows: Array) -> float:
    """The most that the confounders explain of a mediator beyond C, over what they leave of it."""
    if len(rows) <= len(columns.names):
        return 0.0
    covariance = np.atleast_2d(np.cov(columns.values.take(rows, axis=1)))

    def left_by(given: Array) -> Array:
        between = covariance[given][:, columns.moves]
        explained = between * np.linalg.lstsq(covariance[given][:, given], between, rcond=1e-6)[0]
        return np.asarray(covariance.diagonal()[columns.moves] - explained.sum(axis=0))

    before, after = left_by(~columns.moves & ~columns.confounds), left_by(~columns.moves)
    return math.sqrt(((before - after) / np.maximum(after, 0.01)).max(initial=0.0))


def _note(where: str, terms: str, advice: str) -> list[Note]:
    text = (
        f"This estimator takes each mediator's effect to be the same {where}. A difference that "
        f"is too small to detect can put the {terms} outside their intervals. {advice}"
    )
    return [Note(NoteKind.COMMON_EFFECTS, text, serious=False)]
