"""Sensitivity to an unmeasured binary confounder, whose bias is a product of two strengths."""

import contextlib
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from .._engine.keys import Key, Place
from .._engine.record import FitRecord
from .._engine.sample import Sample
from .._formula.grammar import Terms
from .._inference.estimate import Estimate
from .._messages import CausalDecompError, check_choice, is_number
from .._nuisance.families import LeastSquares
from .._nuisance.features import Basis
from .._nuisance.glm import Regression
from .._nuisance.learner import kind_of
from .._types import Array
from .figures import canvas, contours
from .figures.canvas import plain
from .tables.render import Report, Table, frame_table, has_rows
from .view import choose_places, rows_at, term_in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Strength(NamedTuple):
    """One of a confounder's two parameters."""

    name: str
    meaning: str
    on_outcome: bool = False
    """It is the effect on the outcome, and not the difference in prevalence."""

    def __str__(self) -> str:
        return f"{self.name}: {self.meaning}"


class Sensitivity(Report):
    """How far the estimates would move under a confounder of a given strength.

    Attributes
    ----------
    benchmarks : DataFrame
        The two strengths of each observed covariate that serves as a benchmark, and the
        `multiple` by which both must grow for such a confounder to erase each term. A negative
        one says that it erases the term only if one of its strengths changes sign.
        A benchmark that is not binary is measured in units of two standard deviations.

    Examples
    --------
    >>> import causaldecomp as cd
    >>> men = cd.datasets.load("nls_young_men")
    >>> fit = cd.decompose("log(wage) ~ college | race | knowledge + near_college", men)
    >>> fit.sensitivity(benchmark="near_college").tipping_points()["term"].tolist()
    ['prevalence']
    """

    _strengths: ClassVar[tuple[Strength, Strength]]
    _assumption: ClassVar[str] = ""
    """What else must hold of the confounder."""

    def __init__(
        self,
        record: FitRecord[Any],
        bias: Mapping[Key, Estimate],
        focus: tuple[str, ...],
        benchmarks: list[tuple[Place, str, float, float]],
    ) -> None:
        """`bias` is each term's bias where the product of the strengths is one."""
        self._record = record
        self._bias = bias
        self._focus = focus
        first, second = (each.name for each in self._strengths)
        table = pd.DataFrame(benchmarks, columns=["place", "variable", first, second])
        table = record.labelled(table.astype({first: float, second: float}))
        points = self._tipping_points(1.0).drop(columns=["estimate", "interval_to_zero"])
        table = table.astype(points.dtypes.drop(["term", "to_zero"])).merge(points)
        ratio = table.pop("to_zero") / (table[first] * table[second])
        self.benchmarks = table.assign(multiple=np.sign(ratio) * np.sqrt(ratio.abs()))

    def tipping_points(self, given: float = 1.0) -> pd.DataFrame:
        """The confounding that brings each estimate, or the nearer end of its interval, to zero.

        The columns `to_zero` and `interval_to_zero` hold the product of the two strengths or,
        if one of them is `given`, the other. The interval's width is held fixed.
        """
        if not is_number(given) or given == 0:
            raise CausalDecompError(f"`given` must be a number other than zero; got {given!r}.")
        return self._tipping_points(given)

    def plot(
        self,
        term: str | None = None,
        *,
        comparison: str | None = None,
        by: Any = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Contours of one adjusted term over the two strengths, with the benchmarks.

        Strengths are drawn as magnitudes, acting in the direction that shrinks the estimate. Each
        comparison and level of `by` gets a panel, unless one is named.
        """
        points = self.tipping_points()
        term = term or points["term"][0]
        check_choice("term", term, list(points["term"].unique()))

        def draw(place: Place, ax: "Axes | None") -> "Axes":
            row, marks = (rows_at(t[t["term"] == term], place) for t in (points, self.benchmarks))
            across, up = sorted(self._strengths, key=lambda each: each.on_outcome)
            ax = contours.of_product(row.iloc[0], marks, across.name, up.name, ax)
            ax.set(xlabel=plain(across), ylabel=plain(up))
            ax.set_title(plain(f"Adjusted {term_in_words(self._record, term)}, {place}"))
            return ax

        places = choose_places(self._record.places, comparison, by)
        return canvas.in_panels({place: partial(draw, place) for place in places}, ax)

    def _tipping_points(self, given: float) -> pd.DataFrame:
        terms = {k: e for k, e in self._at_the_mean().items() if k.term in self._focus}
        table = self._record.frame(terms)
        per_unit = given * np.array([self._bias[key].value for key in terms])
        nearer = table["conf_low"].clip(lower=0) + table["conf_high"].clip(upper=0)
        return table.filter(["comparison", "by", "term", "estimate"]).assign(
            to_zero=table["estimate"] / per_unit, interval_to_zero=nearer / per_unit + 0.0
        )

    def _at_the_mean(self) -> dict[Key, Estimate]:
        return {key: e for key, e in self._record.table().items() if key.measure == "mean"}

    def _adjusted(self, products: Mapping[Place, float]) -> pd.DataFrame:
        """The tidy table less the bias, given the product of the strengths in each place."""
        return self._record.frame(
            {
                key: e - self._bias[key] * products[key.place] if key in self._bias else e
                for key, e in self._at_the_mean().items()
            }
        )

    def _frames(self) -> dict[str, pd.DataFrame]:
        found = {}
        with contextlib.suppress(CausalDecompError):  # not every treatment has them
            found["tipping_points"] = self.tipping_points()
        by_comparison = np.argsort(self.benchmarks["comparison"].factorize()[0], kind="stable")
        return found | {"benchmarks": self.benchmarks.iloc[by_comparison]}

    def _tables(self) -> list[Table]:
        first, second = (each.name for each in self._strengths)
        meanings = " ".join(f"{each}." for each in self._strengths)
        tables = [
            frame_table(
                f"The value of {first} × {second} that would erase each term",
                self.tipping_points(),
                dict.fromkeys(("estimate", "to_zero", "interval_to_zero"), "z.4g"),
                f"{meanings} {self._assumption}".strip(),
            ),
            frame_table(
                "Observed covariates as benchmarks",
                self.benchmarks.loc[self.benchmarks["multiple"].abs().nsmallest(12).index],
                {first: ".3g", second: ".3g", "multiple": ".1f"},
                "Multiple: how many times stronger, on both counts, a confounder must be. If it is "
                "negative, one of the two strengths must also change its sign.",
            ),
        ]
        return [table for table in tables if has_rows(table)]


def benchmark_unit(values: Array, weights: Array) -> float:
    """Two standard deviations make a continuous covariate comparable to a binary one."""
    if kind_of(values) == "binary":
        return 1.0
    return float(2 * np.sqrt(np.cov(values, aweights=weights, ddof=0)))


def linear_effects(
    sample: Sample, terms: Terms, target: Array, weights: Array
) -> tuple[Basis, Array]:
    """A least-squares fit's features, and its coefficients for their design matrix's columns."""
    features = Basis(sample.variables, terms, weights)
    fit = Regression.on(features, weights).fit(LeastSquares(), target)
    return features, features.raw_coefficients(fit.coefficients)


def strength(value: Any, name: str) -> float:
    if not is_number(value) or not np.isfinite(value):
        raise CausalDecompError(f"`{name}` must be a number; got {value!r}.")
    return float(value)
