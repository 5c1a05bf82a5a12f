"""The formats of statistical packages and spreadsheets."""

import importlib
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._formula.levels import plain
from .._messages import CausalDecompError, check_choice, listing, warn
from .cells import to_frame
from .text import decode


def _require(module: str, package: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise CausalDecompError(
            f"This format needs {package}. Install it with: python -m pip install {package}"
        ) from None


def _choose(tables: Mapping[str, Any], table: str | None, noun: str) -> Any:
    if not tables:
        raise CausalDecompError(f"It holds no {noun} with data.")
    if table is None and len(tables) > 1:
        raise CausalDecompError(f"It holds the {noun}s {listing(tables)}. Choose one with table=.")
    name = next(iter(tables)) if table is None else table
    check_choice("table", name, list(tables))
    return tables[name]


def read_excel(
    path: Path, table: str | None = None, decimal: str | None = None, header: int | None = None
) -> pd.DataFrame:
    calamine = _require("python_calamine", "python-calamine")
    with calamine.CalamineWorkbook.from_path(str(path)) as book:
        sheets = {
            n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in book.sheet_names
        }
    rows = _choose({name: rows for name, rows in sheets.items() if rows}, table, "sheet")
    return to_frame(rows, range(1, len(rows) + 1), decimal, header)


def read_parquet(path: Path) -> pd.DataFrame:
    _require("pyarrow", "pyarrow")
    return pd.read_parquet(path)


def read_stata(path: Path, labels: bool = True) -> pd.DataFrame:
    # pandas' own conversion turns partly labelled numbers into categories, and fails on two codes
    # with one label.
    with pd.read_stata(path, iterator=True, convert_categoricals=False) as reader:
        frame, sets = reader.read(), reader.value_labels()
        by_column = {
            c: sets[s] for c, s in zip(frame.columns, reader._lbllist, strict=True) if s in sets
        }
    return _tidied(frame, by_column if labels else {})


def read_spss(path: Path, labels: bool = True, encoding: str | None = None) -> pd.DataFrame:
    pyreadstat = _require("pyreadstat", "pyreadstat")
    if path.suffix.lower() == ".por":
        frame, about = pyreadstat.read_por(str(path))
    else:
        frame, about = pyreadstat.read_sav(str(path), encoding=encoding)
    return _tidied(frame, about.variable_value_labels if labels else {})


def read_sas(path: Path, encoding: str | None = None) -> pd.DataFrame:
    transport = path.suffix.lower() == ".xpt"
    frame = pd.read_sas(path, format="xport" if transport else "sas7bdat", encoding=None)
    for name, column in frame.items():
        if column.dtype == object:
            found = [value for value in column.unique() if isinstance(value, bytes)]
            texts = decode(b"\x1f".join(found), encoding).split("\x1f")
            frame[name] = column.map(dict(zip(found, texts, strict=False)))
        elif transport and column.dtype.kind == "f":
            frame[name] = column.mask(column.abs() < 1e-78, 0.0)  # pandas reads zero as 5.4e-79
    return _tidied(frame, {})


def read_r(path: Path, table: str | None = None, labels: bool = True) -> pd.DataFrame:
    rdata = _require("rdata", "rdata")

    def haven(values: Any, attributes: Mapping[str, Any]) -> Any:
        column = pd.Series(np.ma.filled(np.ma.asarray(values).astype(float), np.nan))
        low, high = attributes.get("na_range", (np.inf, np.inf))
        column = column.mask(
            column.isin(np.asarray(attributes.get("na_values", []))) | column.between(low, high)
        )
        named: Any = attributes.get("labels")
        if not labels or not hasattr(named, "coords"):
            return column.array
        names = np.asarray(named.coords[named.dims[0]])
        return _labelled("a column", column, dict(zip(np.asarray(named), names, strict=True))).array

    classes = rdata.conversion.DEFAULT_CLASS_MAP | dict.fromkeys(
        ("haven_labelled", "haven_labelled_spss"), haven
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor|Unknown encoding|Wrong extension")
        content = (
            rdata.read_rda(path, constructor_dict=classes)
            if path.suffix.lower() != ".rds"
            else rdata.read_rds(path, constructor_dict=classes)
        )
    objects = content if isinstance(content, dict) else {path.stem: content}
    frames = {str(name): item for name, item in objects.items() if isinstance(item, pd.DataFrame)}
    return _tidied(_choose(frames, table, "data frame").reset_index(drop=True), {})


def _tidied(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> pd.DataFrame:
    columns = {}
    for name, column in frame.items():
        if column.dtype.kind in "iuf":  # widened, since Stata's 20² is -112
            column = column.astype(
                float if column.dtype.kind == "f" or column.hasnans else np.int64
            )
        elif pd.api.types.infer_dtype(column) == "string":
            column = column.str.strip().replace("", np.nan)
        columns[str(name).strip()] = (
            _labelled(repr(name), column, labels[name]) if name in labels else column
        )
    return pd.DataFrame(columns)


def _labelled(name: str, column: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """Categories in the order of their codes, if every value has a label."""
    codes = sorted(column.dropna().unique())
    named = {code: str(labels[code]).strip() for code in codes if code in labels}
    if len(named) < len(codes):
        if named:
            shown = listing(
                (f"{plain(code)} = {text}" for code, text in named.items()), quote=False, most=4
            )
            warn(
                f"Only some values of {name} have labels ({shown}), so it stays numeric. If these "
                "codes mean missing, replace them before you fit."
            )
        return column
    copies = Counter(named.values())
    texts = [
        text if copies[text] == 1 and text else f"{text} ({plain(code)})"
        for code, text in named.items()
    ]
    return pd.Series(pd.Categorical(column, codes).rename_categories(texts), column.index)
