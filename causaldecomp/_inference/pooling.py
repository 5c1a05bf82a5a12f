"""Joins repeated splits, resamples and imputations into single estimates.

Each source of variance becomes one more score of the estimate. Whatever is computed from pooled
estimates afterwards, such as a share, therefore carries them all.
"""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from .._types import Array
from .design import Design
from .estimate import Estimate, Score, total

Name = TypeVar("Name", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Source:
    """One independent source of variance."""

    scale: float = 1.0
    design: Design | None = None
    between_imputations: bool = False


@dataclass(frozen=True, eq=False)
class Space:
    """What a score's entries stand for: a sample's rows, resamples, splits or imputations."""

    source: Source
    size: int
    positions: Array | None = None
    """For a sample's rows, where they stand in the data."""
    sample: int | None = None
    """And which of the data's samples that is."""


def place(estimates: Iterable[Estimate], source: Source, positions: Array, sample: int) -> None:
    """Say which rows of the data the scores of these new estimates belong to."""
    space = Space(source, len(positions), positions, sample)
    for estimate in estimates:
        for score in estimate.parts:
            score.space = space


def average(runs: Sequence[Mapping[Name, Estimate]], *, imputed: bool) -> dict[Name, Estimate]:
    """The mean over runs, with the variance between them added.

    Between splits that is the mean squared deviation; between imputations, Rubin's (1 + 1/m) B.
    """
    count = len(runs)
    if count == 1:
        return dict(runs[0])
    scale = (1 + 1 / count) / (count - 1) if imputed else 1 / count
    between = Space(Source(math.sqrt(scale), between_imputations=imputed), count)
    # The mean of the runs' variances is wanted, not the variance of a mean of independent runs.
    spaces = {score.space for run in runs for e in run.values() for score in e.parts}
    sources = {s.source: replace(s.source, scale=s.source.scale * math.sqrt(count)) for s in spaces}
    widened = {space: replace(space, source=sources[space.source]) for space in spaces}
    for score in {score for run in runs for e in run.values() for score in e.parts}:
        score.space = widened[score.space]
    stretch = math.sqrt(scale * count) - 1  # so that bootstrap draws have that variance too
    pooled = {}
    for name in runs[0]:
        if any(name not in run for run in runs):
            continue
        members = [run[name] for run in runs]
        mean = total(replace(member, draws=None) for member in members) / count
        values = np.array([member.value for member in members])
        deviations = values - values[0] - np.mean(values - values[0])
        draws = [
            member.draws + stretch * deviation
            for member, deviation in zip(members, deviations, strict=True)
            if member.draws is not None
        ]
        pooled[name] = Estimate(
            mean.value,
            {**mean.parts, Score(deviations, space=between): 1.0},
            np.concatenate(draws) if draws else None,
        )
    return pooled


def with_resamples(
    estimates: Mapping[Name, Estimate],
    shifts: Mapping[Name, Array],
    multipliers: Array | None,
) -> dict[Name, Estimate]:
    """Add the variance of refits, given as their distances from the full-sample estimate.

    Without `multipliers` the refits are bootstrap samples.
    """
    count = len(next(iter(shifts.values())))
    space = Space(Source(), count)
    found = {}
    for name, estimate in estimates.items():
        shift = shifts[name]
        if multipliers is None:
            root, draws = (shift - shift.mean()) / math.sqrt(count - 1), estimate.value + shift
        else:
            root, draws = shift * np.sqrt(multipliers), None
        found[name] = Estimate(
            estimate.value, {**estimate.parts, Score(root, space=space): 1.0}, draws
        )
    return found
