"""The note on a term that is out of balance, and that the two groups' outcomes follow together.

The counterfactual carries the reference group's model to where that group has few rows. A term too
slight to show in them can then bias it by several errors of `explained`. The other group has its
rows just there, and as a rule the two groups' outcomes have much the same shape.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._engine.cautions import form, spelling
from ..._engine.cautions.linear import is_examined
from ..._engine.cautions.lopsided import Candidate
from ..._engine.cautions.missed import Searches
from ..._engine.cautions.patterns import Part
from ..._engine.cautions.search import Search
from ..._engine.cautions.stand_in import rows_to_fit
from ..._engine.cautions.untested import untested_term
from ..._engine.sample import Sample
from ..._inference.estimate import Estimate
from ..._messages import listing, roughly
from ..._notes import Note, NoteKind
from ..._nuisance.glm import Regression
from ..._nuisance.model import Model
from ..._types import Array
from .added import Added, InOneGroup
from .equations import Terms
from .measures import MEAN, Measuring
from .shapes import (
    DOUBT,
    drawn_to,
    imbalance_of,
    is_beyond_chance,
    is_large_for_a_curve,
    least_error,
    moved_by_a_curve,
)
from .split import Split

_OF_BALANCE, _OF_THE_OUTCOME = 0.05, 0.025
"""The tests' levels: over all the candidates, and over those that are out of balance."""
_MOST_OF_A_KIND = 3
_ROWS_FOR_A_COLUMN = 5


class Shared(NamedTuple):
    term: str
    bias: float
    noise: float
    """The bias's error, if one coefficient serves both groups."""
    is_shown: bool
    """Whether that coefficient passes its test."""


def shared_term(split: Split, measuring: Measuring, terms: Terms, searches: Searches) -> list[Note]:
    """For an estimator with one reference group. `terms` are those of the mean."""
    sample, tried = split.sample, tried_in_both(split, measuring, searches)
    advice = f"Add it to {split.models.balanced_in}."
    if worst := worst_shown(sample, tried, terms):
        text = (
            f"The groups differ in {worst.term}, and their rows together show that it bears on the "
            f"outcome. If it does so where {sample.groups.describe(split.reference)}, leaving it "
            f"out biases the split of the mean gap by about {roughly(worst.bias)}, which the "
            f"intervals do not allow for. {advice}"
        )
        return [Note(NoteKind.MISSED_TERM, text)]
    if not tried:
        return []
    term, bias, noise, _ = max(tried, key=lambda each: each.noise)
    moved = listing(moved_by_a_curve(terms), quote=False)
    return untested_term(term, bias, noise, least_error(sample, terms), moved, advice)


def worst_shown(sample: Sample, tried: Sequence[Shared], terms: Terms) -> Shared | None:
    """None unless its bias is large."""
    shown = (each for each in tried if each.is_shown)
    worst = max(shown, key=lambda each: each.bias, default=None)
    return worst if worst and is_large_for_a_curve(sample, worst.bias, terms) else None


def tried_in_both(split: Split, measuring: Measuring, searches: Searches) -> list[Shared]:
    """The likeliest of the terms that are out of balance."""
    if not is_examined(*split.models.declared):
        return []
    if not (imbalanced := _Imbalanced(searches.first)).count:
        return []
    model, sizes = _outcome_model(split, measuring), searches.overlap.rows
    if sizes.min() < _ROWS_FOR_A_COLUMN * model.features.values.width:
        return []
    reference, other = (_fitted(split, model, g) for g in (split.reference, split.other))
    names, columns = imbalanced.likeliest(other.scores)
    critical = form.critical_statistic(_OF_THE_OUTCOME, imbalanced.count)
    imbalance, found = imbalance_of(split), []
    tried = zip(names, reference.each_added(columns), other.each_added(columns), strict=True)
    for term, own, theirs in tried:
        precision = math.hypot(1 / own.error, 1 / theirs.error)
        gap = Estimate.of(float(imbalance @ own.effect), imbalance * own.effect)
        if precision and is_beyond_chance(split.sample, gap):
            statistic = (own.statistic / own.error + theirs.statistic / theirs.error) / precision
            likely = _likely_coefficient(own, theirs)
            bias = abs(gap.value * likely) if likely * statistic > 0 else 0.0
            noise = abs(gap.value) / precision
            found.append(Shared(spelling.advised(term), bias, noise, abs(statistic) > critical))
    return found


class _Imbalanced:
    """The squares, products and patterns that the group model plainly misses."""

    def __init__(self, search: Search) -> None:
        self._examined, self._side = search.examined, search.weighting
        products, patterns = self._side.products, self._side.patterns
        critical = form.critical_statistic(_OF_BALANCE, len(products) + len(patterns))
        self._products = np.flatnonzero(products > critical)
        self._patterns = np.flatnonzero(patterns > critical)
        self.count = len(self._products) + len(self._patterns)

    def likeliest(self, scores: Array) -> tuple[list[str], Array]:
        """Those that an outcome model's `scores` show the most too, with a row of values each."""
        examined, side, candidates = self._examined, self._side, []
        if len(self._products):
            in_both = side.products**2 * (1 + examined.screened(scores))
            for at in _largest_among(in_both, self._products):
                candidates.append(Candidate(examined.product_term(at), at))
        if len(self._patterns):
            own = scores[examined.rows]
            chi_squares, df = examined.screen.chi_squares(Part(own, np.ones(len(own))))
            in_both = side.patterns**2 * (1 + np.maximum(chi_squares - df, 0))
            for at in _largest_among(in_both, self._patterns):
                candidates.append(Candidate(examined.patterns[at].term, at, side.part_missing(at)))
        columns = np.array([each.column(examined) for each in candidates], float)
        return [each.term for each in candidates], columns


def _largest_among(values: Array, places: Array) -> list[int]:
    return list(places[form.largest(values[places], _MOST_OF_A_KIND)].tolist())


def _outcome_model(split: Split, measuring: Measuring) -> Model:
    if split.given.outcome is None or split.settings.ranks:
        return split.stand_in(measuring.target(MEAN).values).model
    return split.given.outcome.parametric


def _fitted(split: Split, model: Model, group: int) -> InOneGroup:
    weights = split.groups[group].weights
    regression = Regression.on(model.basis, weights, rows_to_fit(model, weights))
    return InOneGroup(split.sample, model, regression, weights)


def _likely_coefficient(own: Added, theirs: Added) -> float:
    """The reference group's, drawn to the other's as far as it is unsure."""
    if math.isinf(theirs.error):
        return own.coefficient
    doubt = math.hypot(DOUBT * theirs.coefficient, theirs.error)
    return drawn_to(theirs.coefficient, doubt, own.coefficient, own.error)
