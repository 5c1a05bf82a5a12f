"""The note on a term that the propensity model misses, on which the adjusted terms rest alone."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from ..._engine.cautions.linear import is_examined
from ..._engine.cautions.missed import Searches
from ..._engine.overlap import Overlap
from ..._engine.weighting import by_level
from ..._notes import Note, NoteKind
from ..._nuisance.registry import GLM
from ..._types import Array
from .models import Models


def missed_by_propensity(
    models: Models, overlap: Overlap, arms: Iterable[Array], outcomes: Mapping[int, Array]
) -> list[Note]:
    """An adjusted share is doubly robust in the chance of the arm and the chances within it.

    Both come from the one model, so a term that it misses is missed twice. Within the arm, each
    version counts by its mean outcome, as it does in the terms.
    """
    if not is_examined(models.weighting):
        return []
    model = models.stand_in(models.weighting)
    versions, weights = overlap.levels.codes, overlap.weights
    for codes in arms:
        inside = np.isin(versions, codes)
        if len(codes) == 1 or inside.all():
            continue
        means = np.zeros(model.classes)
        means[codes] = [weights @ outcomes[code] / weights.sum() for code in codes]
        chance = overlap.probabilities[:, codes].sum(axis=1).clip(1e-12, 1)
        binary = replace(model, kind="binary", classes=2)
        of_arm = replace(binary, target=inside.astype(float))
        within = replace(binary, kind="signal", learner=GLM, target=means[versions], rows=inside)
        expected = overlap.probabilities @ means / chance
        chances = replace(overlap, probabilities=by_level(chance))
        searches = Searches(models, models.balanced, of_arm, chances)
        if term := searches.missed_also_by([(within, expected)]):
            text = (
                f"The propensity model would fit better with {term}. Composition, individual "
                "targeting and the total rest on that model alone, so they may be biased, which "
                "their intervals do not allow for. Add it to "
                f"{models.where_to_add('propensity')}, or use {models.flexibly}."
            )
            return [Note(NoteKind.MISSED_TERM, text, subject="propensity")]
    return []
