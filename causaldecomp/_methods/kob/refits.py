"""The note on the shorter models behind `sequential` and `net_contributions`.

A full model can be right while one without a block is wrong: what the block carried of the other
characteristics need not be linear in them.
"""

from collections.abc import Mapping
from dataclasses import replace

from ..._engine.cautions.carried import worst_shown
from ..._engine.cautions.linear import is_examined
from ..._engine.cautions.missed import Searches, missed_anywhere
from ..._engine.overlap import Overlap
from ..._engine.weighting import by_level
from ..._messages import listing
from ..._notes import Note, NoteKind
from ..._nuisance.crossfit import Log
from .counterfactual import Counterfactual
from .equations import Terms
from .measures import MEAN, Measuring
from .settings import FollowUp
from .shapes import least_error
from .shared_terms import tried_in_both
from .split import Split


def missed_in_refits(
    without: Mapping[str, Split], measuring: Measuring, means: Mapping[str, Terms]
) -> list[Note]:
    """`without` holds the splits that lack some terms, by block. `means` holds their tables."""
    found: dict[str, str] = {}
    for name, split in without.items():
        if not (isinstance(split, Counterfactual) and split.given.terms):
            continue
        if missed := is_examined(*split.models.declared) and _missed(split, measuring, means[name]):
            term, place = missed
            shorter = "up to" if split.settings.follow_up is FollowUp.SEQUENTIAL else "without"
            found.setdefault(term, f"{term} ({shorter} {name}{place and ','}{place})")
    if not found:
        return []
    overrides = next(iter(without.values())).sample.roles.overrides
    text = (
        "This table comes from models with fewer terms, which would fit better with "
        f"{listing(found.values(), quote=False, most=4)}. That biases the parts, and their "
        "intervals do not allow for it. Put such a term in one block with those that it is made "
        f"of, and add it to the formula{' and to formulas=' * bool(overrides)} if it is not there."
    )
    return [Note(NoteKind.MISSED_TERM, text, subject="refits")]


def _missed(split: Counterfactual, measuring: Measuring, mean: Terms) -> tuple[str, str] | None:
    outcome = measuring.target(MEAN).values
    models, given, terms = split.models, split.given, split.given.terms
    fold = replace(split.fitter, robust=False, log=Log()).whole()
    if given.outcome is None:
        stand_in = split.stand_in(outcome)
        outcomes = [(stand_in.model, stand_in.predicted)]
    else:
        outcomes = [(replace(given.outcome.model, target=outcome), split.predictions["outcome"])]
    of_group = given.group.model if given.group else models.group_stand_in(terms)
    chance = split.predictions.get("group")
    chances = by_level(fold.predict(of_group) if chance is None else chance)
    overlap = Overlap("group", split.sample.groups, chances, split.compared)
    searches = Searches(models, terms, of_group, overlap)
    if found := missed_anywhere(searches, outcomes):
        return found
    shared = worst_shown(tried_in_both(split, measuring, searches), least_error(split.sample, mean))
    return None if shared is None else (shared.term, "")
