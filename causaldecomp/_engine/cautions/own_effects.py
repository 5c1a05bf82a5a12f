"""A variable whose effects in a small group differ from those that both models give everyone.

The search among all the rows has few of that group's, and weighs the bias against everyone's error.
"""

import math

import numpy as np

from ..._formula.grammar import Factor, Terms
from ..._types import Array
from . import form
from .examined import Examined, Side, normal
from .patterns import Pattern, Screen, cells_of_factors
from .search import (
    LEAST_BIAS,
    PATTERN_SCREEN,
    PATTERN_STATISTIC,
    PRODUCT_STATISTIC,
    Search,
    critical_in_both,
)
from .views import Outcomes


def own_effects(search: Search, terms: Terms, outcomes: Outcomes) -> Factor | None:
    """The `search` is in that group's rows, but its models are fitted to all."""
    examined, weighting = search.examined, search.weighting
    slopes = _tested(weighting, examined, examined.covariates)
    cells = cells_of_factors(examined.sample, terms, examined.rows)
    patterns = (Pattern(factor.label, (factor,), *own) for factor, own in cells.items())
    factors = [each for each in patterns if _may_miss(weighting, each)]
    if not (factors or (slopes > PRODUCT_STATISTIC).any()):
        return None
    outcome = search.side_of(outcomes)
    in_outcome = _tested(outcome, examined, examined.covariates)
    critical = critical_in_both(in_outcome, slopes)
    products = in_outcome * slopes * (np.minimum(in_outcome, slopes) > critical)
    found = dict(zip(examined.factors, products, strict=True))
    for each in factors:  # what the one model misses of it is a column to test in the other
        statistics = [
            _tested(side, examined, each.fitted(other.parts[0])[None])[0]
            for side, other in ((outcome, weighting), (weighting, outcome))
        ]
        found[each.factors[0]] = math.prod(statistics) * (min(statistics) > PATTERN_STATISTIC)
    worst = max(found, key=found.__getitem__)
    bias = found[worst] * math.sqrt(examined.used) / len(examined.rows)
    return worst if bias > LEAST_BIAS else None


def _may_miss(side: Side, pattern: Pattern) -> bool:
    return bool(normal(*Screen([pattern]).chi_squares(side.parts[0]))[0] > PATTERN_SCREEN)


def _tested(side: Side, examined: Examined, columns: Array) -> Array:
    """A normal statistic for each, less only its mean: the models' own columns are no use here."""
    chi_squares = np.zeros(len(columns))
    for equation in side.equations:
        if len(equation.rows) > 1:
            own = equation.select(columns).astype(float)
            own -= own[:, :1].copy()  # which leaves a constant exactly zero
            curved = form.newton_weights(equation.weights, equation.curvature)
            own -= (own @ curved / curved.sum())[:, None]
            chi_squares += form.chi_squares(equation, own, examined.clusters)
    return normal(chi_squares, len(side.equations))
