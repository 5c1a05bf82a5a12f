"""The notes on differences between quantiles of an outcome with heaps.

Two distributions of the same rows err together, so the gap between their quantiles has a small
standard error. Yet it jumps by a whole step where one passes the edge of a heap before the other.
Among finer values there is no step, but one sticks on a heap while the other moves on.
"""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ..._inference.density import is_large_heap
from ..._inference.distribution import Distribution
from ..._inference.estimate import Estimate, Score, accumulate
from ..._messages import listing
from ..._notes import HALF_WIDTH, TOO_NARROW, Note, NoteKind
from ..._types import Array
from ..options import Options
from .quantiles import heaps_in_reach
from .tails import listed

_LIKELY = 0.1
"""The chance of lying outside the interval from which a term is warned of."""
_NEAR = 1.5
"""In standard errors of the CDF: how far off a heap is that a quantile might stick on."""


class Steps:
    """Is shown the distributions' quantiles, and then the terms that are made of them."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._sources: dict[Score, Distribution] = {}
        self._jumping: list[tuple[float, str]] = []
        self._sticking: list[tuple[float, str]] = []

    def watch(self, quantile: Estimate, distribution: Distribution) -> None:
        """`quantile` has one score, by which the terms are traced to it."""
        (score,) = quantile.parts
        self._sources[score] = distribution

    def check(self, p: float, terms: Mapping[str, Estimate]) -> None:
        """`terms` are sums and differences of quantiles at p, not yet merged."""
        for name, term in terms.items():
            sources = [(w, self._sources[s]) for s, w in term.parts.items() if s in self._sources]
            if len(sources) < 2 or not any(len(heaps_in_reach(each, p)) for _, each in sources):
                continue
            step = max(_longest_step(each, p) for _, each in sources)
            error = np.linalg.norm(accumulate(term.parts.items(), self._size))
            reach = HALF_WIDTH * error + 1e-6 * step  # a term that is always zero has no error
            if np.mean(np.abs(_moves(sources, p)) > reach) <= _LIKELY:
                continue
            if step > reach:
                self._jumping.append((p, name))
            elif any(_is_near_a_large_heap(each, p) for _, each in sources):
                self._sticking.append((p, name))

    def notes(self, options: Options, subject: Hashable = None) -> list[Note]:
        """A percentile interval ends at steps itself, but does not allow for sticking."""
        if self._jumping and options.interval != "percentile":
            near, names = _described(self._jumping)
            text = (
                f"Near {near}, the outcome moves in steps between heaps of equal values. In "
                f"another sample {names} could jump by a whole step. {TOO_NARROW} "
                f"Use {options.advised_bootstrap(percentile=True)}."
            )
        elif self._sticking and not self._jumping:
            near, names = _described(self._sticking)
            text = (
                f"Near {near}, the outcome has large heaps among finer values. One distribution's "
                f"quantile can stick on a heap while another's moves on, which shifts {names}. "
                f"{TOO_NARROW} Rely only on what holds at nearby quantiles too."
            )
        else:
            return []
        return [Note(NoteKind.HEAPED_QUANTILE, text, subject=subject)]


def _described(unsteady: Sequence[tuple[float, str]]) -> tuple[str, str]:
    quantiles, names = (dict.fromkeys(each) for each in zip(*unsteady, strict=True))
    return listed(quantiles), listing(names, quote=False)


def _moves(sources: Sequence[tuple[float, Distribution]], p: float) -> Array:
    """Equally likely changes in a weighted sum of quantiles, as their ranks all err alike."""
    changes = (
        weight * (each.points[each.position(p + each.rank_shifts(p))] - each.value_at(p))
        for weight, each in sources
    )
    return np.asarray(sum(changes))


def _is_near_a_large_heap(distribution: Distribution, p: float) -> bool:
    near = distribution.within(p, _NEAR * distribution.rank_error(p))
    return bool(is_large_heap(distribution, near, p).any())


def _longest_step(distribution: Distribution, p: float) -> float:
    """Between the values that another sample's quantile might have."""
    near = distribution.within(p, float(distribution.rank_shifts(p)[-1]))
    return float(np.diff(distribution.points[near][distribution.mass[near] > 0]).max(initial=0))
