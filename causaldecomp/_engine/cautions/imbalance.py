"""Whether the propensity's weights leave the outcome models to extrapolate.

If only the propensity model is wrong the estimate survives, but it then carries the outcome
models' error, which the default standard errors leave out.
"""

import numpy as np
from scipy import special

from ..._nuisance.crossfit import Fold
from ..._types import Array
from ..estimator import Estimator
from ..overlap import Overlap
from ..weighting import NUMERICAL_ZERO, chance_of
from .form import examined, squared_lengths

_FALSE_ALARMS = 1e-4
_LEAST_DISTANCE = 0.1**2
"""Squared, in standard deviations: the usual bound for a balanced covariate."""
_LEAST_SHARE = 0.05
"""Of the variance that the weights bring themselves."""


def is_imbalanced(estimator: Estimator, fold: Fold, overlap: Overlap | None) -> bool:
    """Whether some level's weighted rows differ from their group in an outcome model's columns.

    Before the estimate, there is no `overlap`.
    """
    sample, outcome, treatment = estimator.sample, estimator.potential, estimator.treatment
    if outcome is None or treatment is None or len(sample.groups.labels) == 1:
        return False
    if not estimator.models.all_parametric:
        return False
    rows = examined(fold.weights)
    groups = np.arange(len(sample.groups.labels))[:, None] == sample.groups.codes[rows]
    members, levels = groups * fold.weights[rows], treatment.codes[rows]
    chances = _predicted(estimator, fold, rows) if overlap is None else overlap.probabilities[rows]
    whole = _shares(members)
    for code in outcome.codes:
        model, values = outcome.model_of(code)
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
            if (added > _LEAST_SHARE * squared_lengths(weighted - _shares(taken)))[is_large].any():
                return True
    return False


def _predicted(estimator: Estimator, fold: Fold, rows: Array) -> Array:
    """The estimate will find this fit of the propensity model made."""
    model, bound = estimator.models.weighting, estimator.models.options.clip or 0.0
    return np.clip(fold.parametric(model)(model.features.values[rows]), bound, 1 - bound)


def _shares(weights: Array) -> Array:
    """With a row for each group, which then sums to one if it has any weight."""
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))
