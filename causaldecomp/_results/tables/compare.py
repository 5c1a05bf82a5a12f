"""`cd.table`: results side by side, or any of their tables, ready for a paper."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from ..._engine.keys import Place
from ..._messages import (
    CausalDecompError,
    check_alpha,
    check_choice,
    check_count,
    check_flag,
    listing,
    nearest,
)
from ..result import Result, view_of
from ..several import by_name
from ..view import View
from . import legends
from .differences import differences
from .formats.grid import Grid, Row
from .frame_tables import frames_grid, legend
from .look import KEYS, Line, Look
from .pivot import Pivot
from .render import Report, Table
from .spelling import heading
from .summary import shares_of_total

_STARS = (0.05, 0.01, 0.001)
Tabled: TypeAlias = Result | pd.DataFrame


def table(
    results: Tabled | Report | Sequence[Tabled] | Mapping[str, Tabled],
    *,
    names: Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    uncertainty: str = "std_error",
    stars: bool | Sequence[float] = False,
    digits: int | None = None,
    shares: bool = False,
    columns: str | None = None,
    caption: str | None = None,
) -> Table:
    """Set results side by side, or lay out any of their tables, for a paper.

    Parameters
    ----------
    results : Result or DataFrame, or a list or dict of them
        A dict's keys name the columns. A frame is any that a result returns, such as
        `describe()`, `models()` or `detail()`. Diagnostics, or a sensitivity analysis, give all
        their tables.
    names : list of str, optional
        Column names, for a list. By default (1), (2) and so on.
    labels : dict, optional
        Your own names for terms, variables or groups, such as ``{"prevalence": "Access"}``.
    uncertainty : {"std_error", "interval"}
        What stands beneath each estimate.
    stars : bool or list of float
        Mark p-values below 0.05, 0.01 and 0.001, or below your own levels.
    digits : int, optional
        Decimals. By default, enough to show two digits of the standard errors.
    shares : bool
        Show each part's share of the total beneath it.
    columns : str, optional
        What runs across the columns, such as ``"comparison"``, ``"by"`` or ``"quantile"``.
    caption : str, optional
        The title. In LaTeX, it makes a whole `table` of the `tabular`.

    Returns
    -------
    Table
        With `save`, `to_text`, `to_markdown`, `to_html`, `to_latex` and `to_frame`.

    Examples
    --------
    >>> import causaldecomp as cd
    >>> men = cd.datasets.load("nls_young_men")
    >>> fits = {name: cd.kob("log(wage) ~ education + age | race", men, estimator=name)
    ...         for name in ("regression", "dr")}
    >>> cd.table(fits, stars=True).to_frame().loc["Total"].tolist()
    ['0.318***', '0.318***']
    """
    check_choice("uncertainty", uncertainty, ("std_error", "interval"))
    check_flag("shares", shares)
    if digits is not None:
        check_count("digits", digits, 0)
    if not isinstance(caption, str | None):
        raise CausalDecompError(f"`caption` must be text; got {caption!r}.")
    if not isinstance(labels, Mapping | None):
        raise CausalDecompError(f"`labels` must be a dict; got {type(labels).__name__}.")
    look = Look(labels or {}, uncertainty, _levels(stars), digits, bool(shares), columns)
    if isinstance(results, Report):
        return _report(results, look, caption)
    named = by_name(results, names, (Result, pd.DataFrame))
    tables = {
        name: each.tidy() if isinstance(each, Result) else each for name, each in named.items()
    }
    if all(isinstance(each, Result) for each in named.values()):
        views = {name: view_of(each) for name, each in named.items()}
        grid = _results_grid(views, tables, look)
    else:
        _check_labels(look.labels, tables.values())
        is_named = len(tables) > 1 or names is not None or isinstance(results, Mapping)
        grid = frames_grid(tables, look, named=is_named)
    return Table(replace(grid, title=caption or "", is_captioned=bool(caption)))


def _levels(stars: Any) -> list[float]:
    wanted = _STARS * stars if isinstance(stars, bool) else stars
    wanted = list(wanted) if isinstance(wanted, Iterable) else [wanted]
    for level in wanted:
        check_alpha(level, "stars")
    return sorted(wanted, reverse=True)


def _check_labels(labels: Mapping[Any, str], tables: Iterable[pd.DataFrame]) -> None:
    known: set[Any] = set()
    for each in tables if labels else ():
        words = [name for name in each if name in KEYS or each[name].dtype.kind not in "iuf"]
        known |= {*each.columns, *each[words].to_numpy(dtype=object).ravel()}
    for name in labels:
        if name not in known:
            raise CausalDecompError(
                f"`labels` names {name!r}, which is not in the table.{nearest(name, known)}"
            )


def _report(report: Report, look: Look, caption: str | None) -> Table:
    """Each of its tables, whole."""
    tables = {name: each for name, each in report._frames().items() if not each.empty}
    _check_labels(look.labels, tables.values())
    return Table(
        *(
            replace(
                frames_grid({name: each}, look, named=False),
                title=f"{caption}: {name.replace('_', ' ')}" if caption else heading(name),
                is_captioned=True,
            )
            for name, each in tables.items()
        )
    )


def _results_grid(
    views: Mapping[str, View], tables: Mapping[str, pd.DataFrame], look: Look
) -> Grid:
    if look.shares and not any(view.parts for view in views.values()):
        raise CausalDecompError("`shares` needs terms that add up to a total.")
    shared = {n: t.assign(share=shares_of_total(t, views[n].parts)) for n, t in tables.items()}
    pivot = Pivot(shared, look)
    differing, notes = differences(views)
    _check_labels({k: v for k, v in look.labels.items() if k not in differing}, tables.values())
    footers = [] if pivot.shows_comparisons else [pivot.footer("Comparison", "comparison")]
    if pivot.across and footers and len(set(footers[0].cells[1:])) == 1:
        notes.insert(0, f"Comparison: {footers.pop().cells[1]}.")
    for title, values in differing.items():
        of_fit = dict(zip(views, values, strict=True))
        footers.append(Row([look.name(title), *(of_fit[name] for name, _ in pivot.lines)]))
    counts = (_rows_behind(views[name], lines) for (name, _), lines in pivot.lines.items())
    footers.append(Row(["Rows", *(f"{count:,}" for count in counts)]))
    rows = pivot.rows() + [replace(row, ruled=at == 0) for at, row in enumerate(footers)]
    names, spanners = pivot.names(with_tables=list(views) != ["(1)"])
    warned = [name for name, view in views.items() if any(n.serious for n in view.record.notes)]
    which = "the fit" if list(views) == ["(1)"] else listing(warned, quote=False)
    return Grid(
        "",
        (),
        names,
        rows,
        [*legend(tables.values(), look), *notes],
        spanners=spanners,
        advice=[f"Print {which} alone to see warnings."] * bool(warned),
        caveats=_caveats(views),
    )


def _rows_behind(view: View, lines: Sequence[Line]) -> int:
    """The rows used for the comparisons, and the levels of `by`, that a column shows."""
    places = {Place(line["comparison"], line.get("by")) for line in lines}
    return len(view.record.used_by(view.record.fit_at(place) for place in places))


def _caveats(views: Mapping[str, View]) -> list[str]:
    """Each once, with the fits that it holds for unless it holds for all."""
    fits: dict[str, list[str]] = {}
    for name, view in views.items():
        for text in legends.caveats(view.record.notes):
            fits.setdefault(text, []).append(name)
    return [
        text if len(names) == len(views) else f"{listing(names, quote=False, most=99)}: {text}"
        for text, names in fits.items()
    ]
