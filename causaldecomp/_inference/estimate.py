"""The estimate that carries its influence function, and the primitives that derive one."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas

from .._messages import CausalDecompError
from .._types import Array
from .traced import Traced, plain, scores_of_models


@dataclass(eq=False)
class Score:
    """Each row's first-order contribution to an estimate's error: w φ / Σw.

    On this scale a variance is a sum of squares, whichever rows a sample leaves out.
    """

    values: Array
    rows: Array | None = None
    """The rows that `values` belong to, where the others contribute nothing."""
    space: Any = None
    """What the rows are rows of; set when runs are pooled."""
    trace: tuple[Traced, Array] | None = None
    """If the estimate is a weighted sum of traced values: those values, and their weights."""

    def add(self, values: Array) -> None:
        """Add scores that are given for all the rows."""
        self.values, self.rows = values + on_all_rows(self.values, self.rows, len(values)), None

    def carry_models(self) -> None:
        """Add the error of the models behind the traced values."""
        if self.trace is not None:
            self.add(scores_of_models(self.trace))
            self.trace = None


@dataclass(frozen=True, eq=False)
class Estimate:
    """A number whose error is a linear combination of scores. Arithmetic is the chain rule.

    Only the coefficients of the combination are computed, so arithmetic touches no rows.
    """

    value: float
    parts: Mapping[Score, float] = field(default_factory=dict)
    draws: Array | None = None
    """Its bootstrap values, for percentile intervals."""

    __array_ufunc__ = None  # so that np.float64 * Estimate comes here

    @classmethod
    def of(cls, value: float, scores: Array, rows: Array | None = None) -> "Estimate":
        return cls(float(value), {Score(scores, rows): 1.0})

    @classmethod
    def sum_of(cls, contributions: Array, shares: Array) -> "Estimate":
        """The sum of the rows' contributions, in which each row is expected to have its share."""
        own = plain(contributions)
        score = Score(own - shares * (value := float(own.sum())))
        if isinstance(contributions, Traced):
            score.trace = contributions, np.ones(len(own))
        return cls(value, {score: 1.0})

    def error(self) -> "Estimate":
        """Zero, with this estimate's influence function."""
        return Estimate(0.0, self.parts)

    def merged(self, size: int) -> "Estimate":
        """The same estimate with one score, which lets the scores it was built from be freed."""
        for score in self.parts:
            score.carry_models()
        return Estimate.of(self.value, accumulate(self.parts.items(), size))

    def traced_sums(self) -> list[tuple[Traced, Array]]:
        """The traced values that it is made of, each with its derivatives."""
        sums: dict[int, tuple[Traced, Array]] = {}
        for score, weight in self.parts.items():
            if score.trace is None or not weight:
                continue
            values, shares = score.trace
            if values.order in sums:
                blas.daxpy(shares, sums[values.order][1], a=weight)
            else:
                sums[values.order] = values, weight * shares
        return list(sums.values())

    def apply(self, function: Callable[[Any], Any], slope: Callable[[Any], Any]) -> "Estimate":
        return _chain(lambda x, _: function(x), self, 0.0, lambda x, _: (slope(x), 0.0))

    def __add__(self, other: "Estimate | float") -> "Estimate":
        return _chain(np.add, self, other, lambda x, y: (1.0, 1.0))

    def __sub__(self, other: "Estimate | float") -> "Estimate":
        return _chain(np.subtract, self, other, lambda x, y: (1.0, -1.0))

    def __mul__(self, other: "Estimate | float") -> "Estimate":
        return _chain(np.multiply, self, other, lambda x, y: (y, x))

    def __truediv__(self, other: "Estimate | float") -> "Estimate":
        return _chain(np.divide, self, other, lambda x, y: (1 / y, -x / y**2))

    def __pow__(self, other: "Estimate | float") -> "Estimate":
        return _chain(np.power, self, other, lambda x, y: (y * x ** (y - 1), x**y * np.log(x)))

    def __neg__(self) -> "Estimate":
        return self * -1.0

    def __rsub__(self, other: float) -> "Estimate":
        return -self + other

    def __rtruediv__(self, other: float) -> "Estimate":
        return Estimate(other) / self

    __radd__ = __add__
    __rmul__ = __mul__


ZERO = Estimate(0.0)


def _chain(
    function: Callable[[Any, Any], Any],
    left: Estimate,
    right: Estimate | float,
    slopes: Callable[[Any, Any], tuple[Any, Any]],
) -> Estimate:
    right = right if isinstance(right, Estimate) else Estimate(float(right))
    x, y = np.float64(left.value), np.float64(right.value)
    with np.errstate(all="ignore"):
        value, (by_left, by_right) = float(function(x, y)), map(float, slopes(x, y))
        draws = None
        if left.draws is not None or right.draws is not None:
            draws = function(
                x if left.draws is None else left.draws, y if right.draws is None else right.draws
            )
    parts = {score: by_left * weight for score, weight in left.parts.items()}
    for score, weight in right.parts.items():
        parts[score] = parts.get(score, 0.0) + by_right * weight
    return Estimate(value, parts, draws)


def total(estimates: Iterable[Estimate]) -> Estimate:
    return sum(estimates, ZERO)


def scores_in(estimates: Iterable[Estimate]) -> list[Score]:
    return list(dict.fromkeys(score for estimate in estimates for score in estimate.parts))


def share(part: Estimate, whole: Estimate) -> Estimate:
    return part / whole if whole.value else Estimate(np.nan)


def accumulate(parts: Iterable[tuple[Score, float]], size: int) -> Array:
    """The weighted sum of some scores, on all `size` rows."""
    sums: dict[int, Score] = {}
    """By their rows, which many scores share: it is placing them that takes the time."""
    for score, weight in parts:
        if weight == 0:
            continue
        if (own := sums.get(id(score.rows))) is None:
            sums[id(score.rows)] = Score(weight * score.values, score.rows)
        else:
            own.values = blas.daxpy(score.values, own.values, a=weight)  # with no temporary
    on_all = sums.pop(id(None), None)
    found = np.zeros(size) if on_all is None else on_all.values
    for own in sums.values():
        assert own.rows is not None
        np.add.at(found, own.rows, own.values)
    return found


def on_all_rows(values: Array, rows: Array | None, size: int) -> Array:
    """A new array with `values` at `rows`, and zero elsewhere."""
    if rows is None:
        return values.astype(float)
    found = np.zeros((size, *values.shape[1:]))
    found[rows] = values
    return found


class Population:
    """Weighted rows of a sample, over which means are taken."""

    def __init__(self, weights: Array, where: Array | None = None) -> None:
        self.size = len(weights)
        self.rows = None if where is None else np.flatnonzero(where)
        weights = self.select(weights)
        mass = weights.sum()
        if not mass > 0:
            raise CausalDecompError("A mean is needed over rows that have no weight.")
        self.weights = weights / mass

    def select(self, values: Array) -> Array:
        return values if self.rows is None else values[self.rows]

    def spread(self) -> Array:
        """The weights on all the sample's rows, summing to one."""
        return on_all_rows(self.weights, self.rows, self.size)

    _traced_spread = cached_property(spread)

    def average(self, values: Array) -> float:
        return float(self.weights @ self.select(plain(values)))

    def mean(self, values: Array) -> Estimate:
        own = self.select(plain(values))
        mean = float(self.weights @ own)
        score = Score(self.weights * (own - mean), self.rows)
        if isinstance(values, Traced):
            score.trace = values, self._traced_spread
        return Estimate(mean, {score: 1.0})

    def slope(self, values: Array, on: Array) -> Estimate:
        """The least-squares slope, Cov(values, on) / Var(on)."""
        centred = on - self.average(on)
        return self.mean(centred * (values - self.average(values))) / self.mean(centred**2)
