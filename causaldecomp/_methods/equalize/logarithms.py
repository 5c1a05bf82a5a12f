"""The notes on a skewed mediator whose effect flattens, as an income's does.

A square would follow only the far tail, so what a straight line leaves of the logarithm is tested.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from ..._engine.cautions import form, spelling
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
    found = list(_logarithms(sample, outcome.model, overlap, reductions, ratios))
    return steps.notes_on(found, sample, outcome, overlap.weights)


def _logarithms(
    sample: Sample,
    model: Model,
    overlap: Overlap,
    reductions: Mapping[Pair, Estimate],
    ratios: Mapping[Pair, Array] | None,
) -> Iterator[steps.Bend]:
    rows = form.examined(overlap.weights, steps.TIMES_THE_ROWS)
    for factor, values in steps.numeric_mediators(sample):
        scale = form.Scale.of(values[rows])
        own = scale.standardized(values[rows])
        tail = form.side_of_tail(own)
        if not tail or len(np.unique(own)) <= steps.MOST_VALUES:
            continue
        own, straight = tail * own, tail * scale.standardized(values)
        logs = np.log(np.maximum(straight / -own.min() + 1, 0) + spelling.ABOVE_ZERO)
        column = _beyond_a_line(logs, straight, np.full(len(rows), 1 / len(rows)), rows)
        standardized = steps.standardized_on(sample, overlap, rows)
        term = spelling.logarithm(factor, values, tail)
        for (a, b), reduction in reductions.items():
            left = column[rows]
            if _has_own_slopes(sample, model, factor):  # then it is a's line that is carried to b
                left = _beyond_a_line(left, own, standardized[a])
            of_a = standardized[a]
            if ratios is not None:
                of_a = overlap.weights[rows] * ratios[a, b][rows]
                of_a /= of_a.sum() or 1.0
            parts = (standardized[b] - of_a) * left
            if abs(parts.sum()) > form.critical_statistic(steps.OF_BALANCE) * np.linalg.norm(parts):
                yield steps.Bend(term, column, float(parts.sum()), reduction, is_added=True)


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
