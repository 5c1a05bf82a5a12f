"""A plain model of the outcome's whole distribution, to show how a linear model must be off.

The outcome is some increasing function of a normal score, whose mean and spread are linear in the
features. Two regressions then give the curve that the mean of any function of the outcome follows,
with far less noise than a search for that curve would have.
"""

import numpy as np
from scipy import special

from ..._inference.estimate import Estimate, on_all_rows
from ..._inference.shape import Ordering
from ..._types import Array
from ..sample import Sample
from .carried import DOUBT, drawn_to
from .stand_in import StandIn

_EDGES = np.linspace(-3.6, 3.6, 37)
"""Of the bins of the score, in each of which a target is averaged. The outer bins are open."""
_MEANS, _SPREADS = 96, 12
"""The steps of the grid to which each row's are rounded."""
_LARGEST_MEAN = 4.0
_LEAST_SPREAD = 0.25
"""Of the usual one."""
_FEW_TIES = 0.95
"""The variance that scores keep. Beside a large heap they would vary little for that reason."""


class WorkingModel:
    def __init__(self, stand_in: StandIn, outcome: Array) -> None:
        """It is fitted to the rows of the `stand_in`."""
        self._stand_in, rows = stand_in, stand_in.rows
        self._ordering = Ordering(outcome[rows])
        self._ranks = np.append(0, np.cumsum(self._ordering.totals(stand_in.weights))).clip(0, 1)
        mean, spread = self._moments(_normal_scores(self._ranks)[self._ordering.codes])
        cells = _steps(mean, _MEANS) * _SPREADS + _steps(spread, _SPREADS)
        counts = np.bincount(cells)
        filled = np.flatnonzero(counts)
        mean, spread = (
            np.bincount(cells, each)[filled] / counts[filled] for each in (mean, spread)
        )
        self._cells = (np.cumsum(counts > 0) - 1)[cells]
        below = special.ndtr((_EDGES - mean[:, None]) / spread[:, None])
        self._chances = np.diff(below, prepend=0, append=1)
        """Of each bin, in each cell of the grid."""

    def expected(self, target: Array) -> Array:
        """Each row's mean of a `target`, which is a function of the outcome on the fitted rows."""
        own = self._stand_in.weights * target[self._stand_in.rows]
        running = np.append(0, np.cumsum(self._ordering.totals(own)))
        edges = np.concatenate([[0], special.ndtr(_EDGES), [1]])
        in_bins = np.diff(np.interp(edges, self._ranks, running)) / np.diff(edges)
        return np.asarray((self._chances @ in_bins)[self._cells])

    def _moments(self, scores: Array) -> tuple[Array, Array]:
        """The score's mean and spread on all the rows. Ties shrink a regression by its variance."""
        rows, weights = self._stand_in.rows, self._stand_in.weights
        variance = float(weights @ scores**2)
        mean = self._predict(scores / variance).clip(-_LARGEST_MEAN, _LARGEST_MEAN)
        if variance < _FEW_TIES:
            left = max(1 - weights @ mean[rows] ** 2, _LEAST_SPREAD**2)
            return mean, np.full(len(mean), np.sqrt(left))
        sizes = np.abs(scores - mean[rows]) + 1e-6
        spread = self._predict(sizes).clip(_LEAST_SPREAD * (weights @ sizes), _LARGEST_MEAN)
        return mean, spread * np.sqrt(weights @ (sizes / spread[rows]) ** 2)

    def _predict(self, values: Array) -> Array:
        stand_in = self._stand_in
        return stand_in.predict(on_all_rows(values, stand_in.rows, stand_in.size))


def borne_out(
    sample: Sample,
    weights: Array,
    stand_in: StandIn,
    curve: Array,
    target: Array,
    belief: float = 1.0,
) -> float:
    """A curve's coefficient in the stand-in's rows, drawn to `belief` as far as it is unsure."""
    weighted = weights * curve
    scores = weighted * stand_in.left_of(target) / (weighted @ curve + 1e-300)
    coefficient = Estimate.of(scores.sum(), scores)
    return max(drawn_to(belief, DOUBT, coefficient.value, sample.rough_error(coefficient)), 0.0)


def _normal_scores(ranks: Array) -> Array:
    """The mean of a normal variable between each two ranks."""
    edges = special.ndtri(ranks.clip(1e-9, 1 - 1e-9))
    means = -np.diff(np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi) / (np.diff(ranks) + 1e-300)
    return np.asarray(means.clip(edges[:-1], edges[1:]))


def _steps(values: Array, count: int) -> Array:
    """Which of `count` equal steps of their range each value lies in."""
    lowest = values.min()
    step = (values.max() - lowest) / (count - 0.5) + 1e-12
    return np.asarray(((values - lowest) / step).astype(np.intp))
