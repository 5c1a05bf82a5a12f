"""Which models the checks of functional form can examine, and through what."""

from ..._nuisance.model import Model

_MOST_COLUMNS, _ROWS_FOR_A_COLUMN = 1000, 5
"""A learner's columns must be few enough for least squares on them to leave something to test."""


def is_examined(*models: Model) -> bool:
    """A learner's predictions are then tested beside `NuisanceModels.stand_in`'s columns."""
    return all(model.is_parametric or _is_narrow_learner(model) for model in models)


def _is_narrow_learner(model: Model) -> bool:
    most = min(_MOST_COLUMNS, len(model.target) / _ROWS_FOR_A_COLUMN)
    return model.may_miss_terms and len(model.features.names) <= most
