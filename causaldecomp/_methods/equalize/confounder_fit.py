"""The note on confounder models that are off for the group whose mediators change."""

import json
from collections.abc import Mapping, Sequence

import numpy as np

from ..._engine.cautions import spelling
from ..._engine.cautions.one_model import is_biased, is_large, unspanned
from ..._engine.sample import Sample
from ..._engine.weighting import by_level
from ..._formula.counterfactuals import Setting
from ..._formula.matrices import OBSERVED
from ..._inference.estimate import Estimate
from ..._matrix import Matrix
from ..._messages import listing, roughly
from ..._notes import Note, NoteKind
from ..._nuisance.crossfit import Fold
from ..._nuisance.families import LeastSquares
from ..._nuisance.fit import Fit
from ..._nuisance.glm import Regression
from ..._nuisance.model import Model
from ..._spacing import spaced
from ..._types import Array
from .confounders import Confounder
from .integral import Integral
from .models import Pair
from .plug_in import PlugIn

_ROWS_FOR_AN_EFFECT = 200


def bias_from_means(
    sample: Sample,
    imputer: PlugIn | Integral,
    fold: Fold,
    outcome: Fit,
    standardized: Mapping[int, Array],
    reductions: Mapping[Pair, Estimate],
) -> float:
    """Right models leave no residual in group a, under its `standardized` weights either.

    What they do leave, times each confounder's effect on the outcome, is the bias. It is given as
    zero unless it is large and beyond chance.
    """
    regression, biases = fold.regression(imputer.models[0]), []
    residuals = [_residuals(model, fold, regression) for model in imputer.models]
    for (a, _), reduction in reductions.items():
        weights = standardized[a]
        if isinstance(imputer, PlugIn):
            effects = imputer.effects(outcome)
        else:
            rows = spaced(np.flatnonzero(weights), _ROWS_FOR_AN_EFFECT)
            effects = [_effects(imputer, fold, outcome, each, rows) for each in imputer.confounders]
        index = _residual_effect(imputer.models, residuals, effects, regression)
        size = float(weights @ index)
        if not is_large(sample, Estimate(size), [reduction]):
            continue
        bias = Estimate.of(size, unspanned(regression, weights) * index)
        if is_biased(sample, bias, [reduction], observed=False):
            biases.append(abs(bias.value))
    return max(biases, default=0.0)


def _residuals(model: Model, fold: Fold, regression: Regression) -> Array | None:
    """A column for each later level. None for least squares on the `regression`'s columns."""
    values, several = model.features.values, model.classes > 2
    is_plain = model.is_least_squares and not several and values.offset is None
    if is_plain and model.rows is None and values is regression.all_values:
        return None
    own = model.target[:, None]
    observed = own == np.arange(1, model.classes) if several else own
    residuals = observed - by_level(fold.parametric(model)(values))[:, 1:]
    return np.asarray(residuals if model.rows is None else residuals * model.rows[:, None])


def _residual_effect(
    models: Sequence[Model],
    residuals: Sequence[Array | None],
    effects: Sequence[Array],
    regression: Regression,
) -> Array:
    """The sum of the residuals times their effects. One fit gives all those that are None."""
    values = regression.all_values
    found, linear = np.zeros((2, len(values)))
    for model, own, effect in zip(models, residuals, effects, strict=True):
        if own is None:
            linear += effect[0] * model.target
        else:
            found += own @ effect
    if linear.any():
        found += linear - regression.fit(LeastSquares(), linear)(values)
    return np.asarray(found)


def _effects(
    imputer: Integral, fold: Fold, outcome: Fit, confounder: Confounder, rows: Array
) -> Array:
    """On the mean prediction for some rows: of one unit, or of each later level."""
    if confounder.levels:
        count, step = len(confounder.levels.labels), 1.0
        features = _at_levels(imputer, fold, confounder, rows)
    else:
        count, step = 2, float(confounder.values.std())
        points = confounder.values.mean() + step * np.array([-0.5, 0.5])
        features = at_points(imputer, confounder, points, rows)
    means = outcome(features).reshape(count, -1).mean(axis=1)
    return np.asarray((means[1:] - means[0]) / (step or 1.0))


def at_points(
    imputer: Integral, confounder: Confounder, points: Array, rows: Array, group: Setting = OBSERVED
) -> Matrix:
    """The outcome model's features for some rows, with the confounder at each point in turn."""
    setting, rows = group | confounder.at(np.repeat(points, len(rows))), np.tile(rows, len(points))
    if confounder.within and (sides := confounder.within.sides).levels:
        setting |= sides.at(sides.levels.codes[rows])  # they have a model of their own
    return imputer.outcome.features.at(setting, rows)


def _at_levels(imputer: Integral, fold: Fold, discrete: Confounder, rows: Array) -> Matrix:
    """The same at each level in turn. The numbers are drawn given it, and so move with it."""
    assert discrete.levels is not None
    count = len(discrete.levels.labels)
    codes, rows = np.repeat(np.arange(count), len(rows)), np.tile(rows, count)
    setting = Setting()
    for number, model in zip(imputer.confounders, imputer.models, strict=True):
        if number.levels is None:
            mean = fold.parametric(model)
            residuals = number.values[rows] - mean(model.features.values[rows])
            residuals *= 1 if model.rows is None else model.rows[rows]
            values = mean(model.features.at(discrete.at(codes), rows)) + residuals
            if number.within and (sides := number.within.sides).levels:
                side = codes if sides is discrete else sides.levels.codes[rows]
                values = number.within.held(values, side)
                setting |= sides.at(side)
            setting |= number.at(values)
    return imputer.outcome.features.at(setting | discrete.at(codes), rows)


def note_on_means(sample: Sample, bias: float) -> Note:
    roles = sample.roles
    group, *within = (spelling.spelled_term(term) for term in (roles.group, *roles.within))
    crossed = json.dumps(f"{group} * ({' + '.join(within)})", ensure_ascii=False)
    advice = f'Give formulas={{"confounder": {crossed}}}'
    if "confounder" in roles.overrides:
        advice = 'Add squares and products to formulas["confounder"]'
    text = (
        "The confounders' models are off for the group whose mediators change, as when the groups' "
        f"gap in a confounder varies with {listing(within, quote=False, last='or')}. That biases "
        f"the reduction and what remains by about {roughly(bias)}, and their intervals do not "
        f'allow for it. {advice}, or use estimator="dr".'
    )
    return Note(NoteKind.MISSED_TERM, text, subject="confounder")
