"""The scores of a fit's estimates, for the checks that look at single rows."""

from collections.abc import Iterator, Mapping

from ..._inference.estimate import Estimate, accumulate
from ..._types import Array
from ..keys import Key

_MOST_ROWS_KEPT = 100_000
"""For more, summing again is quicker than finding room for all the terms at once."""


class Scores(Mapping[Key, Array]):
    """Each estimate's on all the rows, summed when asked for."""

    def __init__(self, estimates: Mapping[Key, Estimate], size: int) -> None:
        self._estimates, self._size = estimates, size
        self._kept: dict[Key, Array] = {}

    def __getitem__(self, key: Key) -> Array:
        if key in self._kept:
            return self._kept[key]
        scores = accumulate(self._estimates[key].parts.items(), self._size)
        if self._size <= _MOST_ROWS_KEPT:
            self._kept[key] = scores
        return scores

    def __iter__(self) -> Iterator[Key]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)
