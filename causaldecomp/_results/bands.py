"""Intervals that hold for all quantiles at once."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._engine.record import FitRecord
from .._messages import CausalDecompError
from .._parallel import repeatable

_ENDS = ["conf_low", "conf_high"]


def bands(record: FitRecord[Any]) -> pd.DataFrame:
    """A sup-t band for each term and comparison."""
    if "quantile" not in record.tidy:
        raise CausalDecompError(
            "Simultaneous bands need a fit with quantiles=, "
            "such as fit.update(quantiles=[0.1, 0.5, 0.9])."
        )
    table, estimates = record.tidy.dropna(subset="quantile"), list(record.table().values())
    table = table.assign(critical_value=np.nan)
    with repeatable():
        for _, rows in table.groupby([c for c in ("comparison", "by", "term") if c in table]):
            own = [estimates[at] for at in rows.index]
            _, _, critical = record.inference.supremum(own)
            margin = critical * rows["std_error"]
            ends = np.column_stack([rows["estimate"] - margin, rows["estimate"] + margin])
            if record.inference.percentile and margin.any():
                # Percentile intervals, at the level that has this critical value.
                wider = replace(record.inference, alpha=2 * special.ndtr(-critical))
                ends = wider.table(own)[_ENDS].to_numpy()
            table.loc[rows.index, _ENDS] = ends
            table.loc[rows.index, "critical_value"] = critical
    return table.reset_index(drop=True)
