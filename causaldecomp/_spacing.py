"""Rows from all along a long sample, for work that needs only some."""

from functools import lru_cache

import numpy as np

from ._types import Array


def spaced_places(count: int, most: int) -> Array:
    """One in each of `most` equal stretches, in order, and the same ones on every call.

    Fixed steps could fall in with the data's own order, and meet one wave of a panel only.
    """
    if count <= most:
        return np.arange(count)
    return _one_in_each(count, most)


@lru_cache(maxsize=16)
def _one_in_each(count: int, most: int) -> Array:
    """A fit asks for the same few many times, so they are shared and cannot be changed."""
    edges = np.arange(most + 1) * count // most
    within = np.random.default_rng(0).random(most) * np.diff(edges)
    places = np.asarray(edges[:-1] + within.astype(np.intp))
    places.flags.writeable = False
    return places


def spaced(values: Array, most: int) -> Array:
    """At most so many of them, along the first axis."""
    return values if len(values) <= most else values[spaced_places(len(values), most)]


def in_proportion_to(sizes: Array, count: int) -> Array:
    """So many places, in order. One with a large size may come more than once."""
    ends = np.cumsum(sizes)
    return np.searchsorted(ends, (np.arange(count) + 0.5) * (ends[-1] / count))
