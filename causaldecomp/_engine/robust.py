"""One estimate from one fitter, with all that `vcov="robust"` adds to its scores."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from .._inference.estimate import Score, accumulate, scores_in
from .._inference.traced import plain
from .._nuisance.crossfit import Fitter, Log
from .._types import Array
from .estimator import Estimator, SampleFit
from .models import NuisanceModels
from .vanishing import nearly_zero, vanishing, zeroed
from .weighting import by_level, through_levels

_EDGE = 0.4
"""How far inside the bounds of `trim`, in log odds, the rows lie that stand for those at it."""


def estimate_robustly(estimator: Estimator, fitter: Fitter) -> SampleFit:
    fit = estimator.estimate(fitter)
    if nearly_zero(estimator, fit.estimates):  # leverage would give them errors that they lack
        known = {**(fitter.known or {}), **fitter.log.predictions}
        by_default = estimator.estimate(replace(fitter, robust=False, log=Log(), known=known))
        fit.estimates = zeroed(estimator, fit.estimates, vanishing(estimator, by_default.estimates))
    scores = scores_in(fit.estimates.values())
    for score in scores:
        score.carry_models()
    if trims_by_estimate(estimator.models, fitter):
        for score in scores:
            score.add(np.zeros(estimator.sample.size))
        Edge(estimator.models, fitter).add_to(scores)
    return fit


def trims_by_estimate(models: NuisanceModels, fitter: Fitter) -> bool:
    """Whether some rows are left out for a probability that is itself uncertain."""
    return fitter.kept is not None and not fitter.kept.all() and models.weighting.supplied is None


class Edge:
    """The error from not knowing which rows the true probabilities would keep.

    Moving the edge takes in rows like those just inside it, and each moves an estimate by its
    score. For a machine learner, a logit stands in for how far the edge may move.
    """

    def __init__(self, models: NuisanceModels, fitter: Fitter) -> None:
        model = models.stand_in(models.weighting)
        assert fitter.kept is not None and models.options.trim
        self._fit = replace(fitter, robust=False, log=Log()).whole().parametric(model)
        probabilities = by_level(plain(self._fit(model.features.values)))
        lowest, inside = probabilities.min(axis=1).clip(1e-12, 0.5), fitter.kept
        if model.rows is not None:
            inside = inside & model.rows
        near = lowest < special.expit(special.logit(models.options.trim) + _EDGE)
        self._rows = rows = np.flatnonzero(inside & near)
        entering = np.zeros((len(rows), probabilities.shape[1]))
        chance, self._at_edge = lowest[rows], model.features.values[rows]
        entering[np.arange(len(rows)), probabilities[rows].argmin(axis=1)] = 1 / (
            _EDGE * chance * (1 - chance)
        )
        self._pull: Array = through_levels(entering)

    def add_to(self, scores: Sequence[Score]) -> None:
        """Each of `scores` must have values of its own, for all the rows."""
        fit = self._fit
        gradients = [
            fit.gradient(self._at_edge, (self._pull.T * score.values[self._rows]).T)
            for score in scores
        ]
        if gradients[0].ndim == 1:
            fit.add_errors(scores, np.array(gradients))
            return
        for score, gradient in zip(scores, gradients, strict=True):
            score.add(accumulate(fit.error(gradient).parts.items(), len(score.values)))
