"""A statsmodels family and its link, as a likelihood for our own solver.

The dispersion is left at one, since neither the estimates nor sandwich errors depend on it.
"""

import copy
import sys
from typing import Any

import numpy as np

from .._messages import CausalDecompError, counted
from .._types import Array
from .families import Family

_FAMILY_NAMES = {
    "Binomial": "binomial",
    "InverseGaussian": "inverse Gaussian",
    "NegativeBinomial": "negative binomial",
}
_POWER_NAMES = {1: "identity", 0.5: "square root", -1: "inverse", -2: "inverse squared"}


def is_family(value: Any) -> bool:
    # Unless statsmodels has been imported, nobody can have made one.
    families = sys.modules.get("statsmodels.genmod.families")
    return families is not None and isinstance(value, families.Family)


class StatsmodelsFamily(Family):
    """Its curvature is the observed one, which under some links is negative for some rows."""

    def __init__(self, family: Any) -> None:
        from statsmodels.genmod import families

        self._family = family = copy.deepcopy(family)
        self._link = family.link
        self.name = _describe(family)
        self.is_binomial = isinstance(family, families.Binomial)
        if self.is_binomial:
            family.n = 1  # an earlier fit to successes and failures leaves its trials here
        self.has_unit = isinstance(self._link, families.links.Log) and not self.is_binomial
        is_gaussian = isinstance(family, families.Gaussian)
        self._variance_power = 0 if is_gaussian else getattr(family.variance, "power", None)
        self._lowest = -np.inf if self._variance_power == 0 else 0.0
        self._highest = 1.0 if self.is_binomial else np.inf
        self._link_power = getattr(self._link, "power", None)
        is_log = isinstance(self._link, families.links.Log)
        self.restricts_index = self._link_power is not None or (is_log and self.is_binomial)

    def check(self, target: Array, model: str) -> None:
        if outside := int(((target < self._lowest) | (target > self._highest)).sum()):
            fault = "outside 0 to 1" if self.is_binomial else "negative"
            raise CausalDecompError(
                f"The {model} model is {self.name}, but its target is {fault} in "
                f'{counted(outside)}. Use "glm", or another family.'
            )
        if self.has_unit and target.mean() < 0:
            raise CausalDecompError(
                f'The {model} model is {self.name}, but its target has a negative mean. Use "glm".'
            )

    def start(self, mean: float) -> float:
        if self.is_binomial:
            mean = float(np.clip(mean, 1e-6, 1 - 1e-6))
        elif mean == 0:
            mean = 1e-12
        return float(self._link(np.array([mean]))[0])

    def mean(self, index: Array) -> Array:
        mean, possible = self._mean(index)
        # The identity link extrapolates as least squares does. Others pass a pole or turn back.
        if self._link_power != 1 and (count := int((~possible).sum())):
            safe = "logit" if self.is_binomial else "log"
            advice = f"Use a link that cannot, such as the {safe}."
            if self.has_unit:  # the log itself fails only where the fit runs away
                advice = 'The outcome may be zero in all rows of some kind. Use "poisson".'
            raise CausalDecompError(
                f"A model that is {self.name} predicts an impossible mean for {counted(count)}. "
                f"{advice}"
            )
        return mean

    def slope(self, index: Array) -> Array:
        with np.errstate(all="ignore"):
            slope = self._link.inverse_deriv(index)
        return np.asarray(np.where(np.isnan(slope), 0.0, slope))  # inf / inf, far out in a tail

    def likelihood(self, index: Array, target: Array) -> tuple[Array, Array, Array]:
        """The loss is infinite where the mean is impossible, so that the solver steps back."""
        if (self._variance_power or 0) > 2 and (zeros := int((target == 0).sum())):
            raise CausalDecompError(
                f"A model that is {self.name} needs a positive target, but it is zero in at least "
                f"{counted(zeros)}. Use a Gamma or a Tweedie family."
            )
        (mean, possible), slope = self._mean(index), self.slope(index)
        with np.errstate(all="ignore"):
            loss = self._family.resid_dev(target, mean) ** 2 / 2
            if self._variance_power == 2:  # a zero has no deviance, but has a quasi-likelihood
                loss = np.where(target == 0, np.log(mean), loss)
            variance = self._family.variance(mean)
            gain = slope / variance
            variance_slope = 0 if self._variance_power == 0 else self._family.variance.deriv(mean)
            gain_slope = self._bend(index, slope) / variance - gain**2 * variance_slope
            residual = (target - mean) * gain
            curvature = slope * gain - (target - mean) * gain_slope
        possible &= np.isfinite(loss) & np.isfinite(residual) & np.isfinite(curvature)
        return (
            np.where(possible, loss, np.inf),
            np.where(possible, residual, 0.0),
            np.where(possible, curvature, 0.0),
        )

    def _mean(self, index: Array) -> tuple[Array, Array]:
        """The mean, and where the link and the family both allow it."""
        with np.errstate(all="ignore"):
            mean = np.asarray(self._link.inverse(index))
        possible = np.isfinite(mean) & (mean >= self._lowest) & (mean <= self._highest)
        if self._link_power not in (None, 1, -1):
            possible &= index >= 0
        return mean, possible

    def _bend(self, index: Array, slope: Array) -> Array:
        """The second derivative of the mean. statsmodels' is inexact in the tails of some links."""
        from statsmodels.genmod.families import links

        if isinstance(self._link, links.Log):
            return slope
        if isinstance(self._link, links.CLogLog):
            bend = slope * (1 - np.exp(index))
        else:
            bend = self._link.inverse_deriv2(index)
        return np.asarray(np.where(slope == 0, 0.0, bend))


def _describe(family: Any) -> str:
    """Such as "negative binomial (alpha = 0.5) with log link"."""
    name = _FAMILY_NAMES.get(type(family).__name__, type(family).__name__)
    for parameter in ("alpha", "var_power"):
        if hasattr(family, parameter):
            name += f" ({parameter} = {getattr(family, parameter):g})"
    link = type(family.link).__name__
    link = _FAMILY_NAMES.get(link, link.lower())
    if (power := getattr(family.link, "power", None)) is not None:
        link = _POWER_NAMES.get(power, f"power {power:g}")
    return f"{name} with {link} link"
