"""Row values that remember how they were computed from fitted models.

Robust standard errors need each estimate's derivative with respect to every prediction. A `Traced`
stands in for an array in a method's equations, so that those derivatives follow by the chain rule,
backwards, and no method derives them by hand.
"""

import functools
import heapq
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from .._types import Array

Pullback = Callable[[Array], Array]
"""From an estimate's derivatives with respect to a result, those with respect to an input."""

_DERIVATIVES: dict[Any, Sequence[Callable[..., Array]]] = {
    np.add: (lambda x, y, outer: outer, lambda x, y, outer: outer),
    np.subtract: (lambda x, y, outer: outer, lambda x, y, outer: -outer),
    np.multiply: (lambda x, y, outer: outer * y, lambda x, y, outer: outer * x),
    np.divide: (lambda x, y, outer: outer / y, lambda x, y, outer: -(outer / y) * (x / y)),
    special.logit: (lambda x, outer: outer / (x * (1 - x)),),
}
"""A pullback for each input, once it is given the inputs' values."""
_ORDER = itertools.count()


class Traced(NDArrayOperatorsMixin):
    """It takes arithmetic, indexing, `sum`, `np.where`, `np.clip` and `np.column_stack`.

    Anything else raises a TypeError, so that no dependence is lost unseen.
    """

    def __init__(
        self,
        values: Array,
        inputs: Sequence[tuple[Any, Pullback]] = (),
        scores: Callable[[Array], Array] | None = None,
    ) -> None:
        """If the values are estimated, `scores` turns derivatives into each row's error."""
        self.values = values
        self.inputs = [(each, back) for each, back in inputs if isinstance(each, Traced)]
        self.scores = scores
        self.order = next(_ORDER)
        self._columns: Sequence[Any] | None = None
        """If it is a stack of columns, those, so that picking one costs nothing."""

    @property
    def ndim(self) -> int:
        return self.values.ndim

    def sum(self, axis: int) -> "Traced":
        shape = self.values.shape
        return Traced(
            self.values.sum(axis),
            [(self, lambda outer: np.broadcast_to(np.expand_dims(outer, axis), shape))],
        )

    def __getitem__(self, key: Any) -> Any:
        """No entry may be picked twice."""
        if self._columns is not None and _is_column(key):
            return self._columns[key[1]]

        def back(outer: Array) -> Array:
            found = np.zeros_like(self.values)
            found[key] = outer
            return found

        return Traced(self.values[key], [(self, back)])

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise TypeError("Use plain() to take a traced array's values.")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        values = [plain(each) for each in inputs]
        result = ufunc(*values)
        if result.dtype == bool:
            return result
        if ufunc not in _DERIVATIVES:
            return NotImplemented
        backs: list[tuple[Traced, Pullback]] = []
        for each, derivative in zip(inputs, _DERIVATIVES[ufunc], strict=True):
            if isinstance(each, Traced):
                back = functools.partial(derivative, *values)
                backs.append((each, back if each.ndim else functools.partial(_summed, back)))
        return Traced(result, backs)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function is np.where:
            chosen, first, second = arguments
            result = np.where(chosen, plain(first), plain(second))
            return Traced(result, [(first, lambda d: d * chosen), (second, lambda d: d * ~chosen)])
        if function is np.clip:
            result = np.clip(self.values, *arguments[1:])
            return Traced(result, [(self, lambda outer: outer * (result == self.values))])
        if function is np.column_stack:
            (columns,) = arguments
            picks = [(c, lambda outer, at=at: outer[:, at]) for at, c in enumerate(columns)]
            stack = Traced(np.array([plain(column) for column in columns]).T, picks)
            stack._columns = columns
            return stack
        return NotImplemented


def _summed(back: Pullback, outer: Array) -> Array:
    """For one number that entered every row."""
    return np.asarray(back(outer).sum())


def _is_column(key: Any) -> bool:
    """As in `values[:, 2]`."""
    is_pair = isinstance(key, tuple) and len(key) == 2 and isinstance(key[0], slice)
    return is_pair and key[0] == slice(None) and isinstance(key[1], int | np.integer)


def plain(values: Any) -> Any:
    return values.values if isinstance(values, Traced) else values


def as_columns(columns: Sequence[Array]) -> Array:
    """`np.column_stack`, with each column contiguous."""
    if any(isinstance(column, Traced) for column in columns):
        return np.column_stack(columns)
    return np.array(columns).T


def stabilize(values: Array, weights: Array) -> Array:
    """The values over their weighted mean."""
    mean = weights @ plain(values) / weights.sum()
    if not isinstance(values, Traced):
        return values / mean
    shares = weights / weights.sum()
    return values / Traced(
        mean,
        [(values, lambda outer: outer * shares)],
        lambda outer: outer * shares * (values.values - mean),
    )


def scores_of_models(*sums: tuple[Traced, Array]) -> Array:
    """Each row's part in the error of Σ derivatives · values, through all that was fitted.

    Each of the `sums` holds values and their derivatives.
    """
    found = np.zeros(len(sums[0][1]))
    pending: dict[int, tuple[Traced, Array]] = {}
    waiting: list[int] = []

    def reach(node: Traced, derivatives: Array) -> None:
        if node.order in pending:
            derivatives = derivatives + pending[node.order][1]
        else:
            heapq.heappush(waiting, -node.order)
        pending[node.order] = node, derivatives

    for values, derivatives in sums:
        reach(values, derivatives)
    while waiting:  # the latest first, so that all its uses have been summed
        node, outer = pending.pop(-heapq.heappop(waiting))
        if node.scores is not None:
            found += node.scores(outer)
        for each, back in node.inputs:
            reach(each, back(outer))
    return found
