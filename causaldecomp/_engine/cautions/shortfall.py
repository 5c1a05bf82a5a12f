"""Whether weights fall short of their target, and leave the rest of the way to a regression.

Even right weights do, where the rows that they stand in for have a longer tail. The estimate then
carries the regression's error, which the default standard errors leave out.
"""

from ..._inference.estimate import Population
from ..._nuisance.features import Basis
from ..._nuisance.glm import Regression
from ..._types import Array
from ..overlap import Overlap

_MORE_VARIANCE = 1.2


def falls_short(basis: Basis, own: Array, weighted: Array, wanted: Array) -> bool:
    """The same rows' `own` weights and their `weighted` ones each sum to one, as `wanted` do."""
    regression = Regression.on(basis, own, own.nonzero()[0])
    by_weights = weighted - own
    in_all = by_weights + regression.leverage((wanted - weighted) @ basis.values)
    rounding = 1e-12 * (own @ own)
    return bool(in_all @ in_all > _MORE_VARIANCE * (by_weights @ by_weights) + rounding)


def some_level_falls_short(basis: Basis, overlap: Overlap) -> bool:
    weights, multipliers = overlap.weights, overlap.multipliers()
    wanted = Population(weights, overlap.served).spread()
    for level in overlap.weighted_levels:
        members = overlap.levels.codes == level
        own, weighted = (Population(w, members).spread() for w in (weights, weights * multipliers))
        if falls_short(basis, own, weighted, wanted):
            return True
    return False
