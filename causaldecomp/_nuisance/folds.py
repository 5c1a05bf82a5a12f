"""Assigns rows to folds, for cross-fitting and for tuning alike."""

import zlib

import numpy as np

from .._types import Array


def derive_seed(seed: int, *path: int | str) -> int:
    """A seed that depends only on where it is used, never on the order of the work."""
    key = [zlib.crc32(step.encode()) if isinstance(step, str) else step for step in path]
    return int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1)[0] >> 1)


def assign_folds(cells: Array, clusters: Array | None, count: int, seed: int) -> Array:
    """Deal whole clusters to folds so that every cell is spread evenly.

    A cluster that spans cells is dealt with the one found in the fewest clusters.
    """
    generator = np.random.default_rng(seed)
    if clusters is None:
        unit, strata = np.arange(len(cells)), cells
    else:
        _, unit = np.unique(clusters, return_inverse=True)
        width = int(cells.max()) + 1
        present = np.unique(unit * width + cells)
        rarity = np.argsort(np.argsort(np.bincount(present % width), kind="stable"))
        strata = np.full(unit.max() + 1, width)
        np.minimum.at(strata, present // width, rarity[present % width])
    shuffled = generator.permutation(len(strata))
    order = shuffled[np.argsort(strata[shuffled].astype(np.int32), kind="stable")]
    folds = np.empty(len(strata), dtype=np.intp)
    folds[order] = np.arange(len(strata)) % count
    return folds[unit]
