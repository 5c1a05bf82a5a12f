"""The models of the doubly robust estimator, two of which learn from synthetic rows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._engine.cautions.terms import extra_terms, omitted_terms
from ..._engine.options import Options
from ..._engine.sample import Sample
from ..._formula.grammar import Term, crossed, factors_of, union
from ..._inference.estimate import Estimate, accumulate, on_all_rows
from ..._inference.traced import Traced
from ..._matrix import Matrix
from ..._messages import CausalDecompError
from ..._notes import NoteKind
from ..._nuisance.crossfit import Fold
from ..._nuisance.fit import Fit
from ..._nuisance.folds import derive_seed
from ..._nuisance.glm import Regression
from ..._nuisance.learner import Predictor, Training, loss
from ..._nuisance.model import Model
from ..._nuisance.registry import LogitLink, Parametric
from ..._parallel import threads_here
from ..._types import Array
from .confounders import confounder_models, find_confounders, require_weight
from .draws import Draws, Sampler, kinds_of_rows
from .models import Models, outcome_terms
from .ratio_terms import WIDEST_PRODUCT, RatioTerms, width
from .scales import choose_scale

# The synthetic rows of a small sample: for means, for parametric models, for machine learners.
_TO_AVERAGE, _TO_FIT, _TO_LEARN = 32_000, 16_000, 3_000
_UNMATCHED = 0.99
"""A synthetic row resembles almost no real one if it is this sure to be synthetic."""


class DoublyRobustModels(Models):
    """`equations.Nuisances` says what each predicts."""

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options, weighted=True)
        roles, variables = sample.roles, sample.variables
        main = union(roles.within, roles.adjusting, roles.explaining)
        self.outcome = self.declare("outcome", outcome_terms(sample), sample.outcome)
        self._need_mediators_of(self.outcome)
        used = union(self.outcome.features.terms, self.terms("ratio", main))
        self._confounders = find_confounders(sample, used)
        for number in (each for each in self._confounders if each.levels is None):
            choose_scale(self, number, robust=True)
        self._of_confounders = confounder_models(self, self._confounders, chained=True)
        drawn = [confounder.factor for confounder in self._confounders]
        self.notes += [*extra_terms(sample, "ratio", main), *omitted_terms(sample, "ratio", main)]
        said = len(self.notes)
        self.marginal = self._declare_marginal()
        self._averaged = self._declare_averaged()
        self._ratio_terms = RatioTerms(sample, drawn)
        self._ratio = self.declare(
            "ratio",
            (),
            np.zeros(sample.size),
            kind="binary",
            override=self.terms("ratio", self._ratio_terms.terms),
            in_denominator=True,
        )
        # Columns of our own making may repeat the user's, which is no news.
        self.notes[said:] = [n for n in self.notes[said:] if n.kind is not NoteKind.ALIASED]
        learned = [model for model in (self._averaged, self._ratio) if not model.is_parametric]
        for model in learned:
            _check_takes_weights(model)
        given = factors_of(term for model in self._of_confounders for term in model.features.terms)
        fixed = [*factors_of([sample.group_term, *roles.within, *used]), *given]
        self._kinds = kinds_of_rows(variables, fixed, variables.columns_of(drawn))
        if learned:  # it tunes itself on real rows, so each keeps its own draws
            self._kinds = np.argsort(np.argsort(self._kinds, kind="stable"))
        self._to_train = max(_TO_LEARN if learned else _TO_FIT, sample.size)
        self._donor_kinds = kinds_of_rows(variables, [*reversed(drawn), *given])
        self._donor_order = np.argsort(self._donor_kinds, kind="stable")

    def predict(self, fold: Fold, robust: bool = False) -> dict[Any, Array]:
        """By name; by group, its mean given C; and by pair and name."""
        sample, values = self.sample, self.outcome.features.values
        outcome, fits = fold.fit(self.outcome), [fold.fit(m) for m in self._of_confounders]
        test = np.flatnonzero(fold.test)
        found: dict[Any, Array] = {"group": fold.predict(self.weighting)}
        found["outcome"] = on_all_rows(outcome(values[test]), test, sample.size)
        if robust and isinstance(outcome, Fit):
            found["outcome"] = _traced(found["outcome"], partial(outcome.prediction_error, values))
        in_groups = [self.marginal.features.at(sample.as_group(g)) for g in sample.compared]
        given_group = fold.predict(self.marginal, in_groups)
        found |= {g: given_group[:, at] for at, g in enumerate(sample.compared)}
        for a, b in sample.pairs:
            donors = self._donor_order[self._trains(fold, a)[self._donor_order]]
            sampler = Sampler(
                sample,
                self._confounders,
                self._of_confounders,
                fits,
                fold,
                a,
                donors,
                self._donor_kinds,
            )
            own = self._predict_pair(fold, sampler, outcome, a, b, robust)
            found |= {((a, b), name): each for name, each in own.items()}
        return found

    def _predict_pair(
        self, fold: Fold, sampler: Sampler, outcome: Predictor, a: int, b: int, robust: bool
    ) -> dict[str, Array]:
        sample, size, seed = self.sample, self.sample.size, derive_seed(fold.seed, "draws")
        in_a, in_b = sample.in_group(a), sample.in_group(b)
        of_b = np.flatnonzero(self._trains(fold, b))
        require_weight(fold.weights[of_b])
        train = sampler.draw(of_b, self._kinds, self._to_train / (sample.weights @ in_b), seed)
        per_weight = max(_TO_AVERAGE, 4 * size) / sample.weights.sum()
        test = sampler.draw(np.flatnonzero(fold.test), self._kinds, per_weight, seed + 1)
        as_drawn = self._ratio_terms.following(sampler.setting(test.values))

        # The second-stage models see the sample's own rows, and beneath them the synthetic ones.
        observed = [c.values if c.levels is None else c.levels.codes for c in self._confounders]
        both = [np.concatenate(each) for each in zip(observed, train.values, strict=True)]
        setting = self._ratio_terms.following(sampler.setting(both))
        source = np.concatenate([np.arange(size), train.source])
        is_synthetic = np.arange(len(source)) >= size
        real = fold.weights * in_a
        synthetic = train.weights(fold.weights)
        synthetic *= real.sum() / synthetic.sum()  # so that `clip` means the same at any sizes

        def fit(model: Model, target: Array, of_real: Array) -> tuple[Predictor, Matrix]:
            values = model.features.at(setting, source)
            named = replace(model, name=self._name(model, a, b), target=target)
            weights = np.concatenate([of_real, synthetic])
            return self._fit_stacked(fold, named, values, weights, source, robust), values

        imputed = outcome(self.outcome.features.at(setting, source))
        averaged, for_averaged = fit(self._averaged, imputed, np.zeros(size))
        ratio, for_ratio = fit(self._ratio, is_synthetic.astype(float), real)

        for_outcome = self.outcome.features.at(as_drawn, test.source)
        kappa = test.mean(outcome(for_outcome), size)
        held = np.flatnonzero(fold.test & in_a)
        chance, nu = np.zeros((2, size))
        if len(held):
            chance[held], nu[held] = ratio(for_ratio[held]), averaged(for_averaged[held])
        if_synthetic = ratio(self._ratio.features.at(as_drawn, test.source))
        self._log_loss(fold, test, chance, if_synthetic, a, b)
        if robust and isinstance(outcome, Fit):
            kappa = _traced(
                kappa, lambda s: outcome.error(outcome.gradient(for_outcome, test.weights(s)))
            )
        if robust and isinstance(ratio, Fit):

            def error(sensitivity: Array) -> Estimate:
                stacked = ratio.prediction_error(
                    for_ratio, np.pad(sensitivity, (0, len(synthetic)))
                )
                scores = accumulate(stacked.parts.items(), len(source))
                return Estimate.of(0, scores[:size]) + sampler.error(train, scores[size:])

            chance = _traced(chance, error)
        return {
            "kappa": kappa,
            "nu": nu,
            "t": test.mean(averaged(self._averaged.features.at(as_drawn, test.source)), size),
            "omega": self._odds(fold, chance, a, b),
            "unmatched": test.mean(if_synthetic > _UNMATCHED, size),
        }

    def _odds(self, fold: Fold, chance: Array, a: int, b: int) -> Array:
        """Only a large chance of being synthetic makes a large weight, so only that is clipped."""
        either = replace(
            self._ratio, name=self._name(self._ratio, a, b), target=np.arange(len(fold.test)) % 2
        )
        large = chance > 0.5
        bounded = np.where(large, fold.bounded(either, np.where(large, chance, 0.5)), chance)
        bounded = np.clip(bounded, 1e-10, 1 - 1e-10)
        return bounded / (1 - bounded)

    def _fit_stacked(
        self, fold: Fold, model: Model, values: Matrix, weights: Array, source: Array, robust: bool
    ) -> Predictor:
        rows = np.flatnonzero(weights > 0)
        clusters = None if self.sample.clusters is None else self.sample.clusters[source]
        if isinstance(model.learner, Parametric):
            regression = Regression(values, weights, rows, model.basis.settle, robust)
            regression.clusters = clusters
            return fold.parametric(model, regression)
        units = source if clusters is None else clusters
        training = Training(
            values[rows],
            model.target[rows],
            weights[rows] / weights[rows].mean(),
            model.kind,
            2 * (model.kind == "binary"),
            self.cells.codes[source[rows]],
            units[rows],
            derive_seed(fold.seed, model.role),
            threads_here(),
            True,
            model.features.names[1:],
        )
        if np.ptp(training.target) == 0 or not training.matrix.varies():
            return training.constant()
        return model.learner.fit(training)

    def _log_loss(
        self, fold: Fold, test: Draws, if_real: Array, if_synthetic: Array, a: int, b: int
    ) -> None:
        """The ratio model's, for the diagnostics. The two classes weigh the same."""
        sample, sums = self.sample, np.zeros(3)
        of_synthetic = test.mean(loss(if_synthetic, np.ones(1), "binary"), sample.size)
        for g, losses in ((a, loss(if_real, np.zeros(1), "binary")), (b, of_synthetic)):
            weights = sample.weights * sample.in_group(g)
            weights *= fold.test / weights.sum()
            sums += weights.sum(), weights @ losses, weights.sum() * np.log(2)
        name = self._name(self._ratio, a, b), self._ratio.description, "binary"
        fold.log.losses[name] = fold.log.losses.get(name, 0) + sums

    def _trains(self, fold: Fold, group: int) -> Array:
        """A group's rows outside the fold, whatever their weights in a resample."""
        return self.sample.in_group(group) & (fold.test.all() | ~fold.test)

    def _name(self, model: Model, a: int, b: int) -> str:
        several = len(self.sample.pairs) > 1
        return f"{model.name} ({self.sample.comparison(a, b)})" if several else model.name

    def _declare_marginal(self) -> Model:
        sample, within = self.sample, self.sample.roles.within
        narrow = [
            term
            for term in within
            if not term.is_offset and width(sample.variables, term.factors) <= WIDEST_PRODUCT
        ]
        terms = union(crossed([sample.group_term], narrow), within)
        name = "outcome given the group"
        return self.declare("outcome", (), sample.outcome, name=name, override=terms)

    def _declare_averaged(self) -> Model:
        """ν has the outcome model's link, and its terms less the group and the mediators."""
        sample, roles, outcome = self.sample, self.sample.roles, self.outcome
        gone = sample.columns_of([roles.group, *roles.explaining]) - sample.columns_of(roles.within)
        stay = [
            factor
            for factor in factors_of(outcome.features.terms)
            if factor not in sample.group_term.factors
            and not sample.variables.columns_of([factor]) & gone
        ]
        shortened = (Term.of(*(f for f in t.factors if f in stay)) for t in outcome.features.terms)
        terms = union(roles.within, (term for term in shortened if term.factors))
        has_link = outcome.is_parametric and not outcome.is_least_squares
        is_share = has_link and outcome.kind == "binary" and not outcome.family.has_unit
        return self.declare(
            "outcome",
            (),
            sample.outcome,
            name="averaged outcome",
            kind=outcome.kind if has_link else "signal",
            learner=LogitLink() if is_share else None,
            override=terms,
        )


def _check_takes_weights(model: Model) -> None:
    assert not isinstance(model.learner, Parametric)
    try:
        model.learner.check(model.kind, True, model.name)
    except CausalDecompError:
        raise CausalDecompError(
            f'With estimator="dr" the {model.role} learner is fitted to weighted synthetic rows, '
            f"but {model.description} takes no sample_weight. Choose a learner that does."
        ) from None


def _traced(values: Array, error: Callable[[Array], Estimate]) -> Any:
    """`error` gives that of Σ sensitivity × values."""
    return Traced(values, scores=lambda s: accumulate(error(s).parts.items(), len(values)))
