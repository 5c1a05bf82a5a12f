"""Each signal's height along the background, with the error that a band around it needs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._engine import driver
from ..._engine.estimator import SampleFit
from ..._engine.keys import Key
from ..._engine.options import Options
from ..._engine.record import FitRecord
from ..._engine.sample import Sample
from ..._inference.estimate import Estimate, Population
from ..._nuisance.crossfit import Fitter
from ..._types import Array
from .estimator import Slopes
from .models import Settings, background_of

_TABLE = "curves"
_POINTS = 25


def curves(record: FitRecord[Settings], *, smooth: bool) -> pd.DataFrame:
    """A row for each slope and point `level` of the background, with the fit's kind of error."""
    grids: dict[Any, tuple[Array, float | None]] = {}
    for sample, fit in record.fits():
        used = sample.weights > 0 if fit.kept is None else (sample.weights > 0) & fit.kept
        values = background_of(sample)[0][used]
        low, high = np.quantile(values, [0.02, 0.98] if smooth else [0, 1])
        bandwidth = 3 * values.std() * len(values) ** -0.2
        grids[sample.by] = np.linspace(low, high, _POINTS), bandwidth if smooth else None

    def build(sample: Sample) -> _Curves:
        return _Curves(sample, record.options, record.settings, *grids[sample.by])

    return record.frame(driver.follow_up_with(record, build).table(_TABLE))


class _Curves(Slopes):
    """Least-squares lines or, given a bandwidth, local linear fits."""

    def __init__(
        self,
        sample: Sample,
        options: Options,
        settings: Settings,
        grid: Array,
        bandwidth: float | None,
    ) -> None:
        super().__init__(sample, options, settings)
        self._grid, self._bandwidth = grid, bandwidth

    def estimate(self, fitter: Fitter) -> SampleFit:
        models = self.models
        found = fitter.crossfit(models.predict, nested=models.nested)
        signals, _, _ = self._signals(found, fitter)
        return SampleFit(
            {
                Key(_TABLE, models.background_name, name, level=float(at)): height
                for name, signal in signals.items()
                for at, height in self._heights(signal, fitter.weights).items()
            }
        )

    def _heights(self, signal: Array, weights: Array) -> Mapping[float, Estimate]:
        background = self.models.background
        if self._bandwidth is None:
            everyone = Population(weights)
            mean, centre = everyone.mean(signal), everyone.mean(background)
            slope = everyone.slope(signal, background)
            return {at: mean + slope * (at - centre) for at in self._grid}
        return {
            at: _local_linear(signal, (background - at) / self._bandwidth, weights)
            for at in self._grid
        }


def _local_linear(signal: Array, offset: Array, weights: Array) -> Estimate:
    """The intercept under a normal kernel. Its error is one mean, which keeps one score."""
    near = Population(weights * (np.exp(-(offset**2) / 2) + 1e-12))
    centre, slope = near.average(offset), near.slope(signal, offset).value
    intercept = near.average(signal) - slope * centre
    leverage = 1 - centre * (offset - centre) / near.average((offset - centre) ** 2)
    return near.mean(leverage * (signal - intercept - slope * offset)).error() + intercept
