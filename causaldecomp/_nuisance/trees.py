"""Gradient boosting and random forests, both with LightGBM."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._matrix import Matrix
from .._messages import CausalDecompError
from .._spacing import spaced
from .._types import Array
from .learner import Predictor, Training, as_probabilities
from .penalized import FromRidge
from .tuning import Path, Standardizer

_ROUNDS_PER_STEP = 10
_MOST_ROUNDS = 1_000
_TREES = 30
_LEAVES = (8, 24, 72, 216, 648)
_MANY_VALUES = 10
_MANY_COLUMNS = 10
_REACH = 2
"""How many standard deviations beyond the training rows a linear leaf is followed."""


def _lightgbm() -> Any:
    try:
        import lightgbm
    except OSError as error:
        raise CausalDecompError(
            "LightGBM needs the OpenMP library. Install it with `apt-get install libgomp1` "
            '(Linux) or `brew install libomp` (macOS), or use learner="nnet".'
        ) from error
    return lightgbm


def _common(training: Training, size: int, seed: int) -> dict[str, Any]:
    return {
        "max_bin": 63,
        "metric": "None",
        "deterministic": True,
        "force_col_wise": True,
        "num_threads": training.threads if size > 10_000 else 1,
        "seed": seed,
        "verbosity": -1,
    }


def _table(matrix: Matrix) -> tuple[Array, list[int]]:
    """The columns that trees split on, and which of them are a factor's codes."""
    codes = [factor.codes for factor in matrix.factors if not factor.repeats_codes]
    multipliers = [factor.multiplier for factor in matrix.factors if factor.multiplier is not None]
    if not codes:
        return matrix.dense, []
    return np.column_stack([*codes, matrix.dense, *multipliers]), list(range(len(codes)))


def _dataset(features: Matrix, target: Array, options: dict[str, Any], **settings: Any) -> Any:
    table, factors = _table(features)
    return _lightgbm().Dataset(
        table, target, categorical_feature=factors or "auto", params=options, **settings
    )


def _raw(training: Training, booster: Any, values: Array, first: int = 0, count: int = -1) -> Any:
    threads = training.threads if len(values) > 5_000 else 1
    return booster.predict(
        values, start_iteration=first, num_iteration=count, raw_score=True, num_threads=threads
    )


class Boosting(FromRidge):
    """Small trees, added to the ridge until held-out loss stops falling.

    LightGBM's default trees overfit a few thousand rows, which reaches the estimates through the
    weights.
    """

    name = "gbm"
    patience = 2

    def path(
        self, training: Training, train: Array, held: Array, linear: Predictor, seed: int
    ) -> Path:
        lightgbm = _lightgbm()
        features, weights, kind = training.matrix[train], training.weights[train], training.kind
        size, unit = len(train), Standardizer(training.target[train], weights)
        links: dict[str, tuple[Any, Any]] = {
            "binary": (lambda p: special.logit(np.clip(p, 1e-6, 1 - 1e-6)), special.expit),
            "categorical": (
                lambda p: np.log(np.maximum(p, 1e-6)),
                partial(special.softmax, axis=1),
            ),
        }
        link, inverse = links.get(kind, (unit, unit.undo))
        options: dict[str, Any] = _common(training, size, seed) | {
            "objective": {"binary": "binary", "categorical": "multiclass"}.get(kind, "regression"),
            "num_class": training.classes if kind == "categorical" else 1,
            "num_leaves": 4 if size < 4_000 else 8 if size < 200_000 else 16,
            "learning_rate": 0.15 if size < 10_000 else 0.3,
            "min_data_in_leaf": int(np.clip(size // 30, 5, 40)),
            "lambda_l2": 3.0,
        }
        target = training.target[train] if training.is_probability else unit(training.target[train])
        data = _dataset(
            features, target, options, weight=weights, init_score=link(linear(features))
        )
        if not _can_split(data):
            return
        booster = lightgbm.Booster(options, data)

        def predict(rounds: int, values: Matrix) -> Any:
            trees = _raw(training, booster, _table(values)[0], 0, rounds)
            return inverse(link(linear(values)) + trees)

        held_features = training.matrix[held]
        index, (held_table, _) = link(linear(held_features)), _table(held_features)
        for done in range(0, _MOST_ROUNDS, _ROUNDS_PER_STEP):
            for _ in range(_ROUNDS_PER_STEP):
                if booster.update():  # no split is left
                    return
            index = index + _raw(training, booster, held_table, done, _ROUNDS_PER_STEP)
            yield inverse(index), partial(predict, done + _ROUNDS_PER_STEP)


class Forest(FromRidge):
    """A regression forest on what the ridge leaves, with ever more leaves while that helps."""

    name = "rf"
    patience = 1

    def path(
        self, training: Training, train: Array, held: Array, linear: Predictor, seed: int
    ) -> Path:
        lightgbm = _lightgbm()
        features, size = training.matrix[train], len(train)
        residuals = (training.indicators()[train] - linear(features)).reshape(size, -1)
        spread = residuals.std() or 1.0
        options: dict[str, Any] = _common(training, size, seed) | {
            "boosting": "rf",
            "objective": "regression",
            "bagging_fraction": min(0.6, 30_000 / size),
            "bagging_freq": 1,
            "min_data_in_leaf": int(np.clip(size // 80, 3, 20)),
            # By default no split of a factor leaves under 100 rows, or moves a level with under 10.
            "min_data_per_group": 10,
            "cat_smooth": 2,
            "cat_l2": 2,
        }
        options |= _forest_shape(features)
        scaled = _Scaled(features, training.weights[train])
        columns = [
            _dataset(scaled(features), column / spread, options, weight=training.weights[train])
            for column in residuals.T
        ]
        if not _can_split(columns[0]):
            return

        def predict(forests: list[Any], values: Matrix) -> Array:
            base, (table, _) = linear(values), _table(scaled(values))
            means = [_raw(training, forest, table) / forest.num_trees() for forest in forests]
            found = base + spread * np.column_stack(means).reshape(base.shape)
            if not training.is_probability:
                return np.asarray(found)
            # A residual added to a small probability must not carry it to zero.
            return as_probabilities(np.clip(found, base / 4, 1 - (1 - base) / 4))

        for leaves in _LEAVES:
            forests = [lightgbm.Booster(options | {"num_leaves": leaves}, data) for data in columns]
            for forest in forests * _TREES:
                forest.update()
            model = partial(predict, forests)
            yield model(training.matrix[held]), model
            if leaves * options["min_data_in_leaf"] > size / 2:
                return


def _forest_shape(features: Matrix) -> dict[str, Any]:
    """Whether nodes draw among the columns, or see them all and end in linear leaves.

    LightGBM gives a leaf up once the columns drawn for it are constant there, as those with few
    values soon are. So half are drawn only where some with many values are sure to be among them.
    On few columns, most of the bias that is left lies in the tails, where flat leaves fall short.
    """
    some = spaced(features.dense, 2_000)
    if sum(len(np.unique(column)) > _MANY_VALUES for column in some.T) >= _MANY_COLUMNS:
        return {"feature_fraction_bynode": 0.5}
    # The leaves' regressions are summed by thread, so their rounding would depend on the count.
    return {"linear_tree": True, "linear_lambda": 0.1, "num_threads": 1}


class _Scaled:
    """Numbers on one scale for the leaves' penalty, and not far beyond those trained on."""

    def __init__(self, features: Matrix, weights: Array) -> None:
        numbers = self._numbers(features)
        self._unit = Standardizer(numbers, weights)
        low, high = numbers.min(axis=0), numbers.max(axis=0)
        reach = np.minimum(_REACH * self._unit.spread, high - low)
        self._range = low - reach, high + reach

    def __call__(self, features: Matrix) -> Matrix:
        """The factors' multipliers become plain columns, as they are to a tree."""
        factors = tuple(replace(factor, multiplier=None) for factor in features.factors)
        return Matrix(self._unit(self._numbers(features).clip(*self._range)), factors)

    @staticmethod
    def _numbers(features: Matrix) -> Array:
        table, codes = _table(features)
        return table[:, len(codes) :]


def _can_split(data: Any) -> bool:
    data.construct()
    return any(data.feature_num_bin(column) > 1 for column in range(data.num_feature()))
