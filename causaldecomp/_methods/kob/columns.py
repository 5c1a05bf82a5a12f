"""A model's columns as `detail` reports them: as typed, or measured from the average level."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ..._engine.sample import B, Sample
from ..._formula.counterfactuals import Setting
from ..._formula.grammar import Factor, Term, Terms, factors_of, union
from ..._formula.variables import Variables, is_labels
from ..._matrix import Matrix
from ..._nuisance.families import LeastSquares
from ..._nuisance.features import Basis
from ..._nuisance.glm import Regression
from ..._nuisance.learner import kind_of
from ..._nuisance.model import Model
from ..._types import Array


class Columns:
    """A model's columns and their coefficients, in one coding."""

    def __init__(self, sample: Sample, model: Model, normalized: Sequence[Terms] | None) -> None:
        """`normalized` holds the blocks, if the factors are to be normalized."""
        self.basis = model.basis
        self.coding: Basis | Normalized = model.basis
        if normalized is not None:
            self.coding = Normalized(sample, model.basis, normalized)
        self.as_one_group = model.basis.values
        """The model's own features, in which a group dummy sets no row apart."""
        if sample.group_term in model.basis.terms:
            (dummy,) = sample.group_term.factors  # covariates may share a column with it
            self.as_one_group = model.basis.at(Setting({dummy: sample.as_group(B).factors[dummy]}))

    @cached_property
    def matrix(self) -> Matrix:
        return self.coding.raw()

    def of(self, terms: Sequence[Term | None]) -> Array:
        return np.array([term in terms for term in self.coding.column_terms])


class Normalized:
    """A model's columns in sum coding, which have the same span and so give the same fit.

    Dummies made by hand count as one factor where a block holds them.
    """

    def __init__(self, sample: Sample, model: Basis, blocks: Iterable[Terms]) -> None:
        self._model = model
        origins = {term: term for term in model.terms}
        for block in blocks:
            for dummies in _sets_of_dummies(sample.variables, block):
                origins = _as_one_factor(sample.variables, dummies, origins)
        offsets = union(
            t for t, fixed in zip(model.column_terms, model.is_offset, strict=True) if t and fixed
        )
        self._basis = Basis(
            sample.variables, tuple(origins), sample.weights, offsets=offsets, sum_coded=True
        )
        self._projection = Regression.on(self._basis, sample.weights)
        self.column_terms = tuple(term and origins[term] for term in self._basis.column_terms)
        self.raw = self._basis.raw

    def raw_coefficients(self, coefficients: Array) -> Array:
        """The model's coefficients, as those of the normalized columns."""
        index = self._model.values.index(coefficients)
        fit = self._projection.fit(LeastSquares(), index)
        return self._basis.raw_coefficients(fit.coefficients)

    def direction(self, raw: Array) -> Array:
        """The vector d with d · (the model's coefficients) = raw · (the normalized ones)."""
        return self._projection.leverage(self._basis.direction(raw)) @ self._model.values


def _indicator(variables: Variables, factor: Factor) -> Array | None:
    values = variables[factor]
    if is_labels(values):
        return values.codes == 1 if list(values.categories) == [False, True] else None
    return values == 1 if values.ndim == 1 and kind_of(values) == "binary" else None


def _sets_of_dummies(variables: Variables, block: Terms) -> list[dict[Factor, Array]]:
    """The block's 0/1 columns, in sets of two or more of which no row has more than one."""
    sets: list[dict[Factor, Array]] = []
    for factor in factors_of(term for term in block if len(term.factors) == 1):
        rows = _indicator(variables, factor)
        if rows is None:
            continue
        home = next((s for s in sets if not any((rows & own).any() for own in s.values())), None)
        if home is None:
            sets.append({factor: rows})
        else:
            home[factor] = rows
    return [dummies for dummies in sets if len(dummies) > 1]


def _as_one_factor(
    variables: Variables, dummies: dict[Factor, Array], origins: dict[Term, Term]
) -> dict[Term, Term]:
    """The terms with one factor for the dummies, each beside the typed term that it stands for.

    Where an interaction has only some of the dummies, they are no factor, and nothing changes.
    """
    whole = Factor.expression(" / ".join(factor.label for factor in dummies))
    found: dict[Term, Term] = {}
    for term, origin in origins.items():
        others = [factor for factor in term.factors if factor not in dummies]
        if len(others) == len(term.factors):
            found[term] = origin
        elif all(Term.of(dummy, *others) in origins for dummy in dummies):
            found.setdefault(Term.of(whole, *others), origin)
        else:
            return origins
    codes = np.select(list(dummies.values()), range(1, len(dummies) + 1))
    variables.define(whole, pd.Categorical(codes))
    return found
