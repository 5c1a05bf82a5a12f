"""A sharp step in a whole number, as at a pension age, which passes for a curve.

A square or a spline would end the warning of that curve, and leave some of the bias.
"""

from collections.abc import Iterable

import numpy as np

from ..._formula.bases import ns
from ..._formula.grammar import Factor, factors_of, union
from ..._formula.variables import is_labels
from ..._inference.design import by_cluster
from ..._spacing import spaced_places
from ..._types import Array
from ..sample import Sample
from ..weighting import effective_count
from . import form, spelling
from .heaps import FEW_VALUES

_ROWS, _MOST_VALUES = 20_000, 120
_LEAST_SHARE = 0.02
"""Of the weight, on each side of a step."""
_BEYOND_A_PARABOLA, _BEYOND_A_SPLINE = 14.0, 2.0
"""The chi-squares by which a parabola with a step must fit better."""


def with_its_jump(term: str, sample: Sample) -> str:
    """An advised `term`, and beside a square or a spline any step of the outcome in its number."""
    roles = sample.roles
    terms = union([sample.group_term], roles.explaining, roles.within, roles.adjusting)
    for number in factors_of(terms):
        name, values = spelling.spelled(number), sample.variables[number]
        if term in (spelling.product(name, name), spelling.spline(name)) and not is_labels(values):
            rows = spaced_places(sample.size, _ROWS)
            distinct = np.unique(values[rows])
            if FEW_VALUES < len(distinct) <= _MOST_VALUES and not (distinct % 1).any():
                others = form.covariates_of(sample, terms, rows)[1]
                known = np.vstack([others, *_cuts_of(sample, number, factors_of(terms), rows)])
                start = _step(values[rows], known, sample, rows)
                return term if start is None else f"{term} + I({name} >= {start:.0f})"
    return term


def _cuts_of(sample: Sample, number: Factor, factors: Iterable[Factor], rows: Array) -> list[Array]:
    """The levels of those `factors` that are made from the number, a row for each."""
    variables, own = sample.variables, sample.variables.columns_of([number])
    cuts = (variables[f] for f in factors if variables.columns_of([f]) == own)
    return [c.codes[rows] == np.arange(len(c.categories))[:, None] for c in cuts if is_labels(c)]


def _step(number: Array, known: Array, sample: Sample, rows: Array) -> float | None:
    """The value from which the outcome is higher or lower, given the `known` rows of covariates."""
    outcome, weights = sample.outcome[rows], sample.weights[rows]
    clusters = None if sample.dependent is None else sample.dependent[rows]
    root, standard = np.sqrt(weights / weights.sum()), form.standardized(number)

    def left_by(curve: Array, targets: Array) -> Array:
        columns = np.column_stack([np.ones(len(number)), known.T, curve]) * root[:, None]
        targets = targets * root[:, None]
        return np.asarray(targets - columns @ np.linalg.lstsq(columns, targets, rcond=1e-6)[0])

    starts = np.unique(number)
    above = (number[:, None] >= starts) * 1.0
    shares = root**2 @ above
    rests = left_by(np.column_stack([standard, standard**2]), np.column_stack([outcome, above]))
    residuals, steps = rests[:, 0], rests[:, 1:]
    lengths = form.squared_lengths(steps.T)
    is_new = (np.minimum(shares, 1 - shares) > _LEAST_SHARE) & (lengths > 1e-6)
    gains = is_new * (residuals @ steps) ** 2 / (lengths + 1e-300)
    best = int(gains.argmax())
    if not (gain := gains[best]):
        return None
    step = steps[:, best] / np.sqrt(lengths[best])
    left = residuals - (residuals @ step) * step
    with_step, scores = left @ left, by_cluster(left * step, clusters)
    spline = np.column_stack([standard**2, ns(number, 6, _state={})])
    with_spline = float((left_by(spline, outcome[:, None]) ** 2).sum())
    noise = max(with_step / effective_count(weights), scores @ scores)
    beats_a_spline = with_spline - with_step > _BEYOND_A_SPLINE * noise
    return float(starts[best]) if beats_a_spline and gain > _BEYOND_A_PARABOLA * noise else None
