"""A method's parametric models, fitted once to all their rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from .._inference.estimate import Estimate
from .._nuisance.crossfit import Fitter, Fold
from .._nuisance.fit import Fit
from .._nuisance.glm import Regression
from .._nuisance.learner import Predictor
from .._nuisance.model import Model
from .._types import Array
from .models import NuisanceModels


@dataclass(frozen=True)
class FittedModel:
    model: Model
    fit: Fit
    measure: str = "mean"
    quantile: float | None = None
    target_error: Callable[[Array], Estimate] | None = None
    """If the target is itself estimated: given weights, the error in its weighted sum."""


class _Watched(Fold):
    """The whole sample as a fold that keeps its parametric fits, and trains no machine learner."""

    def __init__(self, fitter: Fitter) -> None:
        super().__init__(fitter, None, nested=False)
        self.fitted: dict[str, FittedModel] = {}

    def parametric(self, model: Model, regression: Regression | None = None) -> Fit:
        fit = super().parametric(model, regression)
        self.fitted.setdefault(model.name, FittedModel(model, fit))
        return fit

    def _learn(self, model: Model) -> Predictor:
        return self._training(model).constant()


def fitted_on_whole(models: NuisanceModels, fitter: Fitter) -> Iterator[FittedModel]:
    """Those of the data's own columns. A second stage's target is made of other models."""
    fold = _Watched(fitter)
    if models.any_parametric:
        models.predict(fold)
    for each in fold.fitted.values():
        model = each.model
        is_declared = any(
            model.role == own.role and model.target is own.target and own.is_parametric
            for own in models.declared
        )
        if is_declared and len(model.target) == models.sample.size:
            yield each
