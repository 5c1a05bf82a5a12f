"""The note on a term that is out of balance, and that the two groups' outcomes follow together."""

from ..._engine.cautions import carried
from ..._engine.cautions.added import InOneGroup
from ..._engine.cautions.linear import is_examined
from ..._engine.cautions.missed import Searches
from ..._messages import listing
from ..._notes import Note
from ..._nuisance.model import Model
from .equations import Terms
from .measures import MEAN, Measuring
from .shapes import imbalance_of, least_error, moved_by_a_curve
from .split import Split


def shared_term(split: Split, measuring: Measuring, terms: Terms, searches: Searches) -> list[Note]:
    """For an estimator with one reference group. `terms` are those of the mean."""
    if not (tried := tried_in_both(split, measuring, searches)):
        return []
    models, moved = split.models, listing(moved_by_a_curve(terms), quote=False)
    advice = f"Add it to {models.where_to_add('outcome', 'group')}."
    if models.quantiles or models.measures_spread:
        moved, advice = f"{moved} at the mean", f"It would move the other measures too. {advice}"
    group = split.sample.groups.describe(split.reference)
    wording = carried.Wording("the outcome", group, moved, advice)
    return carried.warning_or_note(tried, least_error(split.sample, terms), wording)


def tried_in_both(split: Split, measuring: Measuring, searches: Searches) -> list[carried.Tried]:
    """The likeliest of the terms that are out of balance."""
    if not is_examined(*split.models.declared):
        return []
    if not (imbalanced := carried.Imbalanced(searches.first)).count:
        return []
    model, sizes = _outcome_model(split, measuring), searches.overlap.rows
    if sizes.min() < carried.ROWS_FOR_A_COLUMN * model.features.values.width:
        return []
    reference, other = (
        InOneGroup.fitted(split.sample, model, split.groups[g].weights)
        for g in (split.reference, split.other)
    )
    return imbalanced.tried(reference, other, imbalance_of(split))


def _outcome_model(split: Split, measuring: Measuring) -> Model:
    if split.given.outcome is None or split.settings.ranks:
        return split.stand_in(measuring.target(MEAN).values).model
    return split.given.outcome.parametric
