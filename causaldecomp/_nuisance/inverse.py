"""The inverse of an information matrix, which may be singular."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from .._types import Array
from .rank import Pivoted
from .undetermined import Settlement


@dataclass(frozen=True)
class Inverse:
    """It solves within the directions that the training rows determine, and settles the rest."""

    solve: Callable[[Array], Array]
    independent: Array
    settlement: Settlement | None
    equations: int = 1
    triangle: Array | None = None
    """The Cholesky factor behind `solve`, if there is one."""

    @classmethod
    def of_gram(cls, pivoted: Pivoted, settlement: Settlement | None) -> "Inverse":
        solve = partial(_cholesky_solve, pivoted.triangle)
        return cls(solve, pivoted.independent, settlement, triangle=pivoted.triangle)

    @classmethod
    def of_information(
        cls, information: Array, independent: Array, settlement: Settlement | None, equations: int
    ) -> "Inverse":
        entries = _entries(independent, equations)
        reduced = information[np.ix_(entries, entries)]
        ridge = 1e-14 * np.abs(reduced.diagonal()).max() + 1e-300  # separation flattens the loss
        reduced[np.diag_indices_from(reduced)] += ridge
        triangle, failed = linalg.lapack.dpotrf(reduced)
        if failed:
            return cls(_downhill(reduced, ridge), independent, settlement, equations)
        return cls(partial(_cholesky_solve, triangle), independent, settlement, equations, triangle)

    def __matmul__(self, gradient: Array) -> Array:
        """The gradient's axes are the columns, a multinomial's equations, and any others."""
        flat = gradient.reshape(len(gradient), -1)
        if self.settlement is not None:
            flat = self.settlement.transposed(flat)
        right, found = flat[self.independent], np.zeros_like(flat)
        solved = self.solve(right.reshape(len(right) * self.equations, -1))
        found[self.independent] = solved.reshape(right.shape)
        if self.settlement is not None:
            found = self.settlement.of(found)
        return found.reshape(gradient.shape)

    def written_out(self, width: int) -> Array:
        """With axes for the columns, the equations, the columns and the equations."""
        size, shape = width * self.equations, (width, self.equations) * 2
        if self.triangle is None or self.settlement is not None:
            return self @ np.eye(size).reshape(shape)
        upper = np.triu(linalg.lapack.dpotri(self.triangle)[0])  # a third of the work of solving
        found, entries = np.zeros((size, size)), _entries(self.independent, self.equations)
        found[np.ix_(entries, entries)] = upper + np.triu(upper, 1).T
        return found.reshape(shape)


def _entries(columns: Array, equations: int) -> Array:
    return np.asarray((columns[:, None] * equations + np.arange(equations)).ravel())


def _cholesky_solve(triangle: Array, right: Array) -> Array:
    return np.asarray(linalg.lapack.dpotrs(triangle, right)[0])


def _downhill(information: Array, least: float) -> Callable[[Array], Array]:
    """Away from the optimum some links curve the wrong way, and a step must still go downhill."""
    curvature, directions = np.linalg.eigh(information)
    return lambda right: (directions / (np.abs(curvature) + least)) @ (directions.T @ right)
