"""The notes on a mediator like an income, whose effect flattens, or jumps at a heap such as zero.

A square would follow only the far tail. So what a straight line leaves of the logarithm is tested,
and of each heap.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from ..._engine.cautions import form, spelling
from ..._engine.cautions.heaps import heaps_among
from ..._engine.overlap import Overlap
from ..._engine.sample import Sample
from ..._formula.grammar import Factor
from ..._inference.estimate import Estimate
from ..._notes import Note
from ..._nuisance.model import Model
from ..._types import Array
from . import steps
from .models import Pair


def missed_logarithms(
    sample: Sample,
    outcome: form.Fitted,
    overlap: Overlap,
    reductions: Mapping[Pair, Estimate],
    ratios: Mapping[Pair, Array] | None = None,
) -> list[Note]:
    """Where `ratios` weigh a's rows to have b's mediators, only what they leave counts."""
    found = list(_bends(sample, outcome.model, overlap, reductions, ratios))
    return steps.notes_on(found, sample, outcome, overlap.weights)


def _bends(
    sample: Sample,
    model: Model,
    overlap: Overlap,
    reductions: Mapping[Pair, Estimate],
    ratios: Mapping[Pair, Array] | None,
) -> Iterator[steps.Bend]:
    rows = form.examined(overlap.weights, steps.TIMES_THE_ROWS)
    for factor, values in steps.numeric_mediators(sample):
        if not (shapes := list(_shapes(sample, factor, rows))):
            continue
        straight = form.standardized(values, rows)
        standardized = steps.standardized_on(sample, overlap, rows)
        for term, shape in shapes:
            column = _beyond_a_line(shape, straight, np.full(len(rows), 1 / len(rows)), rows)
            for (a, b), reduction in reductions.items():
                left = column[rows]
                if _has_own_slopes(sample, model, factor):  # then a's line is carried to b
                    left = _beyond_a_line(left, straight[rows], standardized[a])
                of_a = standardized[a]
                if ratios is not None:
                    of_a = overlap.weights[rows] * ratios[a, b][rows]
                    of_a /= of_a.sum() or 1.0
                parts = (standardized[b] - of_a) * left
                by_chance = form.critical_statistic(steps.OF_BALANCE) * np.linalg.norm(parts)
                if abs(parts.sum()) > by_chance:
                    yield steps.Bend(term, column, float(parts.sum()), reduction, is_added=True)


def _shapes(sample: Sample, mediator: Factor, rows: Array) -> Iterator[tuple[str, Array]]:
    """Each term that its values on some `rows` suggest, with a column on all."""
    values = sample.variables[mediator]
    scale = form.Scale.of(values[rows])
    own = scale.standardized(values[rows])
    tail = form.side_of_tail(own)
    if tail and len(np.unique(own)) > steps.MOST_VALUES:
        straight, least = tail * scale.standardized(values), (tail * own).min()
        logs = np.log(np.maximum(straight / -least + 1, 0) + spelling.ABOVE_ZERO)
        yield spelling.logarithm(mediator, values, tail), logs
    for heap in heaps_among(
        sample, rows, [mediator], form.glance_at(own[None], sample.weights[rows])
    ):
        yield heap.term, heap.on(sample).astype(float)


def _has_own_slopes(sample: Sample, model: Model, mediator: Factor) -> bool:
    """Whether the model gives each group one."""
    both = sample.columns_of([sample.roles.group]) | sample.variables.columns_of([mediator])
    return any(both <= sample.columns_of([term]) for term in model.features.terms)


def _beyond_a_line(
    values: Array, number: Array, weights: Array, rows: Array | slice = slice(None)
) -> Array:
    """The line is fitted to some `rows`, whose `weights` sum to one."""
    centred = number - weights @ number[rows]
    slope = (weights @ (centred[rows] * values[rows])) / (weights @ centred[rows] ** 2 or np.inf)
    return np.asarray(values - weights @ values[rows] - slope * centred)
