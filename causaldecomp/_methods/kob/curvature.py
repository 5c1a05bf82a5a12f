"""The bias of a straight regression whose outcome curves, as earnings in dollars do.

The square of the prediction stands for the curve, as in Ramsey's RESET. One column is far less
noisy than the odds, and the other group's rows can bear it out.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._engine.cautions import form
from ..._engine.cautions.added import Added, InOneGroup
from ..._engine.cautions.one_model import BEYOND_CHANCE, is_large
from ..._engine.cautions.untested import is_noisy, untested_term
from ..._inference.estimate import Estimate
from ..._notes import Note
from ..._nuisance.glm import Regression
from ..._nuisance.model import Model
from ..._types import Array
from .counterfactual import Counterfactual
from .equations import Terms, moved_by_a_bias

_LEAST_STATISTIC = 1.0
"""In the reference group, without which the other's curve says nothing of its."""
_IN_BOTH = 2.3


class Curve:
    """What that column would change in a regression by least squares."""

    def __init__(self, split: Counterfactual, model: Model, terms: Terms) -> None:
        """The `model` has the mean's target."""
        self._sample, self._model, self._moved = split.sample, model, moved_by_a_bias(terms)
        self._other = split.groups[split.other].weights
        self._square = form.standardized(split.predictions["outcome"])[None] ** 2
        weights = split.groups[split.reference].weights
        self._own = self._added(split.regression, weights)
        self._gap = float(self._other @ self._own.effect)
        self.bias = self._own.coefficient * self._gap

    def is_shown(self) -> bool:
        """Whether the bias is both large and beyond chance."""
        own, bias = self._own.statistic, Estimate(self.bias)
        if abs(own) < _LEAST_STATISTIC or not is_large(self._sample, bias, self._moved):
            return False
        if abs(own) > BEYOND_CHANCE:
            return True
        return math.copysign(1, own) * (own + self._theirs.statistic) / math.sqrt(2) > _IN_BOTH

    def untested(self) -> list[Note]:
        """Between groups that lie far apart, a curve too slight to show is a large bias."""
        if math.isinf(self._own.error):
            return []
        error = min(map(self._sample.rough_error, self._moved))
        if not is_noisy(abs(self._gap) * self._own.error, error):  # the other's rows only lessen it
            return []
        noise = abs(self._gap) / math.hypot(1 / self._own.error, 1 / self._theirs.error)
        term, moved = "the square of the predicted outcome", "explained and unexplained"
        return untested_term(term, self.bias, noise, error, moved, 'Compare with estimator="dr".')

    @cached_property
    def _theirs(self) -> Added:
        regression = Regression.on(self._model.basis, self._other, np.flatnonzero(self._other))
        return self._added(regression, self._other)

    def _added(self, regression: Regression, weights: Array) -> Added:
        group = InOneGroup(self._sample, self._model, regression, weights)
        return group.each_added(self._square)[0]


def curve_of(split: Counterfactual, outcome: Array, terms: Terms) -> Curve | None:
    """None where the model has a curve of its own, or predicts the same for all."""
    assert split.given.outcome is not None
    model = split.given.outcome.model
    if not model.is_least_squares or not split.predictions["outcome"].std() > 0:
        return None
    return Curve(split, replace(model, target=outcome), terms)
