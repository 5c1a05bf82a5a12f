"""The note on a tail that the reference group's rows lack, and the other group's show.

A counterfactual weighs the reference group's rare rows heavily. A sample without them has a low
estimate and a small standard error at once, and nothing in those rows betrays it. But they are
common in the other group, whose residuals tell what they would add to the variance.
"""

import math

import numpy as np

from ..._engine.cautions.form import examined
from ..._engine.estimator import SampleFit
from ..._inference.design import design_effect
from ..._notes import Note, NoteKind, any_of
from ..._types import Array
from .equations import Terms
from .measures import MEAN, Measuring
from .split import Split

_LARGEST_SHARE = 0.1
"""Of the weight, for one row. Rows that would have more are missing from nearly every sample."""
_HIGH_ODDS, _LEAST_SHARE = 1.5, 0.01
"""So much of the other group must have such odds. Between groups that are alike, `explained` has
next to no error, and any noise would look large beside it."""
_REACH = 4.0
"""In standard deviations: how far out a slope is carried."""
_LARGER, _MUCH_LARGER = 1.3, 1.6
"""From a note to a warning. Beyond the first about one interval in seven misses, and beyond the
second one in five."""
_TIMES_THE_ROWS, _LARGEST_PART, _WORTH_ALL_ROWS = 2.0, 0.5, 1.1
"""A long sample is first looked at on the rows of a search, and wholly if those hint at a tail."""
_OF_THE_SAME_ROWS = NoteKind.SEPARATION, NoteKind.POOR_OVERLAP, NoteKind.FEW_EFFECTIVE_ROWS


def unseen_tail(fit: SampleFit, split: Split, measuring: Measuring, terms: Terms) -> list[Note]:
    """For an estimator with one reference group. `terms` are those of the mean."""
    if fit.overlap is None or any_of(fit.notes, *_OF_THE_SAME_ROWS):
        return []
    outcome, predicted = measuring.target(MEAN).values, split.predictions.get("outcome")
    if predicted is None and not split.models.all_parametric:  # which has a warning of its own
        return []
    if predicted is None:
        predicted = split.stand_in(outcome).predicted
    error = split.sample.rough_error(terms["explained"] + terms.get("specification_error", 0.0))
    some = examined(fit.overlap.weights, _TIMES_THE_ROWS)
    if not error > 1e-10 * outcome[some].std():
        return []
    chance = fit.overlap.probabilities[:, split.other]
    as_one = _rows_that_count_as_one(split, outcome, predicted)

    def ratio_on(rows: Array | slice) -> float:
        residuals = (outcome[rows] - predicted[rows]) / error
        reference, other = (split.groups[g].weights[rows] for g in (split.reference, split.other))
        return math.sqrt(1 + _unseen_variance(reference, other, residuals, chance[rows], as_one))

    is_long = len(some) < _LARGEST_PART * len(outcome)
    if is_long and ratio_on(some) <= _WORTH_ALL_ROWS:
        return []
    if (ratio := ratio_on(slice(None))) <= _LARGER:
        return []
    own, theirs = (split.sample.groups.describe(g) for g in (split.reference, split.other))
    text = (
        f"Many rows with {theirs} have characteristics that few with {own} have. Their outcomes "
        f"vary more than those few show, and suggest a standard error of explained that is about "
        f"{ratio:.1f} times as large. So its interval may be too narrow. Compare with the other "
        "group as the reference, or use a less skewed scale, such as logs or ranks."
    )
    return [Note(NoteKind.UNSEEN_TAIL, text, serious=ratio > _MUCH_LARGER)]


def _rows_that_count_as_one(split: Split, outcome: Array, predicted: Array) -> float:
    if (clusters := split.sample.dependent) is None:
        return 1.0
    return design_effect(split.groups[split.reference].weights * (outcome - predicted), clusters)


def _unseen_variance(
    reference: Array, other: Array, residuals: Array, chance: Array, as_one: float
) -> float:
    """What the reference group's rows should add to the variance, less what they do add.

    Only odds above one count, since the group's own mean, with weights of one, is subtracted.
    Each group's weights sum to its share of the rows that are given.
    """
    given, given_of_other = reference.sum(), other.sum()
    if not given * given_of_other:
        return math.inf
    reference, other = reference / given, other / given_of_other
    chance = chance.clip(1e-12, 1 - 1e-12)
    odds = chance / (1 - chance)
    odds /= reference @ odds
    if other @ (odds > _HIGH_ODDS) < _LEAST_SHARE:
        return 0.0
    seen = reference * np.maximum(odds - 1, 0) * residuals
    alike = chance * reference, (1 - chance) * other
    borrowed = _on_the_scale_of_the_reference(residuals, np.log(odds), *alike)
    row_share = as_one * given * _weight_in_the_tail(reference, odds, residuals)
    largest = _LARGEST_SHARE / row_share
    # One row could stand for all that lie further out, but would have no more weight than they do.
    is_far_out = odds > largest
    odds[is_far_out] = min(largest, other @ is_far_out / row_share)
    odds = np.maximum(odds, 1)
    expected = row_share * (other @ (((odds - 1) * borrowed) ** 2 / odds))
    return max(float(expected - as_one * given * (seen @ seen)), 0.0)


def _weight_in_the_tail(reference: Array, odds: Array, residuals: Array) -> float:
    """The usual survey weight of rows with high odds and large residuals.

    A survey may oversample either, as a case-control study does the latter.
    """
    excess = reference * np.maximum(odds - 1, 0) * residuals**2
    return float(excess @ reference / excess.sum() if excess.any() else reference @ reference)


def _on_the_scale_of_the_reference(
    residuals: Array, log_odds: Array, reference: Array, other: Array
) -> Array:
    """The other group's residuals, less its own level and slope, and with the reference's spread.

    The two groups' weights are to give them the same characteristics.
    """
    reference, other = reference / reference.sum(), other / other.sum()
    log_odds, centred = log_odds - other @ log_odds, residuals - other @ residuals
    standardized = log_odds / (np.sqrt(other @ log_odds**2) + 1e-12)
    centred -= standardized.clip(-_REACH, _REACH) * (other @ (standardized * centred))
    return np.asarray(centred * np.sqrt(reference @ residuals**2 / (other @ centred**2 + 1e-300)))
