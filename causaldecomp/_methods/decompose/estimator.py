"""Feeds the predictions of `decompose` to its equations, and names what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..._engine.cautions.missed import Searches
from ..._engine.cautions.overlap import overlap_notes
from ..._engine.cautions.overshoot import overshooting_weights
from ..._engine.estimator import Estimator, SampleFit, treated_against
from ..._engine.keys import BY_GROUP, MAIN, Key
from ..._engine.options import Options
from ..._engine.overlap import Overlap
from ..._engine.sample import A, B, Sample
from ..._engine.weighting import by_level, chance_of, inverse
from ..._formula.levels import Levels
from ..._inference.estimate import Estimate, Population
from ..._inference.traced import plain
from ..._notes import NoteKind, any_of
from ..._nuisance.crossfit import Fitter
from ..._types import Array
from . import equations
from .across_groups import across_groups
from .distributions import AcrossQuantiles
from .equations import Group, GroupGivenQ, WithinQ
from .missed import missed_given_q, where_given_q
from .models import MARGINAL_ROLES, Models, Settings
from .small_product import Factors, small_prevalence

DETAIL = "detail"
"""The table of each level's part of each term."""
GAINS = "gains"
"""The table of what each rule of assignment adds to the gap in baselines."""
RATES = "rates"
"""The table of gaps in the share treated: `whole`, and `within` Q."""


@dataclass(frozen=True)
class _Level:
    """The decomposition of one level against no treatment."""

    a: Group
    b: Group
    parts: Mapping[str, Estimate]
    """Of the terms that are sums over the levels."""
    gains: Mapping[str, Estimate]
    rates: Mapping[str, Estimate]


class Decomposition(Estimator):
    models: Models
    treatment: Levels
    covariances = frozenset({"selection", "conditional_selection"})
    may_vanish = covariances | {"covariance"}

    def __init__(self, sample: Sample, options: Options, settings: Settings) -> None:
        super().__init__(Models(sample, options, settings))
        self.treatment, self.potential = self.models.treatment, self.models.outcome
        self._rule = None if settings.rule is None else settings.rule[sample]
        self._several = len(self.treatment.labels) > 2
        self._quantiles = None
        self.of_one_level = {0: ["baseline"]}
        self.traces_robust_errors = not settings.quantiles
        self.header["Treatment"] = treated_against(self.treatment)
        if sample.roles.within:
            self.header["Within"] = ", ".join(term.label for term in sample.roles.within)
        if settings.quantiles:
            self._quantiles = AcrossQuantiles(self.models, settings.quantiles)
            self.header["Quantiles"] = "gaps between the groups' own quantiles"

    def estimate(self, fitter: Fitter) -> SampleFit:
        sample, models, weights = self.sample, self.models, fitter.weights
        found, pseudo = models.probed(fitter.crossfit(models.predict, nested=models.nested), fitter)
        members = {g: Population(weights, sample.in_group(g)) for g in (A, B)}
        means = {g: members[g].mean(sample.outcome) for g in (A, B)}
        baselines = {g: members[g].mean(pseudo[0]) for g in (A, B)}
        levels, within = {}, {}
        for d in models.treated_levels:
            own = means
            if self._several:
                outcome = self._with_one_level(found, pseudo[0], d)
                own = {g: members[g].mean(outcome) for g in (A, B)}
            effect, received = pseudo[d] - pseudo[0], self.treatment.codes == d
            a, b = (
                Group(own[g], baselines[g], members[g].mean(received), members[g].mean(effect))
                for g in (A, B)
            )
            if models.nested:
                within[d] = self._within(found, d, effect, weights)
            levels[d] = self._level(a, b, within.get(d), d, effect, members, weights)
        fit = SampleFit(self._named(means, baselines, levels))
        if self._quantiles is not None:
            rates = {
                A: [v.a.treated for v in levels.values()],
                B: [v.b.treated for v in levels.values()],
            }
            self._quantiles.add_to(fit, found, rates, fitter)
        if not fitter.describes:
            return fit
        found = {name: plain(values) for name, values in found.items()}
        fit = self._described(fit, found, weights)
        if models.nested:
            self._judge_given_q(fit, found, pseudo, within, weights)
        if models.options.interval != "percentile":
            factors = [Factors(level.rates["within"], level.b.ate) for level in levels.values()]
            fit.checks.append(partial(small_prevalence, sample, models.options, factors))
        return fit

    def _with_one_level(self, found: Mapping[Any, Array], untreated: Array, level: int) -> Array:
        chances = found["propensity"]
        share = (chances[:, level] + 1e-12) / (chances[:, 1:] + 1e-12).sum(axis=1)
        return equations.outcome_with_one_level(
            self.sample.outcome,
            untreated,
            found["outcome"][:, 0],
            self.treatment.codes,
            level,
            share,
        )

    def _within(
        self, found: Mapping[Any, Array], level: int, effect: Array, weights: Array
    ) -> WithinQ:
        groups = []
        for column, g in enumerate((A, B)):
            member, chance = self.sample.in_group(g), chance_of(found["group"], g)
            inverse_chance = inverse(member, chance, weights, self.sample.groups.describe(g))
            cate, rate = (found[role, level][:, column] for role in MARGINAL_ROLES)
            groups.append(GroupGivenQ(member, chance, inverse_chance, cate, rate))
        return WithinQ(groups[0], groups[1], self.treatment.codes == level, effect, weights)

    def _level(
        self,
        a: Group,
        b: Group,
        within: WithinQ | None,
        level: int,
        effect: Array,
        members: Mapping[int, Population],
        weights: Array,
    ) -> _Level:
        everyone, codes = Population(weights), self.treatment.codes
        joint_rate = everyone.mean(codes == level)
        if within is None:
            parts, gains = equations.unconditional(a, b), equations.gains(a, b)
            population, equalized_rate = joint_rate * a.ate - joint_rate * b.ate, a.treated
        else:
            parts, gains = equations.conditional(a, b, within), within.gains
            population = within.population_gain(within.a) - within.population_gain(within.b)
            equalized_rate = within.equalized_rate()
        del parts["total"], parts["baseline"]
        parts["equalization"] = equations.equalization(b, gains)
        rules = equations.gaps_in_gain(a, b, gains) | {"population": population}
        if self._rule is not None:
            rules["rule"] = members[A].mean(self._rule * effect) - members[B].mean(
                self._rule * effect
            )
        if self._several:  # whoever a rule treats gets the levels in their observed proportions
            mix = joint_rate / everyone.mean(codes > 0)
            rules |= {name: mix * rules[name] for name in ("all", "rule") if name in rules}
        rates = {"whole": a.treated - b.treated, "within": equalized_rate - b.treated}
        return _Level(a, b, parts, rules, rates)

    def _named(
        self,
        means: Mapping[int, Estimate],
        baselines: Mapping[int, Estimate],
        levels: Mapping[int, _Level],
    ) -> dict[Key, Estimate]:
        key, labels = partial(Key, comparison=self.sample.comparison(A, B)), self.treatment.labels
        each = list(levels.values())
        gaps = {"total": means[A] - means[B], "baseline": baselines[A] - baselines[B]}
        tables = {
            MAIN: gaps | equations.summed([level.parts for level in each]),
            GAINS: equations.summed([level.gains for level in each]),
            RATES: equations.summed([level.rates for level in each]),
        }
        named = {key(table, term=t): e for table, terms in tables.items() for t, e in terms.items()}
        for term in each[0].parts:
            named |= {
                key(DETAIL, term=term, level=labels[d]): levels[d].parts[term] for d in levels
            }
        for g in (A, B):
            of_group = partial(key, BY_GROUP, group=self.sample.groups.labels[g])
            named |= {of_group(term="mean"): means[g], of_group(term="baseline"): baselines[g]}
            for term in ("treated", "ate", "covariance"):
                for d, level in levels.items():
                    estimate = getattr(level.a if g == A else level.b, term)
                    named[of_group(term=term, level=labels[d] if self._several else None)] = (
                        estimate
                    )
        return named

    def _described(self, fit: SampleFit, found: Mapping[Any, Array], weights: Array) -> SampleFit:
        groups, labels = self.sample.groups, self.treatment.labels
        propensity = by_level(found["propensity"])
        fit.overlap = Overlap("propensity", self.treatment, propensity, weights, groups)
        chances = dict(zip(labels, propensity.T, strict=True))
        fit.predictions = {
            "propensity": chances if self._several else {labels[1]: found["propensity"]},
            "outcome": self.models.outcome.columns(found["outcome"]),
        }
        if not self.models.nested:
            return fit
        fit.predictions["group"] = {groups.labels[A]: found["group"]}
        for role in MARGINAL_ROLES:
            fit.predictions[role] = {
                f"{groups.labels[g]}, {labels[d]}" if self._several else groups.labels[g]: column
                for d in self.models.treated_levels
                for g, column in zip((A, B), found[role, d].T, strict=True)
            }
        return fit

    def _judge_given_q(
        self,
        fit: SampleFit,
        found: Mapping[Any, Array],
        pseudo: list[Array],
        within: Mapping[int, WithinQ],
        weights: Array,
    ) -> None:
        """Each group's rows are weighted to the other's Q, by the one group model."""
        models, chances, of_extremes = self.models, by_level(found["group"]), []
        subject = "The groups overlap poorly in the variables that they are compared within"
        for g in (A, B):
            overlap = Overlap("group", self.sample.groups, chances, weights, target=g)
            searches = Searches(models, self.sample.roles.within, models.membership, overlap)
            notes = overlap_notes(overlap, fewest=10, of_covariates=subject)
            fit.notes += notes
            if any_of(notes, NoteKind.UNEVEN_WEIGHTS):
                of_extremes.append(partial(overshooting_weights, searches, where_given_q(models)))
        fit.checks.append(partial(missed_given_q, models, found, pseudo, searches))
        fit.checks.append(partial(across_groups, models, within, pseudo, searches, fit))
        fit.checks += of_extremes
