"""Park, Lee and Qin's decomposition with several mediators."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._engine.analysis import Analysis
from .._engine.options import Options
from .._engine.overlap import Overlap, by_level, inverse, through_levels
from .._engine.problem import MAIN, Findings, Key, Problem, described
from .._engine.sample import Sample
from .._engine.support import support_notes
from .._formula.expressions import callers_scope
from .._formula.grammar import crossed, union
from .._formula.roles import Layout
from .._inference.estimate import Estimate, Population
from .._messages import CausalDecompError, Note, check_choice
from .._nuisance.crossfit import Fitter, Fold
from .._nuisance.families import LeastSquares
from .._nuisance.registry import Parametric
from .._results.result import Result
from .._types import Array, Data, Formulas, Groups, Learners, Predictions
from .equalize_imputation import imputer
from .equalize_sensitivity import EqualizeSensitivity

_LAYOUT = Layout(
    "equalize",
    "outcome ~ mediators | group + baseline covariates | confounders",
    one_treatment=False,
    within=True,
)


class _Equalization(Problem):
    """What the two estimators share."""

    def __init__(self, sample: Sample, options: Options, *, weighted: bool) -> None:
        super().__init__(sample, options)
        roles, groups = self.roles, sample.groups
        self.cells, self.balanced = described(groups), roles.within
        self.too_few_advice = "Merge that group with another, or leave it out with subset=."
        self.check_cells(None, self.least_rows)
        self.restrict("group", roles.within)
        self.restrict("confounder", [roles.group, *roles.within])
        self.restrict("outcome", [roles.group, *roles.within, *roles.explaining, *roles.adjusting])
        self.require("outcome", roles.explaining)
        self.require("confounder", [self.group, *roles.within])
        self.weighting = self.model(
            "group",
            roles.within,
            groups,
            in_denominator=True,
            decides_trimming=True,
            stand_in=not weighted,
        )
        self.facts["Equalized"] = ", ".join(term.label for term in roles.explaining)
        if roles.within:
            self.facts["Within"] = ", ".join(term.label for term in roles.within)
        self.note_absent_levels(roles.within, groups)
        self.note_absent_levels(roles.explaining, groups, {a for a, _ in sample.pairs})
        self.notes += support_notes(sample)

    def findings(
        self,
        terms: Mapping[tuple[int, int], tuple[Estimate, Estimate]],
        chances: Array,
        weights: Array,
    ) -> Findings:
        """From each pair's total and what remains of it."""
        groups = self.sample.groups
        estimates: dict[Key, Estimate] = {}
        for pair, (total, remaining) in terms.items():
            named = {"total": total, "reduction": total - remaining, "remaining": remaining}
            estimates |= {Key(MAIN, self.sample.comparison(*pair), t): e for t, e in named.items()}
        compared = tuple({code for pair in terms for code in pair})
        overlap = Overlap("group", groups, chances, weights, needed=compared)
        return Findings(
            estimates, {"group": dict(zip(groups.labels, chances.T, strict=True))}, overlap
        )


class _Imputation(_Equalization):
    """Equation (5)."""

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options, weighted=True)
        roles = self.roles
        terms = union(crossed([self.group], roles.explaining), roles.adjusting, roles.within)
        self.imputer = imputer(self, terms, stand_in=False)
        self.parametric = self.imputer, self.weighting
        self.facts["Estimator"] = "weighting and imputation"
        if not all(model.is_parametric for model in self.models):
            group = self.model("group", roles.within, sample.groups, stand_in=True)
            self.parametric = imputer(self, terms, stand_in=True), group
            borrowed = " They are as wide as with parametric models." * (not options.refits)
            self.notes.append(
                Note(
                    "This estimator is not doubly robust, so with machine learning or your own "
                    f"predictions its intervals have no guarantee.{borrowed}"
                )
            )

    def predict(self, fold: Fold) -> dict[Any, Array]:
        return {"group": fold.predict(self.weighting), **self.imputer.predict(fold)}

    def estimate(self, fitter: Fitter) -> Findings:
        sample, weights, groups = self.sample, fitter.weights, self.sample.groups
        found = fitter.crossfit(self.predict)
        chances = by_level(found["group"])
        standardized = {
            g: Population(
                weights * inverse(groups.codes == g, chances[:, g], weights, groups.describe(g))
            )
            for g in sorted({code for pair in sample.pairs for code in pair})
        }
        means = {g: group.mean(sample.outcome) for g, group in standardized.items()}
        imputed = {(a, b): standardized[b].mean(found[a, b]) for a, b in sample.pairs}
        if not fitter.values_only:
            models, group_model = self.parametric
            fold = fitter.whole()
            fit, values = fold.parametric(group_model), group_model.features.values
            fitted, bound = by_level(fit(values)), fitter.clip or 1e-10

            def with_weights_error(mean: Estimate, g: int) -> Estimate:
                (score,) = mean.parts
                pull = np.zeros_like(fitted)
                free = (fitted[:, g] > bound) & (fitted[:, g] < 1 - bound)
                np.divide(-score.values, fitted[:, g], out=pull[:, g], where=free)
                return mean + fit.error(fit.gradient(values, through_levels(pull)))

            errors = models.errors(fold, {(a, b): standardized[b].weights for a, b in imputed})
            means = {
                g: with_weights_error(mean, g).merged(sample.size) for g, mean in means.items()
            }
            imputed = {
                pair: (with_weights_error(mean, pair[1]) + errors[pair]).merged(sample.size)
                for pair, mean in imputed.items()
            }
        terms = {(a, b): (means[a] - means[b], imputed[a, b] - means[b]) for a, b in imputed}
        findings = self.findings(terms, chances, weights)
        findings.predictions["outcome"] = {}
        for a, b in imputed:
            name, labels = sample.comparison(a, b), groups.labels
            findings.estimates |= {
                Key("by_group", name, "mean", group=labels[a]): means[a],
                Key("by_group", name, "equalized", group=labels[a]): imputed[a, b],
                Key("by_group", name, "mean", group=labels[b]): means[b],
            }
            findings.predictions["outcome"][name] = np.where(groups.codes == b, found[a, b], np.nan)
        return findings


class _Regression(_Equalization):
    """Jackson and VanderWeele's: section 4's aside, for any number of confounders."""

    def __init__(self, sample: Sample, options: Options) -> None:
        super().__init__(sample, options, weighted=False)
        roles, self.facts["Estimator"] = self.roles, "regression"
        baseline = union([self.group], roles.within)
        self.outcome = self.model(
            "outcome",
            union(baseline, roles.adjusting, roles.explaining),
            sample.outcome,
            kind="signal",
        )
        self.marginal = self.model(
            "outcome", baseline, sample.outcome, kind="signal", name="outcome given the group"
        )
        features, first = self.outcome.features, np.zeros(1, dtype=int)
        self._confounding = np.array([term in roles.adjusting for term in features.column_terms])
        self._matrix = features.raw()
        if any(roles.columns_of([t]) & roles.columns_of([roles.group]) for t in roles.adjusting):
            raise CausalDecompError('estimator="regression" allows no interaction with the group.')
        self._contrasts = {
            (a, b): [
                (f.at(self.as_group(a), first) - f.at(self.as_group(b), first))[0]
                for f in (features, self.marginal.features)
            ]
            for a, b in sample.pairs
        }

    def predict(self, fold: Fold) -> dict[Any, Array]:
        return {model.name: fold.predict(model) for model in (self.weighting, *self.models)}

    def estimate(self, fitter: Fitter) -> Findings:
        fold, features = fitter.whole(), self.outcome.features
        full, marginal = fold.parametric(self.outcome), fold.parametric(self.marginal)
        regression = marginal.regression
        # Σ α_k θ_k is the group's coefficient in the regression of the index Σ α_k X_k.
        slopes = features.raw_coefficients(full.coefficients) * self._confounding
        index = regression.fit(LeastSquares(), self._matrix @ slopes)
        terms = {}
        for pair, (in_full, in_marginal) in self._contrasts.items():
            gaps = (
                regression.leverage(in_marginal)
                @ regression.select(self._matrix)
                * self._confounding
            )
            remaining = full.combination(in_full + features.direction(gaps)) + index.error(
                in_marginal
            )
            terms[pair] = marginal.combination(in_marginal), remaining
        groups = len(self.sample.groups.labels)
        chances = (
            np.ones((1, groups)) if fitter.values_only else by_level(fold.predict(self.weighting))
        )
        return self.findings(terms, chances, fitter.weights)


class EqualizeResult(Result):
    """The result of `equalize`: a `Result` with `sensitivity`."""

    _title = "Disparity reduction from equalizing mediators"

    def sensitivity(self) -> EqualizeSensitivity:
        """The bias from an unmeasured binary confounder of mediators and outcome (section 5)."""
        return EqualizeSensitivity(self)

    def _remarks(self) -> list[str]:
        level = f"{(1 - self._inference.alpha) * 100:g}%"
        totals = self._tidy[self._tidy["term"] == "total"]
        shares = self.shares().query("term == 'reduction'")
        return [
            f"Reduction, {share.comparison}: {share.estimate:z.1%} of the gap ({level} interval "
            f"{share.conf_low:z.1%} to {share.conf_high:z.1%})."
            for share, total in zip(shares.itertuples(), totals.itertuples(), strict=True)
            if total.conf_low * total.conf_high > 0
        ]


def equalize(
    formula: str,
    data: Data,
    *,
    estimator: str = "imputation",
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
) -> EqualizeResult:
    """How much of a gap would close if several mediators were equalized?

    Gives group a the joint distribution of the mediators that group b has, among people alike in
    the baseline covariates, and reports the `reduction` and what is `remaining`: Park, Lee and
    Qin's equation (1). The `total` is standardized to everyone's baseline covariates.

    Parameters
    ----------
    formula : str
        ``"y ~ M1 + M2 | G + C | X"``, with baseline covariates C and intermediate confounders X.
        ``race:sex`` in the place of G makes intersectional groups.
    data : DataFrame or list of DataFrame
        pandas or polars; a list holds imputations.
    estimator : {"imputation", "regression"}
        The paper's weighting and imputation, or Jackson and VanderWeele's linear regressions.
    groups : pair or list of pairs, optional
        ``(a, b)`` for the gap a - b, where a is the group whose mediators change. By default,
        each later level against the first.
    learner, formulas, predictions
        A learner from `learners()` or scikit-learn, or dicts by role: ``"outcome"``, ``"group"``
        and ``"confounder"``. Only the group takes predictions. For counts, use ``"poisson"``.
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
        With `shares`, which has the percentage reduction, and `sensitivity`.

    Examples
    --------
    >>> import causaldecomp as cd
    >>> men = cd.datasets.load("nls_young_men")
    >>> fit = cd.equalize("wage ~ education | race + age | mother_education + knowledge", men,
    ...                   groups=("black", "white"))
    >>> round(float(fit.params["total"]), 2)
    -1.62
    """
    call = dict(locals())
    check_choice("estimator", estimator, ("imputation", "regression"))
    build: Any = _Imputation
    if estimator == "imputation":
        options = Options.from_call(call, ("outcome", "group", "confounder"), ("group",))
    else:
        build, options = _Regression, Options.from_call(call, ("outcome",), ())
        linear = options.learner["outcome"] in (Parametric("glm"), Parametric("ols"))
        if not linear or formulas or options.folds or clip:
            raise CausalDecompError(
                'estimator="regression" is additive least squares, so it takes no other learner, '
                'formulas, folds or clip. Use estimator="imputation" for those.'
            )
    return EqualizeResult(Analysis(formula, data, _LAYOUT, options, build, callers_scope()))
