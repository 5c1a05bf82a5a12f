"""From rows of cells, as a text file or a sheet has them, to a frame of typed columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._messages import CausalDecompError, counted, listing, warn

_MISSING = {"", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "<NA>"}
_MISSING_NUMBER = re.compile(r"\.[a-z_]|n\.?a\.?|n/a|nan|null|\\n", re.I)
_SPACES = " \u00a0\u202f\u2009'’"


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{grouping}{_SPACES}]\d{{2,3}})*[{grouping}{_SPACES}]\d{{3}}"
    return re.compile(
        rf"[-+−]?(?:(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?|inf)",
        re.I | re.A,
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def to_frame(
    rows: Sequence[Sequence[Any]],
    lines: Sequence[int],
    decimal: str | None,
    header: int | None,
    *,
    delimiter: str | None = None,
) -> pd.DataFrame:
    """`lines` numbers the rows as the user's editor would."""
    numbered = [
        (line, row) for line, row in zip(lines, rows, strict=False) if any(map(_filled, row))
    ]
    names, body = _header_and_body(numbered, header)
    columns = {}
    for position, cells in enumerate(zip(*body, strict=True)):
        column = _Column(cells)
        if names[position] or column.values:
            name = names[position] or f"column_{position + 1}"
            if name in columns:
                raise CausalDecompError(f"Two columns are named {name!r}. Rename one.")
            columns[name] = column
    shown = {column.marks[0] for column in columns.values() if len(column.marks) == 1}
    return pd.DataFrame(
        {name: column.typed(name, decimal, shown, delimiter) for name, column in columns.items()}
    )


def _filled(cell: Any) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None


def _header_and_body(
    rows: list[tuple[int, Sequence[Any]]], header: int | None
) -> tuple[list[str], list[Sequence[Any]]]:
    if len(rows) < 2:
        raise CausalDecompError("There are no rows of data beneath a header.")
    fullest = max(sum(map(_filled, row)) for _, row in rows[:50])
    usual = Counter(len(row) for _, row in rows[:200][::-1]).most_common(1)[0][0]

    def is_remark(row: Sequence[Any]) -> bool:
        filled = sum(map(_filled, row))
        return fullest > 1 and (filled <= max(fullest / 2, 1) or len(row) < min(usual - 1, fullest))

    start = next(
        (
            at
            for at, (line, row) in enumerate(rows)
            if (line >= header if header else not is_remark(row))
        ),
        len(rows),
    )
    if start >= len(rows) - 1:
        raise CausalDecompError(
            "Cannot find a header with data beneath it. Give its row as header=."
        )
    end = len(rows)
    # A remark beneath the table stands after a gap, or has fewer fields than a row of data.
    while (
        end > start + 2
        and is_remark(rows[end - 1][1])
        and not _looks_numeric(rows[end - 1][1][-1:])
    ):
        end -= 1
    while end < len(rows) and rows[end][0] == rows[end - 1][0] + 1 and len(rows[end][1]) > 1:
        end += 1
    if skipped := rows[: 0 if header else start] + rows[end:]:
        texts = (" ".join(str(cell) for cell in row if _filled(cell))[:40] for _, row in skipped)
        warn(
            f"Skipped {counted(len(skipped), 'line')} above or below the table: "
            f"{listing(texts, most=3)}."
        )
    line, first = rows[start]
    names = [_name(cell) for cell in first]
    if header is None and sum(_looks_numeric([name]) for name in names) >= len(names) / 2:
        raise CausalDecompError(
            f"Row {line} holds numbers where column names should be. Add a row of names, or give "
            "theirs as header=."
        )
    while not names[-1] and len(names) > usual:
        names.pop()
    body = []
    for line, row in rows[start + 1 : end]:
        if len(row) != len(names):
            if any(map(_filled, row[len(names) :])) or any(names[len(row) :]):
                raise CausalDecompError(
                    f"Line {line:,} has {counted(len(row), 'field')}, but the header has "
                    f"{len(names):,}. Look for a stray delimiter or quotation mark, "
                    "a row cut short, or row names."
                )
            row = [*row, *[""] * len(names)][: len(names)]
        body.append(row)
    return names, body


def _name(cell: Any) -> str:
    return f"{cell:g}" if isinstance(cell, float) else " ".join(_clean(str(cell)).split())


def _clean(text: str) -> str:
    """Without the differences that cannot be seen."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").strip("\ufeff\u200b").strip()


def _looks_numeric(cells: Sequence[Any]) -> bool:
    return all(any(p.fullmatch(str(cell).strip()) for p in _NUMBER.values()) for cell in cells)


class _Column:
    """A column's distinct cells, and the decimal marks under which they are all numbers."""

    def __init__(self, cells: Sequence[Any]) -> None:
        self._codes, distinct = pd.factorize(np.array(cells, dtype=object))
        self._cells = [_clean(cell) if isinstance(cell, str) else cell for cell in distinct]
        self.values = [cell for cell in self._cells if cell not in _MISSING]
        self._texts = [
            v for v in self.values if isinstance(v, str) and not _MISSING_NUMBER.fullmatch(v)
        ]
        # Codes such as 01234 would lose their zeros.
        numeric = all(type(v) in (str, int, float) for v in self.values) and not any(
            len(text) > 1 and text.isdigit() and (text[0] == "0" or len(text) > 18)
            for text in self._texts
        )
        self.marks = [
            m for m, p in _NUMBER.items() if numeric and all(map(p.fullmatch, self._texts))
        ]

    def typed(self, name: str, decimal: str | None, shown: set[str], delimiter: str | None) -> Any:
        """`shown` holds the decimal marks that other columns leave no doubt about."""
        if not self.marks or (decimal and decimal not in self.marks):
            cells = [None if cell in _MISSING else cell for cell in self._cells]
            if {str(value).lower() for value in self.values} <= {"true", "false"}:
                truths = [None if cell is None else str(cell).lower() == "true" for cell in cells]
                return pd.array(truths, dtype="boolean").take(self._codes)
            return pd.Series(cells).take(self._codes).reset_index(drop=True)
        mark = decimal or self.marks[0]
        doubtful = next((text for text in self._texts if "." in text or "," in text), None)
        if decimal is None and len(self.marks) == 2 and doubtful is not None:
            # Between commas, "1,3" is as likely a list of codes as a number, so it proves nothing.
            if len(shown) == 1 and delimiter not in shown:
                (mark,) = shown
            elif shown or delimiter == ";" or "," in doubtful:
                raise CausalDecompError(
                    f"In the column {name!r}, {doubtful!r} could have a decimal mark or a "
                    'thousands separator. Say which the file uses: decimal="." or decimal=",".'
                )
        elif not decimal and doubtful and mark == "," and ("." in shown or delimiter == ","):
            warn(f"In the column {name!r}, {doubtful!r} was read as having a decimal comma.")
        table = str.maketrans({**dict.fromkeys(f".,{_SPACES}"), mark: ".", "−": "-"})
        texts = {text: text.translate(table) for text in self._texts}
        if len(texts) == len(self._cells) and all(
            text.lstrip("+-").isdigit() for text in texts.values()
        ):
            return np.array([int(texts[cell]) for cell in self._cells])[self._codes]
        numbers = [
            texts.get(cell, "nan") if isinstance(cell, str) else cell for cell in self._cells
        ]
        return np.array([float(number) for number in numbers])[self._codes]
