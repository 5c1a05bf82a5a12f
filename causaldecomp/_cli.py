"""The command line: `causaldecomp METHOD FORMULA FILE` and `causaldecomp demo`."""

import argparse
import contextlib
import io
import json
import os
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from . import __version__, datasets
from ._files.imputations import imputations
from ._files.read import read
from ._messages import CausalDecompError, CausalDecompWarning, check_choice
from ._results.result import Result, view_of
from ._results.tables.formats import word
from ._results.tables.header import header
from ._results.tables.render import FORMS, file_content
from ._saving import check_place, replacing
from ._simulation.simulate import METHODS
from ._stacked import markers_of, wide_columns

_DEMO = "log(wage) ~ I(education > 12) | race | knowledge + mother_education + age + region"
_SUFFIXES = {**FORMS, ".csv": "csv", ".json": "json"}
_READ_OPTIONS = ("table", "encoding", "delimiter", "decimal", "header", "labels")


def _number_or_name(text: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


def _flag(text: str, kind: Any = str, **more: Any) -> dict[str, Any]:
    return {"help": text, "type": kind, **more}


_SHARED = {
    "groups": _flag(
        "the gap is A minus B; may be repeated", nargs=2, metavar=("A", "B"), action="append"
    ),
    "learner": _flag(
        "glm, gbm, ... or ROLE=NAME; may be repeated", action="append", metavar="NAME"
    ),
    "folds": _flag("a count, or a column of labels", _number_or_name),
    "repeats": _flag("splits to average over", int),
    "trim": _flag("drop rows whose propensity is outside [T, 1 - T]", float, metavar="T"),
    "clip": _flag("bound the propensity to [T, 1 - T]", float, metavar="T"),
    "weights": _flag("survey weights", metavar="COLUMN"),
    "cluster": _flag("primary sampling units", metavar="COLUMN"),
    "strata": _flag("sampling strata", metavar="COLUMN"),
    "replicate-weights": _flag("replicate weights", nargs="+", metavar="COLUMN"),
    "replicate-method": _flag(
        "jk1, jk2, brr, sdr, bootstrap, fay RHO, or multipliers",
        _number_or_name,
        nargs="+",
        metavar="NAME",
    ),
    "subset": _flag('a subpopulation, such as "age >= 25"', metavar="CONDITION"),
    "by": _flag("fit each of its levels apart, such as each year", metavar="COLUMN"),
    "vcov": _flag("influence, robust or bootstrap"),
    "n-boot": _flag("bootstrap samples", int, metavar="N"),
    "interval": _flag("wald or percentile"),
    "missing": _flag("drop or raise"),
    "alpha": _flag("one minus the confidence level", float),
    "seed": _flag("for folds, learners and the bootstrap", int),
    "n-jobs": _flag("worker processes; -1 for every core", int, metavar="N"),
}
_OWN: dict[str, dict[str, dict[str, Any]]] = {
    "decompose": {
        "untreated": _flag("the level that is no treatment, among several", metavar="LEVEL"),
        "quantiles": _flag("such as 0.1 0.5 0.9", float, nargs="+", metavar="P"),
    },
    "kob": {
        "estimator": _flag("dr, regression, weighting, reweighted or matching"),
        "reference": _flag("a, b, pooled, neumark or a weight", _number_or_name),
        "quantiles": _flag("such as 0.1 0.5 0.9", float, nargs="+", metavar="P"),
        "measures": _flag("variance or gini", nargs="+", metavar="NAME"),
        "scale": _flag("outcome or rank"),
        "rif": _flag("overall, group or none"),
        "kernel": _flag("gaussian or epanechnikov"),
        "bandwidth": _flag("the kernel's standard deviation", float),
    },
    "equalize": {"estimator": _flag("imputation, regression or dr")},
    "heterogeneity": {
        "treated": _flag(
            'the treated arm: levels, or a condition such as "dose > 0"', nargs="+", metavar="LEVEL"
        ),
        "control": _flag("the control arm, likewise", nargs="+", metavar="LEVEL"),
        "adjusted": {
            "help": "adjust the arms for covariates",
            "action": argparse.BooleanOptionalAction,
        },
        "bins": _flag("a count, or edges", _number_or_name, nargs="+"),
        "center": _flag("population or pair"),
    },
    "slopes": {
        "thesis": _flag("equalizer or transition"),
        "scale": _flag("linear or logit"),
        "previous": _flag("an earlier transition", metavar="COLUMN"),
    },
}
_INPUT = {
    "table": _flag("the sheet, R object or SAS data set", metavar="NAME"),
    "encoding": _flag("such as cp1251", metavar="NAME"),
    "delimiter": _flag("such as ';'", metavar="CHARACTER"),
    "decimal": _flag("'.' or ','", metavar="MARK"),
    "header": _flag("the row of column names, from 1", int, metavar="ROW"),
    "labels": {"help": "use value labels", "action": argparse.BooleanOptionalAction},
}
_OUTPUT = {
    "format": _flag(
        "default: as --output ends, or text", choices=("text", "markdown", "latex", "csv", "json")
    ),
    "output": _flag(
        "write the table here: .tex, .md, .html, .docx, .csv, .json or text", Path, metavar="FILE"
    ),
    "plot": _flag("draw the result: .png, .pdf or .svg", Path, metavar="FILE"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CausalDecompError(f"{message}. See `{self.prog} --help`.")


def _parser() -> _Parser:
    parser = _Parser(prog="causaldecomp", description="Why do these groups differ?")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="method", metavar="METHOD", required=True)
    for name in ("demo", *METHODS):
        about = "Decompose the white-black wage gap by college, on data that ship with the package."
        groups = {"output": _OUTPUT}
        if name != "demo":
            about = (METHODS[name].__doc__ or "").partition("\n")[0]
            groups = {name: _OWN.get(name, {}), "estimation": _SHARED, "input": _INPUT, **groups}
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        if name != "demo":
            command.add_argument("formula", metavar="FORMULA", help='such as "y ~ D | G | X"')
            command.add_argument("files", metavar="FILE", nargs="+", help="several are imputations")
        for title, flags in groups.items():
            group = command.add_argument_group(title)
            for flag, settings in flags.items():
                group.add_argument(f"--{flag}", **settings)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        given = {k: v for k, v in vars(_parser().parse_args(arguments)).items() if v is not None}
        with warnings.catch_warnings():
            warnings.simplefilter("always", CausalDecompWarning)
            warnings.showwarning = lambda message, *_, **__: print(
                f"warning: {message}", file=sys.stderr
            )
            _run(given)
    except KeyboardInterrupt:
        print("causaldecomp: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        known = isinstance(error, CausalDecompError | OSError)
        print(f"causaldecomp: error: {error if known else repr(error)}", file=sys.stderr)
        return 2 if known else 1
    return 0


def _run(given: dict[str, Any]) -> None:
    output, picture = given.pop("output", None), given.pop("plot", None)
    form = given.pop("format", _SUFFIXES.get(output.suffix.lower(), "text") if output else "text")
    written = [path for path in (output, picture) if path is not None]
    for path in written:
        check_place(path)
        others = [*map(Path, given.get("files", ())), *written]
        if [other.resolve() for other in others].count(path.resolve()) > 1:
            raise CausalDecompError(f"{str(path)!r} is named twice, and would be overwritten.")
    if picture is not None:
        check_choice("--plot", picture.suffix.lower(), (".png", ".pdf", ".svg", ".jpg", ".eps"))
    if form == "word":
        word.check_installed()
    fit = _fit(given, quiet=output is None and form in ("text", "json"))
    with contextlib.ExitStack() as files:  # no file is replaced until all are complete
        if output is not None:
            files.enter_context(replacing(output, _content(fit, form)))
        if picture is not None:
            files.enter_context(replacing(picture, _picture(fit, picture.suffix[1:].lower())))
    if output is None:
        text = f"{fit}\n" if form == "text" else _content(fit, form).decode()
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), end="", flush=True)


def _fit(given: dict[str, Any], *, quiet: bool) -> Result:
    """If `quiet`, the fit's warnings are left to the printed table, which repeats them."""
    method = given.pop("method")
    if method == "demo":
        method, formula, frames = "decompose", _DEMO, [datasets.load("nls_young_men")]
        given["groups"] = ("white", "black")
    else:
        reading = {name: given.pop(name) for name in _READ_OPTIONS if name in given}
        formula, files = given.pop("formula"), given.pop("files")
        frames = _completed(files, reading, typed=f"{formula} {given}")
    if names := given.get("learner"):
        if len(names) > 1 and not all("=" in name for name in names):
            raise CausalDecompError("Give --learner once, or as ROLE=NAME each time.")
        given["learner"] = (
            dict(name.split("=", 1) for name in names) if "=" in names[0] else names[0]
        )
    if arms := [given.pop(arm) for arm in ("treated", "control") if arm in given]:
        if len(arms) == 1:
            raise CausalDecompError("--treated and --control go together.")
        given["arms"] = [arm[0] if len(arm) == 1 else arm for arm in arms]
    for name in ("bins", "replicate_method"):
        if len(given.get(name, ())) == 1:
            given[name] = given[name][0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if quiet else "always", CausalDecompWarning)
        return METHODS[method](formula, frames, progress=sys.stderr.isatty(), **given)


def _completed(files: list[str], reading: dict[str, Any], typed: str) -> list[Any]:
    """A frame for each file, or for each imputation that a file holds.

    If the call names a column of the layout, as --subset "_mi_m == 1" does, the file stays whole.
    """
    frames = []
    for file in files:
        frame = read(file, **reading)
        layout = [name for each in wide_columns(frame).values() for name in each.values()]
        if markers := markers_of(frame):
            layout = markers.columns
        is_stacked = frame[markers.number].nunique() > 1 if markers else bool(layout)
        is_named = any(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", typed) for name in layout)
        frames += imputations(frame) if is_stacked and not is_named else [frame]
    return frames


def _content(fit: Result, form: str) -> bytes:
    if form == "csv":
        # A spreadsheet would run a label that begins like a formula.
        risky = ("=", "+", "-", "@", "\t", "\r")
        table = fit.tidy().map(
            lambda v: f"'{v}" if isinstance(v, str) and v.startswith(risky) else v
        )
        return str(table.to_csv(index=False, lineterminator="\n")).encode()
    if form == "json":
        table = fit.tidy()
        terms = table.astype(object).where(table.notna(), None).to_dict("records")
        about = header(view_of(fit).record)
        content = {"about": about, "nobs": fit.nobs, "terms": terms, "notes": fit.notes}
        return (json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()
    return f"{fit.summary()}\n".encode() if form == "text" else file_content(fit.summary(), form)


def _picture(fit: Result, form: str) -> bytes:
    from matplotlib import pyplot

    figure: Any = fit.plot().figure
    content = io.BytesIO()
    figure.savefig(content, format=form, dpi=200)
    pyplot.close(figure)
    return content.getvalue()
