"""Whether the odds alone are enough: weighting has no outcome model to make up for them."""

import numpy as np

from ..._engine.cautions.missed import missed_terms
from ..._engine.overlap import Overlap
from ..._inference.distribution import weighted_mean
from ..._inference.estimate import Estimate
from ..._notes import LARGE_BIAS, Note, NoteKind
from ..._nuisance.families import LeastSquares
from ..._nuisance.glm import Regression
from ..._nuisance.registry import GLM
from .counterfactual import Counterfactual
from .measures import MEAN
from .targets import Target

_BEYOND_CHANCE = 2.8


def imbalance(split: Counterfactual, overlap: Overlap, unexplained: Estimate) -> list[Note]:
    """Least squares stands in for the outcome model. Right odds balance its predictions."""
    models, sample, fitter = split.models, split.sample, split.fitter
    if not models.all_parametric:
        return []
    outcome = models.measures.under(fitter.weights).target(MEAN).values
    model = models.declare(
        "outcome",
        models.weighting.features.terms,
        outcome,
        kind="signal",
        learner=GLM,
        stand_in=True,
        rows=sample.in_group(split.reference),
    )
    rows = np.flatnonzero(sample.in_group(split.reference) & (fitter.weights > 0))
    fit = Regression.on(model.basis, fitter.weights, rows).fit(LeastSquares(), outcome)
    predicted = fit(model.features.values)
    if notes := missed_terms(models, [(model, predicted)], overlap):
        return notes
    (reweighted,) = split.means([Target(predicted)])
    left = reweighted - weighted_mean(split.groups[split.other].weights, predicted)
    size, spread = abs(left.value), sample.rough_error(unexplained)
    if not (size > _BEYOND_CHANCE * sample.rough_error(left) and size > LARGE_BIAS * spread > 0):
        return []
    text = (
        "The group model's weights leave the characteristics out of balance, which biases the "
        f"split of the mean gap by about {size:.3g}. The intervals do not allow for it. Use "
        'estimator="dr", or add squares and products to the formula.'
    )
    return [Note(NoteKind.MISSED_TERM, text)]
