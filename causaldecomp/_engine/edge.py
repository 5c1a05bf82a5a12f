"""The error from not knowing which rows the true probabilities would keep under `trim`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._inference.design import design_effect
from .._inference.estimate import Score, accumulate
from .._inference.traced import plain
from .._nuisance.crossfit import Fitter, Log
from .._nuisance.glm import Regression
from .._spacing import spaced_places
from .._types import Array
from .models import NuisanceModels
from .weighting import by_level, effective_count, through_levels

_WIDEST = 0.4
"""How far from the bounds of `trim`, in log odds, the rows may lie that stand for those at it."""
_MOST_ERRORS = 2
"""The same in standard errors, as a heap of like rows further off would seldom cross."""


def trims_by_estimate(models: NuisanceModels, fitter: Fitter) -> bool:
    """Whether some rows are left out for a probability that is itself uncertain."""
    return fitter.kept is not None and not fitter.kept.all() and models.weighting.supplied is None


class Margin(NamedTuple):
    """The rows that lie within chance of the edge, on one side of it or the other."""

    rows: Array
    level: Array
    """Each one's least likely."""
    chance: Array
    """Of that level."""
    is_inside: Array
    distance: Array
    """From the edge, inwards, in log odds."""
    width: Array
    """How far off it could lie and still be one of them."""


class Edge:
    """Moving it takes in rows like those just inside, and each moves an estimate by its score.

    For a machine learner, a logit stands in for how far the edge may move.
    """

    def __init__(
        self, models: NuisanceModels, fitter: Fitter, whole: NuisanceModels | None = None
    ) -> None:
        """If the `models` are a subsample's, the `whole` sample's say how sure the edge is."""
        assert fitter.kept is not None and models.options.trim
        self._model = model = models.stand_in(models.weighting)
        self._fit = replace(fitter, robust=False, log=Log()).whole().parametric(model)
        self._edge, self._kept = special.logit(models.options.trim), fitter.kept
        self._weights = _weights_of(models)
        self._stands_in = not models.weighting.is_parametric
        self._independent_rows = _independent_rows(whole or models)

    def margin(self, most: int | None = None, *, disputed: bool = False) -> Margin:
        """Among the sample's rows, or at `most` so many of them.

        A machine learner's edge is less sure than the logit's, by as many `disputed` rows as it
        keeps beyond that.
        """
        values, kept, weights = self._model.features.values, self._kept, self._weights
        among = spaced_places(len(kept), most or len(kept))
        if len(among) < len(kept):
            values, kept, weights = values[among], kept[among], weights[among]
        probabilities = by_level(plain(self._fit(values)))
        chance = probabilities.min(axis=1).clip(1e-12, 0.5)
        low, high = special.expit(self._edge + np.array([-_WIDEST, _WIDEST]))
        rows = np.flatnonzero((chance < high) & (kept | (chance > low)) & (weights > 0))
        if not len(rows):
            return Margin(rows, rows, chance[rows], kept[rows], chance[rows], chance[rows])

        information = weights * chance * (1 - chance)  # a logit's, whatever the link
        reach = Regression(values, information).reach(values[rows])
        error = np.sqrt(reach * weights.sum() / information.sum() / self._independent_rows)
        width = np.minimum(_MOST_ERRORS * error, _WIDEST)

        chance, kept = chance[rows], kept[rows]
        distance = special.logit(chance) - self._edge
        is_disputed = kept & (distance < 0) & disputed
        width[is_disputed] = _WIDEST
        is_near = is_disputed | (np.abs(distance) < width)
        found = among[rows], probabilities[rows].argmin(axis=1), chance, kept, distance, width
        return Margin(*(each[is_near] for each in found))

    def add_to(self, scores: Sequence[Score]) -> None:
        """Each of `scores` must have values of its own, for all the rows."""
        fit, margin = self._fit, self.margin(disputed=self._stands_in)
        rows, level, chance, _, _, width = (each[margin.is_inside] for each in margin)
        entering = np.zeros((len(rows), max(self._model.classes, 2)))
        entering[np.arange(len(rows)), level] = 1 / (width * chance * (1 - chance))
        pull, at_edge = through_levels(entering), self._model.features.values[rows]
        gradients = [fit.gradient(at_edge, (pull.T * score.values[rows]).T) for score in scores]
        if gradients[0].ndim == 1:
            fit.add_errors(scores, np.array(gradients))
            return
        for score, gradient in zip(scores, gradients, strict=True):
            score.add(accumulate(fit.error(gradient).parts.items(), len(score.values)))


def _weights_of(models: NuisanceModels) -> Array:
    """Zero for the rows that trimming does not look at."""
    weights, rows = models.sample.weights, models.weighting.rows
    return weights if rows is None else weights * rows


def _independent_rows(models: NuisanceModels) -> float:
    """About how many would show the chance of the rarest level as surely as the sample does."""
    model, sample, weights = models.weighting, models.sample, _weights_of(models)
    if sample.clusters is None:
        return effective_count(weights)
    shares = np.bincount(model.target.astype(np.intp), weights) / weights.sum()
    rarest = np.where(shares > 0, shares, 1).argmin()
    scores = weights * ((model.target == rarest) - shares[rarest])
    return effective_count(weights) / design_effect(scores, sample.clusters)
