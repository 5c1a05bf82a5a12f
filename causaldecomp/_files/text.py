"""Delimited text: compression, encoding and the delimiter."""

import bz2
import codecs
import csv
import gzip
import io
import itertools
import lzma
import re
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from .._messages import CausalDecompError, listing, warn
from .cells import to_frame

_DELIMITERS = "\t;|,"  # in order of preference, since commas also occur in numbers and labels
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(
    path: Path,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
) -> pd.DataFrame:
    content = decode(_unpacked(path.read_bytes()), encoding).lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in content:
        raise CausalDecompError(
            "This is not a text file. Give it its real extension, such as .xlsx."
        )
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', content):  # Excel's own hint
        content, delimiter = content[declared.end() :], delimiter or declared[1]
    delimiter = {"\\t": "\t", "tab": "\t"}.get(delimiter or "", delimiter) or _delimiter(content)
    if len(delimiter) != 1:
        raise CausalDecompError(f"`delimiter` must be one character; got {delimiter!r}.")
    reader = _rows(content, delimiter)
    rows, lines = [], [1]
    for row in reader:
        rows.append(row)
        lines.append(reader.line_num + 1)
    if rows and lines[-1] - lines[-2] > 2 and content.count('"') % 2:
        raise CausalDecompError(f"Line {lines[-2]:,} opens a quotation mark that is never closed.")
    return to_frame(rows, lines, decimal, header, delimiter=delimiter)


def _rows(content: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(content, newline=""), delimiter=delimiter, skipinitialspace=True)


def _unpacked(data: bytes) -> bytes:
    if data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if len(names) != 1:
            raise CausalDecompError(
                f"The archive must hold one file, but has {listing(names, most=4)}."
            )
        return archive.read(names[0])
    for magic, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
        if data.startswith(magic):
            return bytes(module.decompress(data))
    return data


def decode(data: bytes, encoding: str | None) -> str:
    """What the bytes declare, else strict UTF-8, else Western European with a warning."""
    encoding = encoding or next(
        (name for mark, name in _MARKS.items() if data.startswith(mark)), None
    )
    start = data[:2000]
    if encoding is None and start.count(0) > len(start) / 5:
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise CausalDecompError(f"There is no encoding {encoding!r}.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding is not None:
        raise CausalDecompError(f"Line {line:,} is not valid {encoding}. Name another encoding.")
    content = data.decode("cp1252", errors="replace")
    # Western text has its accents one or two at a time, and letters rather than symbols in words.
    if re.search(
        r"\ufffd|[^\x00-\x7f]{3}|[ÃÂ][^\x00-\x7f]|[a-z][^\x00-\x7f\xa0´’–—À-ÿœšž][a-z]", content
    ):
        raise CausalDecompError(
            f"Line {line:,} is neither UTF-8 nor Western European text. Name its encoding, such as "
            'encoding="cp1251", "cp1250", "mac_roman" or "shift_jis", or save the file as UTF-8.'
        )
    example = re.findall(r"\w*[^\x00-\x7f]\w*", content)[0]
    warn(
        f"The file is not UTF-8, so it was read as Western European (cp1252), giving {example!r} "
        "for instance. If that looks wrong, name the encoding."
    )
    return content


def _delimiter(content: str) -> str:
    """The one that cuts the most of the first lines into the same number of fields."""

    def agreement(delimiter: str) -> float:
        rows = itertools.islice(_rows(content[:100_000], delimiter), 200)
        widths = Counter(len(row) for row in rows if "".join(row).strip())
        width, count = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
        return count if width > 1 else 0

    best = max(_DELIMITERS, key=agreement)
    if agreement(best):
        return best
    lines = [line for line in content[:100_000].splitlines() if line.strip()][:200]
    return " " if agreement(" ") == len(lines) > 1 else ","
