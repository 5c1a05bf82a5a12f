"""Fits weighted generalized linear models.

scikit-learn has no probit and keeps neither scores nor information, and statsmodels is several
times slower, so Newton's method is written out here. Tests compare it with statsmodels.
"""

import copy
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._formula.grammar import Terms
from .._inference.estimate import on_all_rows
from .._matrix import Matrix
from .._types import Array
from .families import Family, LeastSquares
from .features import Basis
from .fit import Fit
from .inverse import Inverse
from .rank import Pivoted
from .undetermined import Settlement

_WARM_START_ROWS = 20_000
_SMALL_GAIN = 1e-6
_SMALL_MOVE = 1e-2


class Regression:
    """A model's training rows, ready for any number of targets."""

    def __init__(
        self,
        values: Matrix,
        weights: Array,
        rows: Array | None = None,
        settle: Callable[[Array], Settlement] | None = None,
        robust: bool = False,
        selected: Matrix | None = None,
    ) -> None:
        """`rows` are the positions to train on. `settle` decides what they leave undetermined.

        `values` must have independent columns of about unit length. If `robust`, the fits'
        errors allow for each row's leverage. `selected` is `values[rows]`, if that is at hand.
        """
        self.clusters: Array | None = None
        """Each row's, if the leverage is to be theirs."""
        self.robust, self.size = robust, len(values)
        self.rows = None if rows is None or len(rows) == len(values) else rows
        self.all_values = values
        if selected is not None and self.rows is not None:
            self.values = selected
        weights = self.select(weights)
        self.weights = weights / weights.sum()
        self.rank, self._independent = values.width, np.arange(values.width)
        self._settlement: Settlement | None = None
        if self.rows is not None:  # all the rows determine every coefficient
            self.rank, self._independent = len(self._pivoted.independent), self._pivoted.independent
            if settle is not None and self.rank < values.width:
                self._settlement = settle(self._pivoted.null)
        self._shared: dict[str, Inverse] = {}
        """What is worked out later, and serves each copy too."""
        self.undetermined: Terms = () if self._settlement is None else self._settlement.terms

    @classmethod
    def on(cls, basis: Basis, weights: Array, rows: Array | None = None) -> "Regression":
        return cls(basis.values, weights, rows, basis.settle)

    def again(self) -> "Regression":
        """A copy that shares all that is worked out, and picks its rows' values only when asked."""
        other = copy.copy(self)
        vars(other).pop("values", None)
        return other

    @cached_property
    def values(self) -> Matrix:
        return self.all_values if self.rows is None else self.all_values[self.rows]

    @property
    def inverse_gram(self) -> Inverse:
        if "gram" not in self._shared:
            self._shared["gram"] = Inverse.of_gram(self._pivoted, self._settlement)
        return self._shared["gram"]

    @cached_property
    def _pivoted(self) -> Pivoted:
        return Pivoted.of(self.values.gram(self.weights))

    def select(self, values: Array) -> Array:
        return values if self.rows is None else values.take(self.rows, axis=0)

    def fit(self, family: Family, target: Array, start: Array | None = None) -> Fit:
        """`start` are coefficients from nearly the same weights."""
        target, offset = self.select(target), self.values.offset
        if isinstance(family, LeastSquares):
            moments = (
                self.weights * (target if offset is None else target - offset).T
            ) @ self.values
            return Fit(self, family, target, self.inverse_gram @ moments.T)
        if start is not None and self._settlement is not None:
            start = self._settlement.of(start)
        if start is not None and self._is_possible(family, target, start):
            fit = self._maximize(family, target, start, 1)
            if fit.converged:
                return fit
        return self._maximize(family, target, self._start(family, target), 1)

    def leverage(self, gradient: Array) -> Array:
        """The weights that make gradient · (least-squares coefficients) a sum of the target.

        They are zero outside the training rows.
        """
        own = self.weights * (self.values @ (self.inverse_gram @ gradient))
        return on_all_rows(own, self.rows, self.size)

    def reach(self, values: Matrix) -> Array:
        """For any rows, x' (the mean of x x')⁻¹ x: their leverage, were they all of the weight."""
        return values.quadratic(self.inverse_gram.written_out[:, 0, :, 0], values)

    def inverse(self, information: Array) -> Inverse:
        equations = len(information) // self.values.width
        return Inverse.of_information(information, self._independent, self._settlement, equations)

    def derivatives(
        self,
        family: Family,
        target: Array,
        coefficients: Array,
        every: int = 1,
        curved: bool = True,
    ) -> tuple[float, Array, Array]:
        """The loss, its negative gradient and, if `curved`, the information.

        They are summed over every `every`-th row.
        """
        values = self.values if every == 1 else self.values[::every]
        weights, target = self.weights[::every], target[::every]
        loss, gradient = 0.0, np.zeros_like(coefficients)
        information = np.zeros((coefficients.size,) * 2)
        for rows, columns in values.blocks(coefficients.size):
            weight, index = weights[rows] * every, columns.index(coefficients)
            losses, residual, curvature = family.likelihood(index, target[rows])
            loss += weight @ losses
            gradient += ((weight * residual.T) @ columns).T
            if curved:
                information += family.information(columns, weight, curvature)
        return loss, gradient, information

    def _start(self, family: Family, target: Array) -> Array:
        """An intercept alone or, in a long sample without rare levels, the fit to some of it."""
        start = np.zeros((self.values.width, family.equations))
        start[0] = family.start(float(self.weights @ target))
        if self.values.offset is not None and not family.restricts_index:
            start[0] -= self.weights @ self.values.offset
        start = start[:, 0] if family.equations == 1 else start
        step = len(target) // _WARM_START_ROWS
        if step <= 2 or self.values.factors:
            return start
        rough = self._maximize(family, target, start, step, tolerance=1e-4)
        trial = rough.coefficients
        settled = rough.converged and np.abs(trial).max() < 10
        return trial if settled and self._is_possible(family, target, trial) else start

    def _is_possible(self, family: Family, target: Array, coefficients: Array) -> bool:
        if not family.restricts_index:
            return True
        losses, _, _ = family.likelihood(self.values.index(coefficients), target)
        return bool(np.isfinite(losses).all())

    def _maximize(
        self, family: Family, target: Array, start: Array, every: int, tolerance: float = 1e-11
    ) -> Fit:
        """Newton's method, with the step halved until the loss falls."""
        coefficients = start
        loss, gradient, information = self.derivatives(family, target, coefficients, every)
        scale = information[0, 0] if family.has_unit else 1.0
        inverse = self.inverse(information)
        for _ in range(100):
            step = inverse @ gradient
            gain = abs(np.sum(step * gradient)) / scale
            if gain <= tolerance:
                return Fit(self, family, target, coefficients + step, last_inverse=inverse)
            # So small a step leaves the information as it was, which saves the longest sum.
            curved = gain > _SMALL_GAIN or np.abs(self.values[::every] @ step).max() > _SMALL_MOVE
            for _ in range(40):
                trial = self.derivatives(family, target, coefficients + step, every, curved)
                if trial[0] <= loss + 1e-13 * abs(loss):
                    break
                step = step / 2
            else:
                break
            coefficients, (loss, gradient, information) = coefficients + step, trial
            inverse = self.inverse(information) if curved else inverse
        return Fit(self, family, target, coefficients, converged=False)
