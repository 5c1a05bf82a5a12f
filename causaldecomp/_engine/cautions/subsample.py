"""A part of a long sample that shows how much larger its robust errors are.

Rows that count for much are all kept. The others are thinned, and weighted up again.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas

from ..._inference.design import by_cluster
from ..._nuisance.crossfit import Fitter, Log
from ..._types import Array
from ..estimator import Build, Estimator

_LEAST_UNITS, _FOR_A_COEFFICIENT, _FOR_A_ROOT = 4000, 150, 10
"""So that thinning adds next to no leverage: in all, for each coefficient, and for √n."""
_LARGEST_SHARE = 1 / 6
"""Beyond it, building the models anew costs what the fewer rows save."""


@dataclass(frozen=True)
class Subsample:
    estimator: Estimator
    fitter: Fitter
    chances: Array
    """Each row's of being kept."""

    def error(self, scores: Array) -> float:
        """The standard error that the whole sample would have, strata aside."""
        clusters, scores = self.estimator.sample.clusters, scores * np.sqrt(self.chances)
        return float(np.linalg.norm(by_cluster(scores, clusters)))


def subsample_of(
    estimator: Estimator, fitter: Fitter, build: Build, variances: Array
) -> Subsample | None:
    """`variances` holds each row's share of the terms'.

    None if it would be no quicker, or could not keep the whole sample's models: fitted anew, they
    would be too noisy at the very rows that count.
    """
    sample, models = estimator.sample, estimator.models
    if not is_long(estimator) or fitter.solved is None or fitter.folds is not None:
        return None
    wanted = _units_wanted(estimator)
    sizes = _sizes(variances, estimator.emphasis(fitter.all_weights))
    sizes[sample.variables.examples()] = 1
    units = sample.clusters
    chances = by_cluster(sizes, units)
    chances *= wanted / 3
    kept = np.random.default_rng(fitter.seed).random(len(chances), np.float32) < chances
    rows = np.flatnonzero(kept if units is None else kept[units])
    if len(rows) > _LARGEST_SHARE * sample.size:
        return None
    chances = np.minimum(chances[rows if units is None else units[rows]], 1)
    part = build(replace(sample.at(rows), weights=sample.weights[rows] / chances))
    if not np.array_equal(part.models.cells.codes, models.cells.codes[rows]):  # other bins
        return None
    own = replace(
        fitter,
        all_weights=part.sample.weights,
        cells=part.models.cells.codes,
        clusters=part.sample.clusters,
        kept=None if fitter.kept is None else fitter.kept[rows],
        solved=fitter.solved.at(rows, sample.size),
        log=Log(),
        starts={},
    )
    return Subsample(part, own, chances)


def is_long(estimator: Estimator) -> bool:
    """Whether a subsample might be quicker."""
    return _units_wanted(estimator) <= _LARGEST_SHARE * estimator.sample.size


def _units_wanted(estimator: Estimator) -> float:
    models = estimator.models
    widest = max(model.features.values.width for model in models.declared)
    coefficients = widest * max(models.weighting.classes - 1, 1)
    root = math.sqrt(estimator.sample.size)
    return max(_LEAST_UNITS, _FOR_A_COEFFICIENT * coefficients, _FOR_A_ROOT * root)


def _sizes(variances: Array, emphasis: Array) -> Array:
    """The sum of each row's shares: of the squared emphasis, of the variances and of the rows."""
    sizes = emphasis / emphasis.max()
    sizes *= sizes
    sizes /= sizes.sum()
    sizes = blas.daxpy(variances, sizes, a=1 / (variances.sum() or 1.0))  # with no temporary
    sizes += 1 / len(sizes)
    return np.asarray(sizes)
