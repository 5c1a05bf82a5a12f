"""The counterfactual of `kob` with one reference group, and the error that its models bring."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._engine.sample import A
from ..._inference.estimate import ZERO, Estimate
from ..._nuisance.crossfit import Fitter
from ..._nuisance.families import LeastSquares
from ..._nuisance.glm import Regression
from ..._types import Array
from . import equations
from .averages import Members
from .batched import Batched
from .equations import Means, Terms
from .measures import BATCH, Batch
from .models import GivenCharacteristics, Models
from .odds import Odds
from .split import Split
from .targets import Target


class Counterfactual(Split):
    """θ: the reference group's outcomes at the other group's characteristics.

    It is the mean prediction in the other group, plus the reference group's mean residual under
    the odds. Regression leaves out the second part, and weighting predicts zero. The influence
    function carries each parametric model, so it holds even if the other model is wrong.
    """

    def __init__(
        self, models: Models, given: GivenCharacteristics, groups: Sequence[Members], fitter: Fitter
    ) -> None:
        super().__init__(models, given, groups, fitter)
        self._fold = fitter.whole()
        self._untraced = replace(fitter, robust=False)  # the models' errors are added by hand
        self._other = groups[self.other].weights
        self._group_model, self._odds = None, np.zeros_like(self._other)
        if given.group is not None:
            self._group_model = Odds(self.sample, given.group, self.reference, fitter)
            self._odds = self._group_model.weights
            self.predictions["group"] = self._group_model.probabilities

    def terms(self, batch: Batch, means: Sequence[Means]) -> list[Terms]:
        return [
            equations.around(mean, theta, reference_is_a=self.reference == A)
            for theta, mean in zip(batch.of(self), means, strict=True)
        ]

    def means(self, targets: Sequence[Target]) -> list[Estimate]:
        """The outcome itself may have any family, so only the other targets are batched."""
        alone = sum(target.is_mean for target in targets) if self._is_linear else len(targets)
        if self.fitter.values_only:
            found = [self._theta(target, self._workspace[0]) for target in targets[:alone]]
            return found + [Estimate(float(self.weights @ t.values)) for t in targets[alone:]]
        scores, rest = self._workspace[: len(targets)], targets[alone:]
        found = list(map(self._theta, targets[:alone], scores))
        thetas = self._batched.thetas([t.values for t in rest], scores[alone:]) if rest else []
        for target, theta in zip(rest, thetas, strict=True):
            target.add_error(theta, self.weights)
        found += thetas
        group, outcome = self.given.group, self.given.outcome
        if self._group_model and group and (group.model.is_parametric or outcome is None):
            self._group_model.add_errors(found, scores)
        return found

    @cached_property
    def weights(self) -> Array:
        """With least squares for the outcome, of which some are negative."""
        outcome = self.given.outcome
        if outcome is None:
            return self._odds
        if self.fitter.folds is None:
            return self._linear_weights[1]
        found = self._odds.copy()
        for fold in self._untraced.each_fold():
            found += self._leverage(fold.regression(outcome.parametric), fold.test)
        return found

    def _theta(self, target: Target, reweighted: Array) -> Estimate:
        """Without the group model's error. `reweighted` receives the mean residual's scores."""
        estimate, residuals, weights = self._imputed(target)
        if self._group_model is not None:
            estimate += (correction := equations.by_weighting(self._odds, residuals))
            (score,) = correction.parts
            reweighted[:] = score.values
        if not self.fitter.values_only:
            estimate = target.carried(estimate, weights)
        return estimate.merged(self.sample.size)

    def _imputed(self, target: Target) -> tuple[Estimate, Array, Array]:
        """The mean prediction, the residuals, and the weights that make θ a sum of the target."""
        given, fitter, values = self.given, self.fitter, target.values
        if given.outcome is None:
            return ZERO, values, self._odds
        model, stand_in = (
            replace(m, target=values, kind=target.kind or m.kind) for m in given.outcome
        )
        direct = model.is_parametric and fitter.folds is None
        carried = (model.is_parametric or given.group is None) and not fitter.values_only
        if direct or carried:
            fit = self._fold.parametric(stand_in, self.regression)
            fitted = fit(stand_in.features.values)
        predicted = fitted if direct else self._untraced.predict(model, remember=target.is_mean)
        if target.is_mean:
            self.predictions["outcome"] = predicted
        estimate, residuals = equations.by_regression(self._other, predicted), values - predicted
        if not carried:
            return estimate, residuals, self._odds
        linear = isinstance(fit.family, LeastSquares)
        if linear and not fitter.robust:  # one set of weights serves every target
            leverage, _ = self._linear_weights
            error = Estimate.of(0, leverage * (residuals if direct else values - fitted))
        elif direct:
            error = fit.prediction_error(stand_in.features.values, self._other - self._odds)
        else:
            error = fit.error(fit.gradient(stand_in.features.values, self._other - self._odds))
        return estimate + error, residuals, self._linear_weights[1] if linear else self._odds

    @property
    def _is_linear(self) -> bool:
        """Whether one least-squares fit, with its plain residuals, serves each target."""
        outcome, fitter = self.given.outcome, self.fitter
        return bool(
            outcome and outcome.model.is_parametric and fitter.folds is None and not fitter.robust
        )

    @cached_property
    def _batched(self) -> Batched:
        assert self.given.outcome is not None
        values = self.given.outcome.model.features.values
        return Batched(self.regression, values, self._other, self._odds, self.weights)

    @cached_property
    def _workspace(self) -> Array:
        return np.empty((BATCH, len(self._odds)))

    @cached_property
    def regression(self) -> Regression:
        assert self.given.outcome is not None
        return self._fold.regression(self.given.outcome.parametric)

    @cached_property
    def _linear_weights(self) -> tuple[Array, Array]:
        """With least squares θ is a weighted sum of any outcome: the model's part, and all."""
        spread = self._leverage(self.regression, self._fold.test)
        return spread, spread + self._odds

    def _leverage(self, regression: Regression, predicted: Array) -> Array:
        """Each row's weight in θ through the regression's predictions for some rows."""
        assert self.given.outcome is not None
        values = self.given.outcome.parametric.features.values
        gradient = ((self._other - self._odds) * predicted) @ values
        return regression.leverage(gradient)
