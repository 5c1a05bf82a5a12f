"""The note on a curve that both marginal models miss, in which factual slopes are doubly robust."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._engine.cautions.missed import Searches
from ..._engine.overlap import Overlap
from ..._engine.weighting import by_level
from ..._formula.grammar import union
from ..._inference.estimate import Population
from ..._notes import Note, NoteKind
from ..._types import Array
from .models import Models

_SENSITIVITY = 4.0
"""A curve is missed most at the background's ends, so it can bias a slope more than a mean."""
_STEPS = 4
"""In a standard deviation of the background."""
_LEAST_SHIFT = 0.35
"""In standard errors."""


def missed_given_background(
    models: Models, found: Mapping[Any, Array], weights: Array, *, logit: bool
) -> list[Note]:
    sample, chances = models.sample, by_level(found["rate"])
    overlap = Overlap("marginal propensity", models.treatment, chances, weights)
    outcomes = models.factual.at_own_level(models.factual.columns(found["factual"]))
    given = (models.terms(role, ()) for role in ("marginal_outcome", "marginal_propensity"))
    terms = union([sample.group_term], *given)
    searches = Searches(models, terms, models.rates["rate"], overlap, _SENSITIVITY)
    if (term := searches.missed_also_by(outcomes)) is None:
        return []
    shifts = (
        _shift(models, overlap, code, mean, logit)
        for code, mean in zip(models.codes, found["factual"].T, strict=True)
    )
    if max(shifts) < _LEAST_SHIFT:
        return []
    text = (
        f"The marginal outcome and marginal propensity models would both fit better with "
        f"{term}. What both leave out biases the factual slopes, and the intervals do not "
        'allow for it. Give both that term in formulas=, or use learner="gbm".'
    )
    return [Note(NoteKind.MISSED_TERM, text, subject="marginal")]


def _shift(models: Models, overlap: Overlap, code: int, mean: Array, logit: bool) -> float:
    """How many standard errors a slope would move if its outcome model followed small steps of G.

    What the two ends of the background add can cancel, however much the models miss.
    """
    background, sample, everyone = models.background, models.sample, Population(overlap.weights)
    taken, residuals = overlap.levels.codes == code, sample.outcome - mean
    steps = models.steps(_STEPS)
    own = overlap.weights * taken
    misfit = np.bincount(steps, own * residuals) / (np.bincount(steps, own) + 1e-300)
    scale = 1 / np.maximum(mean * (1 - mean), 0.01) if logit else 1.0
    inverse = taken * overlap.multipliers()
    shift = everyone.slope(scale * (inverse - 1) * misfit[steps], background)
    noise = everyone.slope(scale * inverse * residuals, background)
    return abs(shift.value) / (sample.rough_error(noise) + 1e-300)
