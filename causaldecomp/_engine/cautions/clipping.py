"""The bias of a `clip` that leaves rows to an outcome model which is wrong for them.

Clipping moves weight between rows by their probabilities alone. So its bias depends on the outcome
model's residuals only through their mean at each probability. A cubic in the log odds follows that
mean; a parabola would overshoot where the outcome levels off.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._messages import roughly
from ..._notes import Note, NoteKind
from ..._nuisance.crossfit import Fitter
from ..._types import Array
from ..estimator import Estimator, SampleFit
from ..overlap import Overlap
from ..weighting import by_level
from .cell_bias import LEAST_ROWS, CellBias, largest_that_counts, residuals_of
from .form import standardized

_LEAST_CHANCE = 1e-3
"""Beyond it no rows show the residuals, and the cubic is not followed."""


class _Cell(NamedTuple):
    """One level in one group. Its arrays are on the group's rows."""

    rows: Array
    members: Array
    """Which of them have the level."""
    chances: Array
    """Of the level, before clipping."""
    multipliers: Array
    """The weight that each row gets if it has the level, after clipping."""
    wanted: Array
    """The weights of the population that the members should stand for."""

    def moved(self) -> Array:
        """By how much clipping changes each row's share of that population."""
        reached = self.multipliers * self.chances
        return np.asarray(reached / reached.sum() - self.wanted / self.wanted.sum())


def clipped_too_far(estimator: Estimator, fit: SampleFit, fitter: Fitter) -> list[Note]:
    """For a doubly robust estimator with a parametric model of the weights."""
    models, sample, overlap = estimator.models, estimator.sample, fit.overlap
    weighting, bound = models.weighting, models.options.clip
    if not bound or overlap is None or not weighting.is_parametric:
        return []
    if overlap.probabilities.min() > bound * (1 + 1e-9):
        return []
    if not (outcomes := estimator.fitted_outcomes(fit)):
        return []
    residuals = residuals_of(outcomes, sample.size)
    chances = by_level(fitter.whole().parametric(weighting)(weighting.features.values))
    biases = [
        _bias(cell, residuals, overlap.weights, sample.dependent)
        for cell in _cells(overlap, chances.clip(0, 1), bound)
    ]
    if not (bias := largest_that_counts(biases, models.sensitivity)):
        return []
    text = (
        f"clip={bound:g} leaves the rows with extreme probabilities to the outcome model, which "
        f"does not fit them. That biases a counterfactual mean by about {roughly(bias)}, and "
        "the intervals do not allow for it. Use a smaller clip=, or trim=, or add squares and "
        f"products to {models.where_to_add('outcome')}."
    )
    return [Note(NoteKind.MISSED_TERM, text, subject="clip")]


def _cells(overlap: Overlap, chances: Array, bound: float) -> Iterator[_Cell]:
    """Those with rows enough for a cubic."""
    clipped, target = chances.clip(bound, 1 - bound), overlap.target
    groups = overlap.group_codes
    for group in range(len(overlap.rows)):
        rows = np.flatnonzero((groups == group) & (overlap.weights > 0))
        wanted = aimed_at = overlap.weights[rows]
        if target is not None:
            wanted, aimed_at = wanted * chances[rows, target], aimed_at * clipped[rows, target]
        for level in overlap.weighted_levels:
            members = np.flatnonzero(overlap.levels.codes[rows] == level)
            if len(members) >= LEAST_ROWS:
                multipliers = aimed_at / clipped[rows, level]
                yield _Cell(rows, members, chances[rows, level], multipliers, wanted)


def _bias(cell: _Cell, residuals: Array, weights: Array, clusters: Array | None) -> CellBias:
    """What the moved weight changes in the mean of the cubic that the members' residuals give."""
    log_odds = standardized(special.logit(cell.chances.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)))
    powers, rows = np.vander(log_odds, 4), cell.rows[cell.members]
    known = powers[cell.members]
    weighted = known.T * weights[rows]
    in_bias = np.linalg.lstsq(weighted @ known, cell.moved() @ powers, rcond=1e-10)[0] @ weighted
    units = None if clusters is None else clusters[rows]
    return CellBias.of(in_bias, cell.multipliers[cell.members], residuals[rows], units)
