"""The warning on a joint test whose covariance rests on few clusters or rows.

Where a small group goes by cluster, most of the design's degrees of freedom say nothing of it. One
interval bears that, but the error in each of many covariances adds to a Wald statistic.
"""

import math
from collections.abc import Sequence
from typing import Any

from scipy import special

from .._engine.record import FitRecord
from .._inference.estimate import Estimate
from .._inference.variance import JointTest, effective_df
from .._messages import percent, warn
from .._parallel import repeatable

_LEVEL, _TOO_OFTEN = 0.05, 0.08
_REJECTS, _OVERWHELMING = 0.1, 0.001
"""A p-value above the first would only grow, and one that stays below the second stands."""


def warn_of_thin_test(record: FitRecord[Any], tested: Sequence[Estimate], test: JointTest) -> None:
    """Robust errors allow for single rows' pull, but not for few clusters."""
    is_clustered, is_robust = record.dataset.design.clustered, record.options.vcov == "robust"
    if test.df < 2 or test.p_value > _REJECTS or (is_robust and not is_clustered):
        return
    with repeatable():
        df = max(effective_df(tested), test.df + 0.5)
    if math.isinf(df):
        return
    size = _tail(_critical(test), test.df, df)
    p_value = _tail(_chi_square(test.statistic, test), test.df, df)
    if size <= _TOO_OFTEN or p_value < _OVERWHELMING:
        return
    advice = "Test fewer at once" + ("" if is_clustered else ', or use vcov="robust"')
    warn(
        f"The Wald test of {test.df} restrictions rests on as few as {df:.0f} effective "
        f"{'clusters' if is_clustered else 'rows'}, so at the 5% level it rejects about "
        f"{percent(size)} of true hypotheses. Allowing for that, p is about {p_value:.2g} "
        f"and not {test.p_value:.2g}. {advice}."
    )


def _chi_square(statistic: float, test: JointTest) -> float:
    """Behind a statistic of that test, which may be an adjusted F."""
    if math.isinf(test.df_denominator):
        return statistic
    return statistic * test.df * (test.df_denominator + test.df - 1) / test.df_denominator


def _critical(test: JointTest) -> float:
    if math.isinf(test.df_denominator):
        return float(special.chdtri(test.df, _LEVEL))
    return _chi_square(float(special.fdtri(test.df, test.df_denominator, 1 - _LEVEL)), test)


def _tail(chi_square: float, restrictions: int, df: float) -> float:
    """Hotelling's, where the covariance has `df` degrees of freedom."""
    left = df - restrictions + 1
    return float(special.fdtrc(restrictions, left, chi_square / restrictions * left / df))
