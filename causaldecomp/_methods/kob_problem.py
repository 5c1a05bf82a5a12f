"""What `kob` estimates on one pair of groups."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from .._engine.options import Options
from .._engine.overlap import Overlap, by_level
from .._engine.problem import MAIN, Findings, Key, Problem, described, kind_of
from .._engine.sample import A, B, Sample
from .._formula.grammar import Terms
from .._inference.estimate import Estimate
from .._messages import (
    CausalDecompError,
    Note,
    is_number,
    listing,
)
from .._nuisance.crossfit import Fitter, Fold
from .._nuisance.model import Model
from .._types import Array
from .kob_estimators import (
    BATCH,
    INTERCEPT,
    Classical,
    Counterfactual,
    Means,
    Models,
    Parts,
    weighted_mean,
    with_error_of,
)
from .kob_measures import Measures, Target

ROLES = {"dr": ("outcome", "group"), "regression": ("outcome",), "weighting": ("group",)}
_HEAP = 0.05


@dataclass(frozen=True)
class Settings:
    estimator: str
    reference: Any
    quantiles: tuple[float, ...]
    measures: tuple[str, ...]
    scale: str
    rif: str
    kernel: str
    bandwidth: float | None
    follow_up: str | None = None
    """"net", "detail" or "threefold": the table to make instead of the main one."""
    blocks: Mapping[str, Terms] | None = None
    normalize: bool = False


class Kob(Problem):
    def __init__(self, sample: Sample, options: Options, settings: Settings) -> None:
        super().__init__(sample, options)
        self.settings, groups = settings, sample.groups
        self.cells = described(groups)
        self.check_cells(None, self.least_rows)
        self.balanced = terms = self.roles.explaining
        self.reference = A if settings.reference == "a" else B
        self.one_reference = settings.reference in ("a", "b")
        ranks, transformed = settings.scale == "rank", settings.quantiles or settings.measures
        if kind_of(sample.outcome) == "binary" and (ranks or settings.quantiles):
            raise CausalDecompError(
                f"{sample.outcome_name} has two values, so no ranks or quantiles to decompose."
            )
        self.measures = Measures(
            sample.outcome,
            sample.weights,
            [groups.codes == g for g in (A, B)] if settings.rif == "group" else [None],
            ranks=ranks,
            quantiles=settings.quantiles,
            others=settings.measures,
            kernel=settings.kernel,
            bandwidth=settings.bandwidth,
        )
        if "outcome" in sample.supplied and transformed:
            raise CausalDecompError(
                "Predictions of the outcome serve the mean only, not its distribution."
            )
        for role in self.roles.overrides:
            self.restrict(role, terms)
        self.full = self._models(terms, {})
        self.weighting = (
            self.full.group[0] if self.full.group else self._group_model(terms, stand_in=True)
        )
        if not self.one_reference or settings.follow_up in ("detail", "threefold"):
            self._require_linear()
        blocks = settings.blocks if settings.follow_up == "net" and settings.blocks else {}
        self.restricted = {name: self._without(block) for name, block in blocks.items()}
        self.note_absent_levels(terms, groups)
        self._describe()

    def _group_model(self, terms: Terms, **settings: Any) -> Model:
        return self.model(
            "group",
            terms,
            self.sample.groups,
            in_denominator=True,
            decides_trimming=True,
            **settings,
        )

    def _models(self, terms: Terms, own: Mapping[str, Terms]) -> Models:
        sample, roles = self.sample, ROLES[self.settings.estimator]
        outcome = partial(
            self.model,
            "outcome",
            terms,
            sample.outcome,
            kind="signal" if self.settings.scale == "rank" else None,
            rows=sample.groups.codes == self.reference,
            override=own.get("outcome"),
        )
        group = partial(self._group_model, terms, override=own.get("group"))
        return Models(
            (outcome(), outcome(stand_in=True)) if "outcome" in roles else None,
            (group(), group(stand_in=True)) if "group" in roles else None,
        )

    def _without(self, block: Terms) -> Models:
        roles = self.roles
        rest = tuple(term for term in roles.explaining if term not in block)
        gone = roles.columns_of(block) - roles.columns_of(rest)
        own = {
            role: tuple(t for t in terms if t not in block and not roles.columns_of([t]) & gone)
            for role, terms in roles.overrides.items()
        }
        return self._models(rest, own)

    def _require_linear(self) -> None:
        outcome = self.full.outcome
        linear = (
            outcome and outcome[0].description == "least squares" and self.options.folds is None
        )
        if self.settings.estimator != "regression" or not linear:
            subject = (
                f"reference={self.settings.reference!r}"
                if self.settings.follow_up is None
                else "This table"
            )
            raise CausalDecompError(
                f"{subject} belongs to the classical linear decomposition. Fit with "
                'estimator="regression", no folds, and least squares (learner="ols" for a binary '
                "outcome). net_contributions() works with any estimator."
            )

    def _describe(self) -> None:
        settings, labels = self.settings, self.sample.groups.labels
        estimator = {"dr": "doubly robust"}.get(settings.estimator, settings.estimator)
        if self.one_reference:
            own, other = map(self.sample.groups.describe, (self.reference, 1 - self.reference))
            reference = f"outcomes of {own} at the characteristics of {other}"
        elif is_number(settings.reference):
            reference = f"coefficients weighted {settings.reference:g} on those of {labels[A]}"
        else:
            dummy = "with" if settings.reference == "pooled" else "without"
            reference = f"pooled coefficients, {dummy} a group dummy"
        self.facts = {"Estimator": estimator, "Reference": reference}
        if settings.scale == "rank":
            self.facts["Outcome"] = f"rank of {self.sample.outcome_name}"
            if settings.quantiles:
                self.facts["Quantiles"] = "gaps in the probability of exceeding each"
        elif settings.quantiles or settings.measures:
            self.facts["RIFs"] = (
                "of each group" if settings.rif == "group" else "of the two groups together"
            )
            if widths := dict.fromkeys(f"{width:.3g}" for width in self.measures.bandwidths):
                self.facts["RIFs"] += (
                    f"; {settings.kernel} kernel, bandwidth {' and '.join(widths)}"
                )
        if settings.estimator != "dr" and not all(model.is_parametric for model in self.models):
            self.notes.append(
                Note(
                    "With machine learning or your own predictions, only the doubly robust "
                    "estimator has valid intervals. These have no guarantee."
                )
            )

    def predict(self, fold: Fold) -> dict[str, Array]:
        found = {"group": fold.predict(self.weighting)}
        if self.full.outcome is not None:
            target = next(self.measures.targets(fold.weights)).values
            found["outcome"] = fold.predict(replace(self.full.outcome[0], target=target))
        return found

    def estimate(self, fitter: Fitter) -> Findings:
        members = {g: self.members(fitter.weights, g).spread() for g in (A, B)}
        estimator = self._estimator(self.full, fitter)
        without = {name: self._estimator(m, fitter) for name, m in self.restricted.items()}
        classical = self._classical(fitter)
        findings, tied = Findings({}), {}
        remaining, size = self.measures.targets(fitter.weights), self.sample.size

        def mean(target: Target, weights: Array) -> Estimate:
            estimate = weighted_mean(weights, target.values)
            return with_error_of(target, estimate, weights, fitter).merged(size)

        while targets := list(itertools.islice(remaining, BATCH)):
            means = [{g: mean(target, own) for g, own in members.items()} for target in targets]
            explained = estimator.explained(targets, means)
            rest = {name: other.explained(targets, means) for name, other in without.items()}
            for at, target in enumerate(targets):
                further = classical(target) if classical else {}
                for name, others in rest.items():
                    further["explained", name] = (explained[at] - others[at]).merged(size)
                findings.estimates |= self._terms(target, means[at], explained[at], further)
                if target.tied > _HEAP or target.degenerate:
                    tied[f"{target.quantile:g}"] = target.tied
        if tied:
            findings.notes.append(
                Note(
                    f"The quantiles {listing(tied, quote=False)} are degenerate: they fall on ties "
                    f"(up to {max(tied.values()):.0%} of the sample has one value) or on the "
                    "outcome's extreme. Their estimates and intervals are unreliable."
                )
            )
        if not fitter.values_only:
            self._report(findings, estimator.predictions, fitter)
        return findings

    def _terms(
        self, target: Target, mean: Means, explained: Estimate, further: Parts
    ) -> dict[Key, Estimate]:
        comparison, labels = self.sample.comparison(A, B), self.sample.groups.labels
        key = partial(Key, comparison=comparison, measure=target.measure, quantile=target.quantile)
        total, table = mean[A] - mean[B], str(self.settings.follow_up)
        counterfactual = mean[A] - explained if self.reference == A else mean[B] + explained
        return {
            key(MAIN, term="total"): total,
            key(MAIN, term="explained"): explained,
            key(MAIN, term="unexplained"): total - explained,
            key(MAIN, term="counterfactual"): counterfactual,
            **{key("by_group", term="mean", group=labels[g]): mean[g] for g in (A, B)},
            **{key(table, term=term, variable=name): e for (term, name), e in further.items()},
        }

    def _estimator(self, models: Models, fitter: Fitter) -> Counterfactual | Classical:
        if self.one_reference:
            return Counterfactual(self, models, self.reference, fitter)
        assert models.outcome is not None
        terms = models.outcome[0].features.terms
        return Classical(self, terms, self.settings.reference, fitter, normalize=False)

    def _classical(self, fitter: Fitter) -> Callable[[Target], Parts] | None:
        """What splits a target for `detail` or `threefold`, if one of them asked."""
        settings, terms = self.settings, self.terms("outcome", self.roles.explaining)
        if settings.follow_up not in ("detail", "threefold"):
            return None
        classical = Classical(self, terms, settings.reference, fitter, normalize=settings.normalize)
        blocks: Any = {None: [None, *terms]}
        if settings.blocks is not None:
            blocks = {**settings.blocks, INTERCEPT: [None]}
        return partial(classical.parts, blocks=blocks, threefold=settings.follow_up == "threefold")

    def _report(self, findings: Findings, found: Mapping[str, Array], fitter: Fitter) -> None:
        groups = self.sample.groups
        names = {"group": groups.labels[A], "outcome": groups.labels[self.reference]}
        findings.predictions = {role: {names[role]: values} for role, values in found.items()}
        # Regression extrapolates where weighting would fail, so its overlap is checked too.
        chance = found["group"] if "group" in found else fitter.whole().predict(self.weighting)
        target = 1 - self.reference if self.one_reference else None
        findings.overlap = Overlap("group", groups, by_level(chance), fitter.weights, target=target)
