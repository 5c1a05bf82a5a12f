"""Gelbach's decomposition of how the group's coefficient changes as characteristics are added."""

from collections.abc import Sequence

import numpy as np

from ..._inference.estimate import Estimate
from ..._nuisance.crossfit import Fitter
from ..._types import Array
from . import equations
from .averages import Members
from .equations import Means, Terms
from .measures import Batch
from .models import GivenCharacteristics, Models
from .regressions import Equation
from .split import INTERCEPT, Blocks, Parts, Split
from .targets import Target


class Gelbach(Split):
    """The base regression has the group and C, and the full one has X too."""

    def __init__(
        self, models: Models, given: GivenCharacteristics, groups: Sequence[Members], fitter: Fitter
    ) -> None:
        super().__init__(models, given, groups, fitter)
        assert models.base is not None
        self._base, self._full = (
            Equation(*m, fitter) for m in (models.base, given.linear["pooled"])
        )
        self._in_base = self._group_direction(self._base)

    def terms(self, batch: Batch, means: Sequence[Means]) -> list[Terms]:
        in_full = self._group_direction(self._full)
        return [
            equations.gelbach(
                self._base.fit(target).combination(self._in_base).merged(self.sample.size),
                self._full.fit(target).combination(in_full).merged(self.sample.size),
            )
            for target in batch.targets
        ]

    def parts(self, batch: Batch, blocks: Blocks) -> list[Parts]:
        columns = self._full.columns
        leverage = self._base.regression.leverage(self._in_base)
        gaps = leverage @ columns.matrix  # in each column, given C
        found: list[Parts] = []
        for target in batch.targets:
            full = self._full.fit(target)
            found.append({})
            for name, terms in blocks.items():
                if name != INTERCEPT:
                    part = self._gap_given_controls(columns.matrix @ full.coefficients(terms))
                    part += full.error(columns.coding.direction(gaps * columns.of(terms)))
                    found[-1]["explained", name] = part.merged(self.sample.size)
        return found

    def _gap_given_controls(self, values: Array) -> Estimate:
        offset = self._base.columns.basis.values.offset  # which a fit takes from its target
        target = Target(values if offset is None else values + offset)
        return self._base.fit(target).combination(self._in_base)

    def _group_direction(self, equation: Equation) -> Array:
        basis, group = equation.columns.basis, self.sample.group_term
        return basis.direction(np.array([term == group for term in basis.column_terms], float))
