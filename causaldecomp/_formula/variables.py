"""The values of a formula's factors on the rows of one sample."""

import ast
import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._messages import CausalDecompError, counted, listing
from .._notes import Note, NoteKind
from .._types import Array
from .calls import REMARK
from .expressions import Expression
from .factors import Coded, without_unused
from .frames import check_labels
from .grammar import Factor
from .labels import categorical, meaning_missing

Values = Any
"""A float array with one or more columns, or a Categorical."""


class Variables:
    """Evaluates each factor once, on complete rows, and checks what comes out."""

    def __init__(
        self, columns: Mapping[str, pd.Series], expressions: Mapping[Factor, Expression], size: int
    ) -> None:
        self.columns = columns
        self.size = size
        self.contrasts: dict[Factor, Any] = {}
        self.notes: list[Note] = []
        """It grows as factors are evaluated, so read it after the models are built."""
        self.row_by_row: set[Factor] = set()
        """The factors that are known to depend on no other row."""
        self._expressions = expressions
        self._values: dict[Factor, Values] = {}
        self._states: dict[Factor, dict[str, Any]] = {}
        for name in columns:
            self._note_missing_labels(name)

    def __getitem__(self, factor: Factor) -> Values:
        if factor not in self._values:
            if factor.is_column and factor not in self._expressions:
                return self._convert(factor, self.columns[factor.label], self.size)
            expression = self._expressions[factor]
            if not expression.takes_labels_as_typed:
                for name in expression.columns:
                    check_labels(name, self.columns[name])
            result = expression.evaluate(self.columns, self._states.setdefault(factor, {}))
            if isinstance(result, Coded):
                self.contrasts[factor] = result.contrasts
            values = self._convert(factor, result, self.size)
            self._note_other_readings(factor)
            self._note_undefined_conditions(factor)
            self._values[factor] = without_unused(values) if is_labels(values) else values
        return self._values[factor]

    def examples(self) -> Array:
        """A row with each level of each factor."""
        found = [np.zeros(0, np.intp)]
        for values in (*(column.array for column in self.columns.values()), *self._values.values()):
            if is_labels(values):
                last = np.zeros(len(values.categories), np.intp)
                last[values.codes] = np.arange(self.size)
                found.append(last)
        return np.concatenate(found)

    def at(self, rows: Array) -> "Variables":
        """On some rows, which include the `examples`, without evaluating again what has been."""
        other = copy.copy(self)
        other.columns, other.size, other.notes = columns_at(self.columns, rows), len(rows), []
        other._values = {factor: values[rows] for factor, values in self._values.items()}
        other._states, other.contrasts = dict(self._states), dict(self.contrasts)
        return other

    def with_column_for(self, factor: Factor) -> "Variables":
        """As if the factor were a column, which no setting of those it was made from changes."""
        values, name, other = self[factor], factor.label, copy.copy(self)
        if values.ndim > 1:  # a column need only tell the rows apart
            values = np.unique(values, axis=0, return_inverse=True)[1].astype(float)
        other.columns = {**self.columns, name: pd.Series(values)}
        other._expressions = {
            **self._expressions,
            factor: Expression(Factor.column(name), [name], self.size, {}),
        }
        return other

    def define(self, factor: Factor, values: Values) -> None:
        """Add a factor that a method derives, or recode one."""
        self._values[factor] = values

    def note(self, kind: NoteKind, subject: str, text: str) -> None:
        if (note := Note(kind, text, subject=subject)) not in self.notes:
            self.notes.append(note)

    def columns_of(self, factors: Iterable[Factor]) -> set[str]:
        found: set[str] = set()
        for factor in factors:
            if factor in self._expressions:
                found.update(self._expressions[factor].columns)
            elif factor.is_column:  # such as one that the formula has only inside a spline
                found.add(factor.label)
        return found

    def computed_from(self, factor: Factor, columns: Mapping[str, pd.Series], size: int) -> Values:
        """From other values of its columns, with the knots and the levels of the observed ones."""
        observed = self[factor]
        result = self._expressions[factor].evaluate(columns, self._states[factor])
        values = self._convert(factor, result, size)
        if is_labels(observed):
            return self._convert(factor, values.set_categories(observed.categories), size)
        return values

    def _note_other_readings(self, factor: Factor) -> None:
        for state in self._states[factor].values():
            if REMARK in state:
                text = f"In {factor.label}, {state[REMARK]}"
                self.note(NoteKind.DIFFERS_FROM_R, factor.label, text)

    def _note_undefined_conditions(self, factor: Factor) -> None:
        """`log(x) > 0` is false for a negative x, where R would drop the row."""
        expression = self._expressions[factor]
        tree = expression.tree
        compares = any(isinstance(node, ast.Compare) for node in ast.walk(tree))
        if not (compares and expression.follows_unknowns(tree)):
            return
        result = expression.evaluate(self.columns, {}, unknowns=True)
        if count := int(np.sum(pd.isna(result.values if isinstance(result, Coded) else result))):
            self.note(
                NoteKind.DIFFERS_FROM_R,
                factor.label,
                f"{factor.label} compares an undefined value in {counted(count)}, which counted "
                "as equal to nothing, and neither larger nor smaller. R would drop those rows; "
                "to do so, use subset=.",
            )

    def _note_missing_labels(self, name: str) -> None:
        """Labels such as "Refused", unless the formula names them and so deals with them."""
        values = self.columns[name]
        if values.dtype != "category":
            return
        code = " ".join(e.label for e in self._expressions.values() if name in e.columns)
        found = meaning_missing(values.cat.categories)
        if labels := [one for one in found if f'"{one}"' not in code and f"'{one}'" not in code]:
            self.note(
                NoteKind.MISSING_AS_LEVEL,
                name,
                f"{name!r} has {listing(labels)} in {counted(int(values.isin(labels).sum()))}, "
                "taken as an answer like any other. If that means missing, make it so: "
                f"data[{name!r}].mask(data[{name!r}].isin({labels!r})).",
            )

    @staticmethod
    def _convert(factor: Factor, result: Any, size: int) -> Values:
        result = getattr(result, "__wrapped__", result)
        if isinstance(result, Coded):
            result = result.values
        elif isinstance(result, dict):
            result = np.column_stack([v for k, v in result.items() if not str(k).startswith("__")])
        if np.ndim(result) not in (1, 2) or len(result) != size:
            raise CausalDecompError(f"{factor.label} must give one value for each row.")
        if getattr(result, "dtype", None) == "category":
            values = pd.Categorical(result)
        elif (array := np.asarray(result)).dtype.kind in "iuf" or array.ndim == 2:
            values = np.asarray(array, dtype=float)
            values = values[:, 0] if values.shape[1:] == (1,) else values
        elif array.dtype.kind == "b":
            values = pd.Categorical.from_codes(array.astype(np.int8), [False, True])
        elif pd.api.types.infer_dtype(array) in ("integer", "floating", "mixed-integer-float"):
            values = array.astype(float)
        else:
            values = categorical(array)
        bad = values.isna() if is_labels(values) else ~np.isfinite(values)
        if bad.any():
            raise CausalDecompError(
                f"{factor.label} is infinite or undefined in "
                f"{counted(int(bad.reshape(size, -1).any(axis=1).sum()))}. Leave those rows out "
                "with subset=, or use a transformation that is defined for them."
            )
        return values


def columns_at(columns: Mapping[str, pd.Series], rows: Array) -> dict[str, pd.Series]:
    return {name: each.take(rows).reset_index(drop=True) for name, each in columns.items()}


def is_labels(values: Values) -> bool:
    return isinstance(values, pd.Categorical)
