"""The functions of a formula that make levels, or read them."""

import functools
import itertools
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS
from formulaic.transforms.contrasts import Contrasts, TreatmentContrasts

from .. import _limits
from .._messages import is_number, listing
from .calls import REMARK, State, stateful
from .labels import as_text, categorical, plain, position_of

ALL_LEVELS = "levels"
"""The entry of a column's `attrs` that holds `AllLevels`, where unused ones were dropped."""


@dataclass(frozen=True, eq=False)
class AllLevels:
    """pandas copies `attrs` at every step, so this is its own copy."""

    labels: pd.Index

    def __deepcopy__(self, memo: Any) -> "AllLevels":
        return self


@dataclass(frozen=True)
class Coded:
    """What `factor()` returns: levels, and the formulaic contrasts that code them."""

    values: pd.Categorical
    contrasts: Any = None


@dataclass(frozen=True)
class _Base:
    """R's `contr.treatment(n, base)`, which counts levels from 1.

    With one argument, that is formulaic's base label if there is such a label, and else R's `n`.
    """

    position: int
    label: Any = None


def has_levels(values: Any) -> bool:
    return isinstance(values, Coded) or getattr(values, "dtype", None) == "category"


def with_all_levels(values: Any) -> pd.Categorical:
    """Values as levels, among them those that only rows outside the sample use."""
    if isinstance(values, Coded):
        return values.values
    coded = categorical(values)
    if levels := getattr(values, "attrs", {}).get(ALL_LEVELS):
        return coded.set_categories(levels.labels)
    return coded


def without_unused(values: pd.Categorical) -> pd.Categorical:
    used = np.bincount(values.codes + 1, minlength=len(values.categories) + 1)[1:] > 0
    return values if used.all() else values.set_categories(values.categories[used])


def _observed(values: Any, state: State) -> pd.Categorical:
    """Values as levels. A counterfactual keeps the levels that were observed."""
    coded = values.values if isinstance(values, Coded) else categorical(values)
    if coded.categories.dtype.kind == "f":
        if (coded.categories % 1 == 0).all():
            coded = coded.rename_categories([int(level) for level in coded.categories])
        else:  # as in R, 0.1 + 0.2 and 0.3 are one level
            written = [float(as_text(level)) for level in coded.categories]
            coded = _relabelled(coded.codes, written, coded.ordered)
    return coded.set_categories(state.setdefault("levels", coded.categories))


def _listed(items: Any) -> list[Any]:
    return [plain(item) for item in ([items] if np.isscalar(items) else items)]


def _relabelled(codes: Any, labels: list[Any], ordered: bool) -> pd.Categorical:
    """Levels that share a label are merged."""
    merged, names = pd.factorize(pd.Index(labels, tupleize_cols=False))
    return pd.Categorical.from_codes(np.append(merged, -1)[codes], names, ordered)


def _with_first(coded: pd.Categorical, ref: Any, state: State) -> pd.Categorical:
    """A number names the level with that label; failing that, it counts levels, as in R."""
    levels = coded.categories
    if isinstance(ref, _Base):
        at = position_of(ref.label, levels)
        if at < 0 and ref.label in (None, len(levels)):
            at = ref.position - 1
        ref = ref.position if ref.label is None else ref.label
    else:
        ref = plain(ref)
        at = position_of(ref, levels)
        counts = is_number(ref) and ref in range(1, len(levels) + 1)
        if at < 0 and counts:
            at = ref - 1
        elif counts and at != ref - 1:
            state[REMARK] = (
                f"relevel() took {ref} as the level labelled {ref}. R counts levels, and would "
                f'take {plain(levels[ref - 1])!r}. Put the label in quotes, as in ref="{ref}".'
            )
    if not 0 <= at < len(levels):
        raise ValueError(f"{ref!r} is not one of the levels {listing(map(plain, levels), most=12)}")
    return coded.reorder_categories([levels[at], *levels.delete(at)]).as_ordered()


@stateful
def factor(
    x: Any,
    levels: Any = None,
    labels: Any = None,
    exclude: Any = None,
    ordered: bool = False,
    nmax: Any = None,
    *,
    contrasts: Any = None,
    ref: Any = None,
    _state: State,
) -> Coded:
    if callable(levels) or isinstance(levels, Contrasts | _Base):
        levels, contrasts = None, levels
    coded = _observed(x, _state)
    if levels is not None:
        wanted = _listed(levels)
        places = [position_of(level, coded.categories) for level in wanted]
        known = [
            coded.categories[at] if at >= 0 else w for at, w in zip(places, wanted, strict=True)
        ]
        coded = coded.set_categories(known)
    if exclude is not None:
        places = [position_of(level, coded.categories) for level in _listed(exclude)]
        coded = coded.set_categories(coded.categories.delete([at for at in places if at >= 0]))
    if labels is not None:
        names, count = _listed(labels), len(coded.categories)
        if len(names) == 1 < count:
            names = [f"{names[0]}{number + 1}" for number in range(count)]
        if len(names) != count:
            raise ValueError(f"there are {len(names)} labels for {count} levels")
        coded = _relabelled(coded.codes, names, coded.ordered)
    contrasts = contrasts() if callable(contrasts) else contrasts
    if isinstance(contrasts, _Base):
        ref, contrasts = contrasts, None
    elif type(contrasts) is TreatmentContrasts:
        ref = contrasts.base if isinstance(contrasts.base, str | int | float) else ref
        contrasts = None
    if contrasts is not None and not isinstance(contrasts, Contrasts):
        raise ValueError(f"{contrasts!r} is not a contrast, such as contr.sum")
    if ref is not None:
        coded = _with_first(coded, ref, {})  # R's factor() has no `ref` to differ from
    return Coded(coded.as_ordered() if ordered or levels is not None else coded, contrasts)


@stateful
def ordered(x: Any, levels: Any = None, labels: Any = None, **options: Any) -> Coded:
    return factor(x, levels, labels, ordered=True, **options)


@stateful
def with_contrasts(
    object: Any, contr: Any = None, how_many: int | None = None, base: Any = None, **options: Any
) -> Any:
    """R's `C`, which also takes the arguments of `factor`."""
    if isinstance(contr, list | tuple | np.ndarray) and np.ndim(contr) == 1:
        contr, options["levels"] = None, contr
    if base is not None:
        contr = _Base(int(base)) if is_number(base) else TreatmentContrasts(base)
    coded = factor(object, **{"contrasts": contr, **options})
    levels = list(range(len(coded.values.categories)))
    if how_many is None or how_many >= len(levels) - 1:
        return coded
    coding = np.asarray((coded.contrasts or TreatmentContrasts()).get_coding_matrix(levels), float)
    return np.vstack([coding, coding[:1] * np.nan])[coded.values.codes, : int(how_many)]


@stateful
def relevel(x: Any, ref: Any, *, _state: State) -> Coded:
    return Coded(_with_first(_observed(with_all_levels(x), _state), ref, _state))


@stateful
def interaction(
    *parts: Any, drop: bool = False, sep: str = ".", lex_order: bool = False, _state: State
) -> Coded:
    """A level for each combination found, with the first part changing fastest."""
    if len(parts) == 1 and isinstance(parts[0], list):
        parts = tuple(parts[0])
    coded = [_observed(part, _state.setdefault(str(at), {})) for at, part in enumerate(parts)]
    shape = [len(part.categories) for part in coded]
    order: Any = "C" if lex_order else "F"
    if any(part.isna().any() for part in coded):
        raise ValueError("one of its parts is undefined in some rows")
    cells = np.ravel_multi_index([part.codes for part in coded], shape, order=order)
    codes, found = pd.factorize(cells, sort=True)
    places = np.unravel_index(found, shape, order=order)
    pieces = [map(as_text, part.categories[at]) for part, at in zip(coded, places, strict=True)]
    labels = [sep.join(piece) for piece in zip(*pieces, strict=True)]
    if len(set(labels)) < len(labels):
        raise ValueError(f'two combinations get the same label from sep="{sep}"; choose another')
    return Coded(_observed(pd.Categorical.from_codes(codes, labels), _state))


@stateful
def cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 3,
    ordered_result: bool = False,
    *,
    _state: State,
) -> pd.Series:
    """Intervals always keep their order, whatever `ordered_result` says."""
    x = pd.Series(x)
    if isinstance(breaks, pd.IntervalIndex):
        return pd.cut(x, breaks)
    if np.size(breaks) == 1:
        breaks = int(np.ravel(breaks)[0])
        if not 1 <= breaks <= _limits.FACTOR_LEVELS:
            raise ValueError(f"the number of intervals must be from 1 to {_limits.FACTOR_LEVELS:,}")
        breaks = _state.get("edges", breaks)
    else:
        breaks = np.sort(breaks)
        if len(tied := breaks[1:][breaks[1:] == breaks[:-1]]):
            raise ValueError(f"the break {plain(tied[0])} is repeated; wrap the breaks in unique()")
    intervals, edges = pd.cut(x, breaks, right=bool(right), precision=int(dig_lab), retbins=True)
    _state.setdefault("edges", edges)
    codes = intervals.cat.codes.to_numpy(copy=True)
    names = [str(interval) for interval in intervals.cat.categories]
    if include_lowest and right:
        codes[x == edges[0]], names[0] = 0, "[" + names[0][1:]
    elif include_lowest:
        codes[x == edges[-1]], names[-1] = len(names) - 1, names[-1][:-1] + "]"
    if labels is False:
        return pd.Series(np.where(codes < 0, np.nan, codes + 1.0))
    if labels is not None and len(_listed(labels)) != len(names):
        raise ValueError(f"there are {len(_listed(labels))} labels for {len(names)} intervals")
    return pd.Series(_relabelled(codes, names if labels is None else _listed(labels), True))


@stateful
def as_numeric(x: Any, *, _state: State) -> Any:
    """Levels count from 1, as in R, but a column whose labels are numbers gives those numbers."""
    if not has_levels(x):
        return pd.Series(np.ravel(x)).astype(float) if np.ndim(x) else float(x)
    coded = _observed(with_all_levels(x), _state)
    counted = np.arange(1.0, len(coded.categories) + 1)
    numbers = pd.to_numeric(coded.categories.astype(object), errors="coerce").to_numpy(float)
    used = np.unique(coded.codes[coded.codes >= 0])
    if isinstance(x, Coded) or np.isnan(numbers[used]).all():
        numbers = counted
    elif np.isnan(numbers[used]).any():
        words = coded.categories[used][np.isnan(numbers[used])]
        raise ValueError(f"some labels are numbers, but not {listing(words)}")
    elif (numbers != counted)[used].any():
        _state[REMARK] = (
            f"as.numeric() took the labels {listing(map(plain, numbers[used]), most=4)} as the "
            "numbers. R would number a factor's levels 1, 2, 3 and so on; for that, write "
            "as.numeric(factor(x)), and for the labels, as.numeric(as.character(x))."
        )
    return pd.Series(np.append(numbers, np.nan)[coded.codes])


@stateful
def as_integer(x: Any, *, _state: State) -> Any:
    return np.trunc(as_numeric(x, _state=_state))


def as_character(x: Any) -> pd.Series:
    coded = with_all_levels(x)
    labels = np.array([*map(as_text, coded.categories), None], dtype=object)
    return pd.Series(labels[coded.codes], dtype=object)


def _treatment(n: Any = None, base: Any = None) -> Any:
    """R's takes the number of levels and a position; formulaic's takes only a label."""
    if is_number(n):
        return _Base(1, n) if base is None else _Base(int(base))
    label = n if base is None else base
    return TreatmentContrasts() if label is None else TreatmentContrasts(label)


def _contrast(kind: Any, *arguments: Any, n: Any = None, **options: Any) -> Any:
    """R's contrasts are told the number of levels, which formulaic's find for themselves."""
    return kind(*itertools.dropwhile(is_number, arguments), **options)


CONTRASTS = SimpleNamespace(
    treatment=_treatment,
    SAS=TRANSFORMS["contr"].SAS,
    custom=TRANSFORMS["contr"].custom,
    **{
        name: functools.partial(_contrast, getattr(TRANSFORMS["contr"], name))
        for name in ("sum", "helmert", "poly", "diff")
    },
)
