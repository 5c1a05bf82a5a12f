"""Notes on groups that the one model of the baseline covariates leaves unlike in them."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..._engine.cautions import carried, spelling
from ..._engine.cautions.added import InOneGroup
from ..._engine.cautions.linear import is_examined
from ..._engine.cautions.missed import Searches
from ..._engine.cautions.one_model import is_biased, is_large, is_saturated, unspanned
from ..._engine.estimator import SampleFit
from ..._engine.keys import MAIN, Key
from ..._engine.sample import Sample
from ..._formula.grammar import union
from ..._inference.estimate import Estimate, Population
from ..._messages import listing, roughly
from ..._notes import Note, NoteKind
from ..._nuisance.families import LeastSquares
from ..._nuisance.fit import Fit
from ..._nuisance.glm import Regression
from ..._nuisance.model import Model
from ..._nuisance.registry import GLM
from ..._types import Array
from .models import Models, group_contrast


class Standardized(NamedTuple):
    """The groups, each weighted to have everyone's baseline covariates."""

    groups: Mapping[int, Population]
    carried: Callable[[Estimate, int], Estimate]
    """What adds the group model's error to one group's mean."""

    def gap(self, values: Array, a: int, b: int) -> float:
        return self.groups[a].average(values) - self.groups[b].average(values)

    def gap_with_error(self, values: Array, a: int, b: int) -> Estimate:
        in_a, in_b = (self.carried(self.groups[g].mean(values), g) for g in (a, b))
        return in_a - in_b


def unlike_in_baseline(
    models: Models, fit: SampleFit, weights: Array, standardized: Standardized | None = None
) -> list[Note]:
    """Least squares of the outcome on G and C is set beside the group model.

    The estimator has one of the two. If that is the group model, it gives the `standardized`.
    """
    sample, group = models.sample, models.weighting
    if not (sample.roles.within and group.is_parametric) or fit.overlap is None:
        return []
    terms = union([sample.group_term], group.features.terms)
    model = models.declare(
        "marginal_outcome",
        (),
        sample.outcome,
        kind="signal",
        learner=GLM,
        stand_in=True,
        override=terms,
    )
    regression = Regression.on(model.basis, weights, np.flatnonzero(weights > 0))
    fitted = regression.fit(LeastSquares(), sample.outcome)
    predicted = fitted(model.features.values)
    searches = Searches.of(models, fit.overlap)
    if term := searches.missed_also_by([(model, predicted)]):
        text = (
            f"The groups differ in {term}, which bears on the outcome and which they are not made "
            "alike in. That biases the estimates, and the intervals do not allow for it. Add it "
            f"to {models.where_to_add('group')}."
        )
        return [Note(NoteKind.MISSED_TERM, text, subject="within")]
    if standardized is None:
        notes = _uneven_gap(sample, fit, regression, sample.outcome - predicted)
    else:
        notes = _out_of_balance(models, fit, model, fitted, predicted, standardized)
    return notes or shared_in_baseline(model, searches, fit)


def shared_in_baseline(model: Model, searches: Searches, fit: SampleFit) -> list[Note]:
    """On a term too slight for the search. `model` is of the outcome on G and C."""
    models, sample, overlap = searches.models, searches.models.sample, searches.overlap
    if not (sample.roles.within and is_examined(model, searches.weighting)):
        return []
    if not (imbalanced := carried.Imbalanced(searches.first)).count:
        return []
    model, sizes, notes = models.stand_in(model), overlap.rows[0], list[Note]()
    weights = overlap.weights * overlap.multipliers()
    advice = f"Add it to {models.where_to_add('group')}."
    for pair in sample.pairs:
        smaller, larger = sorted(pair, key=sizes.__getitem__)
        if sizes[smaller] < carried.ROWS_FOR_A_COLUMN * model.features.values.width:
            continue
        both = (smaller, larger)
        own, other = (InOneGroup.as_group(sample, model, overlap.weights, g) for g in both)
        in_own, in_other = (Population(weights, sample.in_group(g)).spread() for g in both)
        name, group = sample.comparison(*pair), sample.groups.describe(smaller)
        moved = "the total and remaining" + f" of {name}" * (len(sample.pairs) > 1)
        wording = carried.Wording("the outcome", group, moved, advice)
        error = sample.rough_error(fit.estimates[Key(MAIN, name, "total")])
        notes += carried.warning_or_note(
            imbalanced.tried(own, other, in_other - in_own), error, wording
        )
    return sorted(notes, key=lambda note: not note.serious)[:1]


def _out_of_balance(
    models: Models,
    fit: SampleFit,
    model: Model,
    fitted: Fit,
    predicted: Array,
    standardized: Standardized,
) -> list[Note]:
    sample = models.sample
    biases: dict[str, float] = {}
    for a, b in sample.pairs:
        own_gap = float(group_contrast(sample, model.basis, a, b) @ fitted.coefficients)
        name = sample.comparison(a, b)
        moved = [
            e for key, e in fit.estimates.items() if (key.table, key.comparison) == (MAIN, name)
        ]
        if not is_large(sample, Estimate(standardized.gap(predicted, a, b) - own_gap), moved):
            continue  # its error takes the longest
        left = standardized.gap_with_error(predicted, a, b) - own_gap
        if is_biased(sample, left, moved, observed=True):
            biases[name] = abs(left.value)
    return _note_of_imbalance(models, biases)


def _uneven_gap(
    sample: Sample, fit: SampleFit, regression: Regression, residuals: Array
) -> list[Note]:
    """A group's coefficient is everyone's mean gap only if the gap is the same at every C.

    The group model stands in: under its weights, the two groups' residuals should be alike.
    """
    assert fit.overlap is not None
    weights = fit.overlap.weights * fit.overlap.multipliers()
    biases = []
    for a, b in sample.pairs:
        in_a, in_b = (Population(weights, sample.in_group(g)).spread() for g in (a, b))
        beyond = unspanned(regression, in_a - in_b)
        correction = Estimate.of(float(beyond @ residuals), beyond * residuals)
        total = fit.estimates[Key(MAIN, sample.comparison(a, b), "total")]
        if not is_saturated(beyond) and is_biased(sample, correction, [total], observed=False):
            biases.append(abs(correction.value))
    if not biases:
        return []
    within = listing(map(spelling.spelled_term, sample.roles.within), quote=False, last="or")
    text = (
        f"The gap varies with {within}, and the regression gives it one coefficient. That is about "
        f"{roughly(max(biases))} from everyone's mean gap, which the intervals of the total and of "
        'what remains do not allow for. Use estimator="imputation".'
    )
    return [Note(NoteKind.MISSED_TERM, text, subject="within")]


def _note_of_imbalance(models: Models, biases: Mapping[str, float]) -> list[Note]:
    if not biases:
        return []
    worst, several = max(biases, key=biases.__getitem__), len(models.sample.pairs) > 1
    text = (
        "The group model's weights leave the groups unlike in the variables that they are compared "
        f"within, which biases the estimates{f' of {worst}' * several} by about "
        f'{roughly(biases[worst])}. The intervals do not allow for it. Use estimator="dr", or add '
        f"squares and products to {models.where_to_add('group')}."
    )
    return [Note(NoteKind.MISSED_TERM, text, subject="within")]
