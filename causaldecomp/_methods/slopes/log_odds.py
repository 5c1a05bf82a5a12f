"""The note on a slope of log odds whose model of the mean does not follow the background.

A signal corrects that model to the first order only. No other model makes up for the rest.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from ..._engine.cautions.biases import large_biases
from ..._engine.cautions.spelling import spelled, spline
from ..._engine.keys import Key
from ..._inference.design import design_effect
from ..._inference.estimate import Estimate, Population
from ..._notes import LARGE_BIAS, Note, NoteKind
from ..._types import Array
from .models import Models

_STEPS = 3
"""In a standard deviation of the background."""
_FEW_VALUES = 25
_ROWS_AT_AN_END, _SHARE_AT_AN_END = 300, 0.1
"""Outer values are pooled until they have either."""
_LEAST_ROWS = 30
_FALSE_ALARMS = 0.001
_LEAST_LEFT = 0.1
"""Of a chance, or of its complement, once the misfit is taken out."""


def bent_log_odds(
    models: Models,
    signals: Mapping[str, Array],
    means: Mapping[str, Array],
    estimates: Mapping[Key, Estimate],
    weights: Array,
) -> list[Note]:
    """Each slope has a signal, and the `means` around which that was made."""
    background, sample = models.background, models.sample
    steps = models.steps(_STEPS)
    biases = {}
    for key in (key for key in estimates if key.term in means):
        mean = means[key.term]
        misfit = _misfit(signals[key.term], mean, steps, weights, sample.dependent)
        if misfit.any():
            biases[key] = (
                Population(weights).slope(_left_out(misfit[steps], mean), background).value
            )
    if not (large := large_biases(sample, biases, estimates, LARGE_BIAS)):
        return []
    name = models.background_name
    terms = _freer_terms(spelled(sample.group_term.factors[0]), background[weights > 0])
    text = (
        f"The log odds bend along {name} in a way that the marginal models do not follow. On the "
        f"logit scale that makes a bias of about {large}, and the intervals do not allow for it. "
        f'Use formulas={{"marginal_outcome": "{terms}", "marginal_propensity": "{terms}"}}.'
    )
    return [Note(NoteKind.MISSED_TERM, text, subject="log odds")]


def _freer_terms(typed: str, background: Array) -> str:
    """A spline cannot follow sharp steps. A factor can, but is biased where a value is rare."""
    values, counts = np.unique(background, return_counts=True)
    at_an_end = min(_ROWS_AT_AN_END, _SHARE_AT_AN_END * len(background))
    first, from_last = (
        np.searchsorted(each.cumsum(), at_an_end) for each in (counts, counts[::-1])
    )
    last = len(values) - 1 - from_last
    kept, between = values[first : last + 1], counts[first + 1 : last]
    if not 2 < len(kept) <= _FEW_VALUES or (between < _LEAST_ROWS).any():
        return spline(typed)
    low, high = (np.format_float_positional(each, trim="-") for each in kept[[0, -1]])
    if first:
        typed = f"pmax({typed}, {low})"
    if from_last:
        typed = f"pmin({typed}, {high})"
    return f"factor({typed})"


def _misfit(
    signal: Array, mean: Array, steps: Array, weights: Array, clusters: Array | None
) -> Array:
    """The residuals' mean in each step, less its noise. Zero unless they are beyond chance."""
    scores = weights * (signal - special.logit(mean))
    binomial = weights**2 / (mean * (1 - mean))  # a step with no event would show no noise
    squares = np.maximum(np.bincount(steps, scores**2), np.bincount(steps, binomial))
    sums, is_filled = np.bincount(steps, scores), np.bincount(steps, weights > 0) >= _LEAST_ROWS
    variances = squares[is_filled] * design_effect(scores, clusters)
    chi_squares, found = sums[is_filled] ** 2 / variances, np.zeros(len(sums))
    if is_filled.any() and special.chdtrc(len(chi_squares), chi_squares.sum()) < _FALSE_ALARMS:
        means = sums[is_filled] / np.bincount(steps, weights)[is_filled]
        found[is_filled] = means * np.sqrt(1 - 1 / np.maximum(chi_squares, 1))
    return found


def _left_out(misfit: Array, mean: Array) -> Array:
    """The change in log odds, less the `misfit`, which is that change to the first order."""
    of_chance, of_complement = 1 + misfit * (1 - mean), 1 - misfit * mean
    odds_ratio = np.maximum(of_chance, _LEAST_LEFT) / np.maximum(of_complement, _LEAST_LEFT)
    return np.asarray(np.log(odds_ratio) - misfit)
