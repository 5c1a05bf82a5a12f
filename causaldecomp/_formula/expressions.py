"""Compiles a factor such as `I(age^2)` so that it reads as in R and sees the right columns."""

import ast
import functools
import re
import sys
from collections import ChainMap
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._messages import CausalDecompError, listing
from .._sealed import Sealed
from .calls import State, call_as_r, is_stateful, keeping_a_summary
from .functions import FUNCTIONS, NEED_COMPLETE_ROWS, R_FUNCTIONS, VALUES
from .grammar import Factor
from .names import Names, unknown_column
from .operators import BIND, OPERATORS, WITH_UNKNOWNS, as_number, vectorized
from .syntax import parse

_OURS = FUNCTIONS | VALUES


def callers_scope() -> Mapping[str, Any]:
    """The names visible to the code that called the public function that calls this."""
    frame = sys._getframe(2)
    return ChainMap(dict(frame.f_locals), frame.f_globals)


class Expression:
    """A factor's code, the columns that it reads and the caller's objects that it needs."""

    def __init__(
        self, factor: Factor, columns: Collection[str], size: int, scope: Mapping[str, Any]
    ) -> None:
        self.label = factor.label
        self._is_column = factor.is_column
        self.takes_labels_as_typed = not factor.is_column and bool(
            re.match(r"(C|factor|as\.factor|ordered)\(", factor.key) or ".str." in factor.key
        )
        names = Names(self.label, columns, size, scope)
        try:
            tree = names.column(self.label) if self._is_column else names.visit(parse(self.label))
            self._source = ast.unparse(tree)
            self._code = vectorized(self.tree)
        except CausalDecompError:
            raise
        except (SyntaxError, RecursionError, MemoryError, ValueError):
            raise CausalDecompError(
                f"Cannot read {self.label}. Write == to compare, c(1, 2, 3) for a list, a label "
                "in quotes, and an unusual column name in `backticks`."
            ) from None
        self._aliases, self._functions = names.columns, names.functions
        self._borrowed = Sealed(names.borrowed)
        if not self._aliases:
            raise unknown_column(next(reversed(names.borrowed), self.label), columns)
        offsets = [node for node in ast.walk(tree) if names.calls(node, "offset")]
        if offsets and not (factor.is_offset and offsets == [tree]):
            raise CausalDecompError(
                f"{self.label} has offset() inside it. An offset is a term of its own, as in "
                "age + offset(log(exposure))."
            )

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self._aliases)

    @property
    def tree(self) -> ast.expr:
        """The code as Python, with columns and functions under aliases."""
        return ast.parse(self._source, mode="eval").body

    def columns_in(self, node: ast.expr) -> list[str]:
        used = {item.id for item in ast.walk(node) if isinstance(item, ast.Name)}
        return [name for name, alias in self._aliases.items() if alias in used]

    def spelled(self, node: ast.expr) -> str:
        """A part of the tree, with its functions under their own names."""
        names = {alias: name for name, alias in self._functions.items()}
        return re.sub(r"\b_function\d+", lambda m: names.get(m[0], m[0]), ast.unparse(node))

    def follows_unknowns(self, node: ast.expr) -> bool:
        """Whether a part uses only R's operators and functions that can take missing values."""
        able = {alias for name, alias in self._functions.items() if name not in NEED_COMPLETE_ROWS}
        able |= OPERATORS.keys()
        return not any(
            isinstance(item, ast.Attribute | ast.Subscript | ast.Is | ast.IsNot | ast.NotIn)
            or (isinstance(item, ast.Call) and getattr(item.func, "id", None) not in able)
            for item in ast.walk(node)
        )

    def evaluate(
        self,
        columns: Mapping[str, pd.Series],
        state: dict[str, State],
        part: ast.expr | None = None,
        *,
        unknowns: bool = False,
    ) -> Any:
        """`state` keeps what each call learnt, such as knots or a median, for later evaluations.

        With `unknowns`, a condition on a missing value is NaN, as in R; without, it is false.
        """
        if self._is_column:
            return columns[self.label]

        used = {name: columns[name] for name in self._aliases if name in columns}
        size = max(map(len, used.values()), default=0)

        def bind(function: Any, call: str, in_a_loop: bool) -> Any:
            is_ours = any(function is ours for ours in R_FUNCTIONS.values())
            callee = functools.partial(call_as_r, function) if is_ours else function
            if is_stateful(function):
                return functools.partial(callee, _state=state.setdefault(call, {}))
            if in_a_loop:
                return callee
            return keeping_a_summary(callee, state.setdefault(call, {}), size)

        names = {self._aliases[name]: as_number(values) for name, values in used.items()}
        names |= {alias: _OURS[name] for name, alias in self._functions.items()}
        names |= OPERATORS | {BIND: bind} | self._borrowed.open()
        names |= WITH_UNKNOWNS if unknowns else {}
        try:
            with np.errstate(all="ignore"):
                return eval(self._code if part is None else vectorized(part), names)
        except Exception as error:
            text = [name for name, values in used.items() if values.dtype == "category"]
            hint = f" Note that {listing(text)} holds labels, not numbers." if text else ""
            raise CausalDecompError(f"Cannot compute {self.label}: {error}.{hint}") from error
