"""What every way of splitting the gap has in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from ..._engine.cautions.stand_in import StandIn
from ..._engine.sample import A, B, Sample
from ..._formula.grammar import Term
from ..._inference.estimate import Estimate, Population
from ..._notes import Note
from ..._nuisance.crossfit import Fitter
from ..._types import Array
from .averages import Members
from .equations import Means, Terms
from .measures import Batch
from .models import GivenCharacteristics, Models
from .regressions import Equation

INTERCEPT = "(intercept)"
Blocks = Mapping[Any, Sequence[Term | None]]
"""The terms of each block. None is the intercept."""
Parts = dict[tuple[str, Any], Estimate]
"""By term and block."""
Compared = tuple[Equation, Members]
"""A regression, and the rows that it describes."""


def groups_of(sample: Sample, fitter: Fitter) -> list[Members]:
    """By their codes."""
    weights = (Population(fitter.weights, sample.in_group(g)).spread() for g in (B, A))
    return [Members(own, fitter.values_only) for own in weights]


def means_of(batch: Batch, groups: Sequence[Members]) -> list[Means]:
    return list(map(Means, batch.of(groups[A]), batch.of(groups[B])))


class Split(ABC):
    """One estimator with one set of characteristics, under one set of weights."""

    def __init__(
        self, models: Models, given: GivenCharacteristics, groups: Sequence[Members], fitter: Fitter
    ) -> None:
        self.models, self.given, self.groups, self.fitter = models, given, groups, fitter
        self.sample, self.settings = models.sample, models.settings
        self.reference = self.settings.reference_group
        self.other = 1 - self.reference
        self.predictions: dict[str, Array] = {}
        """By role."""
        self.notes: list[Note] = []
        self._stand_in: StandIn | None = None

    @abstractmethod
    def terms(self, batch: Batch, means: Sequence[Means]) -> list[Terms]:
        """The main table of each measure, given the groups' own."""

    def parts(self, batch: Batch, blocks: Blocks) -> list[Parts]:
        """The table of `detail` of each measure. The settings ask only those that have one."""
        raise NotImplementedError

    def differenced(self) -> list[Compared]:
        """The regressions whose coefficients `parts` subtracts from each other, if it does."""
        return []

    @property
    def weights(self) -> Array:
        """Those of the counterfactual distribution, where one group is the reference."""
        raise NotImplementedError

    @property
    def compared(self) -> Array:
        """The weights of the rows whose overlap matters."""
        return self.fitter.weights

    def stand_in(self, outcome: Array) -> StandIn:
        """For an outcome model, on its terms or else on those of the group model."""
        if self._stand_in is None:
            own = self.given.outcome or self.given.group
            assert own is not None
            model = self.models.outcome_stand_in(own.model.features.terms, outcome)
            self._stand_in = StandIn(model, self.groups[self.reference].weights)
        return self._stand_in

    def by_group(self) -> dict[tuple[str, int], Estimate]:
        """By term and group, what it says of each beside the means."""
        return {}
