"""Looks for a term that both linear models miss.

A doubly robust estimate is biased only by what the outcome model and the model of the weights both
leave out. Each candidate gets a robust score test in each.
"""

import math
from collections.abc import Container, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._formula.grammar import Terms
from ..._nuisance.model import Model
from ..._nuisance.registry import GLM
from ..._types import Array
from ..overlap import Overlap
from ..sample import Sample
from . import form
from .examined import Examined, Side, normal
from .form import Fitted
from .jumps import with_its_jump
from .lopsided import (
    PLAIN_STATISTIC,
    Candidate,
    least_statistic,
    lopsided_patterns,
    lopsided_products,
)
from .spelling import advised

_SHORTLIST = 4
_PRODUCT_SCREEN, PATTERN_SCREEN = 1.3, 1.9
PRODUCT_STATISTIC, PATTERN_STATISTIC = 2.3, 2.8
_FALSE_ALARMS = 0.01
_FALSE_ALARMS_IN_ONE = 0.05
"""Over the candidates that one model plainly misses, for which the other's test alone decides."""
LEAST_BIAS = 0.25
"""In standard errors. The bias is about the product of the two statistics over √n."""
_MOST_TIMES_THE_ROWS = 2.0


class _Bar(NamedTuple):
    """What a statistic must reach besides the usual, on the rows examined and on all."""

    on_some: float
    on_all: float
    both_ways: bool
    """Whether the outcome's side, too, can be tested on all the rows."""


_AT_THE_MEAN = _Bar(0.0, 0.0, both_ways=True)
_BEYOND_THE_MEAN = _Bar(3.2, 2.8, both_ways=False)


class Search:
    """Among the terms that can be made from `terms`, for a parametric model of the weights."""

    def __init__(
        self,
        sample: Sample,
        terms: Terms,
        weighting: Model,
        overlap: Overlap,
        sensitivity: float = 1.0,
    ) -> None:
        """`sensitivity` is how many times the usual bias a missed term brings to some estimate."""
        self._sensitivity = sensitivity
        self.rows = form.examined(overlap.weights, min(sensitivity, _MOST_TIMES_THE_ROWS))
        """Those examined."""
        self.examined = Examined(sample, terms, overlap.weights, self.rows)
        self._lopsided = least_statistic(self.examined, sensitivity)
        levels = [
            Fitted(weighting, weighting.target == level, chance)
            for level, chance in list(enumerate(overlap.probabilities.T))[1:]
        ]
        self.weighting = Side.of(self.examined, levels)
        self._linear: dict[Hashable, form.Equation] = {}
        """Least squares on each outcome model's columns."""
        self._balanced: set[str] = set()
        """The squares and products of which all the rows show that the weights do not miss them."""

    def given(self, outcomes: Sequence[tuple[Model, Array]]) -> str | None:
        """The term whose absence biases the most. The models, with predictions, share no row."""
        outcome = self.side_of(outcomes)
        self._linear = {e.model.identity: e for e in outcome.equations if e.model.is_least_squares}
        return self._worst(outcome, _AT_THE_MEAN)

    def product_given(self, outcomes: Sequence[tuple[Model, Array]]) -> str | None:
        """The same, among the squares and products that the rows examined show in both."""
        if self._weights_miss_no_product():
            return None
        outcome = self.side_of(outcomes)
        term = _largest(self._of_products(outcome, _AT_THE_MEAN.on_some, ()))
        return term and advised(term, self.examined.sample)

    def pattern_given(self, outcomes: Sequence[tuple[Model, Array]]) -> str | None:
        """The same among the terms of many columns."""
        if not (self.weighting.patterns > PATTERN_SCREEN).any():
            return None
        term = _largest(self._of_patterns(self.side_of(outcomes), _AT_THE_MEAN.on_some, ()))
        return term and advised(term, self.examined.sample)

    def by_least_squares(self, outcomes: Sequence[Model], target: Array) -> str | None:
        """The same for another target on the rows examined, as the models' columns would fit it.

        A linear model misses much of an indicator, so only a sure statistic counts.
        """
        equations, rows, weights = [], self.rows, self.examined.weights
        for model in outcomes:
            if model.identity not in self._linear:
                linear = replace(model, kind="signal", learner=GLM)
                self._linear[model.identity] = form.equation_of(
                    linear, target, target, rows, weights
                )
            if len(self._linear[model.identity].rows) > 1:
                equations.append(self._linear[model.identity].for_target(target))
        return self._worst(Side(self.examined, equations), _BEYOND_THE_MEAN) if equations else None

    def side_of(self, outcomes: Sequence[tuple[Model, Array]]) -> Side:
        return Side.of(self.examined, [Fitted(m, m.target, own) for m, own in outcomes])

    def _weights_miss_no_product(self) -> bool:
        """By the rough statistics."""
        return not (self.weighting.products > _PRODUCT_SCREEN).any()

    def _worst(self, outcome: Side, bar: _Bar) -> str | None:
        """A square or product comes first, and what all the rows say of a term stands."""
        orders = [(outcome, self.weighting), (self.weighting, outcome)][: 1 + bar.both_ways]
        for lopsided, on_some in (
            (lopsided_products, self._of_products),
            (lopsided_patterns, self._of_patterns),
        ):
            settled: dict[str, float] = {}
            for sure, other in orders if self._lopsided < math.inf else ():
                candidates = lopsided(self.examined, sure, other, self._lopsided)
                settled |= self._on_all_rows(candidates, sure, other, bar.on_all)
            if term := _largest(settled) or _largest(on_some(outcome, bar.on_some, settled)):
                return self._advised(term, outcome)
        return None

    def _advised(self, term: str, outcome: Side) -> str:
        """A heap can pass for a curve, which would then hide much of it but not end its bias."""
        examined, sample = self.examined, self.examined.sample
        places = (at for at in examined.heaps_under(term) if outcome.patterns[at] > PATTERN_SCREEN)
        heaps = (examined.patterns[at].term for at in places)
        return " + ".join([with_its_jump(advised(term, sample), sample), *heaps])

    def _of_products(
        self, outcome: Side, least: float, settled: Container[str]
    ) -> dict[str, float]:
        """The biases from the likeliest squares and products, but for those that are `settled`."""
        if self._weights_miss_no_product():
            return {}
        in_both = np.minimum(outcome.products, self.weighting.products)
        terms = {at: self.examined.product_term(at) for at in _shortlist(in_both, _PRODUCT_SCREEN)}
        if not (shortlist := [at for at, term in terms.items() if term not in settled]):
            return {}
        critical = max(critical_in_both(outcome.products, self.weighting.products), least)
        columns = self.examined.products(shortlist)
        biases = self._biases(outcome, columns, columns, critical)
        return {terms[at]: bias for at, bias in zip(shortlist, biases, strict=True)}

    def _of_patterns(
        self, outcome: Side, least: float, settled: Container[str]
    ) -> dict[str, float]:
        """The same for terms of many columns.

        What the one model misses of a pattern is a single column, which is then tested in the
        other. So a pattern counts only if both miss the same part of it.
        """
        patterns, weighting = self.examined.patterns, self.weighting
        if not (weighting.patterns > PATTERN_SCREEN).any():
            return {}
        likeliest = _shortlist(np.minimum(weighting.patterns, outcome.patterns), PATTERN_SCREEN)
        if not (chosen := [at for at in likeliest if patterns[at].term not in settled]):
            return {}
        for_outcome = np.array([patterns[at].fitted(weighting.part_missing(at)) for at in chosen])
        for_weighting = np.array([patterns[at].fitted(outcome.parts[0]) for at in chosen])
        beside_plain = _beside_plain_misses(outcome.patterns, weighting.patterns)
        critical = max(PATTERN_STATISTIC, beside_plain, least)
        biases = self._biases(outcome, for_outcome, for_weighting, critical)
        return {patterns[at].term: bias for at, bias in zip(chosen, biases, strict=True)}

    def _biases(
        self, outcome: Side, for_outcome: Array, for_weighting: Array, critical: float
    ) -> Array:
        """For each candidate column, the bias that it implies; zero unless both models miss it."""
        in_weighting = self.weighting.tested(for_weighting)
        weaker = normal(in_weighting, len(self.weighting.equations))
        if weaker.max() <= critical:
            return np.zeros(len(weaker))
        in_outcome = outcome.tested(for_outcome)
        weaker = np.minimum(weaker, normal(in_outcome, len(outcome.equations)))
        count, used = len(self.rows), self.examined.used
        luck = math.sqrt(1 - count / used)  # how far a statistic may be off in a subsample
        product = np.maximum(np.sqrt([in_outcome, in_weighting]) - luck, 0).prod(axis=0)
        return np.asarray(
            self._sensitivity * product * math.sqrt(used) / count * (weaker > critical)
        )

    def _on_all_rows(
        self, candidates: Sequence[Candidate], sure: Side, other: Side, least: float
    ) -> dict[str, float]:
        """The biases from what the `sure` side misses badly, with the other tested on all rows."""
        harmless = {each.term: 0.0 for each in candidates}
        if not candidates or (other is self.weighting and harmless.keys() <= self._balanced):
            return harmless
        columns = [each.column(self.examined) for each in candidates]
        critical = max(-special.ndtri(_FALSE_ALARMS / len(candidates)), least)
        on_all = other.tested_on_all(columns, critical)
        weaker = normal(on_all, len(other.equations))
        if weaker.max() <= critical:
            if other is self.weighting:  # another measure need not ask again
                self._balanced |= {each.term for each in candidates if each.part is None}
            return harmless
        on_some = sure.tested(form.stacked(columns, self.rows))
        biases = (
            self._sensitivity * np.sqrt(on_some * on_all / len(self.rows)) * (weaker > critical)
        )
        return {each.term: bias for each, bias in zip(candidates, biases, strict=True)}


def critical_in_both(in_outcome: Array, in_weighting: Array) -> float:
    """What a single column must reach in both models, given the statistics of all such."""
    among_many = -special.ndtri(math.sqrt(_FALSE_ALARMS / max(len(in_outcome), 1)) / 2)
    return float(max(PRODUCT_STATISTIC, among_many, _beside_plain_misses(in_outcome, in_weighting)))


def _beside_plain_misses(*statistics: Array) -> float:
    """What a right model's statistic seldom reaches, among all that the other plainly misses."""
    count = max(int(np.count_nonzero(each > PLAIN_STATISTIC)) for each in statistics)
    return form.critical_statistic(_FALSE_ALARMS_IN_ONE, count)


def _largest(biases: dict[str, float]) -> str | None:
    term = max(biases, key=biases.__getitem__, default=None)
    return term if term is not None and biases[term] > LEAST_BIAS else None


def _shortlist(statistics: Array, least: float) -> list[int]:
    return [at for at in form.largest(statistics, _SHORTLIST) if statistics[at] > least]
