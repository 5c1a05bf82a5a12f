"""How much larger a fit's robust standard errors are than its default ones."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import blas

from ..._inference.estimate import Estimate, Score, accumulate, scores_in, total
from ..._inference.traced import scores_of_models
from ..._nuisance.crossfit import Fitter
from ..._types import Array
from ..edge import Edge, trims_by_estimate
from ..estimator import Estimator
from ..keys import MAIN, Key
from .subsample import Subsample

Test = dict[Key, float]
"""A main term alone, or the estimates of a joint test, each with its weight in one contrast."""
Ratios = list[tuple[Test, float]]
"""Each test's robust error over its default one."""


@dataclass(frozen=True)
class Default:
    """The estimates with their default errors."""

    estimates: Mapping[Key, Estimate]
    error: Callable[[Array], float]
    """From scores to a standard error."""
    is_traced: bool
    scores: Mapping[Key, Array] = field(default_factory=dict)
    """Those that are at hand."""


def ratios_in(part: Subsample, whole: Estimator) -> Ratios:
    traced = part.estimator.traces_robust_errors
    fit = part.estimator.estimate(part.fitter if traced else replace(part.fitter, robust=False))
    default = Default(fit.estimates, part.error, traced)
    return ratios_of(part.estimator, part.fitter, default, whole)


def ratios_of(
    estimator: Estimator, fitter: Fitter, default: Default, whole: Estimator | None = None
) -> Ratios:
    """Unless the fitter is robust, only the edge of trimming is added.

    The estimator may be that of a subsample of the `whole`.
    """
    models, size = estimator.models, estimator.sample.size
    of_terms = dict(default.scores)
    checked = _checked(default.estimates, estimator.tested)
    for key in set(checked) - set(of_terms):
        of_terms[key] = accumulate(default.estimates[key].parts.items(), size)
    tests = _tests(checked, lambda key: default.error(of_terms[key]))
    terms = {key: Estimate.of(0, of_terms[key]) for key in checked}
    scores = [Score(accumulate(_contrast(test, terms).parts.items(), size)) for test in tests]
    before = [default.error(each.values) for each in scores]
    if fitter.robust:
        robust = default.estimates if default.is_traced else estimator.estimate(fitter).estimates
        contrasts = [_contrast(test, robust) for test in tests]
        if not estimator.traces_robust_errors:
            scores = [Score(accumulate(each.parts.items(), size)) for each in contrasts]
        _add_models(scores, contrasts)
    if trims_by_estimate(models, fitter):
        Edge(models, fitter, (whole or estimator).models).add_to(scores)
    return [
        (test, default.error(after.values) / own)
        for test, after, own in zip(tests, scores, before, strict=True)
        if own > 1e-10 * max(before)  # else the term is zero by construction
    ]


def _contrast(test: Test, estimates: Mapping[Key, Estimate]) -> Estimate:
    if len(test) == 1 and 1.0 in test.values():
        return estimates[next(iter(test))]
    return total(weight * estimates[key] for key, weight in test.items())


def _add_models(scores: Sequence[Score], contrasts: Sequence[Estimate]) -> None:
    """It takes a pass back for each contrast or, if they are fewer, for each mean behind them."""
    means = {each: each.trace for each in scores_in(contrasts) if each.trace is not None}
    if len(means) > len(contrasts):
        for score, contrast in zip(scores, contrasts, strict=True):
            if sums := contrast.traced_sums():
                score.values += scores_of_models(*sums)
        return
    for mean, trace in means.items():
        of_models = scores_of_models(trace)
        for score, contrast in zip(scores, contrasts, strict=True):
            if weight := contrast.parts.get(mean):
                score.values = blas.daxpy(of_models, score.values, a=weight)  # with no temporary


def _checked(estimates: Mapping[Key, Estimate], tables: Mapping[str, str]) -> list[Key]:
    """The outer quantiles stand for all."""
    quantiles = sorted(key.quantile for key in estimates if key.quantile)
    wanted = {None, *quantiles[:1], *quantiles[-1:]}
    return [key for key in estimates if key.table in tables and key.quantile in wanted]


def _tests(keys: list[Key], error: Callable[[Key], float]) -> list[Test]:
    """With signs that alternate, what a joint test's estimates share cancels, as in the test."""
    alone, joint = [], defaultdict[tuple[str, str], Test](dict)
    for key in keys:
        if key.table == MAIN:
            alone.append({key: 1.0})
        else:
            joint[key.table, key.comparison][key] = error(key)
    for test in joint.values():
        typical = float(np.median(list(test.values())))
        for at, (key, own) in enumerate(test.items()):
            test[key] = (-1) ** at * typical / own if own else 0.0
    return [*alone, *joint.values()]
