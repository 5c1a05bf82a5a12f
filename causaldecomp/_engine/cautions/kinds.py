"""Sorts a variable's values into those that a cell needs rows of its own to learn about."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._formula.grammar import Terms, factors_of
from ..._formula.levels import levels_of
from ..._formula.variables import is_labels
from ..._messages import listing
from ..._nuisance.learner import kind_of
from ..._types import Array
from ..sample import Sample

_GLANCE = 200
"""Rows that show whether a number mostly has one value."""


class Kinds(NamedTuple):
    name: str
    codes: Array
    labels: tuple[object, ...]
    usual: float | None = None
    """Of a number, whose two kinds are this value and all the others."""

    @property
    def needed(self) -> Array:
        """A number's other values give its slope without the usual one."""
        return np.arange(len(self.labels)) >= (self.usual is not None)

    @property
    def advice(self) -> str:
        if self.usual is not None:
            return "Pool more data, or leave those rows out."
        return "Merge that level with another, or leave its rows out."

    def describe(self, codes: Array) -> str:
        if self.usual is not None:
            return f"{self.name} other than {self.usual:g}"
        return f"{self.name} = {listing([self.labels[code] for code in codes], last='or')}"


def kinds_in(sample: Sample, terms: Terms) -> Iterator[Kinds]:
    """Of labels, numbers that are 0 or 1, and numbers that have one value in most rows."""
    for factor in factors_of(terms):
        values = sample.variables[factor]
        if is_labels(values):
            levels = levels_of(factor.label, values)
            yield Kinds(levels.name, levels.codes, levels.labels)
        elif values.ndim == 1 and kind_of(values) == "binary":
            yield Kinds(factor.label, values == 1, (0, 1))
        elif values.ndim == 1:
            some = np.sort(values[:: len(values) // _GLANCE + 1])
            usual = some[len(some) // 2]
            if 2 * np.count_nonzero(some == usual) > len(some):
                yield Kinds(factor.label, values != usual, (False, True), float(usual))
