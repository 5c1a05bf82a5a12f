"""Terms as a user would write them in a formula."""

import math
import re

from ..._formula.grammar import Factor, Parsed, Term
from ..._types import Array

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


def with_margins(term: str) -> str:
    """A square or product with its variables, as without them it would depend on their zero."""
    parsed = Parsed(term, example=term)
    (only,) = parsed.terms(parsed.parts[0])
    if len(only.factors) > 1:
        return " * ".join(map(spelled, only.factors))
    square = _SQUARE.fullmatch(term)
    return f"{square['base']} + {term}" if square else term


def by_group(group: Term, term: str) -> str:
    """The term with coefficients for each group."""
    name, whole = spelled_term(group), with_margins(term)
    if whole == term:
        return f"{name}:{term}"
    return f"{name} * ({whole})"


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


def advised(term: str) -> str:
    """Where a square has not been enough, a spline is better advice than ever higher powers."""
    for pattern in _OF_A_POWER:
        if found := pattern.fullmatch(term):
            return spline(found["base"])
    return term
