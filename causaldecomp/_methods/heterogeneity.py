"""Heiler and Knaus's separation of effect heterogeneity from treatment heterogeneity."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from .._engine.analysis import Analysis
from .._engine.options import Options
from .._engine.overlap import Overlap, by_level, inverse
from .._engine.potential import OutcomeByLevel, pseudo_outcome
from .._engine.problem import MAIN, Findings, Key, Problem, cross
from .._engine.sample import Sample
from .._formula.expressions import callers_scope
from .._formula.grammar import union
from .._formula.roles import Layout
from .._formula.versions import CONTROL, NEITHER, TREATED, constants_in, read_versions
from .._inference.estimate import Estimate, Population, total
from .._messages import CausalDecompError, Note, check_choice, check_flag, listing
from .._nuisance.crossfit import Fitter, Fold
from .._nuisance.registry import Parametric
from .._results import diagnostic_plots, plots
from .._results.canvas import plain
from .._results.result import Result
from .._sealed import Sealed
from .._types import Array, Data, Formulas, Groups, Learners, Predictions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LAYOUT = Layout("heterogeneity", "outcome ~ treatment | group | covariates")
_ROLES = ("outcome", "propensity")
_ARMS = {TREATED: "treated", CONTROL: "control"}
_FEW_TO_LEARN_FROM = 500


class _Heterogeneity(Problem):
    least_rows = 2
    too_few_advice = "Merge a rare version with a similar one, or use fewer bins=."

    def __init__(
        self, sample: Sample, options: Options, partition: Sealed, adjusted: bool, center: str
    ) -> None:
        super().__init__(sample, options)
        roles, self.adjusted, self.center = self.roles, adjusted, center
        self.versions, arm = read_versions(
            sample.variables, roles.treatment, sample.weights, *partition.open()
        )
        versions = self.versions
        self.arms = {side: np.flatnonzero(arm == side) for side in _ARMS if (arm == side).any()}
        self.needed = [int(code) for code in np.flatnonzero(arm != NEITHER)]
        self.compared = sorted({code for pair in sample.pairs for code in pair})
        cells = cross(sample.groups, versions)
        wanted = itertools.product(range(len(sample.groups.labels)), range(len(arm)))
        labels = [
            label if g in self.compared and t in self.needed else None
            for label, (g, t) in zip(cells.labels, wanted, strict=True)
        ]
        self.cells = replace(cells, labels=tuple(labels))
        self.check_cells(None, self.least_rows)
        self.balanced = covariates = union([self.group], roles.adjusting)
        self.outcome = OutcomeByLevel(self, "outcome", covariates, versions, codes=self.needed)
        self.weighting = self.model(
            "propensity", covariates, versions, in_denominator=True, decides_trimming=True
        )
        self.note_absent_levels(roles.adjusting, versions, self.needed)
        fewest = np.bincount(versions.codes)[self.needed].min()
        if fewest < _FEW_TO_LEARN_FROM and not isinstance(options.learner["outcome"], Parametric):
            text = (
                f"The rarest version has {fewest:,} rows for its outcome model to learn from, so "
                "individual targeting is noisier than with more data or fewer versions."
            )
            self.notes.append(Note(text, serious=False))
        named = [
            listing((versions.labels[code] for code in codes), quote=False, last="or", most=6)
            for codes in self.arms.values()
        ]
        self.facts["Treatment"] = f"{versions.name} = {', against '.join(named)}"
        gap = "differences between arms" if CONTROL in self.arms else "means"
        centre = ", centred on each pair" * (center == "pair")
        self.facts["Estimand"] = f"the gap in {'adjusted ' * adjusted}{gap}{centre}"

    def predict(self, fold: Fold) -> dict[str, Array]:
        return {"propensity": fold.predict(self.weighting), "outcome": self.outcome.predict(fold)}

    def estimate(self, fitter: Fitter) -> Findings:
        sample, found = self.sample, fitter.crossfit(self.predict)
        propensity, groups = by_level(found["propensity"]), sample.groups
        arms = {
            side: _Arm(self, codes, propensity, found["outcome"], fitter.weights)
            for side, codes in self.arms.items()
        }
        estimates: dict[Key, Estimate] = {}
        for a, b in sample.pairs:
            key = partial(Key, comparison=sample.comparison(a, b))
            centre = (a, b) if self.center == "pair" else None
            delta = {}
            for g in (a, b):
                d = {side: arm.terms(g, centre) for side, arm in arms.items()}
                delta[g] = {
                    t: e - d[CONTROL][t] if CONTROL in d else e for t, e in d[TREATED].items()
                }
                label = groups.labels[g]
                estimates |= {key("by_group", term=t, group=label): e for t, e in delta[g].items()}
                for side, terms in d.items():
                    name = _ARMS[side] if CONTROL in d else "all"
                    estimates |= {
                        key("by_arm", term=t, group=label, arm=name): e for t, e in terms.items()
                    }
            for term in delta[a]:
                if term != "baseline":
                    estimates[key(MAIN, term=term)] = delta[a][term] - delta[b][term]
            for side, arm in arms.items():
                for at, (first, second) in enumerate(
                    zip(arm.means[a,], arm.means[b,], strict=True)
                ):
                    estimates[key("version", term=str(at), arm=_ARMS[side])] = first - second
        return Findings(
            estimates,
            {
                "propensity": dict(zip(self.versions.labels, propensity.T, strict=True)),
                "outcome": self.outcome.columns(found["outcome"]),
            },
            Overlap(
                "propensity",
                self.versions,
                propensity,
                fitter.weights,
                groups,
                needed=tuple(self.needed),
            ),
        )


class _Arm:
    """The primitives of Table 3 for one aggregate, and its d terms."""

    def __init__(
        self,
        problem: _Heterogeneity,
        codes: Array,
        propensity: Array,
        outcomes: Array,
        weights: Array,
    ) -> None:
        sample, versions = problem.sample, problem.versions
        self._adjusted = problem.adjusted
        inside = np.isin(versions.codes, codes)
        scopes: list[Any] = [(g,) for g in problem.compared]
        scopes += sample.pairs if problem.center == "pair" else [None]
        masks = {s: np.isin(sample.groups.codes, s) if s else np.ones_like(inside) for s in scopes}
        everyone = {scope: Population(weights, mask) for scope, mask in masks.items()}
        in_arm = {scope: Population(weights, mask & inside) for scope, mask in masks.items()}
        chance = propensity[:, codes].sum(axis=1)
        weight = inverse(inside, chance, weights, f"{versions.name} in an arm")
        self.means: dict[Any, list[Estimate]] = {scope: [] for scope in scopes}  # μ_t
        self._shares: dict[Any, list[Estimate]] = {scope: [] for scope in scopes}  # e_ta
        self._adjusted_shares: dict[int, list[Estimate]] = {g: [] for g in problem.compared}
        mixture = np.zeros(sample.size)
        for code in codes:
            prediction, taken = outcomes[:, problem.needed.index(code)], versions.codes == code
            signal = pseudo_outcome(
                sample.outcome, versions, code, propensity, prediction, weights, stabilize=False
            )
            for scope in scopes:
                self.means[scope].append(everyone[scope].mean(signal))
                self._shares[scope].append(in_arm[scope].mean(taken))
            if self._adjusted:
                share = np.divide(
                    propensity[:, code],
                    chance,
                    out=np.full(sample.size, 1 / len(codes)),
                    where=chance > 0,
                )
                mixture += share * prediction
                for g, shares in self._adjusted_shares.items():
                    shares.append(everyone[g,].mean(weight * (taken - share) + share))
        signal = weight * (sample.outcome - mixture) + mixture
        self._totals = {
            g: everyone[g,].mean(signal) if self._adjusted else in_arm[g,].mean(sample.outcome)
            for g in problem.compared
        }

    def terms(self, g: int, centre: tuple[int, int] | None) -> dict[str, Estimate]:
        """Equations (11), (12) and (14)."""

        def mix(shares: Sequence[Estimate], scope: Any) -> Estimate:
            return total(s * mean for s, mean in zip(shares, self.means[scope], strict=True))

        own = (g,)
        baseline, experiment = mix(self._shares[centre], centre), mix(self._shares[own], own)
        own_outcomes, own_shares = mix(self._shares[centre], own), mix(self._shares[own], centre)
        untargeted = mix(self._adjusted_shares[g], own) if self._adjusted else experiment
        terms = {
            "total": self._totals[g],
            "baseline": baseline,
            "effect_heterogeneity": own_outcomes - baseline,
            "average_targeting": own_shares - baseline,
            "group_targeting": experiment - own_outcomes - own_shares + baseline,
            "individual_targeting": self._totals[g] - untargeted,
        }
        return terms | ({"composition": untargeted - experiment} if self._adjusted else {})


def _relative_propensities(result: Result) -> dict[Any, Array]:
    overlap = result._outcome.runs[0][0].findings.overlap
    assert overlap is not None
    shares = np.bincount(overlap.levels.codes, overlap.weights) / overlap.weights.sum()
    return {
        overlap.levels.labels[code]: overlap.probabilities[overlap.weights > 0, code] / shares[code]
        for code in overlap.needed or ()
    }


def _overlap_plot(scene: plots.Scene, ax: "Axes | None") -> "Axes":
    ratios = _relative_propensities(scene.result)
    ax = diagnostic_plots.boxes({name: np.maximum(r, 1e-6) for name, r in ratios.items()}, ax)
    ax.set(xscale="log", xlabel="Propensity over the version's share (range, quartiles and median)")
    return ax


def _group_waterfall(scene: plots.Scene, ax: "Axes | None", which: int) -> "Axes":
    table = scene.first(scene.result.by_group())
    group = table["group"].unique()[which]
    labels = {"baseline": "Baseline", **scene.labels}
    own = replace(
        scene, tidy=table[table["group"] == group], labels=labels, parts=["baseline", *scene.parts]
    )
    ax = plots.waterfall(own, ax)
    ax.set_title(plain(group))
    return ax


class HeterogeneityResult(Result):
    """The result of `heterogeneity`: a `Result` with `by_arm`, `tests` and `overlap`."""

    _title = "Effect heterogeneity and treatment heterogeneity"
    _plots: ClassVar[Mapping[str, Any]] = {
        "waterfall": plots.waterfall,
        "waterfall_a": partial(_group_waterfall, which=0),
        "waterfall_b": partial(_group_waterfall, which=1),
        "coefficients": plots.coefficients,
        "overlap": _overlap_plot,
    }

    def _cautions(self) -> list[Note]:
        errors = self._tidy.pivot(index="comparison", columns="term", values="std_error")
        ratio = errors["group_targeting"] / errors["total"]
        text = (
            "Group targeting is a product of two differences. Where both are small, as here, its "
            "interval is only approximate."
        )
        slight = bool(ratio.between(1e-9, 0.06).any())
        return super()._cautions() + [Note(text, serious=False)] * slight

    def by_arm(self) -> pd.DataFrame:
        """The d terms, which decompose one group's mean in one arm."""
        return self._frame(self._select("by_arm"))

    def tests(self) -> pd.DataFrame:
        """Tests of homogeneity (section 4.6 and Appendix A.4.2), for each comparison.

        `effect_heterogeneity` is the t test of Δ₁. `wald` and `supremum` test that no version's
        effect differs between the groups. `targeting` is the t test of Δ₂ + Δ₃.
        """
        rows = []
        targeting = self.contrast("average_targeting + group_targeting")
        effects = self._tidy[self._tidy["term"] == "effect_heterogeneity"]
        for effect, target in zip(effects.itertuples(), targeting.itertuples(), strict=True):
            gaps = {
                key: e
                for key, e in self._select("version").items()
                if key.comparison == effect.comparison
            }
            treated = [e for key, e in gaps.items() if key.arm == "treated"]
            control = [e for key, e in gaps.items() if key.arm == "control"]
            spanning = (
                [t - control[0] for t in treated] + [c - control[0] for c in control[1:]]
                if control
                else treated
            )
            wald = self._inference.wald(spanning)
            largest, p_value, _ = self._inference.supremum(
                [t - c for t in treated for c in control] or treated
            )
            rows += [
                (effect.comparison, "effect_heterogeneity", effect.statistic, 1, effect.p_value),
                (effect.comparison, "wald", wald.statistic, wald.df, wald.p_value),
                (effect.comparison, "supremum", largest, wald.df, p_value),
                (effect.comparison, "targeting", target.statistic, 1, target.p_value),
            ]
        return pd.DataFrame(rows, columns=["comparison", "test", "statistic", "df", "p_value"])

    def overlap(self) -> pd.DataFrame:
        """Assumption A.4: each version's propensity over its share, which should stay off zero."""
        rows = [
            (version, *np.quantile(ratios, [0, 0.01, 0.05, 0.5]), np.mean(ratios < 0.1))
            for version, ratios in _relative_propensities(self).items()
        ]
        return pd.DataFrame(
            rows, columns=["version", "minimum", "q01", "q05", "median", "below_a_tenth"]
        )


def heterogeneity(
    formula: str,
    data: Data,
    *,
    arms: Sequence[Any] | None = None,
    adjusted: bool = True,
    bins: int | Sequence[float] | None = None,
    center: str = "population",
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
) -> HeterogeneityResult:
    """Do groups respond differently to a treatment, or get different versions of it?

    Splits a gap in treatment effects into different responses to the same versions
    (`effect_heterogeneity`) and three kinds of targeting: Heiler and Knaus's section 4.4.

    Parameters
    ----------
    formula : str
        ``"y ~ T | G | X"``, where T holds the versions and X their confounders.
    data : DataFrame or list of DataFrame
        pandas or polars; a list holds imputations.
    arms : pair, optional
        (treated, control), each a list of levels, a condition such as ``"dose > 0"``, or a
        function of the treatment's values. Without arms, the plain gap is decomposed.
    adjusted : bool
        Compare the arms at the same covariates (equation 10), or as they are (equation 9).
    bins : int or list of float, optional
        How to cut a numeric treatment: a count, or edges. One with over 50 values is cut by
        default. A value that many share, such as zero, stays a version of its own.
    center : {"population", "pair"}
        Whose average versions and outcomes the groups are measured from (Appendix A.5).
    groups : pair or list of pairs, optional
        ``(a, b)`` for the gap a - b. By default, each later level against the first.
    learner, formulas, predictions
        A learner from `learners()` or scikit-learn, or dicts by role: ``"outcome"`` and
        ``"propensity"``.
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
        With `by_group`, `by_arm`, `tests` and `overlap`.

    Examples
    --------
    >>> import causaldecomp as cd
    >>> men = cd.datasets.load("nls_young_men")
    >>> fit = cd.heterogeneity(
    ...     "wage ~ schooling | race | knowledge + age", men, groups=("white", "black"),
    ...     arms=(["some college", "bachelor", "graduate"], ["dropout", "high school"]))
    >>> fit.tests()["test"].tolist()
    ['effect_heterogeneity', 'wald', 'supremum', 'targeting']
    """
    options = Options.from_call(locals(), _ROLES, _ROLES)
    check_flag("adjusted", adjusted)
    check_choice("center", center, ("population", "pair"))
    if arms is not None and not (isinstance(arms, list | tuple) and len(arms) == 2):
        raise CausalDecompError(
            '`arms` must be a pair (treated, control), such as (["a", "b"], ["none"]) or '
            f'("dose > 0", "dose == 0"); got {arms!r}.'
        )
    scope = callers_scope()
    partition = Sealed((arms, bins, constants_in(arms, scope)))
    build = partial(_Heterogeneity, partition=partition, adjusted=bool(adjusted), center=center)
    return HeterogeneityResult(Analysis(formula, data, _LAYOUT, options, build, scope))
