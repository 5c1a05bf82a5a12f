"""Confounders that a model cuts, as in `x + I(x > 0)`.

A mean plus a residual never lands on a value that many rows have, and a few nodes cannot follow a
jump. The side is therefore a discrete confounder of its own, and numbers are drawn given it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._formula.counterfactuals import Setting
from ..._formula.grammar import Factor, Term, Terms, factors_of
from ..._formula.levels import levels_of
from ..._formula.variables import Variables, is_labels
from ..._nuisance.learner import kind_of
from ..._types import Array
from .confounders import Confounder, WithinSides

_LEAST_SHARE = 0.005
"""Of the rows, what the level that a flag marks must have."""
_LEAST_FLAGGED = 10
_MOST_SCORES = 10


class Sides(Confounder):
    """The combinations of the levels of some `cuts`."""

    def __init__(self, variables: Variables, cuts: Sequence[Factor]) -> None:
        first = variables[cuts[0]]
        will_do = len(cuts) == 1 and (is_labels(first) or kind_of(first) == "binary")
        super().__init__(variables, cuts[0] if will_do else _joint(variables, cuts), ())
        self.cuts = tuple(cuts)
        self._follow = list(cuts)
        """The factors that a side decides."""

    def at(self, values: Array) -> Setting:
        rows, variables = self._examples[values], self._variables
        columns = (cut.label for cut in self.cuts if cut.is_column)
        return super().at(values) | Setting(
            {factor: variables[factor][rows] for factor in self._follow},
            {name: variables.columns[name].array[rows] for name in columns},
        )

    def hold(self, number: Confounder) -> WithinSides:
        """How a continuous confounder is drawn given the side."""
        assert self.levels is not None
        codes, only_values = self.levels.codes, only_values_of(number, self)
        free = np.flatnonzero(np.isnan(only_values))
        is_free = np.isin(codes, free)
        if is_free.all() or not is_free.any():
            return WithinSides(self, only_values, None, self.factor)
        if len(free) == 1:
            return WithinSides(self, only_values, is_free, None)
        factor = Factor.expression(f"{self.factor.label} where {number.factor.label} varies")
        self._variables.define(factor, pd.Categorical(np.where(is_free, codes, free[0])))
        self._follow.append(factor)
        return WithinSides(self, only_values, is_free, factor)


def with_sides_apart(
    variables: Variables, confounders: Sequence[Confounder], terms: Terms
) -> list[Confounder]:
    """Each number's cuts become a confounder. Discrete ones come first."""
    found: list[Confounder] = []
    for confounder in confounders:
        found += _apart(variables, confounder, terms)
    return sorted(found, key=lambda confounder: confounder.levels is None)


def with_sides_joined(variables: Variables, confounders: Sequence[Confounder]) -> list[Confounder]:
    """For a joint distribution: all the sides as the first confounder, if there are any.

    A column that marks a number's one value, as a flag of missing does, counts as a cut.
    """
    numbers = [each for each in confounders if each.levels is None]
    apart = [each for each in confounders if each.cuts or _is_a_flag(each, numbers)]
    if not apart:
        return list(confounders)
    sides = Sides(variables, [cut for each in apart for cut in each.cuts or [each.factor]])
    for number in numbers:
        number.within = sides.hold(number)
    return [sides, *(each for each in confounders if each not in apart)]


def _apart(variables: Variables, confounder: Confounder, terms: Terms) -> list[Confounder]:
    if confounder.levels or not confounder.factor.is_column:
        return [confounder]
    column = {confounder.factor.label}
    uses = [factor for factor in factors_of(terms) if variables.columns_of([factor]) & column]
    alone = [factor for factor in uses if variables.columns_of([factor]) == column]
    cuts = [f for f in alone if not f.is_column and _is_a_cut(variables[f], confounder.values)]
    if not any(_varies(variables[cut]) for cut in cuts):
        return [confounder]
    sides, smooth = Sides(variables, cuts), [factor for factor in uses if factor not in cuts]
    if not any(_varies(variables[factor]) for factor in smooth):
        return [sides]
    is_one_term = len(smooth) == 1 and smooth[0] in alone and variables[smooth[0]].ndim == 1
    number = smooth[0] if is_one_term else confounder.factor
    return [sides, Confounder(variables, number, tuple(map(Term.of, smooth)))]


def _joint(variables: Variables, cuts: Sequence[Factor]) -> Factor:
    codes = np.array([levels_of(cut.label, variables[cut]).codes for cut in cuts])
    _, combined = np.unique(codes, axis=1, return_inverse=True)
    factor = Factor.expression(f"interaction({', '.join(cut.label for cut in cuts)})")
    variables.define(factor, pd.Categorical(combined.ravel()))
    return factor


def _is_a_cut(values: Array, number: Array) -> bool:
    """Labels, or a few numbers that stand for more, such as scores from `ifelse`."""
    if is_labels(values) or values.ndim > 1:
        return is_labels(values)
    count = len(np.unique(values))
    return 1 < count <= _MOST_SCORES and count < len(np.unique(number))


def _varies(values: Array) -> bool:
    return bool((values != values[0]).any())


def _is_a_flag(confounder: Confounder, numbers: Sequence[Confounder]) -> bool:
    if confounder.levels is None or len(confounder.levels.labels) != 2:
        return False
    counts = np.bincount(confounder.levels.codes)
    is_common = counts >= max(_LEAST_FLAGGED, _LEAST_SHARE * counts.sum())
    return any(np.isfinite(only_values_of(each, confounder))[is_common].any() for each in numbers)


def only_values_of(number: Confounder, discrete: Confounder) -> Array:
    """At each level, the one value that the number has there, or NaN."""
    assert discrete.levels is not None
    by_level = pd.Series(number.values).groupby(discrete.levels.codes)
    lowest = by_level.min()
    return np.asarray(lowest.where(lowest == by_level.max()))
