"""The outcomes that `kob` decomposes: the outcome itself, ranks, and recentred influence functions.

Each is estimated from the sample, so each also says what that adds to the error of a weighted sum
of it. Every estimator in `kob` is such a sum, at least to first order.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from ..._inference.density import Smoother
from ..._inference.distribution import Distribution, weighted_mean
from ..._inference.estimate import ZERO, Estimate
from ..._inference.shape import Ordering
from ..._nuisance.learner import Kind
from ..._types import Array


@dataclass(frozen=True)
class Target:
    values: Array
    error: Callable[[Array], Estimate] | None = None
    """Given weights c, the error in c · values that comes from estimating the values."""
    is_mean: bool = False
    kind: Kind | None = "signal"
    """None for the outcome itself, which keeps its model's family."""

    def carried(self, estimate: Estimate, weights: Array) -> Estimate:
        """Add the error from estimating the values, of which `estimate` is the weighted sum."""
        return estimate if self.error is None else estimate + self.error(weights)

    def add_error(self, estimate: Estimate, weights: Array) -> None:
        """The same in place, for a new estimate whose one score covers all the rows."""
        (own,) = estimate.parts
        for score, weight in self.carried(ZERO, weights).parts.items():
            own.values = blas.daxpy(score.values, own.values, a=weight)


class Targets:
    """Those made from the outcome's distribution among all rows, or among the rows of `scope`."""

    def __init__(self, ordering: Ordering, weights: Array, scope: Array | None = None) -> None:
        self._ordering, self._scope = ordering, scope
        self.distribution = Distribution(ordering, self._own(weights))
        self._remembered: dict[int, tuple[Array, Array, Array]] = {}

    def rank(self) -> Target:
        def error(weights: Array) -> Estimate:
            at_or_above = np.cumsum(self._ordering.totals(weights)[::-1])[::-1]
            return self._error_at_points(at_or_above)

        return Target(self._ranks, error, is_mean=True)

    @functools.cached_property
    def _ranks(self) -> Array:
        return np.asarray(self.distribution.cdf[self._ordering.codes])

    def above(self, p: float) -> Target:
        """1(Y > Q_p), on the rank scale."""
        distribution = self.distribution
        at, mass = int(distribution.position(p)), distribution.mass
        above = (self._ordering.codes > at).astype(float)
        middles = self._middles
        width = min(0.5 * distribution.effective_rows**-0.2 * np.sqrt(p * (1 - p)), 0.05)
        near = slice(
            min(np.searchsorted(middles, p - 4 * width), at),
            max(np.searchsorted(middles, p + 4 * width), at + 1),
        )
        kernel = np.exp(-(((middles[near] - p) / width) ** 2) / 2) + 1e-300
        slack = self._moves(p) / (kernel @ mass[near])
        shift = functools.cache(lambda: distribution.mean(above).error())

        def error(weights: Array) -> Estimate:
            return shift() * -float(slack * (self._totals(weights)[0][near] @ kernel))

        return Target(above, error)

    def quantile(self, p: float, smoother: Smoother) -> Target:
        """Q_p + (p − 1(Y < Q_p)) / f(Q_p)."""
        distribution = self.distribution
        at = int(distribution.position(p))
        value = distribution.points[at]
        density, rising, near, heights = smoother.density(distribution, value)
        per_rank = self._moves(p) / density

        def error(weights: Array) -> Estimate:
            totals, running = self._totals(weights)
            whole, excess = running[-1], p * running[-1] - (running[at] - totals[at])
            by_density = -excess / density**2
            by_quantile = whole - totals[near] @ heights / density + by_density * rising
            influence = np.zeros(len(totals))
            influence[at + 1 :] = by_quantile * per_rank
            influence[near] += by_density * heights
            return self._error_at_points(influence)

        values = (self._ordering.codes < at) * (-1 / density)
        values += value + p / density
        return Target(values, error)

    def variance(self) -> Target:
        outcome, mean = self._ordering.outcome, self.distribution.mean(self._ordering.outcome)
        deviations = outcome - mean.value
        return Target(
            deviations**2, lambda weights: mean.error() * (-2 * self._own(weights) @ deviations)
        )

    def gini(self) -> Target:
        distribution, ordering = self.distribution, self._ordering
        linear = distribution.linear_gini()
        gini, level = distribution.estimate(linear), distribution.mean(ordering.outcome)

        def error(weights: Array) -> Estimate:
            own = self._own(weights)
            spread = weighted_mean(distribution.weights, ordering.distances(ordering.totals(own)))
            return ((spread - gini * float(own @ ordering.outcome)) / level).error()

        return Target(linear.influence, error)

    def _moves(self, p: float) -> float:
        """How far the quantile's rank moves with its sampling error.

        One for a continuous outcome, and zero deep inside a heap, which the quantile never leaves.
        """
        shifts = self.distribution.rank_shifts(p)
        ranks = self._middles[self.distribution.position(p + shifts)]
        return float(ranks @ shifts / (shifts @ shifts))

    @functools.cached_property
    def _middles(self) -> Array:
        return np.asarray(self.distribution.cdf - self.distribution.mass / 2)

    def _error_at_points(self, values: Array) -> Estimate:
        """That of the mean of a function of the outcome, given at its distinct values."""
        scores = (values - self.distribution.mass @ values).take(self._ordering.codes)
        scores *= self.distribution.weights
        return Estimate.of(0, scores)

    def _own(self, weights: Array) -> Array:
        return weights if self._scope is None else weights * self._scope

    def _totals(self, weights: Array) -> tuple[Array, Array]:
        """At each distinct value, and up to it. The same few weights come with every quantile."""
        if id(weights) not in self._remembered:
            if len(self._remembered) > 16:
                self._remembered.clear()
            totals = self._ordering.totals(self._own(weights))
            self._remembered[id(weights)] = weights, totals, np.cumsum(totals)
        return self._remembered[id(weights)][1:]
