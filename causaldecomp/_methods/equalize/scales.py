"""The scale on which a long-tailed confounder is a mean plus a residual.

In dollars, a poor row's mean plus another's residual is often a negative income. Its normal scores
shift as a logarithm would, stay within its values, and serve for debts and zeros too. But draws on
either scale keep only that scale's mean, so the outcome decides which matters more.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..._engine.models import NuisanceModels
from ..._formula.grammar import Terms, union
from ..._inference.estimate import Population
from ..._nuisance.families import LeastSquares
from ..._nuisance.glm import Regression
from ..._nuisance.normal_scores import NormalScores, is_long_tailed
from ..._nuisance.registry import GLM, Parametric
from ..._nuisance.tuning import Standardizer
from ..._types import Array
from .confounders import Confounder
from .nodes import condense

_WEIGHT_OF_A_HEAP = 1e-6
_FEWEST_VALUES = 20
_MEANS, _RESIDUALS = 32, 256
_LEAST_SHIFT = 0.05
"""Its own scale is the paper's model, and stays unless it is plainly off."""
_TIMES_BETTER = 3.0


def choose_scale(
    nuisance: NuisanceModels, number: Confounder, heap: float | None = None, *, robust: bool = False
) -> None:
    """Give it its normal scores, if draws from those would bias the outcome's mean less.

    A `heap` that has a side of its own takes up no ranks. A doubly `robust` estimator makes up for
    that bias, and gains precision wherever the draws are much more like the real values.
    """
    sample, learner = nuisance.sample, nuisance.options.learner.get("confounder", GLM)
    family = learner.family("continuous", 0) if isinstance(learner, Parametric) else LeastSquares()
    if not isinstance(family, LeastSquares):  # the user has chosen a link
        return
    is_free = number.values != heap
    weights = sample.weights * is_free
    if not is_long_tailed(number.values, weights):
        return
    ranked = np.where(is_free, sample.weights, _WEIGHT_OF_A_HEAP * sample.weights)
    scale = NormalScores.of(number.values, ranked, np.inf)
    if len(scale.seen) < _FEWEST_VALUES:
        return
    baseline, scores = union([sample.group_term], sample.roles.within), scale.at(number.values)
    means = _regression(nuisance, nuisance.terms("confounder", baseline), weights)
    donors = [weights * sample.in_group(a) for a in sorted({a for a, _ in sample.pairs})]
    if (of_scores := _shift(means, donors, number.values, scale.at)) < _LEAST_SHIFT:
        return
    of_number = _shift(means, donors, scores, scale.undo)
    others = _regression(nuisance, union(baseline, sample.roles.explaining), weights)
    by_scores, by_number = _effects(
        others, np.column_stack([scores, number.values]), sample.outcome
    )
    is_less_biased = by_scores * of_scores > by_number * of_number
    if is_less_biased or (robust and of_scores > _TIMES_BETTER * of_number):
        number.put_on(scale)


def _regression(nuisance: NuisanceModels, terms: Terms, weights: Array) -> Regression:
    target = np.zeros(len(weights))
    model = nuisance.declare("confounder", (), target, stand_in=True, override=terms)
    return Regression.on(model.basis, weights, np.flatnonzero(weights))


def _effects(others: Regression, columns: Array, outcome: Array) -> Array:
    """The size of each column's on the outcome, for a standard deviation and given the `others`."""
    standard = Standardizer(others.select(columns), others.weights)(columns)
    left = [
        others.select(each) - others.fit(LeastSquares(), each)(others.values)
        for each in (outcome, *standard.T)
    ]
    target, *predictors = np.sqrt(others.weights) * left
    return np.abs(np.linalg.lstsq(np.transpose(predictors), target, rcond=1e-8)[0])


def _shift(
    regression: Regression,
    donors: Sequence[Array],
    target: Array,
    rescale: Callable[[Array], Array],
) -> float:
    """How far draws of the `target` move the other scale's mean, in standard deviations.

    It is the largest among the groups whose weights are the `donors`, and among their rows with
    low and with high fitted means, between which standardizing moves weight.
    """
    means = regression.fit(LeastSquares(), target)(regression.all_values)
    rescaled, found = rescale(target), 0.0
    for weights in (each for each in donors if np.count_nonzero(each) > 1):
        rows = Population(weights, weights > 0)
        residuals, shares = condense(rows.select(target - means)[:, None], rows.weights, _RESIDUALS)
        is_high = means > rows.average(means) + 1e-9 * np.ptp(target)
        for half in (each for each in (is_high, ~is_high) if weights @ each):
            some = Population(weights, half & (weights > 0))
            centres, masses = condense(some.select(means)[:, None], some.weights, _MEANS)
            drawn = masses @ rescale(centres + residuals.T) @ shares
            found = max(found, abs(float(drawn) - some.average(rescaled)))
    return found / float(Standardizer(regression.select(rescaled), regression.weights).spread)
