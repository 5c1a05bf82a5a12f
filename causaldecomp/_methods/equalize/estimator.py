"""Feeds the predictions of `equalize` to its equations, and names what comes out."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._engine.cautions.form import Fitted
from ..._engine.cautions.leverage import has_thin_variance
from ..._engine.cautions.linear import is_examined
from ..._engine.cautions.missed import Searches
from ..._engine.estimator import Estimator, SampleFit
from ..._engine.keys import BY_GROUP, MAIN, Key
from ..._engine.options import Options
from ..._engine.overlap import Overlap
from ..._engine.sample import Sample
from ..._engine.weighting import NUMERICAL_ZERO, by_level, inverse, through_levels
from ..._inference.estimate import Estimate
from ..._inference.traced import plain, stabilize
from ..._notes import Note, NoteKind, any_of
from ..._nuisance.crossfit import Fitter
from ..._nuisance.families import LeastSquares
from ..._nuisance.fit import Fit
from ..._nuisance.model import Model
from ..._types import Array
from . import equations
from .balance import Balance
from .baseline import Standardized, shared_in_baseline, unlike_in_baseline
from .common_effects import across_groups
from .confounder_draws import draws_off
from .confounder_spread import confounders_off
from .confounders import with_others_apart
from .equations import Means, Nuisances
from .integral import Integral
from .logarithms import missed_logarithms
from .missed import missed_by_outcome
from .models import ImputationModels, Models, Pair, RegressionModels, group_contrast
from .ratio_weights import FitWithRatios, RatioWeights, weights_fall_short
from .steps import missed_steps
from .synthetic import DoublyRobustModels

_ROWS_FOR_A_COEFFICIENT = 20
"""With more under the ratio's weights, robust errors are close to the default's."""
_NO_ERROR = 1e-6
"""Of the total's."""


class _Equalization(Estimator):
    applies_weights = True

    def __init__(self, models: Models, name: str) -> None:
        super().__init__(models)
        roles, labels = self.sample.roles, self.sample.groups.labels
        self.header["Equalized"] = ", ".join(term.label for term in roles.explaining)
        self.header["Mediators"] = "; ".join(
            f"those of {labels[b]}, given to {labels[a]}" for a, b in self.sample.pairs
        )
        if roles.within:
            self.header["Within"] = ", ".join(term.label for term in roles.within)
        self.header["Estimator"] = name

    def _fit_of(
        self, terms: Mapping[Pair, Mapping[str, Estimate]], chances: Array, weights: Array
    ) -> SampleFit:
        sample, groups = self.sample, self.sample.groups
        estimates = {
            Key(MAIN, sample.comparison(*pair), term): estimate
            for pair, named in terms.items()
            for term, estimate in named.items()
        }
        predictions = {"group": dict(zip(groups.labels, chances.T, strict=True))}
        needed, is_applied = tuple(sample.compared), self.applies_weights
        overlap = Overlap("group", groups, chances, weights, needed=needed, is_applied=is_applied)
        return SampleFit(estimates, predictions, overlap)

    def _fit_of_means(
        self,
        means: Mapping[Pair, Means],
        imputed: Mapping[Pair, Array],
        chances: Array,
        weights: Array,
    ) -> SampleFit:
        sample, labels = self.sample, self.sample.groups.labels
        terms = {pair: equations.by_means(each) for pair, each in means.items()}
        fit = self._fit_of(terms, chances, weights)
        fit.predictions["outcome"] = {}
        for (a, b), each in means.items():
            name = sample.comparison(a, b)
            fit.estimates |= {
                Key(BY_GROUP, name, "mean", group=labels[a]): each.a,
                Key(BY_GROUP, name, "equalized", group=labels[a]): each.equalized,
                Key(BY_GROUP, name, "mean", group=labels[b]): each.b,
            }
            fit.predictions["outcome"][name] = np.where(sample.in_group(b), imputed[a, b], np.nan)
        return fit

    def _missed_terms(
        self, model: Model, outcome: Fit, fit: SampleFit, weights: Array
    ) -> list[Note]:
        """For the estimators that rest on the outcome model alone."""
        assert fit.overlap is not None
        chances, reductions = fit.overlap.probabilities, self._reductions(fit)
        if not reductions:
            return []
        index = model.features.values.index(outcome.coefficients)
        fitted = Fitted(model, model.target, outcome.family.mean(index))
        steps, logarithms = (
            partial(check, self.sample, fitted, fit.overlap, reductions)
            for check in (missed_steps, missed_logarithms)
        )
        others = partial(
            missed_by_outcome, self.sample, model, outcome, index, weights, chances, reductions
        )
        notes: list[Note] = []
        # A logarithm is the steadiest remedy for a long tail. Steps come before the other curves,
        # or they would pass for one, which no spline then follows.
        for check in (logarithms, steps, others):
            if any_of(found := check(), NoteKind.MISSED_TERM):
                return found
            notes += [note for note in found if not any_of(notes, note.kind)]
        return notes

    def _reductions(self, fit: SampleFit) -> dict[Pair, Estimate]:
        """Those to check. In a group without events it is zero whatever the model's terms."""
        sample, found = self.sample, {}
        for pair in sample.pairs:
            reduction, gap = (
                fit.estimates[Key(MAIN, sample.comparison(*pair), term)]
                for term in ("reduction", "total")
            )
            if sample.rough_error(reduction) > _NO_ERROR * sample.rough_error(gap):
                found[pair] = reduction
        return found


class ByImputation(_Equalization):
    models: ImputationModels

    def __init__(self, sample: Sample, options: Options, settings: None) -> None:
        super().__init__(
            ImputationModels(with_others_apart(sample), options), "weighting and imputation"
        )
        if not self.models.all_parametric:
            text = (
                "This estimator is not doubly robust, so with machine learning or your own "
                "predictions its intervals have no guarantee."
            )
            if not options.refits:
                text += " They are as wide as with parametric models."
            text += ' For valid intervals, use estimator="dr".'
            self.notes.append(Note(NoteKind.NOT_DOUBLY_ROBUST, text))

    def estimate(self, fitter: Fitter) -> SampleFit:
        sample, weights, groups = self.sample, fitter.weights, self.sample.groups
        # The models' errors are added below, by the parametric fits to the whole sample.
        found = replace(fitter, robust=False).crossfit(self.models.predict)
        chances = by_level(found["group"])
        standardized = {
            g: equations.standardized(
                weights, inverse(sample.in_group(g), chances[:, g], weights, groups.describe(g))
            )
            for g in sample.compared
        }
        own = {g: group.mean(sample.outcome) for g, group in standardized.items()}
        imputed = {(a, b): standardized[b].mean(found[a, b]) for a, b in sample.pairs}
        if fitter.values_only:
            return self._fit_of_imputed(own, imputed, found, weights)
        imputer, fold = self.models.parametric_imputer, fitter.whole()
        outcome, carried = fold.parametric(imputer.outcome), self._carrying_weights(fitter)
        errors = imputer.errors(
            fold, outcome, {(a, b): standardized[b].weights for a, b in imputed}
        )
        own = {g: carried(mean, g).merged(sample.size) for g, mean in own.items()}
        imputed = {
            (a, b): (carried(mean, b) + errors[a, b]).merged(sample.size)
            for (a, b), mean in imputed.items()
        }
        fit = self._fit_of_imputed(own, imputed, found, weights)
        if not fitter.describes:
            return fit
        weighted = Standardized(standardized, carried)
        fit.checks.append(partial(unlike_in_baseline, self.models, fit, weights, weighted))
        if self.models.all_parametric:
            shares = {g: group.weights for g, group in standardized.items()}
            reductions = self._reductions(fit)
            if imputer.confounders and sample.roles.within:
                fitted = fold, outcome, shares, reductions
                fit.checks.append(partial(confounders_off, sample, imputer, *fitted))
            elif isinstance(imputer, Integral) and imputer.confounders:
                given = imputer.outcome, outcome, found, weights, reductions
                fit.checks.append(partial(draws_off, sample, *given))
        # The first warning ends the checks, and this one needs the least evidence.
        if (model := self.models.imputer.outcome).is_parametric:
            fit.checks.append(partial(self._missed_terms, model, outcome, fit, weights))
        return fit

    def _fit_of_imputed(
        self,
        own: Mapping[int, Estimate],
        imputed: Mapping[Pair, Estimate],
        found: Mapping[Any, Array],
        weights: Array,
    ) -> SampleFit:
        means = {(a, b): Means(own[a], own[b], mean) for (a, b), mean in imputed.items()}
        predictions = {pair: found[pair] for pair in means}
        return self._fit_of_means(means, predictions, by_level(found["group"]), weights)

    def _carrying_weights(self, fitter: Fitter) -> Callable[[Estimate, int], Estimate]:
        """What adds the group model's error to one group's standardized mean."""
        model = self.models.parametric_group
        fit, values = fitter.whole().parametric(model), model.features.values
        fitted, bound = by_level(fit(values)), fitter.clip or 1e-10

        def carried(mean: Estimate, g: int) -> Estimate:
            (score,) = mean.parts
            pull = np.zeros_like(fitted)
            free = (fitted[:, g] > bound) & (fitted[:, g] < 1 - bound)
            np.divide(-score.values, fitted[:, g], out=pull[:, g], where=free)
            if fitter.folds is None:
                return mean + fit.prediction_error(values, through_levels(pull))
            return mean + fit.error(fit.gradient(values, through_levels(pull)))

        return carried


class ByRegression(_Equalization):
    models: RegressionModels

    applies_weights = False

    def __init__(self, sample: Sample, options: Options, settings: None) -> None:
        sample = with_others_apart(sample)
        super().__init__(RegressionModels(sample, options), "regression")
        full, marginal = self.models.outcome.basis, self.models.marginal.basis
        self._confounding = np.array([t in sample.roles.adjusting for t in full.column_terms])
        self._matrix = full.raw()
        self._contrasts = {
            pair: [group_contrast(sample, each, *pair) for each in (full, marginal)]
            for pair in sample.pairs
        }

    def estimate(self, fitter: Fitter) -> SampleFit:
        models, fold = self.models, fitter.whole()
        full, marginal = fold.parametric(models.outcome), fold.parametric(models.marginal)
        features, regression = models.outcome.basis, marginal.regression
        # Σ α_k θ_k is the group's coefficient in the regression of the index Σ α_k X_k.
        slopes = features.raw_coefficients(full.coefficients) * self._confounding
        index = regression.fit(LeastSquares(), self._matrix @ slopes)
        terms = {}
        for pair, (in_full, in_marginal) in self._contrasts.items():
            thetas = regression.leverage(in_marginal) @ self._matrix
            in_confounders = features.direction(thetas * self._confounding)
            terms[pair] = equations.terms(
                total=marginal.combination(in_marginal),
                remaining=full.combination(in_full + in_confounders) + index.error(in_marginal),
            )
        if fitter.values_only:
            return self._fit_of(terms, np.ones((1, len(self.sample.groups.labels))), fitter.weights)
        fit = self._fit_of(terms, by_level(plain(fold.predict(models.weighting))), fitter.weights)
        if fitter.describes:
            weights = fitter.weights
            fit.checks.append(partial(unlike_in_baseline, models, fit, weights))
            fit.checks.append(partial(self._missed_terms, models.outcome, full, fit, weights))
            fit.checks.append(partial(across_groups, self.sample))
        return fit


class DoublyRobust(_Equalization):
    models: DoublyRobustModels

    def __init__(self, sample: Sample, options: Options, settings: None) -> None:
        super().__init__(DoublyRobustModels(with_others_apart(sample), options), "doubly robust")

    def estimate(self, fitter: Fitter) -> SampleFit:
        sample, weights, groups = self.sample, fitter.weights, self.sample.groups
        found = fitter.crossfit(partial(self.models.predict, robust=fitter.robust))
        chances = by_level(found["group"])
        inverses = {
            g: inverse(sample.in_group(g), chances[:, g], weights, groups.describe(g))
            for g in sample.compared
        }
        own = {
            g: equations.doubly_robust_mean(weights, sample.outcome, found[g], inverses[g])
            for g in sample.compared
        }
        means, ratios = {}, {}
        for pair in sample.pairs:
            a, b = pair
            of_b = np.clip(chances[:, b], NUMERICAL_ZERO, 1)
            ratios[pair] = sample.in_group(a) * found[pair, "omega"] / of_b
            given = Nuisances(
                mu=found["outcome"],
                kappa=found[pair, "kappa"],
                nu=found[pair, "nu"],
                t=found[pair, "t"],
                inverse_a=inverses[a],
                inverse_b=inverses[b],
                ratio=ratios[pair],
            )
            theta = equations.doubly_robust_theta(weights, sample.outcome, given)
            means[pair] = Means(own[a], own[b], theta)
        imputed = {pair: plain(found[pair, "kappa"]) for pair in means}
        fit = self._fit_of_means(means, imputed, plain(chances), weights)
        if not fitter.describes:
            return fit
        return self._described(fit, found, {pair: plain(r) for pair, r in ratios.items()}, weights)

    def _described(
        self,
        fit: SampleFit,
        found: Mapping[Any, Array],
        ratios: Mapping[Pair, Array],
        weights: Array,
    ) -> FitWithRatios:
        sample, labels = self.sample, self.sample.groups.labels
        fit = FitWithRatios(fit.estimates, fit.predictions, fit.overlap, fit.notes)
        fit.predictions["ratio"] = {}
        for pair, ratio in ratios.items():
            scaled = stabilize(ratio, weights)
            shown = np.where(sample.in_group(pair[0]), scaled, np.nan)
            fit.predictions["ratio"][sample.comparison(*pair)] = shown
            fit.ratios.append(
                RatioWeights.of(sample, pair, weights, scaled, found[pair, "unmatched"])
            )
            fit.notes += fit.ratios[-1].notes(sample)
        fit.predictions["marginal_outcome"] = {labels[g]: plain(found[g]) for g in sample.compared}
        assert fit.overlap is not None
        fit.searches = Searches.of(self.models, fit.overlap)
        fit.checks += self._checks(fit, plain(found["outcome"]), ratios)
        return fit

    def _checks(
        self, fit: FitWithRatios, predicted: Array, ratios: Mapping[Pair, Array]
    ) -> Iterator[Callable[[], list[Note]]]:
        assert fit.overlap is not None and fit.searches is not None
        sample, models, model = self.sample, self.models, self.models.outcome
        given = sample, Fitted(model, model.target, predicted), fit.overlap, self._reductions(fit)
        if model.is_parametric:
            yield partial(missed_logarithms, *given, ratios)
        if models.all_parametric and "ratio" not in sample.roles.overrides:
            yield partial(missed_steps, *given)
        if is_examined(model):
            yield partial(self._unbalanced_terms, sample.outcome - predicted, ratios, fit)
        yield partial(shared_in_baseline, models.marginal, fit.searches, fit)

    def _unbalanced_terms(
        self, residuals: Array, ratios: Mapping[Pair, Array], fit: FitWithRatios
    ) -> list[Note]:
        assert fit.overlap is not None
        for pair, reduction in self._reductions(fit).items():
            balance = Balance(self.models, residuals, fit.overlap, pair, ratios[pair])
            fit.is_outcome_far_off |= balance.is_outcome_far_off()
            if notes := balance.notes(reduction):
                return notes
        return []

    def may_understate_errors(self, fit: SampleFit) -> bool:
        assert isinstance(fit, FitWithRatios)
        reductions = self._reductions(fit).values()
        if fit.is_outcome_far_off or has_thin_variance(reductions, self.sample.size):
            return True
        widest = max(model.features.values.width for model in self.models.declared)
        if any(each.effective_rows < _ROWS_FOR_A_COEFFICIENT * widest for each in fit.ratios):
            return True
        return weights_fall_short(self.models, fit)

    def fitted_outcomes(self, fit: SampleFit) -> list[tuple[Model, Array]]:
        sample, given_c = self.sample, fit.predictions["marginal_outcome"]
        in_groups = [sample.in_group(g) for g in sample.compared]
        model = replace(self.models.marginal, rows=np.any(in_groups, axis=0))
        return [(model, np.select(in_groups, list(given_c.values())))]


ESTIMATORS: dict[str, Callable[[Sample, Options, None], Estimator]] = {
    "imputation": ByImputation,
    "regression": ByRegression,
    "dr": DoublyRobust,
}
