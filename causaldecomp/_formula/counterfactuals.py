"""The values of a formula's factors where some are set, as when everyone is treated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._limits import VERSIONS
from .._messages import CausalDecompError, listing
from .._spacing import spaced_places
from .._types import Array
from .grammar import Factor, Term
from .variables import Values, Variables, is_labels

_ROWS_COMPUTED_AGAIN = 200


@dataclass(frozen=True)
class Undetermined:
    """The columns behind the level of some `rows`, where that does not tell each one's value."""

    factor: Factor
    example: Mapping[str, Any]
    """Their values in one such row."""
    rows: Array
    is_part: dict[Factor, bool] = field(default_factory=dict)
    """What `_is_part_of` has found."""


@dataclass(frozen=True)
class Setting:
    """Counterfactual values, each for one row (then used for all) or for every row."""

    factors: Mapping[Factor, Values] = field(default_factory=dict)
    columns: Mapping[str, Any] = field(default_factory=dict)
    undetermined: tuple[Undetermined, ...] = ()
    """Columns that the setting changes without saying to what."""

    def __or__(self, other: "Setting") -> "Setting":
        return Setting(
            {**self.factors, **other.factors},
            {**self.columns, **other.columns},
            self.undetermined + other.undetermined,
        )


def as_in(variables: Variables, factors: Sequence[Factor], rows: Array) -> Setting:
    """The setting that gives everyone the level of `factors` that `rows` share.

    One of several columns behind a level may be a covariate too, so each term is judged by itself.
    """
    first, places = [int(np.argmax(rows))], np.flatnonzero(rows)
    setting = Setting({factor: variables[factor][first] for factor in factors})
    for factor in factors:
        names = variables.columns_of([factor])
        example = {name: variables.columns[name].array[first] for name in sorted(names)}
        shared = (pd.Series(variables.columns[name].array.take(places)) for name in names)
        if len(names) > 1 or any(values.nunique() > 1 for values in shared):
            setting |= Setting(undetermined=(Undetermined(factor, example, places),))
        else:
            setting |= Setting(columns=example)
    return setting


def under(variables: Variables, factor: Factor, setting: Setting, rows: Array | None) -> Values:
    """A factor's values for `rows` (positions, which may repeat) under a setting."""
    size = variables.size if rows is None else len(rows)
    if factor in setting.factors:
        return _spread(setting.factors[factor], size)
    names = variables.columns_of([factor])
    changed = dict(setting.columns)
    for each in setting.undetermined:
        if each.example.keys() <= names and _follows(variables, factor, each):
            changed = {**each.example, **changed}
        elif each.example.keys() <= names and not _stands_alone(variables, factor, each):
            raise cannot_be_set(variables, factor.label, each.factor)
        elif _is_part_of(variables, factor, each):
            changed = {**each.example, **changed}
    if not names & changed.keys():
        return variables[factor] if rows is None else variables[factor][rows]
    _check_row_by_row(variables, factor)
    return _recompute(variables, factor, changed, np.arange(size) if rows is None else rows)


def holds(variables: Variables, factor: Factor, setting: Setting) -> bool:
    """Whether it has inside it a level that the setting gives, and that is more than a column."""
    names = variables.columns_of([factor])
    return factor not in setting.factors and any(
        _follows(variables, factor, each) or not _stands_alone(variables, factor, each)
        for each in setting.undetermined
        if each.example.keys() <= names
    )


def is_part(variables: Variables, factor: Factor, setting: Setting) -> bool:
    """Whether it has some of the columns behind a level, and is set along with that."""
    return any(_is_part_of(variables, factor, each) for each in setting.undetermined)


def check_product(variables: Variables, term: Term, setting: Setting) -> None:
    """Refuse one that spells a level with factors that are not set, as `a:b` does `I(a & b)`."""
    for level in setting.undetermined:
        wanted = level.example.keys()
        sharing = [f for f in term.factors if variables.columns_of([f]) & wanted]
        staying = [
            factor
            for factor in sharing
            if not (
                wanted <= variables.columns_of([factor]) or _is_part_of(variables, factor, level)
            )
        ]
        if staying and wanted <= variables.columns_of(staying):
            sides = level.rows, np.setdiff1d(np.arange(variables.size), level.rows)
            if any(all(_is_constant(variables[f][rows]) for f in staying) for rows in sides):
                raise cannot_be_set(variables, term.label, level.factor)


def cannot_be_set(variables: Variables, label: str, level: Factor) -> CausalDecompError:
    columns = listing(sorted(variables.columns_of([level])))
    return CausalDecompError(
        f"{label} cannot be in this model: it depends on {columns}, which changes with "
        f"{level.label} in a way that the formula does not say. Spell the variable the same way "
        f"everywhere, and a product with it as {level.label}:x."
    )


def _follows(variables: Variables, factor: Factor, level: Undetermined) -> bool:
    """Whether any row with the level can lend it those columns, as in `I((years >= 16) * x)`."""
    return not factor.is_column and _comes_out_the_same(
        variables, factor, level.example, level.rows
    )


def _stands_alone(variables: Variables, factor: Factor, level: Undetermined) -> bool:
    """Whether it is a variable of its own, as a sum is beside a level that is a difference.

    It is not if it has the level's code inside, or if only the rows with the level vary in it.
    """
    code = level.factor.key.partition("(")[2].removesuffix(")")
    if len(level.example) == 1 or (code and code in factor.key):
        return False
    others = np.setdiff1d(np.arange(variables.size), level.rows, assume_unique=True)
    return not _is_constant(variables[factor][others])


def _is_part_of(variables: Variables, factor: Factor, level: Undetermined) -> bool:
    """Whether every level tells all that it takes from some of their columns.

    `interaction(race, age > 40)` tells `race` and `I((age > 40) * x)`, but not `age`.
    """
    names = variables.columns_of([factor])
    shared = names & level.example.keys()
    if not shared or shared == level.example.keys():
        return False
    if factor not in level.is_part:
        codes, distinct = pd.factorize(variables[level.factor])
        lenders = np.unique(codes, return_index=True)[1][codes]
        lent = {name: variables.columns[name].array.take(lenders) for name in shared}
        are_levels = len(distinct) <= min(VERSIONS, variables.size / 2)  # and not a dose's values
        everyone = np.arange(variables.size)
        level.is_part[factor] = are_levels and _comes_out_the_same(
            variables, factor, lent, everyone
        )
    return level.is_part[factor]


def _is_constant(values: Values) -> bool:
    return not np.any(values != _spread(values[:1], len(values)))


def _recompute(
    variables: Variables, factor: Factor, changed: Mapping[str, Any], rows: Array
) -> Values:
    columns = {
        name: pd.Series(
            _spread(changed[name], len(rows))
            if name in changed
            else variables.columns[name].array[rows]
        )
        for name in variables.columns_of([factor])
    }
    return variables.computed_from(factor, columns, len(rows))


def _check_row_by_row(variables: Variables, factor: Factor) -> None:
    """Ranks would rank counterfactual values afresh, and so undo them.

    That shows where the term is computed again on the rows with its low values, or its high.
    """
    if factor in variables.row_by_row:
        return
    observed = variables[factor]
    numbers = observed.codes if is_labels(observed) else observed.reshape(variables.size, -1)[:, 0]
    some = spaced_places(variables.size, _ROWS_COMPUTED_AGAIN)
    for rows in np.array_split(some[np.argsort(numbers[some], kind="stable")], 2):
        if not _comes_out_the_same(variables, factor, {}, rows):
            raise CausalDecompError(
                f"{factor.label} depends on other rows, so it cannot be computed under a "
                "counterfactual. Use cut(), center() or scale(), or write the constants."
            )
    variables.row_by_row.add(factor)


def _comes_out_the_same(
    variables: Variables, factor: Factor, changed: Mapping[str, Any], rows: Array
) -> bool:
    observed = variables[factor][rows]
    try:
        again = _recompute(variables, factor, changed, rows)
    except CausalDecompError:
        return False
    return bool((np.array_equal if is_labels(observed) else np.allclose)(again, observed))


def _spread(values: Any, size: int) -> Any:
    return values if len(values) == size else values[np.zeros(size, dtype=np.intp)]
