"""Compares the default standard errors with the robust ones."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from ..._inference.design import Design
from ..._inference.estimate import Estimate, Score, accumulate, total
from ..._inference.traced import scores_of_models
from ..._messages import CausalDecompError, listing
from ..._notes import MUCH_LARGER, TOO_NARROW, Note, NoteKind
from ..._nuisance.crossfit import Fitter, Log
from ..estimator import Estimator, SampleFit
from ..keys import MAIN, Key
from ..robust import Edge, trims_by_estimate
from .imbalance import is_imbalanced
from .leverage import is_thin

_LARGER_FOR_A_COVARIANCE = 2.0
"""Where its default error is right, the ratio scatters widely around √2."""
_LARGER_IF_IMBALANCED = 1.5
"""Then the covariance has an error of the first order, which the default does leave out."""
_TOO_MANY_REJECTIONS = 0.125
"""Of a joint 5% test, in which errors that are each a little too small add up."""

Test = dict[Key, float]
"""A main term alone, or the estimates of a joint test, each with its weight in one contrast."""


def larger_robust_errors(
    estimator: Estimator, fitter: Fitter, fit: SampleFit, design: Design
) -> list[Note]:
    """They cost a second estimate, which is made only where the rows are thin or imbalanced.

    Elsewhere, and for machine learners, only the edge of trimming is looked at.
    """
    models = estimator.models
    if models.options.vcov != "influence" or models.options.refits or fit.overlap is None:
        return []
    try:
        fold, potential = replace(fitter, log=Log()).whole(), estimator.potential
        parametric = models.all_parametric
        imbalanced = bool(parametric and potential and is_imbalanced(potential, fold, fit.overlap))
        thin = imbalanced or (parametric and is_thin(estimator, fold, fit))
        if not (thin or trims_by_estimate(models, fitter)):
            return []
        starts = fitter.log.coefficients
        again = replace(fitter, robust=thin, abridged=True, log=Log(), starts=starts, known={})
        ratios = _ratios(estimator, again, fit, design)
    except CausalDecompError:  # a check that nobody asked for must not stop the fit
        return []
    for_a_covariance = _LARGER_IF_IMBALANCED if imbalanced else _LARGER_FOR_A_COVARIANCE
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
    amounts = (f"{larger[name] - 1:.0%} for {name}" for name in names)
    units = "rows" if estimator.sample.clusters is None else "clusters"
    cause = f"that the models are themselves estimated, or for the pull of single {units}"
    if trims_by_estimate(models, fitter):
        cause = "that the edge of the trimmed sample is itself estimated"
    text = (
        f"Robust standard errors are larger by {listing(amounts, quote=False, most=4)}, since "
        f'those shown do not allow for the fact {cause}. {TOO_NARROW} Use vcov="robust".'
    )
    return [Note(NoteKind.ROBUST_IS_LARGER, text)]


def _ratios(
    estimator: Estimator, fitter: Fitter, fit: SampleFit, design: Design
) -> list[tuple[Test, float]]:
    """Each test's robust error over its default one."""
    sample, models = estimator.sample, estimator.models

    def score(test: Test, estimates: Mapping[Key, Estimate]) -> Score:
        contrast = total(weight * estimates[key] for key, weight in test.items())
        own = Score(accumulate(contrast.parts.items(), sample.size))
        if sums := contrast.traced_sums():
            own.values += scores_of_models(*sums)
        return own

    def error(score: Score) -> float:
        alone = design.units is None
        root = score.values if alone else design.root_at(sample.positions, score.values)
        return float(np.linalg.norm(root))

    checked = _checked(fit.estimates, estimator.tested)
    tests = _tests(checked, lambda key: error(score({key: 1.0}, fit.estimates)))
    scores = [score(test, fit.estimates) for test in tests]
    defaults = list(map(error, scores))
    if fitter.robust:
        estimates = estimator.estimate(fitter).estimates
        scores = [score(test, estimates) for test in tests]
    if trims_by_estimate(models, fitter):
        Edge(models, fitter).add_to(scores)
    return [
        (test, error(robust) / default)
        for test, robust, default in zip(tests, scores, defaults, strict=True)
        if default > 1e-10 * max(defaults)  # else the term is zero by construction
    ]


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
