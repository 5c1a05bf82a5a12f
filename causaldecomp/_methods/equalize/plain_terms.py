"""The few candidates that an outcome model plainly misses, fitted on all the rows.

A strong term, such as a confounder's square, swamps the bias that is found from part of the rows,
and through the ridge it leaks into the candidates that resemble it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._engine.cautions import form
from ..._types import Array

_MOST_TERMS = 3


class PlainTerms:
    def __init__(
        self, fitted: form.Fitted, weights: Array, candidates: Sequence[Array], critical: Array
    ) -> None:
        """`critical` is the chi-square that each must reach beside those chosen before it."""
        self._rows = np.flatnonzero(weights > 0)
        self._equation = equation = fitted.on(self._rows, weights)
        rest, self.projection = form.left_by(equation, np.array(candidates).take(self._rows, 1))
        curved = equation.weights * equation.curvature
        information, scores = (rest * curved) @ rest.T, rest @ equation.scores
        self.coefficients = np.zeros(len(rest))
        """Zero for those that are not chosen."""
        chosen: list[int] = []
        left, beyond = equation, rest
        for _ in range(_MOST_TERMS):
            evidence = form.chi_squares(left, beyond, None) / critical
            evidence[chosen] = 0
            if evidence.max() <= 1:
                break
            chosen.append(int(evidence.argmax()))
            inverse = np.linalg.pinv(information[np.ix_(chosen, chosen)], rcond=1e-8)
            self.coefficients[chosen] = inverse @ scores[chosen]
            left = replace(equation, scores=equation.scores - curved * (self.coefficients @ rest))
            beyond = rest - (inverse @ information[chosen]).T @ rest[chosen]
        self._missed = equation.curvature * (self.coefficients @ rest)

    def under(self, member: Array, chance: Array) -> tuple[float, float]:
        """What they add to a group's standardized mean, and its standard error.

        Under the group's own weights that is zero, since the model has its intercept.
        """
        own = self._equation.weights * member[self._rows]
        standardized = own / np.maximum(chance[self._rows], 1e-3)
        parts = (standardized / standardized.sum() - own / own.sum()) * self._missed
        return float(parts.sum()), float(np.linalg.norm(parts))
