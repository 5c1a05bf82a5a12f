"""Looks for a term that both parametric models miss.

A doubly robust estimate is biased only by what the outcome model and the model of the weights both
leave out. Each candidate gets a robust score test in each.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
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
from .patterns import Pattern, patterns_of

_SHORTLIST = 4
_PRODUCT_SCREEN, _PATTERN_SCREEN = 1.3, 1.9
_PRODUCT_STATISTIC, _PATTERN_STATISTIC = 2.3, 2.8
_SURE_STATISTIC = 3.2
"""Where one model misses much, chance in the other must be ruled out by that model alone."""
_FALSE_ALARMS = 0.01
_LEAST_BIAS = 0.25
"""In standard errors. The bias is about the product of the two statistics over √n."""


class _Suspect(NamedTuple):
    """A pattern that the model of the weights may miss, in the equation of one of its levels."""

    pattern: Pattern
    z: float
    equation: tuple[Array, Array]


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
        self._sample, self._terms, self._sensitivity = sample, terms, sensitivity
        self.rows = rows = form.examined(overlap.weights, sensitivity)
        """Those examined."""
        self._weights = overlap.weights[rows]
        self._used = int(np.count_nonzero(overlap.weights > 0))
        """How many rows those examined stand for."""
        self._clusters = None if sample.clusters is None else sample.clusters[rows]
        self._weighting = [
            self._equation(weighting, weighting.target[rows] == level, chance[rows])
            for level, chance in list(enumerate(overlap.probabilities.T))[1:]
        ]
        self._factors, self._covariates = form.covariates_of(sample, terms, rows)
        self._pairs = np.triu_indices(len(self._factors))

    def given(self, outcomes: Sequence[tuple[Model, Array]]) -> str | None:
        """The term whose absence biases the most. The models, with predictions, share no row."""
        rows = self.rows
        equations = [self._equation(m, m.target[rows], own[rows]) for m, own in outcomes]
        return self._worst(equations, least=0.0)

    def by_least_squares(self, outcomes: Sequence[Model], target: Array) -> str | None:
        """The same for another target on the rows examined, as the models' columns would fit it.

        A linear model misses much of an indicator, so only a sure statistic counts.
        """
        equations = []
        for model in outcomes:
            linear = replace(model, kind="signal", learner=GLM)
            unfitted = self._equation(linear, target, np.zeros(len(target)))
            if len(unfitted.rows) > 1:
                residuals, _ = form.left_by(unfitted, target[:, None], self.rows)
                equations.append(replace(unfitted, scores=unfitted.weights * residuals[:, 0]))
        return self._worst(equations, least=_SURE_STATISTIC) if equations else None

    def _equation(self, model: Model, target: Array, predicted: Array) -> form.Equation:
        return form.equation_of(model, target, predicted, self.rows, self._weights)

    def _worst(self, outcome: Sequence[form.Equation], least: float) -> str | None:
        """Both statistics must reach the `least`, besides the usual bar."""
        for search in (self._of_products, self._of_patterns):
            biases = search(outcome, least)
            term = max(biases, key=biases.__getitem__, default=None)
            if term is not None and biases[term] > _LEAST_BIAS:
                return term
        return None

    def _of_products(self, outcome: Sequence[form.Equation], least: float) -> dict[str, float]:
        """The biases from the likeliest squares and products."""
        if not self._factors or self._products_in_weighting.max() <= _PRODUCT_SCREEN:
            return {}
        in_both = np.minimum(self._products_in(outcome), self._products_in_weighting)
        shortlist = _shortlist(in_both, _PRODUCT_SCREEN)
        if not shortlist:
            return {}
        among_many = -special.ndtri(math.sqrt(_FALSE_ALARMS / len(in_both)) / 2)
        first, second = (each[shortlist] for each in self._pairs)
        columns = self._covariates[:, first] * self._covariates[:, second]
        terms = [
            form.product(form.spelled(self._factors[i]), form.spelled(self._factors[j]))
            for i, j in zip(first.tolist(), second.tolist(), strict=True)
        ]
        biases = self._biases(outcome, columns, columns, max(_PRODUCT_STATISTIC, among_many, least))
        return dict(zip(terms, biases, strict=True))

    def _products_in(self, equations: Sequence[form.Equation]) -> Array:
        return _z(form.screened(equations, self._covariates)[self._pairs], len(equations))

    @cached_property
    def _products_in_weighting(self) -> Array:
        return self._products_in(self._weighting)

    def _of_patterns(self, outcome: Sequence[form.Equation], least: float) -> dict[str, float]:
        """The same for terms of many columns.

        What the one model misses of a pattern is a single column, which is then tested in the
        other. So a pattern counts only if both miss the same part of it.
        """
        suspects, pooled = self._patterns_in_weighting, _pooled(outcome, len(self.rows))
        rough = [min(each.z, float(_z(*each.pattern.chi_square(pooled[0])))) for each in suspects]
        chosen = [suspects[at] for at in _shortlist(np.array(rough), _PATTERN_SCREEN)]
        if not chosen:
            return {}
        for_outcome = np.column_stack([each.pattern.fitted(*each.equation) for each in chosen])
        for_weighting = np.column_stack([each.pattern.fitted(*pooled) for each in chosen])
        biases = self._biases(outcome, for_outcome, for_weighting, max(_PATTERN_STATISTIC, least))
        return {each.pattern.term: bias for each, bias in zip(chosen, biases, strict=True)}

    @cached_property
    def _patterns_in_weighting(self) -> list[_Suspect]:
        levels = [_pooled([equation], len(self.rows)) for equation in self._weighting]
        found = []
        for pattern in patterns_of(
            self._sample, self._terms, self.rows, self._factors, self._covariates
        ):
            in_levels = [float(_z(*pattern.chi_square(scores))) for scores, _ in levels]
            if max(in_levels) > _PATTERN_SCREEN:
                found.append(_Suspect(pattern, max(in_levels), levels[int(np.argmax(in_levels))]))
        return found

    def _biases(
        self,
        outcome: Sequence[form.Equation],
        for_outcome: Array,
        for_weighting: Array,
        critical: float,
    ) -> Array:
        """For each candidate column, the bias that it implies; zero unless both models miss it."""
        in_weighting = np.sum([self._tested(each, for_weighting) for each in self._weighting], 0)
        weaker = _z(in_weighting, len(self._weighting))
        if weaker.max() <= critical:
            return np.zeros(len(weaker))
        in_outcome = np.sum([self._tested(each, for_outcome) for each in outcome], 0)
        weaker = np.minimum(weaker, _z(in_outcome, len(outcome)))
        count = len(self.rows)
        luck = math.sqrt(1 - count / self._used)  # how far a statistic may be off in a subsample
        product = np.maximum(np.sqrt([in_outcome, in_weighting]) - luck, 0).prod(axis=0)
        biases = product * math.sqrt(self._used) / count
        biases[weaker > _SURE_STATISTIC] *= self._sensitivity
        return np.asarray(biases * (weaker > critical))

    def _tested(self, equation: form.Equation, candidates: Array) -> Array:
        """Each candidate's chi-square, from the part of it that the model's columns leave."""
        if len(equation.rows) < 2:
            return np.zeros(candidates.shape[1])
        rest, _ = form.left_by(equation, candidates, self.rows)
        return form.chi_squares(equation, rest, self._clusters)


def _pooled(equations: Sequence[form.Equation], size: int) -> tuple[Array, Array]:
    """The scores and the information of equations that share no row, on all rows examined."""
    scores, information = np.zeros(size), np.zeros(size)
    for each in equations:
        scores[each.rows], information[each.rows] = each.scores, each.weights * each.curvature
    return scores, information


def _shortlist(statistics: Array, least: float) -> list[int]:
    return [at for at in np.argsort(-statistics)[:_SHORTLIST] if statistics[at] > least]


def _z(statistics: Array | float, df: int) -> Array:
    """The normal statistic with the same p-value."""
    return np.asarray(-special.ndtri(np.maximum(special.chdtrc(df, statistics), 1e-300) / 2))
