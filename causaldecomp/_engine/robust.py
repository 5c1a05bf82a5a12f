"""One estimate from one fitter, with all that `vcov="robust"` adds to its scores."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from .._inference.estimate import accumulate, on_all_rows, scores_in
from .._inference.traced import plain
from .._nuisance.crossfit import Fitter, Log
from .._types import Array
from .estimator import Estimator, SampleFit
from .models import NuisanceModels
from .weighting import by_level, through_levels

_EDGE = 0.4
"""How far inside the bounds of `trim`, in log odds, the rows lie that stand for those at it."""


def estimate_robustly(estimator: Estimator, fitter: Fitter) -> SampleFit:
    fit = estimator.estimate(fitter)
    scores = scores_in(fit.estimates.values())
    for score in scores:
        score.carry_models()
    if trims_by_estimate(estimator.models, fitter):
        from_edge, size = edge_scores(estimator.models, fitter), estimator.sample.size
        for score in scores:
            score.add(from_edge(on_all_rows(score.values, score.rows, size)))
    return fit


def trims_by_estimate(models: NuisanceModels, fitter: Fitter) -> bool:
    """Whether some rows are left out for a probability that is itself uncertain."""
    return fitter.kept is not None and not fitter.kept.all() and models.weighting.supplied is None


def edge_scores(models: NuisanceModels, fitter: Fitter) -> Callable[[Array], Array]:
    """Given an estimate's scores, those from not knowing which rows the true probabilities keep.

    Moving the edge takes in rows like those just inside it, and each moves an estimate by its
    score. For a machine learner, a logit stands in for how far the edge may move.
    """
    model, size = models.stand_in(models.weighting), models.sample.size
    assert fitter.kept is not None and models.options.trim
    again = replace(fitter, robust=False, log=Log())
    fit = again.whole().parametric(model)
    values = model.features.values
    probabilities = by_level(plain(fit(values)))
    lowest, inside = probabilities.min(axis=1).clip(1e-12, 0.5), fitter.kept
    if model.rows is not None:
        inside = inside & model.rows
    near = inside & (special.logit(lowest) < special.logit(models.options.trim) + _EDGE)
    rows = np.flatnonzero(near)
    entering = np.zeros((len(rows), probabilities.shape[1]))
    chance, at_edge = lowest[rows], values[rows]
    entering[np.arange(len(rows)), probabilities[rows].argmin(axis=1)] = 1 / (
        _EDGE * chance * (1 - chance)
    )
    pull: Array = through_levels(entering)

    def from_edge(scores: Array) -> Array:
        error = fit.error(fit.gradient(at_edge, (pull.T * scores[rows]).T))
        return accumulate(error.parts.items(), size)

    return from_edge
