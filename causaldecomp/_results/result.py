"""The result that every method returns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from .._engine.analysis import Analysis
from .._engine.cautions import dominant_rows
from .._engine.problem import MAIN, Key
from .._engine.sample import Sample
from .._inference.estimate import Estimate
from .._inference.variance import JointTest, covariance, row_scores
from .._messages import (
    TOO_NARROW,
    CausalDecompError,
    Note,
    check_alpha,
    check_choice,
    check_count,
    counted,
    warn,
)
from .._parallel import repeatable
from .._types import Array
from . import contrasts, plots, summary
from .diagnostics import Diagnostics
from .render import Table, heading
from .rows import per_row

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result:
    """A decomposition. Print it for the table; `tidy()` has the numbers.

    A result cannot be changed, and holds no fitted learner and no unused column. It can be
    pickled, to be read by the same version of causaldecomp.

    Examples
    --------
    >>> import causaldecomp as cd
    >>> men = cd.datasets.load("nls_young_men")
    >>> fit = cd.kob("log(wage) ~ education | race", men, groups=("white", "black"))
    >>> fit.nobs, round(float(fit.params["total"]), 3)
    (3010, 0.318)
    """

    __module__ = "causaldecomp"

    _title: ClassVar[str]
    _apart: ClassVar[tuple[str, ...]] = ()
    """Terms that are not part of the total."""
    _labels: ClassVar[Mapping[str, str]] = {}
    _plots: ClassVar[Mapping[str, Any]] = {
        "coefficients": plots.coefficients,
        "waterfall": plots.waterfall,
    }

    def __init__(self, analysis: Analysis) -> None:
        outcome = analysis.run()
        dataset = analysis.datasets[0]
        used, offered = np.zeros((2, len(dataset.index)), dtype=bool)
        for sample, run in zip(dataset.samples, outcome.runs[0], strict=True):
            offered[sample.positions] = True
            used[sample.positions if run.kept is None else sample.positions[run.kept]] = True
        self._analysis = analysis
        self._outcome = outcome
        self._estimates = outcome.estimates
        self._used = np.flatnonzero(used)
        self._trimmed = int(offered.sum()) - len(self._used)
        self._inference = analysis.inference(len(self._used))
        outcome.notes += self._cautions()
        self._frozen = True
        for note in outcome.notes:
            if note.serious:
                warn(note.text)

    def __setattr__(self, name: str, value: Any) -> None:
        if "_frozen" in vars(self):
            raise AttributeError("A result cannot be changed. Fit again with other options.")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A result cannot be changed.")

    # Numbers

    def tidy(self, alpha: float | None = None) -> pd.DataFrame:
        """A row for each term, with its estimate, standard error, test and interval."""
        if alpha is None:
            return self._tidy.copy()
        return self._frame(self._select(MAIN), alpha)

    def by_group(self) -> pd.DataFrame:
        """Each group's own quantities, of which the terms are built."""
        if not (found := self._select("by_group")):
            raise CausalDecompError("This method has no groups to report on; see tidy().")
        return self._frame(found)

    def shares(self) -> pd.DataFrame:
        """Each component as a fraction of the total, with its interval."""
        if not self._parts:
            raise CausalDecompError("These terms are not parts of a total; use contrast().")
        main = self._select(MAIN)
        return self._frame(
            {
                key: self._share(estimate, main[key._replace(term="total")])
                for key, estimate in main.items()
                if key.term in self._parts
            }
        )

    def contrast(self, expression: str | Sequence[str]) -> pd.DataFrame:
        """Any function of the terms, with its interval by the delta method.

        Parameters
        ----------
        expression : str or list of str
            Such as ``"prevalence / total"``. It is evaluated for each comparison and quantile,
            unless subscripts choose them: ``"total['b - a'] - total['c - a']"``,
            ``"explained[0.9] - explained[0.1]"``. A group's label picks from `by_group()`:
            ``"ate['white'] - ate['black']"``.
        """
        return self._frame(self._evaluate(expression))

    def wald_test(self, hypotheses: str | Sequence[str] | None = None) -> JointTest:
        """Test jointly that some expressions, written as for `contrast`, are all zero.

        An expression may be an equation, ``"prevalence = effect"``. By default, every component.
        """
        wanted = self._parts or list(self._term_labels) if hypotheses is None else hypotheses
        with repeatable():
            return self._inference.wald(list(self._evaluate(wanted).values()))

    @property
    def params(self) -> pd.Series:
        """The estimates by term, as "total" or, among several, as "total (b - a, 0.5)"."""
        return self._series("estimate")

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return self._series("std_error")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for each term being zero."""
        return self._series("p_value")

    def conf_int(self, alpha: float | None = None) -> pd.DataFrame:
        """The intervals' lower and upper ends, in columns 0 and 1 as in statsmodels."""
        return pd.DataFrame(self.tidy(alpha)[["conf_low", "conf_high"]].to_numpy(), self._index)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of all the terms, across comparisons and quantiles too."""
        with repeatable():
            matrix = covariance(list(self._select(MAIN).values()))
        return pd.DataFrame(matrix, self._index, self._index)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._used)

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings and remarks that are printed beneath the table."""
        return tuple(note.text for note in self._outcome.notes)

    # Rows

    @property
    def influence(self) -> pd.DataFrame:
        """Each row's influence φ on each term, weight included, on the data's index.

        For independent rows and one split, the standard error is sqrt(mean(φ²) / nobs).
        """
        size = len(self._analysis.datasets[0].index)
        columns = [row_scores(e, size)[self._used] for e in self._select(MAIN).values()]
        return pd.DataFrame(np.array(columns).T * self.nobs, self._row_labels, self._index)

    @property
    def sample(self) -> pd.DataFrame:
        """The rows used, with the formula's columns, on the data's index (first imputation)."""
        dataset, name = self._analysis.datasets[0], self._analysis.options.weights
        rows = dataset.columns().loc[self._used].set_axis(self._row_labels)
        return rows if name is None else rows.assign(**{name: dataset.weights[self._used]})

    @property
    def predictions(self) -> dict[str, pd.DataFrame]:
        """The nuisance predictions by role, on the data's index, as `predictions=` takes them.

        They are those of the first split and imputation. Where pairs of groups are fitted
        apart, the columns begin with the comparison.
        """
        samples, runs = self._analysis.datasets[0].samples, self._outcome.runs[0]
        found = {}
        for role in runs[0].findings.predictions:
            frames = [
                pd.DataFrame(run.findings.predictions[role], sample.positions).reindex(self._used)
                for sample, run in zip(samples, runs, strict=True)
            ]
            if len(frames) > 1:
                names = [sample.comparison(*sample.pairs[0]) for sample in samples]
                frames = [pd.concat(frames, axis=1, keys=names)]
            found[role] = frames[0].set_axis(self._row_labels)
        return found

    # Tables and plots

    def summary(self, digits: int | None = None) -> Table:
        """The printed table as an object. By default `digits` suits the standard errors."""
        if digits is not None:
            check_count("digits", digits, 0)
        notes = [f"{'Warning' if n.serious else 'Note'}: {n.text}" for n in self._outcome.notes]
        return summary.summary_table(
            self._title,
            self._facts,
            self._tidy,
            labels=self._term_labels,
            parts=self._parts,
            apart=self._apart,
            level=1 - self._inference.alpha,
            notes=[*self._remarks(), *notes],
            statistic="t" if np.isfinite(self._inference.df) else "z",
            digits=digits,
        )

    def to_latex(self, digits: int | None = None) -> str:
        """The table as a booktabs `tabular`."""
        return self.summary(digits).to_latex()

    def to_markdown(self, digits: int | None = None) -> str:
        """The table in Markdown."""
        return self.summary(digits).to_markdown()

    def to_html(self, digits: int | None = None) -> str:
        """The table in HTML."""
        return self.summary(digits).to_html()

    def plot(
        self,
        kind: str | None = None,
        *,
        comparison: str | None = None,
        labels: Mapping[str, str] | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the result.

        Parameters
        ----------
        kind : str, optional
            ``"coefficients"`` or ``"waterfall"``; for `decompose` also ``"geometry"``; for `kob`,
            ``"quantiles"`` and ``"bands"``; for `heterogeneity`, ``"overlap"``; for `slopes`,
            ``"lines"`` and ``"curves"``. By default, the one that the method's paper leads with.
        comparison : str, optional
            Such as ``"white - black"``, where there are several. A plot that has room for only
            one draws the first.
        labels : dict, optional
            Your own names for terms.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        """
        kind = kind or self._default_plot()
        check_choice("kind", kind, list(self._plots))
        tidy = self._tidy
        if comparison is not None:
            check_choice("comparison", comparison, list(tidy["comparison"].unique()))
            tidy = tidy[tidy["comparison"] == comparison]
        scene = plots.Scene(
            tidy,
            self._term_labels | dict(labels or {}),
            self._parts,
            self._facts["Outcome"],
            1 - self._inference.alpha,
            self,
        )
        return self._plots[kind](scene, ax)

    def diagnostics(self) -> Diagnostics:
        """Overlap, balance, weights, each model's out-of-sample loss, and the rows lost."""
        return Diagnostics(self._analysis, self._outcome)

    def sensitivity(self, *args: Any, **kwargs: Any) -> Any:
        """How strong an unmeasured confounder must be. For `decompose` and `equalize` only."""
        raise CausalDecompError(
            f"{self._analysis.layout.name} has no sensitivity analysis, as its paper derives none. "
            "cd.decompose and cd.equalize have one."
        )

    def __repr__(self) -> str:
        return self.summary().to_text()

    def _repr_html_(self) -> str:
        return self.summary().to_html()

    # maketables reads these, and `params`, `bse` and `pvalues`.

    @property
    def endog_names(self) -> str:
        """The outcome, under statsmodels' name for it."""
        return self._facts["Outcome"]

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return pd.DataFrame({"b": self.params, "se": self.bse, "p": self.pvalues})

    # For the methods' own results

    def _cautions(self) -> list[Note]:
        """What only the finished estimates show."""
        if any(TOO_NARROW in note.text for note in self._outcome.notes):
            return []
        size = len(self._analysis.datasets[0].index)
        at_mean = {key: e for key, e in self._select(MAIN).items() if key.measure == "mean"}
        with repeatable():
            return dominant_rows(at_mean, size)

    def _remarks(self) -> list[str]:
        return []

    def _default_plot(self) -> str:
        return next(iter(self._plots))

    def _select(
        self, table: str, estimates: Mapping[Key, Estimate] | None = None
    ) -> dict[Key, Estimate]:
        return {key: e for key, e in (estimates or self._estimates).items() if key.table == table}

    def _frame(self, estimates: Mapping[Key, Estimate], alpha: float | None = None) -> pd.DataFrame:
        inference = self._inference
        if alpha is not None:
            check_alpha(alpha)
            inference = replace(inference, alpha=alpha)
        main = self._select(MAIN)
        labels: dict[str, Any] = {"comparison": [key.comparison for key in estimates]}
        if any(key.measure not in ("mean", "quantile") for key in main):
            labels["measure"] = [key.measure for key in estimates]
        if any(key.quantile for key in main):
            labels["quantile"] = np.array([key.quantile for key in estimates], dtype=float)
        for name in ("group", "arm", "term", "variable"):
            if any(getattr(key, name) is not None for key in estimates):
                labels[name] = [getattr(key, name) for key in estimates]
        with repeatable():
            numbers = inference.table(list(estimates.values()))
        return pd.concat([pd.DataFrame(labels), numbers], axis=1)

    def _evaluate(self, expressions: str | Sequence[str]) -> dict[Key, Estimate]:
        listed: Any = expressions if isinstance(expressions, list | tuple) else [expressions]
        if not listed:
            raise CausalDecompError("Give at least one expression of the terms.")
        return {
            k: e for text in listed for k, e in contrasts.evaluate(text, self._estimates).items()
        }

    @staticmethod
    def _share(part: Estimate, whole: Estimate) -> Estimate:
        return part / whole if whole.value else Estimate(np.nan)

    def _series(self, column: str) -> pd.Series:
        return pd.Series(self._tidy[column].to_numpy(copy=True), self._index, name=column)

    @cached_property
    def _tidy(self) -> pd.DataFrame:
        return self._frame(self._select(MAIN))

    @property
    def _index(self) -> pd.Index:
        keys = list(self._select(MAIN))
        levels: dict[str, list[Any]] = {
            "comparison": [key.comparison for key in keys],
            "quantile": [key.quantile or key.measure for key in keys],
        }
        levels = {name: values for name, values in levels.items() if len(set(values)) > 1}
        places = [f" ({', '.join(map(str, p))})" for p in zip(*levels.values(), strict=True)]
        names = zip(keys, places or [""] * len(keys), strict=True)
        return pd.Index([key.term + place for key, place in names], name="term")

    @property
    def _row_labels(self) -> pd.Index:
        return self._analysis.datasets[0].index[self._used]

    @property
    def _term_labels(self) -> dict[str, str]:
        return {
            key.term: self._labels.get(key.term, heading(key.term)) for key in self._select(MAIN)
        }

    @property
    def _parts(self) -> list[str]:
        terms = self._term_labels
        return (
            [t for t in terms if t != "total" and t not in self._apart] if "total" in terms else []
        )

    @property
    def _facts(self) -> dict[str, str]:
        return summary.facts(self._analysis, self._outcome, self.nobs, self._trimmed)

    def _per_row(
        self, values: Any, option: str, hidden: Collection[str] = ()
    ) -> dict[Sample, Array]:
        """A number for each row of each imputation's samples, not made from `hidden` columns."""
        found, analysis = {}, self._analysis
        first_splits = self._outcome.runs[:: analysis.options.repeats]
        for dataset, runs in zip(analysis.datasets, first_splits, strict=True):
            numbers = per_row(dataset, self._used, values, option, hidden)
            for sample, run in zip(dataset.samples, runs, strict=True):
                own = numbers[sample.positions]
                if missing := int((~np.isfinite(own if run.kept is None else own[run.kept])).sum()):
                    raise CausalDecompError(
                        f"`{option}` is missing or not a number in {counted(missing)} used."
                    )
                found[sample] = np.nan_to_num(own)
        return found
