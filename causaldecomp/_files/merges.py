"""The merged cells that calamine does not report: those of .ods, and before 0.12 of .xlsb."""

import io
import struct
import zipfile
from collections.abc import Iterator, Mapping, Set
from pathlib import Path
from xml.etree import ElementTree

Merge = tuple[tuple[int, int], tuple[int, int]]
"""The row and column of its first cell and of its last, counting from 0."""

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_SHEET_RECORD, _MERGE_RECORD = 156, 176


def merges_in(path: Path, sheet: str) -> list[Merge]:
    """Nothing, in a workbook of any other format."""
    if not zipfile.is_zipfile(path):
        return []
    with zipfile.ZipFile(path) as book:
        if "content.xml" in book.namelist():
            content = book.read("content.xml")
            return _in_ods(content, sheet) if b"-spanned" in content else []
        return _in_xlsb(book, sheet) if "xl/workbook.bin" in book.namelist() else []


def _in_ods(content: bytes, sheet: str) -> list[Merge]:
    def count(element: ElementTree.Element, what: str) -> int:
        return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)

    spans: list[Merge] = []
    written: dict[int, set[int]] = {}
    top = 0
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag == f"{_TABLE}table-row":
            left, written[top] = 0, set()
            for cell in element:
                columns = range(left, left + count(cell, "columns-repeated"))
                height, width = count(cell, "rows-spanned"), count(cell, "columns-spanned")
                if height * width > 1:
                    spans += [((top, at), (top + height - 1, at + width - 1)) for at in columns]
                if cell.tag == f"{_TABLE}table-cell" and _VALUE_TYPE in cell.attrib:
                    written[top].update(columns)
                left = columns.stop
            top += count(element, "rows-repeated")
            element.clear()
        elif element.tag == f"{_TABLE}table":
            if element.get(f"{_TABLE}name") == sheet:
                return [_up_to_the_next(span, written) for span in spans]
            spans, written, top = [], {}, 0
    return []


def _up_to_the_next(span: Merge, written: Mapping[int, Set[int]]) -> Merge:
    """A span ends before a cell with a value of its own. `written` has each row's such columns.

    For a MultiIndex, pandas writes the last row and column where a span's size belongs.
    """
    (top, left), (bottom, right) = span
    below = (row - 1 for row in range(top + 1, bottom + 1) if left in written.get(row, ()))
    beside = (column - 1 for column in range(left + 1, right + 1) if column in written[top])
    return (top, left), (next(below, bottom), next(beside, right))


def _in_xlsb(book: zipfile.ZipFile, sheet: str) -> list[Merge]:
    links = ElementTree.fromstring(book.read("xl/_rels/workbook.bin.rels"))
    parts = {link.get("Id"): link.get("Target", "") for link in links}
    for record in _records(book.read("xl/workbook.bin"), _SHEET_RECORD):
        link, rest = _text(record[8:])  # past the sheet's visibility and its number
        if _text(rest)[0] == sheet:
            content = book.read("xl/" + parts[link].removeprefix("/xl/"))
            boxes = (struct.unpack("<4I", box) for box in _records(content, _MERGE_RECORD))
            return [((top, left), (bottom, right)) for top, bottom, left, right in boxes]
    return []


def _records(content: bytes, wanted: int) -> Iterator[bytes]:
    """Each record is its kind, its size, and that many bytes."""
    at = 0
    while at < len(content):
        kind, at = _number(content, at)
        size, at = _number(content, at)
        if kind == wanted:
            yield content[at : at + size]
        at += size


def _number(content: bytes, at: int) -> tuple[int, int]:
    """A number of seven bits a byte, where the eighth says that more follow; and where it ends."""
    if content[at] < 0x80:
        return content[at], at + 1
    higher, end = _number(content, at + 1)
    return higher * 0x80 + content[at] - 0x80, end


def _text(content: bytes) -> tuple[str, bytes]:
    """A length and that many characters; and what follows them."""
    end = 4 + 2 * int.from_bytes(content[:4], "little")
    return content[4:end].decode("utf-16-le"), content[end:]
