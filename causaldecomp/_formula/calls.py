"""How a formula calls a function: R's matching of arguments, and a memory for each call."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

Function = TypeVar("Function", bound=Callable[..., Any])
State = dict[str, Any]
"""What one call learnt from the observed values, such as knots or levels."""
REMARK = "remark"
"""The entry of a state in which a call says that R would read it otherwise."""
_SUMMARY = "summary"


def stateful(function: Function) -> Function:
    """Have each call pass its own `_state`. formulaic marks its transforms in the same way."""
    function.__is_stateful_transform__ = True  # type: ignore[attr-defined]
    return function


def is_stateful(function: Any) -> bool:
    return getattr(function, "__is_stateful_transform__", False) is True


def keeping_a_summary(function: Callable[..., Any], state: State, size: int) -> Callable[..., Any]:
    """If its first call sums up the `size` observed rows, as a median does, that result stays."""

    def keeping(*unnamed: Any, **named: Any) -> Any:
        if state.get(_SUMMARY) is not None:
            return state[_SUMMARY]
        result = function(*unnamed, **named)
        state.setdefault(_SUMMARY, result if _is_a_summary(result, size) else None)
        return result

    return keeping


def _is_a_summary(result: Any, size: int) -> bool:
    """The number of rows is none, as it may set the length of a column."""
    if isinstance(result, np.ndarray | pd.Series):
        return bool(result.size < size)
    return result != size if isinstance(result, int) else isinstance(result, float | np.number)


def call_as_r(function: Callable[..., Any], /, *unnamed: Any, **named: Any) -> Any:
    """Names may be cut short, and unnamed arguments fill the places that are left."""
    parameters = inspect.signature(function).parameters.values()
    names = [p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    for short in [name for name in named if name not in names]:
        whole = [name for name in names if name.startswith(short) and name not in named]
        if len(whole) == 1:
            named[whole[0]] = named.pop(short)
    left, placed = list(unnamed), []
    for place in (p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD):
        if left:
            placed.append(named.pop(place) if place in named else left.pop(0))
    return function(*placed, *left, **named)
