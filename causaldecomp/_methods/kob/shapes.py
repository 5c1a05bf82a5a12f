"""The bias of a linear model whose target must curve, where the groups differ in more than means.

The chance of lying above a quantile is never linear, nor as a rule is the mean of a skewed
outcome. The counterfactual then rests on its weights, which must balance that curve too.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._engine.cautions import form
from ..._engine.cautions.carried import LARGE, is_beyond_chance
from ..._engine.cautions.examined import Examined
from ..._engine.cautions.spelling import advised
from ..._engine.cautions.working_model import WorkingModel, borne_out
from ..._engine.sample import Sample
from ..._inference.estimate import Estimate
from ..._types import Array
from .counterfactual import Counterfactual
from .equations import Terms
from .measures import MEAN, Measure, Measuring
from .reweighted import Reweighted
from .split import Split

_SKEWED = 0.75
_FANS_OUT = 1.64
"""What bends a mean widens the spread towards the tail. A skewed error that is added does not."""
_BELIEF, _BELIEF_AT_THE_MEAN = 1.0, 0.5
"""How much of the working model's curve is expected, before the rows are asked.

A mean can be linear however skewed the outcome is.
"""
_PLAIN_IMBALANCE = 3.0**2


class Bias(NamedTuple):
    size: float
    curve: Array
    """What the linear model leaves of the target's mean, on all the rows."""


def biases_from_shapes(
    split: Counterfactual | Reweighted, measuring: Measuring, terms: Mapping[Measure, Terms]
) -> dict[Measure, Bias]:
    """The large ones, for an estimator with one reference group and parametric models."""
    measures = [each for each in terms if each != MEAN or _mean_may_curve(split)]
    if not measures:
        return {}
    sample, stand_in = split.sample, split.stand_in(measuring.target(MEAN).values)
    model, imbalance = WorkingModel(stand_in, sample.outcome), imbalance_of(split)
    weights, found = split.groups[split.reference].weights, {}
    for measure in measures:
        target = measuring.linearized(split, measure)
        expected = model.expected(target)
        curve = stand_in.left_of(expected)
        if curve @ curve <= 1e-12 * (expected @ expected):  # as with a single factor
            continue
        implied = Estimate.of(float(imbalance @ curve), imbalance * curve)
        if not is_beyond_chance(sample, implied):
            continue
        belief = _BELIEF_AT_THE_MEAN if measure == MEAN and not split.settings.ranks else _BELIEF
        size = implied.value * borne_out(sample, weights, stand_in, curve, target, belief)
        if abs(size) > LARGE * least_error(sample, terms[measure]) > 0:
            found[measure] = Bias(size, curve)
    return found


def least_error(sample: Sample, terms: Terms) -> float:
    return min(sample.rough_error(terms[name]) for name in moved_by_a_curve(terms))


def moved_by_a_curve(terms: Terms) -> tuple[str, str]:
    """Where `explained` has only the linear part, the specification error takes the curve."""
    return "specification_error" if "specification_error" in terms else "explained", "unexplained"


def likeliest_term(split: Split, curve: Array) -> str | None:
    """Of the squares and products that are plainly out of balance, the one most like the curve."""
    sample, weights = split.sample, split.fitter.weights
    examined = Examined(sample, split.given.terms, weights, np.flatnonzero(weights))
    out_of_balance = examined.screened(imbalance_of(split))
    if not (is_plain := out_of_balance > _PLAIN_IMBALANCE).any():
        return None
    alike = examined.screened(split.groups[split.reference].weights * curve)
    return advised(examined.product_term(int(np.argmax(is_plain * out_of_balance * alike))), sample)


def imbalance_of(split: Split) -> Array:
    """The weights that the counterfactual stands for, less those that it has."""
    return np.asarray(split.groups[split.other].weights - split.weights)


def _mean_may_curve(split: Split) -> bool:
    """Any other model than least squares has a curve of its own, and other weights."""
    model = split.given.outcome and split.given.outcome.model
    if model and not (model.is_least_squares and model.basis.values.offset is None):
        return False
    if split.settings.ranks:
        return True
    own = split.sample.outcome[form.examined(split.groups[split.reference].weights)]
    own = (own - own.mean()) / (own.std() or 1.0)
    skewness = own @ own**2 / len(own)
    return bool(abs(skewness) > _SKEWED and np.sign(skewness) * _fanning(split) > _FANS_OUT)


def _fanning(split: Split) -> float:
    """A statistic for how the reference group's residuals widen as their predictions rise."""
    stand_in = split.stand_in(split.sample.outcome)
    outcome, predicted = split.sample.outcome[stand_in.rows], stand_in.predicted[stand_in.rows]
    sizes = form.standardized(np.abs(outcome - predicted))
    return float(sizes @ form.standardized(predicted) / np.sqrt(len(sizes)))
