"""The few candidates that an outcome model plainly misses, fitted on all the rows.

A strong term, such as a confounder's square, swamps the bias that is found from part of the rows,
and through the ridge it leaks into the candidates that resemble it.
"""

import numpy as np

from ..._engine.cautions import form
from ..._matrix import Matrix
from ..._nuisance.families import LeastSquares
from ..._nuisance.fit import Fit
from ..._nuisance.glm import Regression
from ..._types import Array

_MOST_TERMS = 3


class PlainTerms:
    def __init__(
        self, fitted: form.Fitted, fit: Fit, weights: Array, rest: Array, critical: Array
    ) -> None:
        """`rest` is what a fit to some rows leaves of each candidate, and is overwritten.

        `critical` is the chi-square that each must reach beside those chosen before it.
        """
        curvature = form.curvature(fitted.model, fitted.predicted)
        self._weights, self._scores = weights, fitted.scores(weights)
        self._curved = form.newton_weights(weights, curvature)
        regression = fit.regression
        if regression.rows is not None or not isinstance(fit.family, LeastSquares):
            regression = Regression(regression.all_values, self._curved)
        self._regression = regression
        self.further_projection = form.take_out(regression, rest)
        """What the model's columns take of that `rest` on all the rows."""
        self._rest = Matrix(rest.T)
        self.coefficients = self._stepwise(critical)
        """Zero for those that are not chosen."""
        self.missed = curvature * (self.coefficients @ rest)
        """What they add to each row's prediction."""

    def under(self, member: Array, chance: Array) -> tuple[float, float]:
        """What they add to a group's standardized mean, and its standard error.

        Under the group's own weights that is zero, since the model has its intercept.
        """
        own = self._weights * member
        standardized = own / np.maximum(chance, 1e-3)
        parts = (standardized / standardized.sum() - own / own.sum()) * self.missed
        return float(parts.sum()), float(np.linalg.norm(parts))

    def scores_through(self, gradient: Array) -> Array:
        """Each row's part in what their absence does to gradient · (the model's coefficients)."""
        return np.asarray(self._regression.leverage(gradient) * (self._rest @ self.coefficients))

    def _stepwise(self, critical: Array) -> Array:
        information = self._rest.gram(self._curved)
        sums = self._scores @ self._rest
        coefficients, beyond = np.zeros(len(sums)), np.eye(len(sums))
        chosen: list[int] = []
        for _ in range(_MOST_TERMS):
            variances = self._variances(coefficients, beyond)
            evidence = (beyond @ sums) ** 2 / (variances + 1e-300) / critical
            evidence[chosen] = 0
            if evidence.max() <= 1:
                break
            chosen.append(int(evidence.argmax()))
            inverse = np.linalg.pinv(information[np.ix_(chosen, chosen)], rcond=1e-8)
            coefficients[chosen] = inverse @ sums[chosen]
            beyond = np.eye(len(sums))
            beyond[:, chosen] -= (inverse @ information[chosen]).T
        return coefficients

    def _variances(self, coefficients: Array, beyond: Array) -> Array:
        """Once the chosen terms are fitted. `beyond` takes their part out of each candidate."""
        found = np.zeros(len(beyond))
        for rows, rest in self._rest.blocks(len(beyond)):
            scores = rest.products(beyond.T)
            scores *= self._scores[rows] - self._curved[rows] * (rest @ coefficients)
            found += form.squared_lengths(scores)
        return found
