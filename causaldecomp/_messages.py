"""The package's error, its warning, and the wording that messages share."""

import difflib
import numbers
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

_PACKAGE = str(Path(__file__).parent) + os.sep
_NOTEBOOKS = ("ipykernel", "marimo", "pyodide_kernel", "xeus_python_shell")


class CausalDecompError(ValueError):
    """The formula, the data or an option cannot be used. The message says what to change."""

    __module__ = "causaldecomp"

    def _render_traceback_(self) -> list[str]:
        """What IPython shows: the user's own lines, and the message. `%debug` has every frame."""
        lines = _users_lines(self)
        if self.__cause__ is not None:  # such as the user's function that we called
            lines += _users_lines(self.__cause__)
        return [*lines, f"{type(self).__name__}: {self}"]


class CausalDecompWarning(UserWarning):
    """There is a result, but something in it deserves a look before it is published."""

    __module__ = "causaldecomp"


def warn(text: str) -> None:
    """Warn at the line of the user's code that called into the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, CausalDecompWarning, stacklevel=level)


def _users_lines(error: BaseException) -> list[str]:
    """The frames of a traceback that are neither ours nor an installed library's."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    name_of_cell = getattr(getattr(shell, "compile", None), "format_code_name", lambda _: None)
    lines = []
    for frame in traceback.extract_tb(error.__traceback__):
        installed = {"site-packages", "dist-packages"} & set(Path(frame.filename).parts)
        library = frame.filename.startswith((_PACKAGE, str(Path(os.__file__).parent), "<"))
        cell = name_of_cell(frame.filename)
        if cell or not (installed or library):
            where = " ".join(cell or ("File", frame.filename))
            lines.append(f"{where}, line {frame.lineno}\n    {frame.line}")
    return lines


def leads_to_notebook(stream: Any) -> bool:
    return any(kind.__module__.split(".")[0] in _NOTEBOOKS for kind in type(stream).__mro__)


def listing(items: Iterable[Any], *, quote: bool = True, last: str = "and", most: int = 8) -> str:
    """Items as words: `'a', 'b' and 'c'`."""
    words = [repr(item) if quote else str(item) for item in items]
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def counted(number: int, noun: str = "row") -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def roughly(value: float) -> str:
    """With two digits, and an amount in dollars written out."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if 100 <= abs(rounded) < 1e15 else f"{rounded:g}"


def percent(share: float) -> str:
    """A whole percentage, which is 0% or 100% only if it is so."""
    if 0 < share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def nearest(word: Any, known: Iterable[Any]) -> str:
    """A sentence that suggests the closest known name, or nothing."""
    names = {str(name).casefold(): name for name in known}
    typed = str(word).casefold()
    shuffled = [name for name in names if sorted(name) == sorted(typed)]
    close = shuffled or difflib.get_close_matches(typed, names, n=1)
    return f" Did you mean {names[close[0]]!r}?" if close else ""


def call(function: Callable[[Any], Any], argument: Any, purpose: str, given: str) -> Any:
    """Call a function of the user's, and say what it was given if it fails."""
    try:
        return function(argument)
    except Exception as error:
        raise CausalDecompError(
            f"The function for {purpose} failed ({type(error).__name__}: {error}). It is given "
            f"{given}."
        ) from error


def check_choice(option: str, value: Any, allowed: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise CausalDecompError(
            f"`{option}` must be {listing(allowed, last='or', most=20)}; got {value!r}."
            + nearest(value, allowed)
        )


def check_flag(option: str, value: Any) -> None:
    if not (isinstance(value, numbers.Integral) or type(value).__name__ == "bool") or value > 1:
        raise CausalDecompError(f"`{option}` must be True or False; got {value!r}.")


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def check_count(option: str, value: Any, least: int) -> None:
    if not (is_number(value) and isinstance(value, numbers.Integral) and int(value) >= least):
        raise CausalDecompError(
            f"`{option}` must be a whole number, {least} or more; got {value!r}."
        )


def check_alpha(value: Any, option: str = "alpha") -> None:
    if not (is_number(value) and 0 < value <= 0.5):
        raise CausalDecompError(
            f"`{option}` must be a significance level, such as 0.05 for 95%; got {value!r}."
        )


def check_between(option: str, value: Any, low: float, high: float) -> None:
    if not (is_number(value) and low < value < high):
        raise CausalDecompError(
            f"`{option}` must be a number between {low:g} and {high:g}; got {value!r}."
        )
