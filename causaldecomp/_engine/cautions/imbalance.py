"""Whether the propensity's weights leave the outcome models to extrapolate.

If only the propensity model is wrong the estimate survives, but it then carries the outcome
models' error, which the default standard errors leave out.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._notes import TOO_NARROW, Note, NoteKind
from ..._nuisance.crossfit import Fitter, Fold
from ..._types import Array
from ..estimator import Estimator
from ..overlap import Overlap
from ..weighting import NUMERICAL_ZERO, chance_of
from .form import examined, squared_lengths
from .linear import is_examined
from .spelling import spelled_term

_FALSE_ALARMS = 1e-4
_LEAST_DISTANCE = 0.1**2
"""Squared, in standard deviations: the usual bound for a balanced covariate."""


class _Least(NamedTuple):
    """What an imbalance must add to a weighted mean's variance, as shares of it."""

    of_the_weights_part: float
    of_the_whole: float = 0.0


_TO_COMPARE = _Least(0.05)
_FOR_A_COVARIANCE, _FOR_OTHER_TERMS = _Least(1.0), _Least(1.0, 0.2)
"""To warn where no robust errors can say what it does. A covariance has only the weights' part."""


def imbalanced_learners(estimator: Estimator, overlap: Overlap, fitter: Fitter) -> list[Note]:
    """Robust errors carry no learner's error, so the imbalance itself is named."""
    models, options, outcome = estimator.models, estimator.models.options, estimator.potential
    if outcome is None or models.all_parametric or options.refits:
        return []
    if options.vcov == "robust" and all(model.is_parametric for model in outcome.models):
        return []
    if not is_examined(models.weighting, *outcome.models):
        return []
    least = _FOR_A_COVARIANCE if estimator.covariances else _FOR_OTHER_TERMS
    if not is_imbalanced(estimator, fitter.whole(), overlap, least):
        return []
    group = spelled_term(estimator.sample.roles.group)
    text = (
        "The propensity model's weights leave the treatment's levels unlike, as when people sort "
        f"into it in different ways depending on {group}. The estimates then carry the outcome "
        f"model's error, which the standard errors leave out. {TOO_NARROW} Add the interactions "
        f'of {group} to formulas["propensity"], or use {models.flexibly} or '
        f"{options.advised_bootstrap()}."
    )
    return [Note(NoteKind.MISSED_TERM, text, subject="imbalance")]


def is_imbalanced(
    estimator: Estimator, fold: Fold, overlap: Overlap | None, least: _Least = _TO_COMPARE
) -> bool:
    """Whether some level's weighted rows differ from their group in an outcome model's columns.

    The groups are those that the method has `compared`. Before the estimate, there is no `overlap`.
    """
    outcome, treatment = estimator.potential, estimator.treatment
    if outcome is None or treatment is None:
        return False
    rows = examined(fold.weights)
    members, levels = estimator.compared(rows) * fold.weights[rows], treatment.codes[rows]
    chances = _predicted(estimator, fold, rows) if overlap is None else overlap.probabilities[rows]
    whole = _shares(members)
    for code in outcome.codes:
        model, values = outcome.stand_in_for(code, estimator.models)
        regression, taken = fold.regression(model), members * (levels == code)
        weighted = _shares(taken / np.maximum(chance_of(chances, code), NUMERICAL_ZERO))
        difference = (whole - weighted) * taken.any(axis=1, keepdims=True)
        gaps = (difference @ values[rows]).T
        distance = (gaps * (regression.inverse_gram @ gaps)).sum(axis=0)
        by_chance = squared_lengths(difference)
        excess = distance - by_chance * regression.rank
        is_real = distance > by_chance * special.chdtri(regression.rank, _FALSE_ALARMS)
        if (is_large := is_real & (excess > _LEAST_DISTANCE)).any():
            added = excess * squared_lengths(_shares(taken.sum(axis=0, keepdims=True)))
            enough = np.maximum(
                least.of_the_weights_part * squared_lengths(weighted - _shares(taken)),
                least.of_the_whole * squared_lengths(weighted),
            )
            if (added > enough)[is_large].any():
                return True
    return False


def _predicted(estimator: Estimator, fold: Fold, rows: Array) -> Array:
    """The estimate will find this fit of the propensity model made."""
    model, bound = estimator.models.weighting, estimator.models.options.clip or 0.0
    return np.clip(fold.parametric(model)(model.features.values[rows]), bound, 1 - bound)


def _shares(weights: Array) -> Array:
    """With a row for each group, which then sums to one if it has any weight."""
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))
