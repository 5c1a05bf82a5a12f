"""The plots of `diagnostics()`."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._engine.overlap import Overlap
from .._types import Array
from . import canvas
from .canvas import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _cells(overlap: Overlap) -> Iterator[tuple[str, int, Array]]:
    groups, levels = overlap.groups, overlap.levels
    for group in range(len(groups.labels)) if groups else [None]:
        for level in range(len(levels.labels)):
            rows, name = (levels.codes == level) & (overlap.weights > 0), levels.describe(level)
            if groups is not None and group is not None:
                rows, name = rows & (groups.codes == group), f"{groups.labels[group]}, {name}"
            if rows.any():
                yield name, level, rows


def boxes(columns: Mapping[str, Array], ax: "Axes | None") -> "Axes":
    """A box for each column, with whiskers to its extremes."""
    ax = canvas.axes(ax, (7.0, 1.3 + 0.32 * len(columns)))
    names = ("whislo", "q1", "med", "q3", "whishi")
    for at, values in enumerate(columns.values()):
        spread = dict(zip(names, np.quantile(values, [0, 0.25, 0.5, 0.75, 1]), strict=True))
        ax.hlines(at, spread["whislo"], spread["whishi"], color="black", linewidth=1)
        ax.hlines(at, spread["q1"], spread["q3"], color="#8FC3E6", linewidth=9)
        ax.plot(spread["med"], at, "k|", markersize=9)
    _rows(ax, list(columns))
    return ax


def _rows(ax: "Axes", names: list[Any]) -> None:
    ax.set_yticks(range(len(names)), [plain(name) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)


def _dots(names: Any, series: Mapping[str, Any], label: str, ax: "Axes | None") -> "Axes":
    ax = canvas.axes(ax, (7.0, 1.4 + 0.27 * len(names)))
    for number, (name, values) in enumerate(series.items()):
        filled = "none" if number < len(series) - 1 else None
        style = canvas.point(number)
        ax.plot(
            values, range(len(names)), linestyle="", markerfacecolor=filled, label=name, **style
        )
    _rows(ax, list(names))
    ax.grid(axis="y", color="#E5E5E5")
    ax.set_xlabel(label)
    if len(series) > 1:
        canvas.legend(ax, beside=True)
    return ax


def overlap_plot(overlap: Overlap, ax: "Axes | None") -> "Axes":
    cells, probabilities = list(_cells(overlap)), overlap.probabilities
    if len(overlap.levels.labels) > 2 or len(cells) > len(canvas.DASHES):
        ax = boxes({name: probabilities[rows, level] for name, level, rows in cells}, ax)
        ax.set_xlabel("Probability of one's own level (range, quartiles and median)")
        return ax
    ax = canvas.axes(ax)
    edges = np.linspace(0, 1, 26)
    for number, (name, _, rows) in enumerate(cells):
        mass, _ = np.histogram(
            probabilities[rows, 1].clip(0, 1), edges, weights=overlap.weights[rows]
        )
        ax.stairs(mass / mass.sum(), edges, label=plain(name), linewidth=1.6, **canvas.line(number))
    ax.set(xlabel=plain(f"Probability of {overlap.levels.describe(1)}"), ylabel="Share of rows")
    canvas.legend(ax)
    return ax


def weights_plot(overlap: Overlap, ax: "Axes | None") -> "Axes":
    weights = overlap.weights * overlap.multipliers()
    ax = boxes(
        {name: weights[rows] / weights[rows].mean() for name, _, rows in _cells(overlap)}, ax
    )
    ax.set(xscale="log", xlabel="Weight over its cell's mean (range, quartiles and median)")
    return ax


def balance_plot(table: pd.DataFrame, ax: "Axes | None") -> "Axes":
    table = table.sort_values("before", ascending=False)
    series = {"Before weighting": table["before"], "After weighting": table["after"]}
    ax = _dots(table["variable"], series, "Absolute standardized difference, %", ax)
    ax.axvline(20, color=canvas.GREY, linestyle="--", linewidth=0.8)
    return ax


def models_plot(table: pd.DataFrame, ax: "Axes | None") -> "Axes":
    ratio = table["loss"] / table["intercept_only"]
    ax = _dots(
        table["model"], {"": ratio}, "Out-of-sample loss over an intercept's (lower is better)", ax
    )
    ax.axvline(1, color=canvas.GREY, linestyle="--", linewidth=0.8)
    return ax


def support_plot(table: pd.DataFrame, ax: "Axes | None") -> "Axes":
    names = table["variable"] + ", " + table["group"].map(str)
    ax = _dots(names, {"": 100 * table["outside"]}, "Outside the other group's values, %", ax)
    ax.axvline(0, color=canvas.GREY, linewidth=0.8)
    return ax


def missing_plot(table: pd.DataFrame, ax: "Axes | None") -> "Axes":
    table = table.sort_values("difference", ascending=False)
    label = "Rows lost minus rows used, standardized, %"
    ax = _dots(table["variable"], {"": table["difference"]}, label, ax)
    ax.axvline(0, color=canvas.GREY, linewidth=0.8)
    return ax


TABLES: dict[str, tuple[str | None, Callable[..., "Axes"]]] = {
    "balance": ("balance", balance_plot),
    "overlap": (None, overlap_plot),
    "weights": (None, weights_plot),
    "models": ("models", models_plot),
    "support": ("support", support_plot),
    "missing": ("missing", missing_plot),
}
"""Each kind's table, or None if it draws the rows' own probabilities, and its plot."""
