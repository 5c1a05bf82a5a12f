"""The bias where the learners shrink the same terms in both models, as with a large factor.

The weights then leave an imbalance in those terms, and the residuals still follow them. Least
squares of the residuals on the outcome model's own columns says what that imbalance is worth.
"""

from collections.abc import Iterator

import numpy as np

from ..._matrix import Matrix
from ..._messages import roughly
from ..._notes import Note, NoteKind
from ..._nuisance.glm import Regression
from ..._nuisance.model import Model
from ..estimator import Estimator, SampleFit
from ..overlap import Overlap
from .cell_bias import LEAST_ROWS, CellBias, largest_that_counts, residuals_of
from .linear import is_narrow


def shrunk_too_far(estimator: Estimator, fit: SampleFit) -> list[Note]:
    sample, overlap = estimator.sample, fit.overlap
    if overlap is None or estimator.models.all_parametric:
        return []
    if not (outcomes := estimator.fitted_outcomes(fit)):
        return []
    if any(m.is_parametric or m.supplied is not None or not is_narrow(m) for m, _ in outcomes):
        return []
    residuals, weights = residuals_of(outcomes, sample.size), overlap.weights
    multipliers, biases = weights * overlap.multipliers(), []
    groups = overlap.group_codes
    for level, model, values in _stand_ins(estimator, overlap, outcomes[0][0]):
        trains = weights > 0 if model.rows is None else model.rows & (weights > 0)
        regression = Regression.on(model.basis, weights, np.flatnonzero(trains))
        for group in np.flatnonzero(overlap.rows[:, level] >= LEAST_ROWS):
            wanted = weights * (overlap.served & (groups == group))
            reached = multipliers * ((overlap.levels.codes == level) & (groups == group))
            imbalance = (wanted / wanted.sum() - reached / reached.sum()) @ values
            in_bias = regression.leverage(imbalance)
            biases.append(CellBias.of(in_bias, reached, residuals, sample.dependent))
    if not (bias := largest_that_counts(biases, estimator.models.sensitivity)):
        return []
    text = (
        "The learners make too little of some terms in both models, as they may of a factor with "
        f"many levels. That biases a counterfactual mean by about {roughly(bias)}, and the "
        'intervals do not allow for it. Merge levels, or give the outcome model "glm", which has '
        "no penalty, in a dict of learners by role."
    )
    return [Note(NoteKind.SHRUNK_TERMS, text)]


def _stand_ins(
    estimator: Estimator, overlap: Overlap, only: Model
) -> Iterator[tuple[int, Model, Matrix]]:
    """Each weighted level with "glm" for its outcome model, and the features that it predicts at.

    A method without a treatment counts if its `only` outcome model is that of one group.
    """
    models, potential = estimator.models, estimator.potential
    for level in overlap.weighted_levels:
        if potential is not None:
            yield level, *potential.stand_in_for(level, models)
        elif overlap.target is not None:
            model = models.stand_in(only)
            yield level, model, model.features.values
