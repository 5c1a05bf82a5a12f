"""A design matrix in the form that a learner wants."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._formula.counterfactuals import Setting
from .._formula.grammar import Factor, Terms
from .._formula.matrices import OBSERVED, Encoding
from .._formula.variables import Variables
from .._matrix import Matrix, chunks
from .._memory import check_memory
from .._messages import CausalDecompError, counted
from .._types import Array
from .rank import Pivoted, orthonormalizer
from .undetermined import Settlement, TermSpaces


class Features:
    """The columns of some terms as they are built, less the intercept: for machine learning."""

    def __init__(self, variables: Variables, terms: Terms, *, sum_coded: bool = False) -> None:
        self.terms = terms
        self.aliased: list[str] = []
        self._encoding = encoding = Encoding(variables, terms, sum_coded=sum_coded)
        self.names, self.column_terms = tuple(encoding.names), tuple(encoding.terms)
        # The matrix, its training rows and the estimates' scores; and the Gram matrices.
        check_memory(
            variables.size * (2 * encoding.stored_width + 20) + 10 * len(self.names) ** 2,
            f"A model with {len(self.names):,} columns for {counted(variables.size)}",
            "Use fewer terms, or fewer rows.",
        )

    @cached_property
    def values(self) -> Matrix:
        return self.at(OBSERVED)

    def at(self, setting: Setting, rows: Array | None = None) -> Matrix:
        """The features under a counterfactual setting."""
        raw = self.raw(setting, rows)
        coding = None if raw.coding is None else raw.coding[1:, 1:]
        return Matrix(np.ascontiguousarray(raw.dense[:, 1:]), raw.factors, coding)

    def places_of(self, factors: Collection[Factor]) -> tuple[int, ...]:
        """Among the dense columns, those of the terms that have no other factors."""
        terms = (self.column_terms[at] for at in self._encoding.dense_positions[1:])
        return tuple(at for at, term in enumerate(terms) if term and term.members <= set(factors))

    def raw(self, setting: Setting = OBSERVED, rows: Array | None = None) -> Matrix:
        """The design matrix itself, with its intercept."""
        return self._encoding.matrix(setting, rows)


@dataclass(frozen=True)
class _Rotation:
    """Centres some numbers and makes them orthonormal. The first is the constant, if there is one.

    They are the dense columns, or the multipliers of one wide factor.
    """

    centre: Array
    triangle: Array
    positions: Array
    """A row for each number: the columns of the design matrix that it makes."""

    @classmethod
    def of(
        cls, numbers: Array, constant: bool, weights: Array, positions: Array, excluded: Array
    ) -> "_Rotation":
        start = int(constant)
        centre, triangle = np.zeros(numbers.shape[1]), np.eye(numbers.shape[1])
        if constant:
            centre[1:] = weights @ numbers[:, 1:]
        left_out = np.asarray(excluded[positions[start:]].all(axis=1))
        triangle[start:, start:] = orthonormalizer(
            numbers[:, start:], centre[start:], weights, left_out
        )
        return cls(centre, triangle, positions)

    def apply(self, numbers: Array) -> Array:
        """In place."""
        for block in chunks(*numbers.shape):
            numbers[block] = (numbers[block] - self.centre) @ self.triangle
        return numbers

    @property
    def to_raw(self) -> Array:
        """From the rotated numbers' coefficients to those of the numbers themselves."""
        found = self.triangle.copy()
        found[0] -= self.centre @ self.triangle
        return found


class Basis(Features):
    """The intercept and well-conditioned columns with the terms' span: for parametric models.

    Aliased columns are dropped, so a fit depends on neither a covariate's unit nor a factor's base
    level. Numbers are made orthonormal. Dummies are only scaled, so that they can stay codes.
    """

    def __init__(
        self,
        variables: Variables,
        terms: Terms,
        weights: Array,
        *,
        offsets: Terms = (),
        sum_coded: bool = False,
    ) -> None:
        """`offsets` are those of the terms whose coefficient is one."""
        super().__init__(variables, terms, sum_coded=sum_coded)
        self._weights = weights / weights.sum()
        self.is_offset = np.array([term in offsets for term in self.column_terms])
        if self.is_offset.sum() != len(offsets) or any(
            variables[term.factors[0]].dtype == "category" for term in offsets
        ):
            raise CausalDecompError("An offset must be one number for each row.")
        excluded = self.is_offset.copy()
        in_dense = np.isin(np.arange(len(excluded)), self._encoding.dense_positions)
        self._choose_columns(excluded)
        if self._spanned_by_factors[in_dense].any():  # later numbers were rotated with these
            self._choose_columns(excluded | (self._spanned_by_factors & in_dense))
        dropped = np.setdiff1d(np.flatnonzero(~self.is_offset), self._kept)
        self.aliased = [self.names[at] for at in dropped]

    def at(self, setting: Setting, rows: Array | None = None) -> Matrix:
        return replace(self._rotated(self.raw(setting, rows)), coding=self.values.coding)

    def direction(self, raw: Array) -> Array:
        """The vector d with d · (coefficients here) = raw · (the design matrix's coefficients).

        Offsets, whose coefficients are fixed, take no part.
        """
        found = np.zeros(len(self.names))
        for rotation in self._rotations:
            found[rotation.positions] = rotation.to_raw.T @ raw[rotation.positions]
        return np.asarray(found[self._kept] / self._lengths)

    def raw_coefficients(self, coefficients: Array) -> Array:
        """Coefficients of these features, as those of the design matrix's columns."""
        return np.asarray(self._to_raw(coefficients[:, None])[:, 0] + self.is_offset)

    def settle(self, null: Array) -> Settlement:
        return self._term_spaces.settle(null)

    def _choose_columns(self, excluded: Array) -> None:
        raw, encoding = self.raw(), self._encoding
        dense_positions = np.array(encoding.dense_positions)[:, None]
        self._rotations = [_Rotation.of(raw.dense, True, self._weights, dense_positions, excluded)]
        for block, numbers in zip(encoding.blocks, self._multipliers(raw), strict=True):
            constant, positions = not block.multipliers[0], np.array(block.positions)
            rotation = _Rotation.of(numbers, constant, self._weights, positions, excluded)
            self._rotations.append(rotation)
        matrix, width = self._rotated(raw), len(self.names)
        self._spanned_by_factors = np.zeros(width, dtype=bool)
        if matrix.factors:
            gram = matrix.gram(self._weights)
            lengths = np.sqrt(gram.diagonal())
            kept = np.flatnonzero(lengths > 1e-10)
            scaled = gram[np.ix_(kept, kept)] / np.outer(lengths[kept], lengths[kept])
            self._spanned_by_factors[kept[Pivoted.of(scaled).aliased()]] = True
            kept = kept[~self._spanned_by_factors[kept]]
            coding = matrix.coding[:, kept] @ sparse.diags_array(1 / lengths[kept])
        else:
            kept, lengths = np.flatnonzero(self._rotations[0].triangle.diagonal()), np.ones(width)
            coding = None if len(kept) == width else sparse.eye_array(width, format="csr")[:, kept]
        self._kept, self._lengths = kept, lengths[kept]
        self.values = replace(matrix, coding=coding)

    def _multipliers(self, raw: Matrix) -> list[Array]:
        """For each block of wide factors, its multipliers as columns."""
        factors, found = iter(raw.factors), []
        for block in self._encoding.blocks:
            own = [next(factors).multiplier for _ in block.positions]
            found.append(np.column_stack([np.ones(len(raw)) if m is None else m for m in own]))
        return found

    def _rotated(self, raw: Matrix) -> Matrix:
        """The matrix is used up."""
        offset = raw @ self.is_offset.astype(float) if self.is_offset.any() else None
        of_dense, *of_blocks = self._rotations
        blocks = zip(of_blocks, self._multipliers(raw), strict=True)
        columns = (column for each, numbers in blocks for column in each.apply(numbers).T)
        factors = tuple(
            factor if factor.multiplier is None else replace(factor, multiplier=column.copy())
            for factor, column in zip(raw.factors, columns, strict=True)
        )
        return Matrix(of_dense.apply(raw.dense), factors, raw.coding, offset)

    def _to_raw(self, coefficients: Array) -> Array:
        """`coefficients` has a column for each set of them."""
        found = np.zeros((len(self.names), coefficients.shape[1]))
        found[self._kept] = coefficients / self._lengths[:, None]
        for rotation in self._rotations:
            found[rotation.positions] = np.tensordot(rotation.to_raw, found[rotation.positions], 1)
        return found

    @cached_property
    def _term_spaces(self) -> TermSpaces:
        to_raw = self._to_raw(np.eye(len(self._kept)))[self._kept]
        terms = [self.column_terms[at] for at in self._kept]
        return TermSpaces(self.values.gram(self._weights), to_raw, terms)
