"""The rows on which a missed term is sought, and what the models' scores show on them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
import pandas as pd
from scipy import special

from ..._formula.grammar import Factor, Term, Terms
from ..._types import Array
from ..sample import Sample
from . import form, spelling
from .form import Fitted
from .patterns import Part, Pattern, Screen, patterns_of

_NEAR = 0.7
"""Of a critical statistic, what its forecast must reach to be worth a pass over the features."""
_MOST_CONFIRMED = 12
"""Of each kind of plain miss, so many are tested with the clusters."""
_pairs_of = cache(np.triu_indices)


class Examined:
    """Some rows of a sample, with the candidates that can be made from `terms`."""

    def __init__(self, sample: Sample, terms: Terms, weights: Array, rows: Array) -> None:
        self.sample, self._terms, self.all_weights, self.rows = sample, terms, weights, rows
        self.weights = weights[rows]
        self.clusters = None if sample.dependent is None else sample.dependent[rows]
        self.factors, self.covariates = form.covariates_of(sample, terms, rows)
        self.pairs = _pairs_of(len(self.factors))
        """The two factors of each square and product."""
        self._on_all: dict[int, Pattern | None] = {}

    @cached_property
    def used(self) -> int:
        """How many rows they stand for."""
        return int(np.count_nonzero(self.all_weights))

    @cached_property
    def patterns(self) -> list[Pattern]:
        return patterns_of(self.sample, self._terms, self.rows, self.factors, self.covariates)

    @cached_property
    def screen(self) -> Screen:
        return Screen(self.patterns)

    def pattern_on_all(self, at: int) -> Pattern | None:
        """One of the `patterns` on all the sample's rows, unless it is none there."""
        if heap := self.patterns[at].heap:
            return Pattern.of_heap(heap, self.sample)
        if number := self.patterns[at].of_codes:
            cells, values = pd.factorize(self.sample.variables[number])
            return replace(self.patterns[at], cells=cells, count=len(values))
        if at not in self._on_all:
            sample, factors = self.sample, self.patterns[at].factors
            terms, everyone = tuple(map(Term.of, factors)), np.arange(sample.size)
            numbers = form.covariates_of(sample, terms, everyone)
            made = patterns_of(sample, terms, everyone, *numbers, of_values=False)
            self._on_all[at] = next((each for each in made if each.factors == factors), None)
        return self._on_all[at]

    def heaps_under(self, term: str) -> list[int]:
        """The places of the `patterns` that are heaps of the number that a `term` bends."""
        names = {
            at: spelling.spelled(p.heap.number) for at, p in enumerate(self.patterns) if p.heap
        }
        bend = spelling.as_a_spline(term)
        return [
            at for at, x in names.items() if bend in (spelling.product(x, x), spelling.spline(x))
        ]

    def screened(self, scores: Array) -> Array:
        """A rough chi-square for each of the `pairs`, from scores on all the sample's rows."""
        if not self.factors:
            return np.zeros(0)
        return np.asarray(form.screened_by(scores[self.rows], self.covariates)[self.pairs])

    def product_factors(self, at: int) -> tuple[Factor, ...]:
        """Those of one of the `pairs`; a square has one."""
        return tuple(dict.fromkeys(self.factors[each[at]] for each in self.pairs))

    def product_term(self, at: int) -> str:
        return spelling.product(*(spelling.spelled(self.factors[each[at]]) for each in self.pairs))

    def products(self, places: Sequence[int]) -> Array:
        first, second = (self.covariates[each[places]] for each in self.pairs)
        return np.asarray(first * second)


class Side:
    """The equations of the outcome models, which share no row, or of the weights' levels.

    Its statistics are rough: as if the models had no other terms.
    """

    def __init__(
        self, examined: Examined, equations: Sequence[form.Equation], fitted: Sequence[Fitted] = ()
    ) -> None:
        self._examined, self.equations, self._fitted = examined, equations, fitted

    @classmethod
    def of(cls, examined: Examined, fitted: Sequence[Fitted]) -> "Side":
        equations = [each.on(examined.rows, examined.all_weights) for each in fitted]
        return cls(examined, equations, fitted)

    @cached_property
    def products(self) -> Array:
        """A statistic for each square and product."""
        examined = self._examined
        if not examined.factors:
            return np.zeros(0)
        chi_squares = form.screened(self.equations, examined.covariates)[examined.pairs]
        return normal(chi_squares, len(self.equations))

    @cached_property
    def parts(self) -> list[Part]:
        """Equations that share no row are one."""
        size = len(self._examined.rows)
        if sum(len(each.rows) for each in self.equations) <= size:
            return [_pooled(self.equations, size)]
        return [_pooled([each], size) for each in self.equations]

    @cached_property
    def patterns(self) -> Array:
        """A statistic for each, from the part where it is largest."""
        return np.asarray(self._of_parts.max(axis=0))

    def part_missing(self, at: int) -> Part:
        """The one that misses that pattern the most."""
        return self.parts[int(self._of_parts[:, at].argmax())]

    @cached_property
    def _of_parts(self) -> Array:
        if not self._examined.patterns:
            return np.zeros((1, 0))
        return np.array([normal(*self._examined.screen.chi_squares(part)) for part in self.parts])

    def plainly_missed(self, level: float) -> tuple[Array, Array]:
        """The places of the products, and of the patterns, that are beyond chance at that level."""
        examined = self._examined
        critical = form.critical_statistic(level, len(self.products) + len(self.patterns))
        products = np.flatnonzero(self.products > critical)
        patterns = np.flatnonzero(self.patterns > critical)
        if examined.clusters is None:
            return products, patterns

        # The rough statistics take the rows of a cluster as independent.
        if places := form.largest_among(self.products, products, _MOST_CONFIRMED):
            statistics = normal(self.tested(examined.products(places)), len(self.equations))
            products = np.array(places)[statistics > critical]
        if places := form.largest_among(self.patterns, patterns, _MOST_CONFIRMED):
            columns = np.array(
                [examined.patterns[at].fitted(self.part_missing(at)) for at in places]
            )
            df = np.array([examined.patterns[at].count for at in places])
            patterns = np.array(places)[normal(self.tested(columns), df) > critical]
        return products, patterns

    def tested(self, candidates: Array) -> Array:
        """Each candidate's chi-square, from the part of it that the models' columns leave."""
        examined, found = self._examined, np.zeros(len(candidates))
        for equation in self.equations:
            if len(equation.rows) > 1:
                rest, _ = form.left_by(equation, candidates)
                found += form.chi_squares(equation, rest, examined.clusters)
        return found

    def tested_on_all(self, columns: Sequence[Array], critical: float) -> Array:
        """The same for columns on all the sample's rows. Zero if none nears a `critical` z."""
        examined = self._examined
        some = form.stacked(columns, examined.rows)
        share, rough = len(examined.rows) / examined.used, np.zeros(len(columns))
        tested = []
        for equation, scores in zip(self.equations, self._all_scores, strict=True):
            if len(equation.rows) > 1:
                left = form.left_by(equation, some)
                rough += form.foreseen(equation, scores, columns, left[0], share)
                tested.append((equation.model, scores, left))
        found = np.zeros(len(columns))
        if normal(rough, len(self.equations)).max() > _NEAR * critical:
            clusters = examined.sample.dependent
            for model, scores, left in tested:
                rest = form.left_on_all(model, np.array(columns), left)
                found += form.score_tests(rest, scores, clusters)[1]
        return found

    @cached_property
    def _all_scores(self) -> list[Array]:
        return [each.scores(self._examined.all_weights) for each in self._fitted]


def normal(chi_squares: Array, df: Array | int) -> Array:
    """The normal statistic with the same p-value."""
    if isinstance(df, int) and df == 1:
        return np.asarray(np.sqrt(chi_squares))
    return np.asarray(-special.ndtri(np.maximum(special.chdtrc(df, chi_squares), 1e-300) / 2))


def _pooled(equations: Sequence[form.Equation], size: int) -> Part:
    if len(equations) == 1 and len((only := equations[0]).rows) == size:
        return Part(only.scores, only.weights * only.curvature)
    scores, information = np.zeros(size), np.zeros(size)
    for each in equations:
        scores[each.rows], information[each.rows] = each.scores, each.weights * each.curvature
    return Part(scores, information)
