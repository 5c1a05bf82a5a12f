"""How the built-in machine learners tune themselves inside the training rows.

Each offers a path of ever more flexible models. One path is followed on each inner fold, all in
step, until the held-out loss stops falling; the best step's models are then averaged. Nothing is
refitted, and the held-out predictions come free for stacking.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from .._matrix import Matrix
from .._process import stopping_early
from .._types import Array
from .learner import Learner, Predictor, Training, loss
from .minorities import with_minorities
from .offered import Offered

Path = Iterator[tuple[Array, Predictor]]
"""Each step's held-out predictions, and its model."""

_INNER_FOLDS = 3
_ONE_HOLDOUT_ROWS = 10_000
_FEWEST_UNITS = 9


@dataclass(frozen=True)
class Tuned:
    members: Sequence[Predictor]
    """One model for each inner fold."""
    rows: Array
    held_out: Array
    """Predictions for `rows`, each from a model that did not train on it."""

    def predict(self, values: Matrix) -> Array:
        return np.asarray(np.mean([member(values) for member in self.members], axis=0))

    def for_own(self, values: Matrix) -> Array:
        """Given all the training rows: the predictions, held out for those that ever were."""
        if len(self.rows) == len(values):
            return np.asarray(self.held_out[np.argsort(self.rows)])
        found = self.predict(values)
        found[self.rows] = self.held_out
        return found


class Standardizer:
    """Weighted centring and scaling, so that a penalty means the same in any unit."""

    def __init__(self, values: Array, weights: Array) -> None:
        self.mean = np.average(values, axis=0, weights=weights)
        spread = np.sqrt(np.average((values - self.mean) ** 2, axis=0, weights=weights))
        self.spread = np.where(spread > 1e-11 * np.abs(self.mean), spread, 1.0)

    def __call__(self, values: Array) -> Array:
        return np.asarray((values - self.mean) / self.spread)

    def undo(self, values: Array) -> Array:
        return np.asarray(values * self.spread + self.mean)


class SelfTuning(Learner):
    @abstractmethod
    def tune(self, training: Training, splits: Sequence[tuple[Array, Array]]) -> Tuned: ...

    def fit(self, training: Training) -> Predictor:
        if self.finds_curves:
            return with_minorities(self._learn, training)
        return self._learn(training)[0]

    def _learn(self, training: Training) -> tuple[Predictor, Callable[[], Array]]:
        size = len(training.target)
        units = size if training.clusters is None else len(np.unique(training.clusters))
        if size < _FEWEST_UNITS or units < 2:
            return training.constant(), lambda: training.constant()(training.matrix)
        splits = training.splits(8)[:1] if units > _ONE_HOLDOUT_ROWS else None
        splits = splits or training.splits(_INNER_FOLDS)
        offered = Offered.of(training) if self.finds_curves else lambda matrix: matrix
        matrix = offered(training.matrix)
        with stopping_early():
            tuned = self.tune(replace(training, matrix=matrix), splits)
        return lambda values: tuned.predict(offered(values)), cache(partial(tuned.for_own, matrix))


def follow(
    training: Training,
    splits: Sequence[tuple[Array, Array]],
    paths: Sequence[Path],
    patience: int,
    least_gain: float = 0.0,
) -> Tuned:
    """Stop after `patience` steps that each cut the loss by less than the share `least_gain`."""
    rows = np.concatenate([held for _, held in splits])
    target, weights = training.target[rows], training.weights[rows]
    best, stale, chosen = np.inf, 0, None
    for steps in zip(*paths, strict=False):
        held_out = np.concatenate([predictions for predictions, _ in steps])
        score = weights @ loss(held_out, target, training.kind)
        stale = 0 if score < best * (1 + 1e-9 - least_gain) else stale + 1
        if chosen is None or score < best:
            best, chosen = score, (held_out, [model for _, model in steps])
        if stale >= patience:
            break
    assert chosen is not None
    held_out, models = chosen
    return Tuned(models, rows, held_out)
