"""The variables of the outcome model of `equalize`, as columns from which to make further terms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, islice
from typing import NamedTuple

import numpy as np

from ..._engine.cautions import form, spelling
from ..._engine.cautions.coded import possible_codes
from ..._engine.cautions.heaps import heaps_among
from ..._engine.models import SECOND_PART, THIRD_PART
from ..._engine.sample import Sample
from ..._formula.counterfactuals import Setting
from ..._formula.grammar import Factor, Terms, factors_of
from ..._formula.variables import is_labels
from ..._types import Array
from .confounders import confounding

_MOST_LEVELS, _MOST_OF_FACTORS = 8, 24


class _Source(NamedTuple):
    """A column on all the rows: a number, a factor's codes, or whether either is one `level`."""

    values: Array
    level: float | None = None

    def on(self, rows: Array | slice = slice(None)) -> Array:
        return self.values[rows] if self.level is None else self.values[rows] == self.level


@dataclass(frozen=True)
class Columns:
    """Those of the numbers, the factors, the numbers' heaps and the groups that change."""

    sources: list[_Source]
    rows: Array
    """Some of the sample's."""
    values: Array
    """A row for each: standardized, on those `rows`."""
    names: list[str]
    moves: Array
    """Whether equalizing changes it."""
    confounds: Array
    """Whether it is of an intermediate confounder."""
    is_number: Array
    is_heap: Array
    of_groups: int
    """How many, at the end, are of groups."""
    codes: dict[int, Array]
    """By its place, the cells of each number that may be codes."""
    _scales: dict[int, form.Scale] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, sample: Sample, terms: Terms, rows: Array, changed: list[int]) -> "Columns":
        roles, variables = sample.roles, sample.variables
        factors, numbers = form.covariates_of(sample, terms, rows)
        of_factors = list(islice(_of_factors(sample, terms), _MOST_OF_FACTORS))
        members = [source for _, source in of_factors]
        glance = form.glance_at(numbers, sample.weights[rows])
        heaps = list(heaps_among(sample, rows, factors, glance))
        codes = {at: cells for at, cells, _ in possible_codes(sample, rows, factors, glance)}
        members += [_Source(variables[heap.column], heap.value) for heap in heaps]
        members += [_Source(sample.groups.codes, a) for a in changed]
        sources = [_Source(form.as_number(variables[factor])) for factor in factors] + members
        factors += [factor for factor, _ in of_factors]
        names = [spelling.spelled(factor) for factor in factors]
        names += [heap.term for heap in heaps]
        is_heap = np.repeat([False, True, False], [len(factors), len(heaps), len(changed)])
        factors += [heap.column for heap in heaps]
        names += [spelling.spelled_term(roles.group)] * len(changed)
        made_of = [variables.columns_of([factor]) for factor in factors] + [set()] * len(changed)
        moves, confounds = (
            np.array([bool(each & columns) for each in made_of])
            for columns in (mediating(sample), confounding(sample))
        )
        others = (form.standardized(each.on(rows)) for each in members)
        values = np.array([*numbers, *others], numbers.dtype).reshape(len(names), len(rows))
        is_number = np.arange(len(names)) < len(numbers)
        return cls(
            sources, rows, values, names, moves, confounds, is_number, is_heap, len(changed), codes
        )

    def without_heaps(self) -> "Columns":
        """Those that the model has."""
        kept = ~self.is_heap
        if kept.all():
            return self
        return replace(
            self,
            sources=list(compress(self.sources, kept)),
            values=self.values[kept],
            names=list(compress(self.names, kept)),
            moves=self.moves[kept],
            confounds=self.confounds[kept],
            is_number=self.is_number[kept],
            is_heap=self.is_heap[kept],
        )

    def on_all_rows(self, place: int, block: slice = slice(None)) -> Array:
        """One of them, on the scale of its `values`. `block` is a run of the sample's rows."""
        source = self.sources[place]
        if place not in self._scales:
            self._scales[place] = form.Scale.of(source.on(self.rows))
        return self._scales[place].standardized(source.on(block))

    def part(self, places: Sequence[int]) -> str | None:
        """Where in the formula a term in these goes. None unless they are one variable."""
        at, *others = places
        if any(other != at for other in others):
            return None
        if self.moves[at]:
            return "the formula's first part"
        return THIRD_PART if self.confounds[at] else SECOND_PART

    def pairs(self) -> tuple[Array, Array]:
        """Those to multiply. The model lacks a heap, so its square stands for itself."""
        count = len(self.names)
        first, second = np.triu_indices(count - self.of_groups, m=count)
        names = np.array(self.names)
        differ = (names[first] != names[second]) | self.is_number[first]
        wanted = np.where(self.is_heap[first] | self.is_heap[second], first == second, differ)
        return first[wanted], second[wanted]

    def product_term(self, one: int, other: int) -> str:
        """Of one of the `pairs`."""
        names = self.names
        return names[one] if self.is_heap[one] else spelling.product(names[one], names[other])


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
    return sample.columns_of(roles.explaining) - sample.columns_of([roles.group, *roles.within])


def mediators_of(sample: Sample, rows: Array) -> Setting:
    """The setting that gives other rows those of these."""
    variables, columns = sample.variables, mediating(sample)
    own = [f for f in factors_of(sample.roles.explaining) if variables.columns_of([f]) <= columns]
    return Setting(
        {f: variables[f][rows] for f in own}, {n: variables.columns[n].array[rows] for n in columns}
    )
