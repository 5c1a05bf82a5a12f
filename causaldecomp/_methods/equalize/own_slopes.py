"""The note on a covariate whose effect the outcome model takes to be the same in all groups.

A group has its own slope on the mediators. Where they follow a covariate, that slope takes up a
difference in the covariate's effect, and no test is sharp enough to rule that out.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..._engine.cautions import spelling
from ..._engine.cautions.untested import is_noisy
from ..._engine.sample import Sample
from ..._engine.weighting import effective_count
from ..._formula.grammar import Factor, Term, factors_of
from ..._inference.estimate import Estimate
from ..._notes import Note, NoteKind
from ..._nuisance.model import Model
from ..._types import Array
from .advice import how_to_add
from .columns import Columns
from .models import Pair

_LEAST_LEFT = 0.01
"""Of a covariate's variance, what the mediators are taken to leave."""


def untested_slopes(
    sample: Sample,
    model: Model,
    columns: Columns,
    weights: Array,
    noise: float,
    reductions: Mapping[Pair, Estimate],
) -> list[Note]:
    """`noise` is the residuals' spread."""
    by_group = _with_own_slopes(sample, model)
    names = columns.names[: -columns.of_groups]
    has_own = np.array([name in by_group for name in names], bool)
    moves = columns.moves[: len(names)]
    common = np.flatnonzero(~moves & ~has_own)
    if not (len(common) and (moves & has_own).any()):
        return []
    groups, values = sample.groups.codes[columns.rows], columns.values[: len(names)]
    is_baseline = ~moves & ~columns.confounds[: len(names)]
    for (a, b), reduction in reductions.items():
        own, theirs = values[:, groups == a], values[:, groups == b]
        if own.shape[1] <= len(names) or not theirs.shape[1]:
            continue
        taken_up = _taken_up(own, theirs.mean(axis=1), moves, is_baseline)[common]
        of_a = weights[sample.in_group(a)]
        of_slope = noise * math.sqrt((1 - of_a.sum() / weights.sum()) / effective_count(of_a))
        if is_noisy(of_slope * taken_up.max(), sample.rough_error(reduction)):
            return [_note(sample, names[common[taken_up.argmax()]])]
    return []


def _with_own_slopes(sample: Sample, model: Model) -> set[str]:
    """The variables that the model multiplies by the group, as a formula would have them."""
    group = set(factors_of([sample.group_term, sample.roles.group]))
    factors = factors_of(term for term in model.features.terms if term.members & group)
    inside = map(Factor.column, sample.columns_of(map(Term.of, factors)))
    return {spelling.spelled(factor) for factor in (*factors, *inside)}


def _taken_up(own: Array, means_of_b: Array, moves: Array, is_baseline: Array) -> Array:
    """For each variable, the bias from a slope of one on what the mediators leave of it.

    `own` has a row for each variable in group a. Over all the groups, each has a mean of zero.
    """
    covariance, means = np.cov(own), own.mean(axis=1)

    def slopes_on(given: Array) -> Array:
        return np.linalg.lstsq(covariance[given][:, given], covariance[given], rcond=1e-6)[0]

    on_baseline, on_mediators = slopes_on(is_baseline), slopes_on(moves)
    of_a, of_b = (each - each[is_baseline] @ on_baseline for each in (means, means_of_b))
    shifts = np.where(moves, of_b, of_a) - means  # from a's rows to the equalized population
    left = covariance.diagonal() - (on_mediators * covariance[moves]).sum(axis=0)
    biases = shifts - shifts[moves] @ on_mediators
    return np.asarray(np.abs(biases) / np.sqrt(left.clip(_LEAST_LEFT)))


def _note(sample: Sample, name: str) -> Note:
    term = spelling.by_group(sample.roles.group, name)
    text = (
        f"The outcome model gives {name} the same effect in all groups. A difference that is too "
        "small to detect would pass for a mediator's, and can put the reduction and remaining "
        f"outside their intervals. {term} allows for one, and widens them. "
        f"{how_to_add(sample, term, None)}."
    )
    return Note(NoteKind.UNTESTED_TERM, text, serious=False)
