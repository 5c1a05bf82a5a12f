"""Gaps in a logged outcome, as ratios."""

import ast
import re
from typing import Any

import numpy as np
import pandas as pd

from .._engine.record import FitRecord
from .._formula.syntax import parse
from .._messages import CausalDecompError
from .._nuisance.learner import kind_of

_LARGEST = 100
"""No gap in logs is this large."""


def as_ratios(record: FitRecord[Any], table: pd.DataFrame) -> pd.DataFrame:
    """The intervals' ends are exponentiated, and the tests stay those on the log scale."""
    ends = table[["estimate", "conf_low", "conf_high"]]
    if reason := _objection(record, table):
        raise CausalDecompError(f"`exponentiate` turns gaps in natural logs into ratios. {reason}")
    ratios = table.assign(**np.exp(ends))
    ratios["std_error"] = table["std_error"] * ratios["estimate"]
    return record.marked(ratios, are_ratios=True)


def _objection(record: FitRecord[Any], table: pd.DataFrame) -> str | None:
    sample, name = record.dataset.samples[0], record.outcome_name
    if "measure" in table:
        return "A variance or a Gini coefficient is not in logs: use fit.update(measures=None)."
    if name != sample.outcome_name or _has_another_base(name):
        return f"These terms are gaps in {name}."
    in_log_odds = getattr(record.settings, "logit", False)
    is_count = record.learners.get("outcome") == "Poisson"
    if (kind_of(sample.outcome) == "binary" and not in_log_odds) or is_count:
        return f"Whatever the models' link, these terms are plain differences in {name}."
    if table[["estimate", "conf_low", "conf_high"]].abs().max(axis=None) > _LARGEST:
        return f"These terms are too large for that; write log({name}) in the formula."
    return None


def _has_another_base(outcome: str) -> bool:
    """As `np.log10(wage)` has, or `log(wage, base=2)`."""
    if re.search(r"\blog(2|10)\(", outcome):
        return True
    try:
        calls = [node for node in ast.walk(parse(outcome)) if isinstance(node, ast.Call)]
    except SyntaxError:  # a column's name, which need not be code
        return False
    logs = [call for call in calls if ast.unparse(call.func).split(".")[-1] == "log"]
    return bool(logs) and len(logs[0].args) + len(logs[0].keywords) > 1
