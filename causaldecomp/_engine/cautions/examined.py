"""The rows on which a missed term is sought, and what the models' scores show on them."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._formula.grammar import Factor, Terms
from ..._types import Array
from ..sample import Sample
from . import form, spelling
from .form import Fitted
from .patterns import Part, Pattern, patterns_of

_NEAR = 0.7
"""Of a critical statistic, what its forecast must reach to be worth a pass over the features."""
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

    @cached_property
    def used(self) -> int:
        """How many rows they stand for."""
        return int(np.count_nonzero(self.all_weights))

    @cached_property
    def patterns(self) -> list[Pattern]:
        return patterns_of(self.sample, self._terms, self.rows, self.factors, self.covariates)

    def product_factors(self, at: int) -> tuple[Factor, ...]:
        """Those of one of the `pairs`; a square has one."""
        return tuple(dict.fromkeys(self.factors[each[at]] for each in self.pairs))

    def product_term(self, at: int) -> str:
        return spelling.product(*(spelling.spelled(self.factors[each[at]]) for each in self.pairs))

    def products(self, places: Sequence[int]) -> Array:
        first, second = (self.covariates[each[places]] for each in self.pairs)
        return np.asarray(first * second)


class Suspect(NamedTuple):
    """A pattern, with its statistic in the part of a side where that is largest."""

    pattern: Pattern
    z: float
    part: Part


class Side:
    """The equations of the outcome models, which share no row, or of the weights' levels.

    Its statistics are rough: as if the models had no other terms.
    """

    def __init__(
        self, examined: Examined, equations: Sequence[form.Equation], fitted: Sequence[Fitted] = ()
    ) -> None:
        self._examined, self.equations, self._fitted = examined, equations, fitted
        self._suspects: dict[str, Suspect] = {}

    @classmethod
    def of(cls, examined: Examined, fitted: Sequence[Fitted]) -> "Side":
        equations = [each.on(examined.rows, examined.all_weights) for each in fitted]
        return cls(examined, equations, fitted)

    @cached_property
    def products(self) -> Array:
        """A statistic for each square and product."""
        examined = self._examined
        chi_squares = form.screened(self.equations, examined.covariates)[examined.pairs]
        return normal(chi_squares, len(self.equations))

    @cached_property
    def parts(self) -> list[Part]:
        """Equations that share no row are one."""
        size = len(self._examined.rows)
        if sum(len(each.rows) for each in self.equations) <= size:
            return [_pooled(self.equations, size)]
        return [_pooled([each], size) for each in self.equations]

    def suspect(self, pattern: Pattern) -> Suspect:
        if pattern.term not in self._suspects:
            found = [float(normal(*pattern.chi_square(part))) for part in self.parts]
            worst = self.parts[found.index(max(found))]
            self._suspects[pattern.term] = Suspect(pattern, max(found), worst)
        return self._suspects[pattern.term]

    @property
    def suspects(self) -> list[Suspect]:
        return [self.suspect(pattern) for pattern in self._examined.patterns]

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
                found += form.on_all_rows(model, scores, columns, left, clusters)[1]
        return found

    @cached_property
    def _all_scores(self) -> list[Array]:
        return [each.scores(self._examined.all_weights) for each in self._fitted]


def normal(chi_squares: Array | float, df: int) -> Array:
    """The normal statistic with the same p-value."""
    if df == 1:
        return np.asarray(np.sqrt(chi_squares))
    return np.asarray(-special.ndtri(np.maximum(special.chdtrc(df, chi_squares), 1e-300) / 2))


def _pooled(equations: Sequence[form.Equation], size: int) -> Part:
    if len(equations) == 1 and len((only := equations[0]).rows) == size:
        return Part(only.scores, only.scores**2, only.weights * only.curvature)
    scores, information = np.zeros(size), np.zeros(size)
    for each in equations:
        scores[each.rows], information[each.rows] = each.scores, each.weights * each.curvature
    return Part(scores, scores**2, information)
