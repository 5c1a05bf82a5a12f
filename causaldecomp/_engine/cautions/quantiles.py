"""Notes on quantiles whose intervals the sample cannot bear."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..._inference.density import Smoother, is_deep_in_a_spike, is_large_heap
from ..._inference.distribution import Distribution
from ..._messages import listing, percent
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._types import Array
from .tails import few_rows_beyond, listed, share_beyond

_LARGE_HEAP = 0.2
_MUCH_OF_A_DENSITY = 0.1
_EDGE_REACH = 2.5
"""In standard errors of the CDF: how far off an edge is that another sample might cross."""
_LARGE_JUMP = 1.25
"""In standard errors."""


def quantile_notes(
    distributions: Mapping[str, Distribution], quantiles: Sequence[float]
) -> list[Note]:
    """For the distributions' own quantiles, whose intervals allow for lesser heaps.

    Each is named as in "the rows with sex = men".
    """
    tails = {name: share_beyond(each, quantiles) for name, each in distributions.items()}
    tied = degenerate(distributions.values(), quantiles)
    tied = tied or _inside_spikes(distributions.values(), quantiles)
    return tied + few_rows_beyond(tails, quantiles)


def _inside_spikes(distributions: Iterable[Distribution], quantiles: Sequence[float]) -> list[Note]:
    fixed = {p: d.value_at(p) for d in distributions for p in quantiles if is_deep_in_a_spike(d, p)}
    if not fixed:
        return []
    values = listing([f"{value:g}" for value in sorted(set(fixed.values()))], quote=False)
    text = (
        f"At {listed(fixed)}, some distribution lies deep in the spike at {values}. Another sample "
        "would have the same value there, so it adds nothing to a standard error."
    )
    return [Note(NoteKind.INSIDE_A_SPIKE, text, serious=False)]


def degenerate(distributions: Iterable[Distribution], quantiles: Sequence[float]) -> list[Note]:
    """A heap at the outcome's extreme, or a very large one, has no density."""
    tied: dict[float, float] = {}
    for each in distributions:
        for p in quantiles:
            at = each.position(p)
            mass, cdf = float(each.mass[at]), each.cdf[at]
            extreme = cdf > 1 - 1e-9 or cdf - mass < 1e-9
            if (extreme or mass > _LARGE_HEAP) and each.rows_at[at] > 1:
                tied[p] = max(mass, tied.get(p, 0))
    if not tied:
        return []
    text = (
        f"The outcome is degenerate at {listed(tied)}: there it is at its extreme or heavily "
        f"tied, with {percent(max(tied.values()))} of the rows at one value. Estimates "
        "and intervals there are unreliable. Choose other quantiles, or decompose the share above "
        "that value."
    )
    return [Note(NoteKind.DEGENERATE_QUANTILE, text)]


def spikes_in_densities(
    distributions: Sequence[Distribution], smoothers: Sequence[Mapping[float, Smoother]]
) -> list[Note]:
    """For RIFs, which divide by the density. Each distribution has a smoother for each quantile."""
    found: dict[float, tuple[float, float]] = {}
    for each, own in zip(distributions, smoothers, strict=True):
        spikes = each.points.searchsorted(each.spikes)
        for p, smoother in own.items() if len(spikes) else ():
            density, _, near, heights = smoother.density(each, each.value_at(p))
            inside = (spikes >= near.start) & (spikes < near.stop) & is_large_heap(each, spikes, p)
            for at in spikes[inside]:
                if each.mass[at] * heights[at - near.start] > _MUCH_OF_A_DENSITY * density:
                    found[p] = float(each.mass[at]), float(each.points[at])
    if not found:
        return []
    mass, value = max(found.values())
    text = (
        f"A spike at {value:g}, with {percent(mass)} of the rows, inflates the density at "
        f"{listed(found)}. The RIF divides by that density, so estimates and intervals there are "
        'unreliable. Use rif="none", or choose other quantiles.'
    )
    return [Note(NoteKind.DEGENERATE_QUANTILE, text)]


def heaps_in_reach(distribution: Distribution, p: float, reach: float = _EDGE_REACH) -> Array:
    """The positions of the heaps whose upper edge another sample's quantile might cross."""
    error, near = (
        distribution.rank_error(p),
        distribution.within(p, reach * distribution.rank_error(p)),
    )
    edges = np.arange(near.start, near.stop - 1)
    heaped = (distribution.mass[edges] > error / 2) & (distribution.rows_at[edges] > 1)
    return np.asarray(edges[heaped])


def jumps_at_heaps(jumps: Mapping[float, float], advice: str) -> list[Note]:
    """By quantile, how many standard errors the total jumps at one of `heaps_in_reach`."""
    large = [p for p, jump in jumps.items() if jump > _LARGE_JUMP]
    if not large:
        return []
    text = (
        f"A heap of equal values ends close to {listed(large)}. In another sample the quantile "
        f"could fall on its other side, and move the total by up to {max(jumps.values()):.1f} "
        f"standard errors. {TOO_NARROW} {advice}"
    )
    return [Note(NoteKind.HEAPED_QUANTILE, text)]
