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
from ..._engine.cautions.shortfall import some_level_falls_short
from ..._engine.estimator import SampleFit
from ..._engine.keys import MAIN, Key
from ..._engine.overlap import Overlap
from ..._engine.sample import A, B
from ..._inference.estimate import Estimate, total
from ..._inference.traced import plain
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._nuisance.model import Model
from ..._types import Array
from .equations import WithinQ
from .missed import advice_given_q, where_given_q
from .models import Models

_TOO_SMALL = 1.2
"""How many times as large the standard error should be, for a warning."""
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
    """`within` is by level, and `searches` are the group model's."""
    if not is_examined(models.membership, *models.marginals[1]):
        return []
    sample, overlap = models.sample, searches.overlap
    if overlap.rows.min() < carried.ROWS_FOR_A_COLUMN * len(models.membership.features.names):
        return []
    imbalanced = carried.Imbalanced(searches.first)
    if not (imbalanced.count or _falls_short(models, overlap)):
        return []
    of_q = fit.estimates[Key(MAIN, sample.comparison(A, B), "q_distribution")]
    error, of_models, all_tried = sample.rough_error(of_q), [], []
    for each in _carried(models, within, pseudo):
        in_a, in_b = _in_groups(models, models.stand_in(each.model), overlap.weights)
        own, other = (in_a, in_b) if each.group == A else (in_b, in_a)
        tried = imbalanced.tried(own, other, each.imbalance)
        if warning := carried.warning_of(tried, error, each.wording):
            return warning
        all_tried += tried
        of_models.append(Estimate.of(0.0, own.scores_of(each.imbalance)))
    ratio = sample.rough_error(of_q + total(of_models)) / (error or math.inf)
    warning = _larger_error(models, ratio, misses_terms=imbalanced.count > 0)
    return warning or carried.note_on(all_tried, error, _ALL_MOVED, advice_given_q(models))


def _has_parametric_marginals(models: Models) -> bool:
    return all(model.is_parametric for model in models.marginals[1])


def _falls_short(models: Models, overlap: Overlap) -> bool:
    """A penalized marginal model carries little error into the tail that the weights lack."""
    if not _has_parametric_marginals(models):
        return False
    basis = models.stand_in(models.membership).basis
    return any(some_level_falls_short(basis, replace(overlap, target=g)) for g in (A, B))


def _larger_error(models: Models, ratio: float, *, misses_terms: bool) -> list[Note]:
    """Robust errors carry the marginal models' if those are parametric."""
    options, robust_will_do = models.options, _has_parametric_marginals(models)
    if ratio < _TOO_SMALL or options.refits or (robust_will_do and options.vcov == "robust"):
        return []
    vcov = 'vcov="robust"' if robust_will_do else options.advised_bootstrap()
    more_terms = f", or add squares and products to {where_given_q(models)}" if misses_terms else ""
    text = (
        "The group model's weights leave the groups unlike in the variables that they are compared "
        "within. So q_distribution carries the marginal models' error, and its standard error "
        f"should be larger by about {ratio - 1:.0%}. {TOO_NARROW} Use {vcov}{more_terms}."
    )
    kind = NoteKind.ROBUST_IS_LARGER if robust_will_do else NoteKind.MISSED_TERM
    return [Note(kind, text, subject="within")]


def _in_groups(models: Models, model: Model, weights: Array) -> Iterator[InOneGroup]:
    """In a, and in b."""
    at_hand = models.in_each_group.get(model.features, (None, None))
    for group, values in zip((A, B), at_hand, strict=True):
        yield InOneGroup.as_group(models.sample, model, weights, group, values)


def _carried(
    models: Models, within: Mapping[int, WithinQ], pseudo: Sequence[Array]
) -> Iterator[_Carried]:
    describe, advice = models.sample.groups.describe, advice_given_q(models)
    of_effects = carried.Wording("the treatment's effect", describe(B), _MOVED_BY_EFFECTS, advice)
    of_rates = carried.Wording("who is treated", describe(A), _MOVED_BY_RATES, advice)
    for level, (cate, rate) in models.marginals.items():
        cate, own = replace(cate, target=plain(pseudo[level]) - plain(pseudo[0])), within[level]
        yield _Carried(cate, B, own.imbalance(own.b, own.a) * plain(own.a.rate), of_effects)
        yield _Carried(rate, A, -own.imbalance(own.a, own.b) * plain(own.b.cate), of_rates)
