"""Compiles a factor such as `I(age^2)` so that it reads as in R and sees the right columns."""

import ast
import builtins
import copy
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
        borrowed: dict[str, Any] = {}
        self._borrowed = Sealed(borrowed)
        self._is_column = factor.is_column
        self.takes_labels_as_typed = not factor.is_column and bool(
            re.match(r"(C|factor|as\.factor)\(", factor.key) or ".str." in factor.key
        )
        if factor.is_column:
            self._source = self._alias(factor.label, columns)
            return
        self._source = _WORD.sub(
            lambda match: self._translate(match, columns, size, scope, borrowed), factor.label
        )
        try:
            self._code = _code(self.tree)
        except (SyntaxError, RecursionError, MemoryError, ValueError):
            raise CausalDecompError(
                f"Cannot read {self.label}. Write == to compare, c(1, 2, 3) for a list, a label "
                "in quotes, and an unusual column name in `backticks`."
            ) from None
        if not self._aliases:
            raise unknown_column(next(reversed(borrowed), self.label), columns)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self._aliases)

    @property
    def tree(self) -> ast.expr:
        """The code as Python, with columns and functions under aliases."""
        return ast.parse(f"({self._source})", mode="eval").body

    def columns_in(self, node: ast.expr) -> list[str]:
        used = {item.id for item in ast.walk(node) if isinstance(item, ast.Name)}
        return [name for name, alias in self._aliases.items() if alias in used]

    def spelled(self, node: ast.expr) -> str:
        """A part of the tree, with its functions under their own names."""
        names = {alias: name for name, alias in self._functions.items()}
        return re.sub(r"\b_function\d+", lambda m: names.get(m[0], m[0]), ast.unparse(node))

    def evaluate(
        self, columns: Mapping[str, pd.Series], state: dict[str, Any], part: ast.expr | None = None
    ) -> Any:
        """`state` keeps what a basis learnt, such as its knots, for later calls."""
        if self._is_column:
            return columns[self.label]
        used = {name: columns[name] for name in self._aliases if name in columns}
        names = {self._aliases[name]: as_number(values) for name, values in used.items()}
        names |= {alias: FUNCTIONS[name] for name, alias in self._functions.items()}
        names |= OPERATORS | self._borrowed.open()
        try:
            with np.errstate(all="ignore"):
                code = self._code if part is None else _code(part)
                return stateful_eval(code, names, None, state, None)
        except Exception as error:
            text = [name for name, values in used.items() if values.dtype == "category"]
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


def _code(tree: ast.expr) -> str:
    return ast.unparse(ast.fix_missing_locations(_Vectorize().visit(copy.deepcopy(tree))))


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
