"""The columns that a machine learner gets, where its first line would be far off on the formula's.

Trees cannot take back a line through an income in dollars, whose whole tail lies in one of their
bins. Nor do small trees find a small group's own slopes. So the line is offered each long-tailed
number's normal scores, and the group's products, and a quick regression says which will serve.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from .._inference.design import by_cluster
from .._matrix import Matrix
from .._spacing import spaced_places
from .._types import Array
from .learner import Training
from .normal_scores import NormalScores

_MOST_ROWS = 20_000
_FEWEST_VALUES = 10
"""Trees give each of fewer a leaf of its own, and a rare dummy has no other scale."""
_LARGEST_SCORE = 4.0
_REACH, _REACH_OF_A_TAIL = 1.0, 3.0
"""How many times its range a number is followed beyond that range, as a stray code must not be."""
_FOR_ITS_OWN_SCALE, _FOR_A_PRODUCT = 3.0, 2.0
"""The statistics from which a number stands beside its scores, and a product joins them."""
_MOST_PRODUCTS = 30
_TREES_FIND_PRODUCTS = 4_000
"""The rows from which they need no help with those of two covariates."""


@dataclass(frozen=True)
class Offered:
    """Made from a matrix's dense columns, which are named by their places."""

    lowest: Array
    highest: Array
    scales: Mapping[int, NormalScores]
    """These take their numbers' places."""
    beside: tuple[int, ...]
    """The numbers that follow the others on their own scale too."""
    products: tuple[tuple[int, int], ...] = ()
    """Of all those columns, less their `means`."""
    means: Array | None = None

    @classmethod
    def of(cls, training: Training) -> "Offered":
        dense, rows = training.matrix.dense, spaced_places(len(training.target), _MOST_ROWS)
        some, weights = dense.take(rows, axis=0), training.weights[rows]
        scales = _scales(some, weights)
        reach = np.where(np.isin(range(dense.shape[1]), list(scales)), _REACH_OF_A_TAIL, _REACH)
        low, high = dense.min(axis=0), dense.max(axis=0)
        found = cls(low - reach * (high - low), high + reach * (high - low), scales, tuple(scales))
        if scales:
            screen = _Screen(found._columns(some), training, rows)
            own = {at: dense.shape[1] + place for place, at in enumerate(scales)}
            needed = (at for at in scales if screen.of_column(own[at]) > _FOR_ITS_OWN_SCALE)
            found = replace(found, beside=tuple(needed))
        is_short = len(dense) < _TREES_FIND_PRODUCTS
        if not (training.of_group or is_short):
            return found
        columns, origins = found._columns(some), [*range(dense.shape[1]), *found.beside]
        screen, is_of_group = _Screen(columns, training, rows), np.isin(origins, training.of_group)
        products = screen.products(is_of_group)
        if is_short:
            products += screen.plain_products(~is_of_group)
        return replace(found, products=products, means=np.average(columns, 0, weights))

    def __call__(self, matrix: Matrix) -> Matrix:
        columns = self._columns(matrix.dense)
        if self.products and self.means is not None:
            first, second = (list(places) for places in zip(*self.products, strict=True))
            centred = (columns[:, each] - self.means[each] for each in (first, second))
            columns = np.hstack([columns, np.multiply(*centred)])
        coding, width = matrix.coding, matrix.dense.shape[1]
        if coding is not None and (added := columns.shape[1] - width):
            wider = sparse.block_diag([coding, sparse.eye_array(added)], format="csr")
            stored = coding.shape[0]
            coding = wider[np.r_[:width, stored : stored + added, width:stored]]
        return Matrix(columns, matrix.factors, coding)

    def _columns(self, dense: Array) -> Array:
        found = dense.clip(self.lowest, self.highest)
        beside = found[:, list(self.beside)]
        for at, scale in self.scales.items():
            found[:, at] = scale.at(found[:, at])
        return np.hstack([found, beside]) if self.beside else found


def _scales(dense: Array, weights: Array) -> dict[int, NormalScores]:
    found = {}
    for at, values in enumerate(np.ascontiguousarray(dense.T)):
        if scale := NormalScores.if_long_tailed(values, weights, _FEWEST_VALUES, _LARGEST_SCORE):
            found[at] = scale
    return found


class _Screen:
    """Least squares of the target on some `columns`, which have some of the training `rows`."""

    def __init__(self, columns: Array, training: Training, rows: Array) -> None:
        shares = training.weights[rows] / training.weights[rows].sum()
        self._clusters = None if training.clusters is None else training.clusters[rows]
        self._shares, self._root = shares, np.sqrt(shares)[:, None]
        centred = columns - columns[0]  # which leaves a constant exactly zero
        centred -= shares @ centred
        self._standard = centred / (np.sqrt(shares @ centred**2) + 1e-300)
        self._columns = self._standard * self._root
        self._inverse = np.linalg.pinv(self._columns.T @ self._columns, 1e-10, hermitian=True)
        self._targets = self._weighted(training.indicators()[rows].reshape(len(rows), -1))
        self._residuals = self._left_of(self._targets)

    def of_column(self, at: int) -> float:
        """Its largest statistic, by the wider of the plain and the robust errors."""
        pull = self._columns @ self._inverse[at]
        plain = (pull**2 @ self._shares) * (self._residuals**2).sum(axis=0)
        totals = (by_cluster(pull * each, self._clusters) for each in self._residuals.T)
        variances = np.maximum(plain, [each @ each for each in totals])
        return float(np.max(np.abs(pull @ self._targets) / np.sqrt(variances + 1e-300)))

    def products(self, is_of_group: Array) -> tuple[tuple[int, int], ...]:
        """Those of the group's columns with the others that the residuals follow."""
        found, others = dict[tuple[int, int], float](), np.flatnonzero(~is_of_group).tolist()
        for group in np.flatnonzero(is_of_group).tolist():
            products = self._weighted(self._standard[:, [group]] * self._standard[:, others])
            left = self._left_of(products)
            is_new = (left**2).sum(axis=0) > 1e-8 * (products**2).sum(axis=0)
            variances = (left**2).T @ self._residuals**2 + 1e-300
            statistics = is_new * (np.abs(left.T @ self._residuals) / np.sqrt(variances)).max(
                axis=1
            )
            found |= {(group, at): each for at, each in zip(others, statistics, strict=True)}
        likeliest = sorted(found, key=found.__getitem__, reverse=True)[:_MOST_PRODUCTS]
        return tuple(pair for pair in likeliest if found[pair] > _FOR_A_PRODUCT)

    def plain_products(self, are_wanted: Array) -> tuple[tuple[int, int], ...]:
        """Those of two wanted columns that are beyond chance among all such, by a rough test."""
        first, second = np.nonzero(np.triu(np.outer(are_wanted, are_wanted), 1))
        squares, statistics = self._standard**2, np.zeros(len(first))
        for scores in (self._root * self._residuals).T:
            sums = (self._standard.T * scores) @ self._standard
            variances = (squares.T * scores**2) @ squares + 1e-300
            statistics = np.maximum(statistics, (np.abs(sums) / np.sqrt(variances))[first, second])
        critical = max(-special.ndtri(0.025 / max(len(first), 1)), _FOR_ITS_OWN_SCALE)
        likeliest = np.argsort(-statistics, kind="stable")[:_MOST_PRODUCTS]
        return tuple(
            (int(first[at]), int(second[at])) for at in likeliest if statistics[at] > critical
        )

    def _weighted(self, values: Array) -> Array:
        return np.asarray((values - self._shares @ values) * self._root)

    def _left_of(self, weighted: Array) -> Array:
        return np.asarray(weighted - self._columns @ (self._inverse @ (self._columns.T @ weighted)))
