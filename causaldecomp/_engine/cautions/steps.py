"""The note on differences between quantiles of an outcome that moves in steps.

Two distributions of the same rows err together, so the gap between their quantiles has a small
standard error. Yet it jumps by a whole step where one passes the edge of a heap before the other.
"""

from collections.abc import Hashable, Mapping

import numpy as np

from ..._inference.distribution import Distribution
from ..._inference.estimate import Estimate, Score, accumulate
from ..._messages import listing
from ..._notes import HALF_WIDTH, TOO_NARROW, Note, NoteKind
from ..options import Options
from .quantiles import heaps_in_reach

_LIKELY = 0.1
"""The chance of lying outside the interval from which a term is warned of."""


class Steps:
    """Is shown the distributions' quantiles, and then the terms that are made of them."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._sources: dict[Score, Distribution] = {}
        self._unsteady: list[tuple[float, str]] = []

    def watch(self, quantile: Estimate, distribution: Distribution) -> None:
        """`quantile` has one score, by which the terms are traced to it."""
        (score,) = quantile.parts
        self._sources[score] = distribution

    def check(self, p: float, terms: Mapping[str, Estimate]) -> None:
        """`terms` are sums and differences of quantiles at p, not yet merged."""
        self._unsteady += [(p, name) for name, term in terms.items() if self._jumps(p, term)]

    def notes(self, options: Options, subject: Hashable = None) -> list[Note]:
        """The ends of a percentile interval are themselves steps, so it needs none."""
        if not self._unsteady or options.interval == "percentile":
            return []
        quantiles, names = (dict.fromkeys(each) for each in zip(*self._unsteady, strict=True))
        near = listing([f"{p:g}" for p in quantiles], quote=False)
        text = (
            f"Near the quantile{'s' * (len(quantiles) > 1)} {near}, the outcome moves in steps "
            f"between heaps of equal values. In another sample {listing(names, quote=False)} "
            f"could jump by a whole step. {TOO_NARROW} "
            'Use vcov="bootstrap", interval="percentile".'
        )
        return [Note(NoteKind.HEAPED_QUANTILE, text, subject=subject)]

    def _jumps(self, p: float, term: Estimate) -> bool:
        """Whether a step is longer than its interval's reach, and often takes it outside."""
        sources = [(w, self._sources[s]) for s, w in term.parts.items() if s in self._sources]
        if len(sources) < 2 or not any(len(heaps_in_reach(each, p)) for _, each in sources):
            return False
        step = max(_longest_step(each, p) for _, each in sources)
        error = np.linalg.norm(accumulate(term.parts.items(), self._size))
        reach = HALF_WIDTH * error + 1e-6 * step  # a term that is always zero has no error
        moves = sum(  # as the distributions' ranks all err alike
            weight * (each.points[each.position(p + each.rank_shifts(p))] - each.value_at(p))
            for weight, each in sources
        )
        return bool(step > reach and np.mean(np.abs(moves) > reach) > _LIKELY)


def _longest_step(distribution: Distribution, p: float) -> float:
    """Between the values that another sample's quantile might have."""
    near = distribution.within(p, float(distribution.rank_shifts(p)[-1]))
    return float(np.diff(distribution.points[near][distribution.mass[near] > 0]).max(initial=0))
