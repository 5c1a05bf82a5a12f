"""The note on a term that the outcome model of `equalize` misses.

No second model makes up for it, so a slight term can already matter, and all the rows test it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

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
_LEAST_ROWS, _SHARE_OF_ROWS = 5000, 1 / 4
_MOST_LEVELS, _MOST_OF_FACTORS = 8, 24


class _Source(NamedTuple):
    """A column on all the rows: a number, a factor's codes, or whether they are one `level`."""

    values: Array
    level: int | None = None

    def on(self, rows: Array | slice = slice(None)) -> Array:
        return self.values[rows] if self.level is None else self.values[rows] == self.level


@dataclass(frozen=True)
class _Columns:
    """Those of the numbers, the factors and the groups that change."""

    sources: list[_Source]
    values: Array
    """A row for each: standardized, on some of the sample's rows."""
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
        of_factors = list(islice(_of_factors(sample, terms), _MOST_OF_FACTORS))
        members = [source for _, source in of_factors]
        members += [_Source(sample.groups.codes, a) for a in changed]
        sources = [_Source(form.as_number(variables[factor])) for factor in factors] + members
        factors += [factor for factor, _ in of_factors]
        names = [form.spelled(factor) for factor in factors]
        names += [form.spelled_term(roles.group)] * len(changed)
        moves = [bool(variables.columns_of([f]) & _mediating(sample)) for f in factors]
        others = (form.standardized(each.on(rows)) for each in members)
        values = np.array([*numbers, *others], numbers.dtype)
        is_number = np.arange(len(names)) < len(numbers)
        moved = np.array(moves + [False] * len(changed))
        return cls(sources, values, names, moved, is_number, len(changed))

    def products(self, first: Array, second: Array, rows: Array) -> list[Array]:
        """On all the sample's rows. `rows` are those of the `values`."""
        whole = {at: form.standardized(self.sources[at].on(), rows) for at in {*first, *second}}
        return [whole[i] * whole[j] for i, j in zip(first, second, strict=True)]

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


def _of_factors(sample: Sample, terms: Terms) -> Iterator[tuple[Factor, _Source]]:
    """Each factor's trend over its levels, which are often in order, and then single levels."""
    variables = {factor: sample.variables[factor] for factor in factors_of(terms)}
    wide = {f: v for f, v in variables.items() if is_labels(v) and len(v.categories) > 2}
    for factor, values in wide.items():
        yield factor, _Source(values.codes)
    for factor, values in wide.items():
        if len(values.categories) <= _MOST_LEVELS:
            for level in range(len(values.categories)):
                yield factor, _Source(values.codes, level)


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
    fitted = form.Fitted(model, model.target, fit(model.features.values))
    first, second, critical = columns.pairs()
    rough = form.screened([fitted.on(rows, weights)], columns.values)[first, second] / critical
    screen = _SCREEN * len(rows) / len(used)
    shortlist = [at for at in np.argsort(-rough)[:_SHORTLIST] if rough[at] > screen]
    if not shortlist:
        return []
    first, second = first[shortlist], second[shortlist]
    products = columns.products(first, second, rows)

    some = rows[form.examined(weights[rows])]
    equation = fitted.on(some, weights)
    rest, projection = form.left_by(equation, np.array([p[some] for p in products]))
    scores, chi_squares = form.on_all_rows(
        fitted, weights, products, (rest, projection), sample.dependent
    )
    missed = chi_squares > critical[shortlist]
    if not missed.any():
        return []
    share = equation.weights.sum() / weights.sum()
    information = rest**2 @ (equation.weights * equation.curvature) / share
    coefficients = missed * scores / (information + 1e-300)
    biases = np.zeros(len(shortlist))
    for (a, b), reduction in reductions.items():
        partners = _partners(sample.groups.codes[rows], weights[rows], chances[rows], a, b)
        if partners is None:
            continue
        own, other = partners
        swapped = np.where(columns.moves, columns.values.T[other], columns.values.T[own])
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
