"""Which models the checks of functional form can examine, and through what."""

from ..._nuisance.model import Model

_MOST_COLUMNS, _ROWS_FOR_A_COLUMN = 1000, 5
"""A learner's columns must be few enough for least squares on them to leave something to test."""


def is_examined(*models: Model) -> bool:
    """A learner's predictions are then tested beside `NuisanceModels.stand_in`'s columns."""
    return all(each.is_parametric or (each.may_miss_terms and is_narrow(each)) for each in models)


def is_narrow(model: Model) -> bool:
    return len(model.features.names) <= min(_MOST_COLUMNS, len(model.target) / _ROWS_FOR_A_COLUMN)
