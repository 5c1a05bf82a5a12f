"""The squares, products and curves that the outcome model of `equalize` might miss."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ..._engine.cautions import form
from ..._matrix import chunks
from ..._types import Array
from .by_value import ByValue, plain_codes
from .columns import Columns
from .curves import Curve, plain_curves
from .own_squares import OwnSquare, own_squares

_OF_MEDIATORS, _OF_THE_GROUP, _OF_OTHERS, _OF_HEAPS = 4, 2, 2, 2
"""The shortlist. A mediator's and the group's products bias the most, though others show more."""
_SURE, _LIKELY = 0.01, 0.15
"""Levels of the test, over a family of candidates."""
_SCREEN_OF_MEDIATORS, _SCREEN = 0.1, 0.7
"""Of its critical chi-square, what a candidate must reach as if the model had no other terms.

That understates a mediator's product most where it matters most: where the two go together. So it
does a heap that lies far out, such as a code for missing, of which the number's slope takes much.
"""


class Candidates:
    """The likeliest squares, products and curves, and last the square of the model's index.

    That stands for any bend of the whole model, as when an outcome in dollars multiplies.
    """

    def __init__(
        self,
        columns: Columns,
        equation: form.Equation,
        share: float,
        index: Array,
        clusters: Array | None,
    ) -> None:
        """The `equation` is on the columns' rows, which are that `share` of all."""
        self._columns, self._index = columns, index
        known = index[equation.in_sample]
        self._centre, self._scale = known.mean(), known.std() or 1.0
        first, second = columns.pairs()
        moves = columns.moves[first] | columns.moves[second]
        # Effects are likeliest to differ by group, so those few are families apart. A covariate's
        # difference is taken for that of the mediators, or of the group itself.
        by_group = second >= len(columns.names) - columns.of_groups
        of_group = by_group & ~moves
        families = [by_group & moves, of_group, moves]
        sure = np.select(
            families,
            [_critical(_SURE, family.sum()) for family in families],
            _critical(_SURE, len(first)),
        )
        likely = np.select(
            [moves, of_group],
            [_critical(_LIKELY, moves.sum()), _critical(_LIKELY, (moves | of_group).sum())],
            sure,
        )
        rough = form.screened([equation], columns.values)[first, second] / (sure * share)
        order = np.argsort(-rough, kind="stable")

        def likeliest(among: Array, screen: float, most: int) -> Array:
            return np.asarray(order[(among & (rough > screen))[order]][:most])

        is_heap = columns.is_heap[first]
        chosen = np.concatenate(
            [
                likeliest(is_heap, _SCREEN_OF_MEDIATORS, _OF_HEAPS),
                likeliest(moves & ~is_heap, _SCREEN_OF_MEDIATORS, _OF_MEDIATORS),
                likeliest(of_group, _SCREEN_OF_MEDIATORS, _OF_THE_GROUP),
                likeliest(~moves & ~of_group & ~is_heap, _SCREEN, _OF_OTHERS),
            ]
        )
        self._first, self._second = first[chosen], second[chosen]
        self._curves: list[Curve | ByValue | OwnSquare] = [
            *plain_curves(columns, equation, clusters),
            *plain_codes(columns, equation.scores, equation.weights * equation.curvature, clusters),
            *own_squares(columns, equation, clusters),
        ]
        alone = [_critical(_SURE, 1)] * (len(self._curves) + 1)
        self.sure, self.likely = (np.append(each[chosen], alone) for each in (sure, likely))
        """The chi-square that each must reach."""
        self.is_curve = np.repeat([False, True, False], [len(chosen), len(self._curves), 1])

    @property
    def terms(self) -> list[str]:
        """As a formula would have them, but for the last."""
        products = list(map(self._columns.product_term, self._first, self._second))
        return products + [curve.term for curve in self._curves]

    def part_of(self, at: int) -> str | None:
        """Where in the formula one of the `terms` can stand, if anywhere."""
        if at < len(self._first):
            return self._columns.part((self._first[at], self._second[at]))
        curve = self._curves[at - len(self._first)]
        return self._columns.part([curve.place]) if curve.group is None else None

    def on_all_rows(self) -> Array:
        """A row each."""
        found = np.empty((len(self.sure), len(self._index)))
        for block in chunks(*found.T.shape):
            column = cache(partial(self._columns.on_all_rows, block=block))
            for at, values in enumerate(self._made_from(column, self._index[block])):
                found[at, block] = values
        return found

    def equalized(self, own: Array, other: Array, index: Array) -> Array:
        """A column each, where the rows `own` have the `other`'s mediators, and so that `index`."""
        values, moves = self._columns.values, self._columns.moves

        def column(place: int) -> Array:
            return np.asarray(values[place].take(other if moves[place] else own))

        return np.array(self._made_from(column, index)).T

    def _made_from(self, column: Callable[[int], Array], index: Array) -> list[Array]:
        products = [column(i) * column(j) for i, j in zip(self._first, self._second, strict=True)]
        curves = [curve.at(column) for curve in self._curves]
        return [*products, *curves, ((index - self._centre) / self._scale) ** 2]


def _critical(level: float, tests: int) -> float:
    return form.critical_statistic(level, tests) ** 2
