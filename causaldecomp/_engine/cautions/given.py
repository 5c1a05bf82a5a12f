"""The notes on `predictions` that cannot be what they are given for, or have seen their own rows.

Least squares on the model's terms stands beside them. Poor predictions alone get no note, since
the other model can make up for them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._inference.design import by_cluster
from ..._matrix import Matrix
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._nuisance.model import Model
from ..._nuisance.registry import GLM
from ..._types import Array
from ..estimator import Estimator, SampleFit
from ..weighting import by_level, effective_count
from .stand_in import StandIn

_MOST_LEVELS, _WIDEST = 4, 100
_FAR_WORSE = 2.0
"""Times the squared error of the mean."""
_PLAIN_SIGNAL, _UNRELATED = 1e-6, 0.25
"""The level at which the terms predict, and a correlation with that which honest learners pass."""
_STEEP, _BEYOND_CHANCE = 1.3, 3.0
"""A slope of the truth on the predictions that honest ones seldom have."""


class _Series(NamedTuple):
    """One of a model's predictions on the rows that it is for, beside least squares."""

    name: str
    weights: Array
    """They sum to one."""
    target: Array
    given: Array
    linear: Array
    beyond_linear: Array
    """What the terms leave of the `given`."""
    features: Matrix
    clusters: Array | None

    def covariance(self, one: Array, other: Array) -> float:
        return float(self.weights @ ((one - self.weights @ one) * (other - self.weights @ other)))

    def variance(self, values: Array) -> float:
        return self.covariance(values, values)

    def beyond(self, line: Array, values: Array) -> Array:
        """What least squares on `line` leaves of them."""
        left = values - self.covariance(line, values) / (self.variance(line) or 1.0) * line
        return np.asarray(left - self.weights @ left)

    def loss(self) -> float:
        """Over that of the mean."""
        return float(self.weights @ (self.target - self.given) ** 2) / self.variance(self.target)


def doubtful_predictions(estimator: Estimator, fit: SampleFit) -> list[Note]:
    """One for a role at most."""
    notes = []
    for model in estimator.models.declared:
        if model.supplied is None:
            continue
        option = f'predictions["{model.role}"]'
        series = list(_series_of(model, estimator, fit))
        if fault := next(filter(None, map(_misfit, series)), None):
            text = (
                f"{option} {fault}, so the estimates may be far off. Check their scale, their "
                "columns and the order of their rows: a Series or DataFrame is matched by index, "
                "and an array by position."
            )
            notes.append(Note(NoteKind.MISFIT_PREDICTIONS, text, subject=model.role))
        elif seen := next(filter(_has_seen_its_rows, series), None):
            text = (
                f"{option} follow {seen.name} as closely as a learner's do on the rows that it "
                f"was fitted to. {TOO_NARROW} Predict each row from the others, as with "
                "scikit-learn's cross_val_predict, or give the learner to learner=."
            )
            notes.append(Note(NoteKind.NOT_CROSS_FITTED, text, subject=model.role))
    return notes


def _misfit(series: _Series) -> str | None:
    loss, linear, given = series.loss(), series.linear, series.given
    if loss > _FAR_WORSE:
        return f"predict {series.name} far worse than its mean does"
    if loss < 1 or not _has_plain_signal(series):
        return None
    spreads = np.sqrt(series.variance(linear) * series.variance(given))
    if series.covariance(linear, given) > _UNRELATED * spreads:
        return None
    return f"predict {series.name} worse than its mean does, and do not follow the covariates"


def _has_plain_signal(series: _Series) -> bool:
    explained = series.variance(series.linear) / series.variance(series.target)
    chi_square = effective_count(series.weights) * explained
    return bool(special.chdtrc(series.features.width - 1, chi_square) < _PLAIN_SIGNAL)


def _has_seen_its_rows(series: _Series) -> bool:
    """A learner moves only part of the way to a row's own noise, so the truth is steep in that.

    It is steep in a signal that was shrunk too, but other rows' predictions show that signal.
    """
    own, left = series.beyond_linear, series.target - series.linear
    if series.variance(own) < 1e-10 * series.variance(series.given):
        return False
    if series.features.width > _WIDEST or not _is_steep(series, left, own):
        return False
    signal = _from_other_rows(series.features, own)
    own, left = (series.beyond(signal, each) for each in (own, left))
    return _is_steep(series, left, own)


def _is_steep(series: _Series, truth: Array, predicted: Array) -> bool:
    spread = series.variance(predicted)
    slope = series.covariance(predicted, truth) / spread
    scores = by_cluster(series.weights * predicted * (truth - slope * predicted), series.clusters)
    return bool(slope - _BEYOND_CHANCE * np.linalg.norm(scores) / spread > _STEEP)


def _from_other_rows(features: Matrix, values: Array) -> Array:
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.model_selection import KFold, cross_val_predict

    trees = HistGradientBoostingRegressor(early_stopping=False, random_state=0)
    folds = KFold(3, shuffle=True, random_state=0)
    return np.asarray(cross_val_predict(trees, features.to_array(), values, cv=folds))


def _series_of(model: Model, estimator: Estimator, fit: SampleFit) -> Iterator[_Series]:
    """But for constants, which are given on purpose."""
    assert fit.overlap is not None
    models, sample = estimator.models, estimator.sample
    weights = fit.overlap.weights if model.rows is None else fit.overlap.weights * model.rows
    terms = models.replaced_terms[model.role]
    linear = models.declare(
        model.role, (), model.target, kind="signal", learner=GLM, stand_in=True, override=terms
    )
    stand_in = StandIn(linear, weights)
    rows, clusters = stand_in.rows, sample.dependent
    for name, target, given in _targets(model, estimator, fit):
        if np.ptp(target[rows]) and np.ptp(given[rows]):
            yield _Series(
                name,
                stand_in.weights,
                target[rows],
                given[rows],
                linear=stand_in.predict(target)[rows],
                beyond_linear=stand_in.left_of(given)[rows],
                features=linear.features.values[rows],
                clusters=None if clusters is None else clusters[rows],
            )


def _targets(
    model: Model, estimator: Estimator, fit: SampleFit
) -> Iterator[tuple[str, Array, Array]]:
    """What is predicted, in words and on all the rows, with its predictions."""
    assert model.supplied is not None
    if model.role == "outcome":
        for own, predicted in estimator.fitted_outcomes(fit):
            yield estimator.outcome_name, own.target, predicted
    elif model.classes:
        levels = estimator.sample.groups if model.role == "group" else estimator.treatment
        assert levels is not None
        commonest = np.argsort(-np.bincount(levels.codes), kind="stable")[:_MOST_LEVELS]
        for code in [1] if model.classes == 2 else commonest:
            yield (
                levels.describe(code),
                (levels.codes == code) * 1.0,
                by_level(model.supplied)[:, code],
            )
