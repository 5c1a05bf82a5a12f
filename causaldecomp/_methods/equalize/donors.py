"""The rows that lend their confounders' residuals to imputation, and the nodes in their place."""

from typing import NamedTuple

import numpy as np

from ..._formula.levels import Levels
from ..._types import Array
from .nodes import condense


class Donors(NamedTuple):
    """Their joint residuals are condensed within each side of the confounders' cuts."""

    rows: Array
    residuals: Array
    share: Array
    """Each one's, of its side."""
    side: Array
    nodes: Array
    """By side, node and continuous confounder."""
    mass: Array
    """By side and node. A side with fewer nodes than another has zeros."""

    @classmethod
    def of(
        cls, rows: Array, residuals: Array, weights: Array, sides: Levels | None, most: int
    ) -> "Donors":
        """A side that has none keeps one node, with no residual."""
        side = sides.codes[rows] if sides else np.zeros(len(rows), np.intp)
        count = len(sides.labels) if sides else 1
        nodes, mass = np.zeros((count, most, residuals.shape[1])), np.zeros((count, most))
        mass[:, 0] = 1
        for code in np.unique(side):
            own = side == code
            points, shares = condense(residuals[own], weights[own], most)
            nodes[code, : len(shares)], mass[code, : len(shares)] = points, shares
        share, used = weights / np.bincount(side, weights)[side], np.count_nonzero(mass.any(axis=0))
        return cls(rows, residuals, share, side, nodes[:, :used], mass[:, :used])

    def probes(self) -> Array:
        """By side and node: the mass, and that times each standardized number and its square."""
        spreads = np.sqrt(self.share @ self.residuals**2) + 1e-300
        standard = self.nodes / spreads
        powers = np.concatenate([np.ones((*self.mass.shape, 1)), standard, standard**2], axis=2)
        return np.asarray(self.mass[:, :, None] * powers)
