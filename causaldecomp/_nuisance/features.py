"""A design matrix in the form that a learner wants."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from .._formula.grammar import Terms
from .._formula.matrices import OBSERVED, design_matrix
from .._formula.variables import Setting, Variables
from .._types import Array

_ALIASED = 1e-7  # R's tolerance: the part of a column's length that earlier columns don't span


def chunks(rows: int, columns: int) -> Iterator[slice]:
    """Blocks of rows small enough to stay in the processor's cache."""
    step = min(max(200_000 // max(columns, 1), 1024), 10_000)
    return (slice(start, start + step) for start in range(0, rows, step))


class Features:
    """The columns of some terms, observed or under a counterfactual setting.

    Given `weights`, the columns are the intercept and an orthonormal basis of the rest, without
    aliased columns. Parametric fits on such a basis depend on neither a covariate's unit nor a
    factor's base level. Without weights, the columns are as built, less the intercept.
    """

    def __init__(
        self, variables: Variables, terms: Terms, weights: Array | None, *, sum_coded: bool = False
    ) -> None:
        self.terms = terms
        self.aliased: list[str] = []
        self._variables = variables
        self._sum_coded = sum_coded
        self._rotation: Array | None = None
        matrix = design_matrix(variables, terms, sum_coded=sum_coded)
        self.names, self.column_terms = matrix.names, matrix.terms
        if weights is not None:
            weights = weights / weights.sum()
            self._means = weights @ matrix.values[:, 1:]
            self._rotation, kept = _orthonormalizer(matrix.values[:, 1:], self._means, weights)
            self.aliased = [name for at, name in enumerate(self.names[1:]) if at not in kept]
        self.values = self._express(matrix.values)

    def at(self, setting: Setting, rows: Array | None = None) -> Array:
        return self._express(self.raw(setting, rows))

    def raw(self, setting: Setting = OBSERVED, rows: Array | None = None) -> Array:
        """The design matrix itself, with its intercept."""
        return design_matrix(
            self._variables, self.terms, setting, rows, sum_coded=self._sum_coded
        ).values

    def direction(self, raw: Array) -> Array:
        """The vector d with d · (coefficients here) = raw · (the design matrix's coefficients)."""
        assert self._rotation is not None
        return np.concatenate([raw[:1], (raw[1:] - raw[0] * self._means) @ self._rotation])

    def raw_coefficients(self, coefficients: Array) -> Array:
        """Coefficients of these features, as those of the design matrix's columns."""
        assert self._rotation is not None
        slopes = self._rotation @ coefficients[1:]
        return np.concatenate([[coefficients[0] - self._means @ slopes], slopes])

    def _express(self, raw: Array) -> Array:
        if self._rotation is None:
            return np.ascontiguousarray(raw[:, 1:])
        shape = (len(raw), self._rotation.shape[1] + 1)
        reusable = raw.shape == shape and raw.flags.writeable and raw.flags.c_contiguous
        values = raw if reusable else np.empty(shape)
        centre, rotation = np.append(0, self._means), np.eye(raw.shape[1], shape[1])
        rotation[1:, 1:] = self._rotation
        for block in chunks(*raw.shape):
            values[block] = (raw[block] - centre) @ rotation
        return values


def _orthonormalizer(columns: Array, means: Array, weights: Array) -> tuple[Array, list[int]]:
    """The matrix that makes the centred columns orthonormal, and the columns that it keeps."""
    width = columns.shape[1]
    if not width:
        return np.zeros((0, 0)), []

    def blocks() -> Iterator[Array]:
        for block in chunks(*columns.shape):
            yield (columns[block] - means) * np.sqrt(weights[block, None])

    gram = sum((block.T @ block for block in blocks()), np.zeros((width, width)))
    spread = np.sqrt(np.diag(gram))
    spread = np.where(spread > 1e-11 * np.abs(means), spread, np.inf)
    triangle, failed = linalg.lapack.dpotrf(gram / np.outer(spread, spread))
    kept = list(range(width))
    if failed or np.diag(triangle).min() < 1e-2:
        # Squaring has cost too many digits to tell near collinearity from exact.
        triangle = np.zeros((0, width))
        for block in blocks():
            triangle = np.linalg.qr(np.vstack([triangle, block / spread]), mode="r")
        kept = _independent(triangle)
        triangle = np.linalg.qr(triangle[:, kept], mode="r")
    rotation = np.zeros((width, len(kept)))
    if kept:
        rotation[kept] = linalg.solve_triangular(triangle, np.eye(len(kept))) / spread[kept, None]
    return rotation, kept


def _independent(columns: Array) -> list[int]:
    """The unit-length columns that earlier ones don't span."""
    basis = np.zeros(columns.shape[::-1])
    kept: list[int] = []
    for position, column in enumerate(columns.T):
        earlier = basis[: len(kept)]
        for _ in range(2):
            column = column - (earlier @ column) @ earlier
        if (length := np.linalg.norm(column)) > _ALIASED:
            basis[len(kept)] = column / length
            kept.append(position)
    return kept
