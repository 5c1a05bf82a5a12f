"""Compares the default standard errors with the robust ones."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from ..._inference.design import Design
from ..._inference.estimate import Estimate, Score, accumulate, total
from ..._inference.traced import scores_of_models
from ..._messages import CausalDecompError, listing
from ..._notes import MUCH_LARGER, TOO_NARROW, Note, NoteKind
from ..._nuisance.crossfit import Fitter, Log
from ..._types import Array
from ..estimator import Build, Estimator, SampleFit
from ..keys import MAIN, Key
from ..robust import Edge, trims_by_estimate
from .imbalance import is_imbalanced
from .leverage import is_thin
from .subsample import subsample_of

_LARGER_FOR_A_COVARIANCE = 2.0
"""Where its default error is right, the ratio scatters widely around √2."""
_LARGER_IF_IMBALANCED = 1.5
"""Then the covariance has an error of the first order, which the default does leave out."""
_TOO_MANY_REJECTIONS = 0.125
"""Of a joint 5% test, in which errors that are each a little too small add up."""

Test = dict[Key, float]
"""A main term alone, or the estimates of a joint test, each with its weight in one contrast."""
Ratios = list[tuple[Test, float]]
"""Each test's robust error over its default one."""


def larger_robust_errors(
    estimator: Estimator,
    fitter: Fitter,
    fit: SampleFit,
    design: Design,
    build: Build,
    variances: Array,
) -> list[Note]:
    """They cost a second estimate, which is made only where the rows are thin or imbalanced.

    Elsewhere, and for machine learners, only the edge of trimming is looked at. `build` and each
    row's share of the `variances` serve for a subsample.
    """
    models, potential = estimator.models, estimator.potential
    if models.options.vcov != "influence" or models.options.refits or fit.overlap is None:
        return []
    again = replace(fitter, abridged=True, log=Log(), starts=fitter.log.coefficients, known={})
    fold, parametric = again.whole(), models.all_parametric

    def error(scores: Array) -> float:
        alone = design.units is None
        root = scores if alone else design.root_at(estimator.sample.positions, scores)
        return float(np.linalg.norm(root))

    try:
        imbalanced = bool(parametric and potential and is_imbalanced(potential, fold, fit.overlap))
        thin = imbalanced or (parametric and is_thin(estimator, fold, fit))
        if not (thin or trims_by_estimate(models, fitter)):
            return []
        again = replace(again, robust=thin)
        ratios = _in_a_subsample(estimator, again, build, variances) if parametric else []
        ratios = ratios or _ratios(estimator, again, fit.estimates, error)
    except CausalDecompError:  # a check that nobody asked for must not stop the fit
        return []
    for_a_covariance = _LARGER_IF_IMBALANCED if imbalanced else _LARGER_FOR_A_COVARIANCE
    return _notes(estimator, fitter, ratios, for_a_covariance)


def _notes(
    estimator: Estimator, fitter: Fitter, ratios: Ratios, for_a_covariance: float
) -> list[Note]:
    larger: dict[str, float] = {}
    for (key, *others), ratio in ratios:
        if ratio <= (for_a_covariance if key.term in estimator.covariances else 1):
            continue
        if ratio > MUCH_LARGER or _rejections(ratio, 1 + len(others)) > _TOO_MANY_REJECTIONS:
            name = estimator.tested[key.table] or key.name
            larger[name] = max(ratio, larger.get(name, 0))
    if not larger:
        return []
    names = sorted(larger, key=larger.__getitem__, reverse=True)
    amounts = listing((f"{larger[name] - 1:.0%} for {name}" for name in names), quote=False, most=4)
    units = "rows" if estimator.sample.clusters is None else "clusters"
    cause = f"that the models are themselves estimated, or for the pull of single {units}"
    if trims_by_estimate(estimator.models, fitter):
        cause = "that the edge of the trimmed sample is itself estimated"
    text = (
        f"Robust standard errors are larger by about {amounts}, since those shown do not allow "
        f'for the fact {cause}. {TOO_NARROW} Use vcov="robust".'
    )
    return [Note(NoteKind.ROBUST_IS_LARGER, text)]


def _in_a_subsample(estimator: Estimator, fitter: Fitter, build: Build, variances: Array) -> Ratios:
    """Empty if the sample is too short for one, or the models cannot be fitted to it."""
    with suppress(CausalDecompError):
        if part := subsample_of(estimator, fitter, build, variances):
            default = part.estimator.estimate(replace(part.fitter, robust=False)).estimates
            return _ratios(part.estimator, part.fitter, default, part.error)
    return []


def _ratios(
    estimator: Estimator,
    fitter: Fitter,
    default: Mapping[Key, Estimate],
    error: Callable[[Array], float],
) -> Ratios:
    """`error` turns scores into a standard error."""
    models, score = estimator.models, partial(_score, estimator.sample.size)
    checked = _checked(default, estimator.tested)
    tests = _tests(checked, lambda key: error(score({key: 1.0}, default).values))
    scores = [score(test, default) for test in tests]
    before = [error(each.values) for each in scores]
    if fitter.robust:
        robust = estimator.estimate(fitter).estimates
        scores = [score(test, robust) for test in tests]
    if trims_by_estimate(models, fitter):
        Edge(models, fitter).add_to(scores)
    return [
        (test, error(after.values) / own)
        for test, after, own in zip(tests, scores, before, strict=True)
        if own > 1e-10 * max(before)  # else the term is zero by construction
    ]


def _score(size: int, test: Test, estimates: Mapping[Key, Estimate]) -> Score:
    contrast = total(weight * estimates[key] for key, weight in test.items())
    found = Score(accumulate(contrast.parts.items(), size))
    if sums := contrast.traced_sums():
        found.values += scores_of_models(*sums)
    return found


def _checked(estimates: Mapping[Key, Estimate], tables: Mapping[str, str]) -> list[Key]:
    """The outer quantiles stand for all."""
    quantiles = sorted(key.quantile for key in estimates if key.quantile)
    wanted = {None, *quantiles[:1], *quantiles[-1:]}
    return [key for key in estimates if key.table in tables and key.quantile in wanted]


def _tests(keys: Iterable[Key], error: Callable[[Key], float]) -> list[Test]:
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


def _rejections(ratio: float, terms: int) -> float:
    """The true size of a joint 5% test whose standard errors should be `ratio` times as large."""
    return float(special.chdtrc(terms, special.chdtri(terms, 0.05) / ratio**2))
