"""One fitted model's coefficients and variances, in the columns that the user wrote."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._inference.design import Design
from .._inference.estimate import accumulate
from .._inference.variance import score_covariance
from .._nuisance.families import LeastSquares
from .._nuisance.inverse import Inverse
from .._types import Array
from .fitted import FittedModel

_ROUNDING = 1e-12
"""Of what a coefficient would be if it accounted for the whole target."""
_FLAT = 1e-6
"""The likelihood's curvature on separated rows is less: p (1 - p), in a logit."""


class RawColumns:
    """One fit, in the design matrix's columns. Arrays have a column for each equation."""

    def __init__(self, fitted: FittedModel) -> None:
        self._fitted, self._fit, self._basis = fitted, fitted.fit, fitted.model.basis
        self._regression = fitted.fit.regression
        own = self._fit.coefficients.reshape(len(self._fit.coefficients), -1)
        self.values = np.column_stack([self._basis.raw_coefficients(each) for each in own.T])

    def are_determined(self) -> Array:
        """Not aliased, not left open by the model's rows, and not on its way to infinity."""
        to_raw, regression = self._to_raw, self._regression
        lengths = np.sqrt(to_raw.power(2).sum(axis=1))
        found = ~np.isin(self._basis.names, self._basis.aliased)
        if (settlement := regression.inverse_gram.settlement) is not None:
            null = settlement.null / np.linalg.norm(settlement.null, axis=0)
            found &= np.abs(to_raw @ null).max(axis=1) <= 1e-7 * lengths
        if isinstance(self._fit.family, LeastSquares):
            return np.asarray(found[:, None])
        # Under separation, Newton's method never stops taking whole steps.
        gradient, inverse = self._newton
        step = np.abs(to_raw @ (inverse @ gradient).reshape(len(gradient), -1))
        runs_away = (step > 1e-3 * np.abs(self.values)) & (step > 1e-6 * lengths[:, None])
        if runs_away.any():
            return np.asarray(found[:, None] & ~runs_away & ~self._rest_on_separated_rows())
        return np.asarray(found[:, None])

    def _rest_on_separated_rows(self) -> Array:
        """Such as the slopes where no row has the event: they stay put, but any value fits."""
        fit = self._fit
        unit = self._regression.weights @ fit.target if fit.family.has_unit else 1.0
        if not unit:
            return np.ones(self.values.shape, dtype=bool)
        return np.asarray(_FLAT * unit * self._diagonal(self._newton[1]) > self._unit_variances)

    def rounding(self) -> Array:
        """How large a coefficient, or its standard error, can be from rounding alone."""
        fit = self._fit
        size = np.abs(fit.target).mean() if isinstance(fit.family, LeastSquares) else 1.0
        return np.asarray(_ROUNDING * size * np.sqrt(self._unit_variances))

    @cached_property
    def _unit_variances(self) -> Array:
        """Those of least squares, if the mean of the rows had a variance of one."""
        return np.abs(self._diagonal(self._regression.inverse_gram))

    def _diagonal(self, inverse: Inverse) -> Array:
        blocks = (inverse.written_out[:, at, :, at] for at in range(inverse.equations))
        return np.column_stack(
            [self._to_raw.multiply(self._to_raw @ block).sum(axis=1) for block in blocks]
        )

    def variances(self, positions: Array, design: Design) -> Array:
        regression, fit = self._regression, self._fit
        if self._fitted.target_error is not None:
            return self._with_target_error(positions, design)
        rows, width = regression.select(positions), regression.values.width
        residuals = fit.weighted_residuals.reshape(len(rows), -1)
        inverse = (
            regression.inverse_gram if isinstance(fit.family, LeastSquares) else self._newton[1]
        )
        bread = self._to_raw @ inverse.written_out.reshape(width, -1)
        bread = bread.reshape(-1, width * fit.family.equations)
        # Least squares fits each class apart, where a multinomial's equations are one model.
        found = []
        for part in np.split(residuals, residuals.shape[1] // fit.family.equations, axis=1):
            meat = score_covariance(regression.values, part, rows, design)
            found.append(np.einsum("ij,ij->i", bread @ meat.reshape(bread.shape[1], -1), bread))
        return np.column_stack(found).reshape(self.values.shape)

    def _with_target_error(self, positions: Array, design: Design) -> Array:
        """A least-squares coefficient is a weighted sum of its target. One is held at a time."""
        regression, found = self._regression, np.zeros(self.values.shape)
        assert self._fitted.target_error is not None
        for column in range(len(found)):
            direction = self._to_raw[[column]].toarray()[0]
            leverage = regression.leverage(direction)
            error = self._fit.error(direction) + self._fitted.target_error(leverage)
            scores = accumulate(error.parts.items(), len(positions))
            root = design.root_at(positions, scores)
            found[column] = root @ root
        return found

    @cached_property
    def _to_raw(self) -> Any:
        """From the fit's coefficients to those of the design matrix."""
        count = len(self._basis.names)
        rows = (self._basis.direction(np.eye(1, count, at)[0]) for at in range(count))
        return sparse.csr_array(sparse.vstack([sparse.csr_array(row[None]) for row in rows]))

    @cached_property
    def _newton(self) -> tuple[Array, Inverse]:
        """The gradient at the fit, and the inverse of the information."""
        fit, regression = self._fit, self._regression
        _, gradient, information = regression.derivatives(fit.family, fit.target, fit.coefficients)
        return gradient, regression.inverse(information)
