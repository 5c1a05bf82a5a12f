"""Yu and Zhao's factual and counterfactual slopes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy import special

from .._engine.analysis import Analysis
from .._engine.options import Options
from .._engine.overlap import Overlap, by_level, stabilized
from .._engine.potential import OutcomeByLevel, pseudo_outcome
from .._engine.problem import MAIN, Findings, Key, Problem, described, kind_of
from .._engine.sample import Sample
from .._formula.expressions import callers_scope
from .._formula.grammar import Factor, Term, Terms, union
from .._formula.levels import Levels, as_numbers, yes_or_no
from .._formula.roles import Layout
from .._inference.estimate import Population
from .._messages import CausalDecompError, Note, check_choice, counted
from .._nuisance.crossfit import Fitter, Fold
from .._results import canvas, plots
from .._results.canvas import plain
from .._results.result import Result
from .._types import Array, Data, Formulas, Groups, Learners, Predictions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LAYOUT = Layout("slopes", "outcome ~ treatment | background | covariates", continuous_group=True)
_ROLES = ("outcome", "propensity", "marginal_outcome", "marginal_propensity")


class _Slopes(Problem):
    too_few_advice = "Use a treatment that more rows have."

    def __init__(
        self, sample: Sample, options: Options, thesis: str, scale: str, previous: str | None
    ) -> None:
        super().__init__(sample, options)
        roles, variables = self.roles, sample.variables
        self.transition, self.logit = thesis == "transition", scale == "logit"
        self.codes = [1] if self.transition else [0, 1]
        self.treatment = treatment = yes_or_no(variables, roles.treatment, "treatment")
        self.background, self.background_name = as_numbers(
            variables, self.group.factors[0], "background"
        )
        self.facts = {
            "Slopes": f"on {self.background_name}, {scale} scale ({thesis} thesis)",
            "Treatment": f"{treatment.describe(1)}, against {treatment.labels[0]}",
        }
        if self.logit and kind_of(sample.outcome) != "binary":
            raise CausalDecompError(
                f"The logit scale needs an outcome of 0 and 1, which {sample.outcome_name} is not. "
                'Use scale="linear".'
            )
        self.cells = described(treatment)
        self.check_cells(None, self.least_rows)
        self.previous = None if previous is None else self._previous(previous)
        self.eligible = eligible = None if self.previous is None else self.previous.codes == 1
        curve: Terms = (self.group,)
        if len(np.unique(self.background)) > 2:
            square = Factor.expression(f"{self.group.label} squared")
            variables.define(square, (self.background - self.background.mean()) ** 2)
            curve = (self.group, Term.of(square))
        covariates, self.balanced = (
            union(curve, roles.adjusting),
            union([self.group], roles.adjusting),
        )
        for role in ("marginal_outcome", "marginal_propensity"):
            self.restrict(role, [self.group])
        self.outcome = OutcomeByLevel(self, "outcome", covariates, treatment, codes=self.codes)
        self.weighting = self.model(
            "propensity",
            covariates,
            treatment,
            rows=eligible,
            in_denominator=True,
            decides_trimming=True,
        )
        self.factual = OutcomeByLevel(self, "marginal_outcome", curve, treatment, codes=self.codes)
        rate = partial(self.model, "marginal_propensity", curve, in_denominator=True)
        self.rates = {"rate": rate(treatment)}
        if self.previous is not None:
            self.rates["previous"] = rate(self.previous, name=f"marginal propensity of {previous}")
            self.rates["onward"] = rate(
                treatment, name=f"marginal propensity after {previous}", rows=eligible
            )
        self.nested = self.logit or previous is not None
        if self.nested:
            self.counterfactual = self.model(
                "marginal_outcome", curve, sample.outcome, kind="signal", rows=eligible
            )
        self.note_absent_levels(roles.adjusting, treatment, self.codes)

    def _previous(self, name: str) -> Levels:
        if self.sample.variables.columns[name].nunique() == 1:
            raise CausalDecompError(
                f"{name} is the same in every complete row. If {self.treatment.name} is missing "
                "for those who did not make that transition, code them as untreated."
            )
        previous = yes_or_no(self.sample.variables, Factor.column(name), "previous transition")
        if skipped := int(((self.treatment.codes == 1) & (previous.codes == 0)).sum()):
            raise CausalDecompError(
                f"{counted(skipped)} made the transition {self.treatment.describe(1)} without the "
                f"previous one, {previous.describe(1)}. Recode them, or leave them out "
                "with subset=."
            )
        onward = (f"{previous.describe(1)} and {self.treatment.describe(d)}" for d in (0, 1))
        self.cells = Levels(
            "cell", previous.codes + self.treatment.codes, (previous.describe(0), *onward)
        )
        self.check_cells(None, self.least_rows)
        self.facts["Given"] = previous.describe(1)
        return previous

    def predict(self, fold: Fold) -> dict[Any, Array]:
        found: dict[Any, Array] = {
            "propensity": fold.predict(self.weighting),
            "outcome": self.outcome.predict(fold),
            "factual": self.factual.predict(fold),
            **{name: fold.predict(model) for name, model in self.rates.items()},
        }
        for at, code in enumerate(self.codes if self.nested else ()):
            name = f"counterfactual mean ({self.treatment.describe(code)})"
            target = self._pseudo_outcome(found, at, fold.weights)
            found[code] = fold.predict(replace(self.counterfactual, name=name, target=target))
        return found

    def _pseudo_outcome(self, found: Mapping[Any, Array], at: int, weights: Array) -> Array:
        """ρ(Y, d, X)."""
        weights = weights if self.eligible is None else weights * self.eligible
        return pseudo_outcome(
            self.sample.outcome,
            self.treatment,
            self.codes[at],
            found["propensity"],
            found["outcome"][:, at],
            weights,
        )

    def estimate(self, fitter: Fitter) -> Findings:
        weights, treatment = fitter.weights, self.treatment
        found = fitter.crossfit(self.predict, nested=self.nested)
        findings = Findings({})
        reached: Any = 1.0
        if self.previous is not None:
            reached = stabilized(
                self.previous.codes == 1, found["previous"], weights, self.previous.describe(1)
            )

        def signal(name: str, pseudo: Array, mean: Array, weight: Any = 1.0) -> Array:
            """What is regressed on G: Theorem 1 on the linear scale, Theorem 2 on the logit."""
            if not self.logit:
                return np.asarray(weight * (pseudo - mean) + mean)
            mean = self._inside(name, mean, weights, findings.notes)
            return np.asarray(weight * (pseudo - mean) / (mean * (1 - mean)) + special.logit(mean))

        signals = {}
        if self.transition:
            rate = found["rate" if self.previous is None else "onward"]
            signals["treatment"] = signal("treatment", treatment.codes, rate, reached)
        for at, code in enumerate(self.codes):
            mean = found["factual"][:, at]
            pseudo = pseudo_outcome(
                self.sample.outcome, treatment, code, found["rate"], mean, weights
            )
            signals[f"factual_{code}"] = signal(f"factual_{code}", pseudo, mean)
        for at, code in enumerate(self.codes):
            name, pseudo = f"counterfactual_{code}", self._pseudo_outcome(found, at, weights)
            signals[name] = signal(name, pseudo, found[code], reached) if self.nested else pseudo
        everyone = Population(weights)
        slope = {name: everyone.slope(values, self.background) for name, values in signals.items()}
        before = ("treatment",) * 2 if self.transition else ("factual_0", "counterfactual_0")
        terms = {
            "descriptive_test": slope[before[0]] - slope["factual_1"],
            "selection_free_test": slope[before[1]] - slope["counterfactual_1"],
            **slope,
        }
        findings.estimates = {Key(MAIN, self.background_name, term): e for term, e in terms.items()}
        findings.predictions = {
            "propensity": {treatment.labels[1]: found["propensity"]},
            "outcome": self.outcome.columns(found["outcome"]),
            "marginal_propensity": {treatment.labels[1]: found["rate"]},
            "marginal_outcome": self.factual.columns(found["factual"]),
        }
        eligible = weights if self.eligible is None else weights * self.eligible
        findings.overlap = Overlap(
            "propensity",
            treatment,
            by_level(found["propensity"]),
            eligible,
            needed=tuple(self.codes),
        )
        findings.extras = {
            "signals": signals,
            "background": self.background,
            "weights": weights,
            "logit": self.logit,
        }
        return findings

    def _inside(self, name: str, mean: Array, weights: Array, notes: list[Note]) -> Array:
        """Keep a mean inside (0, 1), where its logit exists (footnote 10)."""
        used = weights > 0
        parametric = all(model.is_parametric for model in self.models if "marginal" in model.role)
        if parametric and ((mean > 1e-6) & (mean < 1 - 1e-6)).all():
            return mean
        centre = float(np.clip(np.average(mean, weights=weights), 0.005, 0.995))
        low, high = min(0.02, centre / 5), 1 - min(0.02, (1 - centre) / 5)
        if moved := int((((mean < low) | (mean > high)) & used).sum()):
            notes.append(
                Note(
                    f"For {name}, the mean given {self.background_name} was bounded to "
                    f"[{low:.2g}, {high:.3g}] in {counted(moved)}, so that its logit exists.",
                    serious=moved > 0.01 * used.sum(),
                )
            )
        return np.asarray(np.clip(mean, low, high))


def _draw(scene: plots.Scene, ax: "Axes | None", smooth: bool) -> "Axes":
    """Figure 1: each signal against the background, as a line or a local linear fit."""
    extras = scene.result._outcome.runs[0][0].findings.extras
    background, everyone = extras["background"], Population(extras["weights"])
    used = background[extras["weights"] > 0]
    low, high = np.quantile(used, [0.02, 0.98] if smooth else [0, 1])
    grid = np.linspace(low, high, 60)
    slopes = scene.tidy.set_index("term")["estimate"]
    ax = canvas.axes(ax)
    for name, values in extras["signals"].items():
        curve = everyone.average(values) + slopes[name] * (grid - everyone.average(background))
        for at, centre in enumerate(grid if smooth else ()):
            offset = (background - centre) / (3 * used.std() * len(used) ** -0.2)
            near = Population(extras["weights"] * (np.exp(-(offset**2) / 2) + 1e-12))
            curve[at] = near.average(values) - near.slope(values, offset).value * near.average(
                offset
            )
        colour = {"0": 2, "1": 1}.get(name[-1], 0)
        ax.plot(
            grid,
            curve,
            color=canvas.COLOURS[colour],
            linestyle="--" if name.startswith("counter") else "-",
            marker=canvas.MARKERS[colour],
            markevery=12,
            markersize=5,
            markerfacecolor="white" if name.startswith("counter") else None,
            label=plain(f"{scene.labels[name]} ({slopes[name]:z.3g})"),
        )
    ax.set(
        xlabel=plain(scene.comparison),
        ylabel="Log odds" if extras["logit"] else plain(scene.outcome),
    )
    canvas.legend(ax, "Slope")
    return ax


class SlopesResult(Result):
    """The result of `slopes`."""

    _title = "Factual and counterfactual slopes"
    _apart = ("treatment", "factual_0")
    _labels: ClassVar[Mapping[str, str]] = {
        "selection_free_test": "Selection-free test",
        "factual_0": "Factual, untreated",
        "factual_1": "Factual, treated",
        "counterfactual_0": "If no one were treated",
        "counterfactual_1": "If all were treated",
    }
    _plots: ClassVar[Mapping[str, Any]] = {
        "lines": partial(_draw, smooth=False),
        "curves": partial(_draw, smooth=True),
        "coefficients": plots.coefficients,
    }

    def _remarks(self) -> list[str]:
        return ["A positive test means a flatter slope after the treatment."]


def slopes(
    formula: str,
    data: Data,
    *,
    thesis: str = "equalizer",
    scale: str | None = None,
    previous: str | None = None,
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
) -> SlopesResult:
    """Does a treatment flatten the gradient along a continuous background, or only select?

    Compares the outcome's slope on the background among the treated and untreated (`factual_*`)
    with its slope if everyone or no one were treated (`counterfactual_*`): Yu and Zhao's tests.

    Parameters
    ----------
    formula : str
        ``"y ~ D | G | X"``, where D has two values, G is continuous and X holds confounders.
    data : DataFrame or list of DataFrame
        pandas or polars; a list holds imputations.
    thesis : {"equalizer", "transition"}
        Compare the outcome's slopes without and with treatment (equations 1 and 3), or the
        treatment's own slope with the outcome's after it (2 and 4). A transition needs the
        outcome only for the treated.
    scale : {"linear", "logit"}, optional
        By default linear for the equalizer, and logit for a transition.
    previous : str, optional
        The column of an earlier transition, to condition on having made it (8 and 9).
    groups
        Does not apply, and is refused.
    learner, formulas, predictions
        A learner from `learners()` or scikit-learn, or dicts by role: ``"outcome"``,
        ``"propensity"``, ``"marginal_outcome"``, ``"marginal_propensity"``. Only the first two
        take predictions.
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

    Examples
    --------
    >>> import causaldecomp as cd
    >>> men = cd.datasets.load("nls_young_men")
    >>> fit = cd.slopes("log(wage) ~ college | father_education | knowledge + age", men)
    >>> list(fit.params.index[:2])
    ['descriptive_test', 'selection_free_test']
    """
    options = Options.from_call(locals(), _ROLES, _ROLES[:2])
    check_choice("thesis", thesis, ("equalizer", "transition"))
    transition = thesis == "transition"
    scale = ("logit" if transition else "linear") if scale is None else scale
    check_choice("scale", scale, ("linear", "logit"))
    if previous is not None and not (transition and isinstance(previous, str)):
        raise CausalDecompError('`previous` names a column, and needs thesis="transition".')
    layout = replace(
        _LAYOUT, outcome_only_if_treated=transition, extra_columns=(previous,) if previous else ()
    )
    build = partial(_Slopes, thesis=thesis, scale=scale, previous=previous)
    return SlopesResult(Analysis(formula, data, layout, options, build, callers_scope()))
