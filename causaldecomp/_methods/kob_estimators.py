"""The estimators of `kob`'s counterfactual, and the classical linear algebra."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._engine.overlap import by_level, inverse
from .._engine.problem import Problem
from .._engine.sample import A, B
from .._formula.grammar import Term, Terms
from .._inference.estimate import ZERO, Estimate, Population, on_all_rows
from .._nuisance.crossfit import Fitter, Fold
from .._nuisance.families import LeastSquares
from .._nuisance.features import Features
from .._nuisance.glm import Fit, Regression
from .._nuisance.model import Model
from .._types import Array
from .kob_measures import Target

INTERCEPT = "(intercept)"
BATCH = 12
"""Targets taken together, so that they share one pass over the design matrix."""
Means = Mapping[int, Estimate]
Parts = dict[tuple[str, Any], Estimate]
"""By term and block."""


def with_error_of(target: Target, estimate: Estimate, weights: Array, fitter: Fitter) -> Estimate:
    """Add the error from estimating the target, of which `estimate` is the sum with `weights`."""
    if target.error is None or fitter.values_only:
        return estimate
    return estimate + target.error(weights)


def weighted_mean(weights: Array, values: Array) -> Estimate:
    """For weights on all rows that sum to one. Many quantiles reuse them, so no rows are picked."""
    mean = float(weights @ values)
    scores = values - mean
    scores *= weights
    return Estimate.of(mean, scores)


@dataclass(frozen=True)
class Models:
    """The models of one set of characteristics, each with its parametric stand-in."""

    outcome: tuple[Model, Model] | None
    group: tuple[Model, Model] | None

    def predict_group(self, fold: Fold) -> dict[str, Array]:
        assert self.group is not None
        return {"group": fold.predict(self.group[0])}


@dataclass(frozen=True)
class _PredictOutcome:
    model: Model

    def __call__(self, fold: Fold) -> dict[str, Array]:
        return {"outcome": fold.predict(self.model)}


class Counterfactual:
    """θ: the reference group's outcomes at the other group's characteristics.

    It is the mean prediction in the other group, plus the reference group's mean residual under
    the odds. Regression leaves out the second part, and weighting predicts zero. The influence
    function carries each parametric model, so it holds even if the other model is wrong.
    """

    def __init__(self, problem: Problem, models: Models, reference: int, fitter: Fitter) -> None:
        self._models, self._fitter, self._reference = models, fitter, reference
        self._fold, groups = fitter.whole(), problem.sample.groups
        self._other = problem.members(fitter.weights, 1 - reference).spread()
        self._odds = np.zeros_like(self._other)
        self.predictions: dict[str, Array] = {}
        if models.group is not None:
            self._group_fit = None
            if fitter.folds is None and models.group[0].is_parametric:
                self._group_fit = self._fold.parametric(models.group[0])
                fitted = self._group_fit(models.group[0].features.values)
                self.predictions["group"] = self._fold.bounded(models.group[0], fitted)
            else:
                self.predictions |= fitter.crossfit(models.predict_group)
            chance = by_level(self.predictions["group"])
            member = groups.codes == reference
            tilt = inverse(member, chance[:, reference], fitter.weights, groups.describe(reference))
            self._odds = Population(fitter.weights * tilt * chance[:, 1 - reference]).weights

    def explained(self, targets: Sequence[Target], means: Sequence[Means]) -> list[Estimate]:
        models, fitter, size = self._models, self._fitter, len(self._odds)
        carried = models.group and (models.group[0].is_parametric or models.outcome is None)
        carried = carried and not fitter.values_only
        found, pulls = [], self._workspace[: len(targets)]
        for target, pull in zip(targets, pulls, strict=True):
            estimate, residuals, weights = self._imputed(target)
            if models.group is not None:
                estimate += (reweighted := weighted_mean(self._odds, residuals))
                if carried:
                    (score,) = reweighted.parts
                    np.multiply(score.values, self._odds_model[1], out=pull)
            found.append(with_error_of(target, estimate, weights, fitter).merged(size))
        if carried and models.group is not None:
            self._odds_model[0].add_errors(found, pulls @ models.group[1].features.values)
        return [
            counterfactual - mean[B] if self._reference == B else mean[A] - counterfactual
            for counterfactual, mean in zip(found, means, strict=True)
        ]

    def _imputed(self, target: Target) -> tuple[Estimate, Array, Array]:
        """The mean prediction, the residuals, and the weights that make θ a sum of the target."""
        models, fitter, values = self._models, self._fitter, target.values
        if models.outcome is None:
            return ZERO, values, self._odds
        model, stand_in = (
            replace(m, target=values, kind=m.kind if target.error is None else "signal")
            for m in models.outcome
        )
        direct = model.is_parametric and fitter.folds is None
        carried = (model.is_parametric or models.group is None) and not fitter.values_only
        if direct or carried:
            fit = self._fold.parametric(stand_in, self._regression)
            fitted = fit(stand_in.features.values)
        predicted = fitted if direct else fitter.crossfit(_PredictOutcome(model))["outcome"]
        self.predictions.setdefault("outcome", predicted)
        estimate, residuals = weighted_mean(self._other, predicted), values - predicted
        if carried and isinstance(fit.family, LeastSquares):
            leverage, weights = self._linear_weights
            error = Estimate.of(0, leverage * (residuals if direct else values - fitted))
            return estimate + error, residuals, weights
        if carried:
            estimate += fit.error(fit.gradient(stand_in.features.values, self._other - self._odds))
        return estimate, residuals, self._odds

    @cached_property
    def _workspace(self) -> Array:
        return np.empty((BATCH, len(self._odds)))

    @cached_property
    def _regression(self) -> Regression:
        assert self._models.outcome is not None
        return self._fold.regression(self._models.outcome[1])

    @cached_property
    def _linear_weights(self) -> tuple[Array, Array]:
        """With least squares θ is a weighted sum of any outcome: the model's part, and all."""
        assert self._models.outcome is not None
        regression = self._regression
        gradient = (self._other - self._odds) @ self._models.outcome[1].features.values
        spread = on_all_rows(regression.leverage(gradient), regression.rows, len(self._odds))
        return spread, spread + self._odds

    @cached_property
    def _odds_model(self) -> tuple[Fit, Array]:
        """The group model, and how the log of each row's odds moves with its linear index."""
        assert self._models.group is not None
        model = self._models.group[1]
        fit = self._group_fit or self._fold.parametric(model)
        index = model.features.values @ fit.coefficients
        chance, bound = fit.family.mean(index), self._fitter.clip or 1e-10
        free = (chance > bound) & (chance < 1 - bound)
        per_index = np.divide(
            fit.family.slope(index), chance * (1 - chance), out=np.zeros_like(chance), where=free
        )
        return fit, per_index if self._reference == B else -per_index


class Classical:
    """The linear decomposition, built from pieces: a group's means times a model's coefficients."""

    def __init__(
        self, problem: Problem, terms: Terms, reference: Any, fitter: Fitter, *, normalize: bool
    ) -> None:
        sample, weights, self._fitter = problem.sample, fitter.weights, fitter
        self.predictions: dict[str, Array] = {}
        self._members = {g: problem.members(weights, g).spread() for g in (A, B)}
        features = Features(sample.variables, terms, sample.weights, sum_coded=normalize)
        self._matrix, self._terms = features.raw(), features.column_terms
        self._means = {g: members @ self._matrix for g, members in self._members.items()}
        self._models: dict[Any, tuple[Features, Regression, Array]] = {}
        own = np.ones(len(self._terms), dtype=bool)
        for g in (A, B):
            rows = np.flatnonzero(self._members[g])
            self._models[g] = features, Regression(features.values, weights, rows), own
        if reference == "pooled":
            features = Features(
                sample.variables, (problem.group, *terms), sample.weights, sum_coded=normalize
            )
            own = np.array([term != problem.group for term in features.column_terms])
        if reference in ("pooled", "neumark"):
            self._models[reference] = features, Regression(features.values, weights), own
            self._reference = {reference: 1.0}
        else:
            share = {"a": 1.0, "b": 0.0}.get(reference, reference)
            self._reference = {g: part for g, part in ((A, share), (B, 1 - share)) if part}

    def explained(self, targets: Sequence[Target], means: Sequence[Means]) -> list[Estimate]:
        whole = {None: self._terms}
        return [self.parts(t, whole, threefold=False)["explained", None] for t in targets]

    def parts(
        self, target: Target, blocks: Mapping[Any, Sequence[Term | None]], *, threefold: bool
    ) -> Parts:
        """Each part of the decomposition, for each block of terms. None is the intercept."""
        fits = {
            name: model[1].fit(LeastSquares(), target.values)
            for name, model in self._models.items()
        }
        found = {}
        for name, terms in blocks.items():
            columns = np.array([term in terms for term in self._terms])
            models = (A, B) if threefold else dict.fromkeys((A, B, *self._reference))
            piece = {
                (g, m): self._piece(target, g, m, fits[m], columns) for g in (A, B) for m in models
            }
            gap, explained = (
                piece[A, A] - piece[B, B],
                {m: piece[A, m] - piece[B, m] for m in models},
            )
            if threefold:
                parts = {
                    "endowments": explained[B],
                    "coefficients": piece[B, A] - piece[B, B],
                    "interaction": explained[A] - explained[B],
                }
            else:
                chosen = sum((share * explained[m] for m, share in self._reference.items()), ZERO)
                parts = {"explained": chosen, "unexplained": gap - chosen}
            for part, estimate in parts.items():
                if name != INTERCEPT or part in ("unexplained", "coefficients"):
                    found[part, name] = estimate.merged(len(self._matrix))
        return found

    def _piece(self, target: Target, g: int, model: Any, fit: Fit, columns: Array) -> Estimate:
        features, regression, own = self._models[model]
        raw = np.zeros(len(own))
        raw[own] = self._means[g] * columns
        direction = features.direction(raw)
        if self._fitter.values_only:
            return Estimate(float(direction @ fit.coefficients))
        coefficients = features.raw_coefficients(fit.coefficients)[own]
        estimate = weighted_mean(self._members[g], self._matrix @ (coefficients * columns))
        leverage = on_all_rows(regression.leverage(direction), regression.rows, len(self._matrix))
        return with_error_of(target, estimate + fit.error(direction), leverage, self._fitter)
