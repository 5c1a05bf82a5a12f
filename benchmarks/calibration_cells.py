"""The two kinds of cell in the calibration, and one run of either."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import causaldecomp as cd

LARGE_DRAW = 1_000_000
ENDS = ["estimate", "conf_low", "conf_high"]
STATISTICS = [*ENDS, "std_error", "statistic", "p_value", "df"]


@dataclass(frozen=True)
class Design:
    """Data of one's own making. Any object with these attributes will do."""

    name: str
    method: str
    formula: str
    options: Mapping[str, Any]
    draw: Callable[[np.random.Generator], pd.DataFrame]
    table: Callable[[Any], pd.DataFrame] | None = None
    """From a fit to the tidy table to be checked; by default, the main one."""
    truth: Any = None
    """Values by the names that `intervals` gives, in the table's order, or as such a table's
    estimates; or a function that returns those. By default, the same call on a huge draw."""


def intervals(fit, table=None):
    """Estimates and intervals, named as in `params`, or by the labels that tell rows apart."""
    if table is None:
        return pd.concat([fit.params, fit.conf_int()], axis=1).set_axis(ENDS, axis=1)
    return _named(table(fit))


def _named(rows):
    labels = [c for c in rows if c not in STATISTICS and not c.startswith("share")]
    labels = [c for c in labels if rows[c].nunique(dropna=False) > 1] or labels[-1:]
    names = [", ".join(map(str, row.dropna())) for _, row in rows[labels].iterrows()]
    return rows[ENDS].set_axis(names)


@dataclass(frozen=True)
class Simulated:
    """A cell from `cd.simulate`, fitted with any further options."""

    scenario: str
    design: str
    runs: int
    rows: int = 2000
    options: Mapping[str, Any] = field(default_factory=dict)
    family: str = "textbook data"

    def describe(self):
        name = f"{self.scenario}, {self.design}, n={self.rows}"
        return _description(self.family, name, self.options)

    def truth(self):
        return self._simulate(0).truth

    def fit(self, seed):
        fit = self._simulate(seed).fit(**self.options, seed=seed, n_jobs=1, progress=False)
        return fit, intervals(fit)

    def oracle(self, seed):
        """The estimates given the true nuisance functions, where a learner would find them."""
        if "learner" not in self.options:
            return None
        simulated = self._simulate(seed)
        if "outcome" not in simulated.predictions:
            return None
        return simulated.fit(predictions=simulated.predictions).params

    def _simulate(self, seed):
        return cd.simulate(self.scenario, self.rows, design=self.design, seed=seed)


@dataclass(frozen=True)
class Recorded:
    """A cell from a `Design`."""

    design: Any
    runs: int
    family: str
    options: Mapping[str, Any] = field(default_factory=dict)

    def describe(self):
        shown = {k: v for k, v in self.design.options.items() if k in ("learner", "vcov")}
        return _description(self.family, self.design.name, shown | dict(self.options))

    def truth(self):
        given = self.design.truth() if callable(self.design.truth) else self.design.truth
        if isinstance(given, pd.DataFrame):
            return _named(given)["estimate"]
        if isinstance(given, Mapping | pd.Series):
            return pd.Series(given, dtype=float)
        generator = np.random.default_rng(0)
        draws = [self.design.draw(generator)]
        if given is not None:
            return pd.Series(given, self._fit(draws[0], 0)[1].index, dtype=float)
        draws += [self.design.draw(generator) for _ in range(LARGE_DRAW // len(draws[0]))]
        return self._fit(pd.concat(draws, ignore_index=True), 0)[1]["estimate"]

    def fit(self, seed):
        return self._fit(self.design.draw(np.random.default_rng([1, seed])), seed)

    def oracle(self, seed):
        return None

    def _fit(self, data, seed):
        design = self.design
        options = {"seed": seed, "n_jobs": 1, "progress": False, **design.options, **self.options}
        fit = getattr(cd, design.method)(design.formula, data, **options)
        return fit, intervals(fit, design.table)


def _description(family, name, options):
    others = [f"{k}={v}" for k, v in options.items() if k not in ("learner", "vcov")]
    return {
        "family": family,
        "cell": ", ".join([name, *others]),
        "learner": str(options.get("learner", "glm")),
        "vcov": options.get("vcov", "default"),
    }


def _is_named(term, notes):
    """Whether a note under the table doubts this very term's interval."""
    words = re.split(r"[\s,()]+", term.replace("_", " "))
    return any("interval" in note and all(w in note.lower() for w in words) for note in notes)


def run(cell, truth, seed):
    """A row for each term, or None if the fit is refused. A term with no interval has missed."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit, found = cell.fit(seed)
        except cd.CausalDecompError:
            return None
        warned = any(issubclass(each.category, cd.CausalDecompWarning) for each in caught)
        oracle = cell.oracle(seed)
    if unknown := truth.index.difference(found.index).tolist():
        raise SystemExit(f"{cell.describe()['cell']} has no {unknown}, only {list(found.index)}.")
    found = found.loc[truth.index]
    rounding = 1e-9 * (1 + truth.abs())  # for terms that are zero by construction
    kinds = {note.kind.name.lower() for note in fit._record.notes if note.serious}
    return pd.DataFrame(
        {
            "error": found["estimate"] - truth,
            "covered": truth.between(found["conf_low"] - rounding, found["conf_high"] + rounding),
            "oracle_error": np.nan if oracle is None else oracle[truth.index] - truth,
            "warned": warned,
            "noted": [_is_named(term, fit.notes) for term in truth.index],
            "kinds": " ".join(sorted(kinds)),
        }
    )
