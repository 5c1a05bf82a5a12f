"""The note on a tail that the reference group's rows lack, and the other group's show.

A counterfactual weighs the reference group's rare rows heavily. A sample without them has a low
estimate and a small standard error at once, and nothing in those rows betrays it. But they are
common in the other group, whose residuals tell what they would add to the variance.
"""

import math

import numpy as np

from ..._engine.estimator import SampleFit
from ..._notes import Note, NoteKind, any_of
from ..._nuisance.families import LeastSquares
from ..._types import Array
from .equations import Terms
from .measures import MEAN, Measuring
from .split import Split

_LARGEST_SHARE = 0.1
"""Of the weight, for one row. Rows that would have more are missing from nearly every sample."""
_REACH = 4.0
"""In standard deviations: how far out a slope is carried."""
_LARGER, _MUCH_LARGER = 1.6, 2.2
"""From a note to a warning. Beyond the first about one interval in seven misses, and beyond the
second one in four."""


def unseen_tail(fit: SampleFit, split: Split, measuring: Measuring, terms: Terms) -> list[Note]:
    """For an estimator with one reference group. `terms` are those of the mean."""
    if fit.overlap is None or any_of(fit.notes, NoteKind.POOR_OVERLAP, NoteKind.FEW_EFFECTIVE_ROWS):
        return []
    outcome, predicted = measuring.target(MEAN).values, split.predictions.get("outcome")
    if predicted is None and not split.models.all_parametric:  # which has a warning of its own
        return []
    if predicted is None:
        model, regression = split.stand_in(outcome)
        predicted = regression.fit(LeastSquares(), outcome)(model.features.values)
    error = split.sample.rough_error(terms["explained"] + terms.get("specification_error", 0.0))
    if not error > 1e-10 * outcome.std():
        return []
    chance = fit.overlap.probabilities[:, split.other].clip(1e-12, 1 - 1e-12)
    ratio = math.sqrt(1 + _unseen_variance(split, (outcome - predicted) / error, chance))
    if ratio <= _LARGER:
        return []
    own, theirs = (split.sample.groups.describe(g) for g in (split.reference, split.other))
    text = (
        f"Many rows with {theirs} have characteristics that few with {own} have. Their outcomes "
        f"vary more than those few show, and suggest a standard error of explained that is about "
        f"{ratio:.1f} times as large. So its interval may be too narrow. Compare with the other "
        "group as the reference, or use a less skewed scale, such as logs or ranks."
    )
    return [Note(NoteKind.UNSEEN_TAIL, text, serious=ratio > _MUCH_LARGER)]


def _unseen_variance(split: Split, residuals: Array, chance: Array) -> float:
    """What the reference group's rows should add to the variance, less what they do add.

    Only odds above one count, since the group's own mean, with weights of one, is subtracted.
    """
    reference, other = (split.groups[g].weights for g in (split.reference, split.other))
    odds = chance / (1 - chance)
    odds /= reference @ odds
    seen = reference * np.maximum(odds - 1, 0) * residuals
    alike = chance * reference, (1 - chance) * other
    borrowed = _on_the_scale_of_the_reference(residuals, np.log(odds), *alike)
    row_share = reference @ reference
    largest = _LARGEST_SHARE / row_share
    # One row could stand for all that lie further out, but would have no more weight than they do.
    is_far_out = odds > largest
    odds[is_far_out] = min(largest, other @ is_far_out / row_share)
    odds = np.maximum(odds, 1)
    expected = row_share * (other @ (((odds - 1) * borrowed) ** 2 / odds))
    return max(float(expected - seen @ seen), 0.0)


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
