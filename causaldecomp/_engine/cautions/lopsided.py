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

_MOST_TERMS = 3
_LARGEST_SHARE = 0.75
"""Where more of the rows are examined, the rest would add little."""
_FOR_A_PRODUCT = 2.0
"""It is the simpler advice, and its rough statistic is the more understated."""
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
        """On all rows. Of a pattern, it is the part that the side misses."""
        sample, rows = examined.sample, examined.rows
        if self.suspect is None:
            numbers = [form.as_number(sample.variables[factor]) for factor in self.factors]
            centred = [each - each[rows].mean() for each in numbers]
            return np.asarray(centred[0] * centred[-1])
        terms, everyone = tuple(map(Term.of, self.factors)), np.arange(sample.size)
        for pattern in patterns_of(
            sample, terms, everyone, *form.covariates_of(sample, terms, everyone)
        ):
            if pattern.factors == self.factors:
                return pattern.fitted(*self.suspect.part, rows)
        return np.zeros(sample.size)


def badly_missed(
    examined: Examined, side: Side, other: Side, sensitivity: float
) -> list[Candidate]:
    """Those that the `other` side does not plainly miss too, as the rows examined would show.

    Of a variable's square and its curve, the curve is taken only if it is missed far more.
    """
    count = len(examined.rows)
    if count > _LARGEST_SHARE * examined.used:
        return []
    least = max(_LEAST_STATISTIC, count / (_SHOWS * sensitivity * math.sqrt(examined.used)))
    found = [
        Candidate(examined.product_term(at), examined.product_factors(at), side.products[at])
        for at in (np.flatnonzero(side.products > least).tolist() if examined.factors else ())
        if other.products[at] < _PLAIN_STATISTIC
    ]
    found += [
        Candidate(each.pattern.term, each.pattern.factors, each.z, each)
        for each in side.suspects
        if each.z > least and other.suspect(each.pattern).z < _PLAIN_STATISTIC
    ]
    best: dict[tuple[Factor, ...], Candidate] = {}
    for each in sorted(found, key=lambda each: -each.z * (1 if each.suspect else _FOR_A_PRODUCT)):
        best.setdefault(each.factors, each)
    return list(best.values())[:_MOST_TERMS]
