"""Averages the outcome model over the confounders' joint distribution in one group."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._engine.sample import Sample
from ..._engine.weighting import by_level, through_levels
from ..._formula.counterfactuals import Setting
from ..._inference.estimate import Estimate, total
from ..._matrix import Matrix
from ..._nuisance.crossfit import Fold
from ..._nuisance.fit import Fit
from ..._nuisance.model import Model
from ..._types import Array
from .confounders import Confounder, require_weight, setting_of
from .donors import Donors
from .nodes import typical_points

_MOST_PATTERNS = 256
_MOST_POINTS_PER_ROW = 2_048
_BLOCK = 200_000
_EXACT_ROWS = 32


@dataclass
class _Patterns:
    """Rows, each repeated for the patterns of discrete confounders that it could have."""

    rows: Array
    chances: Array
    codes: list[Array]


class Integral:
    """The general case, over the confounders' joint distribution.

    Discrete confounders are modelled in a chain, each given the earlier ones, and their patterns
    are enumerated. Continuous ones are a mean given all those, plus the joint residuals of the
    group's own rows on the same side of any cuts, condensed to a few dozen nodes. Those miss much
    of a skewed number or of several, so some typical rows are averaged over all the residuals too,
    and correct the rows that are like them. Nothing is drawn at random unless the patterns number
    more than `_MOST_PATTERNS`.
    """

    def __init__(
        self,
        sample: Sample,
        outcome: Model,
        confounders: Sequence[Confounder],
        models: Sequence[Model],
    ) -> None:
        self.outcome, self.models, self.confounders = outcome, models, confounders
        self._discrete = sum(confounder.levels is not None for confounder in confounders)
        self._numbers = len(confounders) - self._discrete
        self._groups, self._pairs, self._weights = sample.groups.codes, sample.pairs, sample.weights
        self._sides = confounders[0].levels if confounders and confounders[0].cuts else None
        self._as_group = {a: sample.as_group(a) for a, _ in self._pairs}
        patterns = np.prod([len(c.levels.labels) for c in confounders if c.levels], dtype=float)
        self._patterns = int(min(patterns, _MOST_PATTERNS))
        nodes = 64 if outcome.is_parametric else 128
        self._nodes = max(min(nodes, _MOST_POINTS_PER_ROW // self._patterns), 16)
        self._nodes = self._nodes if self._numbers else 1

    def predict(self, fold: Fold) -> dict[Any, Array]:
        outcome, fits = fold.fit(self.outcome), [fold.fit(model) for model in self.models]
        found = {}
        for a, b in self._pairs:
            donors, rows = self._donors(fold, fits, a), (self._groups == b) & fold.test
            imputed, centres = np.zeros(len(rows)), np.zeros((len(rows), self._numbers))
            for patterns in self._blocks(fold, fits, a, rows):
                means, chances = self._means(fits, a, patterns), patterns.chances
                averaged = self._over(outcome, a, patterns, means, donors.nodes, donors.mass)
                np.add.at(imputed, patterns.rows, chances * averaged)
                for centre, mean in zip(centres.T, means, strict=True):
                    np.add.at(centre, patterns.rows, chances * mean)
            if self._numbers and rows.any():
                profiles = np.column_stack([imputed, centres])[rows]
                cell, typical = typical_points(profiles, self._weights[rows], _EXACT_ROWS)
                exact = np.flatnonzero(rows)[typical]
                imputed[rows] += self._missed(fold, outcome, fits, a, donors, exact)[cell]
            found[a, b] = imputed
        return found

    def _missed(
        self, fold: Fold, outcome: Any, fits: Sequence[Any], a: int, donors: Donors, rows: Array
    ) -> Array:
        """For some rows, what the nodes miss of the mean over all the donors."""
        found, wanted = np.zeros(len(fold.test)), np.zeros(len(fold.test), bool)
        wanted[rows] = True
        points, mass = donors.beyond_nodes()
        for patterns in self._blocks(fold, fits, a, wanted):
            means, step = self._means(fits, a, patterns), max(_BLOCK // len(patterns.rows), 1)
            for some in (slice(at, at + step) for at in range(0, mass.shape[1], step)):
                averaged = self._over(outcome, a, patterns, means, points[:, some], mass[:, some])
                np.add.at(found, patterns.rows, patterns.chances * averaged)
        return np.asarray(found[rows])

    def _over(
        self,
        outcome: Any,
        a: int,
        patterns: _Patterns,
        means: Sequence[Array],
        points: Array,
        mass: Array,
    ) -> Array:
        """Each pattern's prediction, summed over its side's points."""
        mass = mass[self._side_of(patterns)]
        values = outcome(self._features(a, patterns, means, points))
        return _averaged(values.reshape(mass.shape), mass)

    def errors(
        self, fold: Fold, outcome: Fit, weights: dict[tuple[int, int], Array]
    ) -> dict[Any, Estimate]:
        """For each pair, the error that the models bring to Σ weights × imputed outcome."""
        fits = [fold.parametric(model) for model in self.models]
        return {
            pair: self._error(fold, outcome, fits, pair[0], own) for pair, own in weights.items()
        }

    def _error(
        self, fold: Fold, outcome: Any, fits: Sequence[Any], a: int, weights: Array
    ) -> Estimate:
        donors, residuals, share, side, cell, nodes, masses = self._donors(fold, fits, a)
        gradients = [np.zeros_like(fit.coefficients) for fit in (*fits, outcome)]
        by_node, slope_by_node = np.zeros_like(masses), np.zeros_like(nodes)
        steps = 1e-5 * residuals.std(axis=0) + 1e-12
        for patterns in self._blocks(fold, fits, a, weights != 0):
            own, means = weights[patterns.rows] * patterns.chances, self._means(fits, a, patterns)
            sides = self._side_of(patterns)
            mass, by_side = masses[sides], own * (sides == np.arange(len(masses))[:, None])
            features = self._features(a, patterns, means, nodes)
            values = outcome(features).reshape(mass.shape)
            gradients[-1] += outcome.gradient(features, (own[:, None] * mass).ravel())
            by_node += by_side @ values
            averaged = _averaged(values, mass)
            for at, (model, fit) in enumerate(zip(self.models, fits, strict=True)):
                given = model.features.at(self._setting(a, patterns.codes), patterns.rows)
                if at < self._discrete:  # the score-function form of a chance's derivative
                    chances = by_level(fit(given))
                    chosen = patterns.codes[at][:, None] == np.arange(chances.shape[1])
                    pull = np.divide(
                        (own * (averaged - averaged.mean()))[:, None],
                        chances,
                        out=np.zeros_like(chances),
                        where=chosen & (chances != 0),
                    )
                    sensitivity = through_levels(pull)
                else:
                    column = at - self._discrete
                    moved = nodes + steps * (np.arange(len(steps)) == column)
                    moved_values = outcome(self._features(a, patterns, means, moved))
                    slopes = (moved_values.reshape(values.shape) - values) / steps[column]
                    slope_by_node[:, :, column] += by_side @ slopes
                    sensitivity = own * _averaged(slopes, mass)
                gradients[at] += fit.gradient(given, sensitivity)
        # Each donor moves the estimate through its own residuals, which the mean models set.
        slopes = slope_by_node[side, cell]
        own = by_node[side, cell] + ((residuals - nodes[side, cell]) * slopes).sum(axis=1)
        for at in range(self._discrete, len(fits)):
            pull = -share * slopes[:, at - self._discrete]
            gradients[at] += fits[at].gradient(self.models[at].features.values[donors], pull)
        errors = [fit.error(g) for fit, g in zip((*fits, outcome), gradients, strict=True)]
        centred = own - np.bincount(side, share * own)[side]
        return total(errors) + Estimate.of(0, share * centred, donors)

    def _side_of(self, patterns: _Patterns) -> Array:
        return patterns.codes[0] if self._sides else np.zeros(len(patterns.rows), np.intp)

    def _setting(self, a: int, values: Sequence[Array]) -> Setting:
        return setting_of(self._as_group[a], self.confounders, values)

    def _blocks(
        self, fold: Fold, fits: Sequence[Any], a: int, wanted: Array
    ) -> Iterator[_Patterns]:
        everyone, generator = np.flatnonzero(wanted), np.random.default_rng(fold.seed)
        step = max(_BLOCK // (self._patterns * self._nodes), 1)
        for start in range(0, len(everyone), step):
            rows = everyone[start : start + step]
            found, per_row = _Patterns(rows, np.ones(len(rows)), []), 1
            for model, fit in zip(self.models[: self._discrete], fits, strict=False):
                chances = by_level(
                    fit(model.features.at(self._setting(a, found.codes), found.rows))
                )
                count = chances.shape[1]
                if per_row * count <= _MOST_PATTERNS or per_row < 32:
                    per_row *= count
                    found = _Patterns(
                        np.repeat(found.rows, count),
                        (found.chances[:, None] * chances).ravel(),
                        [
                            *(np.repeat(c, count) for c in found.codes),
                            np.tile(np.arange(count), len(chances)),
                        ],
                    )
                else:
                    draws = generator.random((len(chances), 1))
                    found.codes.append((draws > chances.cumsum(axis=1)[:, :-1]).sum(axis=1))
            yield found

    def _means(self, fits: Sequence[Any], a: int, patterns: _Patterns) -> list[Array]:
        models, setting = self.models[self._discrete :], self._setting(a, patterns.codes)
        given = {own: own.at(setting, patterns.rows) for own in {m.features for m in models}}
        return [
            fit(given[m.features]) for m, fit in zip(models, fits[self._discrete :], strict=True)
        ]

    def _features(
        self, a: int, patterns: _Patterns, means: Sequence[Array], nodes: Array
    ) -> Matrix:
        """The outcome model's features at every node of every pattern."""
        count, sides = nodes.shape[1], self._side_of(patterns)
        values = [np.repeat(codes, count) for codes in patterns.codes]
        for at, (number, mean) in enumerate(
            zip(self.confounders[self._discrete :], means, strict=True)
        ):
            drawn = mean[:, None] + nodes[sides, :, at]
            if number.within:
                drawn = number.within.held(drawn, sides[:, None])
            values.append(drawn.ravel())
        return self.outcome.features.at(self._setting(a, values), np.repeat(patterns.rows, count))

    def _donors(self, fold: Fold, fits: Sequence[Any], a: int) -> Donors:
        """Group a's training rows."""
        donors = np.flatnonzero((self._groups == a) & (fold.weights > 0))
        require_weight(fold.weights[donors])
        residuals = np.zeros((len(donors), self._numbers))
        for column, (model, fit) in enumerate(
            list(zip(self.models, fits, strict=True))[self._discrete :]
        ):
            own = model.target[donors] - fit(model.features.values[donors])
            residuals[:, column] = own if model.rows is None else own * model.rows[donors]
        return Donors.of(donors, residuals, fold.weights[donors], self._sides, self._nodes)


def _averaged(values: Array, mass: Array) -> Array:
    """Each row's, over its nodes."""
    return np.asarray(np.einsum("ij,ij->i", values, mass))
