"""Imputes an outcome that is not linear in the confounders, from their joint distribution."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._engine.sample import Sample
from ..._inference.estimate import Estimate
from ..._nuisance.crossfit import Fold
from ..._nuisance.fit import Fit
from ..._nuisance.model import Model
from ..._types import Array
from .average import Average
from .average_error import error_of
from .confounders import Confounder
from .joint import Joint

_NODES, _NODES_TO_LEARN = 64, 128


class Integral:
    """The general case. The `confounders` are in the order that `Joint` takes."""

    def __init__(
        self,
        sample: Sample,
        outcome: Model,
        confounders: Sequence[Confounder],
        models: Sequence[Model],
    ) -> None:
        self.outcome, self.models, self.confounders = outcome, models, confounders
        self._sample = sample

    def predict(self, fold: Fold) -> dict[Any, Array]:
        outcome, fits = fold.fit(self.outcome), [fold.fit(model) for model in self.models]
        found = {}
        for a, b in self._sample.pairs:
            average = self._average(fold, outcome, fits, a)
            found[a, b] = average.imputed(np.flatnonzero(self._sample.in_group(b) & fold.test))
        return found

    def errors(
        self, fold: Fold, outcome: Fit, weights: dict[tuple[int, int], Array]
    ) -> dict[Any, Estimate]:
        """For each pair, the error that the models bring to Σ weights × imputed outcome."""
        fits = [fold.parametric(model) for model in self.models]
        return {
            (a, b): error_of(self._average(fold, outcome, fits, a), self.models, fits, own)
            for (a, b), own in weights.items()
        }

    def _average(self, fold: Fold, outcome: Any, fits: Sequence[Any], a: int) -> Average:
        nodes = _NODES if self.outcome.is_parametric else _NODES_TO_LEARN
        joint = Joint(self._sample, self.confounders, self.models, fits, fold, a, nodes)
        return Average(joint, self.outcome, outcome, self._sample.weights)
