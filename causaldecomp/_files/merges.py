"""The merged cells that calamine does not report: those of .ods, and before 0.12 of .xlsb."""

import io
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

Merge = tuple[tuple[int, int], tuple[int, int]]
"""The row and column of its first cell and of its last, counting from 0."""

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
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
        return int(element.get(f"{_TABLE}number-{what}", 1))

    found: list[Merge] = []
    top = 0
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag == f"{_TABLE}table-row":
            left = 0
            for cell in element:
                height, width = count(cell, "rows-spanned"), count(cell, "columns-spanned")
                if height * width > 1:
                    found += [
                        ((top, at), (top + height - 1, at + width - 1))
                        for at in range(left, left + count(cell, "columns-repeated"))
                    ]
                left += count(cell, "columns-repeated")
            top += count(element, "rows-repeated")
            element.clear()
        elif element.tag == f"{_TABLE}table":
            if element.get(f"{_TABLE}name") == sheet:
                return found
            found, top = [], 0
    return []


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
