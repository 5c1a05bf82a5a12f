"""How a user gives the outcome model of `equalize` a term that it misses."""

import json

from ..._engine.cautions.spelling import spelled_term
from ..._engine.sample import Sample

_LONGEST = 200
"""Characters of a formula that is written out."""


def goes_in_the_formula(sample: Sample, part: str | None) -> bool:
    """`part` is where the term could stand there."""
    return part is not None and "outcome" not in sample.roles.overrides


def how_to_add(sample: Sample, term: str, part: str | None) -> str:
    """In another part it would change the question, and alone in `formulas` drop all the rest."""
    roles = sample.roles
    if goes_in_the_formula(sample, part):
        return f"Add it to {part}"
    if "outcome" in roles.overrides:
        return 'Add it to formulas["outcome"]'
    mediators = " + ".join(map(spelled_term, roles.explaining))
    if len(roles.explaining) > 1:
        mediators = f"({mediators})"
    covariates = (
        t.label if t.is_offset else spelled_term(t) for t in (*roles.adjusting, *roles.within)
    )
    whole = " + ".join([f"{spelled_term(roles.group)} * {mediators}", *covariates, term])
    if len(whole) > _LONGEST:
        return 'Give formulas["outcome"] its default terms and that one'
    return f"Use formulas={json.dumps({'outcome': whole}, ensure_ascii=False)}"
