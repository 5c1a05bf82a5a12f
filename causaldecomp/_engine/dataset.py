"""From one frame to the clean samples that a method analyses."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import _limits
from .._formula.conditions import as_truths, rows_where
from .._formula.expressions import Expression
from .._formula.frames import Frame, aligned, check_labels, take
from .._formula.grammar import Factor, Term
from .._formula.levels import Levels, as_numbers, groups_of, levels_of, pairs_of, plain, yes_or_no
from .._formula.roles import Layout, Roles
from .._formula.variables import Variables
from .._inference.design import Design
from .._messages import CausalDecompError, counted, listing
from .._notes import Note, NoteKind
from .._process import repeatable
from .._types import Array
from .options import Options
from .sample import A, B, Sample, group_factor
from .weights import read_replicates, read_weights


class _Rows(NamedTuple):
    """Which rows a sample has."""

    positions: Array
    groups: Levels
    pairs: tuple[tuple[int, int], ...]
    by: Any


@contextlib.contextmanager
def naming_level(column: str | None, level: Any) -> Iterator[None]:
    """An error says which level of `by` it is about."""
    try:
        yield
    except CausalDecompError as error:
        if column is None:
            raise
        raise CausalDecompError(f"Where {column} = {level}: {error}") from error


class Dataset:
    """One frame's design and samples, and an account of the rows that they leave out."""

    @repeatable()
    def __init__(
        self, formula: str, data: Any, layout: Layout, options: Options, scope: Mapping[str, Any]
    ) -> None:
        frame = Frame(data)
        self.index = frame.index
        self.notes: list[Note] = []
        self.left_out: dict[str, int] = {}
        self.missing: dict[str, int] = {}
        self._layout = layout
        within, subset_columns = _subset(options.subset, frame, scope)
        reserved = [*options.design_columns, *(options.replicate_weights or ()), *subset_columns]
        self.roles = Roles(
            formula, layout, frame, formulas=options.formulas, reserved=reserved, scope=scope
        )
        weights = read_weights(frame, options.weights)
        labels = {
            option: frame.codes(name, option) if isinstance(name, str) else None
            for option in ("cluster", "strata", "folds")
            for name in [getattr(options, option)]
        }
        self.design = Design(frame.size, labels["cluster"], labels["strata"])
        wanted = self._leave_out(np.ones(frame.size, dtype=bool), ~within, "outside the subset")
        wanted = self._leave_out(wanted, weights == 0, "with zero weight")
        absent = self._absent(frame, wanted, options, labels)
        complete = wanted & ~np.any([np.zeros_like(wanted), *absent.values()], axis=0)
        if not complete.any():
            raise CausalDecompError(f"No rows are left. {self._account(absent, wanted)}")
        self.complete = np.flatnonzero(complete)
        self.weights = weights
        self.replicates = read_replicates(frame, options, weights, self.complete)
        self.notes += self.replicates.notes if self.replicates else []
        subsamples = []
        for level, rows in self._levels(frame, options.by):
            with naming_level(options.by, level):
                subsamples += self._subsamples(frame, options, rows, level)
        used = np.zeros(frame.size, dtype=bool)
        for part in subsamples:
            used[part.positions] = True
        self.df = self._degrees_of_freedom(np.flatnonzero(used))
        self.own_df = [self.df]
        """Each sample's degrees of freedom, as if it were analysed alone."""
        if len(subsamples) > 1:
            self.own_df = [self._degrees_of_freedom(part.positions) for part in subsamples]
        others = (complete & ~used) | self._in_other_groups(frame, used)
        wanted = self._leave_out(wanted, others, "in other groups")
        if options.missing == "raise" and (wanted & ~complete).any():
            raise CausalDecompError(
                f'{self._account(absent, wanted)} Impute them, or use missing="drop".'
            )
        self.missing = {
            name: n for name, rows in absent.items() if (n := int((rows & wanted).sum()))
        }
        self._leave_out(wanted, ~complete, "with missing values")
        lost = np.flatnonzero(wanted & ~complete)
        self.lost = pd.DataFrame(
            {name: frame.column(name).take(lost) for name in self.roles.columns}
        )
        supplied = {
            role: aligned(values, frame.index, f"predictions[{role!r}]")
            for role, values in options.predictions.items()
        }
        self.samples = []
        for part in subsamples:
            with naming_level(options.by, part.by):
                self.samples.append(self._sample(frame, part, labels, supplied))
        self.notes += [*self.roles.notes, *frame.notes, *self.design.notes]

    def columns(self) -> pd.DataFrame:
        """The formula's columns on the samples' rows, indexed by position in the data."""
        rows = pd.concat(
            pd.DataFrame({**s.variables.columns, **s.partial_columns}).set_axis(s.positions)
            for s in self.samples
        )
        return rows[~rows.index.duplicated()]

    def _degrees_of_freedom(self, rows: Array) -> float:
        """Those of the samples' rows, which in a subpopulation are fewer than the design's."""
        df = (self.replicates or self.design).degrees_of_freedom(rows)
        if df < 1:
            text = (
                "The rows analysed lie in one cluster of each of their strata, which leaves no "
                "degrees of freedom. Intervals use 1, and the standard errors are unreliable. "
                "Widen the subset, or merge strata."
            )
            self.notes.append(Note(NoteKind.NO_DEGREES_OF_FREEDOM, text))
        return max(df, 1)

    def _leave_out(self, wanted: Array, rows: Array, reason: str) -> Array:
        if count := int((wanted & rows).sum()):
            self.left_out[reason] = count
        return np.asarray(wanted & ~rows)

    def _account(self, absent: Mapping[str, Array], wanted: Array) -> str:
        counts = {name: int((rows & wanted).sum()) for name, rows in absent.items()}
        found = [f"{name} in {counted(count)}" for name, count in counts.items() if count]
        if found:
            return f"Values are missing: {listing(found, quote=False)}."
        reasons = (f"{count:,} {reason}" for reason, count in self.left_out.items())
        return f"Left out: {listing(reasons, quote=False)}."

    def _absent(
        self, frame: Frame, wanted: Array, options: Options, labels: Mapping[str, Any]
    ) -> dict[str, Array]:
        """For each column with missing values, the rows that it costs."""
        absent = {name: frame.column(name).isna().to_numpy() for name in self.roles.columns}
        codes = {getattr(options, option): own for option, own in labels.items()}
        for name in options.design_columns:
            if name in (options.weights, options.by):
                absent[name] = frame.column(name, " for `by`").isna().to_numpy()
            else:
                absent[name] = codes[name] < 0
        if self._layout.outcome_only_if_treated:
            roles = self.roles
            covariates = [*roles.explaining, roles.group, *roles.adjusting]
            covariates += [term for terms in roles.overrides.values() for term in terms]
            optional = roles.columns_of([Term.of(roles.outcome)]) - roles.columns_of(covariates)
            needed = [rows for name, rows in absent.items() if name not in optional]
            rows = np.flatnonzero(wanted & ~np.any(needed, axis=0))
            if len(rows):
                treated = np.ones(frame.size, dtype=bool)
                variables = self._variables(frame, rows, roles.columns_of(roles.explaining))
                treated[rows] = yes_or_no(variables, roles.treatment, "treatment").codes == 1
                absent |= {name: absent[name] & treated for name in optional}
        return {name: rows for name, rows in absent.items() if rows.any()}

    def _variables(self, frame: Frame, rows: Array, names: Any) -> Variables:
        columns = {n: take(frame.column(n), rows) for n in self.roles.columns if n in names}
        return Variables(columns, self.roles.expressions, len(rows))

    def _levels(self, frame: Frame, column: str | None) -> Iterator[tuple[Any, Array]]:
        """Each level of `by`, with its complete rows."""
        if column is None:
            yield None, self.complete
            return
        if column in self.roles.columns_of([self.roles.group, Term.of(self.roles.outcome)]):
            raise CausalDecompError(
                f"by={column!r} is the group or the outcome. Name another column."
            )
        values = take(frame.column(column), self.complete)
        codes, labels = pd.factorize(values, sort=True)
        if len(labels) > _limits.BY_LEVELS:
            raise CausalDecompError(
                f"by={column!r} has {len(labels):,} levels; the limit is {_limits.BY_LEVELS}. "
                "Cut it into periods or regions."
            )
        check_labels(column, values)
        for code, label in enumerate(labels):
            yield plain(label), self.complete[codes == code]

    def _subsamples(self, frame: Frame, options: Options, rows: Array, by: Any) -> list[_Rows]:
        """Each sample's rows, its groups, and the pairs of them to compare."""
        group = self.roles.group
        if self._layout.continuous_group:
            if options.groups is not None:
                raise CausalDecompError(
                    f"{self._layout.name} takes slopes along {group.label}, so `groups` does not "
                    "apply. To restrict the rows, use subset=."
                )
            everyone = Levels(group.label, np.zeros(len(rows), dtype=np.intp), ("all",))
            return [_Rows(rows, everyone, (), by)]
        groups = groups_of(self._variables(frame, rows, self.roles.columns_of([group])), group)
        pairs = [
            (groups.labels.index(a), groups.labels.index(b))
            for a, b in pairs_of(groups, options.groups)
        ]
        if not self._layout.pairwise:
            return [_Rows(rows, groups, tuple(pairs), by)]
        found = []
        for a, b in pairs:
            chosen = (groups.codes == a) | (groups.codes == b)
            codes = (groups.codes[chosen] == a).astype(np.intp)
            two = Levels(groups.name, codes, (groups.labels[b], groups.labels[a]))
            found.append(_Rows(rows[chosen], two, ((A, B),), by))
        return found

    def _in_other_groups(self, frame: Frame, used: Array) -> Array:
        """Rows known to be in no pair, whose missing values therefore cost nothing."""
        others = np.zeros(frame.size, dtype=bool)
        if self._layout.pairwise and not used.all():
            for factor in self.roles.group.factors:
                if factor.is_column:
                    codes = frame.codes(factor.label, "groups")
                    others |= (codes >= 0) & ~np.isin(codes, codes[used])
        return others

    def _sample(
        self,
        frame: Frame,
        part: _Rows,
        labels: Mapping[str, Array | None],
        supplied: Mapping[str, Any],
    ) -> Sample:
        rows, groups, pairs, by = part
        roles, partly = self.roles, self._layout.outcome_only_if_treated
        outcome_columns = roles.columns_of([Term.of(roles.outcome)])
        names = [n for n in roles.columns if not (partly and frame.column(n).iloc[rows].hasnans)]
        variables = self._variables(frame, rows, names)
        if not self._layout.continuous_group:
            # Groups are categories wherever they appear, even if they are coded 1, 2, 3.
            factors = roles.group.factors
            for factor in factors if len(factors) > 1 else ():
                variables.define(factor, levels_of(factor.label, variables[factor]).categorical())
            variables.define(group_factor(roles), groups.categorical())
        if partly:
            treated = yes_or_no(variables, roles.treatment, "treatment").codes == 1
            outcome = np.zeros(len(rows))
            of_treated = self._variables(frame, rows[treated], outcome_columns)
            outcome[treated], name = as_numbers(of_treated, roles.outcome, "outcome")
            variables.notes += of_treated.notes
        else:
            outcome, name = as_numbers(variables, roles.outcome, "outcome")
        units, folds = self.design.units, labels["folds"]
        return Sample(
            rows,
            roles,
            variables,
            outcome,
            name,
            groups,
            pairs,
            self.weights[rows],
            units[rows] if self.design.clustered and units is not None else None,
            None if folds is None else pd.factorize(folds[rows], sort=True)[0],
            {role: values.iloc[rows] for role, values in supplied.items()},
            {
                name: frame.column(name).take(rows).reset_index(drop=True)
                for name in roles.columns
                if name not in names
            },
            by,
            self.replicates.clusters(self.weights, rows) if self.replicates else None,
        )


def _subset(subset: Any, frame: Frame, scope: Mapping[str, Any]) -> tuple[Array, tuple[str, ...]]:
    """The rows in the subpopulation, and a column that only marks it. Unknown counts as outside."""
    if subset is None:
        return np.ones(frame.size, dtype=bool), ()
    if isinstance(subset, str):
        factor = Factor.column(subset) if subset in frame.names else Factor.expression(subset)
        expression = Expression(factor, frame.names, frame.size, scope)
        return rows_where(expression, frame.column, frame.size), (subset,) * factor.is_column
    if isinstance(subset, pd.Series) and not frame.index.isin(subset.index).all():
        raise CausalDecompError(
            "`subset` is matched to the data by index, but lacks some of the data's labels. Make "
            'it from this very frame, or pass a condition such as subset="age >= 25".'
        )
    if np.ndim(subset) == 1:
        subset = aligned(subset, frame.index, "subset").astype(object).fillna(False)
    return as_truths(subset, frame.size), ()
