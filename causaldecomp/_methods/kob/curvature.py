"""The bias of a straight regression whose outcome curves, as earnings in dollars do.

The square of the prediction stands for the curve, as in Ramsey's RESET. One column is far less
noisy than the odds, and the other group's rows can bear it out. But it also picks up a curve in one
characteristic, such as age, in which the groups may be alike.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._engine.cautions import form
from ..._engine.cautions.added import Added, InOneGroup
from ..._engine.cautions.lopsided import worst_misses
from ..._engine.cautions.missed import Searches
from ..._engine.cautions.one_model import BEYOND_CHANCE, is_large, unspanned
from ..._engine.cautions.untested import is_noisy, untested_term
from ..._engine.weighting import effective_count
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
_PLAIN, _RIVALS = 0.01, 2
"""The level at which other terms are missed, and how many of each kind are tried."""
_FAR_BETTER = 20.0
"""A difference in chi-square, which a spline's few columns do not reach by chance."""
_JOINTLY = 2.0
"""In their errors, what the bias of them all must be, or the groups' gap in the square."""


class Curve:
    """What that column would change in a regression by least squares."""

    def __init__(self, split: Counterfactual, model: Model, terms: Terms) -> None:
        """The `model` has the mean's target."""
        self._sample, self._model, self._moved = split.sample, model, moved_by_a_bias(terms)
        self._other = split.groups[split.other].weights
        self._predicted = split.predictions["outcome"]
        self._square = form.standardized(self._predicted)[None] ** 2
        weights = split.groups[split.reference].weights
        self._weights, self._regression = weights, split.regression
        self._residuals = model.target - self._predicted
        self._reference = InOneGroup(self._sample, model, split.regression, weights)
        (self._own,) = self._reference.each_added(self._square)
        self._gap = float(self._other @ self._own.effect)
        self.bias = self._own.coefficient * self._gap

    def shown_bias(self, searches: Searches, odds: Array) -> float:
        """Zero unless it is both large and beyond chance. The `odds` weigh the reference group."""
        rivals = self._rivals(searches)
        if not any(map(self._is_far_better, rivals)):
            return self.bias if self._is_shown() and self._is_out_of_balance(odds) else 0.0
        effects = np.array([each.effect for each in (self._own, *rivals)])
        for weights in (self._other, odds):  # either may be much the less noisy
            bias = self._joint_bias(effects, weights)
            is_real = abs(bias.value) > _JOINTLY * self._sample.rough_error(bias)
            if is_real and is_large(self._sample, bias, self._moved):
                return bias.value
        return 0.0

    def _is_shown(self) -> bool:
        """By the square alone."""
        own, bias = self._own.statistic, Estimate(self.bias)
        if abs(own) < _LEAST_STATISTIC or not is_large(self._sample, bias, self._moved):
            return False
        if abs(own) > BEYOND_CHANCE:
            return True
        return math.copysign(1, own) * (own + self._theirs.statistic) / math.sqrt(2) > _IN_BOTH

    def _is_out_of_balance(self, odds: Array) -> bool:
        """The standard errors allow for a gap in the square that comes by chance."""
        effect = self._own.effect
        gap = self._mean_of(effect, self._other)
        if abs(gap.value) > _JOINTLY * self._sample.rough_error(gap):
            return True
        under_odds = Estimate(self._own.coefficient * float(odds @ effect))
        return is_large(self._sample, under_odds, self._moved)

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
        group = InOneGroup(self._sample, self._model, regression, self._other)
        return group.each_added(self._square)[0]

    def _rivals(self, searches: Searches) -> list[Added]:
        """The terms in one or two characteristics that the regression plainly misses."""
        examined = searches.first.examined
        side = searches.side_of([(self._model, self._predicted)])
        columns = [each.column(examined) for each in worst_misses(examined, side, _PLAIN, _RIVALS)]
        return self._reference.each_added(np.array(columns, float)) if columns else []

    def _is_far_better(self, rival: Added) -> bool:
        """Whether it explains twice as much as the square, or more beyond all chance."""
        weights = self._weights
        own, other = (e.coefficient**2 * (weights @ e.effect**2) for e in (self._own, rival))
        by_chance = (weights @ self._residuals**2) / effective_count(weights)
        return bool(other - own > min(own, _FAR_BETTER * by_chance))

    def _joint_bias(self, effects: Array, weights: Array) -> Estimate:
        """What those columns together would add to the mean prediction under some `weights`."""
        weighted = effects * self._weights
        solving = np.linalg.pinv(weighted @ effects.T, rcond=1e-8) @ weighted
        missed = (solving @ self._residuals) @ effects
        of_coefficients = (effects @ weights) @ solving * (self._residuals - missed)
        return self._mean_of(missed, weights) + Estimate.of(0, of_coefficients)

    def _mean_of(self, left: Array, weights: Array) -> Estimate:
        """Of what the regression has `left` of something."""
        mean = float(weights @ left)
        return Estimate.of(mean, unspanned(self._regression, weights) * left - weights * mean)


def curve_of(split: Counterfactual, outcome: Array, terms: Terms) -> Curve | None:
    """None where the model has a curve of its own, or predicts the same for all."""
    assert split.given.outcome is not None
    model = split.given.outcome.model
    if not model.is_least_squares or not split.predictions["outcome"].std() > 0:
        return None
    return Curve(split, replace(model, target=outcome), terms)
