"""The intermediate confounders: which there are, their models, and how to set their values."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._engine.models import NuisanceModels
from ..._engine.sample import Sample
from ..._formula.counterfactuals import Setting, as_in, cannot_be_set, holds, is_part, under
from ..._formula.grammar import Factor, Term, Terms, factors_of, union
from ..._formula.levels import Levels, levels_of
from ..._formula.variables import Variables, is_labels
from ..._messages import CausalDecompError
from ..._nuisance.learner import kind_of
from ..._nuisance.model import Model
from ..._nuisance.normal_scores import NormalScores
from ..._types import Array


class WithinSides(NamedTuple):
    """How a number depends on the side of the cuts that a row is on."""

    sides: "Confounder"
    only_values: Array
    """For each side, the one value that it has there, or NaN."""
    free_rows: Array | None
    """Those of the other sides, which fit its model. None for all."""
    factor: Factor | None
    """What tells those rows' sides apart, if they have several."""
    reach: tuple[float, float] = (-np.inf, np.inf)
    """The values drawn on those sides are kept within these."""

    def held(self, drawn: Array, side: Array) -> Array:
        """The values that were `drawn`, but a side's one value where it has only one."""
        only = self.only_values[side]
        return np.where(np.isnan(only), drawn.clip(*self.reach), only)


class Confounder:
    """A variable to integrate over: a term such as `log(x)`, or a column that several terms use."""

    cuts: tuple[Factor, ...] = ()
    """The factors that it stands for, if it is made of several."""
    within: WithinSides | None = None
    """For a number that is drawn given the sides of some cuts."""
    scale: NormalScores | None = None
    """That of a number's `values`, if they are not its own."""

    def __init__(self, variables: Variables, factor: Factor, terms: Terms) -> None:
        self.factor, self._variables = factor, variables
        self.values = variables[factor]
        self.levels: Levels | None = None
        is_discrete = is_labels(self.values) or kind_of(self.values) == "binary"
        if is_discrete or _is_also_a_factor(variables, factor, terms):
            self.levels = levels_of(factor.label, self.values)
            self._examples = np.unique(self.levels.codes, return_index=True)[1]
        self._bounds = (-np.inf, np.inf)
        if self.levels is None and factor.is_column:
            low, high = self.values.min(), self.values.max()
            try:
                for other in factors_of(terms):
                    under(
                        variables,
                        other,
                        self.at(np.array([2 * low - high, 2 * high - low])),
                        np.zeros(2, dtype=int),
                    )
            except CausalDecompError:  # such as x + log(x), which must not be drawn below zero
                self._bounds = (low, high)

    @property
    def name(self) -> str:
        """Of its `values`."""
        return self.factor.label if self.scale is None else f"{self.factor.label} in normal scores"

    def put_on(self, scale: NormalScores) -> None:
        self.scale, self.values = scale, scale.at(self.values)

    def at(self, values: Array) -> Setting:
        """The setting with these numbers, or these level codes."""
        name, column = self.factor.label, self.factor.is_column
        if self.levels is None:
            values = values if self.scale is None else self.scale.undo(values)
            values = np.clip(values, *self._bounds)
            return Setting({self.factor: values}, {name: values} if column else {})
        rows = self._examples[values]
        columns = {name: self._variables.columns[name].array[rows]} if column else {}
        return Setting({self.factor: self.values[rows]}, columns)


def _is_also_a_factor(variables: Variables, number: Factor, terms: Terms) -> bool:
    """As in `x + g:factor(x)`, where x must not be drawn between its values."""
    return number.is_column and any(
        variables.columns_of([other]) == {number.label}
        and is_labels(variables[other])
        and len(variables[other].categories) == len(np.unique(variables[number]))
        for other in factors_of(terms)
    )


def with_others_apart(sample: Sample) -> Sample:
    """A mediator, group or baseline covariate keeps its value when a confounder of it is drawn.

    So does `I(debt / income)` beside a confounder income, or `I(age > 40)` beside age.
    """
    roles, variables = sample.roles, sample.variables
    drawn = sample.columns_of(roles.adjusting) - _kept_with_the_group(sample)
    for factor in factors_of(roles.within):
        names = variables.columns_of([factor])
        if len(names) == 1 and names <= drawn and _reveals(variables, factor, *names):
            drawn -= names
    parts = tuple(part for part in _parts_of_the_group(sample) if _is_only_that(sample, part))
    for factor in (*factors_of([roles.group, *roles.within, *roles.explaining]), *parts):
        if variables.columns_of([factor]) & drawn:
            variables = variables.with_column_for(factor)
    return replace(sample, variables=variables, parts_of_group=parts)


def _parts_of_the_group(sample: Sample) -> list[Factor]:
    """The factors that only the user's own formulas have, and that are set with the group."""
    roles, setting = sample.roles, sample.as_group(sample.pairs[0][0])
    own = factors_of(term for terms in roles.overrides.values() for term in terms)
    adjusting = factors_of(roles.adjusting)
    return [f for f in own if f not in adjusting and is_part(sample.variables, f, setting)]


def _is_only_that(sample: Sample, part: Factor) -> bool:
    """Whether it has no other columns than the group's."""
    return sample.variables.columns_of([part]) <= sample.columns_of([sample.roles.group])


def _kept_with_the_group(sample: Sample) -> set[str]:
    """The columns that are set with it: its only one, or those that a term needs to compute it."""
    roles, variables, kept = sample.roles, sample.variables, set[str]()
    adjusting = factors_of(roles.adjusting)
    own = factors_of([*roles.overrides.get("outcome", ()), *roles.overrides.get("confounder", ())])
    for part in roles.group.factors:
        names = variables.columns_of([part])
        if len(names) > 1:
            setting = as_in(variables, [part], sample.in_group(sample.pairs[0][0]))
            holders = [factor for factor in (*adjusting, *own) if holds(variables, factor, setting)]
            pieces = [
                factor for factor in (*adjusting, *own) if is_part(variables, factor, setting)
            ]
            holders += [f for f in pieces if f not in adjusting and not _is_only_that(sample, f)]
            if not holders:
                continue
            others = (f for f in adjusting if f not in (part, *holders, *pieces))
            if variables.columns_of(others) & names - sample.columns_of(roles.within):
                raise cannot_be_set(variables, holders[0].label, part)
        kept |= names
    return kept


def _reveals(variables: Variables, factor: Factor, column: str) -> bool:
    """Whether it has all that there is in its one column, as a logarithm or a spline has."""
    if factor.is_column or (values := variables[factor]).ndim > 1:
        return True
    return bool(len(pd.unique(values)) >= variables.columns[column].nunique())


def confounding(sample: Sample) -> set[str]:
    """The columns that only the confounders' terms have."""
    roles = sample.roles
    others = [roles.group, *roles.within, *roles.explaining]
    return sample.columns_of(roles.adjusting) - sample.columns_of(others)


def find_confounders(sample: Sample, terms: Terms) -> list[Confounder]:
    """Those that the outcome model uses, discrete ones first."""
    variables, free = sample.variables, confounding(sample)
    uses = {factor: variables.columns_of([factor]) for factor in factors_of(terms)}
    found: list[Factor] = []
    for factor, names in uses.items():
        alone = names <= free and not any(names & other for f, other in uses.items() if f != factor)
        if names and alone and np.ndim(variables[factor]) == 1:
            found.append(factor)
        else:
            found += [Factor.column(name) for name in sorted(names & free)]
    confounders = [Confounder(variables, factor, terms) for factor in dict.fromkeys(found)]
    varying = [c for c in confounders if c.levels is None or len(c.levels.labels) > 1]
    return sorted(varying, key=lambda confounder: confounder.levels is None)


def confounder_models(
    nuisance: NuisanceModels,
    confounders: Sequence[Confounder],
    *,
    chained: bool,
    stand_in: bool = False,
) -> list[Model]:
    """If `chained`, each is also given the discrete confounders before it."""
    sample = nuisance.sample
    given = nuisance.terms("confounder", union([sample.group_term], sample.roles.within))
    models = []
    for confounder in confounders:
        terms, rows = given, None
        if confounder.within:
            sides, _, rows, factor, _ = confounder.within
            others = (term for term in given if term != Term.of(sides.factor))
            terms = union(others, [Term.of(factor)] if factor else [])
        models.append(
            nuisance.declare(
                "confounder",
                (),
                confounder.levels or confounder.values,
                name=f"confounder {confounder.name}",
                stand_in=stand_in,
                override=terms,
                rows=rows,
            )
        )
        if confounder.levels and chained:
            given = union(given, [Term.of(confounder.factor)])
    return models


def setting_of(
    group: Setting, confounders: Sequence[Confounder], values: Sequence[Array]
) -> Setting:
    """The group's setting, with these values of the first confounders."""
    for confounder, own in zip(confounders, values, strict=False):
        group |= confounder.at(own)
    return group


def require_weight(of_a_group: Array) -> None:
    """Given the weights of its rows in a fold's training set."""
    if not of_a_group.any():
        raise CausalDecompError("A fold holds a whole group. Choose other folds.")
