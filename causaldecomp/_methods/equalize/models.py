"""The models of `equalize`, for each of its estimators."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._engine.cautions.absent import NeededLevels, learned_apart
from ..._engine.cautions.terms import extra_terms, omitted_terms
from ..._engine.cells import Cells
from ..._engine.models import SECOND_PART, NuisanceModels
from ..._engine.options import Options
from ..._engine.sample import Sample
from ..._engine.support import support_notes
from ..._formula.grammar import Terms, crossed, union
from ..._messages import CausalDecompError
from ..._nuisance.crossfit import Fold
from ..._nuisance.features import Basis
from ..._nuisance.model import Model
from ..._types import Array
from .imputation import imputer

Pair = tuple[int, int]
"""The codes of groups a and b."""
_TOO_FEW = "Merge that group with another, or leave it out with subset=."


class Models(NuisanceModels):
    """The model of the groups given C, which an estimator without weights only checks."""

    balanced_in = SECOND_PART

    def __init__(self, sample: Sample, options: Options, *, weighted: bool) -> None:
        roles, groups = sample.roles, sample.groups
        super().__init__(sample, options, replace(Cells.of(groups), advice=_TOO_FEW))
        self.balanced = roles.within
        baseline = [roles.group, *roles.within]
        self.notes += [
            *extra_terms(sample, "group", roles.within),
            *extra_terms(sample, "confounder", baseline),
            *extra_terms(sample, "outcome", [*baseline, *roles.explaining, *roles.adjusting]),
            *omitted_terms(sample, "outcome", roles.explaining),
            *omitted_terms(sample, "confounder", baseline),
        ]
        self.weighting = self.declare(
            "group",
            roles.within,
            groups,
            in_denominator=True,
            decides_trimming=True,
            stand_in=not weighted,
        )
        self.needed_levels.append(NeededLevels(roles.within, groups))
        self.notes += support_notes(sample)

    def _need_mediators_of(self, outcome: Model) -> None:
        """Each group a needs b's levels of those mediators whose effects it learns by itself."""
        sample, terms = self.sample, self.sample.roles.explaining
        if outcome.supplied is None:
            mediators = sample.columns_of(terms)
            apart = learned_apart(sample, outcome, (sample.group_term, sample.roles.group))
            terms = tuple(term for term in apart if sample.columns_of([term]) & mediators)
        equalized = sorted({a for a, _ in sample.pairs})
        self.needed_levels.append(NeededLevels(terms, sample.groups, equalized))


class ImputationModels(Models):
    """Those of the outcome and the confounders too. Parametric ones give the standard errors."""

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options, weighted=True)
        roles, terms = sample.roles, outcome_terms(sample)
        self.imputer = imputer(self, terms, stand_in=False)
        self._need_mediators_of(self.imputer.outcome)
        self.parametric_imputer, self.parametric_group = self.imputer, self.weighting
        if not self.all_parametric:
            self.parametric_group = self.declare(
                "group", roles.within, sample.groups, stand_in=True
            )
            self.parametric_imputer = imputer(self, terms, stand_in=True)

    def predict(self, fold: Fold) -> dict[Any, Array]:
        """The groups' chances, and by pair (a, b) the outcomes imputed to b's rows."""
        return {"group": fold.predict(self.weighting), **self.imputer.predict(fold)}


class RegressionModels(Models):
    """Least squares for the outcome, with and without the confounders and mediators."""

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options, weighted=False)
        roles = sample.roles
        baseline = union([sample.group_term], roles.within)
        everything = union(baseline, roles.adjusting, roles.explaining)
        self.outcome = self.declare("outcome", everything, sample.outcome, kind="signal")
        self.marginal = self.declare(
            "outcome", baseline, sample.outcome, kind="signal", name="outcome given the group"
        )
        if sample.columns_of(roles.adjusting) & sample.columns_of([roles.group]):
            raise CausalDecompError('estimator="regression" allows no interaction with the group.')
        if any(term.is_offset for term in everything):
            raise CausalDecompError('An offset needs estimator="imputation".')

    def predict(self, fold: Fold) -> dict[Any, Array]:
        return {model.name: fold.predict(model) for model in (self.weighting, *self.declared)}


def outcome_terms(sample: Sample) -> Terms:
    roles = sample.roles
    return union(crossed([sample.group_term], roles.explaining), roles.adjusting, roles.within)


def group_contrast(sample: Sample, basis: Basis, a: int, b: int) -> Array:
    """The combination of a model's coefficients that is the gap between two groups."""
    first = np.zeros(1, dtype=int)
    in_a, in_b = (basis.at(sample.as_group(g), first).to_array() for g in (a, b))
    return np.asarray((in_a - in_b)[0])
