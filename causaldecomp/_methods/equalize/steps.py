"""The notes on steps in a mediator's effect, such as a diploma's among years of schooling.

They bias the reduction only as far as the groups' shares of the mediator's values differ in steps
too. So that difference, which owes nothing to the outcome, is the one column that is tested.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._engine.cautions import form, spelling
from ..._engine.cautions.coded import is_beyond_a_curve, possible_codes
from ..._engine.cautions.jumps import with_its_jump
from ..._engine.cautions.untested import untested_term
from ..._engine.overlap import Overlap
from ..._engine.sample import Sample
from ..._formula.grammar import Factor, factors_of
from ..._formula.variables import is_labels
from ..._inference.design import design_effect
from ..._inference.estimate import Estimate
from ..._messages import roughly
from ..._notes import LARGE_BIAS, Note, NoteKind
from ..._types import Array
from .columns import mediating
from .models import Pair

MOST_VALUES, _BINS = 25, 12
"""A mediator with more values is cut into bins."""
_FALSE_ALARMS = 0.01
OF_BALANCE = 0.05
"""The level at which the groups' shares must differ in a bend."""
TIMES_THE_ROWS = 4
_MOVED = "the reduction and remaining"


class Bend(NamedTuple):
    """Steps or a curve in one mediator, in which a pair of groups differ."""

    term: str
    column: Array
    shift: float
    """What equalizing adds to its mean."""
    reduction: Estimate
    is_added: bool = False
    """Whether the term goes beside the mediator, since it has no straight line in it."""


def missed_steps(
    sample: Sample, outcome: form.Fitted, overlap: Overlap, reductions: Mapping[Pair, Estimate]
) -> list[Note]:
    """`outcome` is the parametric model on the mediators, and `overlap` the group model's."""
    return notes_on(list(_steps(sample, overlap, reductions)), sample, outcome, overlap.weights)


def notes_on(
    found: Sequence[Bend], sample: Sample, outcome: form.Fitted, weights: Array
) -> list[Note]:
    """A warning of the plainest that biases a reduction, or else a note on one that might."""
    if not found:
        return []
    columns = np.array([each.column for each in found])
    rows = form.examined(weights)
    equation, some = outcome.on(rows, weights), columns.take(rows, axis=1)
    rest = form.left_on_all(outcome.model, columns, form.left_by(equation, some))
    scores, chi_squares = form.score_tests(rest, outcome.scores(weights), sample.dependent)
    # The part of a column that the model has is missing from the shift as from the information.
    spreads = some**2 @ equation.weights * (weights.sum() / equation.weights.sum())
    critical = form.critical_statistic(_FALSE_ALARMS, len(found)) ** 2
    untested: list[Note] = []
    for at in form.largest(chi_squares, len(found)).tolist():
        bend, chi_square = found[at], chi_squares[at]
        bias = abs(bend.shift * scores[at] / (spreads[at] or np.inf))
        error = sample.rough_error(bend.reduction)
        where = ' in formulas["outcome"]' if "outcome" in sample.roles.overrides else ""
        place = "beside the mediator" if bend.is_added else "in the mediator's place"
        advice = f"Write it {place}{where}"
        if chi_square > critical and bias > LARGE_BIAS * error:
            term = with_its_jump(bend.term, sample)
            text = (
                f"The outcome model would fit better with {term}: the outcome and the "
                "groups' shares both have steps or bends. That biases the reduction by "
                f"about {roughly(bias)}, which the intervals do not allow for. {advice}, or use "
                'estimator="dr", learner="gbm".'
            )
            return [Note(NoteKind.MISSED_TERM, text)]
        if chi_square > 0 and not untested:
            noise = bias / math.sqrt(chi_square)
            untested = untested_term(bend.term, bias, noise, error, _MOVED, f"{advice}.")
    return untested


def numeric_mediators(sample: Sample) -> Iterator[tuple[Factor, Array]]:
    variables, moving = sample.variables, mediating(sample)
    for factor in factors_of(sample.roles.explaining):
        values = variables[factor]
        if not is_labels(values) and values.ndim == 1 and variables.columns_of([factor]) <= moving:
            yield factor, values


def standardized_on(sample: Sample, overlap: Overlap, rows: Array) -> dict[int, Array]:
    """Each compared group's weights on some `rows`, summing to one."""
    weights = overlap.at(rows).multipliers() * overlap.weights[rows]
    of_groups = weights * (sample.groups.codes[rows] == np.array(sample.compared)[:, None])
    of_groups /= np.maximum(of_groups.sum(axis=1, keepdims=True), 1e-300)
    return dict(zip(sample.compared, of_groups, strict=True))


def _steps(sample: Sample, overlap: Overlap, reductions: Mapping[Pair, Estimate]) -> Iterator[Bend]:
    rows = form.examined(overlap.weights, TIMES_THE_ROWS)
    standardized = standardized_on(sample, overlap, rows)
    clusters = None if sample.dependent is None else sample.dependent[rows]
    for factor, values in numeric_mediators(sample):
        own = values[rows]
        ways = [(term, edges, _cells(own, edges)) for term, edges in _ways(sample, factor, rows)]
        for (a, b), reduction in reductions.items():
            bend = None
            for term, edges, cells in ways:
                gaps, shift = _beyond_a_parabola(
                    own, cells, standardized[a], standardized[b], clusters
                )
                if is_beyond_a_curve(shift, bend.shift if bend else 0.0):
                    bend = Bend(term, gaps[_cells(values, edges)], shift, reduction)
            if bend:
                yield bend


def _ways(sample: Sample, mediator: Factor, rows: Array) -> Iterator[tuple[str, Array]]:
    """The terms that it might need, each with the lower edges of its cells, from coarse to fine."""
    own, name = sample.variables[mediator][rows], spelling.spelled(mediator)
    ordered = np.sort(own)
    values = _distinct(ordered)
    is_coarse = len(values) <= MOST_VALUES
    if not is_coarse:
        yield spelling.spline(name), _distinct(ordered[np.arange(_BINS) * (len(own) - 1) // _BINS])
    if is_coarse or any(
        possible_codes(sample, rows, [mediator], form.glance_at(own[None], sample.weights[rows]))
    ):
        yield f"factor({name})", values


def _distinct(ordered: Array) -> Array:
    return np.asarray(ordered[np.append(True, ordered[1:] != ordered[:-1])])


def _cells(values: Array, edges: Array) -> Array:
    """The last edge that each value reaches. Among a few, counting is quicker than a search."""
    if len(edges) > MOST_VALUES:
        return np.searchsorted(edges[1:], values, side="right")
    found = np.zeros(len(values), np.int8)
    for edge in edges[1:]:
        found += values >= edge
    return found.astype(np.intp)


def _beyond_a_parabola(
    values: Array, cells: Array, in_a: Array, in_b: Array, clusters: Array | None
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
    chi_square /= design_effect((in_b - in_a) * gaps[cells], clusters)
    return gaps, shift * bool(chi_square > special.chdtri(df, OF_BALANCE))
