"""The note on a table whose rows are cells, with their counts given as weights.

The estimates are those of the people counted, but the errors take each row for one person. Such a
table shows in that no two rows are alike, where among people many would be.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._formula.grammar import Term
from ..._notes import Note, NoteKind
from ..._types import Array
from ..options import Options
from ..sample import Sample

_FIRST_ROWS = 2000
_PAIRS_BY_CHANCE = 7
"""Where so many pairs of like rows are expected, one sample in a thousand has none."""


def collapsed_table(sample: Sample, options: Options) -> list[Note]:
    """Clusters and replicate weights give a table the errors of the people in it."""
    name = options.weights
    if name is None or options.cluster or options.replicate_weights:
        return []
    columns = sample.variables.columns
    of_outcome = sample.columns_of([Term.of(sample.roles.outcome)])
    if _are_cells([values for column, values in columns.items() if column not in of_outcome]):
        text = (
            f"No two rows have the same covariates, as in a table of means with the counts in "
            f"{name}. The standard errors take each row for one sampled unit. If it was people "
            "who were sampled, the errors can be far off; use the people's own rows."
        )
        return [Note(NoteKind.COLLAPSED_TABLE, text, serious=False)]
    if not _are_cells(list(columns.values())):
        return []
    advice = "Use the people's own rows."
    if not (sample.weights % 1).any():
        advice = (
            "Leave out weights= and repeat each row by its count: in pandas, "
            f"data.loc[data.index.repeat(data[{name!r}])]."
        )
    text = (
        f"No two rows are alike, as in a frequency table with the counts in {name}. But the "
        "standard errors take each row for one sampled person, so the intervals of such a table "
        f"are far too wide. {advice}"
    )
    return [Note(NoteKind.COLLAPSED_TABLE, text)]


def _are_cells(columns: Sequence[pd.Series]) -> bool:
    """Whether all rows differ, though even the first would not if the columns were independent."""
    first, chance_of_a_match = [], 1.0
    for values in columns:
        codes, _ = pd.factorize(values.iloc[:_FIRST_ROWS], use_na_sentinel=False)
        counts, pairs = np.bincount(codes), len(codes) * (len(codes) - 1)
        chance_of_a_match *= int(counts @ (counts - 1)) / max(pairs, 1)
        if chance_of_a_match * pairs / 2 < _PAIRS_BY_CHANCE:
            return False
        first.append(codes)
    return bool(columns) and _all_differ(first) and _all_differ(columns)


def _all_differ(columns: Sequence[Array | pd.Series]) -> bool:
    return not pd.MultiIndex.from_arrays(list(columns)).has_duplicates
