"""The note on a confounder whose spread or shape varies with C, where the outcome bends in it.

Imputation gives everyone the same residuals. Some rows then take values that they never would,
and a curved outcome model carries that into the estimate.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from ..._engine.cautions import spelling
from ..._engine.cautions.one_model import is_biased
from ..._engine.sample import Sample
from ..._inference.estimate import ZERO, Estimate, Population
from ..._messages import listing, roughly
from ..._notes import Note, NoteKind
from ..._nuisance.crossfit import Fold
from ..._nuisance.fit import Fit
from ..._spacing import spaced
from ..._types import Array
from .confounder_fit import at_points, bias_from_means, note_on_means
from .confounders import Confounder
from .integral import Integral
from .models import Pair
from .plug_in import PlugIn

_ROWS, _POINTS, _MEANS = 20, 40, 32
"""The outcome's curve is traced on so many rows, at twice so many points; and the fitted means
are condensed to so many."""
_BEYOND_THE_MEANS = 2.0


def confounders_off(
    sample: Sample,
    imputer: PlugIn | Integral,
    fold: Fold,
    outcome: Fit,
    standardized: Mapping[int, Array],
    reductions: Mapping[Pair, Estimate],
) -> list[Note]:
    """Under a right model, a's mean prediction is the same with drawn values as with its own.

    Wrong means change it too, so the spread is blamed only for much more than they explain.
    """
    of_means = bias_from_means(sample, imputer, fold, outcome, standardized, reductions)
    for confounder, model in zip(imputer.confounders, imputer.models, strict=True):
        if isinstance(imputer, PlugIn) or confounder.levels is not None:
            continue
        means = fold.parametric(model)(model.features.values)
        for (a, _), reduction in reductions.items():
            bias = ZERO
            for drawn in _by_side(confounder, standardized[a]):
                donors, share = Population(fold.weights, drawn > 0), float(drawn.sum())
                bias += _bias(imputer, outcome, confounder, means, donors, drawn / share) * share
            is_more = abs(bias.value) > _BEYOND_THE_MEANS * of_means
            if is_more and is_biased(sample, bias, [reduction], observed=False):
                return [_note(sample, confounder, abs(bias.value))]
    return [note_on_means(sample, of_means)] if of_means else []


def _by_side(confounder: Confounder, weights: Array) -> Iterator[Array]:
    """The weights of each set of rows that share their residuals."""
    if not (confounder.within and (levels := confounder.within.sides.levels)):
        yield weights
        return
    for side in np.flatnonzero(np.isnan(confounder.within.only_values)):
        if (own := weights * (levels.codes == side)).any():
            yield own


def _bias(
    imputer: Integral,
    outcome: Fit,
    confounder: Confounder,
    means: Array,
    donors: Population,
    standardized: Array,
) -> Estimate:
    """`means` are the confounder's as fitted, and `donors` the rows of a."""
    assert donors.rows is not None
    values, means, shares = map(donors.select, (confounder.values, means, standardized))
    middles = (np.arange(_MEANS) + 0.5) / _MEANS
    centres = np.quantile(means, middles, weights=shares, method="inverted_cdf")
    residuals = values - means
    if not residuals.any():
        return ZERO
    reach = confounder.within.reach if confounder.within else (-np.inf, np.inf)
    lowest, highest = np.clip([residuals.min() + centres[0], residuals.max() + centres[-1]], *reach)
    evenly = np.linspace(lowest, highest, _POINTS)
    points = np.union1d(evenly, np.quantile(values, np.linspace(0, 1, _POINTS)))
    if len(points) == 1:  # as on a side that has one row
        return ZERO
    rows = spaced(donors.rows, _ROWS)
    features = at_points(imputer, confounder, points, rows)
    curve = outcome(features).reshape(len(points), -1).mean(axis=1)

    own, drawn = np.interp(values, points, curve), np.zeros(len(values))
    excess = -_masses(values, shares, points)
    for centre in centres:
        shifted = np.clip(residuals + centre, *reach)
        drawn += np.interp(shifted, points, curve) / _MEANS
        excess += _masses(shifted, donors.weights, points) / _MEANS
    # The model's side moves with the fitted means too, so each row brings its own value there.
    scores = (donors.weights - shares) * (own - shares @ own) + donors.weights * (drawn - own)
    scores -= donors.weights * scores.sum()
    of_curve = outcome.error(outcome.gradient(features, np.repeat(excess / len(rows), len(rows))))
    return Estimate.of(excess @ curve, scores, donors.rows) + of_curve


def _masses(values: Array, weights: Array, points: Array) -> Array:
    """The weights, shared out between the points on either side of each value."""
    places = np.interp(values, points, np.arange(len(points)))
    below = np.minimum(places.astype(np.intp), len(points) - 2)
    upper = weights * (places - below)
    found = np.bincount(below, weights - upper, len(points))
    return found + np.bincount(below + 1, upper, len(points))


def _note(sample: Sample, confounder: Confounder, bias: float) -> Note:
    name = spelling.spelled(confounder.factor)
    within = listing(map(spelling.spelled_term, sample.roles.within), quote=False, last="or")
    advice = 'Use estimator="dr"'
    if confounder.factor.is_column and sample.variables[confounder.factor].min() > 0:
        advice += f", or write log({name}) in place of all its terms"
    text = (
        f"The spread or the shape of {name} varies with {within}, but its model shifts only its "
        "mean. As the outcome model bends in it, that biases the reduction and what remains by "
        f"about {roughly(bias)}, and their intervals do not allow for it. {advice}."
    )
    return Note(NoteKind.MISSED_TERM, text, subject="confounder")
