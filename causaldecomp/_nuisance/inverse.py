"""The inverse of an information matrix, which may be singular."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from .._types import Array
from .rank import Pivoted
from .undetermined import Settlement


@dataclass(frozen=True)
class Inverse:
    """It solves within the directions that the training rows determine, and settles the rest."""

    solve: Callable[[Array], Array]
    width: int
    independent: Array
    settlement: Settlement | None
    equations: int = 1
    triangle: Array | None = None
    """The Cholesky factor behind `solve`, if there is one."""

    @classmethod
    def of_gram(cls, pivoted: Pivoted, settlement: Settlement | None) -> "Inverse":
        solve = partial(_cholesky_solve, pivoted.triangle)
        return cls(
            solve, len(pivoted.null), pivoted.independent, settlement, triangle=pivoted.triangle
        )

    @classmethod
    def of_information(
        cls, information: Array, independent: Array, settlement: Settlement | None, equations: int
    ) -> "Inverse":
        entries = _entries(independent, equations)
        reduced = information[np.ix_(entries, entries)]
        ridge = 1e-14 * np.abs(reduced.diagonal()).max() + 1e-300  # separation flattens the loss
        reduced[np.diag_indices_from(reduced)] += ridge
        triangle, failed = linalg.lapack.dpotrf(reduced)
        solve = _downhill(reduced, ridge) if failed else partial(_cholesky_solve, triangle)
        width = len(information) // equations
        return cls(solve, width, independent, settlement, equations, None if failed else triangle)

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

    @cached_property
    def written_out(self) -> Array:
        """With axes for the columns, the equations, the columns and the equations."""
        size, shape = self.width * self.equations, (self.width, self.equations) * 2
        if self.triangle is None or len(self.independent) < self.width:
            return self @ np.eye(size).reshape(shape)
        lower = linalg.lapack.dpotri(self.triangle)[0].T  # a third of the work of solving
        found = np.where(np.tri(size, dtype=bool), lower, lower.T)
        order = np.argsort(_entries(self.independent, self.equations))
        return found.take(order, axis=0).take(order, axis=1).reshape(shape)


def _entries(columns: Array, equations: int) -> Array:
    return np.asarray((columns[:, None] * equations + np.arange(equations)).ravel())


def _cholesky_solve(triangle: Array, right: Array) -> Array:
    return np.asarray(linalg.lapack.dpotrs(triangle, right)[0])


def _downhill(information: Array, least: float) -> Callable[[Array], Array]:
    """Away from the optimum some links curve the wrong way, and a step must still go downhill."""
    curvature, directions = np.linalg.eigh(information)
    return lambda right: (directions / (np.abs(curvature) + least)) @ (directions.T @ right)
