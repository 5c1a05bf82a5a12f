"""Prepares one split of a sample: its folds, and the rows that trimming keeps."""

from dataclasses import dataclass, replace

import numpy as np

from .._messages import CausalDecompError
from .._nuisance.crossfit import Fitter, Fold
from .._nuisance.folds import assign_folds, derive_seed
from .._nuisance.model import Model
from .._parallel import Workers
from .._types import Array
from .overlap import by_level
from .problem import Problem


def fitter_for(
    problem: Problem, weights: Array, repeat: int, workers: Workers, *, values_only: bool = False
) -> Fitter:
    """The fitter of one split. Every split keeps the rows that the first one's trimming keeps."""
    options, sample = problem.options, problem.sample

    def untrimmed(repeat: int) -> Fitter:
        seed = derive_seed(options.seed, repeat)
        return Fitter(
            weights,
            _folds(problem, seed),
            problem.cells.codes,
            sample.clusters,
            seed,
            options.clip,
            weighted=options.weights is not None or values_only,
            values_only=values_only,
            workers=workers,
        )

    if not options.trim:
        return untrimmed(repeat)
    model = problem.weighting
    found = replace(untrimmed(0), clip=0.0).crossfit(_Predict(model))["probability"]
    kept = by_level(found).min(axis=1) >= options.trim
    if model.rows is not None:
        kept |= ~model.rows
    least = 1 if values_only else problem.least_rows
    problem.check_cells(kept & (weights > 0), least, f" left by trim={options.trim:g}")
    return replace(untrimmed(repeat), kept=kept)


@dataclass(frozen=True)
class _Predict:
    model: Model

    def __call__(self, fold: Fold) -> dict[str, Array]:
        return {"probability": fold.predict(self.model)}


def _folds(problem: Problem, seed: int) -> Array | None:
    sample, count = problem.sample, problem.options.folds
    if count is None:
        return None
    clusters = sample.clusters
    if sample.folds is not None:
        if not sample.folds.any():
            raise CausalDecompError(f"The folds {count!r} have one label; they need two or more.")
        if clusters is not None and len(np.unique(clusters * sample.size + sample.folds)) > len(
            np.unique(clusters)
        ):
            raise CausalDecompError(
                f"The folds {count!r} split a cluster of {problem.options.cluster!r}. Give all the "
                "rows of a cluster one label, or pass a number of folds."
            )
        return sample.folds
    assert not isinstance(count, str)
    units = sample.size if clusters is None else len(np.unique(clusters))
    if units < count:
        raise CausalDecompError(
            f"{count:,} folds need as many {'rows' if clusters is None else 'clusters'}, but the "
            f"sample has {units:,}. Lower folds=."
        )
    return assign_folds(problem.cells.codes, clusters, count, seed)
