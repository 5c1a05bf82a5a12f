"""Confounders that a model cuts at a value which many rows have, as in `x + I(x > 0)`.

A mean plus a residual never lands on that value, and so falls on the wrong side of the cut. The
side is therefore a discrete confounder of its own, and the number is drawn given it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._formula.grammar import Factor, Terms, factors_of
from ..._formula.levels import levels_of
from ..._formula.variables import Setting, Variables, is_labels
from ..._nuisance.learner import kind_of
from ..._types import Array
from .confounders import Confounder

_LEAST_SHARE = 0.005
"""Of the rows, what the commonest value must have."""
_MOST_SCORES = 5


class Sides(Confounder):
    """The combinations of the levels of one number's `cuts`."""

    def __init__(self, variables: Variables, cuts: Sequence[Factor]) -> None:
        first = variables[cuts[0]]
        will_do = len(cuts) == 1 and (is_labels(first) or kind_of(first) == "binary")
        super().__init__(variables, cuts[0] if will_do else _joint(variables, cuts), ())
        self.cuts = tuple(cuts)

    def at(self, values: Array) -> Setting:
        rows = self._examples[values]
        return super().at(values) | Setting({cut: self._variables[cut][rows] for cut in self.cuts})


def _joint(variables: Variables, cuts: Sequence[Factor]) -> Factor:
    codes = np.array([levels_of(cut.label, variables[cut]).codes for cut in cuts])
    _, combined = np.unique(codes, axis=1, return_inverse=True)
    factor = Factor.expression(f"interaction({', '.join(cut.label for cut in cuts)})")
    variables.define(factor, pd.Categorical(combined.ravel()))
    return factor


def with_sides_apart(
    variables: Variables, confounders: Sequence[Confounder], terms: Terms
) -> list[Confounder]:
    """Discrete ones first."""
    found: list[Confounder] = []
    for confounder in confounders:
        found += _apart(variables, confounder, terms)
    return sorted(found, key=lambda confounder: confounder.levels is None)


def _apart(variables: Variables, confounder: Confounder, terms: Terms) -> list[Confounder]:
    if confounder.levels or not confounder.factor.is_column:
        return [confounder]
    column = {confounder.factor.label}
    uses = [factor for factor in factors_of(terms) if variables.columns_of([factor]) & column]
    alone = [factor for factor in uses if variables.columns_of([factor]) == column]
    cuts = [factor for factor in alone if _is_a_cut(variables[factor], confounder.values)]
    if not cuts or not _has_ties(confounder.values):
        return [confounder]
    sides, smooth = Sides(variables, cuts), [factor for factor in uses if factor not in cuts]
    if not smooth:
        return [sides]
    is_one_term = len(smooth) == 1 and smooth[0] in alone and variables[smooth[0]].ndim == 1
    number = Confounder(variables, smooth[0], terms) if is_one_term else confounder
    if number.levels is None:
        number.draw_within(sides)
    return [sides, number]


def _is_a_cut(values: Array, number: Array) -> bool:
    """Labels, or a few numbers that stand for more, such as scores from `ifelse`."""
    if is_labels(values) or values.ndim > 1:
        return is_labels(values)
    count = len(np.unique(values))
    return 1 < count <= _MOST_SCORES and count < len(np.unique(number))


def _has_ties(values: Array) -> bool:
    counts = np.unique(values, return_counts=True)[1]
    return bool(counts.max() >= max(2, _LEAST_SHARE * len(values)))
