"""The default terms of the ratio model, whose odds are not log-linear even for normal data."""

from collections.abc import Sequence
from itertools import combinations_with_replacement, product
from math import inf
from typing import TypeGuard

from ..._engine.sample import Sample
from ..._formula.counterfactuals import Setting
from ..._formula.grammar import Factor, Term, Terms, factors_of, union
from ..._formula.variables import Values, Variables, is_labels
from ..._nuisance.learner import kind_of
from ..._nuisance.normal_scores import NormalScores, is_long_tailed
from ..._types import Array
from .draws import kinds_of_rows

WIDEST_PRODUCT = 10
_FEWEST_COLUMNS, _MOST_COLUMNS = 15, 60
_ROWS_FOR_A_COLUMN = 15
_LARGEST_DRAWN_SCORE = 2.0
"""A skewed confounder's draws pile up at its last value, which would then take the weight."""


class RatioTerms:
    """C, X and M, with as many squares and products as the smallest group a can bear.

    Those of the mediators come first, and those of the baseline covariates last. A long-tailed
    number enters them by its normal scores: its own square would give a far row any weight.
    """

    def __init__(self, sample: Sample, confounders: Sequence[Factor]) -> None:
        roles, variables = sample.roles, sample.variables
        main = union(roles.within, roles.adjusting, roles.explaining)
        taken = variables.columns_of(confounders)
        mediators = _one_for_each_column(variables, roles.explaining, taken)
        baseline = _one_for_each_column(variables, roles.within, taken)
        self._scales: dict[Factor, NormalScores] = {}
        on_scale = [
            [self._on_scale(sample, factor) for factor in mediators],
            [self._on_scale(sample, factor, _LARGEST_DRAWN_SCORE) for factor in confounders],
            [self._on_scale(sample, factor) for factor in baseline],
        ]
        kinds = kinds_of_rows(variables, factors_of(main))
        rows = min(len(set(kinds[sample.in_group(a)])) for a, _ in sample.pairs)
        room = min(max(rows // _ROWS_FOR_A_COLUMN, _FEWEST_COLUMNS), _MOST_COLUMNS)
        scores = [Term.of(_scored(factor)) for factor in self._scales]
        self.terms = union(main, scores, _that_fit(variables, _pairs(*on_scale), room))

    def following(self, setting: Setting) -> Setting:
        """The same setting, in which the scores and squares follow their numbers."""
        numbers = {f: values for f, values in setting.factors.items() if not is_labels(values)}
        for factor, scale in self._scales.items():
            if factor in numbers:
                numbers[_scored(factor)] = scale.at(numbers[factor])
        return setting | Setting(numbers | {_square(f): x**2 for f, x in numbers.items()})

    def _on_scale(self, sample: Sample, factor: Factor, bound: float = inf) -> Factor:
        values = sample.variables[factor]
        if not (_can_curve(values) and is_long_tailed(values, sample.weights)):
            return factor
        self._scales[factor] = NormalScores.of(values, sample.weights, bound)
        sample.variables.define(_scored(factor), self._scales[factor].at(values))
        return _scored(factor)


def width(variables: Variables, factors: Sequence[Factor]) -> int:
    """How many columns a product adds to its margins."""
    columns = 1
    for values in (variables[factor] for factor in factors):
        columns *= len(values.categories) - 1 if is_labels(values) else values[0].size
    return columns


def _pairs(
    mediators: Sequence[Factor], confounders: Sequence[Factor], baseline: Sequence[Factor]
) -> list[tuple[Factor, Factor]]:
    return [
        *combinations_with_replacement(mediators, 2),
        *product(mediators, confounders),
        *combinations_with_replacement(confounders, 2),
        *product([*mediators, *confounders], baseline),
        *combinations_with_replacement(baseline, 2),
    ]


def _that_fit(
    variables: Variables, pairs: Sequence[tuple[Factor, Factor]], room: int
) -> list[Term]:
    """The first squares and products, up to `room` columns."""
    added = []
    for first, second in pairs:
        columns = width(variables, [first, second])
        if not 0 < columns <= min(room, WIDEST_PRODUCT):
            continue
        if first != second:
            added.append(Term.of(first, second))
        elif _can_curve(variables[first]):
            variables.define(_square(first), variables[first] ** 2)
            added.append(Term.of(_square(first)))
        else:
            continue
        room -= columns
    return added


def _can_curve(values: Values) -> TypeGuard[Array]:
    return not is_labels(values) and kind_of(values) != "binary"


def _scored(factor: Factor) -> Factor:
    return Factor.expression(f"normal score of {factor.label}")


def _square(factor: Factor) -> Factor:
    return Factor.expression(f"{factor.label}²")


def _one_for_each_column(variables: Variables, terms: Terms, taken: set[str]) -> list[Factor]:
    """Of `m + I(m^2)` only `m`, and of a spline its column."""
    found: list[Factor] = []
    for factor in factors_of(terms):
        names = variables.columns_of([factor])
        if not names & taken:
            is_single = variables[factor].ndim == 1
            found += [factor] if is_single else map(Factor.column, sorted(names))
            taken = taken | names
    return found
