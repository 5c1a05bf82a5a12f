"""The density at a quantile: the kernels, and the bandwidth that is local to each quantile.

Heaps that rounding leaves are part of the density, and are smoothed. A spike, which is a lone
heap such as a minimum wage or a top code, is not.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from .._types import Array
from .ripples import without_ripples
from .shape import ALIKE, HEAP_APART, Shape

_ROOT_THREE, _ROOT_FIVE = np.sqrt(3), np.sqrt(5)
_MOST_OF_A_TAIL = 0.7
_NEAR_HEAP = 0.06
"""How far off, in ranks, a heap is looked for."""
_ONE_SIDED = 1.645
_FEW_ROWS = 200


class Kernel(NamedTuple):
    """With a standard deviation of one."""

    reach: float
    density: Callable[[Array], Array]
    slope: Callable[[Array, Array], Array]
    """The density's derivative, given the distances and their densities."""


KERNELS = {
    "gaussian": Kernel(
        6.0, lambda u: np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi), lambda u, height: -u * height
    ),
    "epanechnikov": Kernel(
        _ROOT_FIVE,
        lambda u: np.maximum(0.75 * (1 - u**2 / 5) / _ROOT_FIVE, 0),
        lambda u, height: -0.3 * u / _ROOT_FIVE * (height > 0),
    ),
}


class Density(NamedTuple):
    """A kernel estimate at one value."""

    value: float
    slope: float
    near: slice
    """The distinct values within the kernel's reach."""
    heights: Array
    """The kernel at those."""


class Smoother(NamedTuple):
    kernel: str
    bandwidth: float
    spikes: tuple[float, ...] = ()
    """The kernel is folded back at these values, since the density may break off there."""

    def density(self, shape: Shape, value: float) -> Density:
        kernel, width, points = KERNELS[self.kernel], self.bandwidth, shape.points
        start = points.searchsorted(value - kernel.reach * width)
        stop = points.searchsorted(value + kernel.reach * width, "right")
        centres = [(value, 1)]
        """Each with the way that it moves as the value rises."""
        below, above = _nearest(self.spikes, value)
        if value - below < kernel.reach * width:
            start = points.searchsorted(below, "right")
            centres.append((2 * below - value, -1))
        if above - value < kernel.reach * width:
            stop = points.searchsorted(above)
            centres.append((2 * above - value, -1))
        near = slice(start, stop)
        heights, rising = np.zeros(stop - start), 0.0
        for centre, way in centres:
            distances = (points[near] - centre) / width
            own = kernel.density(distances)
            heights += own / width
            rising -= way * float(kernel.slope(distances, own) @ shape.mass[near]) / width**2
        return Density(float(heights @ shape.mass[near]), rising, near, heights)


class Window:
    """Hall and Sheather's ranks around a quantile, from p − h to p + h, as far as any spike."""

    def __init__(self, shape: Shape, p: float, rows: float) -> None:
        self._shape, self._p = shape, p
        below, above = _nearest(shape.spikes, shape.value_at(p))
        self._between = slice(
            int(shape.points.searchsorted(below, "right")), int(shape.points.searchsorted(above))
        )
        self._lowest = shape.cdf[self._between.start] - shape.mass[self._between.start]
        self._highest = shape.cdf[self._between.stop - 1] + 1e-10
        self._reach = self._half_width(rows)

    @property
    def chord(self) -> float:
        """The quantile function's mean slope."""
        low, high = self._ends(self._reach)
        return float((self._shape.value_at(high) - self._shape.value_at(low)) / (high - low))

    def smoother(self, kernel: str) -> Smoother:
        """With the window's standard deviation, which is zero only for a constant.

        Where values heap, the kernel is wide enough to smooth from one heap to the next.
        """
        local = self.chord * self._reach / _ROOT_THREE
        return Smoother(kernel, max(local, self._heap_spacing() / 2), self._shape.spikes)

    def surroundings(self) -> tuple[float, float]:
        """The values at the ends of a window twice as wide, which stops short of any spike."""
        p = self._p
        room = _MOST_OF_A_TAIL * np.array([p - self._lowest, self._highest - p])
        below, above = np.minimum(2 * self._reach, room)
        return self._shape.value_at(p - below), self._shape.value_at(p + above)

    def _half_width(self, rows: float) -> float:
        """It stops short of the extremes, but reaches beyond ties."""
        p, z = self._p, special.ndtri(self._p)
        form = 1.5 * KERNELS["gaussian"].density(z) ** 2 / (2 * z**2 + 1)
        reach = min((1.96**2 * form / rows) ** (1 / 3), _MOST_OF_A_TAIL * min(p, 1 - p))
        near, (low, high) = self._within(p, reach), self._ends(reach)
        tops, masses = self._shape.cdf[near], self._shape.mass[near]
        inside = np.minimum(tops, high) - np.maximum(tops - masses, low)
        return float(max(reach, _ROOT_THREE * np.average(masses, weights=inside)))

    def _heap_spacing(self) -> float:
        """From the largest heap nearby, if it could sway the density, to the next of its kind."""
        points, mass = self._shape.points, self._shape.mass
        top = self._shape.heaviest(self._within(self._p, _NEAR_HEAP))
        if mass[top] < self._reach / 10:
            return 0.0
        around = self._within(self._shape.cdf[top] - mass[top] / 2, HEAP_APART)
        alike = points[around][mass[around] > ALIKE * mass[top]]
        distances = np.abs(alike[alike != points[top]] - points[top])
        return float(distances.min()) if len(distances) else 0.0

    def _ends(self, reach: float) -> tuple[float, float]:
        return max(self._p - reach, self._lowest), min(self._p + reach, self._highest)

    def _within(self, p: float, reach: float) -> slice:
        near = self._shape.within(p, reach)
        return slice(max(near.start, self._between.start), min(near.stop, self._between.stop))


def smoother_of_rif(shape: Shape, p: float, kernel: str) -> Smoother:
    """It widens until no heaps show in the density, at most to what few rows would get."""
    smoother = Window(shape, p, shape.apparent_rows).smoother(kernel)
    wide = Window(shape, p, _FEW_ROWS)
    widest = wide.smoother(kernel).bandwidth
    bandwidth = without_ripples(shape, wide.surroundings(), smoother.bandwidth, widest)
    return smoother._replace(bandwidth=bandwidth)


def sparsity(shape: Shape, p: float, kernel: str, bandwidth: float | None) -> float:
    """How far the quantile moves with the CDF: one over the density, unless that is too little."""
    if _is_on_a_spike(shape, p):
        return _sparsity_between_heaps(shape, p)
    if bandwidth:
        smoother, least = Smoother(kernel, bandwidth), 0.0
    else:
        window = Window(shape, p, shape.effective_rows)
        smoother, least = window.smoother(kernel), window.chord  # a kernel overstates a thin tail
    found = 1 / smoother.density(shape, shape.value_at(p)).value if smoother.bandwidth else 0.0
    return max(found, least, _sparsity_between_heaps(shape, p))


def is_deep_in_a_spike(shape: Shape, p: float) -> bool:
    """Then the quantile does not move at all."""
    return _is_on_a_spike(shape, p) and not _sparsity_between_heaps(shape, p)


def _is_on_a_spike(shape: Shape, p: float) -> bool:
    return shape.value_at(p) in shape.spikes and bool(is_large_heap(shape, shape.position(p), p))


def is_large_heap(shape: Shape, at: Array | slice, p: float) -> Array:
    """Whether the values at these positions are tied, and outweigh the error of the rank p."""
    return np.asarray((shape.rows_at[at] > 1) & (shape.mass[at] > shape.rank_error(p)))


def _sparsity_between_heaps(shape: Shape, p: float) -> float:
    """Among heaps a quantile moves by whole steps, which its interval must be able to span."""
    reach = _ONE_SIDED * shape.rank_error(p)
    near = shape.within(p, reach)
    if not is_large_heap(shape, near, p).any():
        return 0.0
    return float(np.abs(shape.points[near] - shape.value_at(p)).max() / reach)


def _nearest(spikes: tuple[float, ...], value: float) -> tuple[float, float]:
    """The spikes on either side. A value that is itself one has no side to keep to."""
    if value in spikes:
        return -np.inf, np.inf
    below = max((spike for spike in spikes if spike < value), default=-np.inf)
    return below, min((spike for spike in spikes if spike > value), default=np.inf)
