"""The checks of `q_distribution`, which carries b's effects and a's rates to the other group's Q.

Its error is small, so it feels whatever the group model leaves out of balance: the marginal models'
own errors, and any term that they miss.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..._engine.cautions import carried
from ..._engine.cautions.added import InOneGroup
from ..._engine.cautions.linear import is_examined
from ..._engine.cautions.missed import Searches
from ..._engine.estimator import SampleFit
from ..._engine.keys import MAIN, Key
from ..._engine.sample import A, B
from ..._inference.estimate import Estimate, total
from ..._inference.traced import plain
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._nuisance.model import Model
from ..._types import Array
from .equations import WithinQ
from .missed import ADVICE
from .models import Models

_WORTH_COMPARING, _TOO_SMALL = 1.1, 1.2
"""How much larger the error must get for the robust ones to be found, and for a warning."""
_MOVED_BY_EFFECTS = "q_distribution and conditional_effect"
_MOVED_BY_RATES = "q_distribution, conditional_prevalence and equalization"
_ALL_MOVED = "q_distribution, conditional_prevalence, conditional_effect and equalization"


class _Carried(NamedTuple):
    """One group's marginal model."""

    model: Model
    group: int
    imbalance: Array
    """What `q_distribution` gains from each of its predictions."""
    wording: carried.Wording


def across_groups(
    models: Models,
    within: Mapping[int, WithinQ],
    pseudo: Sequence[Array],
    searches: Searches,
    fit: SampleFit,
) -> list[Note]:
    """`within` is by level, and `searches` are the group model's. It may mark the `fit`."""
    if not is_examined(models.membership, *models.marginals[1]):
        return []
    if not (imbalanced := carried.Imbalanced(searches.first)).count:
        return []
    sample, overlap = models.sample, searches.overlap
    if overlap.rows.min() < carried.ROWS_FOR_A_COLUMN * len(models.membership.features.names):
        return []
    of_q = fit.estimates[Key(MAIN, sample.comparison(A, B), "q_distribution")]
    error, of_models, all_tried = sample.rough_error(of_q), [], []
    for each in _carried(models, within, pseudo):
        own, other = (
            InOneGroup.as_group(sample, models.stand_in(each.model), overlap.weights, g)
            for g in (each.group, A + B - each.group)
        )
        tried = imbalanced.tried(own, other, each.imbalance)
        if warning := carried.warning_of(tried, error, each.wording):
            return warning
        all_tried += tried
        of_models.append(Estimate.of(0.0, own.scores_of(each.imbalance)))
    ratio = sample.rough_error(of_q + total(of_models)) / (error or math.inf)
    fit.understates_errors = ratio > _WORTH_COMPARING
    return _of_learners(models, ratio) or carried.note_on(all_tried, error, _ALL_MOVED, ADVICE)


def _of_learners(models: Models, ratio: float) -> list[Note]:
    """With a machine learner, the errors are not compared with the robust ones."""
    options, marginals = models.options, models.marginals[1]
    is_mended = options.vcov == "robust" and all(model.is_parametric for model in marginals)
    if models.all_parametric or options.refits or is_mended or not ratio > _TOO_SMALL:
        return []
    text = (
        "The group model's weights leave the groups unlike in the variables that they are compared "
        f"within. The standard error of q_distribution should then be larger by about "
        f"{ratio - 1:.0%}, for the marginal models' error. {TOO_NARROW} Add squares and products "
        """to the formula's second part, or use learner="gbm" or vcov="bootstrap"."""
    )
    return [Note(NoteKind.MISSED_TERM, text, subject="within")]


def _carried(
    models: Models, within: Mapping[int, WithinQ], pseudo: Sequence[Array]
) -> Iterator[_Carried]:
    describe = models.sample.groups.describe
    of_effects = carried.Wording("the treatment's effect", describe(B), _MOVED_BY_EFFECTS, ADVICE)
    of_rates = carried.Wording("who is treated", describe(A), _MOVED_BY_RATES, ADVICE)
    for level, (cate, rate) in models.marginals.items():
        cate, own = replace(cate, target=plain(pseudo[level]) - plain(pseudo[0])), within[level]
        yield _Carried(cate, B, own.imbalance(own.b, own.a) * plain(own.a.rate), of_effects)
        yield _Carried(rate, A, -own.imbalance(own.a, own.b) * plain(own.b.cate), of_rates)
