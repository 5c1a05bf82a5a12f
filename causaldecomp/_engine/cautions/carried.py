"""The terms that bias a model which is carried from one group's rows to another's.

The first group may have few rows there. A term too slight to show in them can then bias an estimate
by several errors. The other group has its rows just there, and as a rule the two groups' outcomes
have much the same shape. So a term that is out of balance is tested in both together.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._inference.estimate import Estimate
from ..._messages import roughly
from ..._notes import Note, NoteKind
from ..._types import Array
from ..sample import Sample
from . import form, spelling
from .added import Added, InOneGroup
from .jumps import with_its_jump
from .lopsided import Candidate
from .patterns import Part
from .search import Search
from .untested import untested_term

LARGE, _BEYOND_CHANCE = 0.75, 2.3
"""In standard errors of an estimate, and of the imbalance."""
DOUBT = 0.5
"""How far a coefficient may be from what is expected of it, as a share of that."""
ROWS_FOR_A_COLUMN = 5
"""What each group needs."""
_OF_BALANCE, _OF_THE_OUTCOME = 0.05, 0.025
"""The tests' levels: over all the candidates, and over those that are out of balance."""
_OF_ONE_GROUP = 0.01
"""That of the carried group alone, whose term the other's rows would drown if they lack it."""
_MOST_OF_A_KIND = 3


class Tried(NamedTuple):
    term: str
    bias: float
    noise: float
    """The bias's error, if one coefficient serves both groups."""
    is_shown: bool
    """Whether that coefficient passes its test."""


class Wording(NamedTuple):
    outcome: str
    """What the model predicts."""
    group: str
    """Whose model is carried."""
    moved: str
    """The estimates that it would bias."""
    advice: str


class Imbalanced:
    """The squares, products and patterns that the group model plainly misses."""

    def __init__(self, search: Search) -> None:
        self._examined, self._side = search.examined, search.weighting
        self._products, self._patterns = self._side.plainly_missed(_OF_BALANCE)
        self.count = len(self._products) + len(self._patterns)

    def tried(self, own: InOneGroup, other: InOneGroup, imbalance: Array) -> list[Tried]:
        """The likeliest. `imbalance` is what the estimate gains from each prediction of `own`."""
        if not self.count:
            return []
        names, columns = self._likeliest(other.scores)
        critical = form.critical_statistic(_OF_THE_OUTCOME, self.count)
        by_itself = form.critical_statistic(_OF_ONE_GROUP, self.count)
        found, sample = [], self._examined.sample
        in_both = zip(names, own.each_added(columns), other.each_added(columns), strict=True)
        for term, ours, theirs in in_both:
            precision = math.hypot(1 / ours.error, 1 / theirs.error)
            gap = Estimate.of(float(imbalance @ ours.effect), imbalance * ours.effect)
            if precision and is_beyond_chance(sample, gap):
                score = ours.statistic / ours.error + theirs.statistic / theirs.error
                likely = _likely_coefficient(ours, theirs)
                bias = abs(gap.value * likely) if likely * score > 0 else 0.0
                noise, is_shown = abs(gap.value) / precision, abs(score) / precision > critical
                if abs(ours.statistic) > by_itself and not (is_shown and bias):
                    bias, is_shown = abs(gap.value * ours.coefficient), True
                named = spelling.advised(term, sample)
                named = with_its_jump(named, sample) if is_shown and bias else named
                found.append(Tried(named, bias, noise, is_shown))
        return found

    def _likeliest(self, scores: Array) -> tuple[list[str], Array]:
        """Those that an outcome model's `scores` show the most too, with a row of values each."""
        examined, side, candidates = self._examined, self._side, []
        if len(self._products):
            in_both = side.products**2 * (1 + examined.screened(scores))
            for at in form.largest_among(in_both, self._products, _MOST_OF_A_KIND):
                candidates.append(Candidate(examined.product_term(at), at))
        if len(self._patterns):
            own = scores[examined.rows]
            chi_squares, df = examined.screen.chi_squares(Part(own, np.ones(len(own))))
            in_both = side.patterns**2 * (1 + np.maximum(chi_squares - df, 0))
            for at in form.largest_among(in_both, self._patterns, _MOST_OF_A_KIND):
                candidates.append(Candidate(examined.patterns[at].term, at, side.part_missing(at)))
        columns = np.array([each.column(examined) for each in candidates], float)
        return [each.term for each in candidates], columns


def warning_of(tried: Sequence[Tried], error: float, wording: Wording) -> list[Note]:
    """Of the term that most biases an estimate with that `error`."""
    if not (worst := worst_shown(tried, error)):
        return []
    text = (
        f"The groups differ in {worst.term}, and their rows together show that it bears on "
        f"{wording.outcome}. If it does so where {wording.group}, leaving it out biases "
        f"{wording.moved} by about {roughly(worst.bias)}, which the intervals do not allow for. "
        f"{wording.advice}"
    )
    return [Note(NoteKind.MISSED_TERM, text)]


def note_on(tried: Sequence[Tried], error: float, moved: str, advice: str) -> list[Note]:
    """Where there is no warning, on the term that might bias it the most."""
    if not tried:
        return []
    term, bias, noise, _ = max(tried, key=lambda each: each.noise)
    return untested_term(term, bias, noise, error, moved, advice)


def warning_or_note(tried: Sequence[Tried], error: float, wording: Wording) -> list[Note]:
    return warning_of(tried, error, wording) or note_on(tried, error, wording.moved, wording.advice)


def worst_shown(tried: Sequence[Tried], error: float) -> Tried | None:
    """None unless its bias is large beside that `error`."""
    shown = (each for each in tried if each.is_shown and each.bias > LARGE * error > 0)
    return max(shown, key=lambda each: each.bias, default=None)


def is_beyond_chance(sample: Sample, imbalance: Estimate) -> bool:
    return abs(imbalance.value) > _BEYOND_CHANCE * sample.rough_error(imbalance)


def drawn_to(belief: float, doubt: float, value: float, error: float) -> float:
    """The mean of a belief and a value, in which each counts by its precision."""
    trust = 1 / (1 + (error / doubt) ** 2)
    return belief + trust * (value - belief)


def _likely_coefficient(own: Added, theirs: Added) -> float:
    """The first group's, drawn to the other's as far as it is unsure."""
    if math.isinf(theirs.error):
        return own.coefficient
    doubt = math.hypot(DOUBT * theirs.coefficient, theirs.error)
    return drawn_to(theirs.coefficient, doubt, own.coefficient, own.error)
