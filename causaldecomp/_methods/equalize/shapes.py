"""The slopes, products and curves that some residuals are likeliest to follow."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._engine.cautions import form
from ..._types import Array
from .by_value import ByValue, plain_codes
from .columns import Columns
from .curves import Spline, likeliest_splines

_MOST_SLOPES, _MOST_PRODUCTS, _MOST_CURVES = 3, 6, 3


class Shape(NamedTuple):
    term: str
    places: tuple[int, ...]
    """Among the `Columns`: two for a square or a product, and else one."""
    spline: Spline | ByValue | None = None

    @property
    def complexity(self) -> int:
        """0 for a slope, 1 for a square or a product, and 2 for a curve."""
        return len(self.places) - 1 if self.spline is None else 2

    def columns(self, values: Sequence[Array]) -> Array:
        """Its own after a constant and its margins, from the `values` at its places."""
        own = [] if self.spline is None else self.spline.bends(values[0])
        if len(values) == 2:
            own = [values[0] * values[1]]
        return np.array([np.ones(len(values[0])), *values, *own]).T


def likeliest_shapes(
    columns: Columns, weights: Array, residuals: Array, clusters: Array | None
) -> Iterator[Shape]:
    """By rough score tests on the columns' rows. The arrays are on all."""
    names, values, weights = columns.names, columns.values, weights[columns.rows]
    scores = weights * residuals[columns.rows]
    of_slopes = (values @ scores) ** 2 / (values**2 @ scores**2 + 1e-300)
    for at in form.largest(of_slopes, _MOST_SLOPES):
        yield Shape(names[at], (at,))

    first, second = columns.pairs()
    for at in form.largest(form.screened_by(scores, values)[first, second], _MOST_PRODUCTS):
        yield Shape(columns.product_term(first[at], second[at]), (first[at], second[at]))

    for spline in likeliest_splines(columns, [scores], _MOST_CURVES)[0]:
        yield Shape(spline.term, (spline.place,), spline)

    for codes in plain_codes(columns, scores, weights, clusters):
        yield Shape(codes.term, (codes.place,), codes)
