"""The notes on a term in Q that two of the conditional decomposition's models miss.

A gain multiplies one group's effects by another's rates, over a third's Q. So it is biased by what
any two of those three models both leave out.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._engine.cautions.missed import Searches
from ..._engine.models import SECOND_PART
from ..._engine.sample import A
from ..._engine.weighting import by_level
from ..._inference.traced import plain
from ..._notes import Note, NoteKind
from ..._nuisance.model import Model
from ..._types import Array
from .models import Models

_Pair = tuple[Model, Array, Searches]
"""A model with its predictions, and the searches of a model of probabilities."""


def missed_given_q(
    models: Models, found: Mapping[Any, Array], pseudo: Sequence[Array], of_groups: Searches
) -> list[Note]:
    for model, predicted, searches in _pairs(models, found, pseudo, of_groups):
        if term := searches.missed_also_by([(model, predicted)]):
            first, second = (each.role.replace("_", " ") for each in (searches.weighting, model))
            text = (
                f"The {first} model and the {second} model would both fit better with {term}. "
                "What both leave out biases the conditional terms, and the intervals do not allow "
                f"for it. {advice_given_q(models)}"
            )
            return [Note(NoteKind.MISSED_TERM, text, subject="within")]
    return []


def advice_given_q(models: Models) -> str:
    return f"Add it to {where_given_q(models)}, or use {models.flexibly}."


def where_given_q(models: Models) -> str:
    roles = (model.role for model in (models.membership, *models.marginals[1]))
    return models.where_to_add(*roles, part=SECOND_PART)


def _pairs(
    models: Models, found: Mapping[Any, Array], pseudo: Sequence[Array], of_groups: Searches
) -> Iterator[_Pair]:
    in_a = models.sample.in_group(A)
    for level, (cate, rate) in models.marginals.items():
        cate = replace(cate, target=plain(pseudo[level]) - plain(pseudo[0]))
        effects, rates = (
            np.where(in_a, found[each.role, level][:, 0], found[each.role, level][:, 1])
            for each in (cate, rate)
        )
        yield cate, effects, of_groups
        yield rate, rates, of_groups
        of_rates = replace(of_groups.overlap, probabilities=by_level(rates))
        yield cate, effects, Searches(models, of_groups.terms, rate, of_rates)
