"""The data-generating designs, shared by every method's simulation.

Functions take the covariates as a list of arrays that broadcast together, so that the same code
serves a sample and the quadrature grid on which the truth is computed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from .._types import Array

Covariates = Sequence[Any]
Surface = Callable[[Covariates], Any]
_SHIFTS = (0.5, 0.3, -0.2)
_CLUSTER_SIZE = 20


@dataclass(frozen=True)
class World:
    """`g` is 1 in group a and 0 in group b, or half a continuous background."""

    pull: Surface = lambda x: 0.5 * x[0] + 0.4 * x[1] - 0.3 * x[2]
    """On the log odds of treatment."""
    level: Surface = lambda x: 0.6 * x[0] + 0.5 * x[1] - 0.3 * x[2] + 0.2 * x[3]
    """Of the untreated outcome."""
    gain: Surface = lambda x: 0.3 * x[0] + 0.4 * x[1]
    """From treatment."""
    covariates: int = 5
    access: tuple[float, float] = (-0.6, 0.5)
    """The log odds of treatment in b, and a's advantage."""
    stretch: float = 0.0
    """How much wider x2 is in group a, on the log scale."""
    binary: bool = False
    skewed: bool = False
    clustered: bool = False
    informative: bool = False

    def locate(self, normals: Covariates, g: Any) -> list[Any]:
        """Covariates from independent standard normals."""
        return [z * self._spread(at, g) + self._shift(at) * g for at, z in enumerate(normals)]

    def membership(self, x: Covariates) -> Array:
        """P(a | the first len(x) covariates)."""
        log_odds = sum(
            sign
            * (
                -(((column - self._shift(at) * g) / self._spread(at, g)) ** 2) / 2
                - np.log(self._spread(at, g))
            )
            for at, column in enumerate(x)
            for g, sign in ((1, 1), (0, -1))
        )
        return np.asarray(special.expit(log_odds))

    def log_odds(self, x: Covariates, g: Any) -> Any:
        return self.access[0] + self.access[1] * g + self.pull(x)

    def propensity(self, x: Covariates, g: Any) -> Any:
        return special.expit(self.log_odds(x, g))

    def mean(self, x: Covariates, g: Any, dose: Any) -> Any:
        return self.link(0.3 * g + self.level(x) + dose * (0.6 + 0.3 * g + self.gain(x)))

    def link(self, index: Any) -> Any:
        return special.expit(0.7 * index - 0.4) if self.binary else index

    def _shift(self, at: int) -> float:
        return _SHIFTS[at] if at < len(_SHIFTS) else 0.0

    def _spread(self, at: int, g: Any) -> Any:
        return np.exp(self.stretch * g) if at == 1 else 1.0


def _weak(x: Covariates, size: float, period: int) -> Any:
    return size * sum(x[at] * (-1 if at % period == 0 else 1) for at in range(len(x) - 1, -1, -1))


WORLDS = {
    "linear": World(),
    "nonlinear": World(
        pull=lambda x: 0.4 * x[0] + 0.7 * np.cos(1.5 * x[1]) + 0.5 * np.tanh(2 * x[2]) - 0.2,
        level=lambda x: (
            0.5 * x[0] + 0.8 * np.cos(1.5 * x[1]) + 0.6 * np.tanh(2 * x[2]) + 0.3 * np.abs(x[3])
        ),
        gain=lambda x: 0.3 * x[0] + 0.4 * np.tanh(x[2]),
        stretch=0.1,
    ),
    "rare": World(access=(-2.5, 1.5)),
    "weak": World(
        pull=lambda x: _weak(x, 0.1, 5),
        level=lambda x: _weak(x, 0.12, 7),
        gain=lambda x: 0.2 * x[0] + 0.2 * x[1],
        covariates=30,
    ),
    "binary": World(binary=True),
    "clusters": World(clustered=True),
    "weights": World(informative=True),
    "steps": World(
        pull=lambda x: 0.3 * x[0] + 0.8 * (x[1] > 0.5) - 0.7 * (x[2] > 0) * (x[3] > 0),
        level=lambda x: (
            0.5 * x[0] + 0.9 * (x[1] > 0.5) - 0.8 * (x[2] > 0) * (x[3] > 0) + 0.3 * x[0] * x[4]
        ),
        gain=lambda x: 0.5 * (x[1] > 0.5) + 0.2 * x[0],
        covariates=8,
        skewed=True,
    ),
}


class Draw:
    """The random parts of one sample, which are correlated within clusters if the world has any."""

    def __init__(self, world: World, size: int, seed: int) -> None:
        self.world, self.wanted = world, size
        self.size = 3 * size + 50 if world.informative else size
        self.generator = np.random.default_rng(seed)
        self.cluster = np.arange(self.size) // _CLUSTER_SIZE

    def normal(self, shared: float = 0.0) -> Array:
        own = self.generator.standard_normal(self.size)
        if not (self.world.clustered and shared):
            return own
        common = self.generator.standard_normal(self.cluster[-1] + 1)[self.cluster]
        return np.asarray(np.sqrt(shared) * common + np.sqrt(1 - shared) * own)

    def bernoulli(self, chance: Any, shared: float = 0.0) -> Array:
        return np.asarray(special.ndtr(self.normal(shared)) < chance, dtype=int)

    def covariates(self, g: Array) -> list[Array]:
        return self.world.locate(
            [self.normal(0.3 * (at < 2)) for at in range(self.world.covariates)], g
        )

    def outcome(self, mean: Array) -> Array:
        if self.world.binary:
            return self.bernoulli(mean, 0.2)
        if self.world.skewed:
            return np.asarray(mean + (self.generator.chisquare(4, self.size) - 4) / np.sqrt(8))
        return np.asarray(mean + self.normal(0.2))

    def sampled(self, outcome: Array, covariate: Array) -> tuple[Array, Array]:
        """The rows that enter the survey, and their weights."""
        if not self.world.informative:
            return np.arange(self.size), np.ones(self.size)
        chance = 0.2 + 0.8 * special.expit(0.8 * outcome + 0.8 * covariate - 0.5)
        rows = np.flatnonzero(self.bernoulli(chance))[: self.wanted]
        return rows, 1 / chance[rows]


AXIS = np.linspace(-5.5, 5.5, 111)
AXIS_WEIGHTS = np.exp(-(AXIS**2) / 2) / np.exp(-(AXIS**2) / 2).sum()


@cache
def uniforms(dimensions: int, power: int = 13) -> Array:
    """Sobol points, a row for each dimension."""
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimensions, seed=0).random_base2(power).T)


def grid(world: World, g: int) -> list[Array]:
    """One group's covariates: x1 runs down the rows along AXIS, and the rest across the columns."""
    return world.locate([AXIS[:, None], *special.ndtri(uniforms(world.covariates - 1))], g)


def expect(values: Array) -> float:
    """The mean over a grid."""
    return float(AXIS_WEIGHTS @ values.mean(axis=1))
