"""The error of a weighted sum of imputed outcomes: from each model, and from the donors.

What depends on the donors is found at their own residuals, on the typical rows. A node can lie
where the outcome model is far steeper than among the donors that it stands for.
"""

from collections.abc import Sequence

import numpy as np

from ..._engine.weighting import through_levels
from ..._inference.estimate import Estimate, total
from ..._matrix import Matrix
from ..._nuisance.fit import Fit
from ..._nuisance.model import Model
from ..._types import Array
from .average import Average, over_nodes
from .typical import Typical

_OUTCOME = -1
"""Its place among the fits, after the confounders'."""
_STEP = 1e-3
"""Of a number's spread. A finer one would meet a jump too seldom to show its slope."""
_TIED = 1e-9


def error_of(
    average: Average, models: Sequence[Model], fits: Sequence[Fit], weights: Array
) -> Estimate:
    """The `models` and their `fits` are the confounders'."""
    found = _Gradients(average, [*fits, average.outcome], weights)
    found.add_at_nodes()
    of_donors = [found.add_at_donors(models)] if average.joint.numbers else []
    return total([*found.errors(), *of_donors])


class _Gradients:
    """Of the sum, in each fit's coefficients."""

    def __init__(self, average: Average, fits: Sequence[Fit], weights: Array) -> None:
        self._average, self._joint, self._fits = average, average.joint, fits
        self._weights, self._rows = weights, np.flatnonzero(weights)
        self._gradients = [np.zeros_like(fit.coefficients) for fit in fits]

    def errors(self) -> list[Estimate]:
        return [fit.error(own) for fit, own in zip(self._fits, self._gradients, strict=True)]

    def add_at_nodes(self) -> None:
        """The outcome model's, and those of the discrete confounders' chances."""
        joint = self._joint
        for patterns in joint.blocks(self._rows):
            own = self._weights[patterns.rows] * patterns.chances
            features, values, mass = self._average.at_nodes(patterns)
            self._average.record(patterns, values)
            self._add(_OUTCOME, features, (own[:, None] * mass).ravel())
            averaged = over_nodes(values, mass)
            pull = (own * (averaged - averaged.mean()))[:, None]
            for at, codes in enumerate(patterns.codes):  # a chance's derivative, by its score
                chances = joint.chances(at, patterns)
                chosen = (codes[:, None] == np.arange(chances.shape[1])) & (chances != 0)
                by_chance = np.divide(pull, chances, out=np.zeros_like(chances), where=chosen)
                self._add(at, joint.given(at, patterns), through_levels(by_chance))

    def add_at_donors(self, models: Sequence[Model]) -> Estimate:
        """Those of the numbers' means, which set the residuals too. Gives the donors' own error."""
        joint, donors, typical = self._joint, self._joint.donors, self._average.typical(self._rows)
        masses = np.zeros((len(typical.rows), joint.kinds))
        for patterns in joint.blocks(self._rows):
            own = self._weights[patterns.rows] * patterns.chances
            masses += typical.weights_for(own, patterns.rows, joint.kind_of(patterns), joint.kinds)
        values, of_donors, tables = self._on_typical(typical, masses)
        for patterns in joint.blocks(self._rows):
            own = self._weights[patterns.rows] * patterns.chances
            for at, table in enumerate(tables, joint.discrete):
                slopes = typical.looked_up(table, patterns.rows, joint.kind_of(patterns))
                self._add(at, joint.given(at, patterns), own * slopes)
        for at, slopes in enumerate(of_donors, joint.discrete):
            self._add(at, models[at].features.values[donors.rows], -donors.share * slopes)
        centred = values - np.bincount(donors.side, donors.share * values)[donors.side]
        return Estimate.of(0, donors.share * centred, donors.rows)

    def _on_typical(self, typical: Typical, masses: Array) -> tuple[Array, Array, Array]:
        """Each donor's part in the sum and, by number, its slope and a table of the mean slopes.

        It also corrects the outcome model's gradient for what the nodes miss.
        """
        average, joint, donors = self._average, self._joint, self._joint.donors
        values, of_donors = np.zeros(len(donors.rows)), np.zeros(donors.residuals.T.shape)
        tables = np.zeros((joint.numbers, *masses.shape))
        steps = _STEP * _spreads(donors.residuals) + 1e-12
        for patterns, runs in joint.by_side(typical.rows):
            place = typical.cell[patterns.rows], joint.kind_of(patterns)
            of_kinds = np.zeros_like(masses)
            np.add.at(of_kinds, place, patterns.chances)
            within_kind = patterns.chances / (of_kinds[place] + 1e-300)
            own = masses[place] * within_kind
            features, _, mass = average.at_nodes(patterns)
            self._add(_OUTCOME, features, (-own[:, None] * mass).ravel())
            for run in runs:
                residuals, share = donors.residuals[None, run], donors.share[run]
                features, predicted = average.at(patterns, residuals)
                self._add(_OUTCOME, features, np.outer(own, share).ravel())
                values[run] += own @ predicted
                for at, step in enumerate(np.diag(steps)):
                    slopes = (average.at(patterns, residuals + step)[1] - predicted) / steps[at]
                    of_donors[at, run] += own @ slopes
                    np.add.at(tables[at], place, within_kind * (slopes @ share))
        return values, of_donors, tables

    def _add(self, at: int, features: Matrix, sensitivity: Array) -> None:
        self._gradients[at] += self._fits[at].gradient(features, sensitivity)


def _spreads(residuals: Array) -> Array:
    """Each column's between its quartiles, which a stray code does not stretch, if they differ."""
    lower, upper = np.quantile(residuals, [0.25, 0.75], axis=0)
    whole = residuals.std(axis=0)
    return np.where(upper - lower > _TIED * whole, upper - lower, whole)
