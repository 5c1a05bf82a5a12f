"""Synthetic rows: real ones, with confounders drawn as if they belonged to another group."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._engine.sample import Sample
from ..._engine.weighting import by_level, through_levels
from ..._formula.counterfactuals import Setting
from ..._formula.grammar import Factor
from ..._formula.variables import Variables, is_labels
from ..._inference.estimate import Estimate, total
from ..._matrix import Matrix, chunks
from ..._nuisance.crossfit import Fold
from ..._nuisance.fit import Fit
from ..._nuisance.learner import Predictor
from ..._nuisance.model import Model
from ..._nuisance.tuning import Standardizer
from ..._types import Array
from .confounders import Confounder, require_weight, setting_of

_FEWEST_DRAWS = 2


def kinds_of_rows(
    variables: Variables, factors: Sequence[Factor], ignored: Iterable[str] = ()
) -> Array:
    """A code that rows share if they agree in the factors' columns, in the order of the values."""
    skipped, columns = set(ignored), [np.zeros(variables.size)]
    for factor in factors:
        if names := variables.columns_of([factor]):
            columns += [variables.columns[name].array for name in sorted(names - skipped)]
        else:
            values = variables[factor]
            columns += [values] if is_labels(values) or values.ndim == 1 else list(values.T)
    frame = pd.DataFrame(dict(enumerate(columns)))
    return np.asarray(frame.groupby(list(frame), observed=True, dropna=False).ngroup())


@dataclass(frozen=True)
class Draws:
    """Rows of one kind differ only in their confounders, so they share their synthetic rows."""

    rows: Array
    """The real rows."""
    kind_of_row: Array
    kind: Array
    """This and the following have an entry for each synthetic row."""
    source: Array
    """A real row of its kind."""
    share: Array
    """One over the number of its kind."""
    donor: Array | None
    """The row whose residuals it has, if some confounder is continuous."""
    values: list[Array]
    """For each confounder, numbers or level codes."""

    def weights(self, real: Array) -> Array:
        """Each real row's weight, spread over its draws."""
        return np.asarray(np.bincount(self.kind_of_row, real[self.rows])[self.kind] * self.share)

    def mean(self, values: Array, size: int) -> Array:
        """For each of the sample's rows, the mean over its draws, or zero if it has none."""
        found = np.zeros(size)
        found[self.rows] = np.bincount(self.kind, values * self.share)[self.kind_of_row]
        return found


class Sampler:
    """Draws from the confounders' distribution in one group, as one fold estimates it.

    Discrete confounders are drawn in a chain. Continuous ones are a mean given those plus the
    joint residuals of one of the group's rows, moved to the nearest value that the group has, so
    that a classifier cannot tell a synthetic row by a negative income or half a child.

    Which random number and which donor a draw gets follows from the sample's own weights. A
    resample thus moves the draws only as far as it moves the models.
    """

    def __init__(
        self,
        sample: Sample,
        confounders: Sequence[Confounder],
        models: Sequence[Model],
        fits: Sequence[Predictor],
        fold: Fold,
        group: int,
        donors: Array,
        donor_kinds: Array,
    ) -> None:
        """`donors` are the group's training rows, in the order of their kinds.

        `donor_kinds` has a code for each of the sample's rows. Rows of one have the same residuals.
        """
        self._sample, self._confounders, self._fold = sample, confounders, fold
        self._as_group = sample.as_group(group)
        self._donors, self._donor_kinds = donors, donor_kinds
        require_weight(fold.weights[donors])
        fitted = list(zip(models, fits, strict=True))
        discrete = sum(confounder.levels is not None for confounder in confounders)
        self._discrete, self._continuous = fitted[:discrete], fitted[discrete:]

    def setting(self, values: Sequence[Array]) -> Setting:
        """The group, with these values of the first confounders."""
        return setting_of(self._as_group, self._confounders, values)

    def draw(self, rows: Array, kinds: Array, per_weight: float, seed: int) -> Draws:
        """`per_weight` draws for each unit of the rows' weight."""
        _, first, kind_of_row = np.unique(kinds[rows], return_index=True, return_inverse=True)
        mass = np.bincount(kind_of_row, self._sample.weights[rows])
        counts = np.maximum(np.ceil(mass * per_weight - 1e-6).astype(np.intp), _FEWEST_DRAWS)
        counts = counts if self._confounders else np.ones_like(counts)
        kind = np.repeat(np.arange(len(counts)), counts)
        source, share = rows[first][kind], 1 / counts[kind]
        uniforms = _evenly(len(kind), len(self._discrete) + 1, seed)
        values: list[Array] = []
        for (model, fit), own in zip(self._discrete, uniforms[1:], strict=True):
            given = model.features.at(self.setting(values), source)
            values.append(_levels(fit, given, model.classes, own))
        donor = None
        if self._continuous:
            cumulative = self._sample.weights[self._donors].cumsum()
            picked = np.searchsorted(cumulative[:-1] / cumulative[-1], uniforms[0])
            given = self._continuous[0][0].features.at(self.setting(values), source)
            for model, fit in self._continuous:
                drawn = fit(given) + self._residuals(model, fit)[picked]
                values.append(_nearest(np.unique(model.target[self._donors]), drawn))
            donor = self._donors[picked]
        return Draws(rows, kind_of_row, kind, source, share, donor, values)

    def error(self, draws: Draws, scores: Array) -> Estimate:
        """Zero, with the synthetic rows' `scores` passed on to the real rows behind them."""
        of_kind = np.bincount(draws.kind, scores)
        errors = [self._shared(of_kind, draws.rows, draws.kind_of_row)]
        within = scores - of_kind[draws.kind] * draws.share
        if draws.donor is not None:
            kinds = self._donor_kinds[self._donors]
            of_donors = np.bincount(self._donor_kinds[draws.donor], within, kinds.max() + 1)
            errors.append(self._shared(of_donors, self._donors, kinds))
        for at, (model, fit) in enumerate(self._discrete):
            if isinstance(fit, Fit):  # the score-function form of a chance's derivative
                given = model.features.at(self.setting(draws.values[:at]), draws.source)
                gradient = np.zeros_like(fit.coefficients)
                for block in chunks(len(given), model.classes):
                    chances = by_level(fit(given[block]))
                    drawn = np.arange(len(chances)), draws.values[at][block]
                    pull = np.zeros_like(chances)
                    pull[drawn] = within[block] / np.maximum(chances[drawn], 1e-12)
                    gradient += fit.gradient(given[block], through_levels(pull))
                errors.append(fit.error(gradient))
        return total(errors)

    def _shared(self, scores: Array, rows: Array, kinds: Array) -> Estimate:
        """Zero, with each kind's score shared by weight among its `rows`, whichever was drawn."""
        weights = self._fold.weights[rows]
        mass = np.bincount(kinds, weights)
        return Estimate.of(0, (scores / np.where(mass > 0, mass, 1))[kinds] * weights, rows)

    def _residuals(self, model: Model, fit: Predictor) -> Array:
        """The donors', with the mean and the spread that they have under the fold's weights."""
        donors = self._donors
        residuals = model.target[donors] - fit(model.features.values[donors])
        drawn, wanted = (
            Standardizer(residuals, weights[donors])
            for weights in (self._sample.weights, self._fold.weights)
        )
        return wanted.undo(drawn(residuals))


def _evenly(count: int, dimensions: int, seed: int) -> Array:
    """Uniforms of which every run is spread evenly, so that like rows' luck cancels."""
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, seed=seed).random_base2(int(np.ceil(np.log2(count))))
    return np.asarray(points[:count].T)


def _levels(fit: Predictor, given: Matrix, classes: int, uniforms: Array) -> Array:
    found = np.empty(len(given), dtype=np.intp)
    for block in chunks(len(given), classes):
        cumulative = np.maximum(by_level(fit(given[block])), 0).cumsum(axis=1)
        reached = uniforms[block, None] * cumulative[:, -1:]
        found[block] = (reached > cumulative[:, :-1]).sum(axis=1)
    return found


def _nearest(grid: Array, values: Array) -> Array:
    return np.asarray(grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, values)])
