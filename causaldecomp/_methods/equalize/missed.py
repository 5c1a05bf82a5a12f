"""The note on a term that the outcome model of `equalize` misses.

No second model makes up for it, so a slight term can already matter, and many rows are examined.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import special

from ..._engine.cautions import form
from ..._engine.sample import Sample
from ..._formula.grammar import Factor, Terms, factors_of
from ..._formula.variables import Setting, is_labels
from ..._inference.estimate import Estimate
from ..._notes import LARGE_BIAS, Note, NoteKind
from ..._nuisance.fit import Fit
from ..._nuisance.model import Model
from ..._types import Array
from .models import Pair

_SHORTLIST, _FALSE_ALARMS = 4, 0.01
_SCREEN = 0.7
"""Of its critical chi-square, what a candidate must reach as if the model had no other terms."""
_LEAST_ROWS, _SHARE_OF_ROWS = 10_000, 1 / 4
_MOST_LEVELS, _MOST_OF_FACTORS = 8, 24


@dataclass(frozen=True)
class _Columns:
    """Those of the numbers, the factors and the groups that change, centred."""

    values: Array
    names: list[str]
    moves: Array
    """Whether equalizing changes it."""
    is_number: Array
    of_groups: int
    """How many, at the end, are of groups."""

    @classmethod
    def of(cls, sample: Sample, rows: Array, changed: list[int]) -> "_Columns":
        roles, variables = sample.roles, sample.variables
        terms = (*roles.explaining, *roles.adjusting, *roles.within)
        factors, numbers = form.covariates_of(sample, terms, rows)
        of_factors = list(islice(_of_factors(sample, terms, rows), _MOST_OF_FACTORS))
        members = [column for _, column in of_factors]
        members += [sample.groups.codes[rows] == a for a in changed]
        factors += [factor for factor, _ in of_factors]
        names = [form.spelled(factor) for factor in factors]
        names += [form.spelled_term(roles.group)] * len(changed)
        moves = [bool(variables.columns_of([f]) & _mediating(sample)) for f in factors]
        values = np.array([*numbers.T, *(each - each.mean() for each in members)]).T
        is_number = np.arange(len(names)) < len(numbers.T)
        return cls(values, names, np.array(moves + [False] * len(changed)), is_number, len(changed))

    def pairs(self) -> tuple[Array, Array, Array]:
        """Those to multiply, with the chi-square that each product must reach.

        A mediator's effect is likeliest to differ by group, so those few are a family of their own.
        """
        count = len(self.names)
        first, second = np.triu_indices(count - self.of_groups, m=count)
        names = np.array(self.names)
        differ = (names[first] != names[second]) | self.is_number[first]
        first, second = first[differ], second[differ]
        by_group = self.moves[first] & (second >= count - self.of_groups)
        family = np.where(by_group, by_group.sum(), len(first))
        return first, second, special.chdtri(1, _FALSE_ALARMS / family)


def _of_factors(sample: Sample, terms: Terms, rows: Array) -> Iterator[tuple[Factor, Array]]:
    """Each factor's trend over its levels, which are often in order, and then single levels."""
    variables = {factor: sample.variables[factor] for factor in factors_of(terms)}
    wide = {f: v for f, v in variables.items() if is_labels(v) and len(v.categories) > 2}
    for factor, values in wide.items():
        yield factor, values.codes[rows] / len(values.categories)
    for factor, values in wide.items():
        if len(values.categories) <= _MOST_LEVELS:
            codes = values.codes[rows]
            yield from ((factor, codes == level) for level in range(len(values.categories)))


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
    used = np.flatnonzero(weights > 0)
    rows = form.spaced(used, max(_LEAST_ROWS, int(_SHARE_OF_ROWS * len(used))))
    columns = _Columns.of(sample, rows, sorted({a for a, _ in reductions}))
    predicted = fit(model.features.values[rows])
    equation = form.equation_of(model, model.target[rows], predicted, rows, weights[rows])
    first, second, critical = columns.pairs()
    rough = form.screened([equation], columns.values)[first, second] / critical
    shortlist = [at for at in np.argsort(-rough)[:_SHORTLIST] if rough[at] > _SCREEN]
    if not shortlist:
        return []
    first, second = first[shortlist], second[shortlist]
    products = columns.values[:, first] * columns.values[:, second]
    rest, projection = form.left_by(equation, products, rows)
    clusters = None if sample.clusters is None else sample.clusters[rows]
    missed = form.chi_squares(equation, rest, clusters) > critical[shortlist]
    if not missed.any():
        return []
    information = (equation.weights * equation.curvature) @ rest**2
    coefficients = missed * (equation.scores @ rest) / (information + 1e-300)

    some = form.examined(weights[rows])
    rows, standardized = rows[some], columns.values[some]
    biases = np.zeros(len(shortlist))
    for (a, b), reduction in reductions.items():
        partners = _partners(sample.groups.codes[rows], weights[rows], chances[rows], a, b)
        if partners is None:
            continue
        own, other = partners
        swapped = np.where(columns.moves, standardized[other], standardized[own])
        values = model.features.at(_mediators_of(sample, rows[other]), rows[own])
        left = swapped[:, first] * swapped[:, second] - values @ projection
        shifts = left * form.curvature(model, fit(values))[:, None]
        luck = shifts.std(axis=0) / np.sqrt(min(len(set(own)), len(set(other))))
        bias = np.abs(coefficients) * np.maximum(np.abs(shifts.mean(axis=0)) - luck, 0)
        biases = np.maximum(biases, bias / (sample.rough_error(reduction) + 1e-300))
    worst = int(biases.argmax())
    if biases[worst] < LARGE_BIAS:
        return []
    return [_note(model, columns.names[first[worst]], columns.names[second[worst]])]


def _note(model: Model, one: str, another: str) -> Note:
    text = (
        f"The outcome model would fit better with {form.product(one, another)}, on which the "
        "groups differ. This estimator rests on that model alone, so the reduction and what "
        'remains are biased, and their intervals do not allow for it. Use estimator="dr"'
    )
    if one == another:
        text += ", or add the term to the formula"
    elif model.kind != "signal":  # the regression estimator takes no formulas
        text += ', or give formulas["outcome"] with that term'
    return Note(NoteKind.MISSED_TERM, f"{text}.")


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


def _mediating(sample: Sample) -> set[str]:
    """The columns that equalizing changes."""
    roles = sample.roles
    return roles.columns_of(roles.explaining) - roles.columns_of([roles.group, *roles.within])


def _mediators_of(sample: Sample, rows: Array) -> Setting:
    variables, columns = sample.variables, _mediating(sample)
    own = [f for f in factors_of(sample.roles.explaining) if variables.columns_of([f]) <= columns]
    return Setting(
        {f: variables[f][rows] for f in own}, {n: variables.columns[n].array[rows] for n in columns}
    )
