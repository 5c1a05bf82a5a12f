"""The sampling design: what it does to scores, and how it is resampled."""

import math

import numpy as np

from .._messages import CausalDecompError, counted
from .._notes import Note, NoteKind
from .._types import Array
from .estimate import on_all_rows


def by_cluster(values: Array, clusters: Array | None) -> Array:
    """Each cluster's total. Without clusters, each row is its own."""
    return values if clusters is None else np.bincount(clusters, values)


def design_effect(scores: Array, clusters: Array | None) -> float:
    """How many of a sum's rows count as one: how far the clusters raise its variance, if at all."""
    if clusters is None or not (apart := float(scores @ scores)):
        return 1.0
    totals = by_cluster(scores, clusters)
    return max(float(totals @ totals) / apart, 1.0)


class Design:
    """Independent rows, or clusters within strata, drawn with replacement.

    It covers every row of the data, so rows that leave the sample still count in it.
    """

    def __init__(self, size: int, clusters: Array | None, strata: Array | None) -> None:
        """`clusters` and `strata` are codes, with -1 for a missing label."""
        self.size = size
        self.units: Array | None = None
        self.notes: list[Note] = []
        self.clustered = clusters is not None
        self.description = ""
        if clusters is None and strata is None:
            return
        stratum = np.zeros(size, dtype=np.int64) if strata is None else strata.astype(np.int64)
        cluster = np.arange(size) if clusters is None else clusters
        known = (stratum >= 0) & (cluster >= 0)
        found, codes = np.unique((stratum * size + cluster)[known], return_inverse=True)
        self.units = np.full(size, -1)
        self.units[known] = codes
        _, self.stratum_of, self.stratum_sizes = np.unique(
            found // size, return_inverse=True, return_counts=True
        )
        count = len(self.stratum_sizes)
        if len(found) <= count:
            raise CausalDecompError(
                "Standard errors need a stratum with two or more clusters, but the design has "
                f"{counted(len(found), 'cluster')} in {count:,} strata. Check that "
                "cluster= and strata= name the right columns."
            )
        self.description = counted(len(found), "cluster" if self.clustered else "row")
        if strata is not None:
            self.description += f" in {count:,} strata"
        if lonely := int((self.stratum_sizes == 1).sum()):
            self.notes.append(
                Note(
                    NoteKind.LONELY_STRATUM,
                    f"{lonely:,} of the strata {'has' if lonely == 1 else 'have'} only one "
                    "cluster, from which no variance can be estimated. Such a cluster is compared "
                    "with the overall mean, so intervals may be too wide. To avoid that, merge its "
                    "stratum with a similar one.",
                )
            )

    def degrees_of_freedom(self, rows: Array) -> float:
        """The clusters less the strata that hold these rows, as in R's survey package."""
        if self.units is None:
            return math.inf
        clusters = np.unique(self.units[rows])
        return len(clusters) - len(np.unique(self.stratum_of[clusters]))

    def root(self, scores: Array) -> Array:
        """A vector whose inner products are covariances: the one variance routine."""
        if self.units is None:
            return scores
        totals = np.bincount(self.units + 1, scores, minlength=len(self.stratum_of) + 1)[1:]
        sizes = self.stratum_sizes
        centres = np.where(sizes > 1, np.bincount(self.stratum_of, totals) / sizes, 0.0)
        inflation = np.sqrt(sizes / np.maximum(sizes - 1, 1))
        return np.asarray((totals - centres[self.stratum_of]) * inflation[self.stratum_of])

    def root_at(self, positions: Array, scores: Array) -> Array:
        """The same for a sample's scores, whose rows have these positions in the data."""
        return self.root(on_all_rows(scores, positions, self.size))

    def resample(self, generator: np.random.Generator, usable: Array) -> Array:
        """One bootstrap sample, as a multiplier of each row's weight.

        Without a design, the `usable` rows are drawn. With one, each stratum draws one cluster
        fewer than it has and is scaled back up (Rao and Wu), which reproduces the factor
        n / (n - 1). A stratum's only cluster counts twice or not at all, to match `root`.
        """
        if self.units is None:
            drawn = usable[generator.integers(len(usable), size=len(usable))]
            return np.bincount(drawn, minlength=self.size).astype(float)
        sizes = self.stratum_sizes
        starts = np.cumsum(sizes) - sizes
        drawn = np.repeat(starts, sizes - 1) + generator.integers(np.repeat(sizes, sizes - 1))
        counts = np.bincount(drawn, minlength=len(self.stratum_of)).astype(float)
        counts *= (sizes / np.maximum(sizes - 1, 1))[self.stratum_of]
        counts[starts[sizes == 1]] = 2.0 * generator.integers(2, size=(sizes == 1).sum())
        return np.asarray(np.append(counts, 0.0)[self.units])
