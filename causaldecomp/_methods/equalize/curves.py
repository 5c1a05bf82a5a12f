"""Linear splines in one number, for the curves that no square follows, such as a logarithm."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._engine.cautions import form, spelling
from ..._engine.cautions.heaps import FEW_VALUES
from ..._matrix import Matrix, chunks
from ..._spacing import spaced_places
from ..._types import Array
from .columns import Columns

_KNOTS = np.array([0.05, 0.2, 0.5, 0.8, 0.95])
"""Quantiles, so that a spline can bend where a skewed number has its rows."""
_ROWS_FOR_KNOTS = 2000
_MOST_CURVES = 2
_FALSE_ALARMS, _SCREEN = 0.01, 0.01
"""The level over all the numbers, and that of the rough test of one."""


class Spline(NamedTuple):
    term: str
    place: int
    """Its number's, among the `Columns`."""
    knots: Array

    def bends(self, values: Array) -> list[Array]:
        """Its columns, but for the number itself."""
        return [np.maximum(values - knot, 0) for knot in self.knots]


class Curve(NamedTuple):
    """A spline with the shape that the residuals have."""

    term: str
    spline: Spline
    slopes: Array
    """The number's, and then each bend's."""
    group: int | None
    """The column that it multiplies, if it is a group's own."""
    p_value: float

    @property
    def place(self) -> int:
        return self.spline.place

    def at(self, column: Callable[[int], Array]) -> Array:
        """`column` gives one of the `Columns` on any rows."""
        values = column(self.spline.place)
        found = self.slopes[0] * values
        for slope, bend in zip(self.slopes[1:], self.spline.bends(values), strict=True):
            found += slope * bend
        return np.asarray(found if self.group is None else found * column(self.group))


def likeliest_splines(
    columns: Columns, scores: Sequence[Array], most: int, level: float = 1.0
) -> list[list[Spline]]:
    """For each set of scores, those whose sums between the knots differ from zero at that level."""
    places = np.flatnonzero(columns.is_number)
    values = columns.values[places]
    ordered = np.sort(values[:, spaced_places(values.shape[1], _ROWS_FOR_KNOTS)])
    knots = ordered[:, (_KNOTS * ordered.shape[1]).astype(np.intp)]
    distinct = form.distinct_in(ordered)
    chi_squares = _between_knots(values, knots, scores) * (distinct > 2)

    def spline(at: int) -> Spline:
        name = columns.names[places[at]]
        term = f"factor({name})" if distinct[at] <= FEW_VALUES else spelling.spline(name)
        return Spline(spelling.as_a_spline(term), places[at], np.unique(knots[at]))

    least = special.chdtri(len(_KNOTS), level)
    return [
        [spline(at) for at in form.largest(own, most) if own[at] > least] for own in chi_squares
    ]


def _between_knots(values: Array, knots: Array, scores: Sequence[Array]) -> Array:
    """For each set of scores, a rough chi-square for each number."""
    scaled = [form.in_single_precision(each) for each in scores]
    moments = np.array([*scaled, *np.square(scaled)], values.dtype).T
    above = np.zeros((knots.shape[1] + 2, len(values), moments.shape[1]))
    above[0] = moments.sum(axis=0)
    for block in chunks(*values.T.shape):
        for at, knot in enumerate(knots.T, start=1):
            above[at] += (values[:, block] > knot[:, None]).astype(values.dtype) @ moments[block]
    sums, variances = np.split(above[:-1] - above[1:], 2, axis=2)
    is_filled = variances > 1e-4 * variances.sum(axis=0)  # single precision leaves some rounding
    return np.asarray(np.divide(sums**2, variances, out=0 * sums, where=is_filled).sum(axis=0).T)


def plain_curves(columns: Columns, equation: form.Equation, clusters: Array | None) -> list[Curve]:
    """The likeliest that the model misses beyond a square, or that differ for one group.

    The `equation` is on the columns' rows, and the `clusters` on all.
    """
    count = len(columns.names)
    groups = [None, *range(count - columns.of_groups, count)]
    scores = [equation.scores if g is None else equation.scores * columns.values[g] for g in groups]
    likeliest = likeliest_splines(columns, scores, _MOST_CURVES, _SCREEN)
    own = None if clusters is None else clusters[equation.in_sample]
    curves = [
        _fitted(columns, equation, own, spline, group)
        for group, splines in zip(groups, likeliest, strict=True)
        for spline in splines
    ]
    level = _FALSE_ALARMS / max(len(groups) * columns.is_number.sum(), 1)
    plain = [curve for curve in curves if curve.p_value < level]
    return sorted(plain, key=lambda curve: curve.p_value)[:_MOST_CURVES]


def _fitted(
    columns: Columns,
    equation: form.Equation,
    clusters: Array | None,
    spline: Spline,
    group: int | None,
) -> Curve:
    """By one Newton step. The square is there only so that the test goes beyond it."""
    term = spline.term if group is None else f"{columns.names[group]}:{spline.term}"
    bends = len(spline.knots)
    count = 1 + (2 + bends) * (1 if group is None else 2)
    sums, (information, variance) = np.zeros(count), np.zeros((2, count, count))
    totals = np.zeros((count, 0 if clusters is None else clusters.max() + 1))
    for block in chunks(len(equation.scores), count):
        values = columns.values[spline.place, block].astype(float)
        own = [np.ones(len(values)), values, *spline.bends(values)]
        of_group = [] if group is None else [each * columns.values[group, block] for each in own]
        terms = np.array([values**2, *own, *of_group])
        information += Matrix(terms.T).gram(equation.weights[block] * equation.curvature[block])
        terms *= equation.scores[block]
        sums += terms.sum(axis=1)
        if clusters is None:
            variance += terms @ terms.T
        else:
            totals += [np.bincount(clusters[block], each, totals.shape[1]) for each in terms]
    variance += totals @ totals.T

    spanned = _solved(information[:-bends, :-bends], information[:-bends, -bends:])
    beyond = np.hstack([-spanned.T, np.eye(bends)])
    chi_square = (beyond @ sums) @ _solved(beyond @ variance @ beyond.T, beyond @ sums)

    slopes = _solved(information[1:, 1:], sums[1:])[-bends - 1 :]
    slopes /= np.abs(slopes).max(initial=1e-300)  # so that it has no unit
    return Curve(term, spline, slopes, group, float(special.chdtrc(bends, chi_square)))


def _solved(matrix: Array, right: Array) -> Array:
    return np.asarray(np.linalg.lstsq(matrix, right, rcond=1e-10)[0])
