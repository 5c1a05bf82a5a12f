"""The few terms that one side misses so badly that the other is tested on all the rows.

A bias is the product of two misses. Where one is large, the other can matter and yet be too slight
to show on the rows examined.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._types import Array
from . import form
from .examined import Examined, Side
from .patterns import Part

_MOST_TERMS = 2
_LARGEST_SHARE = 0.75
_BEYOND_A_SQUARE = 2.0
"""Times its rough statistic, which is the more understated."""
_LEAST_STATISTIC, PLAIN_STATISTIC = 2.5, 4.0
_SHOWS = 6.0
"""The other side's statistic that a bias of a standard error or two must have, to be seen."""


@dataclass(frozen=True)
class Candidate:
    term: str
    at: int
    """Its place among the examined `pairs`, or among the `patterns`."""
    part: Part | None = None
    """That which misses a pattern. None for a square or product."""

    def column(self, examined: Examined) -> Array:
        """On all rows, and without a unit. Of a pattern, it is what the `part` misses."""
        sample, rows = examined.sample, examined.rows
        if self.part is None:
            numbers = (sample.variables[factor] for factor in examined.product_factors(self.at))
            scaled = [form.standardized(form.as_number(each), rows) for each in numbers]
            return np.asarray(np.multiply(scaled[0], scaled[-1], out=scaled[0]))
        if (pattern := examined.pattern_on_all(self.at)) is None:
            return np.zeros(sample.size)
        missed = pattern.fitted(self.part, rows)
        missed /= np.abs(missed[rows]).max() or 1.0
        return missed


def worst_misses(
    examined: Examined, side: Side, level: float, most: int = 1
) -> Iterator[Candidate]:
    """So many squares or products, and patterns, of those missed beyond chance at that level."""
    products, patterns = side.plainly_missed(level)
    for at in form.largest_among(side.products, products, most):
        yield Candidate(examined.product_term(at), at)
    for at in form.largest_among(side.patterns, patterns, most):
        yield Candidate(examined.patterns[at].term, at, side.part_missing(at))


def least_statistic(examined: Examined, sensitivity: float) -> float:
    """From which a miss is that bad. None is, where most of the rows are examined anyway."""
    count = len(examined.rows)
    if count > _LARGEST_SHARE * examined.used:
        return math.inf
    return max(_LEAST_STATISTIC, count / (_SHOWS * sensitivity * math.sqrt(examined.used)))


def lopsided_products(examined: Examined, side: Side, other: Side, least: float) -> list[Candidate]:
    """The worst that the `other` side does not plainly miss too."""
    return [Candidate(examined.product_term(at), at) for at in _worst_pairs(side, other, least)]


def lopsided_patterns(examined: Examined, side: Side, other: Side, least: float) -> list[Candidate]:
    """The same, but not a curve for which its square has answered."""
    squares = {
        examined.product_factors(at): side.products[at] for at in _worst_pairs(side, other, least)
    }
    patterns, statistics = examined.patterns, side.patterns
    found = [
        at
        for at in np.flatnonzero(statistics > least).tolist()
        if statistics[at] > _BEYOND_A_SQUARE * squares.get(patterns[at].factors, 0)
        and other.patterns[at] < PLAIN_STATISTIC
    ]
    worst = sorted(found, key=lambda at: -statistics[at])[:_MOST_TERMS]
    return [Candidate(patterns[at].term, at, side.part_missing(at)) for at in worst]


def _worst_pairs(side: Side, other: Side, least: float) -> list[int]:
    if not (is_bad := side.products > least).any():
        return []
    places = np.flatnonzero(is_bad & (other.products < PLAIN_STATISTIC))
    return form.largest_among(side.products, places, _MOST_TERMS)
