"""The cells that `kob` matches in: one for each combination of the characteristics' values."""

import numpy as np
import pandas as pd

from ..._engine.sample import A, B, Sample
from ..._formula.grammar import Terms, factors_of
from ..._formula.variables import is_labels
from ..._messages import CausalDecompError, listing, percent
from ..._notes import Note, NoteKind
from ..._types import Array

_MANY_VALUES = 20
_MOST_MATCHED, _NEARLY_ALL_MATCHED = 0.9, 0.99


class MatchingCells:
    def __init__(self, sample: Sample, terms: Terms) -> None:
        self._groups = sample.groups
        self.codes = np.zeros(sample.size, dtype=np.intp)
        self._many: dict[str, int] = {}
        for factor in factors_of(terms):
            values = sample.variables[factor]
            for column in (
                [values.codes] if is_labels(values) else values.reshape(sample.size, -1).T
            ):
                codes, distinct = pd.factorize(column)
                self.codes = pd.factorize(self.codes * len(distinct) + codes)[0]
                if len(distinct) > _MANY_VALUES:
                    self._many.setdefault(factor.label, len(distinct))
        self._count = int(self.codes.max()) + 1
        self._units = None
        if sample.dependent is not None:
            self._units = pd.factorize(sample.dependent * self._count + self.codes)[0]

    def totals(self, values: Array) -> Array:
        """For each row, the sum over its cell."""
        return np.bincount(self.codes, values, self._count)[self.codes]

    def own_totals(self, values: Array) -> Array:
        """For each row, the sum over its cluster's rows in its cell. Without clusters, its own."""
        return values if self._units is None else np.bincount(self._units, values)[self._units]

    def as_one(self, rows: Array) -> Array:
        """Weights on those rows, by which a cluster counts once in each of its cells."""
        return np.asarray(rows / np.maximum(self.own_totals(rows), 1))

    def masses(self, weights: Array) -> list[Array]:
        """For each row, the weight that groups b and a have in its cell."""
        return [self.totals(weights * (self._groups.codes == g)) for g in (B, A)]

    def chance_of_a(self, weights: Array) -> Array:
        masses = self.masses(weights)
        return np.asarray(masses[A] / np.maximum(masses[A] + masses[B], 1e-300))

    def matched(self, weights: Array) -> Array:
        """The rows in cells that have both groups."""
        found = np.logical_and(*(mass > 0 for mass in self.masses(weights)))
        if not found.any():
            raise CausalDecompError(
                "No row has the same characteristics as a row of the other group. "
                + (self._advice or "Use fewer characteristics, or merge their levels.")
            )
        return np.asarray(found)

    def shares(self, weights: Array) -> Array:
        """Of groups b and a, the weight that is matched."""
        codes = self._groups.codes
        return np.bincount(codes, weights * self.matched(weights)) / np.bincount(codes, weights)

    def notes(self, weights: Array) -> list[Note]:
        shares = self.shares(weights)
        if not self._many or shares.min() > _NEARLY_ALL_MATCHED:
            return []
        group = self._groups.describe(int(shares.argmin()))
        text = (
            f"Of the rows with {group}, {percent(1 - shares.min())} have no exact match, so the "
            f"explained and unexplained parts leave them out. {self._advice}"
        )
        return [Note(NoteKind.MANY_VALUES, text, serious=bool(shares.min() < _MOST_MATCHED))]

    @property
    def _advice(self) -> str:
        if not self._many:
            return ""
        counts = [f"{name} has {count:,} values" for name, count in self._many.items()]
        return (
            f"{listing(counts, quote=False, most=4)}: cut such a number into a few intervals, as "
            "in cut(x, 5), and merge such a factor's levels."
        )
