"""Judges an estimate that rests on one model, by what the other model would correct in it."""

import math
from collections.abc import Sequence

import numpy as np

from ..._inference.estimate import Estimate
from ..._notes import HALF_WIDTH, LARGE_BIAS
from ..._nuisance.glm import Regression
from ..._types import Array
from ..sample import Sample

BEYOND_CHANCE = 2.6
_QUARTILE = 0.67
_SATURATED = 1e-4
"""Of some weights, what a regression's columns may leave if they have one for each cell."""


def unspanned(regression: Regression, weights: Array) -> Array:
    """The part of some weights under which its residuals do not vanish by construction."""
    return np.asarray(weights - regression.leverage(weights @ regression.all_values))


def is_saturated(unspanned_weights: Array) -> bool:
    return bool(np.abs(unspanned_weights).sum() < _SATURATED)


def is_biased(
    sample: Sample, correction: Estimate, terms: Sequence[Estimate], *, observed: bool
) -> bool:
    """Whether a correction is large beside the error of some term that it would move.

    One that is `observed` is an imbalance in the covariates, with none of the outcome's noise. It
    counts even if it came by chance, where it leaves the interval one chance in four of missing.
    """
    if not is_large(sample, correction, terms):
        return False
    least, size = _least_error(sample, terms), abs(correction.value)
    own = sample.rough_error(correction)
    rest = math.sqrt(max(least**2 - own**2, 0.0))
    likely_to_miss = size + _QUARTILE * rest > HALF_WIDTH * least
    return size > BEYOND_CHANCE * own or (observed and likely_to_miss)


def is_large(sample: Sample, correction: Estimate, terms: Sequence[Estimate]) -> bool:
    """The first half of that: by its size alone."""
    size = abs(correction.value)
    return size > 0 and size > LARGE_BIAS * _least_error(sample, terms) > 0


def _least_error(sample: Sample, terms: Sequence[Estimate]) -> float:
    errors = [sample.rough_error(term) for term in terms]
    return min((error for error in errors if error > 1e-8 * max(errors)), default=0.0)
