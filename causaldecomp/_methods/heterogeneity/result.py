"""The result of `heterogeneity`, and its tests."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..._engine.keys import Place
from ..._engine.record import FitRecord
from ..._inference.estimate import Estimate
from ..._inference.variance import JointTest
from ..._messages import CausalDecompError, warn
from ..._notes import Note, NoteKind
from ..._results.bounds import Bounds
from ..._results.figures import plots
from ..._results.result import Result
from ..._results.thin_tests import warn_of_thin_test
from ..._results.view import Style
from .bins import CONTROL, TREATED
from .estimator import ARM_NAMES, BY_ARM, BY_VERSION, VERSION_GAPS
from .plots import gap_in_effect, group_waterfall, overlap_plot, relative_propensities
from .skewed_cells import skewed_cells


class HeterogeneityResult(Result):
    """The result of `heterogeneity`: a `Result` with tables of its arms and versions."""

    _style = Style("Effect heterogeneity and treatment heterogeneity", quantity=gap_in_effect)
    _plots: ClassVar[Mapping[str, Any]] = {
        "waterfall": plots.waterfall,
        "waterfall_a": partial(group_waterfall, which=0),
        "waterfall_b": partial(group_waterfall, which=1),
        "coefficients": plots.coefficients,
        "overlap": overlap_plot,
    }

    def _presentation(self) -> Style:
        """Without arms nothing is an effect: the total is the raw gap."""
        if any(key.arm == ARM_NAMES[CONTROL] for key in self._record.table(BY_ARM)):
            return self._style
        title = "The gap in means, within and between versions of a treatment"
        return replace(
            self._style, title=title, labels={"effect_heterogeneity": "Gap within versions"}
        )

    def _remarks(self) -> list[str]:
        if self._presentation() is self._style:
            return []
        return [
            "Without arms, the total is the raw gap. The gap within versions would remain if both "
            "groups had the same versions, and includes whatever parts them without treatment."
        ]

    def _cautions(self, record: FitRecord[Any]) -> list[Note]:
        errors = dict(list(record.tidy.groupby("term")["std_error"]))
        ratio = errors["group_targeting"] / errors["total"].to_numpy()
        text = (
            "Group targeting is a product of two differences. Where both are small, as here, its "
            "interval may cover only 90% of the time; "
            f"{record.options.advised_bootstrap(percentile=True)} allows for that. To test for "
            "targeting, use tests()."
        )
        slight = bool(ratio.between(1e-9, 0.06).any())
        return [Note(NoteKind.SMALL_PRODUCT, text, serious=False)] * slight

    def sensitivity(self) -> Bounds:
        """Bounds on the terms under unmeasured confounding of the version.

        Adjusted, `total`, `individual_targeting` and `composition` have none: they are defined by
        the chances of the versions given the covariates, which a confounder would change too.
        """
        settings = self._record.settings
        unbounded = ("total", "individual_targeting", "composition") if settings.adjusted else ()
        return Bounds(self._record, settings, unbounded)

    def by_arm(self) -> pd.DataFrame:
        """The d terms, which decompose one group's mean in one arm."""
        return self._named(self._record.frame(self._record.table(BY_ARM)))

    def by_version(self) -> pd.DataFrame:
        """Each version's (`level`) `share` of its arm, `mean` and `effect`, in each group.

        The mean is the group's if all had that version. The effect is against the control arm,
        with its versions mixed alike for both groups or, without arms, against the first version.
        """
        self._warn_of_few_events()
        self._warn_of(skewed_cells)
        return self._record.frame(self._record.table(BY_VERSION))

    def tests(self) -> pd.DataFrame:
        """Tests of homogeneity (section 4.6 and Appendix A.4.2), for each comparison.

        `effect_heterogeneity` is the t test of Δ₁. `wald` and `supremum` test that no version's
        effect differs between the groups. `targeting` is the t test of Δ₂ + Δ₃.
        """
        self._warn_of(skewed_cells)
        rows = []
        targeting = self.contrast("average_targeting + group_targeting")
        effects = self._record.tidy.query("term == 'effect_heterogeneity'")
        for place, effect, target in zip(
            self._record.places, effects.itertuples(), targeting.itertuples(), strict=True
        ):
            gaps = {
                key: e for key, e in self._record.table(VERSION_GAPS).items() if key.place == place
            }
            treated = [e for key, e in gaps.items() if key.arm == ARM_NAMES[TREATED]]
            control = [e for key, e in gaps.items() if key.arm == ARM_NAMES[CONTROL]]
            spanning = (
                [t - control[0] for t in treated] + [c - control[0] for c in control[1:]]
                if control
                else treated
            )
            wald = self._wald_if_possible(spanning, place)
            largest, p_value, _ = self._record.inference.supremum(
                [t - c for t in treated for c in control] or treated
            )
            rows += [
                (place, "effect_heterogeneity", effect.statistic, 1, effect.p_value),
                (place, "wald", wald.statistic, wald.df, wald.p_value),
                (place, "supremum", largest, wald.df, p_value),
                (place, "targeting", target.statistic, 1, target.p_value),
            ]
        columns = ["place", "test", "statistic", "df", "p_value"]
        return self._named(self._record.labelled(pd.DataFrame(rows, columns=columns)))

    def _wald_if_possible(self, gaps: Sequence[Estimate], place: Place) -> JointTest:
        """The table's other tests need no inverse of a covariance, and stand without this one."""
        try:
            test = self._record.inference.wald(gaps)
        except CausalDecompError as error:
            warn(f"The wald test of the versions is missing for {place}. {error}")
            return JointTest(np.nan, len(gaps), np.nan, np.nan)
        warn_of_thin_test(self._record, gaps, test)
        return test

    def overlap(self) -> pd.DataFrame:
        """Assumption A.4: each version's propensity over its share, which should stay off zero."""
        rows = [
            (sample.by, version, *np.quantile(ratios, [0, 0.01, 0.05, 0.5]), np.mean(ratios < 0.1))
            for sample, fit in self._record.fits()
            for version, ratios in relative_propensities(fit).items()
        ]
        columns = ["by", "version", "minimum", "q01", "q05", "median", "below_a_tenth"]
        table = pd.DataFrame(rows, columns=columns)
        return table if self._record.options.by else table.drop(columns="by")
