"""Ñopo's decomposition, by exact matching on the characteristics."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..._engine.sample import A, B
from ..._inference.estimate import Estimate, Population, accumulate
from ..._notes import MUCH_LARGER, TOO_NARROW, Note, NoteKind
from ..._nuisance.crossfit import Fitter
from ..._types import Array
from . import equations
from .averages import Members
from .equations import Means, Terms
from .measures import MEAN, Batch
from .models import GivenCharacteristics, Models
from .split import Split, means_of
from .targets import Target

_NEGLIGIBLE = 0.05
"""A standard error, over the total's."""
_NONE = 1e-6
"""Of a weight that is left, as a share."""
_FEW_EXPECTED = 3
"""A cell where fewer rows of a group are to be expected lacks them by chance one time in twenty."""


class Matching(Split):
    """θ averages the reference group's cell means over the other's matched rows.

    Robust errors are those of deleting each row or cluster, which loses a cell if it is its group's
    last there.
    """

    def __init__(
        self, models: Models, given: GivenCharacteristics, groups: Sequence[Members], fitter: Fitter
    ) -> None:
        super().__init__(models, given, groups, fitter)
        assert given.cells is not None
        self._cells = given.cells
        self._is_matched = self._cells.matched(fitter.weights)
        self._matched = [
            Members(
                Population(groups[g].weights * self._is_matched).weights,
                fitter.values_only,
                partial(self._with_lost_cells, g) if fitter.robust else None,
            )
            for g in (B, A)
        ]
        own = self._matched[self.reference].weights
        self._within_cell = own / np.maximum(self._cells.totals(own), 1e-300)
        self.predictions["group"] = self._cells.chance_of_a(fitter.weights)

    @cached_property
    def weights(self) -> Array:
        return np.asarray(self._within_cell * self._cells.totals(self._matched[self.other].weights))

    @property
    def compared(self) -> Array:
        return np.asarray(self.fitter.weights * self._is_matched)

    def terms(self, batch: Batch, means: Sequence[Means]) -> list[Terms]:
        found = [
            equations.matching(everyone, matched, theta, reference_is_a=self.reference == A)
            for everyone, matched, theta in zip(
                means, means_of(batch, self._matched), batch.of(self), strict=True
            )
        ]
        options = self.models.options
        is_default = options.vcov == "influence" and not (options.refits or self.fitter.robust)
        if MEAN in batch.measures and self.fitter.describes:
            if is_default:
                self._check_errors(Batch(batch.measuring, [MEAN]), means[0], found[0])
            self.notes += self._unmatched_by_chance(batch.measuring.target(MEAN).values, found[0])
        return found

    def means(self, targets: Sequence[Target]) -> list[Estimate]:
        return [self._theta(target) for target in targets]

    def by_group(self) -> dict[tuple[str, int], Estimate]:
        matched, found = self._is_matched.astype(float), {}
        for g in (A, B):
            found["matched", g] = share = self.groups[g].mean(matched)
            if self.fitter.robust:
                lost = self._lost_with_the_last(1 - g, self.groups[g].weights)
                found["matched", g] = share + Estimate.of(0, lost)
        return found

    def _theta(self, target: Target) -> Estimate:
        cell_means = self._cells.totals(self._within_cell * target.values)
        theta = self._matched[self.other].mean(cell_means)
        if self.fitter.values_only:
            return theta
        scores = self.weights * (target.values - cell_means)
        if self.fitter.robust:
            others = 1 - self._cells.own_totals(self._within_cell)
            scores /= np.where(others > _NONE, others, 1)  # a cell's last has no residual in sum
        theta = target.carried(theta + Estimate.of(0, scores), self.weights)
        return theta.merged(self.sample.size)

    def _with_lost_cells(self, group: int, mean: Estimate) -> Estimate:
        """The other group's last row in a cell takes all this group's rows there with it."""
        scores = accumulate(mean.parts.items(), self.sample.size)
        remaining = np.maximum(1 - self._cells.totals(self._matched[group].weights), _NONE)
        lost = self._lost_with_the_last(1 - group, scores) / remaining
        return Estimate.of(mean.value, scores + lost)

    def _lost_with_the_last(self, group: int, values: Array) -> Array:
        """Where a row or cluster is that group's last in a cell, the sum of the others' values."""
        cells = self._cells
        counts = cells.as_one(self._matched[group].weights > 0)
        is_last = np.round(cells.totals(counts)) == 1
        return np.asarray(is_last * counts * (cells.totals(values) - cells.own_totals(values)))

    def _unmatched_by_chance(self, outcome: Array, terms: Terms) -> list[Note]:
        """A longer sample would match such rows, and have other terms."""
        counts, moved = [self._cells.as_one(group.weights > 0) for group in self.groups], []
        for g, name in ((A, "unmatched_a"), (B, "unmatched_b")):
            expected = self._cells.totals(counts[g]) * counts[1 - g].sum() / counts[g].sum()
            weights = self.groups[g].weights * (~self._is_matched & (expected < _FEW_EXPECTED))
            part = weights @ (outcome - self._matched[g].weights @ outcome)
            if abs(part) > self.sample.rough_error(terms[name]):
                moved.append(name)
        if not moved:
            return []
        text = (
            f"Much of {' and '.join(moved)} comes from cells so small that they may lack the other "
            "group by chance. A larger sample would match them, and the intervals do not allow "
            "for that. Use fewer cells to learn where a group is really absent."
        )
        return [Note(NoteKind.UNMATCHED_BY_CHANCE, text, serious=False)]

    def _check_errors(self, batch: Batch, means: Means, terms: Terms) -> None:
        error = self.sample.rough_error
        negligible = _NEGLIGIBLE * error(terms["total"])
        if not negligible:  # the outcome is constant in each group
            return
        again = Matching(
            self.models, self.given, self.groups, replace(self.fitter, robust=True, known={})
        )
        (robust,) = again.terms(batch, [means])
        ratio, term = max(
            (error(robust[term]) / max(error(terms[term]), negligible), term)
            for term in ("explained", "unexplained")
        )
        if ratio > MUCH_LARGER:
            unit = "row" if self.sample.clusters is None else "cluster"
            text = (
                f"Many cells have only a {unit} or two of a group, which the standard errors do "
                f"not allow for. Robust ones are larger by {ratio - 1:.0%} for {term}. "
                f'{TOO_NARROW} Use vcov="robust", or fewer cells.'
            )
            self.notes.append(Note(NoteKind.THIN_CELLS, text))
