"""A weighted distribution that carries its error, with its quantiles, variance and Gini.

To first order each of those moves as the mean of some function of the outcome does. So whoever
can estimate a mean under the distribution has the error of them all.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._messages import CausalDecompError
from .._types import Array
from .density import sparsity
from .estimate import Estimate, total
from .shape import Ordering, Shape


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


class Distribution(Shape):
    """A shape whose weights bring an error."""

    def __init__(
        self,
        ordering: Ordering,
        weights: Array,
        mean: Callable[[Array], Estimate] | None = None,
    ) -> None:
        """`mean` estimates the mean of any function of the outcome, given for each row.

        It says what error the weights bring. By default they are the sample's own.
        """
        super().__init__(ordering, weights)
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
        value, slope = self.value_at(p), sparsity(self, p, kernel, bandwidth)
        return Statistic(value, (self.ordering.outcome <= value) * -slope)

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
