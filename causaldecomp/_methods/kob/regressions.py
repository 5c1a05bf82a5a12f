"""The regressions whose coefficients `kob` prices characteristics with, whole or by block."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._formula.grammar import Term
from ..._inference.estimate import Estimate
from ..._nuisance.crossfit import Fitter
from ..._nuisance.families import LeastSquares
from ..._nuisance.fit import Fit
from ..._nuisance.glm import Regression
from ..._nuisance.model import Model
from ..._types import Array
from .averages import Members
from .columns import Columns
from .odds import Odds
from .targets import Target

_STILL_MOVING = 0.02


class Equation:
    """One model under one set of weights, ready for any target."""

    def __init__(
        self, model: Model, columns: Columns, fitter: Fitter, odds: Odds | None = None
    ) -> None:
        """Give the `odds` if they are the fitter's weights."""
        self._model, self._fold = model, fitter.whole()
        self.columns, self.odds, self.values_only = columns, odds, fitter.values_only
        self._means: dict[Members, Array] = {}

    @cached_property
    def regression(self) -> Regression:
        """Built on first use, so that no unused model is warned of."""
        return self._fold.regression(self._model)

    def fit(self, target: Target) -> "Fitted":
        model = replace(self._model, target=target.values, kind=target.kind or self._model.kind)
        return Fitted(self, self._fold.parametric(model, self.regression), target)

    def leverage(self, terms: Sequence[Term | None], members: Members) -> Array:
        """Each row's weight in x̄ β over the columns of some terms, under least squares."""
        means = self.column_means(members) * self.columns.of(terms)
        return self.regression.leverage(self.columns.coding.direction(means))

    def column_means(self, members: Members) -> Array:
        if members not in self._means:
            self._means[members] = members.weights @ self.columns.matrix
        return self._means[members]


class Fitted:
    """An equation's fit to one target. Its errors carry the target's and the weights' too."""

    def __init__(self, equation: Equation, fit: Fit, target: Target) -> None:
        self.equation, self.fit, self._target = equation, fit, target
        self.columns = equation.columns

    @property
    def is_linear(self) -> bool:
        return isinstance(self.fit.family, LeastSquares)

    def separated_rows(self) -> int:
        """Those predicted perfectly: another Newton step would still move their index."""
        fit, regression = self.fit, self.fit.regression
        target = regression.select(self._target.values)
        _, gradient, information = regression.derivatives(fit.family, target, fit.coefficients)
        moves = regression.values @ (regression.inverse(information) @ gradient)
        return int((np.abs(moves) > _STILL_MOVING).sum())

    def coefficients(self, terms: Sequence[Term | None]) -> Array:
        """Of the columns as reported, with zero for those of other terms."""
        return np.asarray(self._raw * self.columns.of(terms))

    def combination(self, direction: Array) -> Estimate:
        """direction · coefficients."""
        return self.error(direction) + float(direction @ self.fit.coefficients)

    def error(self, direction: Array) -> Estimate:
        if self.equation.values_only:
            return Estimate(0.0)
        return self._completed(self.fit.error(direction), direction)

    def prediction_error(self, members: Members, sensitivity: Array) -> Estimate:
        values = self.columns.as_one_group
        error = members.prediction_error(self.fit, values, sensitivity)
        return self._completed(error, sensitivity @ values)

    def indices(self, terms: Sequence[Term | None], *samples: Members) -> Iterator[Estimate]:
        """x̄ β over the columns of some terms, with the means of each sample in turn."""
        coefficients, means = self.coefficients(terms), self.equation.column_means
        if self.equation.values_only:
            return (Estimate(float(means(each) @ coefficients)) for each in samples)
        contribution, chosen = self.columns.matrix @ coefficients, self.columns.of(terms)
        direction = self.columns.coding.direction
        return (s.mean(contribution) + self.error(direction(means(s) * chosen)) for s in samples)

    def _completed(self, error: Estimate, direction: Array) -> Estimate:
        if self.equation.odds is not None:
            error = self._under(self.equation.odds, error, direction)
        if self._target.error is None:
            return error
        return self._target.carried(error, self.equation.regression.leverage(direction))

    def _under(self, odds: Odds, error: Estimate, direction: Array) -> Estimate:
        regression, fit = self.equation.regression, self.fit
        if not regression.robust:
            return odds.carried(error)
        shares = regression.leverage(direction)
        derivatives = shares * (self._target.values - fit(regression.all_values))
        return odds.carried(error, derivatives) + odds.moved_with(fit, shares)

    @cached_property
    def _raw(self) -> Array:
        return self.columns.coding.raw_coefficients(self.fit.coefficients)


def mean_prediction(blend: Sequence[tuple[float, Fitted]], members: Members) -> Estimate:
    """With the weighted mean of some fits' coefficients, where the weights add up to one."""
    first = blend[0][1]
    values, family = first.columns.as_one_group, first.fit.family
    indices = [values.index(fitted.fit.coefficients) for _, fitted in blend]
    index = np.dot([weight for weight, _ in blend], indices)
    found = members.mean(family.mean(index))
    if members.values_only:
        return found
    pull = family.pull(family.slope(index), members.weights)
    for (weight, fitted), own in zip(blend, indices, strict=True):
        slope = family.slope(own)
        sensitivity = np.divide(pull, slope, out=np.zeros_like(pull), where=slope != 0)
        found += weight * fitted.prediction_error(members, sensitivity)
    return found
