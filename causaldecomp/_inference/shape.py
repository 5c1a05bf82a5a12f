"""The shape of a weighted outcome: its CDF, its ranks and its heaps."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from .._types import Array
from .design import design_effect

ALIKE, HEAP_APART = 0.3 + 1e-9, 0.15
"""Another heap is of one's kind if it has over this share of its mass, within so many ranks.

The excess keeps rounding from deciding for three rows against ten.
"""
_STRETCHES = np.arange(HEAP_APART / 2, 1, HEAP_APART)
"""The middles of runs of ranks that can each hold one spike."""
_NORMAL_GRID = special.ndtri((np.arange(200) + 0.5) / 200)
_ROWS_BEHIND_TIES = 2000
"""Few distinct values may stand for any number of rows, and are taken for at most these."""
_MOST_COPIES = 5
_ROWS_OF_A_HEAP, _LEAST_EXCESS = 20, 0.1
_NEIGHBOURS = np.arange(-2, 3)


class Ordering:
    """One sort of the outcome, which serves every distribution, quantile and resample."""

    def __init__(
        self, outcome: Array, clusters: Array | None = None, dependent: Array | None = None
    ) -> None:
        """`dependent` are the `clusters` or, for warnings only, those behind replicate weights."""
        self.outcome, self.clusters, self.dependent = outcome, clusters, dependent
        self.points, self.codes = np.unique(outcome, return_inverse=True)

    def totals(self, weights: Array) -> Array:
        """The weight at each distinct value."""
        return np.bincount(self.codes, weights, len(self.points))

    def distances(self, totals: Array) -> Array:
        """For each row, Σ totals × |its outcome − point|."""
        below, moment = np.cumsum(totals), np.cumsum(totals * self.points)
        at_points = self.points * (2 * below - below[-1]) + moment[-1] - 2 * moment
        return np.asarray(at_points[self.codes])


class Shape:
    """The outcome under weights on the rows, of which some may be zero or negative."""

    def __init__(self, ordering: Ordering, weights: Array) -> None:
        self.ordering, self.points = ordering, ordering.points
        self.weights = weights / weights.sum()
        self._design_effects: dict[float, float] = {}

    @cached_property
    def cdf(self) -> Array:
        """At each distinct value. Where negative weights would make it fall, it stays level."""
        found = np.cumsum(self._totals)
        return np.maximum.accumulate(found).clip(0, 1) if self._signed else found

    @cached_property
    def mass(self) -> Array:
        """The steps of `cdf`."""
        return np.diff(self.cdf, prepend=0) if self._signed else self._totals

    @cached_property
    def rows_at(self) -> Array:
        """How many rows with a weight have each distinct value."""
        return self.ordering.totals((self.weights != 0).astype(float))

    @cached_property
    def effective_rows(self) -> float:
        """Kish's."""
        return float(1 / (self.weights @ self.weights))

    @cached_property
    def apparent_rows(self) -> float:
        """A count of rows that is the same for small integer weights as for repeated rows.

        It is the number of distinct values or, if those are few, one over the least mass. Far more
        rows than that are no copies, but a long sample of a rounded outcome, and do count.
        """
        masses = self.mass[self.mass > 0]
        originals = max(len(masses), min(1 / masses.min(), _ROWS_BEHIND_TIES))
        return float(max(originals, self.effective_rows - _MOST_COPIES * originals))

    @cached_property
    def heaped(self) -> Array:
        """At each distinct value, the mass beyond its neighbours', where that is no chance."""
        rows, found = self.apparent_rows, np.zeros(len(self.mass))
        tied = np.flatnonzero(self.mass * rows > _ROWS_OF_A_HEAP)
        around = self.mass.take(tied[:, None] + _NEIGHBOURS, mode="clip")
        usual = np.median(around, axis=1)
        excess = self.mass[tied] - usual
        found[tied] = excess * (excess > _LEAST_EXCESS * usual + 3 * np.sqrt(usual / rows))
        return found

    @cached_property
    def spikes(self) -> tuple[float, ...]:
        """The values of the lone heaps, which have none of their kind nearby."""
        found = set()
        for near in (self.within(p, HEAP_APART / 2) for p in _STRETCHES):
            top = self.heaviest(near)
            mass = self.mass[top]
            around = self.within(self.cdf[top] - mass / 2, mass / 2 + HEAP_APART)
            if np.count_nonzero(self.mass[around] > ALIKE * mass) == 1:
                found.add(float(self.points[top]))
        return tuple(sorted(found))

    def position(self, p: float | Array) -> Array:
        """Among the distinct values, that of the smallest at which the CDF reaches p."""
        return np.asarray(np.searchsorted(self.cdf, np.clip(p - 1e-11, 1e-300, self._top)))

    def value_at(self, p: float) -> float:
        return float(self.points[self.position(p)])

    def rank_error(self, p: float) -> float:
        """Roughly, the standard error of the CDF where it is p."""
        rows = self.effective_rows if self.ordering.clusters is None else self.independent_rows(p)
        return float(np.sqrt(p * (1 - p) / rows))

    def independent_rows(self, p: float) -> float:
        """How many would give the CDF as precisely where it is p, with the clusters allowed for."""
        if self.ordering.dependent is not None and p not in self._design_effects:
            self._design_effects[p] = self._design_effect(p)
        return self.effective_rows / self._design_effects.get(p, 1)

    def rank_shifts(self, p: float) -> Array:
        """Equally likely errors of the CDF where it is p."""
        return np.asarray(_NORMAL_GRID * self.rank_error(p))

    def within(self, p: float, reach: float) -> slice:
        """The distinct values that have a rank within `reach` of p."""
        return slice(int(self.position(p - reach)), int(self.position(p + reach)) + 1)

    def rows_beyond(self, quantiles: Sequence[float], weights: Array) -> Array:
        """Under other `weights`, Kish's count from each quantile to the nearer end."""
        at, upper = self.position(np.array(quantiles)), np.greater(quantiles, 0.5)
        sums = np.array([self.ordering.totals(weights), self.ordering.totals(weights**2)])
        up_to, onwards = np.cumsum(sums, axis=1), np.cumsum(sums[:, ::-1], axis=1)[:, ::-1]
        mass, squares = np.where(upper, onwards[:, at], up_to[:, at])
        return np.asarray(mass**2 / (squares + 1e-300))

    def heaviest(self, among: slice) -> int:
        """The position of the first value with the most mass, whatever the rounding."""
        masses = self.mass[among]
        return int(among.start + np.argmax(masses >= masses.max() * (1 - 1e-9)))

    def _design_effect(self, p: float) -> float:
        """How far clusters raise the variance of the CDF, at the quantile's nearer edge."""
        at = int(self.position(p))
        below = self.ordering.codes < at + (p > self.cdf[at] - self.mass[at] / 2)
        scores = self.weights * (below - self.weights @ below)
        return design_effect(scores, self.ordering.dependent) if scores @ scores > 1e-20 else 1.0

    @cached_property
    def _totals(self) -> Array:
        return self.ordering.totals(self.weights)

    @cached_property
    def _signed(self) -> bool:
        return bool(self._totals.min() < 0)

    @property
    def _top(self) -> float:
        return float(self.cdf[-1]) - 1e-11
