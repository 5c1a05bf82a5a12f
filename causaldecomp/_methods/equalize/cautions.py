"""The note on a term that the outcome model of `equalize` misses."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from ..._engine.cautions import form
from ..._engine.sample import Sample
from ..._formula.grammar import factors_of
from ..._formula.variables import Setting
from ..._inference.estimate import Estimate
from ..._notes import LARGE_BIAS, Note, NoteKind
from ..._nuisance.fit import Fit
from ..._nuisance.model import Model
from ..._types import Array
from .models import Pair

_SHORTLIST, _SCREEN, _FALSE_ALARMS = 4, 1.5, 0.01


def missed_by_outcome(
    sample: Sample,
    model: Model,
    fit: Fit,
    weights: Array,
    chances: Array,
    reductions: Mapping[Pair, Estimate],
) -> list[Note]:
    """A square or product that the outcome model misses, and that equalizing would change.

    Its coefficient is one Newton step from zero. The bias is that, times how far the part of it
    that the model leaves moves when a's rows take the mediators of b's.
    """
    roles, rows = sample.roles, form.examined(weights)
    terms = (*roles.explaining, *roles.adjusting, *roles.within)
    factors, columns = form.covariates_of(sample, terms, rows)
    names = [form.spelled(factor) for factor in factors]
    changed = sorted({a for a, _ in reductions})
    in_groups = np.column_stack([sample.groups.codes[rows] == a for a in changed])
    columns = np.column_stack([*columns.T, in_groups - in_groups.mean(axis=0)])
    names += [":".join(map(form.spelled, roles.group.factors))] * len(changed)
    equation = form.equation_of(
        model, model.target[rows], fit(model.features.values[rows]), rows, weights[rows]
    )
    first, second = np.triu_indices(len(factors), m=columns.shape[1])
    rough = form.screened([equation], columns)[first, second]
    shortlist = [at for at in np.argsort(-rough)[:_SHORTLIST] if rough[at] > _SCREEN**2]
    if not shortlist:
        return []
    critical = special.chdtri(1, _FALSE_ALARMS / len(first))
    first, second = first[shortlist], second[shortlist]
    rest, projection = form.left_by(equation, columns[:, first] * columns[:, second], rows)
    clusters = None if sample.clusters is None else sample.clusters[rows]
    missed = form.chi_squares(equation, rest, clusters) > critical
    if not missed.any():
        return []
    information = (equation.weights * equation.curvature) @ rest**2
    coefficients = missed * (equation.scores @ rest) / (information + 1e-300)
    mediating = roles.columns_of(roles.explaining) - roles.columns_of([roles.group, *roles.within])
    moves = [bool(sample.variables.columns_of([f]) & mediating) for f in factors]
    moves += [False] * len(changed)
    biases = np.zeros(len(shortlist))
    for (a, b), reduction in reductions.items():
        partners = _partners(sample.groups.codes[rows], weights[rows], chances[rows], a, b)
        if partners is None:
            continue
        own, other = partners
        swapped = np.where(moves, columns[other], columns[own])
        values = model.features.at(_mediators_of(sample, mediating, rows[other]), rows[own])
        left = swapped[:, first] * swapped[:, second] - values @ projection
        shifts = left * form.curvature(model, fit(values))[:, None]
        luck = shifts.std(axis=0) / np.sqrt(min(len(set(own)), len(set(other))))
        bias = np.abs(coefficients) * np.maximum(np.abs(shifts.mean(axis=0)) - luck, 0)
        biases = np.maximum(biases, bias / (sample.rough_error(reduction) + 1e-300))
    worst = int(biases.argmax())
    if biases[worst] < LARGE_BIAS:
        return []
    one, another = names[first[worst]], names[second[worst]]
    text = (
        f"The outcome model would fit better with {form.product(one, another)}, on which the "
        "groups differ. This estimator rests on that model alone, so the reduction and what "
        'remains are biased, and their intervals do not allow for it. Use estimator="dr"'
    )
    if one == another:
        text += ", or add the term to the formula"
    elif model.kind != "signal":  # the regression estimator takes no formulas
        text += ', or give formulas["outcome"] with that term'
    return [Note(NoteKind.MISSED_TERM, f"{text}.")]


def _partners(
    groups: Array, weights: Array, chances: Array, a: int, b: int
) -> tuple[Array, Array] | None:
    """Rows of a and of b, standardized, and paired so that their baseline covariates are alike."""
    count, found = len(groups), []
    shuffled = np.random.default_rng(0).permutation(count)  # ties must not follow the file's order
    order = shuffled[np.argsort((chances[:, a] - chances[:, b])[shuffled], kind="stable")]
    for g in (a, b):
        own = order[groups[order] == g]
        if not len(own):
            return None
        mass = np.cumsum(weights[own] / np.maximum(chances[own, g], 1e-3))
        found.append(own[np.searchsorted(mass, (np.arange(count) + 0.5) / count * mass[-1])])
    return found[0], found[1]


def _mediators_of(sample: Sample, columns: set[str], rows: Array) -> Setting:
    variables = sample.variables
    own = [f for f in factors_of(sample.roles.explaining) if variables.columns_of([f]) <= columns]
    return Setting(
        {f: variables[f][rows] for f in own}, {n: variables.columns[n].array[rows] for n in columns}
    )
