"""The bias that bins leave where the groups' doses differ within them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ..._engine.sample import Sample
from ..._formula.levels import Levels
from ..._inference.estimate import Estimate, Population, accumulate, total
from ..._notes import Note, NoteKind
from ..._types import Array

_MATTERS = {"effect_heterogeneity": 0.4, "average_targeting": 0.75}
"""Biases in standard errors. With these, 95% intervals cover 93% and 88% of the time."""
_EVIDENT = 2.0
"""A bias within this many of its own standard errors may be chance, which the intervals carry."""


@dataclass(frozen=True)
class Bins:
    """One fit's view of the doses inside its versions."""

    sample: Sample
    versions: Levels
    doses: Array
    weights: Array
    propensity: Array
    outcomes: Mapping[int, Array]

    def notes(
        self, pair: tuple[int, int], shares: Mapping[int, float], terms: Mapping[str, Estimate]
    ) -> list[Note]:
        """`shares` has each version's share of its arm, negative in the control arm."""
        return self._of_bias(pair, shares, terms) or self._of_whole_arms(shares)

    def _of_whole_arms(self, codes: Collection[int]) -> list[Note]:
        """There targeting is zero with no error, whatever the rows can show of a bias."""
        if len(codes) > 2 or not any(np.ptp(self.doses[self.versions.codes == c]) for c in codes):
            return []
        text = (
            f"Each arm is a single bin of {self.versions.name}, so the targeting terms are zero by "
            "construction, and any targeting passes for effect heterogeneity. If the rows allow, "
            "give bins= a count that splits an arm."
        )
        return [Note(NoteKind.COARSE_BINS, text)]

    def _of_bias(
        self, pair: tuple[int, int], shares: Mapping[int, float], terms: Mapping[str, Estimate]
    ) -> list[Note]:
        bias = total(share * self._gap(code, pair) for code, share in shares.items())
        size = abs(bias.value)
        if size <= max(_EVIDENT * self.sample.rough_error(bias), 1e-9 * self.sample.outcome.std()):
            return []
        errors = {term: self.sample.rough_error(terms[term]) for term in _MATTERS}
        if all(size < limit * errors[term] for term, limit in _MATTERS.items()):
            return []
        comparison = self.sample.comparison(*pair)
        text = (
            f"In {comparison}, the groups' values of {self.versions.name} still differ within its "
            f"bins, which passes for effect heterogeneity. That adds about {bias.value:.2g} to "
            f"effect_heterogeneity, whose standard error is {errors['effect_heterogeneity']:.2g}, "
            "and takes as much from the targeting terms. If the rows allow, give bins= a larger "
            "count, or edges that split the widest bins."
        )
        return [Note(NoteKind.COARSE_BINS, text, subject=comparison)]

    def _gap(self, code: int, pair: tuple[int, int]) -> Estimate:
        """How much of a version's μ(a) − μ(b) is due to the doses within it.

        The outcome model's residuals are regressed on the dose and its square within the groups,
        and that curve is averaged over each group's doses, weighted to the group's covariates.
        """
        groups = self.sample.groups.codes
        rows = np.flatnonzero((self.versions.codes == code) & (self.weights > 0))
        rows = rows[np.isin(groups[rows], pair)]
        doses, weights = self.doses[rows], self.weights[rows]
        sides = [groups[rows] == group for group in pair]
        if not all(side.any() for side in sides) or np.ptp(doses) == 0:
            return Estimate(0.0)
        standard = (doses - doses.mean()) / doses.std()
        powers = np.column_stack([standard, standard**2])
        residuals = self.sample.outcome[rows] - self.outcomes[code][rows]
        centred = powers.copy()
        for side in sides:
            centred[side] -= np.average(powers[side], axis=0, weights=weights[side])
            residuals[side] -= np.average(residuals[side], weights=weights[side])
        weighted = centred.T * weights
        solver = np.linalg.pinv(weighted @ centred, rcond=1e-10) @ weighted
        coefficients = solver @ residuals
        errors = solver * (residuals - centred @ coefficients)
        balanced = weights / np.maximum(self.propensity[rows, code], 1e-12)
        a, b = (Population(balanced, side) for side in sides)
        gap = total(
            Estimate.of(coefficient, error) * (a.mean(power) - b.mean(power))
            for coefficient, error, power in zip(coefficients, errors, powers.T, strict=True)
        )
        return Estimate.of(gap.value, accumulate(gap.parts.items(), len(rows)), rows)
