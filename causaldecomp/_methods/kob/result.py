"""The result of `kob`, and the tables that it adds."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import pandas as pd

from ..._engine import driver
from ..._engine.keys import MAIN, Key
from ..._engine.record import FitRecord
from ..._formula.grammar import Terms
from ..._inference.estimate import Estimate, share
from ..._messages import CausalDecompError, listing, warn
from ..._notes import merged
from ..._results.bands import bands
from ..._results.divisors import warn_of_small_divisors
from ..._results.figures import plots
from ..._results.result import Result
from ..._results.view import Style
from .blocks import Blocks, read_blocks, read_sequence
from .plots import across_quantiles, densities
from .settings import FollowUp, Settings


class KobResult(Result):
    """A `Result` with `detail`, `threefold`, `sequential`, `net_contributions` and `bands`."""

    _style = Style("Kitagawa-Oaxaca-Blinder decomposition", apart=("counterfactual",))
    _plots: ClassVar[Mapping[str, Any]] = {
        **plots.COMMON,
        "quantiles": partial(across_quantiles, simultaneous=False),
        "bands": partial(across_quantiles, simultaneous=True),
        "densities": densities,
    }

    def detail(
        self, blocks: Blocks = None, *, normalize: bool = False, threefold: bool = False
    ) -> pd.DataFrame:
        """The split of each part by formula term. It adds up.

        It is the classical one for least squares, Yun's for a logit, probit or Poisson model, and
        Gelbach's for ``y ~ X | G + C``. It needs ``estimator="regression"`` or ``"reweighted"``.

        Parameters
        ----------
        blocks : dict, optional
            Terms to report together, such as ``{"experience": ["age", "I(age^2)"]}``.
        normalize : bool
            Measure every factor from its average level, so that no base level matters.
        threefold : bool
            Split the three parts of `threefold` instead.
        """
        roles = self._record.dataset.roles
        named = read_blocks(roles.overrides.get("outcome", roles.explaining), blocks)
        table = FollowUp.THREEFOLD if threefold else FollowUp.DETAIL
        return self._record.frame(_by_term(self._follow_up(table, named, normalize).table(table)))

    def threefold(self) -> pd.DataFrame:
        """The total as `endowments`, `coefficients` and `interaction`, seen from group b."""
        return self._record.frame(self._follow_up(FollowUp.THREEFOLD).table(FollowUp.THREEFOLD))

    def sequential(self, blocks: Blocks = None) -> pd.DataFrame:
        """What each block adds to the explained part, given the earlier ones. It adds up.

        The order matters. The models are fitted again for each block, with any estimator.

        Parameters
        ----------
        blocks : dict, optional
            In order, such as ``{"background": ["age", "region"], "job": "industry"}``. Terms
            that it leaves out follow one by one, as in the formula.
        """
        named = read_sequence(self._refitted_terms("sequential()"), blocks)
        table = FollowUp.SEQUENTIAL
        return self._record.frame(self._follow_up(table, named).table(table))

    def net_contributions(self, blocks: Blocks = None) -> pd.DataFrame:
        """The explained part with all terms, less that with one term or block left out.

        These need not add up. `share`, `share_low` and `share_high` give each as a fraction of
        the total, with its interval. The models are fitted again for each term.
        """
        named = read_blocks(self._refitted_terms("net_contributions()"), blocks)
        record = self._follow_up(FollowUp.NET, named)
        net = record.table(FollowUp.NET)
        totals = {key: key._replace(table=MAIN, term="total", variable=None) for key in net}
        shares = record.frame({key: share(net[key], record.estimates[totals[key]]) for key in net})
        warn_of_small_divisors(record, {key: record.estimates[key] for key in totals.values()})
        table = record.frame(net)
        _warn_of_spanned_terms(table)
        return table.assign(
            share=shares["estimate"], share_low=shares["conf_low"], share_high=shares["conf_high"]
        )

    def bands(self) -> pd.DataFrame:
        """The quantiles' rows of `tidy()`, with intervals that hold for all quantiles at once.

        The band is a sup-t band, for each term and comparison. `critical_value` is its multiplier.
        """
        return bands(self._record)

    def _remarks(self) -> list[str]:
        settings = self._record.settings
        if settings.ranks or settings.rif != "overall":
            return []
        remarks = []
        if settings.quantiles:
            remarks.append(
                "A quantile's total is the gap in the share of each group at or above that "
                "quantile of both together, divided by the density there. It is not the gap "
                "between the groups' own quantiles."
            )
        if settings.measures:
            remarks.append(
                f"The total for the {listing(settings.measures, quote=False)} is the gap in what "
                "a row of each group adds to that of both together."
            )
        return remarks

    def _advice(self) -> list[str]:
        option = _own_measures(self._record.settings)
        return [f"For the gap between the groups' own, use {option}."] * bool(self._remarks())

    def _refitted_terms(self, table: str) -> Terms:
        if self._record.options.predictions:
            raise CausalDecompError(
                f"{table} must refit the models, so it cannot use `predictions`."
            )
        return self._record.dataset.roles.explaining

    def _default_plot(self) -> str:
        return "quantiles" if len(self._record.settings.quantiles) > 1 else "coefficients"

    def _follow_up(
        self, table: FollowUp, blocks: Mapping[str, Terms] | None = None, normalize: bool = False
    ) -> FitRecord[Settings]:
        record = self._record
        settings = replace(record.settings, follow_up=table, blocks=blocks, normalize=normalize)
        found = driver.follow_up(record, settings)
        for note in merged(record.notes, found.notes)[len(record.notes) :]:
            warn(note.text)
        return found


def _own_measures(settings: Settings) -> str:
    """The option that decomposes the gap between the groups' own quantiles or measures."""
    if not settings.one_reference:
        return 'rif="group", or rif="none" with one group as the reference'
    if settings.estimator == "reweighted":
        return 'rif="group", or rif="none" with estimator="weighting"'
    return 'rif="none"'


def _by_term(estimates: Mapping[Key, Estimate]) -> dict[Key, Estimate]:
    order = list(dict.fromkeys(key._replace(variable=None) for key in estimates))
    return dict(
        sorted(estimates.items(), key=lambda item: order.index(item[0]._replace(variable=None)))
    )


def _warn_of_spanned_terms(net: pd.DataFrame) -> None:
    """A net contribution of zero must not be read as "explains nothing"."""
    is_zero = (net["estimate"] == 0) & (net["std_error"] == 0)
    always = is_zero.groupby(net["variable"], sort=False).all()
    if always.any():
        warn(
            f"Leaving out {listing(always.index[always], quote=False, last='or')} changes nothing, "
            "as where an interaction stays in and stands in for it, so its net contribution is "
            'zero by construction. Leave them out together, as in blocks={"x": ["x", "x:f"]}.'
        )
