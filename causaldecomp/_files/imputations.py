"""Splits a frame of several imputations into the list of frames that the methods take."""

from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from .._messages import CausalDecompError, counted
from .._stacked import INCOMPLETE, STATA, Markers, imputation_numbers, markers_of, wide_columns
from .._types import Array, Data


def imputations(frame: Data) -> list[Any]:
    """Split multiply imputed data, as other programs store them, into a frame for each imputation.

    The rows from before the imputation are left out, and so are the columns that only mark the
    layout. Every method takes the list as its `data`, and pools the results.

    Parameters
    ----------
    frame : pandas or polars DataFrame
        As written by mice (``.imp``), Stata's mi (flong, mlong or wide), SPSS (``Imputation_``)
        or SAS (``_Imputation_``), or as `read` gives a list of frames from R.

    Returns
    -------
    list of DataFrame
        Of the same library as `frame`.

    Examples
    --------
    >>> import pandas as pd
    >>> import causaldecomp as cd
    >>> long = pd.DataFrame({".imp": [0, 0, 1, 1, 2, 2], "age": [30, None, 30, 41, 30, 45]})
    >>> [each["age"].tolist() for each in cd.imputations(long)]
    [[30.0, 41.0], [30.0, 45.0]]
    """
    if isinstance(frame, list | tuple):
        return [part for each in frame for part in _split(each) or [each]]
    if parts := _split(frame):
        return parts
    raise CausalDecompError(
        "The frame has no column that marks imputations: .imp (mice), _mi_m or _1_name (Stata), "
        "Imputation_ (SPSS) or _Imputation_ (SAS). If another column does, rename it to .imp."
    )


def _split(native: Any) -> list[Any]:
    """Nothing, if the frame bears no mark of imputation."""
    if isinstance(native, pd.DataFrame) and not native.columns.is_unique:
        name = native.columns[native.columns.duplicated()][0]
        raise CausalDecompError(f"Two columns are named {name!r}. Rename one.")
    frame: Any = nw.from_native(native, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        raise CausalDecompError(
            f"`frame` must be a pandas or polars DataFrame; got {type(native).__name__}. To read "
            "a file, use cd.read(path)."
        )
    markers = markers_of(frame.columns)
    parts = _long(frame, markers) if markers else _wide(frame)
    return [part.drop(INCOMPLETE, strict=False).to_native() for part in parts]


def _wide(frame: Any) -> list[Any]:
    copies = wide_columns(frame.columns)
    shared = frame.drop([name for each in copies.values() for name in each.values()])
    if len({frozenset(each) for each in copies.values()}) > 1:
        raise CausalDecompError(
            "The imputations do not all have the same variables. Every imputed variable needs "
            f"each of the columns _1_name to _{max(copies)}_name."
        )
    return [
        shared.with_columns(_completed(frame[name], frame[copy]) for name, copy in each.items())
        for each in copies.values()
    ]


def _completed(original: Any, copy: Any) -> Any:
    """Stata's copy repeats the values that were observed; other programs leave those empty."""
    is_left_out = copy.is_null() & ~original.is_null()
    if is_left_out.any():
        cells = zip(is_left_out, original, copy, strict=True)
        values = [observed if left_out else imputed for left_out, observed, imputed in cells]
        dtype = nw.Float64 if original.dtype.is_numeric() else None
        copy = nw.new_series("", values, dtype, backend=original.implementation)
        if isinstance(native := copy.to_native(), pd.Series):
            native.index = original.to_native().index
    return copy.alias(original.name)


def _long(frame: Any, markers: Markers) -> list[Any]:
    numbers = imputation_numbers(markers.number, frame[markers.number].to_numpy())
    if not numbers.any():
        raise CausalDecompError(
            f"The frame holds only the data from before the imputation ({markers.number} is 0)."
        )
    rows = {int(m): np.flatnonzero(numbers == m) for m in np.unique(numbers[numbers > 0])}
    original, is_stata = np.flatnonzero(numbers == 0), markers.number.lower() == STATA.number
    if markers.row is not None:
        ids = frame[markers.row].to_numpy()
        if is_stata:
            rows = _with_complete_rows(frame, rows, original, ids)
        rows = _in_one_order(rows, ids, markers)
    elif is_stata and len(original) > max(map(len, rows.values())):
        raise CausalDecompError(
            "The imputations hold only some of the rows, as in Stata's mlong style, and cannot be "
            f"joined to the others without the column {STATA.row}. Keep that column."
        )
    (first, expected), *others = rows.items()
    for number, own in others:
        if len(own) != len(expected):
            raise CausalDecompError(
                f"Imputation {first} has {counted(len(expected))}, but imputation {number} has "
                f"{len(own):,}. Keep every row, and choose among them with subset= when you fit."
            )
    data = frame.drop(markers.columns)
    return [nw.maybe_reset_index(data[own]) for own in rows.values()]


def _with_complete_rows(
    frame: Any, rows: dict[int, Array], original: Array, ids: Array
) -> dict[int, Array]:
    """Stata's mlong style keeps only one copy of a row that needed no imputation."""
    imputed_ids = ids[np.concatenate(list(rows.values()))]
    complete = original[~pd.Index(ids[original]).isin(imputed_ids)]
    if INCOMPLETE in frame.columns:
        complete = complete[frame[INCOMPLETE].to_numpy()[complete] != 1]
    whole = {number: np.concatenate([complete, own]) for number, own in rows.items()}
    return {number: own[np.argsort(ids[own], kind="stable")] for number, own in whole.items()}


def _in_one_order(rows: dict[int, Array], ids: Array, markers: Markers) -> dict[int, Array]:
    """Each imputation's rows in the order of the first's, however the frame was sorted."""
    first = ids[next(iter(rows.values()))]
    ordered = {}
    for number, own in rows.items():
        found = pd.Index(ids[own])
        if len(found) == len(first) and not found.equals(pd.Index(first)):
            places = found.get_indexer(first) if found.is_unique else np.array([-1])
            if (places < 0).any():
                raise CausalDecompError(
                    f"The imputations do not hold the same rows: {markers.row} differs between "
                    f"imputations {next(iter(rows))} and {number}."
                )
            own = own[places]
        ordered[number] = own
    return ordered
