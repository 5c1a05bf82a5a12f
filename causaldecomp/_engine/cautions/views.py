"""Narrower and coarser looks at a pair of models, in which a term shows that the whole hides."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._nuisance.model import Model
from ..._types import Array
from ..overlap import Overlap
from ..weighting import by_level

Outcomes = Sequence[tuple[Model, Array]]
"""Each outcome model with its predictions."""
_FEWEST_IN_A_GROUP = 100
_OF_A_MINORITY = 1 / 3
"""Its share of the rows or of the weight is less."""


class View(NamedTuple):
    outcomes: Outcomes
    weighting: Model
    overlap: Overlap

    def merged(self, untreated: Sequence[int]) -> "View":
        """As if the treatment had two levels.

        A test spends a degree of freedom on each level, though many often miss a term alike.
        """
        treated = ~np.isin(self.weighting.target, untreated)
        weighting = replace(self.weighting, kind="binary", classes=2, target=treated * 1.0)
        chance = 1 - self.overlap.probabilities[:, list(untreated)].sum(axis=1)
        overlap = replace(self.overlap, probabilities=by_level(chance.clip(0, 1)))
        if len(self.outcomes) == 1:
            return View(self.outcomes, weighting, overlap)
        models, predictions = zip(*self.outcomes, strict=True)
        rows = [model.rows for model in models]
        outcome = replace(models[0], rows=np.any(rows, axis=0))
        return View([(outcome, np.select(rows, predictions))], weighting, overlap)

    def in_smaller_groups(self) -> Iterator[tuple["View", bool]]:
        """Where the levels are weighted within groups. With each, whether it is a minority.

        Among all the rows, the largest group drowns what only another has, or cancels it. A survey
        may oversample a group, which then has many rows and still little weight.
        """
        if (groups := self.overlap.groups) is None:
            return
        sizes, weights = self.overlap.rows.sum(axis=1), self.overlap.weights
        order = np.argsort(sizes, kind="stable")
        for group in order[sizes[order] >= _FEWEST_IN_A_GROUP]:
            own = weights * (groups.codes == group)
            share = min(sizes[group] / sizes.sum(), own.sum() / weights.sum())
            if group != order[-1] or (share < _OF_A_MINORITY and len(order) > 1):
                overlap = replace(self.overlap, weights=own)
                yield self._replace(overlap=overlap), bool(share < _OF_A_MINORITY)
