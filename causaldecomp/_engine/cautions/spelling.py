"""Terms as a user would write them in a formula."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ..._formula.grammar import Factor, Parsed, Term, factors_of
from ..._types import Array
from ..sample import Sample

ABOVE_ZERO = 0.1
"""Where the least value is put before taking logarithms, if the mean lies one further."""
_NAME_OR_CALL = re.compile(r"[\w.]+(\([^()]*\))?")
_SQUARE = re.compile(r"I\((?P<base>.+)\^2\)")
_POWER = r"I\((?P<base>[\w.]+|`[^`]+`) ?(?:\^|\*\*) ?\d\)"
_OF_A_POWER = [
    re.compile(pattern)
    for pattern in (
        rf"I\({_POWER}\^2\)",
        rf"ns\({_POWER}, 6\)",
        rf"{_POWER}:(?P=base)",
        r"(?P<base>[\w.]+|`[^`]+`):I\((?P=base) ?(?:\^|\*\*) ?\d\)",
    )
]


def spelled(factor: Factor) -> str:
    """As it would stand in a square or a product, where an offset is an ordinary number."""
    if factor.is_offset:
        inner = factor.label.removeprefix("offset(")[:-1].strip()
        return inner if _NAME_OR_CALL.fullmatch(inner) else f"I({inner})"
    is_plain = not factor.is_column or factor.label.replace(".", "_").isidentifier()
    return factor.label if is_plain else f"`{factor.label}`"


def spelled_term(term: Term) -> str:
    return ":".join(map(spelled, term.factors))


def product(one: str, other: str) -> str:
    return f"I({one}^2)" if one == other else f"{one}:{other}"


def _margins(term: str) -> list[str]:
    """The variables of a square or a product."""
    parsed = Parsed(term, example=term)
    *_, last = parsed.terms(parsed.parts[0])
    if len(last.factors) > 1:
        return list(map(spelled, last.factors))
    square = _SQUARE.fullmatch(spelled_term(last))
    return [square["base"]] if square else []


def _with_margins(margins: Sequence[str]) -> str:
    """Without them, a square or a product would depend on their zero."""
    first, *others = margins
    return " * ".join(margins) if others else f"{first} + {product(first, first)}"


def by_group(group: Term, term: str) -> str:
    """The term, which may have its margins already, with coefficients for each group."""
    name, margins = spelled_term(group), _margins(term)
    return f"{name} * ({_with_margins(margins)})" if margins else f"{name}:{term}"


def spline(name: str) -> str:
    return f"ns({name}, 6)"


def logarithm(number: Factor, values: Array, side: int) -> str:
    """With a round shift, which keeps it finite. The `values` have a tail on that `side`."""
    values = side * values
    least = float(values.min())
    margin = ABOVE_ZERO * (float(values.mean()) - least)
    decimals = -math.floor(math.log10(margin))
    shift, name = round(margin - least, decimals), spelled(number)
    amount = f"{abs(shift):.{max(decimals, 0)}f}"
    if side < 0:
        return f"log({'-' * (shift < 0)}{amount} - {name})"
    return f"log({name} {'+' if shift > 0 else '-'} {amount})" if shift else f"log({name})"


def advised(term: str, sample: Sample) -> str:
    """A candidate as it should be added. It was tested as if its margins were there."""
    term = as_a_spline(term)
    bare = _only_in_products(sample)
    margins = _margins(term) if bare else []
    return _with_margins(margins) if bare.intersection(margins) else term


def _only_in_products(sample: Sample) -> set[str]:
    """The variables that some formula multiplies, but has neither alone nor in a spline."""
    roles, variables, found = sample.roles, sample.variables, set[str]()
    in_the_formula = (roles.group, *roles.explaining, *roles.within, *roles.adjusting)
    for terms in (in_the_formula, *roles.overrides.values()):
        alone = [term.factors[0] for term in terms if len(term.factors) == 1]
        if bare := [factor for factor in factors_of(terms) if factor not in alone]:
            in_bases = variables.columns_of(f for f in alone if np.ndim(variables[f]) > 1)
            found |= {spelled(f) for f in bare if not variables.columns_of([f]) & in_bases}
    return found


def as_a_spline(term: str) -> str:
    """Where a square has not been enough, a spline is better advice than ever higher powers."""
    for pattern in _OF_A_POWER:
        if found := pattern.fullmatch(term):
            return spline(found["base"])
    return term
