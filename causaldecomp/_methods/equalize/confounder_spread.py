"""The note on a confounder whose spread or shape varies with C, where the outcome bends in it.

Imputation gives everyone the same residuals. Some rows then take values that they never would,
and a curved outcome model carries that into the estimate.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._engine.cautions import spelling
from ..._engine.cautions.one_model import is_biased, unspanned
from ..._engine.sample import Sample
from ..._engine.weighting import by_level
from ..._formula.counterfactuals import Setting
from ..._inference.estimate import ZERO, Estimate, Population
from ..._messages import listing, roughly
from ..._notes import Note, NoteKind
from ..._nuisance.crossfit import Fold
from ..._nuisance.fit import Fit
from ..._spacing import spaced
from ..._types import Array
from .confounder_fit import at_points, bias_from_means, note_on_means
from .confounders import Confounder, WithinSides
from .integral import Integral
from .models import Pair
from .nodes import condense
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
        for (a, b), reduction in reductions.items():
            bias = ZERO
            for side in _sides(confounder, sample.size):
                if (on_side := standardized[a] * side).any():
                    equalized = _Equalized.of(sample, a, standardized[b] * side, on_side)
                    given = confounder, means, equalized, on_side, standardized[a]
                    bias += _bias(imputer, fold, outcome, *given)
            is_more = abs(bias.value) > _BEYOND_THE_MEANS * of_means
            if is_more and is_biased(sample, bias, [reduction], observed=False):
                return [_note(sample, confounder, abs(bias.value))]
    return [note_on_means(sample, of_means)] if of_means else []


class _Equalized(NamedTuple):
    """Some rows on which to trace the outcome's curve, with the setting that puts them in a."""

    rows: Array
    setting: Setting

    @classmethod
    def of(cls, sample: Sample, a: int, of_b: Array, of_a: Array) -> "_Equalized":
        """They are b's, as the curve may depend on the mediators, unless b has no weight there."""
        return cls(spaced(np.flatnonzero(of_b if of_b.any() else of_a), _ROWS), sample.as_group(a))


def _sides(confounder: Confounder, size: int) -> list[Array]:
    """The mask of each set of rows that share their residuals."""
    if not (confounder.within and (levels := confounder.within.sides.levels)):
        return [np.ones(size, bool)]
    return [
        levels.codes == side for side in np.flatnonzero(np.isnan(confounder.within.only_values))
    ]


def _bias(
    imputer: Integral,
    fold: Fold,
    outcome: Fit,
    confounder: Confounder,
    all_means: Array,
    equalized: _Equalized,
    on_side: Array,
    standardized: Array,
) -> Estimate:
    """`standardized` weigh a's rows, and `on_side` those of them that share their residuals."""
    donors, share = Population(fold.weights, on_side > 0), float(on_side.sum())
    assert donors.rows is not None
    values, means, shares = map(donors.select, (confounder.values, all_means, on_side / share))
    nodes, masses = condense(means[:, None], shares, _MEANS)
    centres, residuals = nodes[:, 0], values - means
    if not residuals.any():
        return ZERO
    reach = confounder.within.reach if confounder.within else (-np.inf, np.inf)
    ends = np.clip([residuals.min() + centres.min(), residuals.max() + centres.max()], *reach)
    evenly = np.linspace(ends[0], ends[1], _POINTS)
    points = np.union1d(evenly, np.quantile(values, np.linspace(0, 1, _POINTS)))
    if len(points) == 1:  # as on a side that has one row
        return ZERO
    rows = equalized.rows
    features = at_points(imputer, confounder, points, rows, equalized.setting)
    curve = outcome(features).reshape(len(points), -1).mean(axis=1)

    own, drawn = np.interp(values, points, curve), np.zeros(len(values))
    excess, heights = -_masses(values, shares, points), np.zeros(len(centres))
    for at, (centre, mass) in enumerate(zip(centres, masses, strict=True)):
        shifted = np.clip(residuals + centre, *reach)
        predicted = np.interp(shifted, points, curve)
        drawn, heights[at] = drawn + mass * predicted, donors.weights @ predicted
        excess += mass * _masses(shifted, donors.weights, points)
    # The model's side moves with the fitted means too, so each row brings its own value there.
    scores = (donors.weights - shares) * (own - shares @ own) + donors.weights * (drawn - own)
    scores -= donors.weights * scores.sum()
    of_curve = outcome.error(outcome.gradient(features, np.repeat(excess / len(rows), len(rows))))
    found = (Estimate.of(excess @ curve, scores, donors.rows) + of_curve) * share
    if not (within := confounder.within) or within.free_rows is None or within.factor:
        return found
    order = np.argsort(centres)
    effects = np.interp(all_means, centres[order], heights[order] - masses @ heights)
    return found + _from_the_side(imputer, fold, within, standardized * effects)


def _from_the_side(imputer: Integral, fold: Fold, within: WithinSides, pulls: Array) -> Estimate:
    """Wrong chances of the one side where the number varies give it to rows with other means."""
    model, (free,) = imputer.models[0], np.flatnonzero(np.isnan(within.only_values))
    chances = by_level(fold.parametric(model)(model.features.values))[:, free]
    too_many = chances - (model.target == free)
    return Estimate.of(pulls @ too_many, unspanned(fold.regression(model), pulls) * too_many)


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
    text = (
        f"The spread or the shape of {name} varies with {within}, but its model shifts only its "
        "mean. As the outcome model bends in it, that biases the reduction and what remains by "
        f'about {roughly(bias)}, and their intervals do not allow for it. Use estimator="dr".'
    )
    return Note(NoteKind.MISSED_TERM, text, subject="confounder")
