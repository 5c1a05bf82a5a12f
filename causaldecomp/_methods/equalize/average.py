"""Averages the outcome model over the confounders' joint distribution in one group.

Every row is averaged over a few dozen nodes. Those miss much of a skewed number, or of several, so
some typical rows are averaged over all the donors too, and correct the rows that are like them.
"""

from typing import Any

import numpy as np

from ..._matrix import Matrix
from ..._nuisance.model import Model
from ..._types import Array
from .joint import Joint, Patterns
from .typical import Typical

_MOST_TYPICAL = 32


class Average:
    """Of one fit of the outcome `model` over a `joint` distribution."""

    def __init__(self, joint: Joint, model: Model, outcome: Any, weights: Array) -> None:
        self.joint, self.outcome, self._model, self._weights = joint, outcome, model, weights
        self._probes = joint.donors.probes()
        self._profiles = np.zeros((len(weights), self._probes.shape[2]))
        """Each row's mean over the nodes, and how its predictions rise and bend along them."""

    def imputed(self, rows: Array) -> Array:
        """For all the sample's rows, with zero but in those."""
        for patterns in self.joint.blocks(rows):
            self.record(patterns, self.at_nodes(patterns)[1])
        found = self._profiles[:, 0].copy()
        if self.joint.numbers and len(rows):
            typical = self.typical(rows)
            missed = self._missed_by_nodes(typical.rows)[:, None]
            found[rows] += typical.looked_up(missed, rows, np.zeros_like(rows))
            if self._model.kind == "binary" and not self._model.is_least_squares:
                found = found.clip(0, max(self._profiles[:, 0].max(), 1))  # above 1 only if Poisson
        return found

    def at_nodes(self, patterns: Patterns) -> tuple[Matrix, Array, Array]:
        """The features, and by pattern and node the predictions and the masses."""
        donors, sides = self.joint.donors, self.joint.side_of(patterns)
        return *self.at(patterns, donors.nodes[sides]), donors.mass[sides]

    def at(self, patterns: Patterns, residuals: Array) -> tuple[Matrix, Array]:
        features = self.joint.features(self._model, patterns, residuals)
        return features, self.outcome(features).reshape(len(patterns.rows), -1)

    def record(self, patterns: Patterns, at_nodes: Array) -> None:
        """Add those predictions to their rows' profiles."""
        sides = self.joint.side_of(patterns)
        for side in np.unique(sides):
            own = sides == side
            parts = patterns.chances[own, None] * (at_nodes[own] @ self._probes[side])
            np.add.at(self._profiles, patterns.rows[own], parts)

    def typical(self, rows: Array) -> Typical:
        """Among those that were recorded."""
        most = min(_MOST_TYPICAL, self.joint.nodes)
        return Typical(rows, self._profiles, self._weights, most)

    def _missed_by_nodes(self, rows: Array) -> Array:
        """Of those rows' means over all the donors."""
        found, donors = np.zeros(len(self._weights)), self.joint.donors
        for patterns, runs in self.joint.by_side(rows):
            missed = -over_nodes(*self.at_nodes(patterns)[1:])
            for run in runs:
                missed += self.at(patterns, donors.residuals[None, run])[1] @ donors.share[run]
            np.add.at(found, patterns.rows, patterns.chances * missed)
        return np.asarray(found[rows])


def over_nodes(values: Array, mass: Array) -> Array:
    """Each pattern's mean."""
    return np.asarray(np.einsum("ij,ij->i", values, mass))
