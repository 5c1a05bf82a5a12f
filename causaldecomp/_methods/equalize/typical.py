"""A few rows that stand for all, where a sum over every donor is too long to take for each."""

import numpy as np

from ..._types import Array
from .nodes import typical_points

_MOST_COMPONENTS = 8
_NEGLIGIBLE = 1e-6
"""Of the largest profile, a component that may be rounding error."""
_TOO_FLAT = 1e-3
"""A direction in which the typical rows differ so little gets no slope."""


class Typical:
    """One in each cell of `rows` with like profiles.

    A table has a value for each of them and each kind of pattern. Any other row gets its cell's
    value, moved along the line that the typical rows' values follow.
    """

    def __init__(self, rows: Array, profiles: Array, weights: Array, most: int) -> None:
        """The `profiles`, all in one unit, and the `weights` are for all the sample's rows."""
        size, profiles, weights = len(weights), profiles[rows], weights[rows]
        shares = weights / weights.sum()
        centred = profiles - shares @ profiles
        _, spreads, axes = np.linalg.svd(centred * np.sqrt(shares)[:, None], full_matrices=False)
        axes *= np.sign(axes.sum(axis=1, keepdims=True) + 1e-9)  # the signs settle ties in a cell
        count = np.count_nonzero(spreads > _NEGLIGIBLE * np.abs(profiles).max())
        kept = slice(min(count, _MOST_COMPONENTS, most // 4))
        components = centred @ axes[kept].T / spreads[kept]
        cell, places = typical_points(components, weights, most)
        self.rows, typical, of_cells = rows[places], components[places], np.bincount(cell, shares)
        self.cell, self._offsets = np.zeros(size, np.intp), np.zeros((size, typical.shape[1]))
        self.cell[rows], self._offsets[rows] = cell, components - typical[cell]
        root = np.sqrt(of_cells)
        around_mean = (typical - of_cells @ typical) * root[:, None]
        self._to_slopes = np.linalg.pinv(around_mean, rcond=_TOO_FLAT) * root

    def looked_up(self, table: Array, rows: Array, kinds: Array) -> Array:
        slopes = (self._to_slopes @ table).T[kinds]
        along = np.einsum("ij,ij->i", self._offsets[rows], slopes)
        return np.asarray(table[self.cell[rows], kinds] + along)

    def weights_for(self, weights: Array, rows: Array, kinds: Array, count: int) -> Array:
        """Those that give a table of `count` kinds the sum that its values for the rows have."""
        found = np.zeros((len(self.rows), count))
        moments = np.zeros((count, self._offsets.shape[1]))
        np.add.at(found, (self.cell[rows], kinds), weights)
        np.add.at(moments, kinds, weights[:, None] * self._offsets[rows])
        return np.asarray(found + (moments @ self._to_slopes).T)
