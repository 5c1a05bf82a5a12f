"""The note on a variance that a few large clusters make up."""

from collections.abc import Mapping

import numpy as np

from ..._inference.design import Design
from ..._messages import counted
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._types import Array
from ..keys import Key
from ..models import NuisanceModels
from ..sample import Sample
from ..weighting import effective_count
from .concentration import listed

_FEW = 9


def large_clusters(
    scores: Mapping[Key, Array], models: NuisanceModels, design: Design
) -> list[Note]:
    """Clusters of very unequal size, such as states, count for fewer than they are."""
    sample, cells = models.sample, models.cells.codes
    if sample.dependent is None:
        return []
    in_cells = (
        np.bincount(sample.dependent, sample.weights * (cells == cell))
        for cell in np.flatnonzero(np.bincount(cells))
    )
    if all(effective_count(weights**2) >= _FEW for weights in in_cells):
        return []  # even if the clusters' own effects were all of the variance
    count = int(np.count_nonzero(np.bincount(sample.dependent)))
    sizes = {key: np.abs(each).max() for key, each in scores.items()}
    behind = {
        key: _clusters_behind(scores[key] / size, sample, design)
        for key, size in sizes.items()
        if size > 1e-10 * max(sizes.values())
    }
    few = {key: n for key, n in behind.items() if n < min(_FEW, count / 2)}
    if not few:
        return []
    advice = "Don't" if sample.clusters is None else "Refit without each of the largest, and don't"
    text = (
        f"The standard error of {listed(few)} rests mostly on a few large clusters: the "
        f"{counted(count, 'cluster')} count as only {min(few.values()):.0f} of equal size. "
        f"{TOO_NARROW} {advice} rely on a p-value near your threshold."
    )
    return [Note(NoteKind.DOMINANT_CLUSTERS, text)]


def _clusters_behind(scores: Array, sample: Sample, design: Design) -> float:
    """How many equal clusters would estimate the variance as well: Satterthwaite's number.

    A cluster's expected part is that of its rows if independent, plus a share of what clustering
    adds, which grows with the square of its size. Its own total would be too noisy a guide.
    """
    assert sample.dependent is not None
    if sample.clusters is None:  # the design knows nothing of those behind replicate weights
        root = np.bincount(sample.dependent, scores)
    else:
        root = design.root_at(sample.positions, scores)
    independent = np.bincount(sample.dependent, scores**2)
    size_squared = np.bincount(sample.dependent, np.abs(scores)) ** 2
    added = max(root @ root - independent.sum(), 0.0)
    return effective_count(independent + added * size_squared / size_squared.sum())
