"""Each signal's height along the background, with the error that a band around it needs."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._engine import driver
from ..._engine.estimator import SampleFit
from ..._engine.keys import Key
from ..._engine.options import Options
from ..._engine.record import FitRecord
from ..._engine.sample import Sample
from ..._engine.weighting import effective_count
from ..._inference.estimate import Estimate, Population
from ..._inference.traced import plain
from ..._nuisance.crossfit import Fitter
from ..._nuisance.normal_scores import NormalScores
from ..._nuisance.tuning import Standardizer
from ..._types import Array
from .estimator import Slopes
from .models import Settings, background_of

_TABLE = "curves"
_POINTS = 25


class _Kernel(NamedTuple):
    """Normal, in the background or, if that has a long tail, in its normal scores."""

    bandwidth: float
    scale: NormalScores | None

    @classmethod
    def of(cls, values: Array, weights: Array) -> "_Kernel":
        scale = NormalScores.if_long_tailed(values, weights, _POINTS)
        spread = 1.0 if scale else float(Standardizer(values, weights).spread)
        return cls(3 * spread * effective_count(weights) ** -0.2, scale)

    def offsets(self, values: Array, grid: Array) -> Iterator[Array]:
        """From each point, a column on each scale, of which the first gives the kernel."""
        if self.scale is None:
            yield from ((values - at)[:, None] / self.bandwidth for at in grid)
            return
        scores, spread = self.scale.at(values), values.std()
        for at, score in zip(grid, self.scale.at(grid), strict=True):
            yield np.column_stack([(scores - score) / self.bandwidth, (values - at) / spread])


def curves(record: FitRecord[Settings], *, smooth: bool) -> pd.DataFrame:
    """A row for each slope and point `level` of the background, with the fit's kind of error."""
    grids: dict[Any, tuple[Array, _Kernel | None]] = {}
    for sample, fit in record.fits():
        used = sample.weights > 0 if fit.kept is None else (sample.weights > 0) & fit.kept
        values, weights = background_of(sample)[0][used], sample.weights[used]
        ends = [0.02, 0.98] if smooth else [0, 1]
        low, high = np.quantile(values, ends, weights=weights, method="inverted_cdf")
        kernel = _Kernel.of(values, weights) if smooth else None
        grids[sample.by] = np.linspace(low, high, _POINTS), kernel

    def build(sample: Sample) -> _Curves:
        return _Curves(sample, record.options, record.settings, *grids[sample.by])

    return record.frame(driver.follow_up_with(record, build).table(_TABLE))


class _Curves(Slopes):
    """Least-squares lines or, given a kernel, local linear fits."""

    def __init__(
        self,
        sample: Sample,
        options: Options,
        settings: Settings,
        grid: Array,
        kernel: _Kernel | None,
    ) -> None:
        super().__init__(sample, options, settings)
        self._grid, self._kernel = grid, kernel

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
        if self._kernel is None:
            everyone = Population(weights)
            mean, centre = everyone.mean(signal), everyone.mean(background)
            slope = everyone.slope(signal, background)
            return {at: mean + slope * (at - centre) for at in self._grid}
        around = zip(self._grid, self._kernel.offsets(background, self._grid), strict=True)
        return {at: _local_linear(signal, offsets, weights) for at, offsets in around}


def _local_linear(signal: Array, offsets: Array, weights: Array) -> Estimate:
    """The intercept under a normal kernel. Its error is one mean, which keeps one score.

    With both scales, neither a line in dollars nor one in their logarithm is smoothed away.
    """
    near = Population(weights * (np.exp(-(offsets[:, 0] ** 2) / 2) + 1e-12))
    centre = near.weights @ offsets
    centred = offsets - centre
    inverse = np.linalg.pinv((centred.T * near.weights) @ centred, 1e-10, hermitian=True)
    slopes = inverse @ ((near.weights * plain(signal)) @ centred)
    intercept = near.average(signal) - float(slopes @ centre)
    leverage = 1 - centred @ (inverse @ centre)
    return near.mean(leverage * (signal - intercept - offsets @ slopes)).error() + intercept
