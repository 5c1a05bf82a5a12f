"""A design matrix that keeps wide factors as codes, and multiplies as if they were dummies.

Its time and memory grow with rows times terms, not rows times levels.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ._types import Array


def chunks(rows: int, columns: int) -> Iterator[slice]:
    """Blocks of rows small enough to stay in the processor's cache."""
    step = min(max(200_000 // max(columns, 1), 1024), 10_000)
    return (slice(start, start + step) for start in range(0, rows, step))


@dataclass(frozen=True, eq=False)
class Indicators:
    """A column for each level, which holds `multiplier` in that level's rows."""

    codes: Array
    levels: int
    multiplier: Array | None = None
    """None stands for one."""
    repeats_codes: bool = False
    """Whether the indicators before these have the same codes, as `f` has those of `f:x`."""

    def __getitem__(self, rows: Array | slice) -> "Indicators":
        multiplier = None if self.multiplier is None else self.multiplier[rows]
        return replace(self, codes=self.codes[rows], multiplier=multiplier)

    def times(self, coefficients: Array) -> Array:
        found = coefficients.take(self.codes, axis=0)
        return found if self.multiplier is None else (found.T * self.multiplier).T

    def totals(self, weights: Array) -> Array:
        """The weighted sum of each column, for one vector of weights or a stack of them."""
        if weights.ndim > 1:
            return np.array([self.totals(each) for each in weights])
        weights = weights if self.multiplier is None else weights * self.multiplier
        return np.bincount(self.codes, weights, self.levels)

    def to_sparse(self) -> Any:
        size = len(self.codes)
        values = np.ones(size) if self.multiplier is None else self.multiplier
        return sparse.csr_array((values, self.codes, np.arange(size + 1)), (size, self.levels))


@dataclass(frozen=True, eq=False)
class Matrix:
    """The product [dense, factors' indicators] @ coding, which is never formed.

    As with an array, `matrix @ coefficients` and `weights @ matrix` multiply, and `matrix[rows]`
    picks rows.
    """

    dense: Array
    factors: tuple[Indicators, ...] = ()
    coding: Any = None
    """A sparse matrix that drops base levels and orders the columns. None changes nothing."""
    offset: Array | None = None
    """What a model adds to its linear index, with no coefficient."""

    __array_ufunc__ = None  # so that array @ Matrix comes here

    @property
    def width(self) -> int:
        return int((self.dense if self.coding is None else self.coding).shape[1])

    def __len__(self) -> int:
        return len(self.dense)

    def __getitem__(self, rows: Array | slice) -> "Matrix":
        """`rows` is a slice, or positions."""
        dense = self.dense[rows] if isinstance(rows, slice) else self.dense.take(rows, axis=0)
        offset = None if self.offset is None else self.offset[rows]
        return Matrix(dense, tuple(each[rows] for each in self.factors), self.coding, offset)

    def __matmul__(self, coefficients: Array) -> Array:
        if self.coding is None:
            return np.asarray(self.dense @ coefficients)
        of_dense, *of_factors = np.split(self.coding @ coefficients, self._edges[:-1])
        found = (
            self.dense @ of_dense if of_dense.any() else np.zeros((len(self), *of_dense.shape[1:]))
        )
        for factor, own in zip(self.factors, of_factors, strict=True):
            if own.any():
                found += factor.times(own)
        return np.asarray(found)

    def __rmatmul__(self, weights: Array) -> Array:
        totals = weights @ self.dense
        if self.coding is None:
            return np.asarray(totals)
        stored = np.hstack([totals, *(factor.totals(weights) for factor in self.factors)])
        return np.asarray(self.coding.T @ stored.T).T

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tabmat"}

    def index(self, coefficients: Array) -> Array:
        """A model's linear index."""
        found = self @ coefficients
        return found if self.offset is None else found + self.offset

    def products(self, coefficients: Array) -> Array:
        """`(matrix @ coefficients).T`, which is quicker to find than to transpose."""
        if self.coding is None:
            return np.asarray(coefficients.T @ self.dense.T)
        return (self @ coefficients).T

    def gram(self, weights: Array) -> Array:
        """X' diag(weights) X."""
        stored = self._sandwich(weights) if self.factors else _dense_gram(self.dense, weights)
        if self.coding is None:
            return stored
        return np.asarray(self.coding.T @ (self.coding.T @ stored).T)

    def cross(self, weights: Array, other: "Matrix") -> Array:
        """X' diag(weights) Z, for any other columns of the same rows."""
        if not (self.factors or other.factors):
            return np.asarray((self.to_array().T * weights) @ other.to_array())
        weighted = sparse.diags_array(weights) @ other.to_sparse()
        return np.asarray((self.to_sparse().T @ weighted).toarray())

    def quadratic(self, middle: Array, other: "Matrix") -> Array:
        """For each row, (its columns) @ middle @ (its columns in `other`, which is coded alike)."""
        if self.coding is not None:
            middle = self.coding @ (self.coding @ middle.T).T
        dense, *factors = map(slice, [0, *self._edges], self._edges)
        found = np.zeros(len(self))
        for rows in chunks(*self.dense.shape):
            left = self.dense[rows] @ middle[dense, dense]
            for factor, own in zip(self.factors, factors, strict=True):
                left += factor[rows].times(middle[own, dense])
            found[rows] = np.einsum("ij,ij->i", left, other.dense[rows])
        for second, theirs in zip(other.factors, factors, strict=True):
            found += np.einsum("ij,ij->i", self.dense, second.times(middle[dense, theirs].T))
            for first, own in zip(self.factors, factors, strict=True):
                entries = middle[own, theirs][first.codes, second.codes]
                for each in (first, second):
                    entries = entries if each.multiplier is None else entries * each.multiplier
                found += entries
        return found

    def totals_by(self, groups: Array, count: int, weights: Array) -> Array:
        """`weights @ matrix` within each of `count` groups of rows, as a column."""
        members = sparse.csc_array((weights, groups, np.arange(len(self) + 1)), (count, len(self)))
        parts = [members @ self.dense, *((members @ f.to_sparse()).toarray() for f in self.factors)]
        stored = np.hstack(parts).T
        return stored if self.coding is None else np.asarray(self.coding.T @ stored)

    def times_by(self, groups: Array, coefficients: Array) -> Array:
        """`matrix @ coefficients`, where each group of rows has a column of its own."""
        stored = coefficients if self.coding is None else self.coding @ coefficients
        of_dense, *of_factors = np.split(stored, self._edges[:-1])
        found, by_group = np.empty(len(self)), np.ascontiguousarray(of_dense.T)
        for rows in chunks(*self.dense.shape):
            found[rows] = np.einsum("ij,ij->i", self.dense[rows], by_group.take(groups[rows], 0))
        for factor, own in zip(self.factors, of_factors, strict=True):
            entries = own[factor.codes, groups]
            found += entries if factor.multiplier is None else entries * factor.multiplier
        return found

    def blocks(self, columns: int) -> Iterator[tuple[slice, "Matrix"]]:
        """The rows in the pieces that are quickest for work on `columns` numbers a row."""
        if self.factors:  # each piece would have its own large Gram matrix
            return iter([(slice(None), self)])
        return ((rows, self[rows]) for rows in chunks(len(self), columns))

    def varies(self) -> bool:
        stored = [self.dense, *(factor.codes for factor in self.factors)]
        stored += [factor.multiplier for factor in self.factors if factor.multiplier is not None]
        return any(np.ptp(values, axis=0).any() for values in stored)

    def with_dense(self, dense: Array) -> "Matrix":
        return replace(self, dense=dense)

    def to_sparse(self) -> Any:
        parts = [sparse.csr_array(self.dense), *(factor.to_sparse() for factor in self.factors)]
        stored = sparse.hstack(parts, format="csr")
        return stored if self.coding is None else stored @ self.coding

    def to_array(self) -> Array:
        """With every dummy written out."""
        return self.dense if self.coding is None else np.asarray(self.to_sparse().toarray())

    @property
    def _edges(self) -> list[int]:
        """Where each stored part ends."""
        return list(accumulate([self.dense.shape[1], *(each.levels for each in self.factors)]))

    def _sandwich(self, weights: Array) -> Array:
        parts, order = self._tabmat
        # Equal weights become ones, whose sums are exact, so that a dependence among the dummies
        # stays exact too.
        unit = np.abs(weights).max() or 1.0
        with _tabmat_threads().limit(limits=1):  # else the last digit follows the thread count
            found = parts.sandwich(weights / unit)
        found = found.toarray() if sparse.issparse(found) else found
        return np.asarray(unit * (found if order is None else found[np.ix_(order, order)]))

    @functools.cached_property
    def _tabmat(self) -> tuple[Any, Array | None]:
        """The stored parts as one tabmat matrix, and where its columns stand if not in order."""
        import tabmat

        plain = [factor.multiplier is None for factor in self.factors]
        parts = [tabmat.DenseMatrix(np.ascontiguousarray(self.dense))] * bool(self.dense.shape[1])
        parts += [
            tabmat.CategoricalMatrix(pd.Categorical.from_codes(factor.codes, range(factor.levels)))
            for factor in self.factors
            if factor.multiplier is None
        ]
        if all(plain):
            return tabmat.SplitMatrix(parts), None
        scaled = [factor.to_sparse() for factor in self.factors if factor.multiplier is not None]
        stacked = sparse.hstack(scaled, format="csc")
        # Given its arrays anew, SciPy picks the 32-bit indices that tabmat needs.
        arrays = stacked.data, stacked.indices, stacked.indptr
        parts.append(tabmat.SparseMatrix(sparse.csc_matrix(arrays, stacked.shape)))
        is_last = np.repeat(np.logical_not([True, *plain]), np.diff(self._edges, prepend=0))
        return tabmat.SplitMatrix(parts), np.argsort(np.argsort(is_last, kind="stable"))


@functools.cache
def _tabmat_threads() -> Any:
    """OpenMP's limit holds for the calling thread alone. Call this once tabmat is imported."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="openmp")


def _dense_gram(values: Array, weights: Array) -> Array:
    # With few columns, NumPy is several times faster along the rows than across them.
    order: Any = "C" if values.shape[1] < 10 else "K"
    found = np.zeros((values.shape[1],) * 2)
    for block in chunks(*values.shape):
        columns, own = values[block].T, weights[block]
        if own.min() < 0:
            found += (columns * own) @ columns.T
        else:
            scaled = np.multiply(columns, np.sqrt(own), order=order)
            found += scaled @ scaled.T
    return found
