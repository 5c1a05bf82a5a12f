"""Widens a kernel that is so narrow that the density still rises and falls with the heaps.

Earnings heap at thousands, more at five thousands and most at ten. In a long sample a kernel that
smooths the first would measure a crest or a trough of the others.
"""

import numpy as np

from .._types import Array
from .shape import Shape

_WIDENING = 1.25
_PLACES, _BINS, _REACH = 32, 256, 3.5
_BY_CHANCE, _SLIGHT = 2.0, 0.005
"""Ripples count beyond so many times the density's noise, and beyond this share of it."""
_GAUSSIAN_ROUGHNESS = 1 / (2 * np.sqrt(np.pi))
_MOST_LEFT = 0.75
"""Of the ripples. A kernel that smooths less of them away is not worth its own bias."""


def without_ripples(
    shape: Shape, between: tuple[float, float], bandwidth: float, widest: float
) -> float:
    """The narrowest from `bandwidth` to the `widest` that leaves none `between` two values."""
    near = slice(*shape.points.searchsorted(between))
    if not (0 < bandwidth < widest and shape.heaped[near].any()):
        return bandwidth
    values, wider = np.linspace(*between, _PLACES), bandwidth
    first = left = _ripples(shape, values, bandwidth)
    while left and wider < widest:
        wider = min(wider * _WIDENING, widest)
        left = _ripples(shape, values, wider)
    return wider if left <= _MOST_LEFT * first else bandwidth


def _ripples(shape: Shape, values: Array, bandwidth: float) -> float:
    """As a share of the density, or zero if they do not count.

    They must show against a smooth curve, and against the density without its heaps. A second
    mode shows only against the curve, and the noise of a few unheaped values only against those.
    """
    whole, heaped = _densities(shape, values, bandwidth)
    floor = 1e-9 * whole.max()
    logs, without_heaps = np.log(whole + floor), np.log(np.abs(whole - heaped) + floor)
    size = min(_left_by_a_curve(logs, 3), _left_by_a_curve(logs - without_heaps, 1))
    noise = np.sqrt(_GAUSSIAN_ROUGHNESS / (shape.apparent_rows * bandwidth * whole.mean()))
    return size if size > max(_BY_CHANCE * noise, _SLIGHT) else 0.0


def _left_by_a_curve(heights: Array, degree: int) -> float:
    places = np.linspace(-1, 1, len(heights))
    return float((heights - np.polyval(np.polyfit(places, heights, degree), places)).std())


def _densities(shape: Shape, values: Array, bandwidth: float) -> Array:
    """Of all the mass and of what is heaped, from bins that each lie at the mean of their own."""
    edges = np.linspace(values[0] - _REACH * bandwidth, values[-1] + _REACH * bandwidth, _BINS + 1)
    starts = np.unique(shape.points.searchsorted(edges))
    near = slice(starts[0], starts[-1])
    summed = [shape.mass[near] * shape.points[near], shape.mass[near], shape.heaped[near]]
    moments, *masses = np.add.reduceat(summed, starts[:-1] - starts[0], axis=1)
    distances = (values - (moments / np.maximum(masses[0], 1e-300))[:, None]) / bandwidth
    return np.asarray(masses @ np.exp(-(distances**2) / 2) / (np.sqrt(2 * np.pi) * bandwidth))
