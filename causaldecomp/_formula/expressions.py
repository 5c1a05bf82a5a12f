"""Compiles a factor such as `I(age^2)` so that it reads as in R and sees the right columns."""

import ast
import builtins
import functools
import keyword
import re
import sys
from collections import ChainMap
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.stateful_transforms import stateful_eval

from .._messages import CausalDecompError, listing, nearest
from .._sealed import Sealed
from .functions import FUNCTIONS, OPERATORS, as_number
from .grammar import QUOTED, Factor

_WORD = re.compile(
    rf"(?P<quoted>{QUOTED.pattern})|(?P<symbol>\^|&&?|\|\|?|!(?!=)|%in%|%%)"
    r"|(?<![\w.])(?P<name>[^\W\d][\w.]*)(?P<after>\s*(?:\(|=(?!=)))?"
)
# Spelled as Python's words, the logical operators bind more loosely than comparisons, as in R.
_SYMBOLS = {"^": "**", "&": " and ", "|": " or ", "!": " not ", "%in%": " in ", "%%": "%"}
_SYMBOLS |= {"&&": " and ", "||": " or "}
_PYTHON_WORDS = {"and", "or", "not", "in", "is", "if", "else", "True", "False", "None"}


def callers_scope() -> Mapping[str, Any]:
    """The names visible to the code that called the public function that calls this."""
    frame = sys._getframe(2)
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def unknown_column(name: str, columns: Collection[str], where: str = "") -> CausalDecompError:
    hint = nearest(name, columns) or f" Its columns are {listing(columns, most=12)}."
    return CausalDecompError(f"The data has no column {name!r}{where}.{hint}")


class Expression:
    """A factor's code, the columns that it reads and the caller's objects that it needs."""

    def __init__(
        self, factor: Factor, columns: Collection[str], size: int, scope: Mapping[str, Any]
    ) -> None:
        self.label = factor.label
        self._aliases: dict[str, str] = {}
        self._functions: dict[str, str] = {}
        self._code = None
        self.takes_labels_as_typed = False
        if factor.is_column:
            self._alias(factor.label, columns)
            return
        borrowed: dict[str, Any] = {}
        source = _WORD.sub(
            lambda match: self._translate(match, columns, size, scope, borrowed), factor.label
        )
        try:
            tree = _Vectorize().visit(ast.parse(f"({source})", mode="eval"))
            self._code = ast.unparse(ast.fix_missing_locations(tree))
        except (SyntaxError, RecursionError, MemoryError, ValueError):
            raise CausalDecompError(
                f"Cannot read {self.label} in the formula. An unusual column name goes in "
                "`backticks`, and a label in quotes."
            ) from None
        if not self._aliases:
            raise unknown_column(next(reversed(borrowed), self.label), columns)
        self._borrowed = Sealed(borrowed)
        self.takes_labels_as_typed = bool(
            re.match(r"(C|factor|as\.factor)\(", factor.key) or ".str." in factor.key
        )

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self._aliases)

    def evaluate(self, columns: Mapping[str, pd.Series], state: dict[str, Any]) -> Any:
        """`state` keeps what a basis learnt, such as its knots, for later calls."""
        if self._code is None:
            return columns[self.label]
        names = {alias: as_number(columns[name]) for name, alias in self._aliases.items()}
        names |= {alias: FUNCTIONS[name] for name, alias in self._functions.items()}
        names |= OPERATORS | self._borrowed.open()
        try:
            with np.errstate(all="ignore"):
                return stateful_eval(self._code, names, None, state, None)
        except Exception as error:
            text = [name for name in self._aliases if columns[name].dtype == "category"]
            hint = f" Note that {listing(text)} holds labels, not numbers." if text else ""
            raise CausalDecompError(f"Cannot compute {self.label}: {error}.{hint}") from error

    def _alias(self, name: str, columns: Collection[str]) -> str:
        if name not in columns:
            raise unknown_column(name, columns)
        return self._aliases.setdefault(name, f"_column{len(self._aliases)}")

    def _translate(
        self,
        match: re.Match[str],
        columns: Collection[str],
        size: int,
        scope: Mapping[str, Any],
        borrowed: dict[str, Any],
    ) -> str:
        if match["symbol"]:
            return _SYMBOLS[match["symbol"]]
        if quoted := match["quoted"]:
            return self._alias(quoted[1:-1], columns) if quoted[0] == "`" else quoted
        name, after = match["name"], match["after"] or ""
        if name in _PYTHON_WORDS or after.endswith("="):
            return match[0]
        pieces = name.split(".")
        for end in range(len(pieces) - bool(after), 0, -1):
            if (column := ".".join(pieces[:end])) in columns and (after or end == len(pieces)):
                return ".".join([self._alias(column, columns), *pieces[end:]]) + after
        root = pieces[0]
        # A notebook's `scale = 2` or `c = 3` must not hide the function of that name.
        if root in scope and (not after or len(pieces) > 1 or _takes_columns(scope[root])):
            value = functools.reduce(
                lambda at, step: getattr(at, step, None), pieces[1:], scope[root]
            )
            if _is_data(value, size) or _is_data(scope[root], size):
                raise unknown_column(name, columns, " (a variable outside it cannot stand in)")
            borrowed[root] = scope[root]
            return match[0]
        for known in (name, root):
            if known in FUNCTIONS and (
                after or known == "contr" or known[0].isupper() or name.startswith("np.")
            ):
                alias = self._functions.setdefault(known, f"_function{len(self._functions)}")
                return alias + name[len(known) :] + after
        if keyword.iskeyword(name) or (
            hasattr(builtins, name) and (after or name in ("float", "int"))
        ):
            return match[0]
        if after:
            raise CausalDecompError(
                f"{self.label} calls {name}(), which is not defined.{nearest(name, FUNCTIONS)}"
            )
        raise unknown_column(name, columns)


def _takes_columns(function: Any) -> bool:
    return callable(function) and getattr(function, "__module__", None) != "math"


def _is_data(value: Any, size: int) -> bool:
    if isinstance(value, str | dict | type) or not hasattr(value, "__len__"):
        return False
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return False
    return isinstance(value, pd.Series | pd.DataFrame) or len(value) == size


class _Vectorize(ast.NodeTransformer):
    """Makes Python's logical operators work row by row."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        self.generic_visit(node)
        name = "_and" if isinstance(node.op, ast.And) else "_or"
        return functools.reduce(lambda left, right: _call(name, left, right), node.values)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Not | ast.Invert):
            return _call("_not", node.operand)
        return ast.UnaryOp(node.op, _call("_number", node.operand))

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        return ast.BinOp(_call("_number", node.left), node.op, _call("_number", node.right))

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        tests: list[ast.expr] = []
        sides = [node.left, *node.comparators]
        for left, operator, right in zip(sides, node.ops, node.comparators, strict=False):
            if isinstance(operator, ast.In | ast.NotIn):
                test = _call("_in", left, right)
                tests.append(test if isinstance(operator, ast.In) else _call("_not", test))
            else:
                tests.append(ast.Compare(left, [operator], [right]))
        return functools.reduce(lambda left, right: _call("_and", left, right), tests)


def _call(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])
