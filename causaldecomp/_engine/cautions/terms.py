"""Notes on a model's terms, which show before anything is fitted."""

from collections.abc import Iterable

from ..._formula.grammar import Term, factors_of
from ..._messages import listing
from ..._notes import Note, NoteKind
from ..._nuisance.features import Features
from ..sample import Sample


def extra_terms(sample: Sample, role: str, allowed: Iterable[Term]) -> list[Note]:
    """A formula for `role` uses more than the model is conditional on."""
    roles = sample.roles
    known = sample.columns_of(allowed)
    used = (f for f in factors_of(roles.overrides.get(role, ())) if f not in sample.parts_of_group)
    extra = sample.variables.columns_of(used) - known
    if not extra:
        return []
    text = (
        f"formulas[{role!r}] uses {listing(sorted(extra))}, but that model is meant to depend "
        f"only on {listing(sorted(known)) or 'an intercept'}. More than that changes what "
        "is being estimated. Take it out. If it is computed from those, write the computation in "
        "the formula, as in a:b, or it will stay as it is when they are set to other values."
    )
    return [Note(NoteKind.EXTRA_TERM, text, subject=role)]


def omitted_terms(sample: Sample, role: str, needed: Iterable[Term]) -> list[Note]:
    """A formula for `role` leaves out what the estimand is about."""
    roles, columns = sample.roles, sample.variables.columns_of
    if role not in roles.overrides:
        return []
    used = columns(factors_of(roles.overrides[role]))
    terms = [roles.group if term == sample.group_term else term for term in needed]
    absent = [term.label for term in terms if not columns(term.factors) <= used]
    if not absent:
        return []
    text = (
        f"formulas[{role!r}] leaves out {listing(absent, quote=False)}. If that model should "
        "depend on it, the estimates or their intervals are wrong. Add it, unless you know that "
        "it has no effect there."
    )
    return [Note(NoteKind.OMITTED_TERM, text, subject=role)]


def aliased_columns(features: Features) -> list[Note]:
    names = listing(features.aliased, quote=False)
    text = (
        f"Dropped as constant, or collinear with earlier terms: {names}. The other terms carry "
        "the same information, so check only that you expected this."
    )
    return [Note(NoteKind.ALIASED, text, serious=False)] if features.aliased else []
