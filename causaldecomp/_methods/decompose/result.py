"""The result of `decompose`, and its interventions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..._engine import driver
from ..._engine.keys import Key
from ..._engine.record import FitRecord
from ..._engine.sample import Sample
from ..._formula.grammar import Term
from ..._inference.estimate import Estimate, share
from ..._messages import CausalDecompError, is_number
from ..._results.bands import bands
from ..._results.divisors import warn_of_small_divisors
from ..._results.figures import plots
from ..._results.figures.quantile_plot import across_quantiles
from ..._results.result import Result
from ..._results.rows import per_row
from ..._results.view import Style
from ..._types import Array
from .estimator import DETAIL, GAINS
from .models import Settings
from .plots import geometry
from .sensitivity import DecomposeSensitivity

_RULES = ("randomize", "equalize", "none", "all", "population")
_MOSTLY_TREATED = 0.5
"""Under a rule that treats more, what remains rests on the treated cells."""


class DecomposeResult(Result):
    """The result of `decompose`: a `Result` with `detail`, `bands` and `intervene`."""

    _style = Style("Causal decomposition of a group disparity", apart=("equalization",))
    _reports_cells = True
    _plots: ClassVar[Mapping[str, Any]] = {
        **plots.COMMON,
        "geometry": geometry,
        "quantiles": partial(across_quantiles, simultaneous=False),
        "bands": partial(across_quantiles, simultaneous=True),
    }

    def detail(self) -> pd.DataFrame:
        """Each `level` of the treatment's part of each term at the mean. The parts add up."""
        return self._record.frame(self._record.table(DETAIL))

    def bands(self) -> pd.DataFrame:
        """The quantiles' rows of `tidy()`, with intervals that hold for all quantiles at once.

        The band is a sup-t band, for each term and comparison. `critical_value` is its multiplier.
        """
        return bands(self._record)

    def intervene(self, rule: Any) -> pd.DataFrame:
        """The gap in means that would remain if treatment were assigned by another rule.

        Parameters
        ----------
        rule : str, float, Series, array or function
            ``"randomize"``: at random within each group, which removes selection.
            ``"equalize"``: at random, at group a's rate in both, which removes prevalence too.
            ``"none"``: no one is treated, which leaves the baseline. ``"all"``: everyone is.
            ``"population"``: at random, at the two groups' joint rate (Lundberg's).
            In a conditional decomposition, rates are those of people alike in Q.
            Or a probability: one for all, or one for each row, as a Series, an array or a
            function of the covariates in `sample`. It is taken as fixed, and may depend only on
            covariates. Among several levels, ``"all"`` and a probability give the treated
            their levels in the two groups' joint proportions.

        Returns
        -------
        DataFrame
            The terms `total`, `remaining`, `closed` and `share_closed`, as in `tidy()`.
        """
        record, name, scale, rate = self._record, "all", 1.0, 0.0
        if isinstance(rule, str) and rule in _RULES:
            name, scale = ("all", 0.0) if rule == "none" else (rule, 1.0)
        elif isinstance(rule, str) and rule not in self.sample:
            raise CausalDecompError(
                f"`rule` must be one of {', '.join(map(repr, _RULES))}, or probabilities such as "
                f"0.5 or data['p']; got {rule!r}."
            )
        elif is_number(rule):
            scale = float(_probabilities(np.array(rule)))
        else:
            name, chances = "rule", _chances(record, rule)
            record = driver.follow_up(record, replace(record.settings, quantiles=(), rule=chances))
            rate = max(each.mean() for each in chances.values())
        if (scale if name == "all" else rate) > _MOSTLY_TREATED:
            self._warn_of_few_events(if_treated=True)
        found: dict[Key, Estimate] = {}
        for key, total in record.table().items():
            if key.term == "total" and key.measure == "mean":
                gain = record.estimates[key._replace(table=GAINS, term=name)]
                remaining = record.estimates[key._replace(term="baseline")] + scale * gain
                terms = {"total": total, "remaining": remaining, "closed": total - remaining}
                terms["share_closed"] = share(terms["closed"], total)
                found |= {key._replace(term=term): estimate for term, estimate in terms.items()}
        warn_of_small_divisors(record, {k: e for k, e in found.items() if k.term == "total"})
        return self._record.frame(found)

    def sensitivity(self, benchmark: str | Sequence[str] | None = None) -> DecomposeSensitivity:
        """Bounds under any unmeasured confounder, and the paper's analysis for a binary one.

        Parameters
        ----------
        benchmark : str or list of str, optional
            Covariates of the formula whose strength calibrates the binary confounder's.
        """
        return DecomposeSensitivity(self._record, benchmark)

    def _default_plot(self) -> str:
        return "quantiles" if len(self._record.settings.quantiles) > 1 else "coefficients"


def _chances(record: FitRecord[Settings], rule: Any) -> dict[Sample, Array]:
    """A probability for each row, from a rule that may not see the treatment or outcome."""
    roles = record.dataset.roles
    hidden = roles.columns_of([Term.of(roles.outcome), *roles.explaining])
    hidden -= roles.columns_of([roles.group, *roles.within, *roles.adjusting])
    given = per_row(record, rule, "rule", hidden)
    return {sample: _probabilities(values) for sample, values in given.items()}


def _probabilities(rule: Array) -> Array:
    if not ((rule >= 0) & (rule <= 1)).all():
        raise CausalDecompError("`rule` must be probabilities, between 0 and 1.")
    return rule
