"""The bias of a straight regression whose outcome curves, as earnings in dollars do.

The square of the prediction stands for the curve, as in Ramsey's RESET. One column is far less
noisy than the odds, and the other group's rows can bear it out.
"""

import math

import numpy as np

from ..._engine.cautions.one_model import BEYOND_CHANCE, is_large
from ..._engine.sample import Sample
from ..._inference.estimate import Estimate, on_all_rows
from ..._nuisance.families import LeastSquares
from ..._nuisance.glm import Regression
from ..._types import Array
from .counterfactual import Counterfactual
from .equations import Terms, moved_by_a_bias

_LEAST_STATISTIC = 1.0
"""In the reference group, without which the other's curve says nothing of its."""
_IN_BOTH = 2.3


def bias_from_a_curve(split: Counterfactual, outcome: Array, terms: Terms) -> float:
    """Zero unless it is both large and beyond chance."""
    assert split.given.outcome is not None
    sample, model, predicted = split.sample, split.given.outcome.model, split.predictions["outcome"]
    if not model.is_least_squares or not (spread := predicted.std()) > 0:
        return 0.0
    square = ((predicted - predicted.mean()) / spread) ** 2
    rest, coefficient = _added(split.regression, square, outcome)
    other = split.groups[split.other].weights
    bias, own = coefficient * float(other @ rest), _statistic(sample, coefficient)
    if abs(own) < _LEAST_STATISTIC or not is_large(sample, bias, moved_by_a_bias(terms)):
        return 0.0
    if abs(own) > BEYOND_CHANCE:
        return bias.value
    regression = Regression.on(model.basis, other, np.flatnonzero(other))
    in_other = _statistic(sample, _added(regression, square, outcome)[1])
    together = math.copysign(1, own) * (own + in_other) / math.sqrt(2)
    return bias.value if together > _IN_BOTH else 0.0


def _added(regression: Regression, column: Array, outcome: Array) -> tuple[Array, Estimate]:
    """What the regression leaves of a column on all rows, and the coefficient it would get."""
    values = regression.all_values
    weights = on_all_rows(regression.weights, regression.rows, len(column))
    rest = column - values @ (regression.inverse_gram @ ((weights * column) @ values))
    if not (variance := weights @ rest**2) > 1e-10 * (weights @ column**2):
        return rest, Estimate(0.0)
    scores = weights * rest / variance * (outcome - regression.fit(LeastSquares(), outcome)(values))
    return rest, Estimate.of(scores.sum(), scores)


def _statistic(sample: Sample, coefficient: Estimate) -> float:
    return coefficient.value / (sample.rough_error(coefficient) + 1e-300)
