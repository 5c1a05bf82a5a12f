"""Chooses a reader for a file."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from .._messages import CausalDecompError, check_choice, check_count, check_flag, listing
from . import binary, text

_COMPRESSED = (".gz", ".bz2", ".xz", ".zip")
_READERS: dict[tuple[str, ...], tuple[Callable[..., pd.DataFrame], tuple[str, ...]]] = {
    (".csv", ".tsv", ".tab", ".txt"): (
        text.read_text,
        ("encoding", "delimiter", "decimal", "header"),
    ),
    (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods"): (
        binary.read_excel,
        ("table", "decimal", "header"),
    ),
    (".dta",): (binary.read_stata, ("labels",)),
    (".sav", ".zsav", ".por"): (binary.read_spss, ("labels", "encoding")),
    (".sas7bdat", ".xpt"): (binary.read_sas, ("encoding",)),
    (".rds", ".rda", ".rdata"): (binary.read_r, ("table", "labels")),
    (".parquet", ".pq"): (binary.read_parquet, ()),
}


def read(
    path: str | os.PathLike[str],
    *,
    table: str | None = None,
    labels: bool = True,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Stata, SPSS, SAS, R or Parquet file, as people really save them.

    What the file shows is detected. Where it is ambiguous, an error or a warning says which
    option settles it.

    Parameters
    ----------
    path : str or path
        Its extension tells the format. Text files may be compressed.
    table : str, optional
        The sheet or the R object, where the file has several.
    labels : bool
        Replace codes by their value labels, in columns where every value has one.
    encoding, delimiter, decimal : str, optional
        Such as ``"cp1251"``, ``";"`` and ``","``.
    header : int, optional
        The row that holds the column names, counting from 1.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import causaldecomp as cd
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "wages.csv")
    ...     _ = path.write_text("name;wage\\nAnna;1.234,50\\nBo;N/A\\n", encoding="utf-16")
    ...     cd.read(path)["wage"].tolist()
    [1234.5, nan]
    """
    if not isinstance(path, str | os.PathLike):
        raise CausalDecompError(f"`path` must be a file's name; got {type(path).__name__}.")
    file = Path(path).expanduser()
    if not file.is_file():
        raise CausalDecompError(f"There is no file {str(path)!r}.")
    check_flag("labels", labels)
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if header is not None:
        check_count("header", header, 1)
    given: dict[str, Any] = {
        "table": table,
        "encoding": encoding,
        "delimiter": delimiter,
        "decimal": decimal,
        "header": header,
    }
    given = {name: value for name, value in given.items() if value is not None}
    given |= {} if labels else {"labels": False}
    reader, accepted = _reader(file)
    if refused := [name for name in given if name not in accepted]:
        raise CausalDecompError(f"`{refused[0]}` does not apply to a file like {file.name}.")
    try:
        return reader(file, **given)
    except CausalDecompError as error:
        raise CausalDecompError(f"{file.name}: {error}") from None
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise CausalDecompError(
            f"Cannot read {file.name}. It may be damaged, or not what its extension says ({error})."
        ) from error


def _reader(file: Path) -> tuple[Callable[..., pd.DataFrame], tuple[str, ...]]:
    suffix = file.suffix.lower()
    if suffix in _COMPRESSED:
        suffix = Path(file.stem).suffix.lower() or ".csv"
        if suffix not in next(iter(_READERS)):
            raise CausalDecompError(f"Only text files can be compressed. Unpack {file.name} first.")
    for suffixes, reader in _READERS.items():
        if suffix in suffixes:
            return reader
    known = listing((s for suffixes in _READERS for s in suffixes), quote=False, last="or", most=30)
    raise CausalDecompError(f"Cannot tell the format of {file.name}. Its name must end in {known}.")
