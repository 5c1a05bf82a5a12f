"""Estimates with their intervals: a row for each term, and within it a mark for each series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..tables.summary import block_names, shown_quantiles
from . import canvas
from .canvas import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SOURCE = "source"
"""The column that names each of several tables or results."""
_REMARK: dict[str, Any] = {"color": canvas.GREY, "style": "italic", "va": "center"}


def without_levels(table: pd.DataFrame) -> pd.DataFrame:
    """The gaps alone, since the counterfactual is a level that would dwarf them."""
    return table[table["term"] != "counterfactual"]


def some_quantiles(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """A long grid cut down to a few of its quantiles, and a line for the axis that says so."""
    if "quantile" not in table:
        return table, ""
    few = shown_quantiles(table.assign(term=""))[0]["quantile"]
    table, count = table[table["quantile"].isin(few)], table["quantile"].nunique()
    return table, f"\n{few.nunique()} of {count} quantiles are shown" * (few.nunique() < count)


def measures(table: pd.DataFrame) -> pd.Series:
    """Each row's measure in words, such as "Quantile 0.1". Empty if there is only the mean."""
    return block_names(table.filter(["measure", "quantile"]).assign(comparison=""))


@dataclass(frozen=True)
class Look:
    axis: str
    labels: Mapping[str, str]
    """For rows that are not simply shown by their names."""
    bars: bool = False
    null: float | None = 0.0
    """The value that means no gap, if there is one."""
    own_scales: bool = False


def draw(
    table: pd.DataFrame,
    rows: pd.Series,
    facets: Mapping[str, pd.Series],
    look: Look,
    ax: "Axes | None",
    apart: int = 0,
) -> "Axes":
    """`facets` name each row's series. Where the series are too many, the first become panels.

    The first `apart` of them always do, unless there is only `ax` to draw on.
    """
    named = pd.DataFrame(facets, table.index).fillna("")
    if ax is None and "measure" in table and (units := _own_units(table)).nunique() > 1:
        named["measure"] = named["measure"].where(units == "", "")
        named.insert(0, "unit", units)
        apart, look = apart + 1, replace(look, own_scales=True)
    varying = [name for name in named if named[name].nunique() > 1]
    split = 0
    if ax is None:
        split = sum(name in varying for name in list(named)[:apart])
        while split < len(varying) - 1 and _count(named[varying[split:]]) > canvas.MOST_SERIES:
            split += 1
    titled = [name for name in named if name not in varying[split:]]
    table = table.assign(row=rows, series=joined(named[varying[split:]]))
    series = list(dict.fromkeys(table["series"]))
    panels = {
        title: partial(panel, own, series, str(title), look)
        for title, own in table.groupby(joined(named[titled]), sort=False)
    }
    return canvas.in_panels(panels, ax)


def _own_units(table: pd.DataFrame) -> pd.Series:
    """A variance or a Gini coefficient cannot share a scale with the mean and the quantiles."""
    return table["measure"].replace(["mean", "quantile"], "").str.capitalize()


def _count(names: pd.DataFrame) -> int:
    return len(names.drop_duplicates())


def joined(names: pd.DataFrame) -> pd.Series:
    return pd.Series([", ".join(filter(None, row)) for row in names.to_numpy()], names.index)


def panel(
    table: pd.DataFrame, series: list[str], title: str, look: Look, ax: "Axes | None"
) -> "Axes":
    """`series` are those of all panels, so that each has the same style in every one."""
    rows = list(dict.fromkeys(table["row"]))
    present = list(dict.fromkeys(table["series"]))
    step = 0.75 / len(present)
    ax = canvas.axes(ax, (7.0, 1.4 + len(rows) * (0.25 + 0.12 * len(present))))
    if look.null is not None:
        ax.axvline(look.null, color=canvas.GREY, linewidth=0.8)
    for at, name in enumerate(present):
        own, number = table[table["series"] == name], series.index(name)
        heights = own["row"].map(rows.index) + (at - (len(present) - 1) / 2) * step
        if look.bars:
            ax.barh(heights, own["estimate"], step, label=plain(name), **canvas.bar(number))
            ax.hlines(heights, own["conf_low"], own["conf_high"], color="black", linewidth=1)
            ax.use_sticky_edges = False
        else:
            style = canvas.point(number)
            ax.hlines(heights, own["conf_low"], own["conf_high"], color=style["color"])
            if "lower" in own and "upper" in own:
                ax.hlines(
                    heights, own["lower"], own["upper"], color=style["color"], lw=6, alpha=0.4
                )
            ax.plot(own["estimate"], heights, ls="", markersize=5, label=plain(name), **style)
    for row in table["row"][table.groupby("row")["estimate"].transform("count") == 0].unique():
        across = ax.get_yaxis_transform()
        ax.text(0.02, rows.index(row), "not determined", transform=across, **_REMARK)
    canvas.name_rows(ax, [look.labels.get(row, row) for row in rows])
    if len(present) > 2:
        for row in range(1, len(rows), 2):
            ax.axhspan(row - 0.5, row + 0.5, color="#F3F3F3", linewidth=0, zorder=0)
    ax.set(xlabel=look.axis, title=plain(title))
    if look.own_scales:
        ax.set_xlim(ax.get_xlim())
    if len(series) > 1 and any(present):
        canvas.legend(ax, beside=True)
    return ax
