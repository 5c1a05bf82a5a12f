"""The functions that a formula can call: formulaic's, and those an R user expects."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, stateful_transform
from formulaic.transforms.contrasts import Contrasts
from scipy import special

from .. import _limits


@dataclass(frozen=True)
class Coded:
    """What `factor()` returns: levels, and the formulaic contrasts that code them."""

    values: pd.Categorical
    contrasts: Any = None


def factor(
    values: Any,
    contrasts: Any = None,
    *,
    levels: Any = None,
    labels: Any = None,
    ref: Any = None,
    ordered: bool = False,
) -> Coded:
    if isinstance(values, Coded):
        values = values.values
    coded = pd.Categorical(values)
    if coded.categories.dtype.kind == "f" and (coded.categories % 1 == 0).all():
        coded = coded.rename_categories([int(level) for level in coded.categories])
    if isinstance(contrasts, list | tuple):
        contrasts, levels = None, contrasts
    if isinstance(contrasts, type):
        contrasts = contrasts()
    if type(contrasts) is TRANSFORMS["contr"].treatment:
        ref = contrasts.base if isinstance(contrasts.base, str | int | float) else None
        contrasts = None
    if levels is not None:
        coded = coded.set_categories(list(levels))
    if labels is not None:
        coded = coded.rename_categories(list(labels))
    if ref is not None:
        if ref not in coded.categories:
            raise ValueError(f"{ref!r} is not one of the levels {list(coded.categories)}")
        coded = coded.reorder_categories([ref, *coded.categories.drop(ref)])
    if contrasts is not None and not isinstance(contrasts, Contrasts):
        raise ValueError(f"{contrasts!r} is not a contrast, such as contr.sum")
    chosen = ordered or levels is not None or ref is not None
    return Coded(coded.as_ordered() if chosen else coded, contrasts)


def _log(values: Any, base: float | None = None) -> Any:
    return np.log(values) if base is None else np.log(values) / np.log(base)


def _cut(values: Any, breaks: Any, labels: Any = None, right: bool = True) -> Any:
    return pd.cut(values, breaks, right=right, labels=labels)


def _check_basis(*sizes: Any) -> None:
    if any(size is not None and size > _limits.BASIS_COLUMNS for size in sizes):
        raise ValueError(f"a basis is limited to {_limits.BASIS_COLUMNS} columns")


@stateful_transform
def _ns(values: Any, df: int | None = None, knots: Any = None, _state: Any = None) -> Any:
    """A natural spline with the span of R's: inner knots at quantiles of all the values."""
    _check_basis(df)
    if "inner" not in _state:
        if knots is None:
            knots = np.quantile(values, np.linspace(0, 1, (df or 1) + 1)[1:-1])
        knots = np.unique(knots)
        _state.update(inner=knots[(knots > values.min()) & (knots < values.max())], spline={})
    if not len(_state["inner"]):
        return values
    basis = TRANSFORMS["cr"](values, knots=list(_state["inner"]), _state=_state["spline"])
    return np.column_stack(list(basis.values())[1:])


@stateful_transform
def _bs(values: Any, df: int | None = None, _state: Any = None, **options: Any) -> Any:
    _check_basis(df, options.get("degree"))
    return TRANSFORMS["bs"](values, df, _state=_state, **{"extrapolation": "extend", **options})


@stateful_transform
def _poly(values: Any, degree: int = 1, raw: bool = False, _state: Any = None) -> Any:
    _check_basis(degree)
    return TRANSFORMS["poly"](values, degree, raw, _state=_state)


def _cubic_spline(name: str) -> Any:
    def spline(values: Any, df: int | None = None, _state: Any = None, **options: Any) -> Any:
        _check_basis(df)
        return TRANSFORMS[name](values, df, _state=_state, **options)

    return stateful_transform(spline)


def as_number(values: Any) -> Any:
    """True counts as 1 in arithmetic, where NumPy would add truth values as `or`."""
    return values.astype(float) if getattr(values, "dtype", None) == np.dtype(bool) else values


FUNCTIONS: dict[str, Any] = {
    **{
        name: TRANSFORMS[name]
        for name in ("np", "I", "center", "scale", "standardize", "contr", "Treatment", "Sum")
    },
    **{
        name: getattr(np, name)
        for name in ("log2", "log10", "log1p", "exp", "sqrt", "abs", "floor", "round")
    },
    **{name: _cubic_spline(name) for name in ("cr", "cs", "cc")},
    **dict.fromkeys(("C", "factor", "as.factor"), factor),
    "relevel": lambda values, ref: factor(values, ref=ref),
    "as.numeric": lambda values: pd.Series(values).astype(float),
    "ns": _ns,
    "bs": _bs,
    "poly": _poly,
    "asinh": np.arcsinh,
    "ceiling": np.ceil,
    "qlogis": special.logit,
    "ifelse": np.where,
    "pmin": lambda *values: functools.reduce(np.minimum, values),
    "pmax": lambda *values: functools.reduce(np.maximum, values),
    "mean": np.mean,
    "median": np.median,
    "min": np.min,
    "max": np.max,
    "sd": lambda values: np.std(values, ddof=1),
    "cut": _cut,
    "log": _log,
    "is.na": pd.isna,
    "c": lambda *items: list(items),
    "TRUE": True,
    "FALSE": False,
    "Inf": np.inf,
}

OPERATORS: dict[str, Any] = {
    "_number": as_number,
    "_and": np.logical_and,
    "_or": np.logical_or,
    "_not": np.logical_not,
    "_in": lambda values, allowed: pd.Series(values).isin(np.atleast_1d(allowed).tolist()),
}
