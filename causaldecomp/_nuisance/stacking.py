"""A cross-validated blend of learners."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._matrix import Matrix
from .._types import Array
from .learner import Training
from .network import Network
from .penalized import Lasso, ridge
from .trees import Boosting
from .tuning import SelfTuning, Tuned


class Stack(SelfTuning):
    """The convex blend of a lasso, boosting and a network with the least held-out squared error."""

    name = "stack"
    finds_curves = True

    def tune(self, training: Training, splits: Sequence[tuple[Array, Array]]) -> Tuned:
        from scipy import optimize

        linear = ridge(training, splits)
        fits = [learner.improve(training, splits, linear) for learner in (Boosting(), Network())]
        fits.append(Lasso().tune(training, splits))
        rows = fits[0].rows
        root = np.sqrt(training.weights[rows])
        errors = np.column_stack(
            [((fit.held_out - training.indicators()[rows]).T * root).ravel() for fit in fits]
        )
        errors /= np.linalg.norm(errors) or 1.0
        # Non-negative least squares, with a heavy last row that makes the shares sum to one.
        shares, _ = optimize.nnls(
            np.vstack([errors, np.full(len(fits), 100.0)]), np.append(np.zeros(len(errors)), 100.0)
        )
        used = [
            (share / shares.sum(), fit) for share, fit in zip(shares, fits, strict=True) if share
        ]

        def predict(fold: int, values: Matrix) -> Array:
            return np.asarray(sum(share * fit.members[fold](values) for share, fit in used))

        held_out = np.asarray(sum(share * fit.held_out for share, fit in used))
        return Tuned([partial(predict, fold) for fold in range(len(splits))], rows, held_out)
