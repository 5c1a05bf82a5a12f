"""How far an unmeasured confounder can move any term, after Chernozhukov and others.

To first order a term depends on the potential outcomes through E Σ_d c_d μ(d, X). With
α = c_D / π(D, X), its bias is at most a multiple of σν, where σ² is the outcome's mean squared
residual and ν² = E α². Each c_d is the term's derivative with respect to the pseudo-outcome of
level d, so the chain rule gives it for every method and every contrast.
"""

import copy
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._formula.grammar import Terms
from .._inference.estimate import ZERO, Estimate, Population
from .._inference.traced import Traced, scores_of_models
from .._nuisance.crossfit import Fitter, Probe, PseudoOutcome
from .._parallel import Workers, repeatable
from .._types import Array
from .estimator import Estimator, SampleFit
from .keys import Key
from .record import FitRecord
from .sample import Sample
from .splitting import follow_up_fitter

SCALE, RESIDUAL, REPRESENTER = "scale", "residual", "representer"
"""The tables of σν, σ² and ν²."""
Pick = Callable[[Mapping[Key, Estimate]], dict[Key, Estimate]]
"""The terms to bound, from all that an estimator finds."""
_STEP = 1e-6


class Confounding(Estimator):
    """Another estimator's terms, each with its σν."""

    def __init__(self, build: Callable[[Sample], Estimator], pick: Pick, sample: Sample) -> None:
        self._estimator, self._pick = build(sample), pick
        super().__init__(self._estimator.models)
        self.may_vanish = self._estimator.may_vanish

    def estimate(self, fitter: Fitter) -> SampleFit:
        terms = self._pick(self._estimator.estimate(fitter).estimates)
        known = {**(fitter.known or {}), **fitter.log.predictions}
        again, everyone = replace(fitter, robust=False, known=known), Population(fitter.weights)
        derivatives = _Derivatives(everyone.weights)
        traced = self._terms(again, derivatives.probe)
        levels = derivatives.levels
        observed = np.any([level.taken for level in levels], axis=0)
        residuals = np.select([v.taken for v in levels], [v.residuals for v in levels])
        sigma2 = Population(fitter.weights, observed).mean(residuals**2)
        found = dict(terms)
        for key, term in traced.items():
            nu2 = self._representer(key, term, derivatives, again, math.sqrt(sigma2.value))
            found[key._replace(table=RESIDUAL)] = sigma2
            found[key._replace(table=REPRESENTER)] = nu2
            found[key._replace(table=SCALE)] = (sigma2 * nu2) ** 0.5 if nu2.value else ZERO
        return SampleFit(found)

    def _terms(self, fitter: Fitter, probe: Probe) -> dict[Key, Estimate]:
        return self._pick(self._estimator.estimate(replace(fitter, probe=probe)).estimates)

    def _representer(
        self, key: Key, term: Estimate, derivatives: "_Derivatives", fitter: Fitter, sigma: float
    ) -> Estimate:
        """ν²: the larger of P = E Σ c_d² / π_d and 2P − E α², with the latter's error."""
        everyone, levels, c = Population(fitter.weights), derivatives.levels, derivatives.of(term)
        ratios = {v.level: c[v.level] / np.maximum(v.chance, 1e-8) for v in levels}
        plug_in = sum(everyone.average(c[level] * ratio) for level, ratio in ratios.items())
        if plug_in < 1e-20:
            return ZERO
        alpha = np.select([v.taken for v in levels], list(ratios.values()))
        squared = everyone.mean(alpha**2)
        value = max(plug_in, 2 * plug_in - squared.value)
        if fitter.values_only:
            return Estimate(value)
        # Moving each pseudo-outcome by c_d / π_d moves the term by P, with the error of the c_d.
        step = _STEP * sigma / math.sqrt(plug_in)
        moved = self._terms(fitter, lambda each: each.values + step * ratios[each.level])[key]
        unmoved = Estimate(term.value, {replace(s, trace=None): w for s, w in term.parts.items()})
        debiased = 2 * (moved - unmoved) / step - squared
        return Estimate(value, debiased.merged(self.sample.size).parts)


class _Derivatives:
    """Finds a term's c_d, by tracing a zero that is added to each pseudo-outcome."""

    def __init__(self, shares: Array) -> None:
        self.levels: list[PseudoOutcome] = []
        self._shares = shares
        self._found: dict[int, Array] = {}

    def probe(self, pseudo: PseudoOutcome) -> Array:
        def collect(derivatives: Array) -> Array:
            self._found[pseudo.level] = self._found[pseudo.level] + derivatives
            return np.zeros(len(derivatives))

        self.levels.append(pseudo)
        return pseudo.values + Traced(np.zeros(len(self._shares)), scores=collect)

    def of(self, term: Estimate) -> dict[int, Array]:
        self._found = {each.level: np.zeros(len(self._shares)) for each in self.levels}
        if sums := term.traced_sums():
            scores_of_models(*sums)
        shares = np.where(self._shares > 0, self._shares, 1.0)
        return {level: found / shares for level, found in self._found.items()}


def variances_without(
    record: FitRecord[Any], settings: Any, pick: Pick, columns: Collection[str]
) -> dict[Key, float]:
    """σ² and ν² if the models leave out some columns, in the first imputation and split."""
    found: dict[Key, float] = {}
    options = record.options
    for sample, earlier in record.fits():
        reduced = _without(sample, columns)
        estimator = Confounding(lambda s: record.specification.build(settings, s), pick, reduced)
        workers = Workers(options.n_jobs, options.progress)
        fitter = follow_up_fitter(estimator.models, options, 0, workers, earlier)
        fitter = replace(fitter, robust=False, values_only=True)
        with repeatable():
            fit = estimator.estimate(replace(fitter, known={}) if columns else fitter)
        found |= {key._replace(by=sample.by): e.value for key, e in fit.estimates.items()}
    return found


def _without(sample: Sample, columns: Collection[str]) -> Sample:
    roles = copy.copy(sample.roles)

    def rest(terms: Terms) -> Terms:
        return tuple(term for term in terms if roles.columns_of([term]).isdisjoint(columns))

    roles.adjusting = rest(roles.adjusting)
    roles.overrides = {role: rest(terms) for role, terms in roles.overrides.items()}
    return replace(sample, roles=roles)
