"""Score tests of terms that a parametric model leaves out, on a part of the sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._formula.grammar import Factor, Term, Terms, factors_of
from ..._formula.variables import is_labels
from ..._inference.design import by_cluster
from ..._matrix import chunks
from ..._nuisance.glm import Regression
from ..._nuisance.model import Model
from ..._types import Array
from ..sample import Sample

_MOST_COVARIATES = 60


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

    @cached_property
    def regression(self) -> Regression:
        """Least squares on the model's columns, as a Newton step would weigh the rows."""
        values = self.model.features.values[self.in_sample]
        return Regression(values, self.weights * np.maximum(self.curvature, 1e-12))


class Fitted(NamedTuple):
    """A model, or one of its levels, on all the sample's rows."""

    model: Model
    target: Array
    predicted: Array

    def on(self, rows: Array, weights: Array) -> Equation:
        return equation_of(self.model, self.target[rows], self.predicted[rows], rows, weights[rows])


def examined(weights: Array, times: float = 1.0) -> Array:
    """A term that matters to n rows shows in some 30 √n of them. These are so many `times` that."""
    used = np.flatnonzero(weights > 0)
    return spaced(used, int(times * max(2500, 30 * math.sqrt(len(used)))))


def spaced(rows: Array, most: int) -> Array:
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(np.intp)]


def covariates_of(sample: Sample, terms: Terms, rows: Array) -> tuple[list[Factor], Array]:
    """The numbers and the two-level factors, standardized."""
    factors: list[Factor] = []
    columns = []
    for factor in factors_of(terms):
        values = sample.variables[factor]
        if len(values.categories) == 2 if is_labels(values) else values.ndim == 1:
            column = as_number(values)[rows]
            if column.min() < column.max() and len(factors) < _MOST_COVARIATES:
                factors.append(factor)
                columns.append((column - column.mean()) / column.std())
    return factors, np.array(columns).T


def as_number(values: Any) -> Array:
    return np.asarray(values.codes if is_labels(values) else values)


def equation_of(
    model: Model, target: Array, predicted: Array, rows: Array, weights: Array
) -> Equation:
    own = np.arange(len(rows)) if model.rows is None else np.flatnonzero(model.rows[rows])
    predicted, weights = predicted[own], weights[own]
    scores = weights * (target[own] - predicted)
    return Equation(model, own, weights, scores, curvature(model, predicted), rows[own])


def curvature(model: Model, predicted: Array) -> Array:
    """How fast the predictions move with the model's index."""
    if model.family.has_unit:
        return predicted
    if model.kind in ("binary", "categorical") and not model.is_least_squares:
        return predicted * (1 - predicted)
    return np.ones(len(predicted))


def screened(equations: Sequence[Equation], covariates: Array) -> Array:
    """For every product at once, its chi-square as if the model had no other terms."""
    found = np.zeros((covariates.shape[1],) * 2)
    for each in equations:
        sums, variances = np.zeros((2, *found.shape))
        for block in chunks(len(each.rows), len(found)):
            columns = covariates.T.take(each.rows[block], axis=1)
            scored = columns * each.scores[block]
            sums += scored @ columns.T
            variances += np.square(scored, out=scored) @ np.square(columns, out=columns).T
        found += sums**2 / (variances + 1e-300)
    return found


def left_by(equation: Equation, candidates: Array) -> tuple[Array, Array]:
    """What the model's columns leave of the candidates, and the coefficients that take the rest."""
    regression, columns = equation.regression, candidates[equation.rows]
    values = regression.values
    projection = regression.inverse_gram @ ((regression.weights * columns.T) @ values).T
    rest = columns - values @ projection
    rest *= (rest**2).sum(axis=0) > 1e-10 * (columns**2).sum(axis=0)
    return rest, projection


def chi_squares(equation: Equation, rest: Array, clusters: Array | None) -> Array:
    scores = rest * equation.scores[:, None]
    if clusters is not None:
        scores = np.array([np.bincount(clusters[equation.rows], column) for column in scores.T]).T
    return np.asarray(scores.sum(axis=0) ** 2 / ((scores**2).sum(axis=0) + 1e-300))


def on_all_rows(
    fitted: Fitted,
    weights: Array,
    columns: Sequence[Array],
    left: tuple[Array, Array],
    clusters: Array | None,
) -> tuple[Array, Array]:
    """Each column's score and chi-square in the whole sample. `left` is `left_by` on some rows."""
    model, (rest, projection) = fitted.model, left
    scores = fitted.target - fitted.predicted
    scores *= weights if model.rows is None else weights * model.rows
    sums, variances = np.zeros((2, len(columns)))
    for at in np.flatnonzero(rest.any(axis=0)).tolist():
        own = columns[at] - model.features.values @ projection[:, at]
        own *= scores
        totals = by_cluster(own, clusters)
        sums[at], variances[at] = totals.sum(), totals @ totals
    return sums, sums**2 / (variances + 1e-300)


def spelled(factor: Factor) -> str:
    is_plain = not factor.is_column or factor.label.replace(".", "_").isidentifier()
    return factor.label if is_plain else f"`{factor.label}`"


def spelled_term(term: Term) -> str:
    return ":".join(map(spelled, term.factors))


def product(one: str, other: str) -> str:
    return f"I({one}^2)" if one == other else f"{one}:{other}"
