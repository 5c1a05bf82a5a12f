"""The note on a term that both the outcome model and the model of the weights miss."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from ..._formula.grammar import Terms
from ..._notes import Note, NoteKind
from ..._nuisance.model import Model
from ..._types import Array
from ..models import NuisanceModels
from ..overlap import Overlap
from .examined import Side
from .linear import is_examined
from .own_effects import own_effects
from .search import Search
from .spelling import by_group, spelled, spelled_term
from .views import Outcomes, View

_MOST_LEVELS_APART = 4


class Searches:
    """For what one model of the weights misses. The checks of a fit share its statistics."""

    def __init__(
        self,
        models: NuisanceModels,
        terms: Terms,
        weighting: Model,
        overlap: Overlap,
        sensitivity: float | None = None,
    ) -> None:
        """The candidates are made from `terms`. The `sensitivity` is by default the method's."""
        self.models, self.terms, self.weighting, self.overlap = models, terms, weighting, overlap
        self._sensitivity = sensitivity or models.sensitivity

    @classmethod
    def of(cls, models: NuisanceModels, overlap: Overlap) -> "Searches":
        return cls(models, models.balanced, models.weighting, overlap)

    @cached_property
    def first(self) -> Search:
        """Among all the rows and levels."""
        models, weighting = self.models, self.models.stand_in(self.weighting)
        return Search(models.sample, self.terms, weighting, self.overlap, self._sensitivity)

    def missed_also_by(self, outcomes: Outcomes) -> str | None:
        """The term whose absence biases the most. The outcomes share no row."""
        if not _can_search(outcomes, self.weighting):
            return None
        return self.first.given(_beside_columns(self.models, outcomes))

    def side_of(self, outcomes: Outcomes) -> Side:
        """What they miss on the rows of the `first` search."""
        return self.first.side_of(_beside_columns(self.models, outcomes))


def missed_terms(searches: Searches, outcomes: Outcomes) -> list[Note]:
    models, weighting = searches.models, searches.weighting
    found = missed_anywhere(searches, outcomes)
    if found is None:
        return []
    term, place = found
    where = models.where_to_add("outcome", weighting.role)
    if {"outcome", weighting.role} <= {model.role for model in models.declared}:
        text = (
            f"The outcome model and the {weighting.name} model would both fit better with {term}. "
            f"What both leave out biases the estimates{place}, and the intervals do not allow for "
            f"it. Add it to {where}, or use {models.flexibly}."
        )
    else:
        text = (
            f"The model leaves out {term}, which bears on the outcome and differs between the "
            f"groups. That biases the split of the gap{place}, and the intervals do not allow for "
            f"it. Add it to {where}."
        )
    return [Note(NoteKind.MISSED_TERM, text)]


def missed_anywhere(searches: Searches, outcomes: Outcomes) -> tuple[str, str] | None:
    """A term that biases some measure, and which in words, unless it is the mean."""
    if not _can_search(outcomes, searches.weighting):
        return None
    models, overlap, search = searches.models, searches.overlap, searches.first
    outcomes, weighting = _beside_columns(models, outcomes), models.stand_in(searches.weighting)
    if term := search.given(outcomes):
        return term, ""
    for place, target in _beyond_the_mean(models, search.rows, overlap.weights):
        if term := search.by_least_squares([model for model, _ in outcomes], target):
            return term, f" {place}"
    term = _in_other_views(models, searches.terms, View(outcomes, weighting, overlap))
    return None if term is None else (term, "")


def _in_other_views(models: NuisanceModels, terms: Terms, view: View) -> str | None:
    sample = models.sample
    if view.weighting.classes > _MOST_LEVELS_APART:
        view = view.merged(models.untreated)
        if term := Search(sample, terms, view.weighting, view.overlap).given(view.outcomes):
            return term
    for (outcomes, weighting, overlap), is_minority in view.in_smaller_groups():
        search = Search(sample, terms, weighting, overlap)
        if term := search.product_given(outcomes):
            return by_group(sample.roles.group, term)
        if not (is_minority and models.all_parametric):  # shrinkage would show in every group
            continue
        if variable := own_effects(search, terms, outcomes):
            return f"{spelled_term(sample.roles.group)}:{spelled(variable)}"
        if term := search.pattern_given(outcomes):
            return by_group(sample.roles.group, term)
    return None


def _beyond_the_mean(
    models: NuisanceModels, rows: Array, weights: Array
) -> Iterator[tuple[str, Array]]:
    """What the other measures move with, on some rows, each after its place in words.

    A term can leave the mean alone and still matter in a tail.
    """
    outcome = models.sample.outcome[rows]
    if models.quantiles:
        chosen = outer_and_middle(models.quantiles)
        values = np.quantile(outcome, chosen, weights=weights[rows], method="inverted_cdf")
        for p, value in zip(chosen, values, strict=True):
            yield f"at the quantile {p:g}", (outcome <= value) * 1.0
    if models.measures_spread:
        yield "in the outcome's spread", np.abs(outcome - np.median(outcome))


def outer_and_middle(quantiles: Iterable[float]) -> list[float]:
    """Those that stand for all."""
    ordered = sorted(quantiles)
    return list(dict.fromkeys([ordered[0], ordered[-1], ordered[len(ordered) // 2]]))


def _can_search(outcomes: Outcomes, weighting: Model) -> bool:
    return bool(outcomes) and is_examined(weighting, *(model for model, _ in outcomes))


def _beside_columns(models: NuisanceModels, outcomes: Outcomes) -> Outcomes:
    """Only what a model's columns leave of a candidate is tested, so shrinkage does not count."""
    return [(models.stand_in(model), predicted) for model, predicted in outcomes]
