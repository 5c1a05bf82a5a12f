"""The one record of what a fit found, which results, plots and follow-ups all read."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic

import numpy as np
import pandas as pd

from .._inference.estimate import ZERO, Estimate, total
from .._inference.variance import Inference, JointTest
from .._messages import CausalDecompError, check_alpha
from .._notes import Note
from .._parallel import repeatable
from .._types import Array
from .dataset import Dataset
from .estimator import SampleFit
from .keys import MAIN, SEVERAL, Key, Place
from .options import Options
from .overlap import Overlap
from .sample import Sample
from .specification import Settings, Specification

ABOUT = "causaldecomp"
"""Our key in the `attrs` of a table."""
Split = list[SampleFit]
"""A fit for each sample of one imputation, with one split into folds."""
Splits = Sequence[Sequence[Split]]
"""By imputation, then by repeat."""
_ROUNDING, _SHORT_OF_A_BOUND = 1e-12, 1e-10
"""Of the largest error. A logit stops just short of an event that some rows cannot have."""


@dataclass(frozen=True, eq=False)
class FitRecord(Generic[Settings]):
    """Whatever describes rows or models here is of the first imputation and split."""

    specification: Specification[Settings]
    estimates: Mapping[Key, Estimate]
    """Of every table, pooled over splits, resamples and imputations."""
    splits: Splits
    outcome_name: str
    header: Mapping[str, str]
    learners: Mapping[str, str]
    """What was fitted, by role."""
    notes: tuple[Note, ...]
    term_labels: Mapping[str, str] = field(default_factory=dict)
    """For the terms that are not simply printed by their names."""

    # The call

    @property
    def options(self) -> Options:
        return self.specification.options

    @property
    def settings(self) -> Settings:
        return self.specification.settings

    @property
    def dataset(self) -> Dataset:
        return self.specification.datasets[0]

    # The rows

    def fits(self, imputation: int = 0) -> Iterator[tuple[Sample, SampleFit]]:
        """Each sample, with its fit."""
        samples = self.specification.datasets[imputation].samples
        return zip(samples, self.splits[imputation][0], strict=True)

    def fit_at(self, place: Place) -> tuple[Sample, SampleFit]:
        """The sample that a comparison's estimates come from, with its fit."""
        level = [(sample, fit) for sample, fit in self.fits() if sample.by == place.by]
        return next((pair for pair in level if pair[0].place == place), level[0])

    @property
    def overlaps(self) -> list[Overlap]:
        """For each sample, the probabilities behind its weights."""
        return [fit.overlap for _, fit in self.fits() if fit.overlap is not None]

    @cached_property
    def used(self) -> Array:
        """The positions in the data of the rows used."""
        return self.used_by(self.fits())

    def used_by(self, fits: Iterable[tuple[Sample, SampleFit]]) -> Array:
        """The same for some of the samples."""
        used = np.zeros(len(self.dataset.index), dtype=bool)
        for sample, fit in fits:
            used[sample.positions if fit.kept is None else sample.positions[fit.kept]] = True
        return np.flatnonzero(used)

    @property
    def trimmed(self) -> int:
        offered = np.concatenate([sample.positions for sample in self.dataset.samples])
        return len(np.unique(offered)) - len(self.used)

    # The estimates

    @cached_property
    def inference(self) -> Inference:
        options, df, own_df = self.options, self.dataset.df, self.dataset.own_df
        imputations = len(self.specification.datasets)
        if imputations > 1 and math.isinf(df):
            df = len(self.used) - 1
            own_df = [(s.size if f.kept is None else f.kept.sum()) - 1 for s, f in self.fits()]
        percentile = options.interval == "percentile"
        resamples = options.n_boot if options.vcov == "bootstrap" else math.inf
        return Inference(
            options.alpha, df, imputations, percentile, options.seed, own_df, resamples
        )

    @property
    def level(self) -> str:
        """The confidence level, such as "95%"."""
        return f"{(1 - self.options.alpha) * 100:g}%"

    @property
    def places(self) -> list[Place]:
        return list(dict.fromkeys(key.place for key in self.table()))

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table whose column `place` becomes `comparison`, and `by` if the fit has one."""
        places = list(table["place"])
        labels = {"comparison": pd.Series([place.comparison for place in places], dtype=str)}
        if self.options.by is not None:
            labels["by"] = pd.Series([place.by for place in places])
        rest = table.drop(columns="place").reset_index(drop=True)
        return self.marked(pd.concat([pd.DataFrame(labels), rest], axis=1))

    def marked(self, table: pd.DataFrame, **more: Any) -> pd.DataFrame:
        """The table, whose `attrs` say what `cd.table` and `cd.plot` cannot see in its columns."""
        about = {"outcome": self.outcome_name, "level": self.level, "labels": {**self.term_labels}}
        table.attrs[ABOUT] = about | table.attrs.get(ABOUT, {}) | more
        return table

    def table(self, name: str = MAIN) -> dict[Key, Estimate]:
        return {key: estimate for key, estimate in self.estimates.items() if key.table == name}

    @cached_property
    def tidy(self) -> pd.DataFrame:
        """The main table. It is shared, so copy it before handing it out."""
        return self.frame(self.table())

    def frame(self, estimates: Mapping[Key, Estimate], alpha: float | None = None) -> pd.DataFrame:
        """Any estimates derived from this fit, with their labels, errors and intervals."""
        inference = self.inference
        if alpha is not None:
            check_alpha(alpha)
            inference = replace(inference, alpha=alpha)
        main = self.table()
        labels: dict[str, Any] = {"comparison": [key.comparison for key in estimates]}
        if self.options.by is not None:
            labels["by"] = [key.by for key in estimates]
        if any(key.measure not in ("mean", "quantile") for key in main):
            labels["measure"] = [key.measure for key in estimates]
        if any(key.quantile for key in main):
            labels["quantile"] = np.array([key.quantile for key in estimates], dtype=float)
        for name in ("group", "arm", "term", "level", "variable"):
            column = [getattr(key, name) for key in estimates]
            if any(label is not None for label in column):
                labels[name] = pd.Series(column, dtype=object) if None in column else column
        with repeatable():
            numbers = inference.table(list(estimates.values()))
        table = pd.concat([pd.DataFrame(labels), numbers], axis=1)
        self._clear_rounding(table, list(estimates))
        if spanning := [key.term for key in estimates if key.measure == SEVERAL]:
            self.marked(table, spanning=spanning)
        if sums := self._totals(estimates):
            self.marked(table, totals=self.frame(sums, alpha).to_dict("records"))
        return self.marked(table, level=f"{(1 - inference.alpha) * 100:g}%")

    def wald(self, estimates: Mapping[Key, Estimate]) -> JointTest:
        """Of any estimates derived from this fit. Those that are exact count for nothing."""
        table = self.frame(estimates)
        errors = table["std_error"]
        if len(fixed := table[(errors == 0) & (table["estimate"] != 0)]):
            raise CausalDecompError(
                f"{fixed['term'].iloc[0]!r} cannot be tested: it is off by "
                f"{fixed['estimate'].iloc[0]:g}, and has no sampling error."
            )
        tested = [e if error else ZERO for e, error in zip(estimates.values(), errors, strict=True)]
        with repeatable():
            return self.inference.wald(tested)

    def _clear_rounding(self, table: pd.DataFrame, keys: Sequence[Key]) -> None:
        """A term that is zero by construction is rounding error over rounding error."""
        main, errors = self.table(), list(zip(keys, table["std_error"], strict=True))
        if keys != list(main):
            errors += zip(main, self.tidy["std_error"], strict=True)
        largest: dict[str, float] = defaultdict(float)
        for key, error in errors:
            largest[key.measure] = max(largest[key.measure], error)
        scale = np.array([largest[key.measure] for key in keys])
        # Other rows than the terms may be shares, to which an outcome in trillions is no guide.
        terms = {key.term for key in main}
        has_unit = [
            key in main or key.variable is not None or (key.group is not None and key.term in terms)
            for key in keys
        ]
        scale = np.where(has_unit, scale, np.minimum(scale, 1e3))
        exact = table["std_error"] <= _ROUNDING * scale + _SHORT_OF_A_BOUND * np.minimum(scale, 1)
        if not exact.any():
            return
        table.loc[exact & (table["estimate"].abs() <= 1e-8 * scale), "estimate"] = 0.0
        table.loc[exact, ["std_error", "statistic", "p_value"]] = 0.0, np.nan, np.nan
        for end in ("conf_low", "conf_high"):
            table.loc[exact, end] = table["estimate"]

    def _totals(self, estimates: Mapping[Key, Estimate]) -> dict[Key, Estimate]:
        """The gap, and each term that its variables' or levels' parts add up to."""
        parts = defaultdict(list)
        for key, estimate in estimates.items():
            if key.group is None and (key.variable, key.level) != (None, None):
                parts[key._replace(table=MAIN, variable=None, level=None)].append(estimate)
        main, found = self.table(), {}
        for key, members in parts.items():
            whole, gross = total(members), sum(abs(member.value) for member in members)
            if abs(main.get(key, whole).value - whole.value) <= 1e-8 * gross:
                found[key] = main.get(key, whole)
            if (gap := key._replace(term="total")) in main:
                found[gap] = main[gap]
        return found
