"""The likelihoods of the parametric learners, as functions of the linear index."""

import itertools
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from .._matrix import Matrix
from .._messages import CausalDecompError, counted
from .._types import Array


class Family(ABC):
    """Arrays have a row for each observation; only the multinomial's have columns."""

    name: str
    equations = 1
    restricts_index = False
    """Whether some values of the index give no possible mean."""
    has_unit = False
    """Whether the likelihood grows with the target's unit, as that of counts does."""

    @abstractmethod
    def mean(self, index: Array) -> Array:
        """The prediction."""

    @abstractmethod
    def slope(self, index: Array) -> Array:
        """The derivative of the prediction."""

    @abstractmethod
    def likelihood(self, index: Array, target: Array) -> tuple[Array, Array, Array]:
        """The negative log likelihood, its negative derivative and its second derivative."""

    def start(self, mean: float) -> float:
        """A first intercept."""
        return 0.0

    def check(self, target: Array, model: str) -> None:  # noqa: B027
        """Refuse a target that the family cannot have."""

    def residual(self, index: Array, target: Array) -> Array:
        return self.likelihood(index, target)[1]

    def pull(self, slope: Array, sensitivity: Array) -> Array:
        """A derivative with respect to predictions, as one with respect to the index."""
        return np.asarray(sensitivity * slope)

    def second_derivatives(self, curvature: Array) -> Array:
        """Of each row's loss, as a matrix over the equations if there are several."""
        return curvature if curvature.ndim == 1 else curvature[:, 0]

    def bend(self, curvature: Array, moves: Array) -> Array:
        """The second derivatives, times moves of the index."""
        return np.asarray(curvature * moves)

    def information(self, columns: Matrix, weights: Array, curvature: Array) -> Array:
        return columns.gram(weights * curvature)


class LeastSquares(Family):
    name = "least squares"

    def mean(self, index: Array) -> Array:
        return index

    def slope(self, index: Array) -> Array:
        return np.ones_like(index)

    def likelihood(self, index: Array, target: Array) -> tuple[Array, Array, Array]:
        return (target - index) ** 2 / 2, target - index, np.ones_like(index)

    def residual(self, index: Array, target: Array) -> Array:
        return np.asarray(target - index)


class Logit(Family):
    name = "logit"

    def mean(self, index: Array) -> Array:
        return np.asarray(special.expit(index))

    def slope(self, index: Array) -> Array:
        small = np.exp(-np.abs(index))
        return np.asarray(small / (1 + small) ** 2)

    def likelihood(self, index: Array, target: Array) -> tuple[Array, Array, Array]:
        small = np.exp(-np.abs(index))
        larger = 1 / (1 + small)
        loss = np.maximum(index, 0) - np.log(larger) - target * index
        return loss, target - 0.5 - np.copysign(larger - 0.5, index), small * larger * larger

    def start(self, mean: float) -> float:
        return float(special.logit(np.clip(mean, 1e-6, 1 - 1e-6)))


class Probit(Family):
    name = "probit"

    def mean(self, index: Array) -> Array:
        return np.asarray(special.ndtr(index))

    def slope(self, index: Array) -> Array:
        return np.asarray(np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi))

    def likelihood(self, index: Array, target: Array) -> tuple[Array, Array, Array]:
        sign = 2 * target - 1
        log_probability = special.log_ndtr(sign * index)
        mills = np.exp(-(index**2) / 2 - log_probability) / np.sqrt(2 * np.pi)
        return -log_probability, sign * mills, np.maximum(mills * (mills + sign * index), 0)


class Poisson(Family):
    name = "Poisson"
    has_unit = True

    def check(self, target: Array, model: str) -> None:
        if negative := int((target < 0).sum()):
            raise CausalDecompError(
                f'The {model} model is "poisson", but its target is negative in '
                f'{counted(negative)}. Use "glm".'
            )

    def mean(self, index: Array) -> Array:
        return np.asarray(np.exp(np.minimum(index, 300)))

    slope = mean

    def likelihood(self, index: Array, target: Array) -> tuple[Array, Array, Array]:
        mean = self.mean(index)
        return mean - target * index, target - mean, mean

    def start(self, mean: float) -> float:
        return float(np.log(max(mean, 1e-12)))


class Multinomial(Family):
    """The index has a column for each class but the first."""

    name = "multinomial logit"

    def __init__(self, classes: int) -> None:
        self.equations = classes - 1

    def mean(self, index: Array) -> Array:
        odds = np.zeros((index.shape[1] + 1, len(index)))
        odds[1:] = index.T
        odds = np.exp(odds - odds.max(axis=0))
        return np.asarray((odds / odds.sum(axis=0)).T)

    slope = mean

    def likelihood(self, index: Array, target: Array) -> tuple[Array, Array, Array]:
        mean = self.mean(index)
        own = np.arange(len(index)), target.astype(np.intp)
        residual = -mean
        residual[own] += 1
        return -np.log(np.maximum(mean[own], 1e-300)), residual[:, 1:], mean[:, 1:]

    def pull(self, slope: Array, sensitivity: Array) -> Array:
        """Here `slope` holds the probabilities, of which the derivatives are made."""
        average = np.einsum("ij,ij->i", slope, sensitivity)
        return np.asarray(slope[:, 1:] * (sensitivity[:, 1:] - average[:, None]))

    def second_derivatives(self, curvature: Array) -> Array:
        return curvature[:, :, None] * (np.eye(self.equations) - curvature[:, None, :])

    def bend(self, curvature: Array, moves: Array) -> Array:
        return np.asarray(curvature * (moves - (curvature * moves).sum(axis=1, keepdims=True)))

    def information(self, columns: Matrix, weights: Array, curvature: Array) -> Array:
        """Coefficients are ordered by column, then by class."""
        size, width, classes = len(columns), columns.width, self.equations
        if columns.factors:
            found = np.empty((width, classes, width, classes))
            for i, j in itertools.combinations_with_replacement(range(classes), 2):
                gram = columns.gram(weights * curvature[:, i] * ((i == j) - curvature[:, j]))
                found[:, i, :, j] = found[:, j, :, i] = gram
            return found.reshape(width * classes, -1)
        scaled = columns.to_array() * np.sqrt(weights)[:, None]
        spread = (scaled[:, :, None] * curvature[:, None, :]).reshape(size, -1)
        found = -(spread.T @ spread).reshape(width, classes, width, classes)
        own = (scaled.T @ spread).reshape(width, width, classes)
        for position in range(classes):
            found[:, position, :, position] += own[:, :, position]
        return np.asarray(found.reshape(width * classes, -1))
