"""Imputes an outcome that is linear in the confounders, from their means."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._engine.sample import Sample
from ..._engine.weighting import by_level
from ..._formula.counterfactuals import Setting
from ..._inference.estimate import Estimate, total
from ..._nuisance.crossfit import Fold
from ..._nuisance.fit import Fit
from ..._nuisance.model import Model
from ..._types import Array
from .confounders import Confounder, setting_of


class PlugIn:
    """Where the outcome model is linear in the confounders, their means are all that it needs."""

    def __init__(
        self,
        sample: Sample,
        outcome: Model,
        confounders: Sequence[Confounder],
        models: Sequence[Model],
    ) -> None:
        self.outcome, self.models, self.confounders = outcome, models, confounders
        features, groups = outcome.features, sample.groups
        zero = setting_of(Setting(), confounders, [_points(each)[:1] for each in confounders])
        self._steps = []
        """How the features move with each confounder, or with each of its later levels."""
        for confounder in confounders:
            points = _points(confounder)
            moved = features.at(zero | confounder.at(points), np.zeros(len(points), int)).to_array()
            self._steps.append(moved[1:] - moved[0])
        self._given = {}
        for a, b in sample.pairs:
            rows, group = np.flatnonzero(groups.codes == b), sample.as_group(a)
            shared = {own: own.at(group, rows) for own in {m.features for m in models}}
            self._given[a, b] = (
                rows,
                features.at(group | zero, rows),
                [shared[m.features] for m in models],
            )

    def predict(self, fold: Fold) -> dict[Any, Array]:
        outcome = fold.parametric(self.outcome)
        fold.score(self.outcome, outcome)
        fits = [fold.fit(model) for model in self.models]
        found = {}
        for pair, (rows, at_zero, given) in self._given.items():
            imputed = outcome(at_zero)
            for fit, values, effects in zip(fits, given, self.effects(outcome), strict=True):
                imputed += by_level(fit(values))[:, 1:] @ effects
            found[pair] = np.zeros(len(fold.test))
            found[pair][rows] = imputed
        return found

    def effects(self, outcome: Fit) -> list[Array]:
        """Each confounder's on the outcome: of one unit, or of each later level."""
        return [step @ outcome.coefficients for step in self._steps]

    def errors(
        self, fold: Fold, outcome: Fit, weights: dict[tuple[int, int], Array]
    ) -> dict[Any, Estimate]:
        """For each pair, the error that the models bring to Σ weights × imputed outcome."""
        fits = [fold.parametric(model) for model in self.models]
        found = {}
        for pair, (rows, at_zero, given) in self._given.items():
            own, errors = weights[pair][rows], []
            mean_features = own @ at_zero
            confounders = zip(fits, given, self._steps, self.effects(outcome), strict=True)
            for fit, values, step, effects in confounders:
                mean_features += own @ by_level(fit(values))[:, 1:] @ step
                sensitivity = own * effects[0] if len(step) == 1 else np.outer(own, [0, *effects])
                errors.append(fit.error(fit.gradient(values, sensitivity)))
            found[pair] = total([outcome.error(mean_features), *errors])
        return found


def _points(confounder: Confounder) -> Array:
    """Its levels, or two values that are one unit apart."""
    return np.arange(len(confounder.levels.labels)) if confounder.levels else np.array([0.0, 1.0])
