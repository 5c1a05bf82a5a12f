"""The squares and products that the outcome model of `equalize` might miss."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._engine.cautions import form, spelling
from ..._engine.sample import Sample
from ..._formula.grammar import Factor, Terms, factors_of
from ..._formula.variables import is_labels
from ..._types import Array

_MOST_LEVELS, _MOST_OF_FACTORS = 8, 24
_OF_MEDIATORS, _OF_THE_GROUP, _OF_OTHERS = 4, 2, 2
"""The shortlist. A mediator's and the group's products bias the most, though others show more."""
_SURE, _LIKELY = 0.01, 0.15
"""Levels of the test, over a family of candidates."""
_SCREEN_OF_MEDIATORS, _SCREEN = 0.1, 0.7
"""Of its critical chi-square, what a candidate must reach as if the model had no other terms.

That understates a mediator's product most where it matters most: where the two go together.
"""


class _Source(NamedTuple):
    """A column on all the rows: a number, a factor's codes, or whether they are one `level`."""

    values: Array
    level: int | None = None

    def on(self, rows: Array | slice = slice(None)) -> Array:
        return self.values[rows] if self.level is None else self.values[rows] == self.level


@dataclass(frozen=True)
class Columns:
    """Those of the numbers, the factors and the groups that change."""

    sources: list[_Source]
    values: Array
    """A row for each: standardized, on some of the sample's rows."""
    names: list[str]
    moves: Array
    """Whether equalizing changes it."""
    confounds: Array
    """Whether it is of an intermediate confounder."""
    is_number: Array
    of_groups: int
    """How many, at the end, are of groups."""

    @classmethod
    def of(cls, sample: Sample, rows: Array, changed: list[int]) -> "Columns":
        roles, variables = sample.roles, sample.variables
        terms = (*roles.explaining, *roles.adjusting, *roles.within)
        factors, numbers = form.covariates_of(sample, terms, rows)
        of_factors = list(islice(_of_factors(sample, terms), _MOST_OF_FACTORS))
        members = [source for _, source in of_factors]
        members += [_Source(sample.groups.codes, a) for a in changed]
        sources = [_Source(form.as_number(variables[factor])) for factor in factors] + members
        factors += [factor for factor, _ in of_factors]
        names = [spelling.spelled(factor) for factor in factors]
        names += [spelling.spelled_term(roles.group)] * len(changed)
        made_of = [variables.columns_of([factor]) for factor in factors] + [set()] * len(changed)
        moves, confounds = (
            np.array([bool(each & columns) for each in made_of])
            for columns in (mediating(sample), roles.columns_of(roles.adjusting))
        )
        others = (form.standardized(each.on(rows)) for each in members)
        values = np.array([*numbers, *others], numbers.dtype)
        is_number = np.arange(len(names)) < len(numbers)
        return cls(sources, values, names, moves, confounds, is_number, len(changed))

    def products(self, first: Array, second: Array, rows: Array) -> list[Array]:
        """On all the sample's rows. `rows` are those of the `values`."""
        whole = {at: form.standardized(self.sources[at].on(), rows) for at in {*first, *second}}
        return [whole[i] * whole[j] for i, j in zip(first, second, strict=True)]

    def pairs(self) -> tuple[Array, Array]:
        """Those to multiply."""
        count = len(self.names)
        first, second = np.triu_indices(count - self.of_groups, m=count)
        names = np.array(self.names)
        differ = (names[first] != names[second]) | self.is_number[first]
        return first[differ], second[differ]


class Candidates:
    """The likeliest squares and products, and last the square of the model's index.

    That stands for any bend of the whole model, as when an outcome in dollars multiplies.
    """

    def __init__(
        self, columns: Columns, equation: form.Equation, share: float, index: Array
    ) -> None:
        """The `equation` is on the columns' rows, which are that `share` of all."""
        self._columns, self._index = columns, index
        known = index[equation.in_sample]
        self._centre, self._scale = known.mean(), known.std() or 1.0
        first, second = columns.pairs()
        moves = columns.moves[first] | columns.moves[second]
        # Effects are likeliest to differ by group, so those few are families apart. A covariate's
        # difference is taken for that of the mediators, or of the group itself.
        by_group = second >= len(columns.names) - columns.of_groups
        of_group = by_group & ~moves
        families = [by_group & moves, of_group, moves]
        sure = np.select(
            families,
            [_critical(_SURE, family.sum()) for family in families],
            _critical(_SURE, len(first)),
        )
        likely = np.select(
            [moves, of_group],
            [_critical(_LIKELY, moves.sum()), _critical(_LIKELY, (moves | of_group).sum())],
            sure,
        )
        rough = form.screened([equation], columns.values)[first, second] / (sure * share)
        order = np.argsort(-rough, kind="stable")

        def likeliest(among: Array, screen: float, most: int) -> Array:
            return np.asarray(order[(among & (rough > screen))[order]][:most])

        chosen = np.concatenate(
            [
                likeliest(moves, _SCREEN_OF_MEDIATORS, _OF_MEDIATORS),
                likeliest(of_group, _SCREEN_OF_MEDIATORS, _OF_THE_GROUP),
                likeliest(~moves & ~of_group, _SCREEN, _OF_OTHERS),
            ]
        )
        self._first, self._second = first[chosen], second[chosen]
        of_index = _critical(_SURE, 1)
        self.sure, self.likely = (np.append(each[chosen], of_index) for each in (sure, likely))
        """The chi-square that each must reach."""

    def on_all_rows(self, rows: Array) -> list[Array]:
        """`rows` are the columns'."""
        return [*self._columns.products(self._first, self._second, rows), self._bend(self._index)]

    def equalized(self, own: Array, other: Array, index: Array) -> Array:
        """A column each, where the rows `own` have the `other`'s mediators, and so that `index`."""
        values, moves = self._columns.values, self._columns.moves
        first, second = (
            [values[at].take(other if moves[at] else own) for at in places]
            for places in (self._first, self._second)
        )
        return np.array([*map(np.multiply, first, second), self._bend(index)]).T

    def names(self, at: int) -> tuple[str, str]:
        return self._columns.names[self._first[at]], self._columns.names[self._second[at]]

    def _bend(self, index: Array) -> Array:
        return np.asarray(((index - self._centre) / self._scale) ** 2)


def _critical(level: float, tests: int) -> float:
    return float(special.chdtri(1, level / max(tests, 1)))


def _of_factors(sample: Sample, terms: Terms) -> Iterator[tuple[Factor, _Source]]:
    """Each factor's trend over its levels, which are often in order, and then single levels."""
    variables = {factor: sample.variables[factor] for factor in factors_of(terms)}
    wide = {f: v for f, v in variables.items() if is_labels(v) and len(v.categories) > 2}
    for factor, values in wide.items():
        yield factor, _Source(values.codes)
    for factor, values in wide.items():
        if len(values.categories) <= _MOST_LEVELS:
            for level in range(len(values.categories)):
                yield factor, _Source(values.codes, level)


def mediating(sample: Sample) -> set[str]:
    """The columns that equalizing changes."""
    roles = sample.roles
    return roles.columns_of(roles.explaining) - roles.columns_of([roles.group, *roles.within])
