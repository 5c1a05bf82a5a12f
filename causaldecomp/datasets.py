"""Small public data sets that ship with the package, each with a codebook and its credit."""

from pathlib import Path as _Path

import pandas as _pd

from ._messages import check_choice as _check_choice

__all__ = ["codebook", "load", "names"]


def names() -> list[str]:
    """List the data sets.

    Examples
    --------
    >>> import causaldecomp as cd
    >>> cd.datasets.names()
    ['cps_wages', 'nhefs', 'nls_young_men']
    """
    return sorted(path.stem for path in _folder().glob("*.csv"))


def load(name: str) -> _pd.DataFrame:
    """Load a data set as a new frame.

    Examples
    --------
    >>> import causaldecomp as cd
    >>> cd.datasets.load("nls_young_men").shape
    (3010, 17)
    """
    _check_choice("name", name, names())
    return _pd.read_csv(_folder() / f"{name}.csv")


def codebook(name: str) -> str:
    """Describe a data set's source and columns, in Markdown.

    Examples
    --------
    >>> import causaldecomp as cd
    >>> print(cd.datasets.codebook("nls_young_men"))
    # nls_young_men...
    """
    _check_choice("name", name, names())
    return (_folder() / f"{name}.md").read_text(encoding="utf-8")


def _folder() -> _Path:
    """A wheel carries the files inside the package; a checkout keeps them in data/."""
    package = _Path(__file__).parent
    return package / "_data" if (package / "_data").is_dir() else package.parent / "data" / "sets"
