"""The note on imputed confounders that the outcome model can tell from the real ones.

Without baseline covariates, a's own rows are the confounders' very distribution. So a term that
imputation gets wrong shows at once, such as `I(x == z)`, which drawn values never meet.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..._engine.cautions.one_model import BEYOND_CHANCE, is_large
from ..._engine.sample import Sample
from ..._inference.estimate import Estimate, Population
from ..._messages import roughly
from ..._notes import Note, NoteKind
from ..._nuisance.fit import Fit
from ..._nuisance.model import Model
from ..._spacing import in_proportion_to
from ..._types import Array
from .columns import mediators_of
from .models import Pair

_LEAST_PAIRS = 10_000


def draws_off(
    sample: Sample,
    model: Model,
    outcome: Fit,
    imputed: Mapping[Pair, Array],
    weights: Array,
    reductions: Mapping[Pair, Estimate],
) -> list[Note]:
    """Each of a's rows takes the mediators of some of b's, for which outcomes were `imputed`."""
    for (a, b), reduction in reductions.items():
        of_a = np.flatnonzero(weights * sample.in_group(a))
        own = np.tile(of_a, math.ceil(_LEAST_PAIRS / len(of_a)))
        partners = in_proportion_to(weights * sample.in_group(b), len(own))
        partners = np.random.default_rng(0).permutation(partners)
        real = outcome(model.features.at(mediators_of(sample, partners), own))
        difference = Population(weights[own]).mean(imputed[a, b][partners] - real)
        (scores,) = difference.parts
        bias, noise = abs(difference.value), np.linalg.norm(scores.values)
        if bias > BEYOND_CHANCE * noise and is_large(sample, Estimate(bias), [reduction]):
            text = (
                "The imputed confounders differ from the real ones in a way that the outcome model "
                "follows, as when a term needs an exact value or ties two confounders together. "
                f"That biases the reduction and what remains by about {roughly(bias)}, and their "
                'intervals do not allow for it. Use estimator="dr".'
            )
            return [Note(NoteKind.MISSED_TERM, text, subject="confounder")]
    return []
