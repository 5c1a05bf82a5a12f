"""How much noise a cell's rows of one kind pass on to the predictions for others of that kind."""

import numpy as np

from ..._types import Array

UNSEEN = 1.2**2 - 1
"""Of the variance of a gap in means: as much more makes its standard error a fifth larger."""


def added_variance(joint: Array, counts: Array, cell: int, relying: Array, weights: Array) -> Array:
    """By each kind's rows in the cell, over that of a gap in means, if all rows vary alike.

    `counts` has a row for each cell and a column for each kind; `joint` indexes it flat.
    """

    def sums(rows: Array | slice, values: Array) -> Array:
        return np.bincount(joint[rows], values[rows], counts.size).reshape(counts.shape)

    weights = weights / weights.max()
    mass, squares = sums(slice(None), weights), sums(slice(None), weights**2)
    own_mass, own_squares = mass[cell], squares[cell]
    mass, squares = np.delete(mass, cell, axis=0), np.delete(squares, cell, axis=0)
    of_the_gap = own_squares.sum() / own_mass.sum() ** 2 + squares.sum() / mass.sum() ** 2
    of_each_kind = own_squares / np.maximum(own_mass**2, 1e-300)
    shares = sums(relying, weights).sum(axis=0) / mass.sum()
    return np.asarray(shares**2 * of_each_kind / of_the_gap)
