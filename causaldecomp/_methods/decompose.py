"""Yu and Elwert's causal decomposition of a group disparity."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._engine.analysis import Analysis
from .._engine.options import Options
from .._engine.overlap import Overlap, by_level, inverse
from .._engine.potential import OutcomeByLevel, pseudo_outcome
from .._engine.problem import MAIN, Findings, Key, Problem, cross
from .._engine.sample import A, B, Sample
from .._engine.support import support_notes
from .._formula.expressions import callers_scope
from .._formula.grammar import Term, crossed, union
from .._formula.levels import yes_or_no
from .._formula.roles import Layout
from .._inference.estimate import Estimate, Population
from .._messages import CausalDecompError, Note, is_number
from .._nuisance.crossfit import Fitter, Fold
from .._nuisance.learner import Kind
from .._results.result import Result
from .._types import Array, Data, Formulas, Groups, Learners, Predictions
from .decompose_followups import DecomposeSensitivity, geometry

_LAYOUT = Layout(
    "decompose", "outcome ~ treatment | group | covariates", within=True, pairwise=True
)
_ROLES = ("outcome", "propensity", "group", "marginal_outcome", "marginal_propensity")
_RULES = ("randomize", "equalize", "none", "all", "population")
_MARGINAL_KINDS: dict[str, Kind] = {"marginal_outcome": "signal", "marginal_propensity": "binary"}


class _Decomposition(Problem):
    def __init__(self, sample: Sample, options: Options, rule: Array | None = None) -> None:
        """`rule` is a probability of treatment for each row, for `intervene`."""
        super().__init__(sample, options)
        roles, groups = self.roles, sample.groups
        self.rule = rule
        self.treatment = yes_or_no(sample.variables, roles.treatment, "treatment")
        self.facts["Treatment"] = (
            f"{self.treatment.describe(1)}, against {self.treatment.labels[0]}"
        )
        self.cells = cross(groups, self.treatment)
        self.check_cells(None, self.least_rows)
        self.balanced = covariates = union([self.group], roles.within, roles.adjusting)
        self.outcome = OutcomeByLevel(
            self, "outcome", covariates, self.treatment, formula_is_whole=True
        )
        self.weighting = self.model(
            "propensity", covariates, self.treatment, in_denominator=True, decides_trimming=True
        )
        self.note_absent_levels(covariates, self.treatment)
        self.nested = bool(roles.within)
        if roles.within:
            self._declare_conditional_models()

    def _declare_conditional_models(self) -> None:
        within, groups = self.roles.within, self.sample.groups
        marginal, pair = crossed([self.group], within), [groups.labels[A], groups.labels[B]]
        self.facts["Within"] = ", ".join(term.label for term in within)
        self.restrict("group", within)
        self.membership = self.model("group", within, groups, in_denominator=True)
        self.marginals = {}
        treated = self.treatment.codes.astype(float)
        settings: dict[Any, list[Array]] = {}
        for role, kind in _MARGINAL_KINDS.items():
            self.restrict(role, [self.roles.group, *within])
            model = self.model(role, marginal, treated, kind=kind, columns=pair)
            if model.features not in settings:
                settings[model.features] = [model.features.at(self.as_group(g)) for g in (A, B)]
            self.marginals[role] = model, settings[model.features]
        self.note_absent_levels(within, groups)
        self.notes += support_notes(self.sample)

    def predict(self, fold: Fold) -> dict[str, Array]:
        found = {"propensity": fold.predict(self.weighting), "outcome": self.outcome.predict(fold)}
        if self.roles.within:
            untreated, treated = self._pseudo_outcomes(found, fold.weights)
            model, at = self.marginals["marginal_outcome"]
            found["marginal_outcome"] = fold.predict(replace(model, target=treated - untreated), at)
            found["marginal_propensity"] = fold.predict(*self.marginals["marginal_propensity"])
            found["group"] = fold.predict(self.membership)
        return found

    def _pseudo_outcomes(self, found: Mapping[str, Array], weights: Array) -> list[Array]:
        outcome, propensity = self.sample.outcome, found["propensity"]
        return [
            pseudo_outcome(outcome, self.treatment, d, propensity, found["outcome"][:, d], weights)
            for d in (0, 1)
        ]

    def estimate(self, fitter: Fitter) -> Findings:
        sample, weights, received = self.sample, fitter.weights, self.treatment.codes
        found = fitter.crossfit(self.predict, nested=self.nested)
        untreated, if_treated = self._pseudo_outcomes(found, weights)
        effect = if_treated - untreated
        members = [self.members(weights, g) for g in (B, A)]
        mean, baseline, treated, ate = (
            [group.mean(values) for group in members]
            for values in (sample.outcome, untreated, received, effect)
        )
        covariance = [mean[g] - baseline[g] - treated[g] * ate[g] for g in (B, A)]
        terms = {"total": mean[A] - mean[B], "baseline": baseline[A] - baseline[B]}
        findings = Findings({})

        # What a group gains from treatment drawn at random: from its own rows, or b from a's.
        if not self.roles.within:
            own = [treated[g] * ate[g] for g in (B, A)]
            equalized = treated[A] * ate[B]
            terms["prevalence"] = ate[B] * (treated[A] - treated[B])
            terms["effect"] = treated[A] * (ate[A] - ate[B])
            terms["selection"] = covariance[A] - covariance[B]
            everyone = Population(weights).mean(received)
            pooled, offered = [everyone * ate[g] for g in (B, A)], treated[A]
        else:
            within = _Conditional(self, found, effect, weights)
            own = [within.gain(g, g, g) for g in (B, A)]
            equalized, crossing = within.gain(B, A, B), within.gain(B, A, A)
            terms["conditional_prevalence"] = equalized - own[B]
            terms["conditional_effect"] = own[A] - crossing
            terms["conditional_selection"] = terms["total"] - terms["baseline"] - (own[A] - own[B])
            terms["q_distribution"] = crossing - equalized
            pooled, offered = [within.pooled_gain(g) for g in (B, A)], within.offered()
            findings.notes += within.notes()
        terms["equalization"] = baseline[B] + equalized - mean[B]

        gains = {
            "randomize": own[A] - own[B],
            "equalize": own[A] - equalized,
            "population": pooled[A] - pooled[B],
            "all": ate[A] - ate[B],
        }
        if self.rule is not None:
            gains["rule"] = members[A].mean(self.rule * effect) - members[B].mean(
                self.rule * effect
            )
        key = partial(Key, comparison=sample.comparison(A, B))
        by_group = {
            "mean": mean,
            "baseline": baseline,
            "treated": treated,
            "ate": ate,
            "covariance": covariance,
        }
        findings.estimates = {
            **{key(MAIN, term=term): estimate for term, estimate in terms.items()},
            **{
                key("by_group", term=term, group=sample.groups.labels[g]): estimates[g]
                for g in (A, B)
                for term, estimates in by_group.items()
            },
            **{key("gain", term=rule): gain for rule, gain in gains.items()},
            key("shift", term="whole"): treated[A] - treated[B],
            key("shift", term="within"): offered - treated[B],
        }
        if not fitter.values_only:
            self._describe(findings, found, weights)
        return findings

    def _describe(self, findings: Findings, found: Mapping[str, Array], weights: Array) -> None:
        groups = self.sample.groups
        findings.overlap = Overlap(
            "propensity", self.treatment, by_level(found["propensity"]), weights, groups
        )
        findings.predictions = {
            "propensity": {self.treatment.labels[1]: found["propensity"]},
            "outcome": self.outcome.columns(found["outcome"]),
        }
        if self.roles.within:
            findings.predictions["group"] = {groups.labels[A]: found["group"]}
            for role in self.marginals:
                findings.predictions[role] = dict(
                    zip(groups.labels[::-1], found[role].T, strict=True)
                )


class _Conditional:
    """The one-step estimators of section 3.2, applied to the effect δ₁ − δ₀ at once."""

    def __init__(
        self, problem: _Decomposition, found: Mapping[str, Array], effect: Array, weights: Array
    ) -> None:
        groups = problem.sample.groups
        self._groups, self._weights = groups, weights
        self._effect, self._received = effect, problem.treatment.codes
        self._membership = by_level(found["group"])
        self._cate = found["marginal_outcome"].T[::-1]
        self._rate = found["marginal_propensity"].T[::-1]
        self._ratio = {}
        for g in (B, A):
            member = groups.codes == g
            tilt = inverse(member, self._membership[:, g], weights, groups.describe(g))
            for over, factor in ((g, member), (1 - g, tilt * self._membership[:, 1 - g])):
                self._ratio[g, over] = (tilted := weights * factor) / tilted.sum()

    def gain(self, g: int, drawn_from: int, over: int) -> Estimate:
        """E[ τ(Q, g) E(D | Q, drawn_from) | over ]: ξ₁ − ξ₀ of Theorem 4."""
        cate, rate = self._cate[g], self._rate[drawn_from]
        corrections = self._ratio[g, over] * (self._effect - cate) * rate
        corrections += self._ratio[drawn_from, over] * (self._received - rate) * cate
        return self._one_step(cate * rate, corrections, over)

    def pooled_gain(self, g: int) -> Estimate:
        """The same with treatment drawn from everyone alike in Q (footnote 12)."""
        rate = self._membership[:, A] * self._rate[A] + self._membership[:, B] * self._rate[B]
        tilted = self._weights * self._membership[:, g]
        corrections = tilted / tilted.sum() * (self._received - rate) * self._cate[g]
        return self._one_step(self._effect * rate, corrections, g)

    def offered(self) -> Estimate:
        """E[ E(D | Q, a) | b ]: how many of b would be treated at a's rates."""
        rate = self._rate[A]
        return self._one_step(rate, self._ratio[A, B] * (self._received - rate), B)

    def notes(self) -> list[Note]:
        notes = [
            note
            for g in (A, B)
            for note in Overlap(
                "group", self._groups, self._membership, self._weights, target=g
            ).notes("The groups barely overlap in the variables that they are compared within")
        ]
        return [replace(note, serious=True) for note in notes]

    def _one_step(self, plug_in: Array, corrections: Array, over: int) -> Estimate:
        share = self._ratio[over, over]
        value = share @ plug_in + corrections.sum()
        corrections += share * (plug_in - value)
        return Estimate.of(value, corrections)


def _probabilities(rule: Array) -> Array:
    if not ((rule >= 0) & (rule <= 1)).all():
        raise CausalDecompError("`rule` must be probabilities, between 0 and 1.")
    return rule


class DecomposeResult(Result):
    """The result of `decompose`: a `Result` with `intervene` and `sensitivity`."""

    _title = "Causal decomposition of a group disparity"
    _apart = ("equalization",)
    _plots: ClassVar[Mapping[str, Any]] = {**Result._plots, "geometry": geometry}

    def intervene(self, rule: Any) -> pd.DataFrame:
        """The disparity that would remain if treatment were assigned by another rule.

        Parameters
        ----------
        rule : str, float, Series, array or function
            ``"randomize"``: at random within each group, which removes selection.
            ``"equalize"``: at random, at group a's rate in both, which removes prevalence too.
            ``"none"``: no one is treated, which leaves the baseline. ``"all"``: everyone is.
            ``"population"``: at random, at the two groups' joint rate (Lundberg's).
            In a conditional decomposition, rates are those of people alike in Q.
            Or a probability: one for all, or one for each row, as a Series, an array or a
            function of the covariates in `sample`. It is taken as fixed, and may depend only on
            covariates.

        Returns
        -------
        DataFrame
            The terms `total`, `remaining`, `closed` and `share_closed`, as in `tidy()`.
        """
        estimates, name, scale = self._estimates, "all", 1.0
        if isinstance(rule, str) and rule in _RULES:
            name, scale = ("all", 0.0) if rule == "none" else (rule, 1.0)
        elif isinstance(rule, str) and rule not in self.sample:
            raise CausalDecompError(
                f"`rule` must be one of {', '.join(map(repr, _RULES))}, or probabilities such as "
                f"0.5 or data['p']; got {rule!r}."
            )
        elif is_number(rule):
            scale = float(_probabilities(np.array(rule)))
        else:
            name, estimates = "rule", self._under(rule)
        found: dict[Key, Estimate] = {}
        for key, total in self._select(MAIN, estimates).items():
            if key.term == "total":
                gain = estimates[key._replace(table="gain", term=name)]
                remaining = estimates[key._replace(term="baseline")] + scale * gain
                terms = {"total": total, "remaining": remaining, "closed": total - remaining}
                terms["share_closed"] = self._share(terms["closed"], total)
                found |= {key._replace(term=term): estimate for term, estimate in terms.items()}
        return self._frame(found)

    def _under(self, rule: Any) -> dict[Key, Estimate]:
        """Refit with a probability for each row, which may not see the treatment or outcome."""
        roles = self._analysis.datasets[0].roles
        hidden = roles.columns_of([Term.of(roles.outcome), *roles.explaining])
        hidden -= roles.columns_of([roles.group, *roles.within, *roles.adjusting])
        chances = self._per_row(rule, "rule", hidden)
        return self._analysis.run(
            lambda sample, options: _Decomposition(sample, options, _probabilities(chances[sample]))
        ).estimates

    def sensitivity(self, benchmark: str | Sequence[str] | None = None) -> DecomposeSensitivity:
        """The bias from an unmeasured binary confounder (Appendix H.4).

        Parameters
        ----------
        benchmark : str or list of str, optional
            Covariates of the formula whose strength calibrates the confounder's.
        """
        return DecomposeSensitivity(self, benchmark)


def decompose(
    formula: str,
    data: Data,
    *,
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
) -> DecomposeResult:
    """How does a treatment produce the gap between two groups?

    Splits the gap into what would remain if no one were treated (`baseline`), and what is due to
    the groups being treated at different rates (`prevalence`), gaining differently on average
    (`effect`), and sorting differently on their gains (`selection`): Yu and Elwert's equation
    (1). With Q, the comparison is among people alike in Q: their equation (5).

    Parameters
    ----------
    formula : str
        ``"y ~ D | G | X"`` or ``"y ~ D | G + Q | X"``, where D has two values and X holds its
        confounders.
    data : DataFrame or list of DataFrame
        pandas or polars; a list holds imputations.
    groups : pair or list of pairs, optional
        ``(a, b)`` for the gap a - b. By default, each later level against the first.
    learner, formulas, predictions
        A learner from `learners()` or scikit-learn, or dicts by role: ``"outcome"``,
        ``"propensity"`` and, with Q, ``"group"``, ``"marginal_outcome"`` and
        ``"marginal_propensity"``.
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
        With `by_group`, `intervene` and `sensitivity`.

    Examples
    --------
    >>> import causaldecomp as cd
    >>> men = cd.datasets.load("nls_young_men")
    >>> fit = cd.decompose("log(wage) ~ college | race | knowledge + age", men,
    ...                    groups=("white", "black"))
    >>> list(fit.params.index)
    ['total', 'baseline', 'prevalence', 'effect', 'selection', 'equalization']
    """
    options = Options.from_call(locals(), _ROLES, _ROLES)
    return DecomposeResult(
        Analysis(formula, data, _LAYOUT, options, _Decomposition, callers_scope())
    )
