"""The result of `equalize`."""

import pandas as pd

from ..._engine.keys import Place
from ..._results.diagnostics import Diagnostics
from ..._results.divisors import CLEAR_OF_ZERO
from ..._results.result import Result
from ..._results.view import Style
from .ratio_weights import FitWithRatios
from .sensitivity import EqualizeSensitivity


class EqualizeResult(Result):
    """The result of `equalize`: a `Result` with `sensitivity`."""

    _style = Style("Disparity reduction from equalizing mediators")

    def diagnostics(self) -> Diagnostics:
        """Overlap, balance, weights, each model's out-of-sample loss, and the rows lost.

        With ``estimator="dr"``, `overlap` has a column `model`, and a row for each ratio.
        """
        checks = super().diagnostics()
        ratios = [
            {
                "place": Place(sample.comparison(*ratio.pair), sample.by),
                "model": "ratio",
                "level": sample.groups.labels[ratio.pair[0]],
                "rows": ratio.rows,
                "effective_rows": ratio.effective_rows,
                "largest_weight": ratio.largest_weight,
                "unmatched": ratio.unmatched,
            }
            for sample, fit in self._record.fits()
            if isinstance(fit, FitWithRatios)
            for ratio in fit.ratios
        ]
        if ratios:
            groups = checks.overlap
            groups.insert(list(groups).index("level"), "model", "group")
            both = [groups, self._record.labelled(pd.DataFrame(ratios))]
            checks.overlap = pd.concat(both, ignore_index=True)
        return checks

    def sensitivity(self) -> EqualizeSensitivity:
        """The bias from an unmeasured binary confounder of mediators and outcome (section 5)."""
        return EqualizeSensitivity(self._record)

    def _remarks(self) -> list[str]:
        level, totals = self._record.level, self._record.tidy.query("term == 'total'")
        shares = self._shares().query("term == 'reduction'")
        remarks = []
        for place, share, total in zip(
            self._record.places, shares.to_dict("records"), totals.to_dict("records"), strict=True
        ):
            if total["conf_low"] * total["conf_high"] > 0:
                interval = f"{level} interval {share['conf_low']:z.1%} to {share['conf_high']:z.1%}"
                if abs(total["statistic"]) < CLEAR_OF_ZERO:
                    interval += ", which may be too narrow for a gap so near zero"
                fraction = f"{share['estimate']:z.1%}"
                remarks.append(f"Reduction, {place}: {fraction} of the gap ({interval}).")
        return remarks
