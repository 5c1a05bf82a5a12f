"""Fits a machine learner again to each small group, and blends that with its fit to everyone.

A learner stops where everyone's loss does, long before it has found a curve that only a twentieth
of the weight has. Yet that group's own mean is half of the comparison.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._matrix import Matrix
from .._types import Array
from .learner import Predictor, Training

_MOST_GROUPS, _FEWEST_ROWS, _LARGEST_SHARE = 10, 200, 0.25
_BEYOND_CHANCE = 1.0
"""In standard errors, what a group's own fit must gain to be blended in at all."""

Learn = Callable[[Training], tuple[Predictor, Callable[[], Array]]]
"""Gives a fit, and a way to its predictions for the training rows: held out, where it has such."""


class _Own(NamedTuple):
    dummies: Array
    predict: Predictor
    share: float


def with_minorities(learn: Learn, training: Training) -> Predictor:
    everyone, predicted = learn(training)
    groups = []
    for dummies, rows in _minorities(training):
        part = _part_of(training, rows)
        if np.ptp(part.target):
            own, held_out = learn(part)
            if share := _share(part, predicted()[rows], held_out()):
                groups.append(_Own(dummies, own, share))
    if not groups:
        return everyone

    def predict(values: Matrix) -> Array:
        found = everyone(values).copy()
        for dummies, own, share in groups:
            rows = np.flatnonzero((values.dense[:, training.of_group] == dummies).all(axis=1))
            if len(rows):
                found[rows] += share * (own(values[rows]) - found[rows])
        return found

    return predict


def _minorities(training: Training) -> Iterator[tuple[Array, Array]]:
    """Each one's values of the group's columns, and its rows. A continuous group has none."""
    columns = training.matrix.dense[:, training.of_group]
    if not training.of_group or not np.isin(columns[:_FEWEST_ROWS], (0, 1)).all():
        return
    codes = columns @ 2.0 ** np.arange(columns.shape[1])
    if len(distinct := np.unique(codes)) > _MOST_GROUPS:
        return
    for rows in (np.flatnonzero(codes == code) for code in distinct):
        share = training.weights[rows].sum() / training.weights.sum()
        if len(rows) >= _FEWEST_ROWS and share < _LARGEST_SHARE:
            yield columns[rows[0]], rows


def _part_of(training: Training, rows: Array) -> Training:
    return replace(
        training,
        matrix=training.matrix[rows],
        target=training.target[rows],
        weights=training.weights[rows] / training.weights[rows].mean(),
        cells=training.cells[rows],
        clusters=None if training.clusters is None else training.clusters[rows],
        of_group=(),
    )


def _share(part: Training, of_everyone: Array, own: Array) -> float:
    """That of the group's `own` predictions which gives the least squared error."""
    left, moves = ((each - of_everyone).reshape(len(own), -1) for each in (part.indicators(), own))
    gains = part.weights * (left * moves).sum(axis=1)
    if gains.sum() <= _BEYOND_CHANCE * np.linalg.norm(gains):
        return 0.0
    return min(float(gains.sum() / (part.weights @ (moves**2).sum(axis=1))), 1.0)
