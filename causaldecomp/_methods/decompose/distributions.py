"""The distributions of the potential outcomes in each group, and their quantiles.

F_dg(y) is the mean in g of the pseudo-outcome of 1(Y ≤ y). With least squares for that indicator it
is a weighted sum of the rows, whatever y is, so one sort serves every quantile.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._engine.cautions.quantiles import quantile_notes
from ..._engine.cautions.steps import Steps
from ..._engine.distributional import check_room_for, refuse_binary, refuse_offsets
from ..._engine.estimator import SampleFit
from ..._engine.keys import MAIN, Key
from ..._engine.sample import A, B
from ..._engine.weighting import chance_of, stabilized
from ..._inference.distribution import Distribution
from ..._inference.estimate import Estimate, Population, total
from ..._inference.shape import Ordering
from ..._inference.traced import plain
from ..._matrix import Matrix
from ..._messages import CausalDecompError
from ..._nuisance.crossfit import Fitter, traced_predictions
from ..._nuisance.families import LeastSquares
from ..._nuisance.glm import Regression
from ..._types import Array
from . import equations
from .curves import Randomized, Stage, unbalanced_curves
from .equations import Quantiles
from .models import Models

_KNOTS = np.array([0.01, 0.08, 0.25, 0.5, 0.75, 0.92, 0.99])


class AcrossQuantiles:
    def __init__(self, models: Models, quantiles: Sequence[float]) -> None:
        sample, roles = models.sample, models.sample.roles
        if roles.within:
            raise CausalDecompError(
                "`quantiles` cannot be combined with variables after the group: q_distribution is "
                "the gap of no two distributions. Move them behind the second `|`."
            )
        refuse_binary(sample)
        refuse_offsets(models.terms("outcome", roles.adjusting))
        check_room_for(quantiles, sample, arrays_each=7)
        self._models, self._quantiles = models, quantiles
        self._ordering = Ordering(sample.outcome, sample.clusters, sample.dependent)

    def add_to(
        self,
        fit: SampleFit,
        found: Mapping[Any, Array],
        rates: Mapping[int, Sequence[Estimate]],
        fitter: Fitter,
    ) -> None:
        """Add them to the `fit`. `rates` holds each group's share at each treated level."""
        sample, quantiles = self._models.sample, self._quantiles
        levels = [
            _PotentialOutcome(self._models, level, found, fitter)
            for level in range(len(self._models.treatment.labels))
        ]
        stages, randomized = {}, {}
        for g in (A, B):
            members = Population(fitter.weights, sample.in_group(g))
            potential = [level.distribution(self._ordering, members) for level in levels]
            own = _treated_at_random(potential, rates[g])
            equalized = own if g == A else _treated_at_random(potential, rates[A])
            no_one = Stage(potential[0], [1.0] + [0.0] * len(rates[g]))
            randomized[g] = Randomized(potential, [own, equalized, no_one])
            observed = Distribution(self._ordering, members.spread())
            stages[g] = [observed, *(stage.distribution for stage in randomized[g].stages)]

        steps = Steps(sample.size)

        def quantile(distribution: Distribution, p: float) -> Estimate:
            if fitter.values_only:
                return Estimate(distribution.value_at(p))
            estimate = distribution.quantile(p).merged(sample.size)
            steps.watch(estimate, distribution)
            return estimate

        if fitter.abridged:
            quantiles = sorted({quantiles[0], quantiles[-1]})
        distinct = dict.fromkeys([*stages[A], *stages[B]])
        for p in quantiles:
            at = {distribution: quantile(distribution, p) for distribution in distinct}
            a, b = (Quantiles(*(at[stage] for stage in stages[g])) for g in (A, B))
            terms = equations.at_quantile(a, b)
            steps.check(p, terms)
            for term, estimate in terms.items():
                fit.estimates[Key(MAIN, sample.comparison(A, B), term, "quantile", p)] = estimate
        if fitter.values_only or fitter.abridged:
            return
        named: dict[str, Distribution] = {}
        for g, (observed, _, _, untreated) in stages.items():
            rows = f"the rows with {sample.groups.describe(g)}"
            named |= {rows: observed, f"{rows}, were none treated": untreated}
        fit.notes += quantile_notes(named, quantiles) + steps.notes(self._models.options)
        fit.checks.append(partial(unbalanced_curves, self._models, randomized, fit))


def _treated_at_random(potential: Sequence[Distribution], rates: Sequence[Estimate]) -> Stage:
    """(1 − Σ s_d) F₀ + Σ s_d F_d."""
    shares = [1 - total(rates), *rates]
    mixture = Distribution.mixture(list(zip(shares, potential, strict=True)))
    return Stage(mixture, [share.value for share in shares])


class _PotentialOutcome:
    """Estimates the mean of any function of Y(d), with least squares for that function."""

    def __init__(
        self, models: Models, level: int, found: Mapping[Any, Array], fitter: Fitter
    ) -> None:
        treatment, (model, self._at) = models.treatment, models.outcome.model_of(level)
        taken, folds = treatment.codes == level, fitter.each_fold()
        chance = chance_of(found["propensity"], level)
        self._weight = stabilized(taken, chance, fitter.weights, treatment.describe(level))
        self._robust = fitter.robust and model.is_parametric
        self._held_out = [fold.test for fold in folds]
        if model.is_parametric:
            self._regressions = [fold.regression(model) for fold in folds]
            return
        self._at = _curve(plain(found["outcome"])[:, level], taken, models.sample.in_group(A))
        self._regressions = [
            Regression(self._at, fold.weights, np.flatnonzero(taken & (fold.weights > 0)))
            for fold in folds
        ]

    def distribution(self, ordering: Ordering, members: Population) -> Distribution:
        shares = members.spread()
        weights = shares * plain(self._weight)
        rest = shares - weights  # what the predictions count for
        for regression, held_out in zip(self._regressions, self._held_out, strict=True):
            weights = weights + regression.leverage((rest * held_out) @ self._at)
        return Distribution(ordering, weights, partial(self._mean, members))

    def _mean(self, members: Population, values: Array) -> Estimate:
        predicted: Array = np.zeros(len(values))
        for regression, held_out in zip(self._regressions, self._held_out, strict=True):
            fit = regression.fit(LeastSquares(), values)
            own = traced_predictions(fit, values, self._at) if self._robust else fit(self._at)
            predicted = np.where(held_out, own, predicted)
        return members.mean(self._weight * (values - predicted) + predicted)


def _curve(predicted: Array, taken: Array, in_a: Array) -> Matrix:
    """The group, and a broken line in a machine learner's prediction of the mean.

    Where covariates shift the outcome, the chance of lying below y is a curve in that mean.
    """
    knots = np.unique(np.quantile(predicted[taken], _KNOTS))
    tents = [np.interp(predicted, knots, peak) for peak in np.eye(len(knots))]
    return Matrix(np.column_stack([*tents, in_a]))
