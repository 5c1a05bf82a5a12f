"""The notes on steps in a mediator's effect, such as a diploma's among years of schooling.

They bias the reduction only as far as the groups' shares of the mediator's values differ in steps
too. So that difference, which owes nothing to the outcome, is the one column that is tested. A
skewed mediator's logarithm is another such column.
"""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._engine.cautions import form, spelling
from ..._engine.cautions.untested import untested_term
from ..._engine.overlap import Overlap
from ..._engine.sample import Sample
from ..._formula.grammar import Factor, factors_of
from ..._formula.variables import is_labels
from ..._inference.estimate import Estimate
from ..._messages import roughly
from ..._notes import LARGE_BIAS, Note, NoteKind
from ..._nuisance.model import Model
from ..._types import Array
from .columns import mediating
from .models import Pair, goes_in_the_formula

_MOST_VALUES, _BINS = 25, 12
"""A mediator with more values is cut into bins."""
_FALSE_ALARMS = 0.01
_BEYOND_CHANCE = 0.05
"""The level at which the groups' shares must differ in steps."""
_TIMES_THE_ROWS = 4
_SKEWED = 1.0
_ABOVE_ZERO = 0.1
"""Where the least value is put before taking logarithms, if the mean lies one further."""
_MOVED = "the reduction and remaining"


class _Steps(NamedTuple):
    term: str
    column: Array
    shift: float
    """What equalizing adds to its mean."""
    reduction: Estimate


def missed_steps(
    sample: Sample,
    outcome: form.Fitted,
    overlap: Overlap,
    reductions: Mapping[Pair, Estimate],
    *,
    logs: bool = False,
) -> list[Note]:
    """`outcome` is the parametric model on the mediators, and `overlap` the group model's.

    With `logs`, the skewed mediators' logarithms are tested in place of the steps.
    """
    tried = partial(_logs, outcome.model) if logs else _steps
    if not (found := list(tried(sample, overlap, reductions))):
        return []
    weights, columns = overlap.weights, np.array([each.column for each in found])
    rows = form.examined(weights)
    equation, some = outcome.on(rows, weights), columns.take(rows, axis=1)
    rest = form.left_on_all(outcome.model, columns, form.left_by(equation, some))
    scores, chi_squares = form.score_tests(rest, outcome.scores(weights), sample.dependent)
    # The part of a column that the model has is missing from the shift as from the information.
    spreads = some**2 @ equation.weights * (weights.sum() / equation.weights.sum())
    critical = special.chdtri(1, _FALSE_ALARMS / len(found))
    untested: list[Note] = []
    for steps, score, spread, chi_square in zip(found, scores, spreads, chi_squares, strict=True):
        bias = abs(steps.shift * score / (spread or np.inf))
        error = sample.rough_error(steps.reduction)
        where = "" if goes_in_the_formula(sample, steps.term) else ' in formulas["outcome"]'
        advice = f"Write it in the mediator's place{where}"
        if chi_square > critical and bias > LARGE_BIAS * error:
            text = (
                f"The outcome model would fit better with {steps.term}: the outcome and the "
                "groups' shares both have steps or bends. That biases the reduction by "
                f"about {roughly(bias)}, which the intervals do not allow for. {advice}, or use "
                'estimator="dr", learner="gbm".'
            )
            return [Note(NoteKind.MISSED_TERM, text)]
        if chi_square > 0 and not untested:
            noise = bias / math.sqrt(chi_square)
            untested = untested_term(steps.term, bias, noise, error, _MOVED, f"{advice}.")
    return untested


def _numeric_mediators(sample: Sample) -> Iterator[tuple[Factor, Array]]:
    variables, moving = sample.variables, mediating(sample)
    for factor in factors_of(sample.roles.explaining):
        values = variables[factor]
        if not is_labels(values) and values.ndim == 1 and variables.columns_of([factor]) <= moving:
            yield factor, values


def _standardized(sample: Sample, overlap: Overlap, rows: Array) -> dict[int, Array]:
    """Each compared group's weights on some `rows`, summing to one."""
    weights = overlap.at(rows).multipliers() * overlap.weights[rows]
    of_groups = weights * (sample.groups.codes[rows] == np.array(sample.compared)[:, None])
    of_groups /= np.maximum(of_groups.sum(axis=1, keepdims=True), 1e-300)
    return dict(zip(sample.compared, of_groups, strict=True))


def _logs(
    model: Model, sample: Sample, overlap: Overlap, reductions: Mapping[Pair, Estimate]
) -> Iterator[_Steps]:
    """What a straight line leaves of each. A square would follow only the far tail."""
    rows = form.examined(overlap.weights, _TIMES_THE_ROWS)
    for factor, values in _numeric_mediators(sample):
        scale = form.Scale.of(values[rows])
        own = scale.standardized(values[rows])
        if own @ own**2 < _SKEWED * len(own) or len(_distinct(np.sort(own))) <= _MOST_VALUES:
            continue
        straight, standardized = scale.standardized(values), _standardized(sample, overlap, rows)
        logs = np.log(np.maximum(straight / -own.min() + 1, 0) + _ABOVE_ZERO)
        column = logs - logs[rows].mean() - straight * (own @ logs[rows] / len(own))
        term = spelling.spline(spelling.spelled(factor))
        for (a, b), reduction in reductions.items():
            left = column[rows]
            if _has_own_slopes(sample, model, factor):  # then it is a's line that is carried to b
                left = _beyond_a_line(left, own, standardized[a])
            parts = (standardized[b] - standardized[a]) * left
            if parts.sum() ** 2 > special.chdtri(1, _BEYOND_CHANCE) * (parts @ parts):
                yield _Steps(term, column, float(parts.sum()), reduction)


def _has_own_slopes(sample: Sample, model: Model, mediator: Factor) -> bool:
    """Whether the model gives each group one."""
    both = sample.columns_of([sample.roles.group]) | sample.variables.columns_of([mediator])
    return any(both <= sample.columns_of([term]) for term in model.features.terms)


def _beyond_a_line(values: Array, number: Array, weights: Array) -> Array:
    centred = number - weights @ number
    slope = (weights @ (centred * values)) / (weights @ centred**2 or np.inf)
    return np.asarray(values - weights @ values - slope * centred)


def _steps(
    sample: Sample, overlap: Overlap, reductions: Mapping[Pair, Estimate]
) -> Iterator[_Steps]:
    rows = form.examined(overlap.weights, _TIMES_THE_ROWS)
    standardized = _standardized(sample, overlap, rows)
    for factor, values in _numeric_mediators(sample):
        own, name = values[rows], spelling.spelled(factor)
        ordered = np.sort(own)
        edges, term = _distinct(ordered), f"factor({name})"
        if len(edges) > _MOST_VALUES:
            edges = _distinct(ordered[np.arange(_BINS) * (len(own) - 1) // _BINS])
            term = spelling.spline(name)
        cells = _cells(own, edges)
        for (a, b), reduction in reductions.items():
            gaps, shift = _beyond_a_parabola(own, cells, standardized[a], standardized[b])
            if shift:
                yield _Steps(term, gaps[_cells(values, edges)], shift, reduction)


def _distinct(ordered: Array) -> Array:
    return np.asarray(ordered[np.append(True, ordered[1:] != ordered[:-1])])


def _cells(values: Array, edges: Array) -> Array:
    """The last edge that each value reaches. Among so few, counting is quicker than a search."""
    found = np.zeros(len(values), np.int8)
    for edge in edges[1:]:
        found += values >= edge
    return found.astype(np.intp)


def _beyond_a_parabola(
    values: Array, cells: Array, in_a: Array, in_b: Array
) -> tuple[Array, float]:
    """Each cell's relative gap in shares, less what squares can follow; and the shift in that.

    The shift is zero if it may be chance.
    """
    share_a, share_b = np.bincount(cells, in_a), np.bincount(cells, in_b)
    both, df = share_a + share_b + 1e-300, len(share_a) - 3
    if df < 1:
        return both, 0.0
    centres = form.standardized(np.bincount(cells, values) / np.bincount(cells))
    gaps = (share_b - share_a) / both
    powers, root = np.vander(centres, 3), np.sqrt(both)
    gaps -= powers @ np.linalg.lstsq(powers * root[:, None], gaps * root, rcond=None)[0]
    shift = float((share_b - share_a) @ gaps)
    chi_square = 2 * shift / (in_a @ in_a + in_b @ in_b)
    return gaps, shift * bool(chi_square > special.chdtri(df, _BEYOND_CHANCE))
