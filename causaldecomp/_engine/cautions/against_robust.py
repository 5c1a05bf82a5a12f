"""Compares the default standard errors with the robust ones, where they might differ."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from ..._inference.design import Design
from ..._inference.estimate import ZERO
from ..._messages import CausalDecompError, listing
from ..._notes import MUCH_LARGER, TOO_NARROW, Note, NoteKind
from ..._nuisance.crossfit import Fitter, Fold
from ..._types import Array
from ..edge import trims_by_estimate
from ..estimator import Build, Estimator, SampleFit
from ..keys import Key
from ..overlap import Overlap
from .imbalance import is_imbalanced
from .leverage import has_high_leverage, has_small_cells, is_sure_to_be_thin
from .ratios import Default, Ratios, Test, ratios_in, ratios_of
from .subsample import is_long, subsample_of

_LARGER_IF_THIN = 1.2
"""Leverage overshoots, as the jackknife does. Below this, intervals were found to cover 94%."""
_LARGER_FOR_A_COVARIANCE = 2.0
"""Where its default error is right, the ratio scatters widely around √2."""
_LARGER_IF_IMBALANCED = 1.5
"""Then the covariance has an error of the first order, which the default does leave out."""
_TOO_MANY_REJECTIONS = 0.125
"""Of a joint 5% test, in which errors that are each a little too small add up."""


class AgainstRobust:
    """Robust errors take time, so they are found only where the rows are thin or imbalanced.

    Elsewhere, and for machine learners, only the edge of trimming is looked at.
    """

    def __init__(self, estimator: Estimator, fitter: Fitter, design: Design, build: Build) -> None:
        """Before the estimate is made. `build` serves for a subsample."""
        self._estimator, self._design, self._build = estimator, design, build
        options = estimator.models.options
        self._applies = options.vcov == "influence" and not options.refits
        self._fitter = fitter
        self._imbalanced: bool | None = None
        self._looks_first = (
            self._applies
            and estimator.traces_robust_errors
            and estimator.models.all_parametric
            and fitter.folds is None
            and not is_long(estimator)
        )

    @cached_property
    def wants_traces(self) -> bool:
        """Whether they are sure to be needed. Kept from the estimate, they spare a second one."""
        with suppress(CausalDecompError):  # the estimate will raise it
            return self._looks_first and (
                is_sure_to_be_thin(self._estimator, self._fold) or self._is_imbalanced(None)
            )
        return False

    def notes(self, fit: SampleFit, scores: Mapping[Key, Array], variances: Array) -> list[Note]:
        """Given the `scores` of some terms, and each row's share of their `variances`."""
        if not self._applies or fit.overlap is None:
            return []
        estimator, fitter = self._estimator, self._fitter
        parametric = estimator.models.all_parametric
        try:
            thin = self.wants_traces or self._is_imbalanced(fit.overlap) or self._is_thin(fit)
            if not (thin or trims_by_estimate(estimator.models, fitter)):
                return []
            fitter = replace(fitter, robust=thin)
            default = Default(fit.estimates, self._error, self.wants_traces, scores)
            ratios = self._in_a_subsample(fitter, variances) if parametric else []
            ratios = ratios or ratios_of(estimator, fitter, default)
            ratios = [(test, ratio) for test, ratio in ratios if not _vanishes(test, fit)]
            ratios = [each for each in ratios if self._counts(*each, fit.overlap)]
            serious = any(self._is_serious(*each, fit.overlap) for each in ratios)
        except CausalDecompError:  # a check that nobody asked for must not stop the fit
            return []
        return _notes(estimator, fitter, ratios, serious=serious)

    def _counts(self, test: Test, ratio: float, overlap: Overlap) -> bool:
        if not self._is_covariance(test):
            return ratio > MUCH_LARGER or _rejections(ratio, len(test)) > _TOO_MANY_REJECTIONS
        if ratio > _LARGER_FOR_A_COVARIANCE:
            return True
        return ratio > _LARGER_IF_IMBALANCED and self._is_imbalanced(overlap)

    def _is_serious(self, test: Test, ratio: float, overlap: Overlap) -> bool:
        """Of a ratio that counts. What an imbalance or trimming adds does not overshoot.

        Without those, a covariance's ratio is large only in samples where both its parts are near
        zero, and on the whole its interval covers.
        """
        if len(test) > 1 or (ratio > _LARGER_IF_THIN and not self._is_covariance(test)):
            return True
        is_trimmed = trims_by_estimate(self._estimator.models, self._fitter)
        return is_trimmed or self._is_imbalanced(overlap)

    def _is_covariance(self, test: Test) -> bool:
        return next(iter(test)).term in self._estimator.covariances

    @cached_property
    def _fold(self) -> Fold:
        return self._fitter.whole()

    def _is_imbalanced(self, overlap: Overlap | None) -> bool:
        if not self._estimator.models.all_parametric:
            return False
        if self._imbalanced is None:
            self._imbalanced = is_imbalanced(self._estimator, self._fold, overlap)
        return self._imbalanced

    def _is_thin(self, fit: SampleFit) -> bool:
        assert fit.overlap is not None
        if not self._estimator.models.all_parametric:
            return False
        if has_small_cells(fit.overlap):
            return True
        if self._estimator.may_understate_errors(fit):
            return True
        if self._looks_first:
            return False
        outcomes = [model for model, _ in self._estimator.fitted_outcomes(fit)]
        return has_high_leverage(self._estimator, self._fold, outcomes)

    def _in_a_subsample(self, fitter: Fitter, variances: Array) -> Ratios:
        """Empty if the sample is too short for one, or the models cannot be fitted to it."""
        with suppress(CausalDecompError):
            if part := subsample_of(self._estimator, fitter, self._build, variances):
                return ratios_in(part, self._estimator)
        return []

    def _error(self, scores: Array) -> float:
        design, positions = self._design, self._estimator.sample.positions
        root = scores if design.units is None else design.root_at(positions, scores)
        return float(np.linalg.norm(root))


def _vanishes(test: Test, fit: SampleFit) -> bool:
    """In a subsample it would not, as that keeps the whole sample's models."""
    return all(fit.estimates.get(key) is ZERO for key in test)


def _notes(estimator: Estimator, fitter: Fitter, ratios: Ratios, *, serious: bool) -> list[Note]:
    larger: dict[str, float] = {}
    for (key, *_), ratio in ratios:
        name = estimator.tested[key.table] or key.name
        larger[name] = max(ratio, larger.get(name, 0))
    if not larger:
        return []
    names = sorted(larger, key=larger.__getitem__, reverse=True)
    amounts = listing((f"{larger[name] - 1:.0%} for {name}" for name in names), quote=False, most=4)
    units = estimator.sample.units
    cause = f"that the models are themselves estimated, or for the pull of single {units}"
    if trims_by_estimate(estimator.models, fitter):
        cause = "that the edge of the trimmed sample is itself estimated"
    text = (
        f"Robust standard errors are larger by about {amounts}, since those shown do not allow "
        f'for the fact {cause}. {TOO_NARROW} Use vcov="robust".'
    )
    return [Note(NoteKind.ROBUST_IS_LARGER, text, serious)]


def _rejections(ratio: float, terms: int) -> float:
    """The true size of a joint 5% test whose standard errors should be `ratio` times as large."""
    return float(special.chdtrc(terms, special.chdtri(terms, 0.05) / ratio**2))
