"""How a model's probabilities become weights, and how many rows those weights leave."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._formula.levels import Levels
from .._types import Array
from .weighting import NUMERICAL_ZERO


@dataclass(frozen=True)
class Overlap:
    """How one model's probabilities of `levels` become weights."""

    model: str
    levels: Levels
    probabilities: Array
    """A column for each level."""
    weights: Array
    """The survey weights; zero for rows that take no part."""
    groups: Levels | None = None
    """Groups within which the levels are weighted, if the levels are not the groups."""
    target: int | None = None
    """The level that the others are weighted to resemble, if not everyone."""
    needed: tuple[int, ...] | None = None
    """The levels whose weights are used, if not all."""
    is_applied: bool = True
    """False where a regression does the work, and the weights only show how far it reaches."""

    def at(self, rows: Array) -> "Overlap":
        """That of some rows."""
        return replace(
            self,
            levels=self.levels.at(rows),
            probabilities=self.probabilities[rows],
            weights=self.weights[rows],
            groups=self.groups and self.groups.at(rows),
        )

    def multipliers(self) -> Array:
        own = np.take_along_axis(self.probabilities, self.levels.codes[:, None], axis=1)[:, 0]
        wanted = 1.0 if self.target is None else self.probabilities[:, self.target]
        return np.asarray(np.maximum(wanted, NUMERICAL_ZERO) / np.maximum(own, NUMERICAL_ZERO))

    @property
    def weighted_levels(self) -> list[int]:
        """Those whose rows must stand in for others."""
        levels = self.needed or range(len(self.levels.labels))
        return [level for level in levels if level != self.target]

    @property
    def served(self) -> Array:
        """The rows that they stand in for."""
        used = self.weights > 0
        return used if self.target is None else used & (self.levels.codes == self.target)

    # Each of the following has a row for each group, and a column for each level.

    @cached_property
    def rows(self) -> Array:
        return self.sums(self.weights > 0).astype(int)

    @cached_property
    def effective_rows(self) -> Array:
        """Kish's, under the survey weights times the model's."""
        return self._effective(self.weights * self.multipliers())

    @cached_property
    def efficiency(self) -> Array:
        """The share of the effective rows that the model's weights leave."""
        return np.asarray(self.effective_rows / np.maximum(self._effective(self.weights), 1e-300))

    @cached_property
    def unmatched(self) -> Array:
        """The share of the rows served that have almost no chance of the level."""
        group, count, served = self.group_codes, len(self.rows), self.served
        shares = self.sums(self.weights).sum(axis=0) / self.weights.sum()
        floors = np.minimum(0.01, shares / 10) * (1 + 1e-9)  # so that clipped rows count
        columns = [
            np.bincount(group[served & (probability <= floor)], minlength=count)
            for probability, floor in zip(self.probabilities.T, floors, strict=True)
        ]
        everyone = np.maximum(np.bincount(group, served, count), 1)
        return np.asarray(np.column_stack(columns) / everyone[:, None])

    def describe(self, group: int, level: int) -> str:
        among = "" if self.groups is None else f" among {self.groups.describe(group)}"
        return self.levels.describe(level) + among

    def table(self) -> pd.DataFrame:
        """A row for each group and level."""
        (count, width), weighted = self.rows.shape, self.weights * self.multipliers()
        largest = np.zeros(count * width)
        np.maximum.at(largest, self._cell, weighted)
        groups = self.groups.labels if self.groups else [None]
        table = pd.DataFrame(
            {
                "group": np.repeat(np.array(groups, dtype=object), width),
                "level": np.tile(np.array(self.levels.labels, dtype=object), count),
                "rows": self.rows.ravel(),
                "effective_rows": self.effective_rows.ravel(),
                "largest_weight": largest / np.maximum(self.sums(weighted).ravel(), 1e-300),
                "unmatched": self.unmatched.ravel(),
            }
        )
        return table.drop(columns="group") if self.groups is None else table

    @property
    def group_codes(self) -> Array:
        """Each row's group; all are in the first if there are none."""
        return np.zeros_like(self.levels.codes) if self.groups is None else self.groups.codes

    @property
    def _cell(self) -> Array:
        return self.group_codes * len(self.levels.labels) + self.levels.codes

    def sums(self, values: Array) -> Array:
        count, width = len(self.groups.labels) if self.groups else 1, len(self.levels.labels)
        return np.bincount(self._cell, values, count * width).reshape(count, width)

    def _effective(self, weights: Array) -> Array:
        return np.asarray(self.sums(weights) ** 2 / np.maximum(self.sums(weights**2), 1e-300))
