"""What a learner is given and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from .._matrix import Matrix
from .._types import Array
from .folds import assign_folds, derive_seed

Kind = Literal["continuous", "signal", "binary", "categorical"]
"""A signal is a derived continuous target, such as a pseudo-outcome, that no family fits."""


def kind_of(values: Array) -> Kind:
    def binary(part: Array) -> bool:
        return bool(((part == 0) | (part == 1)).all())

    return "binary" if binary(values[:100]) and binary(values) else "continuous"


Predictor = Callable[[Matrix], Array]
"""Gives a mean, the probability of 1, or a column of probabilities for each class."""


@dataclass(frozen=True)
class Training:
    """The training rows of one model. Weights are positive, with mean one."""

    matrix: Matrix
    target: Array
    weights: Array
    kind: Kind
    classes: int
    cells: Array
    clusters: Array | None
    seed: int
    threads: int
    weighted: bool
    names: tuple[str, ...] = ()
    """Of the features' columns, such as "age" and "region[south]"."""
    of_group: tuple[int, ...] = ()
    """The places of the group's columns among the dense ones."""

    @property
    def is_probability(self) -> bool:
        return self.kind in ("binary", "categorical")

    @cached_property
    def features(self) -> Array:
        """With every dummy written out."""
        return self.matrix.to_array()

    def indicators(self) -> Array:
        """The target in the shape of its predictions."""
        if self.kind != "categorical":
            return self.target
        return np.asarray(self.target[:, None] == np.arange(self.classes), dtype=float)

    def splits(self, count: int) -> list[tuple[Array, Array]]:
        """(training, held-out) positions for tuning, which never split a cluster."""
        folds = assign_folds(self.cells, self.clusters, count, derive_seed(self.seed, "tuning"))
        return [
            (np.flatnonzero(folds != fold), np.flatnonzero(folds == fold))
            for fold in range(folds.max() + 1)
        ]

    def constant(self) -> Predictor:
        mean = self.weights @ self.indicators() / self.weights.sum()
        return lambda values: np.broadcast_to(mean, (len(values), *mean.shape)).copy()


class Learner(ABC):
    name: str
    needs_dummies = False
    """Whether it writes out every column of a factor."""
    finds_curves = False
    """Whether it is known to find curves and interactions that its terms lack."""
    caveat: str | None = None
    """A warning that every fit with this learner carries."""

    @abstractmethod
    def fit(self, training: Training) -> Predictor: ...

    def check(self, kind: Kind, weighted: bool, model: str) -> None:  # noqa: B027
        """Refuse, before any work, a model that this learner cannot fit."""


def loss(predictions: Array, target: Array, kind: Kind) -> Array:
    """Each row's squared error, or its log loss where the prediction is a probability."""
    if kind == "binary":
        own = np.where(target == 1, predictions, 1 - predictions)
    elif kind == "categorical":
        own = predictions[np.arange(len(target)), target.astype(np.intp)]
    else:
        return np.asarray((target - predictions) ** 2)
    return np.asarray(-np.log(np.clip(own, 1e-4, 1)))


def as_probabilities(predictions: Array) -> Array:
    bounded = np.clip(predictions, 0, 1)
    if bounded.ndim == 1:
        return bounded
    bounded = np.maximum(bounded, 1e-12)
    return np.asarray(bounded / bounded.sum(axis=1, keepdims=True))
