"""A scale for long-tailed numbers, on which no single row rules their squares and products."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._types import Array

_MOST_KURTOSIS = 4.5
"""A normal number has 3, a logistic one 4.2, and an exponential one 9."""


def is_long_tailed(values: Array, weights: Array) -> bool:
    squares = (values - np.average(values, weights=weights)) ** 2
    variance = np.average(squares, weights=weights)
    if variance == 0:
        return False
    return bool(np.average((squares / variance) ** 2, weights=weights) > _MOST_KURTOSIS)


class NormalScores(NamedTuple):
    """Each value's normal quantile at its rank, with ties at their middle, within a bound."""

    seen: Array
    scores: Array

    @classmethod
    def of(cls, values: Array, weights: Array, bound: float) -> "NormalScores":
        counted = weights > 0
        seen, place = np.unique(values[counted], return_inverse=True)
        shares = np.bincount(place, weights[counted]) / weights.sum()
        ranks = np.clip(shares.cumsum() - shares / 2, 1e-9, 1 - 1e-9)
        return cls(seen, special.ndtri(ranks).clip(-bound, bound))

    @classmethod
    def if_long_tailed(
        cls, values: Array, weights: Array, fewest: int, bound: float = np.inf
    ) -> "NormalScores | None":
        """None, too, for a number with under the `fewest` distinct values."""
        if not is_long_tailed(values, weights):
            return None
        scale = cls.of(values, weights, bound)
        return scale if len(scale.seen) >= fewest else None

    def at(self, values: Array) -> Array:
        return np.interp(values, self.seen, self.scores)

    def undo(self, scores: Array) -> Array:
        """If no bound has tied them."""
        return np.interp(scores, self.scores, self.seen)
