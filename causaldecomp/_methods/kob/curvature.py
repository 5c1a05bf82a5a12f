"""The bias of a straight regression whose outcome curves, as earnings in dollars do.

The square of the prediction stands for the curve, as in Ramsey's RESET. One column is far less
noisy than the odds, and the other group's rows can bear it out.
"""

import math
from dataclasses import replace

import numpy as np

from ..._engine.cautions.added import InOneGroup
from ..._engine.cautions.one_model import BEYOND_CHANCE, is_large
from ..._inference.estimate import Estimate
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
    model, weights = replace(model, target=outcome), split.groups[split.reference].weights
    (own,) = InOneGroup(sample, model, split.regression, weights).each_added(square[None])
    other = split.groups[split.other].weights
    bias = own.coefficient * float(other @ own.effect)
    moved = moved_by_a_bias(terms)
    if abs(own.statistic) < _LEAST_STATISTIC or not is_large(sample, Estimate(bias), moved):
        return 0.0
    if abs(own.statistic) > BEYOND_CHANCE:
        return bias
    regression = Regression.on(model.basis, other, np.flatnonzero(other))
    (theirs,) = InOneGroup(sample, model, regression, other).each_added(square[None])
    together = math.copysign(1, own.statistic) * (own.statistic + theirs.statistic) / math.sqrt(2)
    return bias if together > _IN_BOTH else 0.0
