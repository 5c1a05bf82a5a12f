"""Gives a machine learner each long-tailed number on a second scale, beside its own.

A line through an income in dollars is far off in the tail if the target follows its logarithm.
Trees cannot take that line back, since the whole tail lies in one of their bins. With the number's
normal scores beside it, the line itself can be either, or anything between.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._matrix import Matrix
from .._spacing import spaced
from .learner import Training
from .normal_scores import NormalScores, is_long_tailed

_MOST_ROWS = 20_000
_FEWEST_VALUES = 10
"""Trees give each of fewer a leaf of its own, and a rare dummy has no other scale."""
_LARGEST_SCORE = 4.0


@dataclass(frozen=True)
class LongTails:
    scales: Mapping[int, NormalScores]
    """By the column's place among the dense ones."""

    @classmethod
    def of(cls, training: Training) -> "LongTails":
        weights = spaced(training.weights, _MOST_ROWS)
        columns = np.ascontiguousarray(spaced(training.matrix.dense, _MOST_ROWS).T)
        scales = {}
        for at, values in enumerate(columns):
            if is_long_tailed(values, weights):
                scale = NormalScores.of(values, weights, _LARGEST_SCORE)
                if len(scale.seen) >= _FEWEST_VALUES:
                    scales[at] = scale
        return cls(scales)

    def beside(self, matrix: Matrix) -> Matrix:
        """The scores come first, then the matrix's own columns."""
        if not self.scales:
            return matrix
        scores = [scale.at(matrix.dense[:, at]) for at, scale in self.scales.items()]
        coding = matrix.coding
        if coding is not None:
            coding = sparse.block_diag([sparse.eye_array(len(scores)), coding], format="csr")
        return Matrix(np.column_stack([*scores, matrix.dense]), matrix.factors, coding)
