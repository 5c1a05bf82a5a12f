"""Spreadsheets."""

from pathlib import Path
from typing import Any

import pandas as pd

from .._messages import warn
from .cells import to_frame
from .layout import is_filled, lay_out
from .merges import Merge, merges_in
from .support import choose, require


def read_excel(
    path: Path, table: str | None = None, decimal: str | None = None, header: int | None = None
) -> pd.DataFrame:
    calamine = require("python_calamine", "python-calamine")
    sheets = {}
    # Given a path, calamine would trust its extension.
    with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
        for about in book.sheets_metadata:
            if about.typ == calamine.SheetTypeEnum.WorkSheet:
                sheet, merged = _with_merges(calamine, book, about.name)
                if rows := sheet.to_python(skip_empty_area=False):
                    sheets[about.name] = about.name, rows, merged
    name, rows, merged = choose(sheets, table, "sheet")
    merged = merges_in(path, name) if merged is None else merged
    _fill_down(rows, merged)
    layout = lay_out(list(enumerate(rows, 1)), header)
    lines = {layout.header, *layout.lines}
    if across := [
        top + 1
        for (top, left), (_, right) in merged
        if left < right and top + 1 in lines and any(map(is_filled, rows[top][left : left + 1]))
    ]:
        warn(
            f"Row {min(across):,} has cells that are merged across columns. Their value was given "
            "to the first of those columns alone, so the others are missing there. If it belongs "
            "to all, unmerge the cells and fill them in."
        )
    return to_frame(layout, decimal)


def _with_merges(calamine: Any, book: Any, name: str) -> tuple[Any, list[Merge] | None]:
    """A sheet and its merged cells, or None in a format whose merges calamine does not read."""
    if not hasattr(calamine, "MergedCellsNotSupported"):  # before 0.12, they need no asking for
        sheet = book.get_sheet_by_name(name)
        return sheet, sheet.merged_cell_ranges
    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    except calamine.MergedCellsNotSupported:
        return book.get_sheet_by_name(name, load_merged_cells=False), None
    return sheet, sheet.merged_cell_ranges


def _fill_down(rows: list[list[Any]], merged: list[Merge]) -> None:
    """A cell that is merged over several rows is the value of each."""
    for (top, left), (bottom, _) in merged:
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row) and any(map(is_filled, row)):
                row[left] = rows[top][left]
