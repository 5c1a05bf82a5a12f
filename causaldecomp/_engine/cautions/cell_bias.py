"""A bias in one cell's doubly robust mean, as a weighted sum of the outcome model's residuals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._inference.design import by_cluster
from ..._notes import LARGE_BIAS
from ..._types import Array
from .form import critical_statistic
from .views import Outcomes

LEAST_ROWS = 30
"""Of a cell that is examined."""
_LEAST_STATISTIC, _FALSE_ALARMS = 2.0, 0.2
"""A bias must be so many of its own standard errors, and pass that level among all the cells."""


class CellBias(NamedTuple):
    size: float
    own_error: float
    error_of_mean: float

    @classmethod
    def of(
        cls, in_bias: Array, multipliers: Array, residuals: Array, clusters: Array | None
    ) -> "CellBias":
        """From the rows' weights in the bias, and those that they have in the cell's mean."""
        errors = (
            float(np.linalg.norm(by_cluster(weights * residuals, clusters)))
            for weights in (in_bias, multipliers / multipliers.sum())
        )
        return cls(abs(float(in_bias @ residuals)), *errors)


def largest_that_counts(biases: Sequence[CellBias], sensitivity: float) -> float:
    """Zero if none is both sure and large."""
    critical = max(_LEAST_STATISTIC, critical_statistic(_FALSE_ALARMS, len(biases)))
    sure = [bias for bias in biases if bias.size > critical * bias.own_error]
    large = [
        bias.size for bias in sure if sensitivity * bias.size > LARGE_BIAS * bias.error_of_mean
    ]
    return max(large, default=0.0)


def residuals_of(outcomes: Outcomes, size: int) -> Array:
    """Zero for the rows that no model has."""
    residuals = np.zeros(size)
    for model, predicted in outcomes:
        own = slice(None) if model.rows is None else model.rows
        residuals[own] = (model.target - predicted)[own]
    return residuals
