"""Prepares one split of a sample: its folds, and the rows that trimming keeps."""

from dataclasses import replace

import numpy as np

from .._messages import CausalDecompError
from .._nuisance.crossfit import Fitter, Log
from .._nuisance.folds import assign_folds, derive_seed
from .._nuisance.solved import Solved
from .._parallel import Workers
from .._types import Array
from .estimator import SampleFit
from .models import NuisanceModels
from .options import Options
from .weighting import by_level


def fitter_for(
    models: NuisanceModels, options: Options, repeat: int = 0, workers: Workers | None = None
) -> Fitter:
    """The fitter of one split. Every split keeps the rows that the first one's trimming keeps."""
    fitter = replace(_untrimmed(models, options, repeat, workers), solved=Solved())
    if not options.trim:
        return fitter
    first = _untrimmed(models, options, 0, workers) if repeat else fitter
    return replace(fitter, kept=_kept(models, options.trim, first))


def follow_up_fitter(
    models: NuisanceModels, options: Options, repeat: int, workers: Workers | None, fit: SampleFit
) -> Fitter:
    """The fitter of a split that was fitted before, which need not find anything twice."""
    fitter = _untrimmed(models, options, repeat, workers)
    return replace(fitter, kept=fit.kept, starts=fit.log.coefficients, known=fit.log.predictions)


class Resampler:
    """Gives the fitters of one sample's resamples, which share the first split's folds."""

    def __init__(self, models: NuisanceModels, options: Options, first: SampleFit) -> None:
        self._models, self._trim = models, options.trim
        self._fitter = replace(
            _untrimmed(models, options, 0, None),
            weighted=True,
            values_only=True,
            starts=first.log.coefficients,
            selections={} if options.replicate_weights and options.folds is None else None,
        )

    def fitter(self, weights: Array) -> Fitter:
        self._models.cells.check(weights > 0, least=1)
        fitter = replace(self._fitter, all_weights=weights, log=Log())
        return (
            replace(fitter, kept=_kept(self._models, self._trim, fitter)) if self._trim else fitter
        )


def _untrimmed(
    models: NuisanceModels, options: Options, repeat: int, workers: Workers | None
) -> Fitter:
    seed, sample = derive_seed(options.seed, repeat), models.sample
    return Fitter(
        sample.weights,
        _folds(models, options, seed),
        models.cells.codes,
        sample.clusters,
        seed,
        options.clip,
        weighted=options.weights is not None,
        robust=options.vcov == "robust" and models.any_parametric,
        workers=workers or Workers(),
    )


def _kept(models: NuisanceModels, trim: float, fitter: Fitter) -> Array:
    model = models.weighting
    probabilities = replace(fitter, clip=0.0, robust=False, log=Log()).predict(model)
    kept = by_level(probabilities).min(axis=1) >= trim
    if model.rows is not None:
        kept |= ~model.rows
    least = 1 if fitter.values_only else None
    models.cells.check(kept & (fitter.weights > 0), least, f" left by trim={trim:g}")
    return np.asarray(kept)


def _folds(models: NuisanceModels, options: Options, seed: int) -> Array | None:
    sample, count = models.sample, options.folds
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
                f"The folds {count!r} split a cluster of {options.cluster!r}. Give all the "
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
    return assign_folds(models.cells.codes, clusters, count, seed)
