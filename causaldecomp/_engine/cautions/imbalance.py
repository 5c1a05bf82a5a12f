"""Whether the propensity's weights leave the outcome models to extrapolate.

If only the propensity model is wrong the estimate survives, but it then carries the outcome
models' error, which the default standard errors leave out.
"""

import numpy as np
from scipy import special

from ..._nuisance.crossfit import Fold
from ..._types import Array
from ..overlap import Overlap
from ..potential import OutcomeByLevel
from . import form

_FALSE_ALARMS = 1e-4
_LEAST_DISTANCE = 0.1**2
"""Squared, in standard deviations: the usual bound for a balanced covariate."""
_LEAST_SHARE = 0.05
"""Of the variance that the weights bring themselves."""


def is_imbalanced(outcome: OutcomeByLevel, fold: Fold, overlap: Overlap) -> bool:
    """Whether some level's weighted rows differ from their group in an outcome model's columns."""
    if overlap.groups is None:
        return False
    rows = form.examined(overlap.weights)
    examined = overlap.at(rows)
    assert examined.groups is not None
    groups = np.arange(len(examined.groups.labels))[:, None] == examined.groups.codes
    members, multipliers = groups * examined.weights, examined.multipliers()
    whole = _shares(members)
    for code in outcome.codes:
        model, values = outcome.model_of(code)
        regression, taken = fold.regression(model), members * (examined.levels.codes == code)
        weighted = _shares(taken * multipliers)
        difference = (whole - weighted) * taken.any(axis=1, keepdims=True)
        gaps = (difference @ values[rows]).T
        distance = (gaps * (regression.inverse_gram @ gaps)).sum(axis=0)
        by_chance = _squares(difference)
        excess = distance - by_chance * regression.rank
        is_real = distance > by_chance * special.chdtri(regression.rank, _FALSE_ALARMS)
        if (is_large := is_real & (excess > _LEAST_DISTANCE)).any():
            added = excess * _squares(_shares(taken.sum(axis=0, keepdims=True)))
            if (added > _LEAST_SHARE * _squares(weighted - _shares(taken)))[is_large].any():
                return True
    return False


def _shares(weights: Array) -> Array:
    """With a row for each group, which then sums to one if it has any weight."""
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))


def _squares(weights: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", weights, weights))
