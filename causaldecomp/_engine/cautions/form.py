"""Score tests of terms that a parametric model leaves out, on a part of the sample."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._formula.grammar import Factor, Terms, factors_of
from ..._formula.variables import is_labels
from ..._inference.design import by_cluster
from ..._matrix import chunks
from ..._nuisance.glm import Regression
from ..._nuisance.model import Model
from ..._spacing import in_proportion_to, spaced, spaced_places
from ..._types import Array
from ..sample import Sample
from ..weighting import effective_count

_SKEWED = 1.0
_MOST_COVARIATES = 60
_GLANCE, _ROWS_FOR_A_GLANCE = 500, 5000
_LEAST_EXAMINED = 2500
_MOST_FOR_ONE = 4.0
"""The rows that are taken for an effective one."""
_SOLVED = 1e-4
"""In standard errors, the sum of scores that no folds, clipping or other link have shifted."""


@dataclass(frozen=True)
class Equation:
    """One model's score equation, on the rows examined."""

    model: Model
    rows: Array
    """Among those examined."""
    weights: Array
    scores: Array
    curvature: Array
    in_sample: Array
    """The same rows, among the sample's."""

    def select(self, values: Array) -> Array:
        """Along the last axis, from the rows examined to its own."""
        return values if len(self.rows) == values.shape[-1] else values.take(self.rows, axis=-1)

    @cached_property
    def regression(self) -> Regression:
        """Least squares on the model's columns, as a Newton step would weigh the rows."""
        values = self.model.features.values
        if len(self.in_sample) < len(values):
            values = values[self.in_sample]
        return Regression(values, newton_weights(self.weights, self.curvature))

    def for_target(self, target: Array) -> "Equation":
        """If it is of least squares, that of another target on the rows examined."""
        residuals, _ = left_by(self, target[None])
        other = replace(self, scores=self.weights * residuals[0])
        vars(other)["regression"] = self.regression
        return other


class Fitted(NamedTuple):
    """A model, or one of its levels, on all the sample's rows."""

    model: Model
    target: Array
    predicted: Array

    def on(self, rows: Array, weights: Array) -> Equation:
        return equation_of(self.model, self.target[rows], self.predicted[rows], rows, weights[rows])

    def scores(self, weights: Array) -> Array:
        """Zero outside the model's rows."""
        found = self.target - self.predicted
        found *= weights
        if self.model.rows is not None:
            found *= self.model.rows
        return np.asarray(found)


def examined(weights: Array, times: float = 1.0) -> Array:
    """A term that matters to n rows shows in some 30 √n of them. These are so many `times` that.

    Under unequal weights, both numbers are of effective rows.
    """
    is_used = weights > 0
    count = int(np.count_nonzero(is_used))
    most = times * max(_LEAST_EXAMINED, 30 * math.sqrt(count))
    if count > most:
        for_one = min(count / effective_count(weights), _MOST_FOR_ONE)
        most = max(times * _LEAST_EXAMINED * for_one, most * math.sqrt(for_one))
    places = spaced_places(count, int(most + 1e-6))
    return places if count == len(weights) else np.flatnonzero(is_used)[places]


def covariates_of(sample: Sample, terms: Terms, rows: Array) -> tuple[list[Factor], Array]:
    """The numbers and the two-level factors that vary, each as a row.

    They are standardized, so single precision will do, in which their products are quicker.
    """
    variables = {factor: sample.variables[factor] for factor in _without_bases(sample, terms)}
    numbers = {factor: as_number(v) for factor, v in variables.items() if _is_one_column(v)}
    factors: list[Factor] = []
    covariates = np.empty((min(len(numbers), _MOST_COVARIATES), len(rows)), np.float32)
    for factor, values in numbers.items():
        own = values.take(rows).astype(float, copy=False)
        own -= own[0]  # which leaves a constant exactly zero
        own -= own.sum() / len(own)
        if (spread := math.sqrt(own @ own / len(own))) and len(factors) < len(covariates):
            own *= 1 / spread
            covariates[len(factors)] = own
            factors.append(factor)
    return factors, covariates[: len(factors)]


def glance_at(columns: Array, weights: Array) -> Array:
    """Some values of each row, in order. They are met in proportion to the `weights`."""
    some = spaced_places(len(weights), _ROWS_FOR_A_GLANCE)
    if (weights := weights[some]).min() == weights.max():
        return np.sort(columns[:, spaced(some, _GLANCE)])
    return np.sort(columns[:, some[in_proportion_to(weights, min(len(some), _GLANCE))]])


def distinct_in(glance: Array) -> Array:
    """How many values each of its rows has."""
    return np.asarray(1 + np.count_nonzero(glance[:, 1:] != glance[:, :-1], axis=1))


def _without_bases(sample: Sample, terms: Terms) -> Iterator[Factor]:
    """Their factors, with the column of a spline or a polynomial in its place."""
    for factor in factors_of(terms):
        values, names = sample.variables[factor], sample.variables.columns_of([factor])
        is_basis = not is_labels(values) and values.ndim > 1 and len(names) == 1
        yield Factor.column(*names) if is_basis else factor


def side_of_tail(standardized: Array) -> int:
    """1 or -1 where a square or a spline would follow only that tail's few rows, and else 0."""
    skewness = standardized @ standardized**2 / len(standardized)
    return int(np.sign(skewness)) if abs(skewness) >= _SKEWED else 0


class Scale(NamedTuple):
    mean: float
    spread: float

    @classmethod
    def of(cls, values: Array) -> "Scale":
        return cls(values.mean(), values.std() or 1.0)

    def standardized(self, values: Array) -> Array:
        found = np.asarray(values - self.mean)
        found *= 1 / self.spread
        return found


def standardized(values: Array, by: Array | slice = slice(None)) -> Array:
    """On all the rows, with the mean and the spread of the rows `by`."""
    return Scale.of(values[by]).standardized(values)


def _is_one_column(values: Any) -> bool:
    return bool(len(values.categories) == 2 if is_labels(values) else values.ndim == 1)


def as_number(values: Any) -> Array:
    return np.asarray(values.codes if is_labels(values) else values)


def equation_of(
    model: Model, target: Array, predicted: Array, rows: Array, weights: Array
) -> Equation:
    own = np.arange(len(rows))
    if model.rows is not None:
        own = np.flatnonzero(model.rows[rows])
        target, predicted, rows, weights = target[own], predicted[own], rows[own], weights[own]
    scores = weights * (target - predicted)
    return Equation(model, own, weights, scores, curvature(model, predicted), rows)


def curvature(model: Model, predicted: Array) -> Array:
    """How fast the predictions move with the model's index."""
    if model.family.has_unit:
        return predicted
    if model.kind in ("binary", "categorical") and not model.is_least_squares:
        return predicted * (1 - predicted)
    return np.ones(len(predicted))


def newton_weights(weights: Array, curvature: Array) -> Array:
    """How a Newton step weighs the rows. One that is predicted perfectly still counts a little."""
    return np.asarray(weights * np.maximum(curvature, 1e-12))


def stacked(columns: Sequence[Array], rows: Array) -> Array:
    """Each on some `rows`, as a row."""
    return np.array([each if len(rows) == len(each) else each[rows] for each in columns])


def screened(equations: Sequence[Equation], covariates: Array) -> Array:
    """For every product at once, its chi-square as if the model had no other terms."""
    return np.asarray(sum(screened_by(each.scores, each.select(covariates)) for each in equations))


def screened_by(scores: Array, covariates: Array) -> Array:
    """The same for one set of scores, which are on the covariates' rows."""
    sums, variances = np.zeros((2, len(covariates), len(covariates)))
    scores = in_single_precision(scores)
    for block in chunks(len(scores), len(covariates)):
        own = covariates[:, block]
        scored = own * scores[block]
        sums += scored @ own.T
        scored *= own
        variances += scored @ scored.T
    return np.asarray(sums**2 / (variances + 1e-300))


def in_single_precision(scores: Array) -> Array:
    """Scaled so that their squares stay within its range."""
    return np.asarray(scores / np.abs(scores).max(initial=1e-300), np.float32)


def left_by(equation: Equation, candidates: Array) -> tuple[Array, Array]:
    """What the model's columns leave of the candidates, and the coefficients that take the rest.

    Each candidate is a row, and so is what is left of it.
    """
    rest = equation.select(candidates).astype(float)
    return rest, take_out(equation.regression, rest)


def take_out(regression: Regression, rest: Array) -> Array:
    """Leave in each row of `rest` its residuals, and return the coefficients that took the rest."""
    blocks, before = list(regression.values.blocks(len(rest))), squared_lengths(rest)
    moments = sum((regression.weights[rows] * rest[:, rows]) @ values for rows, values in blocks)
    projection = regression.inverse_gram @ np.transpose(moments)
    for rows, values in blocks:
        rest[:, rows] -= values.products(projection)
    rest[squared_lengths(rest) <= 1e-10 * before] = 0
    return projection


def chi_squares(equation: Equation, rest: Array, clusters: Array | None) -> Array:
    own = None if clusters is None else equation.select(clusters)
    return score_tests(rest, equation.scores, own)[1]


def left_on_all(model: Model, candidates: Array, left: tuple[Array, Array]) -> Array:
    """What the model's columns leave of each in the whole sample, by `left_by` on some rows.

    It takes the place of the `candidates`, since finding room costs more than the sums.
    """
    rest, projection = left
    for rows, values in model.features.values.blocks(len(projection)):
        candidates[:, rows] -= values.products(projection)
    candidates[~rest.any(axis=1)] = 0
    return candidates


def foreseen(
    equation: Equation, scores: Array, candidates: Sequence[Array], rest: Array, share: float
) -> Array:
    """About those chi-squares, with no pass over the features, or infinity if that cannot be.

    Scores that solve their equations give a candidate the sum that they give its `rest`. The
    variance comes from the equation's rows, which are that `share` of all.
    """
    if abs(scores.sum()) > _SOLVED * math.sqrt(scores @ scores):
        return np.full(len(candidates), math.inf)
    sums = np.array([each @ scores for each in candidates])
    variances = squared_lengths(rest * equation.scores) / share
    return np.asarray(np.divide(sums**2, variances, out=0 * sums, where=variances > 0))


def score_tests(rest: Array, scores: Array, clusters: Array | None) -> tuple[Array, Array]:
    """Each candidate's score and its chi-square, from what a model's columns leave of it."""
    sums, variances = np.empty((2, len(rest)))
    for at, column in enumerate(rest):
        own = by_cluster(column * scores, clusters)
        sums[at], variances[at] = own.sum(), own @ own
    return sums, sums**2 / (variances + 1e-300)


def critical_statistic(level: float, tests: int = 1) -> float:
    """What a normal statistic must reach, either way, for that `level` over so many `tests`."""
    return float(-special.ndtri(level / max(tests, 1) / 2))


def largest(statistics: Array, most: int) -> Array:
    """The places of so many, from the largest down. Of equal ones, the earlier comes first."""
    return np.argsort(-statistics, kind="stable")[:most]


def largest_among(statistics: Array, places: Array, most: int) -> list[int]:
    """The same, out of those `places`."""
    return list(places[largest(statistics[places], most)].tolist())


def squared_lengths(rows: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))
