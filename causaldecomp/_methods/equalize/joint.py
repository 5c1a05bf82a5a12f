"""The confounders' joint distribution in one group, as imputation takes it.

Discrete confounders are modelled in a chain, each given the earlier ones, and their patterns are
enumerated. Continuous ones are a mean given all those, plus the joint residuals of one of the
group's own rows on the same side of any cuts. Nothing is drawn at random unless the patterns number
more than `_MOST_PATTERNS`.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._engine.sample import Sample
from ..._engine.weighting import by_level
from ..._matrix import Matrix
from ..._nuisance.crossfit import Fold
from ..._nuisance.model import Model
from ..._types import Array
from .confounders import Confounder, require_weight, setting_of
from .donors import Donors

_MOST_PATTERNS, _FEW_PATTERNS = 256, 32
_MOST_POINTS_PER_ROW, _FEWEST_NODES = 2_048, 16
_BLOCK = 200_000
"""The points that are predicted at once."""


class Patterns(NamedTuple):
    """Rows, each repeated for the patterns of discrete confounders that it could have."""

    rows: Array
    chances: Array
    codes: list[Array]

    def at(self, places: Array) -> "Patterns":
        return Patterns(self.rows[places], self.chances[places], [c[places] for c in self.codes])


class Joint:
    def __init__(
        self,
        sample: Sample,
        confounders: Sequence[Confounder],
        models: Sequence[Model],
        fits: Sequence[Any],
        fold: Fold,
        group: int,
        most_nodes: int,
    ) -> None:
        """The discrete `confounders` come first, and before them any sides."""
        self.discrete = sum(confounder.levels is not None for confounder in confounders)
        self.numbers = len(confounders) - self.discrete
        self._confounders, self._models, self._fits = confounders, models, fits
        self._as_group, self._seed = sample.as_group(group), fold.seed
        self._sides = confounders[0].levels if confounders and confounders[0].cuts else None
        counts = [len(each.levels.labels) for each in confounders if each.levels]
        self._patterns = min(math.prod(counts), _MOST_PATTERNS)
        self._told_apart = counts if math.prod(counts) <= _MOST_PATTERNS else counts[:1]
        self.kinds = math.prod(self._told_apart)
        """How many kinds of pattern there are. Too many go by their first confounder alone."""
        self.nodes = max(min(most_nodes, _MOST_POINTS_PER_ROW // self._patterns), _FEWEST_NODES)
        self.nodes = self.nodes if self.numbers else 1
        rows = np.flatnonzero(sample.in_group(group) & (fold.weights > 0))
        require_weight(fold.weights[rows])
        residuals = np.zeros((len(rows), self.numbers))
        for column, (model, fit) in enumerate(self._of_numbers()):
            own = model.target[rows] - fit(model.features.values[rows])
            residuals[:, column] = own if model.rows is None else own * model.rows[rows]
        self.donors = Donors.of(rows, residuals, fold.weights[rows], self._sides, self.nodes)

    def blocks(self, rows: Array) -> Iterator[Patterns]:
        """Those rows' patterns, some rows at a time."""
        generator = np.random.default_rng(self._seed)
        step = max(_BLOCK // (self._patterns * self.nodes), 1)
        for some in (rows[start : start + step] for start in range(0, len(rows), step)):
            found = Patterns(some, np.ones(len(some)), [])
            for at in range(self.discrete):
                each, count = len(found.rows) // len(some), max(self._models[at].classes, 2)
                if each * count <= _MOST_PATTERNS or each < _FEW_PATTERNS:
                    found = _enumerated(found, self.chances(at, found))
                else:
                    found = _equally_likely(found, len(some), generator)
                    found = _drawn(found, self.chances(at, found), len(some), generator)
            yield found

    def by_side(self, rows: Array) -> Iterator[tuple[Patterns, list[Array]]]:
        """The same for each side that has donors, with their places in runs of a bearable size."""
        for patterns in self.blocks(rows):
            sides = self.side_of(patterns)
            for side in np.intersect1d(sides, self.donors.side):
                own, donors = patterns.at(sides == side), np.flatnonzero(self.donors.side == side)
                runs = min(math.ceil(len(own.rows) * len(donors) / _BLOCK), len(donors))
                yield own, np.array_split(donors, runs)

    def side_of(self, patterns: Patterns) -> Array:
        return patterns.codes[0] if self._sides else np.zeros(len(patterns.rows), np.intp)

    def kind_of(self, patterns: Patterns) -> Array:
        found = np.zeros(len(patterns.rows), np.intp)
        for count, codes in zip(self._told_apart, patterns.codes, strict=False):
            found = found * count + codes
        return found

    def given(self, at: int, patterns: Patterns) -> Matrix:
        """The features of one confounder's model."""
        setting = setting_of(self._as_group, self._confounders, patterns.codes)
        return self._models[at].features.at(setting, patterns.rows)

    def chances(self, at: int, patterns: Patterns) -> Array:
        """Those of a discrete confounder's levels."""
        return by_level(self._fits[at](self.given(at, patterns)))

    def features(self, outcome: Model, patterns: Patterns, residuals: Array) -> Matrix:
        """At each pattern with each of the `residuals`: by pattern or for all, point and number."""
        count, sides = residuals.shape[1], self.side_of(patterns)
        values = [np.repeat(codes, count) for codes in patterns.codes]
        for column, number in enumerate(self._confounders[self.discrete :]):
            at = self.discrete + column
            drawn = self._fits[at](self.given(at, patterns))[:, None] + residuals[:, :, column]
            if number.within:
                drawn = number.within.held(drawn, sides[:, None])
            values.append(drawn.ravel())
        setting = setting_of(self._as_group, self._confounders, values)
        return outcome.features.at(setting, np.repeat(patterns.rows, count))

    def _of_numbers(self) -> Iterator[tuple[Model, Any]]:
        return zip(self._models[self.discrete :], self._fits[self.discrete :], strict=True)


def _enumerated(patterns: Patterns, chances: Array) -> Patterns:
    """Each pattern with each level of the next confounder."""
    size, count = chances.shape
    rows, before, codes = patterns.at(np.repeat(np.arange(size), count))
    return Patterns(rows, before * chances.ravel(), [*codes, np.tile(np.arange(count), size)])


def _equally_likely(patterns: Patterns, size: int, generator: np.random.Generator) -> Patterns:
    """The most for each of `size` rows, so that a common pattern does not rest on one draw."""
    ends = np.maximum(patterns.chances.reshape(size, -1), 0).cumsum(axis=1)
    reached = np.floor(ends / ends[:, -1:] * _MOST_PATTERNS + generator.random((size, 1)))
    copies = np.diff(reached.astype(np.intp), axis=1, prepend=0)
    rows, _, codes = patterns.at(np.repeat(np.arange(copies.size), copies.ravel()))
    return Patterns(rows, np.full(len(rows), 1 / _MOST_PATTERNS), codes)


def _drawn(
    patterns: Patterns, chances: Array, size: int, generator: np.random.Generator
) -> Patterns:
    """Each pattern with one level of the next confounder. A row's draws are spread evenly."""
    stretches = generator.permuted(np.tile(np.arange(_MOST_PATTERNS), (size, 1)), axis=1)
    draws = (stretches + generator.random((size, 1))).reshape(-1, 1) / _MOST_PATTERNS
    levels = (draws > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    return patterns._replace(codes=[*patterns.codes, levels])
