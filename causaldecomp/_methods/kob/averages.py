"""The ways in which `kob` averages a target: over a group's rows, or as a counterfactual."""

from collections.abc import Callable, Sequence
from typing import Protocol

from ..._inference.distribution import weighted_mean
from ..._inference.estimate import Estimate
from ..._matrix import Matrix
from ..._nuisance.fit import Fit
from ..._types import Array
from .targets import Target

Carry = Callable[[Estimate], Estimate]
"""Adds to an estimate's error what comes of its weights being estimated."""


class Average(Protocol):
    @property
    def weights(self) -> Array:
        """Those that make it a sum of any target."""

    def means(self, targets: Sequence[Target]) -> list[Estimate]: ...


class Members:
    """Rows under weights that sum to one, such as a group's."""

    def __init__(self, weights: Array, values_only: bool, carry: Carry | None = None) -> None:
        self.weights, self.values_only, self._carry = weights, values_only, carry

    def mean(self, values: Array) -> Estimate:
        if self.values_only:
            return Estimate(float(self.weights @ values))
        mean = weighted_mean(self.weights, values)
        return mean if self._carry is None else self._carry(mean)

    def prediction_error(self, fit: Fit, values: Matrix, sensitivity: Array) -> Estimate:
        """What a model brings to the mean of its predictions over these rows."""
        return fit.prediction_error(values, sensitivity)

    def means(self, targets: Sequence[Target]) -> list[Estimate]:
        found = [self.mean(target.values) for target in targets]
        if not self.values_only:
            for target, mean in zip(targets, found, strict=True):
                target.add_error(mean, self.weights)
        return found
