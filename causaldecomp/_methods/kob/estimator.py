"""Feeds the models of `kob` to its equations, measure by measure, and names what comes out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..._engine.cautions.missed import Searches
from ..._engine.cautions.overlap import FAR_UNMATCHED
from ..._engine.estimator import Estimator, SampleFit
from ..._engine.fitted import FittedModel
from ..._engine.keys import BY_GROUP, MAIN, Key
from ..._engine.options import Options
from ..._engine.overlap import Overlap
from ..._engine.sample import A, B, Sample
from ..._engine.weighting import by_level
from ..._inference.estimate import ZERO, Estimate
from ..._inference.traced import plain
from ..._notes import Note, NoteKind
from ..._nuisance.crossfit import Fitter
from ..._nuisance.model import Model
from ..._types import Array
from .averages import Members
from .classical import Classical
from .counterfactual import Counterfactual
from .equations import Terms
from .fitted import fitted_models
from .gelbach import Gelbach
from .header import header
from .matching import Matching
from .measures import MEAN, Measure
from .models import GivenCharacteristics, Models
from .one_model import of_one_model
from .refits import missed_in_refits
from .reweighted import Reweighted
from .settings import FollowUp, Settings
from .shared_terms import shared_term
from .split import INTERCEPT, Parts, Split, groups_of, means_of
from .thin_parts import thin_parts
from .threefold import troubles_as_reference
from .unseen import unseen_tail


class Kob(Estimator):
    models: Models
    covariances = frozenset({"specification_error", "reweighting_error"})
    may_vanish = covariances
    takes_the_rest = "unexplained"
    of_few_rows = frozenset({"unmatched_a", "unmatched_b"})

    def __init__(self, sample: Sample, options: Options, settings: Settings) -> None:
        super().__init__(Models(sample, options, settings))
        self._settings = settings
        self.header = header(self.models)
        if settings.ranks:
            self.outcome_name = f"rank of {sample.outcome_name}"
        if settings.estimator != "dr" and not self.models.all_parametric:
            text = (
                "This estimator is not doubly robust, so with machine learning or your own "
                'predictions its intervals have no guarantee. Use estimator="dr".'
            )
            self.notes.append(Note(NoteKind.NOT_DOUBLY_ROBUST, text))

    def estimate(self, fitter: Fitter) -> SampleFit:
        if self._settings.follow_up and not fitter.values_only:
            # Taking the first fit's own steps gives its last digits, so that parts add up to it.
            fitter = replace(fitter, starts={})
        if self._settings.splits_coefficients:
            return self._split_coefficients(fitter)
        models, groups = self.models, groups_of(self.sample, fitter)
        full = self._split(models.full, groups, fitter)
        without = {name: self._split(each, groups, fitter) for name, each in models.without.items()}
        fit, measuring = SampleFit({}), models.measures.under(fitter.weights, fitter.values_only)
        by_measure: dict[Measure, Terms] = {}
        means_without: dict[str, Terms] = {}
        for batch in measuring.batches(fitter.abridged):
            means = means_of(batch, groups)
            terms = full.terms(batch, means)
            by_measure |= zip(batch.measures, terms, strict=True)
            rest = {name: split.terms(batch, means) for name, split in without.items()}
            for at, measure in enumerate(batch.measures):
                fit.estimates |= {self._key(MAIN, t, measure): e for t, e in terms[at].items()}
                fit.estimates |= self._by_group(
                    measure, {("mean", A): means[at].a, ("mean", B): means[at].b}
                )
                shorter = {name: rest[name][at] for name in rest}
                if measure == MEAN:
                    means_without = shorter
                parts = self._refitted(terms[at], shorter)
                if measure.quantile is not None:
                    named = {f"the part of {name}": part for name, part in parts.items()}
                    measuring.steps.check(measure.quantile, named or terms[at])
                merged = {
                    ("explained", n): part.merged(self.sample.size) for n, part in parts.items()
                }
                fit.estimates |= self._named_parts(measure, merged)
        fit.estimates |= self._by_group(MEAN, full.by_group())
        fit.notes += measuring.steps.notes(models.options, subject=self._settings.follow_up)
        if without and not fitter.values_only:
            fit.notes += missed_in_refits(without, measuring, means_without)
        if fitter.describes:
            self._describe(fit, full, fitter)
            assert fit.overlap is not None
            fit.notes += [*measuring.notes(groups, fit.overlap), *full.notes]
            fit.searches = searches = Searches.of(models, fit.overlap)
            fit.checks.append(partial(of_one_model, full, measuring, by_measure, searches))
            if isinstance(full, Counterfactual | Reweighted):
                fit.checks.append(partial(shared_term, full, measuring, by_measure[MEAN], searches))
                fit.checks.append(partial(unseen_tail, fit, full, measuring, by_measure[MEAN]))
        return fit

    def distributions(self, fitter: Fitter) -> list[Array]:
        """The rows' weights in groups a and b, and in the counterfactual."""
        groups = groups_of(self.sample, fitter)
        counterfactual = self._split(self.models.full, groups, fitter)
        return [groups[A].weights, groups[B].weights, counterfactual.weights]

    def fitted_outcomes(self, fit: SampleFit) -> list[tuple[Model, Array]]:
        """Where coefficients are compared, the terms define the estimand, so none is missed."""
        outcome = self.models.full.outcome
        if self._settings.compares_coefficients or outcome is None or fit.overlap is None:
            return []
        target = self.models.measures.under(fit.overlap.weights).target(MEAN).values
        (predicted,) = fit.predictions["outcome"].values()
        return [(replace(outcome.model, target=target), predicted)]

    def overlap_to_judge(self, overlap: Overlap) -> Overlap:
        """A pooled regression predicts for no row from the other group alone.

        So unless the groups lie far apart, only their sizes count, as under equal weights.
        """
        if not self._settings.pools or overlap.unmatched.max() > FAR_UNMATCHED:
            return overlap
        return replace(overlap, probabilities=np.full_like(overlap.probabilities, 0.5))

    def fitted_models(self, fitter: Fitter) -> Iterator[FittedModel]:
        return fitted_models(self.models, fitter)

    def _split(
        self, given: GivenCharacteristics, groups: Sequence[Members], fitter: Fitter
    ) -> Split:
        settings = self._settings
        kind: type[Split] = Classical if settings.compares_coefficients else Counterfactual
        if self.sample.roles.within:
            kind = Gelbach
        elif settings.estimator == "reweighted":
            kind = Reweighted
        elif settings.estimator == "matching":
            kind = Matching
        return kind(self.models, given, groups, fitter)

    def _refitted(self, full: Terms, without: Mapping[str, Terms]) -> dict[str, Estimate]:
        """By block, the table of `net_contributions` or `sequential`, if it is asked for."""
        whole, less = full["explained"], {name: t["explained"] for name, t in without.items()}
        if self._settings.follow_up is FollowUp.SEQUENTIAL:
            steps = zip(
                self._settings.blocks or {}, pairwise([ZERO, *less.values(), whole]), strict=True
            )
            return {name: after - before for name, (before, after) in steps}
        return {name: whole - rest for name, rest in less.items()}

    def _split_coefficients(self, fitter: Fitter) -> SampleFit:
        """The table of `detail` or `threefold`, alone."""
        sample, settings, models = self.sample, self._settings, self.models
        split = self._split(models.full, groups_of(sample, fitter), fitter)
        blocks: Any = {None: [None, *models.terms("outcome", sample.roles.explaining)]}
        if settings.blocks is not None:
            blocks = {**settings.blocks, INTERCEPT: [None]}
        fit = SampleFit({})
        for batch in models.measures.under(fitter.weights).batches():
            for measure, parts in zip(batch.measures, split.parts(batch, blocks), strict=True):
                fit.estimates |= self._named_parts(measure, parts)
        fit.notes += split.notes
        if settings.blocks is not None and not fitter.values_only:
            fit.notes += thin_parts(split, blocks)
        if settings.follow_up is FollowUp.THREEFOLD and not fitter.values_only:
            fit.notes += self._of_other_references(fitter)
        return fit

    def _of_other_references(self, fitter: Fitter) -> list[Note]:
        """The fit has examined the regression of its own reference group, if it has one."""
        notes = []
        for reference, g in (("a", A), ("b", B)):
            if reference != self._settings.reference:
                settings = replace(self._settings, reference=reference, follow_up=None)
                twofold = Kob(self.sample, self.models.options, settings)
                notes += troubles_as_reference(twofold, self.sample.groups.describe(g), fitter)
        return notes

    def _key(self, table: str, term: str, measure: Measure, **labels: Any) -> Key:
        return Key(table, self.sample.comparison(A, B), term, *measure, **labels)

    def _by_group(
        self, measure: Measure, found: Mapping[tuple[str, int], Estimate]
    ) -> dict[Key, Estimate]:
        labels = self.sample.groups.labels
        return {self._key(BY_GROUP, t, measure, group=labels[g]): e for (t, g), e in found.items()}

    def _named_parts(self, measure: Measure, parts: Parts) -> dict[Key, Estimate]:
        table = str(self._settings.follow_up)
        return {self._key(table, t, measure, variable=name): e for (t, name), e in parts.items()}

    def _describe(self, fit: SampleFit, split: Split, fitter: Fitter) -> None:
        groups, reference = self.sample.groups, self._settings.reference_group
        names = {"group": groups.labels[A], "outcome": groups.labels[reference]}
        fit.predictions = {role: {names[role]: each} for role, each in split.predictions.items()}
        # Regression extrapolates where weighting would fail, so its overlap is checked too.
        chance = split.predictions.get("group")
        if chance is None:
            chance = plain(fitter.whole().predict(self.models.weighting))
        target = 1 - reference if self._settings.one_reference else None
        is_applied = self._settings.estimator != "regression"
        fit.overlap = Overlap(
            "group", groups, by_level(chance), split.compared, target=target, is_applied=is_applied
        )
