"""Whether a fit is thin enough for robust errors to differ from the default's."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..._inference.estimate import Estimate, accumulate
from ..._nuisance.crossfit import Fold
from ..._nuisance.glm import Regression
from ..._nuisance.model import Model
from ..._spacing import in_proportion_to
from ..._types import Array
from ..estimator import Estimator
from ..overlap import Overlap
from ..weighting import effective_count
from . import form

_ROWS_FOR_A_CELL = 60
_ROWS_FOR_A_VARIANCE = 50
"""With more behind each variance, robust errors are close to the default's."""
_HIGH_LEVERAGE = 1 / 8
_ROWS_EXAMINED = 400


def has_small_cells(overlap: Overlap) -> bool:
    cells = overlap.effective_rows[:, list(overlap.needed or range(overlap.rows.shape[1]))]
    return bool(cells[cells > 0].min() < _ROWS_FOR_A_CELL)


def has_thin_variance(estimates: Iterable[Estimate], size: int) -> bool:
    scores = (accumulate(each.parts.items(), size) for each in estimates)
    return any(each.any() and effective_count(each**2) < _ROWS_FOR_A_VARIANCE for each in scores)


def is_sure_to_be_thin(estimator: Estimator, fold: Fold) -> bool:
    """By what is known before any model is fitted, for a method with potential outcomes."""
    assert estimator.potential is not None
    cells = np.bincount(estimator.models.cells.codes)
    if cells[cells > 0].min() < _ROWS_FOR_A_CELL:
        return True
    return has_high_leverage(estimator, fold, estimator.potential.models)


def has_high_leverage(estimator: Estimator, fold: Fold, outcomes: Sequence[Model]) -> bool:
    """Whether a model predicts for some rows from very few.

    The outcome models have the fewest rows, so another is examined only if it has more columns.
    """
    widest = max((model.features.values.width for model in outcomes), default=0)
    emphasis = estimator.emphasis(fold.weights)
    wider = [
        model
        for model in estimator.models.declared
        if model.features.values.width > widest and not _is_long_for(model, estimator, emphasis)
    ]
    # A row which hardly counts, such as a rare level's in a census, is seldom met.
    rows = in_proportion_to(emphasis, _ROWS_EXAMINED)
    for model in _distinct([*outcomes, *wider]):
        regression, values = fold.regression(model), model.features.values[rows]
        shares = fold.weights[rows] / regression.select(fold.weights).sum()
        if (shares * regression.reach(values)).max() > _HIGH_LEVERAGE:
            return True
        if regression.clusters is not None and _of_clusters(regression) > _HIGH_LEVERAGE:
            return True
    return False


def _distinct(models: Sequence[Model]) -> Iterable[Model]:
    """Leverage owes nothing to a target, so one model stands for all with its columns and rows."""
    return {(id(m.features), id(m.rows), m.decides_trimming): m for m in models}.values()


def _is_long_for(model: Model, estimator: Estimator, emphasis: Array) -> bool:
    """Whether its rows of high leverage must count for less than one of the rows examined.

    The leverages of the rows that fit a model sum to its width, so only so many can be high.
    """
    if model.rows is not None or estimator.sample.clusters is not None:
        return False
    most_rows = model.features.values.width / _HIGH_LEVERAGE
    return bool(most_rows * emphasis.max() < emphasis.sum() / _ROWS_EXAMINED)


def _of_clusters(regression: Regression) -> float:
    """The largest leverage of a cluster's mean, as from columns that vary only between clusters."""
    assert regression.clusters is not None
    clusters = regression.select(regression.clusters)
    shares = np.bincount(clusters, regression.weights)
    largest = form.largest(shares, min(_ROWS_EXAMINED, int(np.count_nonzero(shares))))
    places = np.full(len(shares), len(largest))
    places[largest] = np.arange(len(largest))
    totals = regression.values.totals_by(places[clusters], len(largest) + 1, regression.weights)
    totals = totals[:, :-1]  # the last holds all the smaller ones
    return float(((totals * (regression.inverse_gram @ totals)).sum(0) / shares[largest]).max())
