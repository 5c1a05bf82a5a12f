"""Design matrices, from factors that are already evaluated.

formulaic decides which columns there are. They are filled in here, so that a factor with many
levels never becomes dummies.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from formulaic import SimpleFormula
from formulaic.parser import types as parsed
from formulaic.transforms import ContrastsRegistry
from scipy import sparse

from .. import _limits
from .._matrix import Indicators, Matrix, chunks
from .._messages import CausalDecompError, counted
from .._types import Array
from .counterfactuals import Setting, check_product, under
from .grammar import Factor, Term, factors_of
from .variables import Values, Variables, is_labels

OBSERVED = Setting()
_MOST_DENSE_LEVELS = 10
"""Up to this many, dummies are as quick as codes."""


@dataclass(frozen=True, eq=False)
class _Coded:
    """One factor's columns in a product."""

    factor: Factor
    names: tuple[str, ...]
    coding: Any = None
    """For labels, a sparse matrix with a row for each level."""


@dataclass
class Block:
    """Wide factors that are coded alike, and what they are multiplied by: `f`, `f:x`, `f:z`."""

    factors: tuple[_Coded, ...]
    multipliers: list[tuple[_Coded, ...]] = field(default_factory=list)
    positions: list[Array] = field(default_factory=list)
    """For each column of the multipliers, where its columns stand in the design matrix."""

    @property
    def levels(self) -> int:
        return math.prod(each.coding.shape[0] for each in self.factors)


class Encoding:
    """The columns of some terms. The first is the intercept, whose term is None."""

    def __init__(
        self, variables: Variables, terms: Sequence[Term], *, sum_coded: bool = False
    ) -> None:
        """`sum_coded` measures each level from the average level instead of from a base level."""
        _check_width(variables, terms)
        self._variables, self._factors = variables, factors_of(terms)
        self.names: list[str] = ["Intercept"]
        self.terms: list[Term | None] = [None]
        self.dense_positions = [0]
        self._dense: list[tuple[_Coded, ...]] = [()]
        blocks: dict[tuple[_Coded, ...], Block] = {}
        code = functools.cache(functools.partial(_code, variables, sum_coded=sum_coded))
        for term, members in _products(variables, terms):
            product = tuple(code(factor, reduced) for factor, reduced in members)
            positions = self._add_columns(term, product)
            labelled = [at for at, each in enumerate(product) if each.coding is not None]
            block = Block(tuple(product[at] for at in labelled))
            if block.levels <= _MOST_DENSE_LEVELS:
                self._dense.append(product)
                self.dense_positions += positions.ravel(order="F").tolist()
                continue
            block = blocks.setdefault(block.factors, block)
            block.multipliers.append(tuple(each for each in product if each.coding is None))
            by_level = np.moveaxis(positions, labelled, range(len(labelled)))
            width = math.prod(by_level.shape[: len(labelled)])
            block.positions += list(by_level.reshape(width, -1, order="F").T)
        self.blocks = list(blocks.values())
        self.coding = self._coding() if blocks else None

    @property
    def stored_width(self) -> int:
        """How many numbers a row takes."""
        return len(self.dense_positions) + sum(len(block.positions) for block in self.blocks)

    def matrix(self, setting: Setting = OBSERVED, rows: Array | None = None) -> Matrix:
        size = self._variables.size if rows is None else len(rows)
        for term in dict.fromkeys(self.terms) if setting.undetermined else ():
            if term is not None:
                check_product(self._variables, term, setting)
        values = {f: under(self._variables, f, setting, rows) for f in self._factors}
        columns = [c for product in self._dense for c in _columns(product, values)]
        dense = np.empty((size, len(columns)))
        for block in chunks(*dense.shape):
            dense[block] = np.array([_filled(column, size)[block] for column in columns]).T
        factors = []
        for each in self.blocks:
            shape = [coded.coding.shape[0] for coded in each.factors]
            own = [values[coded.factor].codes for coded in each.factors]
            codes = np.ravel_multi_index(own, shape, order="F")
            multipliers = (c for product in each.multipliers for c in _columns(product, values))
            factors += [
                Indicators(codes, each.levels, column, repeats_codes=at > 0)
                for at, column in enumerate(multipliers)
            ]
        return Matrix(dense, tuple(factors), self.coding)

    def _add_columns(self, term: Term, product: Sequence[_Coded]) -> Array:
        """Their positions, with an axis for each factor. As in R, the first varies fastest."""
        start = len(self.names)
        for backwards in itertools.product(*(each.names for each in reversed(product))):
            self.names.append(":".join(reversed(backwards)))
            self.terms.append(term)
        shape = [len(each.names) for each in product]
        return np.arange(start, len(self.names)).reshape(shape, order="F")

    def _coding(self) -> Any:
        """From the stored columns to the design matrix's."""
        codings = [sparse.eye_array(len(self.dense_positions))]
        positions = [np.array(self.dense_positions)]
        for block in self.blocks:
            crossed = functools.reduce(sparse.kron, [f.coding for f in reversed(block.factors)])
            codings += [crossed] * len(block.positions)
            positions += block.positions
        order = np.argsort(np.concatenate(positions))
        return sparse.csr_array(sparse.block_diag(codings, format="csc")[:, order])


def _has_levels(values: Values) -> bool:
    """A factor with one level is the number one."""
    return is_labels(values) and len(values.categories) > 1


def _code(variables: Variables, factor: Factor, reduced: bool, *, sum_coded: bool) -> _Coded:
    values, label = variables[factor], factor.label
    if not _has_levels(values):
        several = range(values.shape[1]) if values.ndim > 1 else ()
        return _Coded(factor, tuple(f"{label}[{at}]" for at in several) or (label,))
    levels = list(range(len(values.categories)))
    contrasts = ContrastsRegistry.sum() if sum_coded else variables.contrasts.get(factor)
    if reduced and contrasts is not None:
        coding = sparse.csr_array(contrasts.get_coding_matrix(levels, sparse=True))
        shown = contrasts.get_coding_column_names(levels)
    else:
        shown = levels[1:] if reduced else levels
        coding = sparse.eye_array(len(levels), len(shown), k=-int(reduced), format="csr")
    categories = list(values.categories)
    names = (categories[name] if isinstance(name, int) else name for name in shown)
    return _Coded(factor, tuple(f"{label}[{name}]" for name in names), coding)


def _columns(product: Sequence[_Coded], values: dict[Factor, Values]) -> list[Array | None]:
    """A product's columns. None stands for a column of ones."""
    found: list[Array | None] = [None]
    for each in product:
        own = values[each.factor]
        if each.coding is not None:
            columns = [column.take(own.codes) for column in each.coding.toarray().T]
        elif is_labels(own):
            columns = [np.ones(len(own))]
        else:
            columns = list(own.T) if own.ndim > 1 else [own]
        found = [new if old is None else old * new for new in columns for old in found]
    return found


def _filled(column: Array | None, size: int) -> Array:
    return np.broadcast_to(1.0, size) if column is None else column


def _products(
    variables: Variables, terms: Sequence[Term]
) -> list[tuple[Term, list[tuple[Factor, bool]]]]:
    """Each term as products of factors, with whether each factor loses a level there."""
    factors = factors_of(terms)
    numbers = {factor: number for number, factor in enumerate(factors)}
    ordered = sorted(terms, key=lambda term: len(term.factors))
    structure = _structure(
        tuple(tuple(numbers[factor] for factor in term.factors) for term in ordered),
        tuple(_has_levels(variables[factor]) for factor in factors),
    )
    return [
        (term, [(factors[number], reduced) for number, reduced in product])
        for term, products in zip(ordered, structure, strict=True)
        for product in products
    ]


@functools.lru_cache(maxsize=256)
def _structure(
    terms: tuple[tuple[int, ...], ...], has_levels: tuple[bool, ...]
) -> list[list[list[tuple[int, bool]]]]:
    """Ask formulaic, with two made-up rows, so that nothing in the data can confuse it."""
    context = {
        f"v{number}": pd.Categorical([0, 1]) if labelled else np.zeros(2)
        for number, labelled in enumerate(has_levels)
    }
    intercept = parsed.Term([parsed.Factor("1", eval_method="literal")])
    others = [
        parsed.Term([parsed.Factor(f"v{number}", eval_method="lookup") for number in term])
        for term in terms
    ]
    matrix = SimpleFormula([intercept, *others], _ordering="none").get_model_matrix(
        pd.DataFrame(context, index=range(2)), output="numpy", na_action="ignore"
    )
    return [
        [[(int(f.factor.expr[1:]), f.reduced) for f in each.factors] for each in term.scoped_terms]
        for term in matrix.model_spec.structure[1:]
    ]


def _check_width(variables: Variables, terms: Sequence[Term]) -> None:
    widths = {factor: _width(factor, variables[factor]) for factor in factors_of(terms)}
    present: set[frozenset[Factor]] = {term.members for term in terms} | {frozenset()}
    columns = {
        term: math.prod(
            widths[factor] - (is_labels(variables[factor]) and term.members - {factor} in present)
            for factor in term.factors
        )
        for term in terms
    }
    total = sum(columns.values())
    if total > _limits.MATRIX_COLUMNS:
        widest = max(columns, key=columns.__getitem__)
        raise CausalDecompError(
            f"A model would have {total:,} columns, of which {widest.label} makes "
            f"{columns[widest]:,}. The limit is {_limits.MATRIX_COLUMNS:,}. Merge levels or drop "
            "interactions."
        )


def _width(factor: Factor, values: Values) -> int:
    if not is_labels(values):
        return 1 if values.ndim == 1 else int(values.shape[1])
    levels = len(values.categories)
    if levels > min(_limits.FACTOR_LEVELS, max(50, len(values) // 2)):
        raise CausalDecompError(
            f"{factor.label} has {levels:,} levels in {counted(len(values))}, so it looks like an "
            f"ID, or numbers held as labels. The limit is {_limits.FACTOR_LEVELS:,} levels, and "
            "half the rows. Leave it out, merge its levels, or pass it as cluster=."
        )
    return levels
