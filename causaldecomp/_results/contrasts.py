"""Evaluates an expression such as `prevalence / total` on a result's estimates."""

import ast
import itertools
import operator
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from .._engine.keys import BY_GROUP, MAIN, SEVERAL, Key
from .._formula.grammar import QUOTED
from .._inference.estimate import Estimate
from .._messages import CausalDecompError, is_number, listing, nearest

_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_FUNCTIONS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "log": (np.log, np.reciprocal),
    "exp": (np.exp, np.exp),
    "sqrt": (np.sqrt, lambda x: 0.5 / np.sqrt(x)),
    "abs": (np.abs, np.sign),
}


class _NotAtThisMeasure(CausalDecompError):
    """A term that the fit has for the mean, say, and not at its quantiles."""


def evaluate(expression: str, estimates: Mapping[Key, Estimate]) -> dict[Key, Estimate]:
    """The expression for each comparison and quantile that its subscripts leave open.

    An equation is its left side less its right, and `a = b = c` is two equations.
    """
    sides = _sides(expression)
    if len(sides) > 2:
        equations = (f"{left} = {right}" for left, right in itertools.pairwise(sides))
        return {k: e for equation in equations for k, e in evaluate(equation, estimates).items()}
    found: dict[tuple[Key, ...], tuple[Key, Key, Estimate]] = {}
    for place, reader, value in _readings(_parsed(expression), estimates):
        if not np.isfinite(value.value):
            raise CausalDecompError(f"{expression!r} is not defined at these estimates.")
        if not reader.keys:
            raise CausalDecompError(f"{expression!r} names none of the terms.")
        comparisons = dict.fromkeys(key.comparison for key in reader.keys)
        measures = {(key.measure, key.quantile) for key in reader.keys}
        measure, quantile = measures.pop() if len(measures) == 1 else (SEVERAL, None)
        levels = list(dict.fromkeys(key.by for key in reader.keys))
        by = levels[0] if len(levels) == 1 else " vs ".join(map(str, levels))
        key = Key(MAIN, " vs ".join(comparisons), expression, measure, quantile, by=by)
        found.setdefault(tuple(reader.keys), (key, place, value))
    keys = [key for key, _, _ in found.values()]
    if len(set(keys)) == len(keys):
        return {key: value for key, _, value in found.values()}
    return {place._replace(term=expression): value for _, place, value in found.values()}


def _readings(
    tree: ast.expr, estimates: Mapping[Key, Estimate]
) -> list[tuple[Key, "_Reader", Estimate]]:
    """At the measures that have its terms, and in the comparisons that have its groups, if any."""
    found, absent = [], ""
    for place in dict.fromkeys(key._replace(term="") for key in estimates if key.table == MAIN):
        reader = _Reader(estimates, place)
        try:
            found.append((place, reader, reader.visit(tree)))
        except _NotAtThisMeasure as error:
            absent = str(error)
    if not found:
        raise CausalDecompError(absent)
    return [(place, reader, value) for place, reader, value in found if not reader.borrows] or found


def divisors_in(expression: str) -> list[str]:
    """What the expression divides by, unless that is a plain number."""
    divisors = [
        node.right
        for node in ast.walk(_parsed(expression))
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div)
    ]
    return [ast.unparse(node) for node in divisors if _names_a_term(node)]


def check_within_one_place(
    expression: str, estimates: Mapping[Key, Estimate], excluded: Collection[str]
) -> None:
    """For bounds, which are found in each comparison and level of `by` apart, at the mean."""
    keys, every = evaluate(expression, estimates), {k.place for k in estimates if k.table == MAIN}
    several = len({place.comparison for place in every}) > 1 and any(
        label in expression for label in {place.comparison for place in every}
    )
    if several or {key.place for key in keys} != every:
        raise CausalDecompError(
            f"Bounds are found for each comparison and level of `by` apart, so {expression!r} "
            "cannot name one, or a group that some comparison lacks."
        )
    if named := [term for term in excluded if re.search(rf"\b{term}\b", expression)]:
        raise CausalDecompError(f"{listing(named, quote=False)} has no bounds.")


def _sides(expression: str) -> list[str]:
    # Labels in subscripts may hold any character, so only what lies between them is rewritten.
    marked = re.sub(
        rf"({QUOTED.pattern})|(\^)|==?", lambda m: m[1] or ("**" if m[2] else "\0"), str(expression)
    )
    return [side.strip() for side in marked.split("\0")]


def _parsed(expression: str) -> ast.expr:
    try:
        return ast.parse(" - ".join(f"({side})" for side in _sides(expression)), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise CausalDecompError(
            f"Cannot read {expression!r}. Write an expression of the terms, such as 'total / 2'."
        ) from None


def _names_a_term(node: ast.expr) -> bool:
    names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
    return bool(names - {"np", *_FUNCTIONS})


class _Reader(ast.NodeVisitor):
    def __init__(self, estimates: Mapping[Key, Estimate], place: Key) -> None:
        self._estimates = estimates
        self._place = place
        self.keys: list[Key] = []
        self.borrows = False
        """Whether it took a group from another comparison, as its own lacks it."""

    def generic_visit(self, node: ast.AST) -> Estimate:
        raise CausalDecompError(
            f"Cannot use {ast.unparse(node)!r} in a contrast, which takes terms, numbers, "
            f"+ - * / ** and the functions {listing(_FUNCTIONS, quote=False)}."
        )

    def visit_Constant(self, node: ast.Constant) -> Estimate:
        value: Any = node.value
        return Estimate(float(value)) if is_number(value) else self.generic_visit(node)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        if not isinstance(node.op, ast.USub | ast.UAdd):
            return self.generic_visit(node)
        return self.visit(node.operand) * (-1 if isinstance(node.op, ast.USub) else 1)

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        if type(node.op) not in _OPERATORS:
            return self.generic_visit(node)
        return _OPERATORS[type(node.op)](self.visit(node.left), self.visit(node.right))

    def visit_Call(self, node: ast.Call) -> Any:
        name = ast.unparse(node.func).removeprefix("np.")
        if name not in _FUNCTIONS or len(node.args) != 1 or node.keywords:
            return self.generic_visit(node)
        return self.visit(node.args[0]).apply(*_FUNCTIONS[name])

    def visit_Name(self, node: ast.Name) -> Estimate:
        return self._find(self._place._replace(term=node.id))

    def visit_Subscript(self, node: ast.Subscript) -> Estimate:
        try:
            labels = ast.literal_eval(node.slice)
        except ValueError:
            return self.generic_visit(node)
        key = self._place._replace(term=ast.unparse(node.value))
        known = [k for k in self._estimates if k.table in (MAIN, BY_GROUP)]
        chosen: list[str] = []
        labels = labels if isinstance(labels, tuple) else (labels,)
        for at, label in enumerate(labels):
            if any(label == k.comparison for k in known):
                key = key._replace(comparison=label)
                chosen.append("comparison")
            elif self._is_level_of_by(label, key.term, chosen, labels[at + 1 :]):
                key = key._replace(by=label)
                chosen.append("by")
            elif label is not None and "group" in chosen and any(label == k.level for k in known):
                key = key._replace(level=label)
                chosen.append("level")
            elif label is not None and any(label == k.group for k in known):
                key = key._replace(table=BY_GROUP, group=label)
                chosen.append("group")
            elif matches := [k for k in known if label == (k.quantile or k.measure)]:
                key = key._replace(measure=matches[0].measure, quantile=matches[0].quantile)
                chosen.append("quantile")
            else:
                every = (
                    v for k in known for v in (k.comparison, k.by, k.quantile, k.group, k.level)
                )
                choices = dict.fromkeys(v for v in every if v is not None)
                raise CausalDecompError(
                    f"{label!r} is not one of this result's {listing(choices, last='or')}."
                )
        if len(set(chosen)) < len(chosen):
            raise CausalDecompError(
                f"{ast.unparse(node)} can name only one comparison, quantile, group and level."
            )
        if key.table != MAIN and "comparison" not in chosen and key not in self._estimates:
            key = next((k for k in known if k._replace(comparison=key.comparison) == key), key)
            self.borrows = True
        return self._find(key)

    def _is_level_of_by(
        self, label: Any, term: str, chosen: list[str], later: Collection[Any]
    ) -> bool:
        """Where labels coincide, the order is the group, its level of the treatment, and `by`."""
        keys = self._estimates
        if label is None or "by" in chosen or not any(label == key.by for key in keys):
            return False
        own = [key for key in keys if key.term == term and key.table in (MAIN, BY_GROUP)]
        if "group" in chosen:
            return "level" in chosen or not any(label == key.level for key in own)
        needs_group = not any(key.table == MAIN for key in own)
        by_follows = any(key.by is not None and key.by in later for key in keys)
        return not ((needs_group or by_follows) and any(label == key.group for key in keys))

    def _find(self, key: Key) -> Estimate:
        if key not in self._estimates:
            terms = dict.fromkeys(k.term for k in self._estimates if k.table == key.table)
            own = [k for k in self._estimates if k.table == BY_GROUP and k.term == key.term]
            if own and key.table == BY_GROUP and key.level is None and own[0].level is not None:
                example = f"{key.term}[{key.group!r}, {own[0].level!r}]"
                raise CausalDecompError(f"{key.term} needs a level of the treatment: {example}.")
            if own and key.table == MAIN and key.term not in terms:
                raise CausalDecompError(f"{key.term} needs a group: {key.term}[{own[0].group!r}].")
            measures = dict.fromkeys(
                k.quantile or k.measure
                for k in self._estimates
                if (k.table, k.term) == (key.table, key.term)
            )
            if measures and (key.quantile or key.measure) not in measures:
                raise _NotAtThisMeasure(f"This fit has {key.term} only for {listing(measures)}.")
            if key.term in terms:
                raise CausalDecompError(f"This fit has no {key.term} for {key.place}.")
            raise CausalDecompError(
                f"There is no term {key.term!r}.{nearest(key.term, terms)} The terms are "
                f"{listing(terms)}."
            )
        self.keys.append(key)
        return self._estimates[key]
