"""How many standard errors a RIF's total jumps as its quantile passes a heap of equal values."""

from collections.abc import Sequence

import numpy as np

from ..._engine.cautions.quantiles import heaps_in_reach
from ..._inference.density import Smoother
from ..._inference.distribution import Distribution


def jump_of_own(groups: Sequence[Distribution], p: float, smoothers: Sequence[Smoother]) -> float:
    """A group's mean RIF gains the step to the next value, and loses the heap over the density.

    Where all values are rounded alike, the two cancel.
    """
    heaps = [heaps_in_reach(group, p) for group in groups]
    if not any(map(len, heaps)):
        return 0.0
    jumps, errors = [], []
    for group, own, smoother in zip(groups, heaps, smoothers, strict=True):
        steps = group.points[group.position(group.cdf[own] + 1e-10)] - group.points[own]
        density = smoother.density(group, group.value_at(p)).value
        jumps.append(np.abs(steps - group.mass[own] / density).max(initial=0))
        errors.append(group.rank_error(p) / density)
    return float(max(jumps) / np.linalg.norm(errors))


def jump_of_pooled(pooled: Distribution, a: Distribution, b: Distribution, p: float) -> float:
    """The gap between the groups' CDFs changes by the difference of their masses at the heap.

    That is as likely to lessen the estimate's error as to add to it, so only a near edge counts,
    and only a difference beyond chance.
    """
    heaps = heaps_in_reach(pooled, p, reach=1.0)
    difference = np.abs(a.mass[heaps] - b.mass[heaps])
    chance = np.sqrt(pooled.mass[heaps] * (1 / a.independent_rows(p) + 1 / b.independent_rows(p)))
    jump = (difference - 2 * chance).max(initial=0)
    return float(jump / np.hypot(a.rank_error(p), b.rank_error(p)))
