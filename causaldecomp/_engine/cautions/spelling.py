"""Terms as a user would write them in a formula."""

import re

from ..._formula.grammar import Factor, Term

_NAME_OR_CALL = re.compile(r"[\w.]+(\([^()]*\))?")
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


def spline(name: str) -> str:
    return f"ns({name}, 6)"


def advised(term: str) -> str:
    """Where a square has not been enough, a spline is better advice than ever higher powers."""
    for pattern in _OF_A_POWER:
        if found := pattern.fullmatch(term):
            return spline(found["base"])
    return term
