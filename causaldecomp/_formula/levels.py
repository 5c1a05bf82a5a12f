"""Reads a variable as levels: groups, pairs of groups, and yes-or-no variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import _limits
from .._messages import CausalDecompError, listing, nearest
from .._notes import NoteKind
from .._types import Array
from .grammar import Factor, Term
from .labels import alphabetical, meaning_missing, negation_among, no_among, plain, position_of
from .variables import Values, Variables, is_labels

_FOR_MANY_LEVELS = (
    " Or keep them all: cd.decompose does if untreated= names the level that is no treatment, and "
    "cd.heterogeneity takes any versions."
)


@dataclass(frozen=True)
class Levels:
    """A variable as codes into its labels."""

    name: str
    codes: Array
    labels: tuple[Any, ...]

    def at(self, rows: Array) -> "Levels":
        return Levels(self.name, self.codes[rows], self.labels)

    def describe(self, code: int) -> str:
        return f"{self.name} = {self.labels[code]}"

    def find(self, label: Any, option: str) -> int:
        """The code of a label, which may be given as its text, or as a tuple if intersectional."""
        wanted = [label, str(label)]
        if isinstance(label, int) and int(float(label)) != label and label not in self.labels:
            wanted.append(float(label))  # a long number, as its column holds it
        if isinstance(label, list | tuple):
            names = self.name.split(":")
            wanted = [" ".join(map(_part, names, label))] if len(names) == len(label) else []
        for known in (self.labels, [str(item) for item in self.labels]):
            for code, item in enumerate(known):
                if any(item == candidate for candidate in wanted):
                    return code
        if (code := position_of(label, self.labels)) >= 0:
            return code
        raise CausalDecompError(
            f"`{option}` names {label!r}, but in the complete rows {self.name} is "
            f"{listing(self.labels, last='or', most=12)}.{nearest(label, self.labels)}"
        )

    def beginning_with(self, code: int) -> "Levels":
        order = [code, *(other for other in range(len(self.labels)) if other != code)]
        return Levels(
            self.name, np.argsort(order)[self.codes], tuple(self.labels[c] for c in order)
        )

    def categorical(self) -> pd.Categorical:
        return pd.Categorical.from_codes(self.codes, pd.Index(self.labels, dtype=object))


def levels_of(name: str, values: Values) -> Levels:
    if is_labels(values):
        return Levels(name, values.codes.astype(np.intp), tuple(map(plain, values.categories)))
    if values.ndim > 1:
        raise CausalDecompError(f"{name} has {values.shape[1]} columns, where one is needed.")
    codes, found = pd.factorize(values, sort=True)
    return Levels(name, codes, tuple(map(plain, found)))


def _part(name: str, label: Any) -> str:
    return label if isinstance(label, str) else f"{name}={plain(label)}"


def groups_of(variables: Variables, term: Term) -> Levels:
    """The groups that a term makes; an interaction makes one for each combination found."""
    parts = [levels_of(factor.label, variables[factor]) for factor in term.factors]
    for part in parts:
        if len(part.labels) > _limits.GROUPS:
            raise CausalDecompError(
                f"The group {part.name} has {len(part.labels):,} levels; the limit is "
                f"{_limits.GROUPS}. Cut it into groups, as in I({part.name} > 0), or use "
                "cd.slopes for a continuous background."
            )
    if len(parts) == 1:
        return parts[0]
    shape = [len(part.labels) for part in parts]
    codes, found = pd.factorize(np.ravel_multi_index([p.codes for p in parts], shape), sort=True)
    labels = tuple(
        " ".join(_part(p.name, p.labels[code]) for p, code in zip(parts, cell, strict=True))
        for cell in zip(*np.unravel_index(found, shape), strict=True)
    )
    if len(labels) > _limits.GROUPS or len(set(labels)) < len(labels):
        raise CausalDecompError(
            f"{term.label} makes {len(labels):,} groups; they must have different labels and "
            f"number at most {_limits.GROUPS}. Merge or rename some levels."
        )
    return Levels(term.label, codes, labels)


def pairs_of(groups: Levels, wanted: Any) -> list[tuple[Any, Any]]:
    """The pairs (a, b) to compare, as labels."""
    if len(groups.labels) < 2:
        raise CausalDecompError(
            f"The group {groups.name} is {groups.labels[0]!r} in every complete row, so there is "
            "no gap to decompose. After the first `|`, name a column with two or more groups."
        )
    if wanted is None:
        return [(label, groups.labels[0]) for label in groups.labels[1:]]
    pairs = [wanted] if _is_one_pair(wanted, groups) else wanted
    if not _is_list(pairs) or not pairs or not all(_is_list(p) and len(p) == 2 for p in pairs):
        raise CausalDecompError(
            f"`groups` must be a pair such as {groups.labels[1::-1]!r}, or a list of pairs; "
            f"got {wanted!r}."
        )
    found = [tuple(groups.labels[groups.find(label, "groups")] for label in p) for p in pairs]
    if any(a == b for a, b in found) or len(set(found)) < len(found):
        raise CausalDecompError(
            f"`groups` must name two different groups in each pair, and each pair once; "
            f"got {wanted!r}."
        )
    return found


def _is_list(value: Any) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str)


def _is_one_pair(wanted: Any, groups: Levels) -> bool:
    if not _is_list(wanted) or len(wanted) != 2:
        return False
    if not any(map(_is_list, wanted)):
        return True
    try:  # two tuples: one pair of intersectional groups, or two pairs?
        return all(groups.find(label, "groups") >= 0 for label in wanted)
    except CausalDecompError:
        return False


def yes_or_no(variables: Variables, factor: Factor, role: str) -> Levels:
    """Two levels, of which the second is "yes".

    That is the larger number, True, or the later label. Where labels have no order of their own
    and just one reads as a negation ("2. No", "untreated"), that one is "no".
    """
    values = variables[factor]
    levels = levels_of(factor.label, values)
    labels = levels.labels
    if len(labels) == 1:
        raise CausalDecompError(
            f"The {role} {factor.label} is {labels[0]!r} in every row used; it needs two values."
        )
    if len(labels) > 2:
        test = f"== {labels[-1]!r}" if is_labels(values) else f">= {labels[len(labels) // 2]!r}"
        raise CausalDecompError(
            f"The {role} {factor.label} must have two values, but has {len(labels):,}: "
            f"{listing(labels, most=6)}. Write a condition, such as I({factor.label} {test})."
            + (_FOR_MANY_LEVELS * (role == "treatment"))
            + (f" Or make {listing(lost)} missing." if (lost := meaning_missing(labels)) else "")
        )
    if not is_labels(values):
        return levels
    negation = None if values.ordered else negation_among(labels)
    if negation == 1:
        return Levels(factor.label, 1 - levels.codes, labels[::-1])
    if negation is None and factor.is_column and _is_surprising(labels, values.ordered):
        variables.note(
            NoteKind.LEVEL_ORDER,
            factor.label,
            f"The {role} {factor.label} counts {labels[1]!r} as 1 and {labels[0]!r} as 0, in the "
            f"order of its categories. For the reverse, write I({factor.label} == {labels[0]!r}).",
        )
    return levels


def _is_surprising(labels: tuple[Any, ...], ordered: bool) -> bool:
    """Whether "no" follows "yes", or the order may come only from pandas' capitals going first."""
    if ordered:
        return no_among(labels) == 1
    is_text = all(isinstance(label, str) for label in labels)
    return is_text and list(labels) == sorted(labels) != alphabetical(labels)


def as_numbers(variables: Variables, factor: Factor, role: str) -> tuple[Array, str]:
    """A variable that must be numeric, where two labels count as 0 and 1; and its description."""
    values = variables[factor]
    if is_labels(values) and len(values.categories) > 2:
        raise CausalDecompError(
            f"The {role} {factor.label} must be a number or have two values, but has the labels "
            f"{listing(map(plain, values.categories), most=4)}. Convert it to numbers (for value "
            f"labels, cd.read(path, labels=False)), or write a condition inside I()."
        )
    if is_labels(values):
        levels = yes_or_no(variables, factor, role)
        name = factor.label if levels.labels[1] is True else levels.describe(1)
        return levels.codes.astype(float), name
    if values.ndim > 1:
        raise CausalDecompError(f"The {role} {factor.label} must be one column.")
    if values.min() == values.max():
        raise CausalDecompError(
            f"The {role} {factor.label} is {plain(values[0])!r} in every row used."
        )
    return values, factor.label
