"""The clean rows that one fit of a method analyses."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._formula.counterfactuals import Setting, as_in
from .._formula.grammar import Factor, Term, factors_of
from .._formula.levels import Levels
from .._formula.roles import Roles
from .._formula.variables import Variables, columns_at
from .._inference.design import by_cluster
from .._inference.estimate import Estimate, accumulate
from .._types import Array
from .keys import Place

A, B = 1, 0
"""The codes of the groups in the sample of one pair."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Complete rows, by position: one pair of groups, or everyone."""

    positions: Array
    roles: Roles
    variables: Variables
    outcome: Array
    outcome_name: str
    groups: Levels
    """For a continuous group, a single level."""
    pairs: tuple[tuple[int, int], ...]
    weights: Array
    clusters: Array | None
    folds: Array | None
    supplied: Mapping[str, Any]
    partial_columns: dict[str, pd.Series]
    """Outcome columns that are missing where they are not needed."""
    by: Any = None
    """The level of `by` that all its rows have."""
    implied_clusters: Array | None = None
    """Those behind replicate weights. No estimate or standard error depends on them."""
    parts_of_group: tuple[Factor, ...] = ()
    """Factors that the group decides, where no shared column shows that any longer."""
    _as_groups: dict[int, Setting] = field(default_factory=dict, init=False, repr=False)

    @property
    def dependent(self) -> Array | None:
        """The clusters that a warning allows for."""
        return self.implied_clusters if self.clusters is None else self.clusters

    @property
    def units(self) -> str:
        """What a warning counts."""
        return "rows" if self.dependent is None else "clusters"

    @property
    def size(self) -> int:
        return len(self.positions)

    @property
    def group_term(self) -> Term:
        """The groups as one factor, for a model's terms."""
        return Term.of(group_factor(self.roles))

    @property
    def compared(self) -> list[int]:
        """The groups that are in some pair."""
        return sorted({code for pair in self.pairs for code in pair})

    @property
    def place(self) -> Place:
        """Its comparison, or "all" if it serves several or has no groups."""
        return Place(self.comparison(*self.pairs[0]) if len(self.pairs) == 1 else "all", self.by)

    def at(self, rows: Array) -> "Sample":
        """Some of its rows, whose factors keep the values and the levels that they have here."""
        return replace(
            self,
            positions=self.positions[rows],
            variables=self.variables.at(rows),
            outcome=self.outcome[rows],
            groups=self.groups.at(rows),
            weights=self.weights[rows],
            clusters=None if self.clusters is None else self.clusters[rows],
            implied_clusters=None if self.implied_clusters is None else self.implied_clusters[rows],
            folds=None if self.folds is None else self.folds[rows],
            supplied={role: values.iloc[rows] for role, values in self.supplied.items()},
            partial_columns=columns_at(self.partial_columns, rows),
        )

    def columns_of(self, terms: Iterable[Term]) -> set[str]:
        return self.variables.columns_of(factors_of(terms))

    def in_group(self, code: int) -> Array:
        return np.asarray(self.groups.codes == code)

    def as_group(self, code: int) -> Setting:
        """The setting that puts everyone in one group."""
        if code not in self._as_groups:
            factors = (*factors_of([self.group_term, self.roles.group]), *self.parts_of_group)
            self._as_groups[code] = as_in(self.variables, factors, self.in_group(code))
        return self._as_groups[code]

    def rough_error(self, estimate: Estimate) -> float:
        """Its standard error with clusters but without strata, by which a warning judges sizes."""
        scores = accumulate(estimate.parts.items(), self.size)
        return float(np.linalg.norm(by_cluster(scores, self.dependent)))

    def comparison(self, a: int, b: int) -> str:
        return f"{self.groups.labels[a]} - {self.groups.labels[b]}"


def names_of(samples: Sequence[Sample], by: str | None) -> list[str]:
    """What tells the samples apart. Empty for the only one."""
    places = [sample.place for sample in samples]
    pairs = len({place.comparison for place in places}) > 1
    return [
        ", ".join([place.comparison] * pairs + [f"{by} = {place.by}"] * bool(by))
        for place in places
    ]


def group_factor(roles: Roles) -> Factor:
    """The one factor that holds the groups, even where an interaction makes them."""
    factors = roles.group.factors
    return factors[0] if len(factors) == 1 else Factor.expression(roles.group.label)
