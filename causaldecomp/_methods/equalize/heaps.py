"""A confounder's one common value, such as no wealth, where the outcome model can bend at it.

A mean plus a residual scatters that heap to either side. A logarithm is far steeper there than
anywhere else, and a tree steps. So the heap gets a side of its own, as if the formula had cut it.
"""

from collections.abc import Container, Sequence

import numpy as np
import pandas as pd

from ..._engine.cautions.form import standardized
from ..._engine.cautions.heaps import FEW_VALUES, Heap
from ..._engine.models import NuisanceModels
from ..._engine.sample import Sample
from ..._formula.grammar import Factor, factors_of
from ..._formula.variables import Values, is_labels
from ..._nuisance.model import Model
from ..._nuisance.penalized import Lasso
from ..._spacing import spaced
from ..._types import Array
from .confounders import Confounder
from .scales import choose_scale
from .thresholds import Sides, only_values_of, with_sides_joined

_LEAST_SHARE, _STANDS_OUT = 0.05, 3.0
"""Of the weight; and how many times that of any other value."""
_FEWEST_ROWS, _ROWS = 10, 2000


def ready_for_curves(
    nuisance: NuisanceModels, confounders: Sequence[Confounder], outcome: Model
) -> list[Confounder]:
    """As `with_sides_joined`, with a cut at each heap, and each number on a suitable scale."""
    sample, heaps, cuts = nuisance.sample, dict[Confounder, Array](), list[Confounder]()
    discrete = [each for each in confounders if each.levels]
    typed = {cut for each in confounders for cut in each.cuts}
    for number in confounders:
        if number.levels or not _can_bend(sample, number, outcome, typed):
            continue
        if (value := _common_value(number.values, sample.weights)) is not None:
            heaps[number] = number.values == value
            if not any(value in only_values_of(number, each) for each in discrete):
                cut = Factor.expression(Heap(number.factor, number.factor, value).term)
                sample.variables.define(cut, pd.Categorical(heaps[number]))
                cuts.append(Sides(sample.variables, [cut]))
        choose_scale(nuisance, number, value)
    joined = with_sides_joined(sample.variables, [*cuts, *confounders])
    for number, is_heaped in heaps.items():
        if number.within:
            number.within = number.within._replace(reach=_beside(number.values, is_heaped))
    return joined


def _beside(number: Array, is_heaped: Array) -> tuple[float, float]:
    """If the heap is at an end, the other values stop short of it."""
    others, heap = number[~is_heaped], number[is_heaped][0]
    low, high = others.min(), others.max()
    return low if heap < low else -np.inf, high if heap > high else np.inf


def _can_bend(sample: Sample, number: Confounder, outcome: Model, cuts: Container[Factor]) -> bool:
    """Sharply: as a learner can, or a curve of that one column that is no polynomial."""
    if not (outcome.is_parametric or isinstance(outcome.learner, Lasso)):
        return True
    variables = sample.variables
    return any(
        not _is_a_cubic(variables[factor], number.values)
        for factor in factors_of(outcome.features.terms)
        if factor not in cuts and variables.columns_of([factor]) == {number.factor.label}
    )


def _is_a_cubic(curve: Values, number: Array) -> bool:
    if is_labels(curve):  # and so has only one level
        return True
    powers, heights = np.vander(standardized(spaced(number, _ROWS)), 4), spaced(curve, _ROWS)
    left = heights - powers @ np.linalg.lstsq(powers, heights, rcond=None)[0]
    return bool(np.abs(left).max() <= 1e-7 * np.abs(heights).max())


def _common_value(number: Array, weights: Array) -> float | None:
    values, codes, rows = np.unique(number, return_inverse=True, return_counts=True)
    if len(values) <= FEW_VALUES:
        return None
    shares = np.bincount(codes, weights) / weights.sum()
    *_, second, first = np.argsort(shares)
    is_common = rows[first] >= _FEWEST_ROWS and shares[first] >= _LEAST_SHARE
    stands_out = shares[first] > _STANDS_OUT * shares[second]
    return float(values[first]) + 0.0 if is_common and stands_out else None
