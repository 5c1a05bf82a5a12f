"""From the calibration's runs to its rows, its summary and its plot."""

from collections import Counter

import numpy as np
import pandas as pd
from pages import markdown, replace_section

CELL = ["family", "cell", "learner", "vcov"]


def most_misses(runs):
    """The share of misses that chance allows an interval whose coverage is 94%."""
    return 0.06 + 2.5 * np.sqrt(0.05 * 0.95 / runs)


def term_rows(truth, runs):
    """A row for each term of one cell. Shares are of the runs that were not refused."""
    fitted = [run for run in runs if run is not None]
    counts = {"term": truth.index, "runs": len(runs), "refused": 1 - len(fitted) / len(runs)}
    if not fitted:
        return pd.DataFrame(counts)
    error, covered, oracle, warned, noted = (
        np.array([run[name] for run in fitted])
        for name in ("error", "covered", "oracle_error", "warned", "noted")
    )
    coverage, rmse = covered.mean(axis=0), np.sqrt((error**2).mean(axis=0))
    all_cover = 1 - coverage.min() <= most_misses(len(fitted))
    kinds = Counter(kind for run in fitted for kind in run["kinds"].iloc[0].split())
    return pd.DataFrame(
        counts
        | {
            "coverage": coverage,
            "coverage_mcse": np.sqrt(coverage * (1 - coverage) / len(fitted)),
            "unwarned_misses": (~covered & ~warned).mean(axis=0),
            "silent_misses": (~covered & ~warned & ~noted).mean(axis=0),
            "warned": warned.mean(),
            "false_warnings": warned.mean() * all_cover,
            "commonest_warning": max(kinds, key=kinds.get, default=""),
            "bias": error.mean(axis=0),
            "bias_mcse": error.std(axis=0) / np.sqrt(len(fitted)),
            "rmse": rmse,
            "rmse_ratio": rmse / np.sqrt((oracle**2).mean(axis=0)),
        }
    )


def by_cell(rows):
    """Each cell's least covered term, with the most silent misses of any of its terms."""
    rows = rows.reset_index(drop=True)
    misses = ["unwarned_misses", "silent_misses"]
    rows = rows.reindex(columns=rows.columns.union(["coverage", *misses], sort=False))
    cells = rows.assign(order=rows["coverage"].fillna(0)).groupby(CELL, sort=False)
    worst = rows.loc[cells["order"].idxmin()]
    worst[misses] = cells[misses].max().to_numpy()
    allowed = most_misses(worst["runs"] * (1 - worst["refused"]))
    worst["verdict"] = np.select(
        [
            worst["refused"] == 1,
            1 - worst["coverage"] <= allowed,
            worst["unwarned_misses"] <= allowed,
            worst["silent_misses"] <= allowed,
        ],
        ["refused", "covers", "warns", "notes"],
        "silent",
    )
    return worst


def line(rows):
    """One cell, for the terminal."""
    cell = by_cell(rows).iloc[0]
    start = f"{cell.verdict:7} {_label(cell)}, {cell.seconds:.1f} s"
    if cell.verdict == "refused":
        return start
    return (
        f"{start}: {cell.term} covers {cell.coverage:.0%}, bias {cell.bias:.2g}, "
        f"RMSE {cell.rmse:.2g}, silent {cell.silent_misses:.0%}, refused {cell.refused:.0%}, "
        f"warned {cell.warned:.0%} {cell.commonest_warning if cell.warned else ''}"
    )


def write(rows, folder):
    rows.to_csv(folder / "calibration.csv", index=False, float_format="%.4g")
    _plot(by_cell(rows), folder / "calibration.png")
    picture = "![Coverage, silent misses and warnings in each cell](calibration.png)"
    replace_section(folder / "calibration.md", "summary", f"{summary(rows)}\n\n{picture}")


def _label(cell):
    return ", ".join(
        [cell.cell, *(x for x in (cell.learner, cell.vcov) if x not in ("glm", "default"))]
    )


def summary(rows):
    cells, lines = by_cell(rows), []
    for family, own in cells.groupby("family", sort=False):
        coverage, verdicts = rows.loc[rows["family"] == family, "coverage"], own["verdict"]
        lines.append(
            {
                "Cells": f"{family} ({len(own)})",
                "Cover": (verdicts == "covers").sum(),
                "Miss, but warn": (verdicts == "warns").sum(),
                "Miss, with a note": (verdicts == "notes").sum(),
                "Miss in silence": (verdicts == "silent").sum(),
                "Coverage: median, least": f"{coverage.median():.0%}, {coverage.min():.0%}",
                "Most silent misses": f"{own['silent_misses'].max():.0%}",
                "Warned": f"{own['warned'].mean():.0%}",
                "False warnings": f"{own.loc[verdicts == 'covers', 'warned'].mean():.0%}",
            }
        )
    silent = [
        f"{_label(cell)} ({cell.silent_misses:.0%})"
        for cell in cells[cells["verdict"] == "silent"].itertuples()
    ]
    refused = round((cells["runs"] * cells["refused"]).sum())
    return (
        f"{markdown(pd.DataFrame(lines).replace('nan%', ''))}\n\n"
        f"Cells that miss in silence: {'; '.join(silent) or 'none'}. "
        f"The {cells['runs'].sum():,} runs took {cells['seconds'].sum() / 60:.0f} CPU-minutes, "
        f"and {refused or 'none'} ended in an error."
    )


def _plot(cells, path):
    from matplotlib.figure import Figure

    labels, places = [], []
    for family, own in cells.groupby("family", sort=False):
        labels.append((family, "bold"))
        places += range(len(labels), len(labels) + len(own))
        labels += [(_label(cell), "normal") for cell in own.itertuples()]
    cells = pd.concat(own for _, own in cells.groupby("family", sort=False))
    figure = Figure(figsize=(9.5, 1.3 + 0.155 * len(labels)), layout="constrained")
    misses, warnings = figure.subplots(1, 2, sharey=True, width_ratios=[2, 1])
    missed, silent = 100 * (1 - cells["coverage"]), 100 * cells["silent_misses"]
    misses.barh(places, 100 * most_misses(cells["runs"]), 1, color="0.88", label="within chance")
    misses.hlines(places, silent, missed, color="0.3", linewidth=0.8)
    misses.plot(missed, places, "o", color="black", markerfacecolor="white", label="missed")
    misses.plot(silent, places, "o", color="black", markersize=3.5, label="with no warning or note")
    misses.axvline(5, color="0.4", linewidth=0.8)
    misses.set_xscale("symlog", linthresh=20, linscale=2)
    misses.set_xticks(ticks := [0, 5, 10, 15, 20, 50, 100], map(str, ticks))
    misses.set(xlim=(0, 110), xlabel="Misses of the worst term, % of fits")
    false = 100 * cells["false_warnings"]
    warnings.barh(places, false, 0.7, color="0.2", label="warned, though it covers")
    warnings.barh(places, 100 * cells["warned"] - false, 0.7, color="0.7", label="warned rightly")
    warnings.set(xlim=(0, 100), xlabel="Warnings, % of fits")
    misses.set_yticks(range(len(labels)), [text for text, _ in labels], fontsize=8)
    for shown, (_, weight) in zip(misses.get_yticklabels(), labels, strict=True):
        shown.set_fontweight(weight)
    misses.set_ylim(len(labels) - 0.4, -0.6)
    for axes in (misses, warnings):
        axes.tick_params(axis="y", length=0)
        axes.tick_params(axis="x", top=True, labeltop=True)
    figure.legend(loc="outside upper center", ncols=5, fontsize=9, frameon=False)
    figure.savefig(path, dpi=110)
