"""The sensitivity analysis and the geometric picture of `decompose`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from .._engine.problem import MAIN, Key
from .._engine.sample import Sample
from .._formula.grammar import Term, union
from .._formula.levels import as_numbers, yes_or_no
from .._formula.variables import is_labels
from .._inference.estimate import Estimate
from .._messages import CausalDecompError, check_choice
from .._results import canvas
from .._results.canvas import plain
from .._results.plots import Scene
from .._results.render import number_format
from .._results.result import Result
from .._results.sensitivity import Sensitivity, linear_effects, strength
from .._types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class DecomposeSensitivity(Sensitivity):
    """See `Sensitivity`. The confounder is taken to be equally strong in both groups."""

    _strengths: ClassVar[dict[str, str]] = {
        "rho_treatment": "how much commoner it is among the treated",
        "rho_outcome": "its effect on the outcome",
    }

    def __init__(self, result: Result, benchmark: str | Sequence[str] | None) -> None:
        bias: dict[Key, Estimate] = {}
        for key, whole in result._select("shift").items():
            if key.term == "whole":
                within = result._estimates[key._replace(term="within")]
                terms = {
                    "baseline": -whole,
                    "prevalence": whole,
                    "conditional_prevalence": within,
                    "q_distribution": whole - within,
                    "equalization": within,
                }
                bias |= {key._replace(table=MAIN, term=term): b for term, b in terms.items()}
        names = [] if benchmark is None else np.ravel(benchmark).tolist()
        samples, runs = result._analysis.datasets[0].samples, result._outcome.runs[0]
        benchmarks = [
            (sample.comparison(1, 0), name, *_benchmark(sample, name, run.kept))
            for sample, run in zip(samples, runs, strict=True)
            for name in names
        ]
        super().__init__(result, bias, ("prevalence", "conditional_prevalence"), benchmarks)

    def adjust(self, rho_treatment: float, rho_outcome: float) -> pd.DataFrame:
        """The tidy table with the confounder's bias taken out. The parts still add up.

        Parameters
        ----------
        rho_treatment : float
            Its prevalence among the treated less that among the untreated, given covariates.
        rho_outcome : float
            Its effect on the outcome, given treatment and covariates.
        """
        product = strength(rho_treatment, "rho_treatment") * strength(rho_outcome, "rho_outcome")
        return self._adjusted({key.comparison: product for key in self._bias})


def _benchmark(sample: Sample, name: str, kept: Array | None) -> tuple[float, float]:
    """κ₁₁ and κ₂₃ of Appendix H.4: a covariate's two strengths in group b, by least squares."""
    roles, variables = sample.roles, sample.variables
    covariates = [term for term in union(roles.within, roles.adjusting) if len(term.factors) == 1]
    labels = [term.label for term in covariates]
    if not labels:
        raise CausalDecompError("A benchmark is one of the formula's covariates, and it has none.")
    check_choice("benchmark", name, labels)
    term = covariates[labels.index(name)]
    values = variables[term.factors[0]]
    if len(values.categories) > 2 if is_labels(values) else values.ndim > 1:
        raise CausalDecompError(f"A benchmark must be one number or a yes or no; {name} is not.")
    confounder, _ = as_numbers(variables, term.factors[0], "benchmark")
    treated = yes_or_no(variables, roles.treatment, "treatment").codes
    weights = sample.weights * (sample.groups.codes == 0) * (True if kept is None else kept)
    own = roles.columns_of([term])
    others = tuple(t for t in covariates if not roles.columns_of([t]) <= own)

    def slope(target: Array, on: Array, given: tuple[Term, ...]) -> float:
        features, coefficients = linear_effects(sample, given, on, weights)
        residual = on - features.raw() @ coefficients
        if weights @ residual**2 <= 1e-12 * (weights @ on**2):
            raise CausalDecompError(f"{name} does not vary enough in group b to be a benchmark.")
        return float(weights @ (residual * target) / (weights @ residual**2))

    return (
        slope(confounder, treated, others),
        slope(sample.outcome, confounder, (*roles.explaining, *others)),
    )


def geometry(scene: Scene, ax: "Axes | None") -> "Axes":
    """Figure A2: each group's line under random assignment, and how far it stands off it."""
    if "prevalence" not in scene.parts:
        raise CausalDecompError("The geometry is that of the decomposition without Q.")
    ax = canvas.axes(ax, (7.6, 4.8))
    table = scene.first(scene.result.by_group())
    a, b = groups = [
        rows.set_index("term")["estimate"] for _, rows in table.groupby("group", sort=False)
    ]
    names = table["group"].unique()
    shares = np.array([0, min(1.0, 1.35 * max(a["treated"], b["treated"]))])
    for number, (name, group) in enumerate(zip(names, groups, strict=True), 1):
        line = group["baseline"] + shares * group["ate"]
        ax.plot(shares, line, label=plain(f"{name}, treated at random"), **canvas.line(number))
        ax.plot(
            group["treated"],
            group["mean"],
            linestyle="",
            zorder=4,
            label=plain(f"{name}, observed"),
            **canvas.point(number),
        )
    ax.plot(
        shares, a["baseline"] + shares * b["ate"], color=canvas.GREY, linestyle=":", linewidth=1
    )
    b_own, b_equal = (b["baseline"] + group["treated"] * b["ate"] for group in (b, a))
    a_parallel, a_own = (a["baseline"] + a["treated"] * group["ate"] for group in (b, a))
    ax.hlines(b_own, b["treated"], a["treated"], color=canvas.GREY, linestyle=":", linewidth=1)
    spec = number_format(scene.tidy["std_error"], None)
    segments = [
        (scene.labels["baseline"], 0, b["baseline"], a["baseline"], 1),
        (scene.labels["prevalence"], a["treated"], b_own, b_equal, 1),
        (scene.labels["effect"], a["treated"], a_parallel, a_own, 1),
        (f"{scene.labels['selection']} in {names[0]}", a["treated"], a_own, a["mean"], -1),
        (f"{scene.labels['selection']} in {names[1]}", b["treated"], b_own, b["mean"], -1),
    ]
    for label, share, start, end, side in segments:
        x = share + side * 0.012 * shares[1] * (share > 0)
        ax.plot([x, x], [start, end], color="black", marker="_", linewidth=1.4)
        ax.annotate(
            plain(f"{label}: {end - start:{spec}}"),
            (x, (start + end) / 2),
            xytext=(6, 0) if side > 0 else (0, 12),
            textcoords="offset points",
            ha="left" if side > 0 else "center" if share < a["treated"] else "right",
            va="center",
            fontsize="small",
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
        )
    ax.set(
        xlabel="Share treated",
        ylabel=plain(f"Mean of {scene.outcome}"),
        title=plain(scene.comparison),
    )
    canvas.legend(ax, beside=True)
    return ax
