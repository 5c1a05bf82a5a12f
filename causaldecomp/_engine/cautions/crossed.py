"""The bias where the propensity model misses one term, and the outcome model another.

No single term is then missed by both. But wrong weights leave more out of balance than the term
that they lack. If the groups sort differently on x, its square is out of balance too, and an
outcome in dollars follows that square.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ..._inference.estimate import Population
from ..._notes import Note, NoteKind
from ..._nuisance.crossfit import Fitter, PseudoOutcome
from ..._types import Array
from ..estimator import Estimator, SampleFit
from ..keys import MAIN
from . import form
from .added import Added, InOneGroup
from .biases import large_biases
from .carried import ROWS_FOR_A_COLUMN
from .examined import normal
from .linear import is_examined
from .lopsided import worst_misses
from .missed import Searches
from .overshoot import advice_on_weights
from .spelling import advised

_LEVEL_OF_THE_WEIGHTS = 0.05
_SCREEN, _LEVEL = 1.64, 0.025
"""A statistic on the rows examined, and then the level of the test on all, over the candidates."""
_OF_THE_PREDICTION = "a curve in its own prediction"


def crossed_misses(
    estimator: Estimator, fit: SampleFit, searches: Searches, fitter: Fitter
) -> list[Note]:
    """The `fitter` knows the fit's predictions."""
    models, potential = estimator.models, estimator.potential
    if potential is None or not is_examined(models.weighting, *potential.models):
        return []
    products, patterns = searches.first.weighting.plainly_missed(_LEVEL_OF_THE_WEIGHTS)
    if not (len(products) or len(patterns)):
        return []
    columns = _missed_by_the_outcome(estimator, fit, searches)
    for term, curves in _shown_on_all_rows(estimator, columns, searches.overlap.weights):
        mended = estimator.estimate(replace(fitter, probe=partial(_with_curve, curves))).estimates
        keys = (key for key in mended if key.table == MAIN and key.measure == "mean")
        biases = {key: fit.estimates[key].value - mended[key].value for key in keys}
        if sizes := large_biases(estimator.sample, biases, fit.estimates):
            text = (
                f"The outcome model misses {term}. The propensity model is wrong too, and its "
                f"weights leave that out of balance. This brings a bias of about {sizes}, which "
                f"the intervals do not allow for. {advice_on_weights(searches)}"
            )
            return [Note(NoteKind.MISSED_TERM, text)]
    return []


def _missed_by_the_outcome(
    estimator: Estimator, fit: SampleFit, searches: Searches
) -> dict[str, Array]:
    """By the rows examined, the likeliest candidates, each as a column on all the rows."""
    examined, side = searches.first.examined, searches.side_of(estimator.fitted_outcomes(fit))
    found = {
        advised(each.term, examined.sample): each.column(examined)
        for each in worst_misses(examined, side, _LEVEL)
    }
    predictions = list(fit.predictions["outcome"].values())
    square = form.standardized(np.mean([each[examined.rows] for each in predictions], axis=0)) ** 2
    if normal(side.tested(square[None]), len(side.equations))[0] > _SCREEN:
        found[_OF_THE_PREDICTION] = form.standardized(np.mean(predictions, axis=0)) ** 2
    return found


def _shown_on_all_rows(
    estimator: Estimator, columns: Mapping[str, Array], weights: Array
) -> Iterator[tuple[str, dict[int, Array]]]:
    """Each candidate that passes, with what it would add to each level's predictions."""
    if not columns:
        return
    by_level = dict(_added_by_level(estimator, np.array(list(columns.values()), float), weights))
    for at, term in enumerate(columns):
        added = {code: each[at] for code, each in by_level.items() if np.isfinite(each[at].error)}
        chi_square = np.array(sum(each.statistic**2 for each in added.values()))
        if added and normal(chi_square, len(added)) > form.critical_statistic(_LEVEL, len(columns)):
            yield term, {code: each.coefficient * each.effect for code, each in added.items()}


def _added_by_level(
    estimator: Estimator, columns: Array, weights: Array
) -> Iterator[tuple[int, list[Added]]]:
    """For the levels that have rows enough."""
    potential, treatment = estimator.potential, estimator.treatment
    assert potential is not None and treatment is not None
    for code in potential.codes:
        model, values = potential.stand_in_for(code, estimator.models)
        taken = (treatment.codes == code) & (weights > 0)
        if np.count_nonzero(taken) >= ROWS_FOR_A_COLUMN * values.width:
            own = Population(weights, taken).spread()
            yield code, InOneGroup.at(estimator.sample, model, own, values).each_added(columns)


def _with_curve(curves: Mapping[int, Array], pseudo: PseudoOutcome) -> Array:
    """The pseudo-outcome, had its prediction the curve too."""
    return np.asarray(pseudo.values + (1 - pseudo.weight) * curves.get(pseudo.level, 0.0))
