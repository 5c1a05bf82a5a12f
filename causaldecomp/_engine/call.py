"""A method's call, kept so that it can be made again with other options.

It owns copies of what the call used, and nothing else, so the user's later edits never reach it.
"""

import copy
import re
from collections import ChainMap
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._formula.expressions import Expression
from .._formula.frames import Frame
from .._formula.grammar import Factor
from .._formula.roles import Layout, Roles
from .._messages import CausalDecompError, is_number, listing, nearest
from .._nuisance.estimator_parts import explicit_clone, is_estimator
from .._sealed import Sealed
from .options import Options

_CODE = ("formula", "formulas", "subset", "arms")
_COLUMNS = ("weights", "cluster", "strata", "replicate_weights", "by", "folds", "previous")
"""The arguments that hold expressions, and those that name columns."""
_QUOTED = re.compile(r"(`[^`]*`)|\"[^\"]*\"|'[^']*'")
_IN_BACKTICKS, _WORD = re.compile(r"`([^`]*)`"), re.compile(r"[\w.]+")
_DOT = re.compile(r"(?<![\w.`)\]])\.(?![\w.])")


class _Borrowing(Mapping[str, Any]):
    """The caller's scope, which notes the objects that are taken and not just looked for."""

    def __init__(self, scope: Mapping[str, Any]) -> None:
        self._scope = scope
        self.taken: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        return self.taken.setdefault(name, self._scope[name])

    def __contains__(self, name: object) -> bool:
        return name in self._scope

    def get(self, name: str, default: Any = None) -> Any:
        return self._scope.get(name, default)

    def __iter__(self) -> Iterator[str]:
        return iter(self._scope)

    def __len__(self) -> int:
        return len(self._scope)


class Call:
    def __init__(
        self,
        method: Callable[..., Any],
        given: Mapping[str, Any],
        options: Options,
        settings: Any,
        scope: Mapping[str, Any],
    ) -> None:
        self._method = method
        arguments = {name: value for name, value in given.items() if name != "data"}
        for name, value in arguments.items():
            if isinstance(value, Iterator):  # it is used up, so take what was read from it
                arguments[name] = getattr(settings, name, getattr(options, name, None))
        self._arguments = {name: Sealed(_snapshot(value)) for name, value in arguments.items()}
        # The formula's and the subset's objects are added as they are read.
        words = re.findall(r"\w+", " ".join(_texts(arguments.get("arms"))))
        self._borrowed = {word: Sealed(scope[word]) for word in words if is_number(scope.get(word))}
        self._frames: list[tuple[pd.Index, dict[str, pd.Series]]] = []
        self._left_behind: list[str] = []

    def argument(self, name: str) -> Any:
        return self._arguments[name].open()

    def detach(self, data: Any, layout: Layout, options: Options, scope: Mapping[str, Any]) -> Any:
        """The frame, with copies in the place of the columns that are used. Those are kept."""
        frame, borrowing = Frame(data), _Borrowing(scope)
        used = _used_columns(self.argument("formula"), frame, layout, options, borrowing)
        self._borrowed |= {name: Sealed(_snapshot(v)) for name, v in borrowing.taken.items()}
        if isinstance(data, pd.DataFrame):
            data = data.copy(deep=False)
            for at in (frame.names[name] for name in used):
                data.isetitem(at, data.iloc[:, at].array.copy())
            frame = Frame(data)
        for name in set(used) - set(borrowing.taken):  # a column hides a variable of its name
            self._borrowed.pop(name, None)
        self._frames.append((frame.index, {name: frame.raw(name) for name in used}))
        self._left_behind = [name for name in frame.names if name not in used]
        return data

    def again(self, changes: Mapping[str, Any], scope: Mapping[str, Any]) -> Any:
        known = [*self._arguments, "data"]
        for name in changes:
            if name not in known:
                raise CausalDecompError(
                    f"cd.{self._method.__name__} has no option {name!r}.{nearest(name, known)}"
                )
        kept = {name: self.argument(name) for name in self._arguments if name not in changes}
        if "data" not in changes:
            self._check_columns(changes)
            kept["data"] = [
                pd.DataFrame(columns, copy=False).set_axis(index) for index, columns in self._frames
            ]
        # A method looks its formula's names up where it is called, so it is called among them.
        names = dict(ChainMap(self._still_borrowed(kept, changes, scope), dict(scope)))
        names["_refit"] = partial(self._method, **kept, **changes)
        return eval(compile("_refit()", __file__, "eval"), names)

    def _still_borrowed(
        self, kept: Mapping[str, Any], changes: Mapping[str, Any], scope: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Arguments that stay keep the objects that they named; new ones see the caller's."""
        old, new, found = _code_in(kept), _code_in(changes), {}
        for name, sealed in self._borrowed.items():
            stays, returns = (re.search(rf"\b{re.escape(name)}\b", code) for code in (old, new))
            if stays or (returns and name not in scope):
                found[name] = value = sealed.open()
                if (
                    returns
                    and is_number(value)
                    and not np.array_equal(scope.get(name, value), value)
                ):
                    raise CausalDecompError(
                        f"{name} was {value!r} when this was fitted, and is {scope[name]!r}. "
                        "Write the number itself in your change."
                    )
        return found

    def _check_columns(self, changes: Mapping[str, Any]) -> None:
        code = _code_in({name: changes[name] for name in changes if name != "arms"})
        named = {text for name in _COLUMNS for text in _texts(changes.get(name))}
        named |= set(_texts(changes.get("subset")))
        # Neither `log wage` nor wage.1980 stands for the column wage.
        named |= set(_IN_BACKTICKS.findall(code))
        code = _IN_BACKTICKS.sub("``", code)
        kept = {name for _, columns in self._frames for name in columns}
        code = _WORD.sub(lambda word: "_" if word[0] in kept else word[0], code)
        lacking = [
            name
            for name in self._left_behind
            if name in named or re.search(rf"(?<![\w.]){re.escape(name)}(?![\w(])", code)
        ]
        if _DOT.search(code):  # it stands for all the other columns
            lacking = self._left_behind
        if lacking:
            raise CausalDecompError(
                f"This change needs {listing(lacking)}, but a result keeps only the columns that "
                f"it used. Pass your frame again: fit.update({_spelled(changes)}, data=...)."
            )


def _used_columns(
    formula: str, frame: Frame, layout: Layout, options: Options, scope: Mapping[str, Any]
) -> Collection[str]:
    reserved, subset = [*options.design_columns, *(options.replicate_weights or ())], options.subset
    in_subset: Sequence[str] = ()
    if isinstance(subset, str) and subset in frame.names:
        reserved.append(subset)
    elif isinstance(subset, str):
        in_subset = Expression(Factor.expression(subset), frame.names, frame.size, scope).columns
    roles = Roles(formula, layout, frame, formulas=options.formulas, reserved=reserved, scope=scope)
    used = {*reserved, *in_subset, *roles.columns}
    return dict.fromkeys(name for name in frame.names if name in used)


def _snapshot(value: Any) -> Any:
    """A copy of what could be edited. An estimator is copied without what it has learnt."""
    if isinstance(value, Mapping):
        return {key: _snapshot(each) for key, each in value.items()}
    if isinstance(value, list | tuple) and type(value) in (list, tuple):
        return type(value)(map(_snapshot, value))
    if isinstance(value, np.ndarray | pd.Series | pd.DataFrame | set):
        return copy.deepcopy(value)
    return explicit_clone(value) if is_estimator(value) else value


def _texts(value: Any) -> list[str]:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple | pd.Index):
        return [each for each in value if isinstance(each, str)]
    return [value] if isinstance(value, str) else []


def _code_in(arguments: Mapping[str, Any]) -> str:
    """The expressions among some arguments, less their labels in quotes."""
    texts = (text for name in _CODE for text in _texts(arguments.get(name)))
    return " ".join(_QUOTED.sub(lambda found: found[1] or "", text) for text in texts)


def _spelled(changes: Mapping[str, Any]) -> str:
    shown = {
        name: repr(value) if isinstance(value, str) or is_number(value) else "..."
        for name, value in changes.items()
    }
    return ", ".join(f"{name}={value}" for name, value in shown.items())
