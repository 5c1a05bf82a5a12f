"""A weighted distribution that carries its error, with its quantiles, variance and Gini.

To first order each of those moves as the mean of some function of the outcome does. So whoever
can estimate a mean under the distribution has the error of them all.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .._messages import CausalDecompError
from .._types import Array
from .estimate import Estimate, total

_ROOT_THREE, _ROOT_FIVE = np.sqrt(3), np.sqrt(5)
_MOST_OF_A_TAIL = 0.7
_NEAR_HEAP, _NEXT_HEAP = 0.06, 0.15
"""How far off, in ranks, a heap is looked for, and then the next one of its kind."""
_CLEAR = 3.3
"""So many bandwidths away, a heap counts for under a 200th of what it would at the centre."""
_ONE_SIDED = 1.645
_NORMAL_GRID = special.ndtri((np.arange(200) + 0.5) / 200)
_ROWS_BEHIND_TIES = 2000
"""Few distinct values may stand for any number of rows, and are taken for at most these."""


class Kernel(NamedTuple):
    """With a standard deviation of one."""

    reach: float
    density: Callable[[Array], Array]
    slope: Callable[[Array, Array], Array]
    """The density's derivative, given the distances and their densities."""


KERNELS = {
    "gaussian": Kernel(
        6.0, lambda u: np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi), lambda u, height: -u * height
    ),
    "epanechnikov": Kernel(
        _ROOT_FIVE, lambda u: 0.75 * (1 - u**2 / 5) / _ROOT_FIVE, lambda u, _: -0.3 * u / _ROOT_FIVE
    ),
}


class Density(NamedTuple):
    """A kernel estimate at one value."""

    value: float
    slope: float
    near: slice
    """The distinct values within the kernel's reach."""
    heights: Array
    """The kernel at those."""


class Statistic(NamedTuple):
    """A number whose error is that of the mean of `influence`, which has a value for each row."""

    value: float
    influence: Array

    def with_error_of(self, mean: Estimate) -> Estimate:
        return Estimate(self.value, mean.parts)


def weighted_mean(weights: Array, values: Array) -> Estimate:
    """For weights on all rows that sum to one. Many quantiles reuse them, so no rows are picked."""
    mean = float(weights @ values)
    scores = values - mean
    scores *= weights
    return Estimate.of(mean, scores)


class Ordering:
    """One sort of the outcome, which serves every distribution, quantile and resample."""

    def __init__(self, outcome: Array) -> None:
        self.outcome = outcome
        self.points, self.codes = np.unique(outcome, return_inverse=True)

    def totals(self, weights: Array) -> Array:
        """The weight at each distinct value."""
        return np.bincount(self.codes, weights, len(self.points))

    def distances(self, totals: Array) -> Array:
        """For each row, Σ totals × |its outcome − point|."""
        below, moment = np.cumsum(totals), np.cumsum(totals * self.points)
        at_points = self.points * (2 * below - below[-1]) + moment[-1] - 2 * moment
        return np.asarray(at_points[self.codes])


class Distribution:
    """The outcome under weights on the rows, of which some may be zero or negative."""

    def __init__(
        self,
        ordering: Ordering,
        weights: Array,
        mean: Callable[[Array], Estimate] | None = None,
    ) -> None:
        """`mean` estimates the mean of any function of the outcome, given for each row.

        It says what error the weights bring. By default they are the sample's own.
        """
        self.ordering, self.points = ordering, ordering.points
        self.weights = weights / weights.sum()
        self.mean = mean or partial(weighted_mean, self.weights)

    @classmethod
    def mixture(cls, parts: Sequence[tuple[Estimate | float, "Distribution"]]) -> "Distribution":
        """Of distributions with one ordering, by shares that add up to one."""
        weights = np.zeros_like(parts[0][1].weights)
        for share, part in parts:
            weights += (share.value if isinstance(share, Estimate) else share) * part.weights

        def mean(values: Array) -> Estimate:
            return total(part.mean(values) * share for share, part in parts)

        return cls(parts[0][1].ordering, weights, mean)

    # Estimates

    def quantile(
        self, p: float, kernel: str = "gaussian", bandwidth: float | None = None
    ) -> Estimate:
        """The smallest outcome at which the CDF reaches p. Only its error needs the kernel."""
        return self.estimate(self.linear_quantile(p, kernel, bandwidth))

    def variance(self) -> Estimate:
        """Over the sum of the weights."""
        return self.estimate(self.linear_variance())

    def gini(self) -> Estimate:
        return self.estimate(self.linear_gini())

    def estimate(self, statistic: Statistic) -> Estimate:
        return statistic.with_error_of(self.mean(statistic.influence))

    # The same to first order, for a caller who takes many means at once

    def linear_quantile(
        self, p: float, kernel: str = "gaussian", bandwidth: float | None = None
    ) -> Statistic:
        """Its error is minus that of the CDF there, over the density."""
        value, width = self.value_at(p), bandwidth or self.bandwidth(p)
        sparsity = 1 / self.density(value, kernel, width).value if width else 0.0
        if bandwidth is None:  # in a thin tail the kernel overstates the density
            sparsity = max(sparsity, self._chord(p, self._window(p, self.effective_rows)))
        sparsity = max(sparsity, self._sparsity_between_heaps(p))
        return Statistic(value, (self.ordering.outcome <= value) * -sparsity)

    def linear_variance(self) -> Statistic:
        outcome = self.ordering.outcome
        squares = (outcome - self.weights @ outcome) ** 2
        return Statistic(float(self.weights @ squares), squares)

    def linear_gini(self) -> Statistic:
        """The influence is (E|y − Y| − G y) / E(Y), whose mean is the Gini coefficient G."""
        outcome = self.ordering.outcome
        mean = float(self.weights @ outcome)
        if mean <= 0:
            raise CausalDecompError(
                f"The Gini coefficient needs an outcome whose mean is positive; it is {mean:.3g}."
            )
        distances = self.ordering.distances(self._totals)
        gini = float(self.weights @ distances) / (2 * mean)
        return Statistic(gini, (distances - gini * outcome) / mean)

    # Its shape

    @cached_property
    def cdf(self) -> Array:
        """At each distinct value. Where negative weights would make it fall, it stays level."""
        found = np.cumsum(self._totals)
        return np.maximum.accumulate(found).clip(0, 1) if self._signed else found

    @cached_property
    def mass(self) -> Array:
        """The steps of `cdf`."""
        return np.diff(self.cdf, prepend=0) if self._signed else self._totals

    @cached_property
    def rows_at(self) -> Array:
        """How many rows with a weight have each distinct value."""
        return self.ordering.totals((self.weights != 0).astype(float))

    @cached_property
    def effective_rows(self) -> float:
        """Kish's."""
        return float(1 / (self.weights @ self.weights))

    @cached_property
    def apparent_rows(self) -> float:
        """A count of rows that is the same for integer weights as for repeated rows.

        It is the number of distinct values or, if those are few, one over the least mass.
        """
        masses = self.mass[self.mass > 0]
        return float(max(len(masses), min(1 / masses.min(), _ROWS_BEHIND_TIES)))

    def position(self, p: float | Array) -> Array:
        """Among the distinct values, that of the smallest at which the CDF reaches p."""
        return np.asarray(np.searchsorted(self.cdf, np.clip(p - 1e-11, 1e-300, self._top)))

    def value_at(self, p: float) -> float:
        return float(self.points[self.position(p)])

    def rank_error(self, p: float) -> float:
        """Roughly, the standard error of the CDF where it is p."""
        return float(np.sqrt(p * (1 - p) / self.effective_rows))

    def rank_shifts(self, p: float) -> Array:
        """Equally likely errors of the CDF where it is p."""
        return np.asarray(_NORMAL_GRID * self.rank_error(p))

    def bandwidth(self, p: float, rows: float | None = None) -> float:
        """The standard deviation of Hall and Sheather's window, from Q(p − h) to Q(p + h).

        By default h is that for the effective rows. Where values heap, the kernel is wide enough
        to smooth from one heap to the next. It narrows to stay clear of a lone one, such as a
        minimum wage or a top code, which is no part of the density. Only a constant gets zero.
        """
        reach = self._window(p, rows or self.effective_rows)
        local = self._chord(p, reach) * reach / _ROOT_THREE
        if spacing := self._heap_spacing(p, least=reach / 10):
            return float(max(local, spacing / 2))
        return float(np.clip(self._distance_to_spike(p, local, reach) / _CLEAR, local / 2, local))

    def within(self, p: float, reach: float) -> slice:
        """The distinct values that have a rank within `reach` of p."""
        return slice(int(self.position(p - reach)), int(self.position(p + reach)) + 1)

    def density(self, value: float, kernel: str, bandwidth: float) -> Density:
        reach, shape, slope = KERNELS[kernel]
        ends = value - reach * bandwidth, value + reach * bandwidth
        near = slice(
            np.searchsorted(self.points, ends[0]), self.points.searchsorted(ends[1], "right")
        )
        distance, mass = (self.points[near] - value) / bandwidth, self.mass[near]
        heights = shape(distance) / bandwidth
        rising = -float(slope(distance, heights * bandwidth) @ mass) / bandwidth**2
        return Density(float(heights @ mass), rising, near, heights)

    def _window(self, p: float, rows: float) -> float:
        """Hall and Sheather's h. It stops short of the extremes, but reaches beyond ties."""
        z = special.ndtri(p)
        shape = 1.5 * KERNELS["gaussian"].density(z) ** 2 / (2 * z**2 + 1)
        reach = min((1.96**2 * shape / rows) ** (1 / 3), _MOST_OF_A_TAIL * min(p, 1 - p))
        near = self.within(p, reach)
        tops, masses = self.cdf[near], self.mass[near]
        inside = np.minimum(tops, p + reach) - np.maximum(tops - masses, p - reach)
        return float(max(reach, _ROOT_THREE * np.average(masses, weights=inside)))

    def _chord(self, p: float, reach: float) -> float:
        """The quantile function's mean slope around p."""
        low, high = max(p - reach, 0.0), min(p + reach, 1.0)
        return (self.value_at(high) - self.value_at(low)) / (high - low)

    def _heap_spacing(self, p: float, least: float) -> float:
        """From the largest heap near p, if it has the `least` mass, to the next of its kind."""
        near = self.within(p, _NEAR_HEAP)
        top = near.start + int(self.mass[near].argmax())
        if self.mass[top] < least:
            return 0.0
        around = self.within(self.cdf[top] - self.mass[top] / 2, _NEXT_HEAP)
        alike = self.points[around][self.mass[around] > 0.3 * self.mass[top]]
        distances = np.abs(alike[alike != self.points[top]] - self.points[top])
        return float(distances.min()) if len(distances) else 0.0

    def _distance_to_spike(self, p: float, bandwidth: float, least: float) -> float:
        """From the quantile to the nearest other value that has the `least` mass by itself."""
        value = self.value_at(p)
        start, stop = np.searchsorted(self.points, value + _CLEAR * bandwidth * np.array([-1, 1]))
        distances = np.abs(self.points[start:stop][self.mass[start:stop] > least] - value)
        return float(distances.min()) if len(distances) and distances.all() else np.inf

    def _sparsity_between_heaps(self, p: float) -> float:
        """Among heaps a quantile moves by whole steps, which its interval must be able to span."""
        reach = _ONE_SIDED * self.rank_error(p)
        near = self.within(p, reach)
        if not ((self.rows_at[near] > 1) & (self.mass[near] > self.rank_error(p))).any():
            return 0.0
        return float(np.abs(self.points[near] - self.value_at(p)).max() / reach)

    @cached_property
    def _totals(self) -> Array:
        return self.ordering.totals(self.weights)

    @cached_property
    def _signed(self) -> bool:
        return bool(self._totals.min() < 0)

    @property
    def _top(self) -> float:
        return float(self.cdf[-1]) - 1e-11
