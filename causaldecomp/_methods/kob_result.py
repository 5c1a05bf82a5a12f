"""The tables and the plot that a `kob` result adds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from .._engine.problem import MAIN, Key
from .._formula.grammar import Parsed, Term, Terms
from .._inference.estimate import Estimate
from .._messages import (
    CausalDecompError,
    nearest,
)
from .._parallel import repeatable
from .._results import canvas, plots
from .._results.canvas import plain
from .._results.result import Result
from .kob_problem import Kob

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _across_quantiles(scene: plots.Scene, ax: "Axes | None", simultaneous: bool) -> "Axes":
    """The paper's Figure 1."""
    if "quantile" not in scene.tidy:
        raise CausalDecompError("This plot needs a fit with quantiles=.")
    table = scene.first(scene.result.bands() if simultaneous else scene.tidy)
    means = scene.first(scene.tidy).drop_duplicates("term").set_index("term")["estimate"]
    ax = canvas.axes(ax)
    ax.axhline(0, color="#BBBBBB", linewidth=0.8)
    for number, term in enumerate(("total", "explained", "unexplained")):
        rows = table[(table["term"] == term) & table["quantile"].notna()].sort_values("quantile")
        style = canvas.line(number) | (canvas.point(number) if len(rows) < 15 else {})
        ax.plot(rows["quantile"], rows["estimate"], label=plain(scene.labels[term]), **style)
        ax.fill_between(
            rows["quantile"],
            rows["conf_low"],
            rows["conf_high"],
            color=style["color"],
            alpha=0.15,
            linewidth=0,
        )
        ax.axhline(means[term], linewidth=0.8, **canvas.line(number))
    band = f"{scene.level * 100:g}% {'simultaneous' if simultaneous else 'pointwise'} bands"
    ranks = "Quantiles" in scene.result._facts
    ax.set(
        xlabel=f"Quantile ({band}; horizontal lines are the mean)",
        ylabel="Gap in the probability of exceeding it"
        if ranks
        else plain(f"Gap in {scene.outcome}"),
        title=plain(scene.comparison),
    )
    canvas.legend(ax)
    return ax


Blocks = Mapping[str, str | Sequence[str]] | None


class KobResult(Result):
    """A `Result` with `detail`, `threefold`, `net_contributions` and `bands`."""

    _title = "Kitagawa-Oaxaca-Blinder decomposition"
    _apart = ("counterfactual",)
    _plots: ClassVar[Mapping[str, Any]] = {
        **Result._plots,
        "quantiles": partial(_across_quantiles, simultaneous=False),
        "bands": partial(_across_quantiles, simultaneous=True),
    }

    def detail(
        self, blocks: Blocks = None, *, normalize: bool = False, threefold: bool = False
    ) -> pd.DataFrame:
        """The classical split of each part by formula term. It adds up.

        Parameters
        ----------
        blocks : dict, optional
            Terms to report together, such as ``{"experience": ["age", "I(age^2)"]}``.
        normalize : bool
            Measure every factor from its average level, so that no base level matters.
        threefold : bool
            Split the three parts of `threefold` instead.
        """
        roles = self._analysis.datasets[0].roles
        named = _blocks(roles.overrides.get("outcome", roles.explaining), blocks)
        table = "threefold" if threefold else "detail"
        return self._frame(_by_term(self._select(table, self._again(table, named, normalize))))

    def threefold(self) -> pd.DataFrame:
        """The total as `endowments`, `coefficients` and `interaction`, seen from group b."""
        return self._frame(self._select("threefold", self._again("threefold")))

    def net_contributions(self, blocks: Blocks = None) -> pd.DataFrame:
        """The explained part with all terms, less that with one term or block left out.

        These need not add up. `share`, `share_low` and `share_high` give each as a fraction of
        the total, with its interval. The models are fitted again for each term.
        """
        if self._analysis.options.predictions:
            raise CausalDecompError(
                "Net contributions refit the models, so they cannot use `predictions`."
            )
        estimates = self._again("net", _blocks(self._analysis.datasets[0].roles.explaining, blocks))
        net = self._select("net", estimates)
        shares = self._frame(
            {
                key: self._share(
                    estimate, estimates[key._replace(table=MAIN, term="total", variable=None)]
                )
                for key, estimate in net.items()
            }
        )
        return self._frame(net).assign(
            share=shares["estimate"], share_low=shares["conf_low"], share_high=shares["conf_high"]
        )

    def bands(self) -> pd.DataFrame:
        """The quantiles' rows of `tidy()`, with intervals that hold for all quantiles at once.

        The band is a sup-t band, for each term and comparison. `critical_value` is its multiplier.
        """
        if "quantile" not in self._tidy:
            raise CausalDecompError("Simultaneous bands need a fit with quantiles=.")
        table, estimates = self._tidy.dropna(subset="quantile"), list(self._select(MAIN).values())
        critical = pd.Series(np.nan, table.index)
        with repeatable():
            for _, rows in table.groupby(["comparison", "term"]):
                critical[rows.index] = self._inference.supremum(
                    [estimates[at] for at in rows.index]
                )[2]
        margin = critical * table["std_error"]
        return table.assign(
            conf_low=table["estimate"] - margin,
            conf_high=table["estimate"] + margin,
            critical_value=critical,
        ).reset_index(drop=True)

    def _default_plot(self) -> str:
        several = "quantile" in self._tidy and self._tidy["quantile"].nunique() > 1
        return "quantiles" if several else "coefficients"

    def _again(
        self, table: str, blocks: Mapping[str, Terms] | None = None, normalize: bool = False
    ) -> dict[Key, Estimate]:
        build: Any = self._analysis.build
        settings = replace(
            build.keywords["settings"], follow_up=table, blocks=blocks, normalize=normalize
        )
        return self._analysis.run(partial(Kob, settings=settings)).estimates


def _by_term(estimates: Mapping[Key, Estimate]) -> dict[Key, Estimate]:
    order = list(dict.fromkeys(key._replace(variable=None) for key in estimates))
    return dict(
        sorted(estimates.items(), key=lambda item: order.index(item[0]._replace(variable=None)))
    )


def _blocks(terms: Terms, blocks: Blocks) -> dict[str, Terms]:
    """Each term under its block's name, or else its own."""
    if not terms:
        raise CausalDecompError("The formula has no characteristics to split the gap among.")
    if not isinstance(blocks, Mapping | None):
        raise CausalDecompError('`blocks` must be a dict, such as {"age": ["age", "I(age^2)"]}.')
    labels = {term.label: term for term in terms}
    home: dict[Term, str] = {}
    for name, members in (blocks or {}).items():
        for text in [members] if isinstance(members, str) else members:
            parsed = None if text in labels else Parsed(text, "age + I(age^2)")
            for term in parsed.terms(parsed.parts[0]) if parsed else [labels[text]]:
                if term not in terms:
                    raise CausalDecompError(
                        f"The block {name!r} names {term.label!r}, which is not a term of the "
                        f"formula.{nearest(term.label, labels)}"
                    )
                if home.setdefault(term, name) != name:
                    raise CausalDecompError(f"{term.label} is in two blocks; it can be in one.")
    if clash := [t.label for t in terms if t not in home and t.label in home.values()]:
        raise CausalDecompError(
            f"The block {clash[0]!r} has the name of a term that it leaves out."
        )
    found: dict[str, Terms] = {}
    for term in terms:
        name = home.get(term, term.label)
        found[name] = (*found.get(name, ()), term)
    return found
