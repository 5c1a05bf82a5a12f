"""Design matrices, built by formulaic from factors that are already evaluated."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from formulaic import SimpleFormula
from formulaic.parser import types as parsed
from formulaic.transforms import C, ContrastsRegistry

from .. import _limits
from .._messages import CausalDecompError, counted
from .._types import Array
from .grammar import Factor, Term, factors_of
from .variables import Setting, Values, Variables, is_labels

OBSERVED = Setting()


@dataclass(frozen=True)
class Matrix:
    """The first column is the intercept, whose term is None."""

    values: Array
    names: tuple[str, ...]
    terms: tuple[Term | None, ...]


def design_matrix(
    variables: Variables,
    terms: Sequence[Term],
    setting: Setting = OBSERVED,
    rows: Array | None = None,
    *,
    sum_coded: bool = False,
) -> Matrix:
    """`sum_coded` measures each level from the average level instead of from a base level."""
    size = variables.size if rows is None else len(rows)
    factors = factors_of(terms)
    check_width(variables, terms)
    # formulaic sees only plain names and level numbers, so nothing in the data can confuse it.
    alias = {factor: f"v{position}v" for position, factor in enumerate(factors)}
    context = {}
    for factor in factors:
        values = variables.under(factor, setting, rows)
        if is_labels(values) and len(values.categories) == 1:
            values = np.ones(size)
        elif is_labels(values):
            contrasts = ContrastsRegistry.sum() if sum_coded else variables.contrasts.get(factor)
            values = C(values.rename_categories(range(len(values.categories))), contrasts)
        context[alias[factor]] = values
    ordered = sorted(terms, key=lambda term: len(term.factors))
    formula = SimpleFormula(
        [parsed.Term([parsed.Factor("1", eval_method="literal")])]
        + [
            parsed.Term([parsed.Factor(alias[f], eval_method="lookup") for f in term.factors])
            for term in ordered
        ],
        _ordering="none",
    )
    matrix = formula.get_model_matrix(
        pd.DataFrame(index=pd.RangeIndex(size)), context=context, output="numpy", na_action="ignore"
    )

    def readable(match: re.Match[str]) -> str:
        factor = factors[int(match[1])]
        values = variables[factor]
        if match[2] and is_labels(values):
            return f"{factor.label}[{values.categories[int(match[2])]}]"
        return factor.label + (f"[{match[2]}]" if match[2] else "")

    structure = matrix.model_spec.structure
    return Matrix(
        np.asarray(matrix.__wrapped__, dtype=float),
        tuple(
            re.sub(r"v(\d+)v(?:\[(?:\w+\.)?(\d+)\])?", readable, name)
            for name in matrix.model_spec.column_names
        ),
        tuple(
            term
            for term, encoded in zip([None, *ordered], structure, strict=True)
            for _ in encoded.columns
        ),
    )


def check_width(variables: Variables, terms: Sequence[Term]) -> None:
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
    if total > _limits.MATRIX_COLUMNS or total * variables.size > _limits.MATRIX_CELLS:
        widest = max(columns, key=columns.__getitem__)
        raise CausalDecompError(
            f"A model would have {total:,} columns for {counted(variables.size)}, of which "
            f"{widest.label} makes {columns[widest]:,}. The limits are {_limits.MATRIX_COLUMNS:,} "
            f"columns and {_limits.MATRIX_CELLS:,} cells. Merge levels or drop interactions."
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
