"""How well the ratio's weights let group a's rows stand in for b's mediators."""

from dataclasses import dataclass, field

import numpy as np

from ..._engine.cautions.overlap import FAR_UNMATCHED, TIMES_THE_FEWEST
from ..._engine.cautions.shortfall import falls_short, some_level_falls_short
from ..._engine.estimator import SampleFit
from ..._engine.sample import Sample
from ..._engine.weighting import effective_count
from ..._formula.grammar import union
from ..._inference.estimate import Population
from ..._messages import counted, percent
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._types import Array
from .models import Models, Pair

_INEFFICIENT, _FEW_ROWS, _UNMATCHED = 0.1, 30, 0.05


@dataclass(frozen=True)
class RatioWeights:
    """For one pair. The names are those of the diagnostics."""

    pair: Pair
    rows: int
    effective_rows: float
    largest_weight: float
    unmatched: float
    """The share of the synthetic rows that resemble almost no row of a."""
    efficiency: float
    """The share of a's effective rows that the ratio leaves."""

    @classmethod
    def of(
        cls, sample: Sample, pair: Pair, weights: Array, multipliers: Array, unmatched: Array
    ) -> "RatioWeights":
        """`unmatched` is that share of each row's draws."""
        own = weights * sample.in_group(pair[0])
        weighted = own * multipliers
        before, after = effective_count(own), effective_count(weighted)
        return cls(
            pair,
            rows=int((own > 0).sum()),
            effective_rows=after,
            largest_weight=float(weighted.max() / weighted.sum()),
            unmatched=Population(weights, sample.in_group(pair[1])).average(unmatched),
            efficiency=after / before,
        )

    def notes(self, sample: Sample) -> list[Note]:
        a, b = map(sample.groups.describe, self.pair)
        few = self.effective_rows < _FEW_ROWS and self.efficiency < 0.5
        if self.unmatched > _UNMATCHED:
            given = " and like confounders" if sample.roles.adjusting else ""
            trouble = (
                f"{percent(self.unmatched)} of the rows with {b} have mediators that are almost "
                f"never seen with {a}{given}."
            )
        elif few or self.efficiency < _INEFFICIENT:
            trouble = (
                f"weighting leans on a few of the {counted(self.rows)} with {a} to give them the "
                f"mediators of {b}, so they count as only {self.effective_rows:,.0f}."
            )
        else:
            return []
        is_thin = self.effective_rows < TIMES_THE_FEWEST * _FEW_ROWS
        serious = is_thin or self.unmatched > FAR_UNMATCHED
        text = (
            f"Poor overlap in the mediators: {trouble} Where rows are lacking, the estimate rests "
            "on the outcome model alone. "
        )
        text += f"{TOO_NARROW} " * serious
        text += "Equalize fewer or coarser mediators, or restrict the rows with subset=."
        kind = NoteKind.POOR_OVERLAP if serious else NoteKind.UNEVEN_WEIGHTS
        return [Note(kind, text, serious, subject=("ratio", self.pair))]


@dataclass
class FitWithRatios(SampleFit):
    ratios: list[RatioWeights] = field(default_factory=list)
    is_outcome_far_off: bool = False
    """Known once the `checks` have run."""


def weights_fall_short(models: Models, fit: FitWithRatios) -> bool:
    """The group model's of everyone's baseline covariates, or a ratio's of b's mediators."""
    sample, overlap, roles = models.sample, fit.overlap, models.sample.roles
    assert overlap is not None
    if roles.within and some_level_falls_short(models.weighting.basis, overlap):
        return True
    terms = union(roles.within, roles.explaining)
    basis = models.declare("outcome", (), sample.outcome, stand_in=True, override=terms).basis
    standardized = overlap.weights * overlap.multipliers()
    for a, b in sample.pairs:
        ratio = np.nan_to_num(fit.predictions["ratio"][sample.comparison(a, b)])
        own, wanted = (Population(standardized, sample.in_group(g)).spread() for g in (a, b))
        if falls_short(basis, own, Population(overlap.weights * ratio).spread(), wanted):
            return True
    return False
