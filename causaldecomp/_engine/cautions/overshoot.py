"""The note on weights that are extreme because their model is wrong at the extremes.

A logit that is straight in a skewed number, such as an income, takes the richest rows of a level to
be far rarer than they are. They then carry much of its weight. They are few, so no test shows
whether the outcome model fits them, and as a rule it does not.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._inference.design import by_cluster
from ..._messages import counted, percent
from ..._notes import Note, NoteKind
from ..._types import Array
from ..overlap import Overlap
from ..weighting import effective_count
from . import form, spelling
from .heaps import FEW_VALUES
from .missed import Searches
from .overlap import INEFFICIENT
from .search import Search

_LEAST_EXCESS = 0.2
"""Of a cell's weight."""
_FALSE_ALARMS = 1e-3


class _Extreme(NamedTuple):
    """A cell's least likely rows, as far as they have more weight than they should."""

    cell: str
    rows: int
    weight: float
    due: float
    """The share of the rows served that are as extreme."""


def overshooting_weights(searches: Searches, where: str | None = None) -> list[Note]:
    """`where` is the place to add a term, if not among the covariates."""
    models, overlap, role = searches.models, searches.overlap, searches.weighting.role
    if not any(model.role == role for model in models.declared):
        return []
    found = [
        extreme
        for group in range(len(overlap.rows))
        for level in overlap.weighted_levels
        if (extreme := _extreme(overlap, group, level, models.sample.dependent))
    ]
    if not found:
        return []
    worst = max(found, key=lambda each: each.weight - each.due)
    text = (
        f"The {overlap.model} model is wrong at the extremes. It gives {counted(worst.rows)} with "
        f"{worst.cell} a weight of {percent(worst.weight)}, where they should have "
        f"{percent(worst.due)}. That is likely to bias the estimates, and the intervals do not "
        f"allow for it. {advice_on_weights(searches, where)}"
    )
    return [Note(NoteKind.MISSED_TERM, text, subject="extremes")]


def advice_on_weights(searches: Searches, where: str | None = None) -> str:
    models, weighting = searches.models, searches.weighting
    if not weighting.may_miss_terms:
        return f"Try another {weighting.name} model."
    if weighting.is_parametric and (term := _likeliest_term(searches.first)):
        where = where or models.where_to_add("outcome", weighting.role)
        return f"Try adding {term} to {where}, or use {models.flexibly}."
    return f"Use {models.flexibly}."


def _likeliest_term(search: Search) -> str | None:
    """What the weights' model misses the most. A skewed number's first curve is its logarithm."""
    examined, side, variables = search.examined, search.weighting, search.examined.sample.variables
    candidates = [
        (examined.product_term(at), examined.product_factors(at))
        for at in range(len(side.products))
    ]
    candidates += [(p.term, (p.heap.number,) if p.heap else p.factors) for p in examined.patterns]
    if not candidates:
        return None
    term, factors = candidates[np.append(side.products, side.patterns).argmax()]
    for number, column in zip(examined.factors, examined.covariates, strict=True):
        tail = form.side_of_tail(column) if number in factors else 0
        if tail and len(np.unique(column)) > FEW_VALUES:
            others = variables.columns_of(each for each in examined.factors if each != number)
            if not others & variables.columns_of([number]):
                curve = spelling.logarithm(number, variables[number], tail)
                is_heap = any(each.heap and each.term == term for each in examined.patterns)
                return f"{curve} + {term}" if is_heap else curve
    return spelling.advised(term, examined.sample)


def _extreme(overlap: Overlap, group: int, level: int, clusters: Array | None) -> _Extreme | None:
    """None unless their excess is large, and they are more than the model could give by chance."""
    if not 0 < overlap.efficiency[group, level] < INEFFICIENT:
        return None
    rows = np.flatnonzero((overlap.group_codes == group) & (overlap.weights > 0))
    rows = rows[np.argsort(overlap.probabilities[rows, level], kind="stable")]
    own = overlap.at(rows)
    chances, of_members = own.probabilities[:, level], own.weights * (own.levels.codes == level)
    given, due = (
        np.cumsum(each) / each.sum()
        for each in (of_members * own.multipliers(), own.weights * own.served)
    )
    ends = np.flatnonzero(np.diff(chances, append=np.inf))  # equal rows count all or not at all
    last = ends[(given - due)[ends].argmax()]
    if not given[last] - due[last] > _LEAST_EXCESS:
        return None
    part = slice(last + 1)
    seen = by_cluster(of_members[part], None if clusters is None else clusters[rows[part]])
    count, expected_share = effective_count(seen), own.weights[part] @ chances[part] / seen.sum()
    if special.gammainc(count, count * expected_share) > _FALSE_ALARMS:  # a Poisson count's tail
        return None
    cell, members = overlap.describe(group, level), int(np.count_nonzero(of_members[part]))
    return _Extreme(cell, members, float(given[last]), float(due[last]))
