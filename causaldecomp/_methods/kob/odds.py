"""The weights that give the reference group the other's characteristics, and their error."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._engine.sample import B, Sample
from ..._engine.weighting import by_level, inverse
from ..._inference.estimate import Estimate, Population, scores_in
from ..._nuisance.crossfit import Fitter
from ..._nuisance.fit import Fit
from ..._types import Array
from .models import WithStandIn


class Odds:
    """o(X) on the reference group's rows, times their weights, scaled to sum to one."""

    def __init__(self, sample: Sample, group: WithStandIn, reference: int, fitter: Fitter) -> None:
        self._model, self._reference, self._fitter = group.parametric, reference, fitter
        self._fold, self._fit, model = fitter.whole(), None, group.model
        if fitter.folds is None and model.is_parametric:
            self._fit = self._fold.parametric(model)
            self.probabilities = self._fold.bounded(model, self._fit(model.features.values))
        else:
            self.probabilities = replace(fitter, robust=False).predict(model)
        chance, member = by_level(self.probabilities), sample.in_group(reference)
        name = sample.groups.describe(reference)
        tilt = inverse(member, chance[:, reference], fitter.weights, name)
        self.weights = Population(fitter.weights * tilt * chance[:, 1 - reference]).weights

    def carried_mean(self, mean: Estimate) -> Estimate:
        """`carried`, for a mean. In that a row's leverage is its weight, which may be large."""
        if self._fitter.robust:
            (score,) = mean.parts
            mean = Estimate.of(mean.value, score.values / np.maximum(1 - self.weights, 1e-6))
        return self.carried(mean)

    def carried(self, estimate: Estimate) -> Estimate:
        """Add the model's error to an estimate that took these weights for a survey's."""
        estimate = estimate.merged(len(self.weights))
        (score,) = estimate.parts
        self.add_errors([estimate], score.values[None].copy())
        return estimate

    def add_errors(self, estimates: Sequence[Estimate], scores: Array) -> None:
        """The same for newly merged estimates, in one pass over the rows.

        `scores`, which is used up, holds the part of each one's that is under these weights.
        """
        (fit, per_index), values = self._sensitivity, self._model.features.values
        pulls = np.multiply(scores, per_index, out=scores)
        fit.add_errors(scores_in(estimates), pulls @ values)
        if self._fitter.robust and self._fit is not None:  # see Fit.prediction_error
            own = fit.own_effect(values)
            for estimate, pull in zip(estimates, pulls, strict=True):
                (score,) = estimate.parts
                score.values -= pull * own

    @cached_property
    def _sensitivity(self) -> tuple[Fit, Array]:
        """The group model, and how the log of each row's odds moves with its linear index."""
        fit = self._fit or self._fold.parametric(self._model)
        index = self._model.features.values.index(fit.coefficients)
        chance, bound = fit.family.mean(index), self._fitter.clip or 1e-10
        free = (chance > bound) & (chance < 1 - bound)
        per_index = np.divide(
            fit.family.slope(index), chance * (1 - chance), out=np.zeros_like(chance), where=free
        )
        return fit, per_index if self._reference == B else -per_index
