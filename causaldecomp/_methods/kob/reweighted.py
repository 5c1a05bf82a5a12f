"""Firpo, Fortin and Lemieux's decomposition, through a reweighted copy of the reference group."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..._engine.sample import A
from ..._inference.estimate import Estimate
from ..._matrix import Matrix
from ..._nuisance.crossfit import Fitter, Log
from ..._nuisance.fit import Fit
from ..._types import Array
from . import equations
from .averages import Members
from .equations import Means, Priced, Terms
from .measures import MEAN, Batch
from .models import GivenCharacteristics, Models
from .odds import Odds
from .regressions import Equation, mean_prediction
from .split import INTERCEPT, Blocks, Compared, Parts, Split
from .targets import Target, Targets


class _Copy(Members):
    """The reference group's rows under the odds, which are estimated and may be large."""

    def __init__(self, odds: Odds, values_only: bool) -> None:
        super().__init__(odds.weights, values_only, odds.carried)
        self._odds = odds

    def mean(self, values: Array) -> Estimate:
        return self._odds.with_leverage(super().mean(values))

    def prediction_error(self, fit: Fit, values: Matrix, sensitivity: Array) -> Estimate:
        error = fit.prediction_error(values, sensitivity)
        return self._odds.with_leverage(error - self._odds.moved_with(fit, sensitivity))


class Reweighted(Split):
    """Its three samples are r, o, and the copy c, which is r's rows under the odds."""

    def __init__(
        self, models: Models, given: GivenCharacteristics, groups: Sequence[Members], fitter: Fitter
    ) -> None:
        super().__init__(models, given, groups, fitter)
        assert given.group is not None
        self._odds = odds = Odds(self.sample, given.group, self.reference, fitter)
        self.predictions["group"] = odds.probabilities
        self._copy = _Copy(odds, fitter.values_only)
        self._in_r, self._in_o = (
            Equation(*given.linear[g], fitter) for g in (self.reference, self.other)
        )
        # The copy lacks only levels that r's model reports, or that o has no rows of.
        under_odds = replace(fitter, all_weights=odds.weights, log=Log(), solved=None)
        self._in_c = Equation(*given.linear[self.reference], under_odds, odds)
        self._scope: Targets | None = None

    @property
    def weights(self) -> Array:
        return self._odds.weights

    def means(self, targets: Sequence[Target]) -> list[Estimate]:
        return self._copy.means(targets)

    def terms(self, batch: Batch, means: Sequence[Means]) -> list[Terms]:
        found = []
        for (target, copied), observed in zip(self._targets(batch), means, strict=True):
            r, o = (observed.a, observed.b) if self.reference == A else (observed.b, observed.a)
            (c,) = self.means([copied])
            c_by_r = mean_prediction([(1.0, self._in_r.fit(target))], self._copy)
            o_by_c = mean_prediction([(1.0, self._in_c.fit(copied))], self.groups[self.other])
            parts = self._split(Priced(r, c_by_r, c, o_by_c, o))
            found.append({"total": observed.a - observed.b, **parts, "counterfactual": c})
        return found

    def parts(self, batch: Batch, blocks: Blocks) -> list[Parts]:
        r, c, o = self.groups[self.reference], self._copy, self.groups[self.other]
        found: list[Parts] = []
        for target, copied in self._targets(batch):
            in_r, in_c, in_o = (
                self._in_r.fit(target),
                self._in_c.fit(copied),
                self._in_o.fit(target),
            )
            found.append({})
            for name, terms in blocks.items():
                priced = *in_r.indices(terms, r, c), *in_c.indices(terms, c, o)
                parts = self._split(Priced(*priced, *in_o.indices(terms, o)))
                for term, estimate in parts.items():
                    if name != INTERCEPT or term in ("unexplained", "specification_error"):
                        found[-1][term, name] = estimate
        return found

    def differenced(self) -> list[Compared]:
        return [(self._in_c, self._copy), (self._in_o, self.groups[self.other])]

    def _split(self, priced: Priced) -> Terms:
        parts = equations.reweighted(priced, reference_is_a=self.reference == A)
        return {term: estimate.merged(self.sample.size) for term, estimate in parts.items()}

    def _targets(self, batch: Batch) -> Iterator[tuple[Target, Target]]:
        """Each target, and the copy's. That is built afresh where each group has its own."""
        measuring = batch.measuring
        for measure, target in zip(batch.measures, batch.targets, strict=True):
            if measure == MEAN or self.settings.rif != "group":
                yield target, target
                continue
            self._scope = self._scope or measuring.within(self.reference, self._odds.weights)
            yield (
                target,
                self._under_odds(measuring.target_in(self._scope, self.reference, measure)),
            )

    def _under_odds(self, target: Target) -> Target:
        error = target.error
        assert error is not None
        return replace(target, error=lambda weights: self._odds.carried(error(weights)))
