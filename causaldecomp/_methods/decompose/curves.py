"""The bias at quantiles where the propensity's weights leave a curve out of balance.

The chance of lying below a quantile is never linear, so least squares for it is never right, and
the terms there rest on the propensity model alone.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._engine.cautions import form
from ..._engine.cautions.biases import large_biases
from ..._engine.cautions.carried import is_beyond_chance
from ..._engine.cautions.missed import outer_and_middle
from ..._engine.cautions.overshoot import advice_on_weights
from ..._engine.cautions.stand_in import StandIn
from ..._engine.cautions.working_model import WorkingModel, borne_out
from ..._engine.estimator import SampleFit
from ..._engine.keys import MAIN, Key
from ..._engine.sample import A, B
from ..._inference.distribution import Distribution
from ..._inference.estimate import ZERO, Estimate, Population
from ..._notes import Note, NoteKind
from ..._types import Array
from . import equations
from .models import Models

_SCREEN = 2.0
"""The statistic of some cell's imbalance in a square, from which the curves are worth finding."""


class Stage(NamedTuple):
    """A group's outcomes if it were treated at random."""

    distribution: Distribution
    shares: Sequence[float]
    """At each level of the treatment."""


class Randomized(NamedTuple):
    """One group."""

    potential: Sequence[Distribution]
    """Under each level."""
    stages: Sequence[Stage]
    """Those of `equations.Quantiles`, after the observed one."""


class _Level:
    """The outcome model of one level, and each group's imbalance in the rows that have it."""

    def __init__(
        self, models: Models, level: int, groups: Mapping[int, Randomized], weights: Array
    ) -> None:
        self._sample = sample = models.sample
        self._weights = Population(weights, models.treatment.codes == level).spread()
        model, values = models.outcome.model_of(level)
        self._stand_in = StandIn(model, self._weights, values)
        self._imbalance = {
            g: group.potential[level].weights - Population(weights, sample.in_group(g)).spread()
            for g, group in groups.items()
        }

    def may_be_off(self) -> bool:
        square = self._stand_in.left_of(form.standardized(self._stand_in.predicted) ** 2)
        gaps = (Estimate.of(each @ square, each * square) for each in self._imbalance.values())
        return any(abs(gap.value) > _SCREEN * self._sample.rough_error(gap) for gap in gaps)

    def bias_by_row(self, group: int, target: Array) -> Array:
        """In that group's mean of a `target`, which is a function of the outcome."""
        curve = self._stand_in.left_of(self._working_model.expected(target))
        coefficient = borne_out(self._sample, self._weights, self._stand_in, curve, target)
        return np.asarray(coefficient * self._imbalance[group] * curve)

    @cached_property
    def _working_model(self) -> WorkingModel:
        return WorkingModel(self._stand_in, self._sample.outcome)


def unbalanced_curves(
    models: Models, groups: Mapping[int, Randomized], fit: SampleFit
) -> list[Note]:
    """A learner's predictions give the outcome model a curve of its own."""
    if not all(model.is_parametric for model in models.outcome.models):
        return []
    assert fit.overlap is not None and fit.searches is not None
    sample, codes = models.sample, range(len(models.treatment.labels))
    levels = [_Level(models, code, groups, fit.overlap.weights) for code in codes]
    if not any(level.may_be_off() for level in levels):
        return []
    biases = {}
    for p in outer_and_middle(models.quantiles):
        a, b = (_biases(levels, g, groups[g].stages, p) for g in (A, B))
        for term, bias in equations.at_quantile(a, b).items():
            key = Key(MAIN, sample.comparison(A, B), term, "quantile", p)
            biases[key] = bias.value if is_beyond_chance(sample, bias) else 0.0
    if not (sizes := large_biases(sample, biases, fit.estimates)):
        return []
    text = (
        "The propensity model's weights leave the treatment's levels unlike within a group, and at "
        "quantiles a linear outcome model cannot make up for it. That brings a bias of about "
        f"{sizes}, which the intervals do not allow for. "
        f"{advice_on_weights(fit.searches)}"
    )
    return [Note(NoteKind.MISSED_TERM, text, subject="quantiles")]


def _biases(
    levels: Sequence[_Level], group: int, stages: Sequence[Stage], p: float
) -> equations.Quantiles:
    """Each with the error that chance gives the imbalance."""
    found: dict[Distribution, Estimate] = {}
    for distribution, shares in stages:
        if distribution not in found:
            influence = distribution.linear_quantile(p).influence
            mixed = zip(shares, levels, strict=True)
            by_row = np.sum([s * level.bias_by_row(group, influence) for s, level in mixed if s], 0)
            found[distribution] = Estimate.of(by_row.sum(), by_row)
    return equations.Quantiles(ZERO, *(found[stage.distribution] for stage in stages))
