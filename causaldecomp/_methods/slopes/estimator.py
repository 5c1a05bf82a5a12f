"""Feeds the predictions of `slopes` to its equations, and names what comes out."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..._engine.cautions.leverage import has_thin_variance
from ..._engine.estimator import Estimator, SampleFit, treated_against
from ..._engine.keys import MAIN, Key
from ..._engine.options import Options
from ..._engine.overlap import Overlap
from ..._engine.potential import pseudo_outcome
from ..._engine.sample import Sample
from ..._engine.weighting import by_level, stabilized
from ..._formula.levels import Levels
from ..._inference.estimate import Population
from ..._inference.traced import plain
from ..._messages import counted
from ..._notes import Note, NoteKind
from ..._nuisance.crossfit import Fitter
from ..._types import Array
from . import equations
from .log_odds import bent_log_odds
from .marginal import missed_given_background
from .models import Models, Settings


class Slopes(Estimator):
    models: Models
    treatment: Levels
    traces_robust_errors = True

    def __init__(self, sample: Sample, options: Options, settings: Settings) -> None:
        super().__init__(models := Models(sample, options, settings))
        self.treatment, self.potential, self._settings = models.treatment, models.outcome, settings
        self.of_one_level = {d: [f"factual_{d}", f"counterfactual_{d}"] for d in models.codes}
        self.header["Slopes"] = (
            f"on {models.background_name}, {settings.scale} scale ({settings.thesis} thesis)"
        )
        self.header["Treatment"] = treated_against(self.treatment)
        if models.previous is not None:
            self.header["Given"] = models.previous.describe(1)

    def estimate(self, fitter: Fitter) -> SampleFit:
        models, weights, treatment = self.models, fitter.weights, self.treatment
        found = fitter.crossfit(models.predict, nested=models.nested)
        signals, means, notes = self._signals(found, fitter)
        everyone = Population(weights)
        slope = {name: everyone.slope(each, models.background) for name, each in signals.items()}
        tests = equations.equalizer_tests
        if self._settings.transition:
            tests = equations.transition_tests
        terms = tests(slope) | slope
        estimates = {Key(MAIN, models.background_name, term): e for term, e in terms.items()}
        found = {name: plain(values) for name, values in found.items()}
        predictions = {
            "propensity": {treatment.labels[1]: found["propensity"]},
            "outcome": models.outcome.columns(found["outcome"]),
            "marginal_propensity": {treatment.labels[1]: found["rate"]},
            "marginal_outcome": models.factual.columns(found["factual"]),
        }
        propensity, eligible = by_level(found["propensity"]), models.eligible(weights)
        overlap = Overlap("propensity", treatment, propensity, eligible, needed=tuple(models.codes))
        fit = SampleFit(estimates, predictions, overlap, notes)
        if self._settings.logit:
            values = {name: plain(each) for name, each in signals.items()}
            fit.checks.append(partial(bent_log_odds, models, values, means, estimates, weights))
        fit.checks.append(
            partial(missed_given_background, models, found, weights, logit=self._settings.logit)
        )
        return fit

    def may_understate_errors(self, fit: SampleFit) -> bool:
        """Log odds weigh each residual by 1 / (m (1 − m)), which is vast where m is extreme."""
        return self._settings.logit and has_thin_variance(fit.estimates.values(), self.sample.size)

    def emphasis(self, weights: Array) -> Array:
        background = self.models.background
        return np.asarray(weights * (background - np.average(background, weights=weights)) ** 2)

    def compared(self, rows: Array) -> Array:
        """A slope sets the upper backgrounds against the lower, among those who can be treated."""
        background, previous = self.models.background[rows], self.models.previous
        is_upper = background > np.average(background, weights=self.sample.weights[rows])
        sides = np.array([is_upper, ~is_upper])
        return sides if previous is None else sides & (previous.codes[rows] == 1)

    def _signals(
        self, found: Mapping[Any, Array], fitter: Fitter
    ) -> tuple[dict[str, Array], dict[str, Array], list[Note]]:
        """What is regressed on G for each slope and, on the logit scale, its model's means."""
        models, treatment, previous = self.models, self.treatment, self.models.previous
        weights = fitter.weights
        signals: dict[str, Array] = {}
        means: dict[str, Array] = {}
        notes: list[Note] = []

        def add(name: str, pseudo: Array, mean: Array, reached: Array | float) -> None:
            if self._settings.logit:
                mean = self._inside(name, mean, weights, notes)
                means[name] = plain(mean)
                signals[name] = equations.logit_signal(pseudo, mean, reached)
            else:
                signals[name] = equations.linear_signal(pseudo, mean, reached)

        reached: Array | float = 1.0
        if previous is not None:
            made = previous.codes == 1
            reached = stabilized(made, found["previous"], weights, previous.describe(1))
        if self._settings.transition:
            rate = found["rate" if previous is None else "onward"]
            add("treatment", treatment.codes, rate, reached)
        # A factual slope is a counterfactual one with the covariates reduced to G (Appendix A).
        for at, code in enumerate(models.codes):
            outcome, mean = self.sample.outcome, found["factual"][:, at]
            pseudo = pseudo_outcome(outcome, treatment, code, found["rate"], mean, weights)
            add(f"factual_{code}", pseudo, mean, 1.0)
        for code in models.codes:
            name = f"counterfactual_{code}"
            pseudo = models.pseudo_outcome(found, code, weights, fitter.probe)
            if models.nested:
                add(name, pseudo, models.counterfactual_mean(found, code, pseudo, fitter), reached)
            else:
                signals[name] = pseudo  # in Theorem 1, m(G) cancels
        return signals, means, notes

    def _inside(self, name: str, mean: Array, weights: Array, notes: list[Note]) -> Array:
        """Keep a mean inside (0, 1), where its logit exists (footnote 10)."""
        used = weights > 0
        given_g = (m for m in self.models.declared if m.role not in ("outcome", "propensity"))
        parametric = all(model.is_parametric for model in given_g)
        if parametric and ((mean > 1e-6) & (mean < 1 - 1e-6)).all():
            return mean
        centre = float(np.clip(np.average(plain(mean), weights=weights), 0.005, 0.995))
        low, high = min(0.02, centre / 5), 1 - min(0.02, (1 - centre) / 5)
        if moved := int((((mean < low) | (mean > high)) & used).sum()):
            notes.append(
                Note(
                    NoteKind.BOUNDED_MEAN,
                    f"For {name}, the probability predicted from {self.models.background_name} was "
                    f"bounded to [{low:.2g}, {high:.4g}] in {counted(moved)}, since log odds near "
                    "0 or 1 are unsteady. That can bias the slope. Compare with "
                    'scale="linear".',
                    serious=moved > 0.01 * used.sum(),
                    subject=name,
                )
            )
        return np.clip(mean, low, high)
