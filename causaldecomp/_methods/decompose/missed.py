"""The notes on a term in Q that two of the conditional decomposition's models miss.

A gain multiplies one group's effects by another's rates, over a third's Q. So it is biased by what
any two of those three models both leave out.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._engine.cautions.missed import missed_by_both
from ..._engine.overlap import Overlap
from ..._engine.sample import A
from ..._engine.weighting import by_level
from ..._inference.traced import plain
from ..._notes import Note, NoteKind
from ..._nuisance.model import Model
from ..._types import Array
from .models import Models

_Pair = tuple[Model, Array, Model, Overlap]
"""A model with its predictions, and a model of probabilities with those."""


def missed_given_q(
    models: Models, found: Mapping[Any, Array], pseudo: Sequence[Array], of_groups: Overlap
) -> list[Note]:
    within = models.sample.roles.within
    for model, predicted, other, overlap in _pairs(models, found, pseudo, of_groups):
        if term := missed_by_both(models, within, [(model, predicted)], other, overlap):
            first, second = (each.role.replace("_", " ") for each in (other, model))
            text = (
                f"The {first} model and the {second} model would both fit better with {term}. "
                "What both leave out biases the conditional terms, and the intervals do not allow "
                "for it. Add it to the formula's second part, after the group, or use "
                'learner="gbm".'
            )
            return [Note(NoteKind.MISSED_TERM, text, subject="within")]
    return []


def _pairs(
    models: Models, found: Mapping[Any, Array], pseudo: Sequence[Array], of_groups: Overlap
) -> Iterator[_Pair]:
    in_a = models.sample.in_group(A)
    for level, (cate, rate) in models.marginals.items():
        cate = replace(cate, target=plain(pseudo[level]) - plain(pseudo[0]))
        effects, rates = (
            np.where(in_a, found[each.role, level][:, 0], found[each.role, level][:, 1])
            for each in (cate, rate)
        )
        yield cate, effects, models.membership, of_groups
        yield rate, rates, models.membership, of_groups
        yield cate, effects, rate, replace(of_groups, probabilities=by_level(rates))
