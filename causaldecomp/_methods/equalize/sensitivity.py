"""The sensitivity analysis of `equalize` (section 5)."""

from typing import Any

import numpy as np
import pandas as pd

from ..._engine.keys import Place
from ..._engine.record import FitRecord
from ..._engine.sample import Sample
from ..._formula.grammar import Term, union
from ..._inference.estimate import Estimate, Population
from ..._messages import CausalDecompError, is_number
from ..._nuisance.features import Basis
from ..._nuisance.glm import Regression
from ..._results.rows import per_row
from ..._results.sensitivity import Sensitivity, Strength, benchmark_unit, linear_effects, strength
from ..._types import Array
from .confounders import with_others_apart
from .models import group_contrast


class EqualizeSensitivity(Sensitivity):
    """See `Sensitivity`. Every observed confounder and baseline covariate is a benchmark."""

    _strengths = (
        Strength("gamma", "its effect on the outcome", on_outcome=True),
        Strength("beta", "how much commoner it is in group a, given the mediators"),
    )
    _assumption = "If the groups differ in it before the mediators, take its own gap off beta."

    def __init__(self, record: FitRecord[None]) -> None:
        signs = {"reduction": -1.0, "remaining": 1.0}
        bias = {key: Estimate(signs[key.term]) for key in record.table() if key.term in signs}
        self._samples = list(zip(record.dataset.samples, record.overlaps, strict=True))
        benchmarks = [
            row for s, overlap in self._samples for row in _benchmarks(s, overlap.weights)
        ]
        super().__init__(record, bias, tuple(signs), benchmarks)

    def adjust(self, gamma: Any, beta: Any) -> pd.DataFrame:
        """The tidy table with the confounder's bias taken out (equations 8 to 10).

        Given the baseline covariates alone, the confounder must be as common in both groups. If
        it is commoner in a by some gap, pass `beta` less that gap.

        Parameters
        ----------
        gamma : float, or a value for each row
            Its effect on the outcome. If that varies with the mediators, give a function of
            `sample` or a Series; it is averaged over group b's standardized mediators.
        beta : float, or a value for each row
            Its prevalence in group a less that in b, given the mediators, the baseline
            covariates and a's confounders; see docs/equalize.md.
            If that varies with the baseline covariates, it is averaged over everyone.
        """
        if not (is_number(gamma) or is_number(beta)):
            raise CausalDecompError("Only one of `gamma` and `beta` can vary from row to row.")

        def averaged(value: Any, name: str, sample: Sample, weights: Array) -> float:
            if np.ndim(value) == 0 and not (callable(value) or isinstance(value, str)):
                return strength(value, name)
            return Population(weights).average(per_row(self._record, value, name)[sample])

        products = {}
        for sample, overlap in self._samples:
            standardized = overlap.weights * overlap.multipliers()
            for a, b in sample.pairs:
                effect = averaged(gamma, "gamma", sample, standardized * sample.in_group(b))
                place = Place(sample.comparison(a, b), sample.by)
                products[place] = averaged(beta, "beta", sample, overlap.weights) * effect
        return self._adjusted(products)


def _benchmarks(sample: Sample, weights: Array) -> list[tuple[Place, str, float, float]]:
    """The γ and β of each column of each covariate, as if it had not been measured."""
    sample, roles = with_others_apart(sample), sample.roles
    covariates = [term for term in union(roles.within, roles.adjusting) if len(term.factors) == 1]
    everything = union([sample.group_term], roles.explaining, covariates)
    features, gammas = linear_effects(sample, everything, sample.outcome, weights)
    matrix, found = features.raw(), []
    for term in covariates:
        betas = {pair: own @ matrix for pair, own in _beta_weights(sample, term, weights).items()}
        for column, name in enumerate(features.names):
            if features.column_terms[column] != term or name in features.aliased:
                continue
            unit = benchmark_unit(matrix @ np.eye(1, matrix.width, column)[0], weights)
            found += [
                (
                    Place(sample.comparison(*pair), sample.by),
                    name,
                    gammas[column] * unit,
                    own[column] / unit,
                )
                for pair, own in betas.items()
            ]
    return found


def _beta_weights(sample: Sample, hidden: Term, weights: Array) -> dict[tuple[int, int], Array]:
    """For each pair, the weights that make β a sum of the hidden covariate U.

    Regress U on G, the mediators, X and C. Then β is G's coefficient plus Σ (X_k's) θ_k, where θ_k
    is G's coefficient for X_k given C. The paper's Appendix B leaves X out, which is wrong where
    a confounder affects a mediator.
    """
    roles = sample.roles
    own = sample.columns_of([hidden])
    within, confounders = (
        [term for term in terms if not sample.columns_of([term]) & own]
        for terms in (roles.within, roles.adjusting)
    )
    baseline = union([sample.group_term], within)
    marginal, full = (
        Basis(sample.variables, terms, weights)
        for terms in (baseline, union(baseline, confounders, roles.explaining))
    )
    on_marginal, on_full = Regression.on(marginal, weights), Regression.on(full, weights)
    matrix = full.raw()
    carried = np.array([t == sample.group_term or t in confounders for t in full.column_terms])
    found = {}
    for a, b in sample.pairs:
        # G's coefficient for each column: one for its own, and θ_k for a confounder's.
        thetas = on_marginal.leverage(group_contrast(sample, marginal, a, b)) @ matrix
        found[a, b] = on_full.leverage(full.direction(thetas * carried))
    return found
