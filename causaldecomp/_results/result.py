"""The result that every method returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from .._engine.cautions.events import few_events
from .._engine.estimator import SampleFit
from .._engine.keys import BY_GROUP, Key
from .._engine.record import FitRecord
from .._engine.sample import Sample, names_of
from .._formula.expressions import callers_scope
from .._inference.estimate import Estimate, share
from .._inference.variance import JointTest, covariance, row_scores
from .._messages import CausalDecompError, check_choice, check_count, check_flag, warn
from .._notes import Note
from .._parallel import repeatable
from . import contrasts
from .announce import announce
from .coefficients import coefficient_table
from .description import description
from .diagnostics import Diagnostics
from .divisors import warn_of_small_divisors
from .figures import plots
from .ratios import as_ratios
from .tables import summary
from .tables.render import Table
from .thin_tests import warn_of_thin_test
from .view import Style, View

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

    _style: ClassVar[Style]
    _plots: ClassVar[Mapping[str, Callable[..., "Axes"]]] = plots.COMMON
    _reports_cells: ClassVar[bool] = False
    """Whether `by_group` has an effect for each group and level of the treatment."""

    def __init__(self, record: FitRecord[Any]) -> None:
        self._record = record
        notes, labels = (*record.notes, *self._cautions(record)), self._presentation().labels
        self._record = replace(record, notes=notes, term_labels=labels)
        self._frozen = True
        announce(self._record.notes)

    def __setattr__(self, name: str, value: Any) -> None:
        if "_frozen" in vars(self):
            raise AttributeError("A result cannot be changed. Use update() to fit it again.")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A result cannot be changed.")

    # Numbers

    def tidy(self, alpha: float | None = None, *, exponentiate: bool = False) -> pd.DataFrame:
        """A row for each term, with its estimate, standard error, test and interval.

        For a logged outcome, `exponentiate` gives ratios, which are tested against one.
        """
        check_flag("exponentiate", exponentiate)
        record = self._record
        table = record.tidy.copy() if alpha is None else record.frame(record.table(), alpha)
        return self._named(as_ratios(record, table) if exponentiate else table)

    def describe(self) -> pd.DataFrame:
        """Table 1: each variable's `mean` and `sd` in each group, weighted, on the rows used.

        A variable with labels has a row for each `level`, whose share is its `mean`. Covariates
        are described as the data hold them, so `age + I(age^2)` gives one row.
        """
        return description(self._record)

    def models(self) -> pd.DataFrame:
        """The parametric models' coefficients, with robust errors that follow the design.

        Each `model` is fitted to all its rows, without folds. A coefficient that those rows do not
        determine, or that is infinite, is missing. At a quantile, the outcome models of `kob` are
        unconditional quantile regressions.
        """
        return coefficient_table(self._record)

    def update(self, **changes: Any) -> Self:
        """Fit again with other arguments, such as ``fit.update(learner="gbm", trim=0.01)``.

        The others stay as they were, and so does the data, however you have edited your frame.
        A result keeps only the columns that it used; for others, pass `data` again.
        """
        updated: Self = self._record.specification.call.again(changes, callers_scope())
        return updated

    def by_group(self) -> pd.DataFrame:
        """Each group's own quantities, of which the terms are built."""
        if not (found := self._record.table(BY_GROUP)):
            raise CausalDecompError("This method has no groups to report on; see tidy().")
        if self._reports_cells:
            self._warn_of_few_events()
        return self._named(self._record.frame(found))

    def shares(self) -> pd.DataFrame:
        """Each component as a fraction of the total, with its interval."""
        found = self._shares()
        totals = {key: each for key, each in self._record.table().items() if key.term == "total"}
        warn_of_small_divisors(self._record, totals)
        return found

    def _shares(self) -> pd.DataFrame:
        parts = view_of(self).parts
        if not parts:
            raise CausalDecompError("These terms are not parts of a total; use contrast().")
        main = self._record.table()
        fractions = {
            key: share(estimate, main[key._replace(term="total")])
            for key, estimate in main.items()
            if key.term in parts
        }
        return self._named(self._record.frame(fractions), are_shares=True)

    def contrast(self, expression: str | Sequence[str]) -> pd.DataFrame:
        """Any function of the terms, with its interval by the delta method.

        Parameters
        ----------
        expression : str or list of str
            Such as ``"prevalence / total"``. It is evaluated for each comparison and quantile,
            unless subscripts choose them: ``"total['b - a'] - total['c - a']"``,
            ``"explained[0.9] - explained[0.1]"``, ``"explained[1985] - explained[1978]"``.
            A group's label picks from `by_group()`: ``"ate['white'] - ate['black']"``.
        """
        return self._record.frame(self._evaluate(expression))

    def wald_test(self, hypotheses: str | Sequence[str] | None = None) -> JointTest:
        """Test jointly that some expressions, written as for `contrast`, are all zero.

        An expression may be an equation, ``"prevalence = effect"``. By default, every component.
        """
        view = view_of(self)
        wanted = view.parts or list(view.labels) if hypotheses is None else hypotheses
        test = self._record.wald(tested := self._evaluate(wanted))
        warn_of_thin_test(self._record, list(tested.values()), test)
        return test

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
            matrix = covariance(list(self._record.table().values()))
        return pd.DataFrame(matrix, self._index, self._index)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._record.used)

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings and remarks that are printed beneath the table."""
        return tuple(note.text for note in self._record.notes)

    # Rows

    @property
    def influence(self) -> pd.DataFrame:
        """Each row's influence φ on each term, weight included, on the data's index.

        For independent rows and one split, the standard error is sqrt(mean(φ²) / nobs).
        """
        size = len(self._record.dataset.index)
        columns = [row_scores(e, size)[self._record.used] for e in self._record.table().values()]
        return pd.DataFrame(np.array(columns).T * self.nobs, self._row_labels, self._index)

    @property
    def sample(self) -> pd.DataFrame:
        """The rows used, with the formula's columns, on the data's index (first imputation)."""
        dataset, name = self._record.dataset, self._record.options.weights
        rows = dataset.columns().loc[self._record.used].set_axis(self._row_labels)
        return rows if name is None else rows.assign(**{name: dataset.weights[self._record.used]})

    @property
    def predictions(self) -> dict[str, pd.DataFrame]:
        """The nuisance predictions by role, on the data's index, as `predictions=` takes them.

        They are those of the first split and imputation. Where pairs of groups are fitted
        apart, the columns begin with the comparison.
        """
        record, found = self._record, {}
        for role in dict.fromkeys(role for _, fit in record.fits() for role in fit.predictions):
            parts: dict[str, list[pd.DataFrame]] = {}
            for sample, fit in record.fits():
                own = pd.DataFrame(fit.predictions.get(role), sample.positions)
                parts.setdefault(sample.place.comparison, []).append(own)
            pairs = {name: pd.concat(levels).reindex(record.used) for name, levels in parts.items()}
            frame = pd.concat(pairs, axis=1) if len(pairs) > 1 else pairs.popitem()[1]
            found[role] = frame.set_axis(self._row_labels)
        return found

    # Tables and plots

    def summary(self, digits: int | None = None, *, exponentiate: bool = False) -> Table:
        """The printed table as an object, with every quantile.

        By default `digits` suits the standard errors. `exponentiate` is as for `tidy`.
        """
        check_flag("exponentiate", exponentiate)
        if digits is not None:
            check_count("digits", digits, 0)
        return summary.summary_table(
            view_of(self), self._remarks(), self._advice(), digits, ratios=exponentiate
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
        by: Any = None,
        terms: str | Sequence[str] | None = None,
        labels: Mapping[str, str] | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the result.

        Parameters
        ----------
        kind : str, optional
            ``"coefficients"`` or ``"waterfall"``; with quantiles also ``"quantiles"`` and
            ``"bands"``; for `decompose`, ``"geometry"``; for `kob`, ``"densities"``; for
            `heterogeneity`, ``"overlap"``; for `slopes`, ``"lines"`` and ``"curves"``. By default,
            the one that the method's paper leads with, or for a fit with `by`, ``"trend"``.
        comparison, by : optional
            One comparison, such as ``"white - black"``, or one level of `by`. Otherwise each
            gets a panel, and the first panel's axes are returned.
        terms : list of str, optional
            The terms to draw, such as all but a baseline that dwarfs the rest.
        labels : dict, optional
            Your own names for terms.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        """
        view = view_of(self).narrowed(comparison, by).with_terms(terms)
        kinds = dict(self._plots)
        if self._record.options.by is not None:
            kinds["trend"] = plots.trend
        changes = "by" in view.tidy and view.tidy["by"].nunique() > 1
        kind = kind or ("trend" if changes else self._default_plot())
        check_choice("kind", kind, list(kinds))
        return plots.draw(kinds[kind], replace(view, labels={**view.labels, **(labels or {})}), ax)

    def diagnostics(self) -> Diagnostics:
        """Overlap, balance, weights, each model's out-of-sample loss, and the rows lost."""
        return Diagnostics(self._record)

    def sensitivity(self, *args: Any, **kwargs: Any) -> Any:
        """How strong an unmeasured confounder must be. For every method but `kob`."""
        method = self._record.specification.layout.name
        raise CausalDecompError(
            f"{method} has no sensitivity analysis, as it makes no causal claim. The other "
            "methods have one."
        )

    def __repr__(self) -> str:
        return self._abridged().to_text()

    def _repr_html_(self) -> str:
        return self._abridged()._repr_html_()

    # maketables reads these, and `params`, `bse` and `pvalues`.

    @property
    def endog_names(self) -> str:
        """The outcome, under statsmodels' name for it."""
        return self._record.outcome_name

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return pd.DataFrame({"b": self.params, "se": self.bse, "p": self.pvalues})

    # For the methods' own results

    def _cautions(self, record: FitRecord[Any]) -> list[Note]:
        """What only the finished estimates show."""
        return []

    def _warn_of_few_events(self, *, if_treated: bool = False) -> None:
        """For a table that rests on a group at one level of the treatment, or at a treated one."""

        def check(sample: Sample, fit: SampleFit) -> list[Note]:
            return few_events(sample, fit.overlap, if_treated) if fit.overlap else []

        self._warn_of(check)

    def _warn_of(self, check: Callable[[Sample, SampleFit], list[Note]]) -> None:
        """What a check finds in each sample, for a further table."""
        record = self._record
        names = names_of(record.dataset.samples, record.options.by)
        for (sample, fit), name in zip(record.fits(), names, strict=True):
            for note in check(sample, fit):
                warn(note.within(name).text if name else note.text)

    def _presentation(self) -> Style:
        return self._style

    def _remarks(self) -> list[str]:
        return []

    def _advice(self) -> list[str]:
        """Remarks for the analyst, which exports leave out."""
        return []

    def _default_plot(self) -> str:
        return next(iter(self._plots))

    def _named(self, table: pd.DataFrame, **more: Any) -> pd.DataFrame:
        """A table of this result, which carries the printed names of its terms."""
        view = view_of(self)
        return self._record.marked(table, labels=dict(view.labels), parts=list(view.parts), **more)

    def _abridged(self) -> Table:
        return summary.summary_table(
            view_of(self), self._remarks(), self._advice(), None, abridged=True
        )

    def _evaluate(self, expressions: str | Sequence[str]) -> dict[Key, Estimate]:
        listed: Any = expressions if isinstance(expressions, list | tuple) else [expressions]
        if not listed:
            raise CausalDecompError("Give at least one expression of the terms.")

        def values_of(texts: Sequence[str]) -> dict[Key, Estimate]:
            estimates = self._record.estimates
            return {k: e for text in texts for k, e in contrasts.evaluate(text, estimates).items()}

        found = values_of(listed)
        if divisors := [each for text in listed for each in contrasts.divisors_in(text)]:
            warn_of_small_divisors(self._record, values_of(divisors))
        return found

    def _series(self, column: str) -> pd.Series:
        return pd.Series(self._record.tidy[column].to_numpy(copy=True), self._index, name=column)

    @property
    def _index(self) -> pd.Index:
        keys = list(self._record.table())
        levels: dict[str, list[Any]] = {
            "comparison": [key.comparison for key in keys],
            "by": [key.by for key in keys],
            "quantile": [key.quantile or key.measure for key in keys],
        }
        levels = {name: values for name, values in levels.items() if len(set(values)) > 1}
        places = [f" ({', '.join(map(str, p))})" for p in zip(*levels.values(), strict=True)]
        names = zip(keys, places or [""] * len(keys), strict=True)
        return pd.Index([key.term + place for key, place in names], name="term")

    @property
    def _row_labels(self) -> pd.Index:
        return self._record.dataset.index[self._record.used]


def view_of(result: Result) -> View:
    """The one way into a result, for code outside its class."""
    return View.of(result._record, result._presentation())
