"""The weights that give the reference group the other's characteristics, and their error."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._engine.sample import B, Sample
from ..._engine.weighting import by_level, inverse
from ..._inference.estimate import ZERO, Estimate, Population, accumulate, scores_in
from ..._nuisance.crossfit import Fitter
from ..._nuisance.deletion import LEAST_LEFT_OF_A_CURVE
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

    def carried(self, estimate: Estimate, derivatives: Array | None = None) -> Estimate:
        """Add the model's error to an estimate that took these weights for a survey's.

        `derivatives` in the logs of the weights are needed if its scores allow for leverage.
        """
        estimate = estimate.merged(len(self.weights))
        (score,) = estimate.parts
        derivatives = score.values if derivatives is None else derivatives
        self.add_errors([estimate], derivatives[None].copy())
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

    def with_leverage(self, error: Estimate) -> Estimate:
        """For part of a mean under these weights, of which a row or a cluster may have much."""
        if not self._fitter.robust:
            return error
        scores = accumulate(error.parts.items(), len(self.weights))
        return Estimate.of(error.value, scores / self._weight_left)

    def moved_with(self, regression: Fit, multipliers: Array) -> Estimate:
        """What a cluster does to Σ multipliers × odds × prediction by moving both at once.

        It is of the second order, but so are the terms that are products. The group model makes
        up for much of what a deleted cluster takes away, and without this they would count that.
        """
        fit, per_index = self._sensitivity
        scores = regression.joint_effect(fit, multipliers * per_index)
        return ZERO if scores is None else Estimate.of(0, scores)

    @cached_property
    def _weight_left(self) -> Array:
        """Without each row; or without each cluster, once the group model has made up for it."""
        clusters, lost = self._fitter.clusters, self.weights
        if clusters is not None:
            (score,) = self.carried(Estimate.of(1, self.weights)).parts
            lost = np.bincount(clusters, score.values)[clusters]
        return np.asarray(np.maximum(1 - lost, LEAST_LEFT_OF_A_CURVE))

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
