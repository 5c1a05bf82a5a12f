"""Penalized linear models: the lasso, and the ridge that other learners start from."""

import itertools
from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg, special

from .._matrix import Matrix
from .._types import Array
from .learner import Predictor, Training, as_probabilities
from .tuning import Path, SelfTuning, Standardizer, Tuned, follow

Solver = Callable[[Array, Array, Array, float, Array], Array]
"""Slopes from centred, weighted columns and target, a penalty, and the previous slopes."""


class Lasso(SelfTuning):
    name = "lasso"

    def tune(self, training: Training, splits: Sequence[tuple[Array, Array]]) -> Tuned:
        return _tune(training, splits, _lasso_slopes, np.geomspace(0.4, 2e-4, 12))


def ridge(training: Training, splits: Sequence[tuple[Array, Array]]) -> Tuned:
    return _tune(training, splits, _ridge_slopes, np.geomspace(10, 1e-3, 7))


class FromRidge(SelfTuning):
    """A learner whose path begins at a tuned ridge regression.

    Trees flatten smooth trends and networks are noisy in small samples. Either fault would leave
    confounding in the estimates, so they are used only for what they add to a linear model.
    """

    finds_curves = True
    patience: int

    @abstractmethod
    def path(
        self, training: Training, train: Array, held: Array, linear: Predictor, seed: int
    ) -> Path: ...

    def tune(self, training: Training, splits: Sequence[tuple[Array, Array]]) -> Tuned:
        return self.improve(training, splits, ridge(training, splits))

    def improve(
        self, training: Training, splits: Sequence[tuple[Array, Array]], linear: Tuned
    ) -> Tuned:
        paths = [
            itertools.chain(
                [(start(training.matrix[held]), start)],
                self.path(training, train, held, start, training.seed // 2 + fold),
            )
            for fold, ((train, held), start) in enumerate(zip(splits, linear.members, strict=True))
        ]
        return follow(training, splits, paths, self.patience, least_gain=5e-4)


def _ridge_slopes(gram: Array, moments: Array, _: Array, penalty: float, start: Array) -> Array:
    scale = max(float(gram.diagonal().mean()), 1e-8)
    factor = linalg.cho_factor(gram + penalty * scale * np.eye(len(start)), check_finite=False)
    return np.asarray(linalg.cho_solve(factor, moments, check_finite=False))


def _lasso_slopes(
    gram: Array, moments: Array, target: Array, penalty: float, start: Array
) -> Array:
    from sklearn.linear_model import lasso_path

    rows = len(target)
    # Given the Gram matrix, the solver reads only the shape of its first argument.
    _, slopes, _ = lasso_path(
        np.broadcast_to(0.0, (rows, len(start))),
        target,
        alphas=[penalty / rows],
        precompute=np.ascontiguousarray(gram),
        Xy=moments,
        coef_init=start.copy(),
        copy_X=False,
        check_input=False,
        tol=1e-8,
        random_state=0,  # or it draws from NumPy's global generator
    )
    return np.asarray(slopes[:, 0])


def _tune(
    training: Training, splits: Sequence[tuple[Array, Array]], solver: Solver, penalties: Array
) -> Tuned:
    paths = [_path(training, train, held, solver, penalties) for train, held in splits]
    return follow(training, splits, paths, patience=2)


def _path(training: Training, train: Array, held: Array, solver: Solver, penalties: Array) -> Path:
    """Least squares, or a logit for each class, from the heaviest penalty down."""
    weights = training.weights[train] / training.weights[train].sum()
    columns = _Standardized(training.matrix[train], weights)
    held_out = columns.prepare(training.matrix[held])
    targets = training.indicators()[train].reshape(len(train), -1)
    unit = Standardizer(targets, weights)
    slopes = np.zeros((training.matrix.width, targets.shape[1]))
    intercepts = unit.mean.copy()
    if training.is_probability:
        intercepts = special.logit(np.clip(intercepts, 1e-4, 1 - 1e-4))
    else:
        _, gram, moments, centred, _ = columns.moments(weights, unit(targets)[:, 0])

    def predict(intercepts: Array, slopes: Array, prepared: Matrix) -> Array:
        index = intercepts + columns.times(slopes, prepared)
        index = index if training.kind == "categorical" else index[:, 0]
        return as_probabilities(special.expit(index)) if training.is_probability else index

    def model(intercepts: Array, slopes: Array) -> Predictor:
        return lambda values: predict(intercepts, slopes, columns.prepare(values))

    for penalty in penalties:
        if not training.is_probability:
            start = slopes[:, 0] / unit.spread
            slopes[:, 0] = solver(gram, moments, centred, penalty, start) * unit.spread
        for column, target in enumerate(targets.T if training.is_probability else ()):
            # One Newton step is enough, since the last penalty's solution is close.
            index = intercepts[column] + columns.times(slopes[:, column], columns.values)
            mean = special.expit(index)
            curvature = np.maximum(mean * (1 - mean), 1e-4)
            means, gram, moments, centred, level = columns.moments(
                weights * curvature, index + (target - mean) / curvature
            )
            slopes[:, column] = solver(gram, moments, centred, penalty / 2, slopes[:, column])
            intercepts[column] = level - means @ slopes[:, column]
        yield predict(intercepts, slopes, held_out), model(intercepts.copy(), slopes.copy())


class _Standardized:
    """Columns with mean zero and variance one. Dummies are centred implicitly, and stay codes."""

    def __init__(self, matrix: Matrix, weights: Array) -> None:
        self._numbers = Standardizer(matrix.dense, weights)
        self.values = self.prepare(matrix)
        self._mean, self._spread = np.zeros(matrix.width), np.ones(matrix.width)
        if matrix.factors:
            self._mean, squares = weights @ self.values, self.values.gram(weights).diagonal()
            variance = squares - self._mean**2
            self._spread = np.sqrt(np.where(variance > 1e-10 * squares, variance, 1.0))

    def prepare(self, matrix: Matrix) -> Matrix:
        return matrix.with_dense(self._numbers(matrix.dense))

    def times(self, slopes: Array, prepared: Matrix) -> Array:
        scaled = (slopes.T / self._spread).T
        return np.asarray(prepared @ scaled - self._mean @ scaled)

    def moments(self, weights: Array, target: Array) -> tuple[Array, Array, Array, Array, float]:
        """The means, the centred Gram matrix and moments, the weighted target, and its mean."""
        mass, spread = weights.sum(), self._spread
        means, level = weights @ self.values / mass, float(weights @ target / mass)
        gram = (self.values.gram(weights) - mass * np.outer(means, means)) / np.outer(
            spread, spread
        )
        moments = (weights * (target - level)) @ self.values / spread
        centred = (target - level) * np.sqrt(weights)
        return (means - self._mean) / spread, gram, moments, centred, level
