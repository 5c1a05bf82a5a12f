"""The Kitagawa-Oaxaca-Blinder decomposition, at the mean and across the distribution."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._engine.analysis import Analysis
from .._engine.options import Options
from .._formula.expressions import callers_scope
from .._formula.roles import Layout
from .._messages import (
    CausalDecompError,
    check_between,
    check_choice,
    is_number,
)
from .._types import Data, Formulas, Groups, Learners, Predictions
from .kob_measures import KERNELS
from .kob_problem import ROLES, Kob, Settings
from .kob_result import KobResult

_LAYOUT = Layout(
    "kob", "outcome ~ characteristics | group", one_treatment=False, adjusting=False, pairwise=True
)


def _settings(call: Mapping[str, Any]) -> Settings:
    check_choice("estimator", call["estimator"], list(ROLES))
    check_choice("scale", call["scale"], ("outcome", "rank"))
    check_choice("rif", call["rif"], ("overall", "group"))
    check_choice("kernel", call["kernel"], list(KERNELS))
    reference, bandwidth, ranks = call["reference"], call["bandwidth"], call["scale"] == "rank"
    if not (
        0 <= reference <= 1
        if is_number(reference)
        else reference in ("a", "b", "pooled", "neumark")
    ):
        raise CausalDecompError(
            '`reference` must be "a" or "b" (the first or second of `groups`), "pooled", '
            f'"neumark", or the weight on a\'s coefficients, from 0 to 1; got {reference!r}.'
        )
    quantiles, measures = _listed(call["quantiles"]), _listed(call["measures"])
    for quantile in quantiles:
        check_between("quantiles", quantile, 0, 1)
    for measure in measures:
        check_choice("measures", measure, ("variance", "gini"))
    if bandwidth is not None:
        check_between("bandwidth", bandwidth, 0, np.inf)
    if (bandwidth is not None or call["kernel"] != "gaussian") and (ranks or not quantiles):
        raise CausalDecompError(
            '`kernel` and `bandwidth` apply only to quantiles with scale="outcome".'
        )
    if ranks and (measures or call["rif"] == "group"):
        raise CausalDecompError('`measures` and rif="group" need scale="outcome".')
    if call["rif"] == "group" and not (quantiles or measures):
        raise CausalDecompError('rif="group" has no effect without quantiles= or measures=.')
    return Settings(
        call["estimator"],
        reference,
        tuple(sorted({round(float(quantile), 12) for quantile in quantiles})),
        tuple(dict.fromkeys(measures)),
        call["scale"],
        call["rif"],
        call["kernel"],
        bandwidth,
    )


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def kob(
    formula: str,
    data: Data,
    *,
    estimator: str = "dr",
    reference: str | float = "b",
    quantiles: Iterable[float] | float | None = None,
    measures: Sequence[str] | str | None = None,
    scale: str = "outcome",
    rif: str = "overall",
    kernel: str = "gaussian",
    bandwidth: float | None = None,
    groups: Groups = None,
    learner: Learners = "glm",
    formulas: Formulas = None,
    predictions: Predictions = None,
    folds: int | str | None = None,
    repeats: int = 1,
    trim: float | None = None,
    clip: float | None = None,
    weights: str | None = None,
    cluster: str | None = None,
    strata: str | None = None,
    replicate_weights: Sequence[str] | None = None,
    replicate_method: Any = None,
    subset: Any = None,
    vcov: str = "influence",
    n_boot: int | None = None,
    interval: str = "wald",
    missing: str = "drop",
    alpha: float = 0.05,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool = True,
) -> KobResult:
    """How much of a gap goes with characteristics, at the mean and across the distribution?

    Splits the gap at a `counterfactual`: one group's outcomes at the other's characteristics.
    This is a description, with no causal claim.

    Parameters
    ----------
    formula : str
        ``"y ~ X | G"``.
    data : DataFrame or list of DataFrame
        pandas or polars; a list holds imputations.
    estimator : {"dr", "regression", "weighting"}
        Doubly robust, or from the outcome model or the group model alone. Linear regression is
        the classical decomposition.
    reference : {"b", "a", "pooled", "neumark"} or float
        Whose outcomes price the characteristics. For linear regression, also one model for both
        groups, with or without a group dummy, or the weight on a's coefficients.
    quantiles : list of float, optional
        Decompose these too, such as ``np.arange(5, 96) / 100``.
    measures : list of {"variance", "gini"}, optional
        Decompose these too. The tables gain a column `measure`.
    scale : {"outcome", "rank"}
        On the rank scale, a quantile's gap is in the probability of exceeding it.
    rif : {"overall", "group"}
        Take quantiles and measures from both groups together, or from each.
    kernel : {"gaussian", "epanechnikov"}
        For the outcome's density at a quantile.
    bandwidth : float, optional
        The kernel's standard deviation. By default, Silverman's rule.
    groups : pair or list of pairs, optional
        ``(a, b)`` for the gap a - b. By default, each later level against the first.
    learner, formulas, predictions
        A learner from `learners()` or scikit-learn, or dicts by role: ``"outcome"`` and
        ``"group"``. For counts, use ``learner="poisson"``.
    folds, repeats : int or str, and int
        Cross-fitting: a count or a column of labels (by default none for parametric learners,
        else 5), and how many splits to average over.
    trim, clip : float, optional
        Drop the rows whose probability lies outside [t, 1 - t], or bound it there.
    weights, cluster, strata, replicate_weights, replicate_method, subset
        The survey design, as column names, and a subpopulation such as ``"age >= 25"``.
    vcov, n_boot, interval
        ``vcov="bootstrap"`` refits `n_boot` (500) times, and allows ``interval="percentile"``.
    missing, alpha, seed, n_jobs, progress
        ``missing="raise"`` refuses incomplete rows. No number depends on `n_jobs`.

    Returns
    -------
    Result
        With `detail`, `threefold`, `net_contributions` and `bands`.

    Examples
    --------
    >>> import causaldecomp as cd
    >>> men = cd.datasets.load("nls_young_men")
    >>> fit = cd.kob("log(wage) ~ education + experience | race", men,
    ...              groups=("white", "black"), estimator="regression")
    >>> fit.detail()["variable"].tolist()
    ['education', 'experience', 'education', 'experience', '(intercept)']
    """
    call = dict(locals())
    settings = _settings(call)
    options = Options.from_call(call, ROLES[estimator], ROLES[estimator])
    build = partial(Kob, settings=settings)
    return KobResult(Analysis(formula, data, _LAYOUT, options, build, callers_scope()))
