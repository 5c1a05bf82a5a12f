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
    cell: Array
    """Each one's node."""
    nodes: Array
    """By side, node and continuous confounder."""
    mass: Array
    """By side and node. A side with fewer nodes than another has zeros."""

    @classmethod
    def of(
        cls, rows: Array, residuals: Array, weights: Array, sides: Levels | None, most: int
    ) -> "Donors":
        """A side that has none keeps one node, with no residual."""
        cell = np.zeros(len(rows), np.intp)
        side, count = (sides.codes[rows], len(sides.labels)) if sides else (cell.copy(), 1)
        nodes, mass = np.zeros((count, most, residuals.shape[1])), np.zeros((count, most))
        mass[:, 0] = 1
        for code in np.unique(side):
            own = side == code
            cell[own], points, shares = condense(residuals[own], weights[own], most)
            nodes[code, : len(shares)], mass[code, : len(shares)] = points, shares
        share, used = weights / np.bincount(side, weights)[side], cell.max() + 1
        return cls(rows, residuals, share, side, cell, nodes[:, :used], mass[:, :used])

    def beyond_nodes(self) -> tuple[Array, Array]:
        """Points and masses, laid out as the nodes', that give the donors' mean less the nodes'."""
        counts = np.bincount(self.side, minlength=len(self.mass))
        points = np.zeros((len(counts), counts.max(), self.nodes.shape[2]))
        mass = np.zeros(points.shape[:2])
        for code in np.flatnonzero(counts):
            points[code, : counts[code]] = self.residuals[self.side == code]
            mass[code, : counts[code]] = self.share[self.side == code]
        of_nodes = self.mass * (counts > 0)[:, None]
        return np.hstack([points, self.nodes]), np.hstack([mass, -of_nodes])
