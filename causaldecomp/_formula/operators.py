"""Makes operators work row by row, on truth values and levels too."""

import ast
import copy
import functools
import operator
from typing import Any

import numpy as np
import pandas as pd

from .factors import Coded, has_levels, with_all_levels
from .labels import position_of
from .syntax import COLUMN_OF, RANGE, call
from .vectors import seq

PICK = "_pick"
"""The function that indexes one of R's vectors."""
BIND = "_bind"
"""Given each callee, its call's text and whether that is in a loop, it returns what to call."""
_COMPARISONS = {
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
    ast.Is: "is_",
    ast.IsNot: "is_not",
}


def as_number(values: Any) -> Any:
    """True counts as 1 in arithmetic, where NumPy would add truth values as `or`."""
    if isinstance(values, np.bool_) or getattr(values, "dtype", None) == np.dtype(bool):
        return values.astype(float)
    return values


def _base(values: Any) -> Any:
    """NumPy's whole numbers overflow, and have no negative powers."""
    is_whole = isinstance(values, np.ndarray | np.integer) and values.dtype.kind in "iu"
    return values.astype(float) if is_whole else as_number(values)


def _compare(name: str, left: Any, right: Any) -> Any:
    def comparable(side: Any, other: Any) -> Any:
        if isinstance(side, Coded) or (has_levels(side) and np.isscalar(other)):
            return pd.Series(with_all_levels(side), index=getattr(side, "index", None))
        if has_levels(other) and np.isscalar(side):
            levels = with_all_levels(other).categories
            return levels[at] if (at := position_of(side, levels)) >= 0 else side
        return side

    return getattr(operator, name)(comparable(left, right), comparable(right, left))


def _is_in(values: Any, allowed: Any) -> Any:
    if isinstance(values, str) and isinstance(allowed, str):
        return values in allowed
    allowed = [allowed] if np.isscalar(allowed) else list(allowed)
    if np.isscalar(values):
        return values in allowed
    if has_levels(values):
        values = with_all_levels(values)
        places = [position_of(label, values.categories) for label in allowed]
        allowed += [values.categories[at] for at in places if at >= 0]
    return pd.Series(values).isin(allowed)


def _pick(vector: Any, index: Any) -> Any:
    """R's indexing: from 1, and a negative number leaves an element out."""
    vector, index = np.atleast_1d(vector), np.asarray(index)
    if index.dtype == bool:
        return vector[index]
    places = index.astype(int)
    if (places < 0).all():
        return np.delete(vector, -places - 1)
    if (places < 1).any() or (places > len(vector)).any():
        raise ValueError(f"as in R, the elements count from 1 to {len(vector)}")
    return vector[places - 1]


def _subscript(values: Any, index: Any) -> Any:
    """`x[urban]` picks rows, though a column of truth values comes here as zeros and ones."""
    are_columns = isinstance(values, pd.Series) and isinstance(index, pd.Series)
    is_mask = are_columns and len(index) == len(values) and index.dropna().isin((0, 1)).all()
    return values[index == 1] if is_mask else values[index]


def _column_of(basis: Any, index: Any) -> Any:
    columns = np.column_stack(list(basis.values()) if isinstance(basis, dict) else [basis])
    return columns[:, _pick(np.arange(columns.shape[1]), index)]


OPERATORS: dict[str, Any] = {
    "_number": as_number,
    "_base": _base,
    "_and": np.logical_and,
    "_or": np.logical_or,
    "_not": np.logical_not,
    "_in": _is_in,
    "_compare": _compare,
    "_subscript": _subscript,
    RANGE: seq,
    PICK: _pick,
    COLUMN_OF: _column_of,
}


def _unless_unknown(truths: Any, *operands: Any) -> Any:
    """Truth values, as numbers with NaN where an operand is missing."""
    missing = (pd.isna(side.values if isinstance(side, Coded) else side) for side in operands)
    unknown = functools.reduce(np.logical_or, missing)
    return np.where(unknown, np.nan, truths) if np.any(unknown) else truths


def _not_unknown(values: Any) -> Any:
    return _unless_unknown(np.logical_not(values), values)


def _and_unknown(left: Any, right: Any) -> Any:
    both = np.logical_and(left, right)  # NaN counts as true, so false is certain
    return _unless_unknown(both, np.where(both, np.add(as_number(left), as_number(right)), 0))


WITH_UNKNOWNS: dict[str, Any] = {
    "_and": _and_unknown,
    "_or": lambda left, right: _not_unknown(_and_unknown(_not_unknown(left), _not_unknown(right))),
    "_not": _not_unknown,
    "_compare": lambda name, *sides: _unless_unknown(_compare(name, *sides), *sides),
}
"""Replaces operators with R's, for which a condition on a missing value is unknown."""


def vectorized(tree: ast.expr) -> str:
    """Code that needs `OPERATORS` and `BIND`."""
    return ast.unparse(_Vectorize().visit(copy.deepcopy(tree)))


class _Vectorize(ast.NodeTransformer):
    _in_a_loop = False

    def visit_Call(self, node: ast.Call) -> ast.expr:
        text = ast.Constant(ast.unparse(node))
        self.generic_visit(node)
        callee = call(BIND, node.func, text, ast.Constant(self._in_a_loop))
        return ast.Call(callee, node.args, node.keywords)

    def _visit_loop(self, node: ast.expr) -> ast.AST:
        outside, self._in_a_loop = self._in_a_loop, True
        self.generic_visit(node)
        self._in_a_loop = outside
        return node

    visit_Lambda = visit_ListComp = visit_GeneratorExp = _visit_loop
    visit_SetComp = visit_DictComp = _visit_loop

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        is_column = isinstance(node.slice, ast.Name)
        return call("_subscript", node.value, node.slice) if is_column else node

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        self.generic_visit(node)
        name = "_and" if isinstance(node.op, ast.And) else "_or"
        return functools.reduce(lambda left, right: call(name, left, right), node.values)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Not | ast.Invert):
            return call("_not", node.operand)
        return ast.UnaryOp(node.op, call("_number", node.operand))

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        left = call("_base" if isinstance(node.op, ast.Pow) else "_number", node.left)
        return ast.BinOp(left, node.op, call("_number", node.right))

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        tests: list[ast.expr] = []
        sides = [node.left, *node.comparators]
        for left, sign, right in zip(sides, node.ops, node.comparators, strict=False):
            if isinstance(sign, ast.In | ast.NotIn):
                test = call("_in", left, right)
                tests.append(test if isinstance(sign, ast.In) else call("_not", test))
            else:
                tests.append(call("_compare", ast.Constant(_COMPARISONS[type(sign)]), left, right))
        return functools.reduce(lambda left, right: call("_and", left, right), tests)
