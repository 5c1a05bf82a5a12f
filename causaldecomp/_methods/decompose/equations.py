"""Yu and Elwert, sections 2 and 3. Every gap is a − b.

δ₀ and δ₁ are the pseudo-outcomes, whose means are those of Y⁰ and Y¹; the effect τ is δ₁ − δ₀.
Our own extensions, to several levels and to quantiles, stand at the end.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..._inference.estimate import Estimate, total
from ..._inference.traced import plain, stabilize
from ..._types import Array


@dataclass(frozen=True)
class Group:
    """Table A2: one group's means of Y, Y⁰, D and τ."""

    mean: Estimate
    baseline: Estimate
    treated: Estimate
    ate: Estimate

    @property
    def covariance(self) -> Estimate:
        """Cov(D, τ), since E(Y) = E(Y⁰) + E(D) E(τ) + Cov(D, τ)."""
        return self.mean - self.baseline - self.treated * self.ate


@dataclass(frozen=True)
class Gains:
    """What a group's mean gains over its baseline, if treatment is drawn at random."""

    a: Estimate
    b: Estimate
    """Each at its own rate."""
    b_equalized: Estimate
    """At a's rate."""


def gains(a: Group, b: Group) -> Gains:
    return Gains(a=a.treated * a.ate, b=b.treated * b.ate, b_equalized=a.treated * b.ate)


def unconditional(a: Group, b: Group) -> dict[str, Estimate]:
    """Equation (1)."""
    return {
        "total": a.mean - b.mean,
        "baseline": a.baseline - b.baseline,
        "prevalence": b.ate * (a.treated - b.treated),
        "effect": a.treated * (a.ate - b.ate),
        "selection": a.covariance - b.covariance,
    }


def equalization(b: Group, gains: Gains) -> Estimate:
    """Footnotes 13 and 18: the fall in the gap if b drew its treatments from a."""
    return b.baseline + gains.b_equalized - b.mean


def gaps_in_gain(a: Group, b: Group, gains: Gains) -> dict[str, Estimate]:
    """What each of three interventions adds to the gap in baselines."""
    return {
        "randomize": gains.a - gains.b,
        "equalize": gains.a - gains.b_equalized,
        "all": a.ate - b.ate,
    }


# The conditional decomposition


@dataclass(frozen=True, eq=False)
class GroupGivenQ:
    """One group's functions of Q, at everyone's Q."""

    member: Array
    chance: Array
    """P(g | Q)."""
    inverse_chance: Array
    """1(g) / P(g | Q)."""
    cate: Array
    """E(τ | Q, g)."""
    rate: Array
    """E(D | Q, g)."""


class WithinQ:
    """The one-step estimators of section 3.2, applied to the effect δ₁ − δ₀ at once."""

    def __init__(
        self, a: GroupGivenQ, b: GroupGivenQ, treatment: Array, effect: Array, weights: Array
    ) -> None:
        self.a, self.b = a, b
        self._treatment, self._effect, self._shares = treatment, effect, weights / weights.sum()
        self._standing_for: dict[tuple[GroupGivenQ, GroupGivenQ], Array] = {}
        """Weights that sum to one, and give the first group's rows the second's Q."""
        for own, other in ((a, b), (b, a)):
            for target, ratio in ((own, own.member), (other, own.inverse_chance * other.chance)):
                self._standing_for[own, target] = self._shares * stabilize(ratio, weights)

    def gain(self, effects: GroupGivenQ, rates: GroupGivenQ, over: GroupGivenQ) -> Estimate:
        """Theorem 4's ξ₁ − ξ₀: one group's effects at another's rates, over a third's Q."""
        cate, rate = effects.cate, rates.rate
        for_cate = self._standing_for[effects, over] * (self._effect - cate) * rate
        for_rate = self._standing_for[rates, over] * (self._treatment - rate) * cate
        return self._one_step(cate * rate, for_cate + for_rate, over)

    @cached_property
    def gains(self) -> Gains:
        a, b = self.a, self.b
        return Gains(a=self.gain(a, a, a), b=self.gain(b, b, b), b_equalized=self.gain(b, a, b))

    def population_gain(self, group: GroupGivenQ) -> Estimate:
        """Footnote 12: the gain if treatment were drawn from everyone alike in Q."""
        rate = self.a.chance * self.a.rate + self.b.chance * self.b.rate
        standing_for = self._shares * stabilize(group.chance, self._shares)
        for_rate = standing_for * (self._treatment - rate) * group.cate
        return self._one_step(self._effect * rate, for_rate, group)

    def equalized_rate(self) -> Estimate:
        """E[ E(D | Q, a) | b ]: how many of b would be treated at a's rates."""
        for_rate = self._standing_for[self.a, self.b] * (self._treatment - self.a.rate)
        return self._one_step(self.a.rate, for_rate, self.b)

    def imbalance(self, own: GroupGivenQ, over: GroupGivenQ) -> Array:
        """The weights that give a mean `over` one group, less those of the rows that stand in."""
        return plain(self._standing_for[over, over]) - plain(self._standing_for[own, over])

    def _one_step(self, plug_in: Array, corrections: Array, over: GroupGivenQ) -> Estimate:
        share = self._standing_for[over, over]
        return Estimate.sum_of(share * plug_in + corrections, share)


def conditional(a: Group, b: Group, within: WithinQ) -> dict[str, Estimate]:
    """Equation (5)."""
    gap, baseline, gains = a.mean - b.mean, a.baseline - b.baseline, within.gains
    b_equalized_at_a = within.gain(effects=within.b, rates=within.a, over=within.a)
    return {
        "total": gap,
        "baseline": baseline,
        "conditional_prevalence": gains.b_equalized - gains.b,
        "conditional_effect": gains.a - b_equalized_at_a,
        "conditional_selection": gap - baseline - (gains.a - gains.b),
        "q_distribution": b_equalized_at_a - gains.b_equalized,
    }


# A treatment with several levels. Each level d has its own τ_d = δ_d − δ₀ and its own 1(D = d), so
# the equations above hold for each, and the terms are their sums.


def outcome_with_one_level(
    outcome: Array, untreated: Array, predicted: Array, received: Array, level: int, share: Array
) -> Array:
    """What estimates Y⁰ + 1(D = d) τ_d, the outcome if no other level had an effect.

    `predicted` is μ(0, X), and `share` is π_d / (1 − π₀). The levels' parts of Y − δ₀ add up.
    """
    residuals = outcome - predicted
    correction = untreated - predicted - (received == 0) * residuals
    return untreated + (received == level) * residuals - share * correction


def summed(levels: Sequence[Mapping[str, Estimate]]) -> dict[str, Estimate]:
    return {name: total(each[name] for each in levels) for name in levels[0]}


# Quantiles


@dataclass(frozen=True)
class Quantiles:
    """One group's quantile after each of the paper's three sequential interventions."""

    observed: Estimate
    randomized: Estimate
    """Treated at random, at its own rate."""
    equalized: Estimate
    """At a's rate."""
    untreated: Estimate


def at_quantile(a: Quantiles, b: Quantiles) -> dict[str, Estimate]:
    """What each intervention takes from the gap. With means for quantiles, equation (1)."""
    observed, randomized = a.observed - b.observed, a.randomized - b.randomized
    equalized, untreated = a.equalized - b.equalized, a.untreated - b.untreated
    return {
        "total": observed,
        "baseline": untreated,
        "prevalence": randomized - equalized,
        "effect": equalized - untreated,
        "selection": observed - randomized,
        "equalization": b.equalized - b.observed,
    }
