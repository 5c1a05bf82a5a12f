"""Section 7: cuts a numeric treatment into versions, none of which straddles two arms."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ... import _limits
from ..._engine.options import Options
from ..._engine.sample import Sample
from ..._engine.weighting import effective_count
from ..._formula.grammar import Term
from ..._formula.levels import Levels
from ..._formula.variables import Variables, is_labels
from ..._messages import CausalDecompError, check_count, is_number
from ..._types import Array

TREATED, CONTROL, NEITHER = 0, 1, 2
_ATOM = 0.05
_MOST_BINS, _MOST_BINS_FOR_PREDICTIONS = 40, 20
_FEW_BINS = 3
_ROWS_FOR_A_CELL = 20
_ROWS_FOR_A_COEFFICIENT = 10
_FEWEST_ROWS = 5
_PASSES = 4
_VERY_UNEQUAL = 1.5
"""The weights' design effect from which effective rows count. Below it, they are as copies."""
_SHARE_OVER_BOUND = 4
"""A bin's share of a group is this many times `trim` or `clip`, so that few rows reach those."""


@dataclass(frozen=True)
class _Doses:
    """The treatment's distinct values, in order."""

    points: Array
    mass: Array
    arm: Array
    atoms: Array


def partition(
    sample: Sample, options: Options, values: Levels, arm: Array, bins: Any
) -> tuple[Levels, Array]:
    """The versions, and the arm of each. Atoms stay apart, and the rest is cut into bins."""
    points = np.array(values.labels, dtype=float)
    mass = np.bincount(values.codes, sample.weights) / sample.weights.sum()
    atoms = (mass >= _ATOM) | ((points == 0) & (mass >= _ATOM / 5))
    atoms &= mass > 2 * np.median(mass)
    doses = _Doses(points, mass, arm, atoms)
    if bins is None and sample.supplied:
        # Predictions need versions that the user can know beforehand.
        bins = min(math.ceil(len(points) ** 0.25), _MOST_BINS_FOR_PREDICTIONS)
    if bins is None:
        piece = _Default(sample, options, values, doses).pieces()
    else:
        piece = np.arange(len(points))
        piece[~atoms] = len(points) + (
            _of_equal_weight(mass[~atoms], arm[~atoms], bins)
            if is_number(bins)
            else _between_edges(values.name, points[~atoms], bins)
        )
    _, first, version = np.unique(piece * 3 + arm, return_index=True, return_inverse=True)
    version = np.argsort(np.argsort(first))[version]
    spans = [(points[version == at].min(), points[version == at].max()) for at in range(len(first))]
    for digits in (3, 6, 17):
        labels = tuple(
            f"{low:.{digits}g}" + f" to {high:.{digits}g}" * bool(high > low) for low, high in spans
        )
        if len(set(labels)) == len(labels):
            break
    return Levels(values.name, version[values.codes], labels), arm[np.sort(first)]


def _of_equal_weight(mass: Array, arm: Array, count: int) -> Array:
    check_count("bins", count, 1)
    piece = np.zeros(len(mass), dtype=int)
    for side in np.unique(arm):
        own = arm == side
        share = max(round(count * mass[own].sum() / mass.sum()), 1)
        piece[own] = np.floor(_ranks(mass[own]) * share + 1e-9)
    return piece


def _ranks(mass: Array) -> Array:
    return np.asarray((np.cumsum(mass) - mass / 2) / mass.sum())


def _between_edges(name: str, points: Array, bins: Any) -> Array:
    listed = list(bins) if np.iterable(bins) else []
    if len(listed) < 2 or not all(map(is_number, listed)) or not (np.diff(listed) > 0).all():
        raise CausalDecompError(f"`bins` must be a count or increasing edges; got {bins!r}.")
    if len(points) and (points.min() < listed[0] or points.max() > listed[-1]):
        raise CausalDecompError(
            f"{name} runs from {points.min():g} to {points.max():g}, beyond the edges in `bins`. "
            "Widen them; float('inf') is allowed."
        )
    return np.searchsorted(listed[1:], points)


class _Default:
    """Cuts one bin at a time where that most narrows the doses, while the rows can bear it.

    Bins of equal weight would leave a skewed dose's long tail in one, and with it most of the bias.
    A bin is an array of positions among the distinct doses.
    """

    def __init__(self, sample: Sample, options: Options, values: Levels, doses: _Doses) -> None:
        self._doses, size = doses, len(doses.points)
        counted = _originals(sample, values, ~doses.atoms[values.codes])
        groups = [sample.in_group(code) for code in sample.compared]
        self._rows = np.column_stack(
            [np.bincount(values.codes[own & counted], minlength=size) for own in groups]
        )
        masses, squares = (
            np.column_stack([np.bincount(values.codes[own], each[own], size) for own in groups])
            for each in (sample.weights, sample.weights**2)
        )
        self._shares = masses / masses.sum(axis=0)
        self._squared_shares = squares / masses.sum(axis=0) ** 2
        self._counts_effective_rows = any(
            own.sum() > _VERY_UNEQUAL * effective_count(sample.weights[own]) for own in groups
        )
        self._coefficients = len(sample.groups.labels) + sum(
            _width(term, sample.variables) for term in sample.roles.adjusting
        )
        self._least_share = _SHARE_OVER_BOUND * max(options.trim or 0, options.clip or 0)
        # Width is measured in doses and in ranks, for the response may be steepest at either end.
        scales = np.column_stack([doses.points, _ranks(doses.mass)])
        rest = doses.mass * ~doses.atoms / doses.mass[~doses.atoms].sum()
        scales -= rest @ scales
        spread = np.sqrt(rest @ scales**2)
        self._scales = scales / np.where(spread > 0, spread, 1)

    def pieces(self) -> Array:
        """For each distinct dose, a number that those of one version share."""
        doses, piece = self._doses, np.zeros(len(self._rows), dtype=int)
        atoms = [np.array([at]) for at in np.flatnonzero(doses.atoms)]
        most = min(_MOST_BINS, _limits.MULTINOMIAL_COEFFICIENTS // self._coefficients - len(atoms))
        bins = self._cut(most)
        if self._counts_effective_rows and len(bins) < _FEW_BINS:
            self._counts_effective_rows = False  # thin bins mislead less than so few
            bins = self._cut(min(most, _FEW_BINS))
        for number, members in enumerate(self._without_thin([*atoms, *bins])):
            piece[members] = number
        return piece

    def _cut(self, most: int) -> list[Array]:
        doses = self._doses
        bins = [
            np.flatnonzero(~doses.atoms & (doses.arm == side))
            for side in np.unique(doses.arm[~doses.atoms])
        ]
        # With the cube root of the rows, the bias falls faster than the standard error.
        to_cut = np.flatnonzero(~doses.atoms & (doses.arm != NEITHER))
        count = min(math.ceil(self._rows_up_to(to_cut)[-1:].sum() ** (1 / 3)), most)
        cuts = [self._best_cut(each) for each in bins]
        while len(bins) < count and max(cuts)[0] > 0:
            best = cuts.index(max(cuts))
            halves = np.split(bins.pop(best), [cuts.pop(best)[1]])
            bins += halves
            cuts += map(self._best_cut, halves)
        return self._settled(bins)

    def _settled(self, bins: list[Array]) -> list[Array]:
        """Move each edge to its best place between its neighbours.

        An early cut can leave a tail too thin to cut again, yet wider than it need be.
        """
        arm = self._doses.arm
        bins = sorted(bins, key=lambda members: (arm[members[0]], members[0]))
        for at in list(range(len(bins) - 1)) * _PASSES:
            if arm[bins[at][0]] == arm[bins[at + 1][0]]:
                both = np.concatenate(bins[at : at + 2])
                gain, cut = self._best_cut(both)
                if gain > 0:
                    bins[at : at + 2] = np.split(both, [cut])
        return bins

    def _best_cut(self, members: Array) -> tuple[float, int]:
        """The fall in the sum of squares within bins, and how many doses lie below the cut."""
        allowed = self._suffice(members) & self._suffice(members[::-1])[::-1]
        if self._doses.arm[members[0]] == NEITHER or not allowed.any():
            return 0.0, 0
        mass, scales = self._doses.mass[members], self._scales[members]
        centred = scales - mass @ scales / mass.sum()
        sums = np.cumsum(mass[:, None] * centred, axis=0)[:-1]
        below, above = np.cumsum(mass)[:-1], np.cumsum(mass[::-1])[-2::-1]
        # Rounded, so that the weights' unit cannot decide between equal cuts.
        gains = np.round(allowed * (sums**2).sum(axis=1) * (1 / below + 1 / above), 12)
        return float(gains.max()), int(gains.argmax()) + 1

    def _suffice(self, members: Array) -> Array:
        """Whether the first dose, the first two and so on, short of all, can make a bin."""
        rows = self._rows_up_to(members[:-1])
        shares = np.cumsum(self._shares[members[:-1]], axis=0)
        return np.asarray(
            (rows.min(axis=1) >= _ROWS_FOR_A_CELL)
            & (rows.sum(axis=1) >= _ROWS_FOR_A_COEFFICIENT * self._coefficients)
            & (shares.min(axis=1) >= self._least_share - 1e-12)
        )

    def _rows_up_to(self, members: Array) -> Array:
        """What each group's rows count as, with the first dose, the first two and so on."""
        rows = np.cumsum(self._rows[members], axis=0)
        if not self._counts_effective_rows:
            return rows
        shares = np.cumsum(self._shares[members], axis=0)
        squares = np.cumsum(self._squared_shares[members], axis=0)
        # Rounded, so that the weights' unit cannot decide whether a bin has enough.
        return np.asarray(np.minimum(rows, np.round(shares**2 / (squares + 1e-300), 6)))

    def _without_thin(self, versions: list[Array]) -> list[Array]:
        """Join each version that a compared group almost lacks to the nearest in its arm."""
        doses = self._doses

        def centre(members: Array) -> float:
            return float(np.average(doses.points[members], weights=doses.mass[members]))

        kept: list[Array] = []
        while versions:
            own = versions.pop()
            side = doses.arm[own[0]]
            others = [
                (abs(centre(other) - centre(own)), pile, at)
                for pile in (versions, kept)
                for at, other in enumerate(pile)
                if doses.arm[other[0]] == side
            ]
            if others and side != NEITHER and self._rows[own].sum(axis=0).min() < _FEWEST_ROWS:
                _, pile, at = min(others, key=lambda each: each[0])
                pile[at] = np.append(pile[at], own)
            else:
                kept.append(own)
        return kept


def _originals(sample: Sample, values: Levels, to_cut: Array) -> Array:
    """The rows that are no copy of an earlier one, so that repeating rows is as weighting them.

    Where doses and outcomes both take few values, rows coincide by chance, and all of them count.
    """
    rows = pd.DataFrame({"y": sample.outcome, "dose": values.codes, "group": sample.groups.codes})
    original = ~rows.duplicated().to_numpy()
    distinct = rows[original & to_cut]
    if 2 * distinct.nunique().max() <= len(distinct):
        return np.ones(sample.size, dtype=bool)
    return np.asarray(original | ~to_cut)


def _width(term: Term, variables: Variables) -> int:
    """About how many coefficients a term has."""
    columns = (variables[factor] for factor in term.factors)
    return math.prod(
        len(each.categories) - 1 if is_labels(each) else math.prod(each.shape[1:])
        for each in columns
    )
