"""How many rows lie beyond the quantiles of a RIF or of the ranks."""

from collections.abc import Sequence

import numpy as np

from ..._engine.cautions.tails import few_rows_beyond, share_beyond, thin_tails
from ..._engine.overlap import Overlap
from ..._inference.distribution import Distribution
from ..._notes import Note
from ..._types import Array
from .settings import Settings

_FOR_A_TOTAL = 2
"""A group's own tail enters only the total, for which half as many rows will do."""


def tail_notes(
    groups: Sequence[Distribution],
    pooled: Distribution | None,
    overlap: Overlap,
    settings: Settings,
) -> list[Note]:
    """The quantiles are those of `pooled` if there is one, or else the groups' own, of b and a.

    Beyond a pooled quantile, the lower group has far less than its share of the upper tail.
    """
    quantiles, describe = settings.quantiles, overlap.levels.describe
    names = [f"the rows with {describe(g)}" for g in range(len(groups))]
    own = {name: share_beyond(group, quantiles) for name, group in zip(names, groups, strict=True)}
    for_densities, counterfactual = own, {}
    if pooled is not None:
        for_densities = {} if settings.ranks else {"both groups": share_beyond(pooled, quantiles)}
        for name, group in zip(names, groups, strict=True):
            found = _beyond(pooled, quantiles, group)
            own[name] = np.minimum(own[name], _FOR_A_TOTAL * found)
    if pooled is not None and settings.one_reference:
        reference = settings.reference_group
        name = f"{names[reference]}, weighted like those with {describe(1 - reference)}"
        odds = overlap.multipliers()
        counterfactual = {name: _beyond(pooled, quantiles, groups[reference], odds)}
    if few := few_rows_beyond(own | counterfactual, quantiles):
        return few
    advice = 'Those of rif="none" need fewer rows.'
    if settings.ranks:
        advice = "Distrust a borderline p-value."
    if settings.estimator == "reweighted":
        advice = f"That of specification_error may cover less still. {advice}"
    tails = for_densities | counterfactual
    return thin_tails(tails, quantiles, advice) if tails else []


def _beyond(
    pooled: Distribution, quantiles: Sequence[float], group: Distribution, odds: Array | float = 1.0
) -> Array:
    """The clusters are taken to count as they do at the group's own quantiles."""
    left = np.array([group.independent_rows(p) for p in quantiles]) / group.effective_rows
    return np.asarray(left * pooled.rows_beyond(quantiles, group.weights * odds))
