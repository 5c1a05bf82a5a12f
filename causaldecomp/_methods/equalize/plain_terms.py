"""The few candidates that an outcome model plainly misses, fitted on all the rows.

A strong term, such as a confounder's square, swamps the bias that is found from part of the rows,
and through the ridge it leaks into the candidates that resemble it.
"""

from collections.abc import Sequence

import numpy as np

from ..._engine.cautions import form
from ..._matrix import Matrix, chunks
from ..._types import Array

_MOST_TERMS = 3


class PlainTerms:
    def __init__(
        self, fitted: form.Fitted, weights: Array, candidates: Sequence[Array], critical: Array
    ) -> None:
        """`critical` is the chi-square that each must reach beside those chosen before it."""
        self._rows = rows = np.flatnonzero(weights > 0)
        self._equation = equation = fitted.on(rows, weights)
        self._rest, self.projection = form.left_by(equation, form.stacked(candidates, rows))
        self._curved = equation.weights * equation.curvature
        information = Matrix(self._rest.T).gram(self._curved)
        scores = self._rest @ equation.scores
        self.coefficients = np.zeros(len(candidates))
        """Zero for those that are not chosen."""
        chosen: list[int] = []
        beyond = np.eye(len(candidates))
        for _ in range(_MOST_TERMS):
            evidence = self._chi_squares(beyond) / critical
            evidence[chosen] = 0
            if evidence.max() <= 1:
                break
            chosen.append(int(evidence.argmax()))
            inverse = np.linalg.pinv(information[np.ix_(chosen, chosen)], rcond=1e-8)
            self.coefficients[chosen] = inverse @ scores[chosen]
            beyond = np.eye(len(candidates))
            beyond[:, chosen] -= (inverse @ information[chosen]).T
        self._missed = equation.curvature * (self.coefficients @ self._rest)

    def under(self, member: Array, chance: Array) -> tuple[float, float]:
        """What they add to a group's standardized mean, and its standard error.

        Under the group's own weights that is zero, since the model has its intercept.
        """
        own = self._equation.weights * member[self._rows]
        standardized = own / np.maximum(chance[self._rows], 1e-3)
        parts = (standardized / standardized.sum() - own / own.sum()) * self._missed
        return float(parts.sum()), float(np.linalg.norm(parts))

    def _chi_squares(self, beyond: Array) -> Array:
        """Once the chosen terms are fitted. `beyond` takes their part out of each candidate."""
        sums, variances = np.zeros((2, len(beyond)))
        for block in chunks(*self._rest.T.shape):
            rest = self._rest[:, block]
            left = self._equation.scores[block] - self._curved[block] * (self.coefficients @ rest)
            scores = beyond @ rest
            scores *= left
            sums += scores.sum(axis=1)
            variances += form.squared_lengths(scores)
        return np.asarray(sums**2 / (variances + 1e-300))
