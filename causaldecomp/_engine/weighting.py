"""From predicted probabilities to inverse-probability weights."""

import numpy as np

from .._inference.traced import as_columns, stabilize
from .._messages import CausalDecompError, counted
from .._types import Array

NUMERICAL_ZERO = 1e-8


def by_level(probabilities: Array) -> Array:
    """A column for each level, also where there are just two."""
    if probabilities.ndim == 2:
        return probabilities
    return as_columns([1 - probabilities, probabilities])


def chance_of(probabilities: Array, level: int) -> Array:
    """One column of `by_level`."""
    if probabilities.ndim == 2:
        return probabilities[:, level]
    return probabilities if level else 1 - probabilities


def through_levels(derivatives: Array) -> Array:
    """Derivatives with respect to `by_level`'s columns, as those with respect to its argument."""
    return derivatives[:, 1] - derivatives[:, 0] if derivatives.shape[1] == 2 else derivatives


def inverse(member: Array, probability: Array, weights: Array, level: str) -> Array:
    """1(member) / probability."""
    possible = probability >= NUMERICAL_ZERO
    if impossible := int((member & ~possible & (weights > 0)).sum()):
        raise CausalDecompError(
            f"{counted(impossible)} with {level} got a predicted probability of zero (or less) for "
            "it, which would be an infinite weight. Drop such rows with trim=0.01, bound them "
            "with clip=0.01, or use a simpler model. If they lie far out in a long-tailed "
            "variable, such as an income, take its logarithm."
        )
    return (member & possible) / np.where(possible, probability, 1.0)


def effective_count(weights: Array) -> float:
    """Kish's: how many equal weights would be as precise."""
    return float(weights.sum() ** 2 / (weights @ weights))


def stabilized(member: Array, probability: Array, weights: Array, level: str) -> Array:
    """1(member) / probability, divided by its weighted mean."""
    return stabilize(inverse(member, probability, weights, level), weights)
