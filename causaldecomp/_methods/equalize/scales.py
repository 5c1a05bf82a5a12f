"""The scale on which a long-tailed confounder is a mean plus a residual.

In dollars, a poor row's mean plus another's residual is often a negative income. Its normal scores
shift as a logarithm would, stay within its values, and serve for debts and zeros too.
"""

import numpy as np

from ..._engine.models import NuisanceModels
from ..._formula.grammar import union
from ..._nuisance.families import LeastSquares
from ..._nuisance.glm import Regression
from ..._nuisance.normal_scores import NormalScores, is_long_tailed
from ..._nuisance.registry import GLM, Parametric
from ..._types import Array
from .confounders import Confounder

_WEIGHT_OF_A_HEAP = 1e-6
_FEWEST_VALUES = 20


def choose_scale(nuisance: NuisanceModels, number: Confounder, heap: float | None = None) -> None:
    """Give it its normal scores, if their residuals are the more alike from row to row.

    A `heap` that has a side of its own takes up no ranks.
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
    terms = union([sample.group_term], sample.roles.within)
    basis = nuisance.declare("confounder", terms, number.values, stand_in=True).basis
    regression = Regression.on(basis, weights, np.flatnonzero(weights))
    if _unevenness(regression, scale.at(number.values)) < _unevenness(regression, number.values):
        number.put_on(scale)


def _unevenness(regression: Regression, target: Array) -> float:
    """How far the residuals' size follows the fitted means, as a share of their usual size."""
    weights, fitted = regression.weights, regression.fit(LeastSquares(), target)(regression.values)
    sizes, centred = np.abs(regression.select(target) - fitted), fitted - weights @ fitted
    spread = np.sqrt(weights @ centred**2)
    if spread <= 1e-9 * (weights @ sizes):
        return 0.0
    return float(abs(weights @ (sizes * centred)) / (spread * (weights @ sizes) + 1e-300))
