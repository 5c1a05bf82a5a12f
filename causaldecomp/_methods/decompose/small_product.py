"""The note on a prevalence whose two factors may both be zero."""

from collections.abc import Iterable
from typing import NamedTuple

from ..._engine.options import Options
from ..._engine.sample import Sample
from ..._inference.estimate import Estimate
from ..._notes import Note, NoteKind

_NEAR_ZERO = 3
"""The two statistics' distance from the origin. Nearly all the surplus misses lie within it."""


class Factors(NamedTuple):
    """Those of one level's prevalence."""

    gap_in_rates: Estimate
    effect: Estimate


def small_prevalence(sample: Sample, options: Options, levels: Iterable[Factors]) -> list[Note]:
    """A product's error shrinks with its factors, so it is least where both fall short by luck."""
    for factors in levels:
        squared_distance = 0.0
        for factor in factors:
            if not (error := sample.rough_error(factor)):
                return []
            squared_distance += (factor.value / error) ** 2
            if squared_distance > _NEAR_ZERO**2:
                return []
    term = "Conditional prevalence" if sample.roles.within else "Prevalence"
    text = (
        f"{term} is the gap in treatment rates times the treatment's effect. Where both are near "
        "zero, as here, its interval may cover only 90% of the time; "
        f"{options.advised_bootstrap(percentile=True)} allows for that."
    )
    return [Note(NoteKind.SMALL_PRODUCT, text, serious=False)]
