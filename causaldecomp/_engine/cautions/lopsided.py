"""The few terms that one side misses so badly that the other is tested on all the rows.

A bias is the product of two misses. Where one is large, the other can matter and yet be too slight
to show on the rows examined.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._formula.grammar import Factor, Term
from ..._types import Array
from . import form
from .examined import Examined, Side, Suspect
from .patterns import patterns_of

_MOST_TERMS = 2
_LARGEST_SHARE = 0.75
_BEYOND_A_SQUARE = 2.0
"""Times its rough statistic, which is the more understated."""
_LEAST_STATISTIC, _PLAIN_STATISTIC = 2.5, 4.0
_SHOWS = 6.0
"""The other side's statistic that a bias of a standard error or two must have, to be seen."""


@dataclass(frozen=True)
class Candidate:
    term: str
    factors: tuple[Factor, ...]
    z: float
    suspect: Suspect | None = None
    """None for a square or product."""

    def column(self, examined: Examined) -> Array:
        """On all rows, and without a unit. Of a pattern, it is the part that the side misses."""
        sample, rows = examined.sample, examined.rows
        if self.suspect is None:
            numbers = [form.as_number(sample.variables[factor]) for factor in self.factors]
            scaled = [form.standardized(each, rows) for each in numbers]
            return np.asarray(np.multiply(scaled[0], scaled[-1], out=scaled[0]))
        terms, everyone = tuple(map(Term.of, self.factors)), np.arange(sample.size)
        for pattern in patterns_of(
            sample, terms, everyone, *form.covariates_of(sample, terms, everyone)
        ):
            if pattern.factors == self.factors:
                missed = pattern.fitted(self.suspect.part, rows)
                return np.asarray(missed / (np.abs(missed[rows]).max() or 1.0))
        return np.zeros(sample.size)


def least_statistic(examined: Examined, sensitivity: float) -> float:
    """From which a miss is that bad. None is, where most of the rows are examined anyway."""
    count = len(examined.rows)
    if count > _LARGEST_SHARE * examined.used:
        return math.inf
    return max(_LEAST_STATISTIC, count / (_SHOWS * sensitivity * math.sqrt(examined.used)))


def lopsided_products(examined: Examined, side: Side, other: Side, least: float) -> list[Candidate]:
    """The worst that the `other` side does not plainly miss too."""
    if not examined.factors or not (is_bad := side.products > least).any():
        return []
    places = np.flatnonzero(is_bad & (other.products < _PLAIN_STATISTIC))
    worst = places[form.largest(side.products[places], _MOST_TERMS)]
    return [
        Candidate(examined.product_term(at), examined.product_factors(at), side.products[at])
        for at in worst.tolist()
    ]


def lopsided_patterns(examined: Examined, side: Side, other: Side, least: float) -> list[Candidate]:
    """The same, but not a curve for which its square has answered."""
    squares = {each.factors: each.z for each in lopsided_products(examined, side, other, least)}
    found = [
        Candidate(each.pattern.term, each.pattern.factors, each.z, each)
        for each in side.suspects
        if each.z > max(least, _BEYOND_A_SQUARE * squares.get(each.pattern.factors, 0))
        and other.suspect(each.pattern).z < _PLAIN_STATISTIC
    ]
    return sorted(found, key=lambda each: -each.z)[:_MOST_TERMS]
