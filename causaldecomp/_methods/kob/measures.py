"""What one call of `kob` measures: the mean, quantiles, the variance and the Gini coefficient."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._engine.cautions import quantiles as cautions
from ..._engine.cautions.steps import Steps
from ..._engine.overlap import Overlap
from ..._engine.sample import A, B, Sample
from ..._inference.density import Smoother, smoother_of_rif
from ..._inference.distribution import Distribution, Statistic
from ..._inference.estimate import ZERO, Estimate, total
from ..._inference.shape import Ordering
from ..._messages import CausalDecompError
from ..._notes import Note
from ..._types import Array
from .averages import Average
from .heaps import jump_of_own, jump_of_pooled
from .settings import Settings
from .tails import tail_notes
from .targets import Target, Targets

BATCH = 12
"""Measures taken together, so that they share one pass over the design matrix."""


class Measure(NamedTuple):
    name: str
    quantile: float | None = None

    @property
    def place(self) -> str:
        if self.quantile is not None:
            return f"at the quantile {self.quantile:g}"
        return f"in the {'Gini coefficient' if self.name == 'gini' else self.name}"


MEAN = Measure("mean")


class Measures:
    """Those of one sample, with what every resample shares: one sort, and the bandwidths."""

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self.sample, self.settings = sample, settings
        self.smoothers: list[dict[float, Smoother]] = []
        """Of the RIFs: for all the rows, or for groups b and a."""
        if settings.quantiles and not settings.ranks and settings.rif != "none":
            scopes = self.under(sample.weights).scopes
            self.smoothers = [self._smoothers(scope.distribution) for scope in scopes]

    @cached_property
    def ordering(self) -> Ordering:
        sample = self.sample
        return Ordering(sample.outcome, sample.clusters, sample.dependent)

    def under(self, weights: Array, values_only: bool = False) -> "Measuring":
        return Measuring(self, weights, values_only)

    def wanted(self, abridged: bool) -> list[Measure]:
        """The mean comes first. If `abridged`, the outer quantiles stand for all."""
        quantiles = self.settings.quantiles
        if abridged and len(quantiles) > 2:
            quantiles = quantiles[0], quantiles[-1]
        others = map(Measure, self.settings.measures)
        return [MEAN, *(Measure("quantile", p) for p in quantiles), *others]

    def _smoothers(self, distribution: Distribution) -> dict[float, Smoother]:
        settings = self.settings
        if settings.bandwidth:
            return dict.fromkeys(settings.quantiles, Smoother(settings.kernel, settings.bandwidth))
        found = {p: smoother_of_rif(distribution, p, settings.kernel) for p in settings.quantiles}
        if not all(smoother.bandwidth for smoother in found.values()):
            raise CausalDecompError("The outcome is constant in a group, so it has no quantiles.")
        return found


class Measuring:
    """The measures under one set of weights."""

    def __init__(self, measures: Measures, weights: Array, values_only: bool) -> None:
        self._measures, self._weights, self._values_only = measures, weights, values_only
        self._sample, self.settings = measures.sample, measures.settings
        self._distributions: dict[Average, Distribution] = {}
        self.steps = Steps(self._sample.size)
        """It watches the quantiles of `own`."""

    def batches(self, abridged: bool = False) -> Iterator["Batch"]:
        wanted = self._measures.wanted(abridged)
        return (Batch(self, wanted[at : at + BATCH]) for at in range(0, len(wanted), BATCH))

    @cached_property
    def scopes(self) -> list[Targets]:
        """What the RIFs are built on: all the rows, or groups b and a."""
        if self.settings.rif == "group":
            return [self.within(group, self._weights) for group in (B, A)]
        return [Targets(self._measures.ordering, self._weights)]

    def within(self, group: int, weights: Array) -> Targets:
        return Targets(self._measures.ordering, weights, self._sample.in_group(group))

    def target(self, measure: Measure) -> Target:
        """For all the rows, each with the RIF of its own scope."""
        if measure == MEAN and not self.settings.ranks:
            return Target(self._sample.outcome, is_mean=True, kind=None)
        targets = [self.target_in(scope, at, measure) for at, scope in enumerate(self.scopes)]
        if len(targets) == 1:
            return targets[0]
        return Target(
            np.where(self._sample.in_group(A), targets[A].values, targets[B].values),
            lambda weights: total(t.error(weights) if t.error else ZERO for t in targets),
        )

    def target_in(self, scope: Targets, group: int, measure: Measure) -> Target:
        """With the bandwidths of `group`."""
        p = measure.quantile
        if self.settings.ranks:
            return scope.rank() if p is None else scope.above(p)
        if p is not None:
            return scope.quantile(p, self._measures.smoothers[group][p])
        return scope.variance() if measure.name == "variance" else scope.gini()

    def distribution(self, average: Average) -> Distribution:
        if average not in self._distributions:
            self._distributions[average] = Distribution(self._measures.ordering, average.weights)
        return self._distributions[average]

    def own(self, average: Average, measures: Sequence[Measure]) -> list[Estimate]:
        """The measures of the distribution that `average` is the mean of."""
        statistics = {m: self._statistic(average, m) for m in measures if m != MEAN}
        if self._values_only:
            means = average.means([self.target(MEAN)]) if MEAN in measures else []
            return [*means, *(Estimate(each.value) for each in statistics.values())]
        targets = [
            Target(statistics[m].influence) if m != MEAN else self.target(m) for m in measures
        ]
        found = []
        for measure, mean in zip(measures, average.means(targets), strict=True):
            found.append(mean if measure == MEAN else statistics[measure].with_error_of(mean))
            if measure.quantile is not None:
                self.steps.watch(found[-1], self.distribution(average))
        return found

    def linearized(self, average: Average, measure: Measure) -> Array:
        """The values with whose mean under `average` the measure moves."""
        if self.settings.rif == "none" and measure != MEAN:
            return self._statistic(average, measure).influence
        return self.target(measure).values

    def notes(self, groups: Sequence[Average], overlap: Overlap) -> list[Note]:
        """On the quantiles, once they are estimated. `groups` holds b and a."""
        quantiles = self.settings.quantiles
        if not quantiles:
            return []
        if self.settings.rif == "none":
            describe = self._sample.groups.describe
            names = {average: f"the rows with {describe(g)}" for g, average in enumerate(groups)}
            own = self._distributions.items()
            named = {names.get(a, "the counterfactual"): distribution for a, distribution in own}
            return cautions.quantile_notes(named, quantiles)
        scopes = [scope.distribution for scope in self.scopes]
        notes = cautions.degenerate(scopes, quantiles)
        advice = "Other quantiles may be clear of it."
        if not self.settings.ranks:
            advice = 'With rif="none", the total\'s interval allows for heaps.'
            notes = notes or cautions.spikes_in_densities(scopes, self._measures.smoothers)
        notes = notes or cautions.jumps_at_heaps(self._jumps(groups), advice)
        pooled = None if self.settings.rif == "group" else scopes[0]
        tails = tail_notes(list(map(self.distribution, groups)), pooled, overlap, self.settings)
        return notes + [note for note in tails if note.serious or not notes]

    def _statistic(self, average: Average, measure: Measure) -> Statistic:
        distribution, settings = self.distribution(average), self.settings
        if measure.quantile is not None:
            return distribution.linear_quantile(
                measure.quantile, settings.kernel, settings.bandwidth
            )
        return (
            distribution.linear_variance()
            if measure.name == "variance"
            else distribution.linear_gini()
        )

    def _jumps(self, groups: Sequence[Average]) -> Mapping[float, float]:
        """By quantile, how many standard errors the total jumps as a heap comes to lie below it."""
        settings = self.settings
        if settings.rif == "group":
            own, smoothers = [s.distribution for s in self.scopes], self._measures.smoothers
            return {
                p: jump_of_own(own, p, [each[p] for each in smoothers]) for p in settings.quantiles
            }
        pooled = self.scopes[0].distribution
        b, a = (self.distribution(each) for each in groups)
        return {p: jump_of_pooled(pooled, a, b, p) for p in settings.quantiles}


class Batch:
    """Some measures that are taken together."""

    def __init__(self, measuring: Measuring, measures: Sequence[Measure]) -> None:
        self.measuring, self.measures = measuring, measures

    @cached_property
    def targets(self) -> list[Target]:
        return [self.measuring.target(measure) for measure in self.measures]

    def of(self, average: Average) -> list[Estimate]:
        """Each measure: the mean of its RIF or, without RIFs, that of the whole distribution."""
        if self.measuring.settings.rif == "none":
            return self.measuring.own(average, self.measures)
        return average.means(self.targets)
