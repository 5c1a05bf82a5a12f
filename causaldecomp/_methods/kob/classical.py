"""The classical decomposition, whole or by blocks of terms, with Yun's shares where nonlinear."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from ..._engine.sample import A, B
from ..._inference.estimate import Estimate, total
from ..._messages import CausalDecompError, counted
from ..._notes import Note, NoteKind
from . import equations
from .equations import Means, Terms
from .measures import Batch
from .regressions import Equation, Fitted, mean_prediction
from .settings import FollowUp
from .split import INTERCEPT, Blocks, Compared, Parts, Split
from .targets import Target

_UNCLEAR_SUM = 4
"""In standard errors from zero."""
_STEADY_SCALE, _UNSTEADY_SCALE = 0.12, 0.25
"""A standard error, over its estimate. In between, it counts if it is most of a part's error."""


class Classical(Split):
    """Built from pieces: a group's characteristics at a model's coefficients."""

    def terms(self, batch: Batch, means: Sequence[Means]) -> list[Terms]:
        found = []
        for target, observed in zip(batch.targets, means, strict=True):
            fits = self._fits(target, self._blend)
            priced = self._predicted(self._blend, fits, observed)
            explained = (priced.a - priced.b).merged(self.sample.size)
            found.append(equations.terms(observed, explained, reference_is_a=self.reference == A))
        return found

    def parts(self, batch: Batch, blocks: Blocks) -> list[Parts]:
        return [self._parts(target, blocks) for target in batch.targets]

    def differenced(self) -> list[Compared]:
        return [(self._equations[g], self.groups[g]) for g in (A, B)]

    def _parts(self, target: Target, blocks: Blocks) -> Parts:
        fits = self._fits(target, [A, B] if self._threefold else [A, B, *self._blend])
        if not fits[A].is_linear and list(blocks) == [None]:
            return {(term, None): whole for term, whole in self._wholes(target, fits).items()}
        found: Parts = {}
        for name, terms in blocks.items():
            means = {
                m: Means(*fit.indices(terms, self.groups[A], self.groups[B]))
                for m, fit in fits.items()
            }
            if self._threefold:
                parts = equations.threefold(means[A], means[B])
            else:
                blend = [(weight, means[m]) for m, weight in self._blend.items()]
                parts = equations.twofold(means[A], means[B], blend)
            for term, estimate in parts.items():
                if name != INTERCEPT or term in ("unexplained", "coefficients"):
                    found[term, name] = self._merged(estimate)
        if fits[A].is_linear:
            return found
        if not self.fitter.values_only:
            self._check_separation(fits)
        return self._shared(found, self._wholes(target, fits))

    def _wholes(self, target: Target, fits: Mapping[Any, Fitted]) -> Terms:
        """The terms on the outcome's scale, which a nonlinear model's indices are not on."""
        observed = Means(*(self.groups[g].mean(target.values) for g in (A, B)))
        if self._threefold:
            return equations.threefold(*(self._predicted({g: 1}, fits, observed) for g in (A, B)))
        priced = self._predicted(self._blend, fits, observed)
        return equations.twofold(observed, observed, [(1.0, priced)])

    def _shared(self, indices: Parts, wholes: Terms) -> Parts:
        found = dict(indices)
        for term, whole in wholes.items():
            own = {key: part for key, part in indices.items() if key[0] == term}
            if len(own) == 1:
                found |= dict.fromkeys(own, self._merged(whole))
                continue
            parts = list(own.values())
            summed = total(parts)
            if summed.value == 0:
                raise CausalDecompError(
                    f"The terms' parts of {term} cancel exactly in the linear index, so they have "
                    'no shares. Use sequential(), or fit with learner="ols".'
                )
            scale = self._merged(equations.yun_scale(whole, summed))
            self._check_scale(term, parts, summed, scale)
            found |= {key: self._merged(part * scale) for key, part in own.items()}
        return found

    def _check_separation(self, fits: Mapping[Any, Fitted]) -> None:
        if rows := sum(fits[g].separated_rows() for g in (A, B)):
            text = (
                f"The groups' outcome models predict {counted(rows)} perfectly, as where everyone "
                "at some level has the same outcome. A coefficient is then infinite, and the "
                'shares that it enters are arbitrary. Merge such levels, or use learner="ols".'
            )
            self.notes.append(Note(NoteKind.UNSTABLE_SHARES, text, subject="separation"))

    def _check_scale(
        self, term: str, parts: Sequence[Estimate], summed: Estimate, scale: Estimate
    ) -> None:
        """A sum near zero does no harm if the whole goes to zero with it."""

        def relative_error(estimate: Estimate) -> float:
            return self.sample.rough_error(estimate) / max(abs(estimate.value), 1e-300)

        if relative_error(summed) <= 1 / _UNCLEAR_SUM:
            return
        surest = min(map(relative_error, parts))
        if relative_error(scale) > min(max(surest, _STEADY_SCALE), _UNSTEADY_SCALE):
            text = (
                f"The split of {term} is unstable: its variables' contributions nearly cancel, and "
                "each is divided by their sum, so the parts may be far too large. Use "
                'learner="ols", whose split needs no such division.'
            )
            self.notes.append(Note(NoteKind.UNSTABLE_SHARES, text, subject=term))

    def _predicted(
        self, weights: Mapping[Any, float], fits: Mapping[Any, Fitted], observed: Means
    ) -> Means:
        """In each group, under a blend of coefficients.

        Under its own a group has its observed mean, which a probit's predictions miss slightly.
        """
        blend = [(weight, fits[name]) for name, weight in weights.items()]
        a = observed.a if list(weights) == [A] else mean_prediction(blend, self.groups[A])
        b = observed.b if list(weights) == [B] else mean_prediction(blend, self.groups[B])
        return Means(a, b)

    def _fits(self, target: Target, names: Any) -> dict[Any, Fitted]:
        return {name: self._equations[name].fit(target) for name in dict.fromkeys(names)}

    def _merged(self, estimate: Estimate) -> Estimate:
        return estimate.merged(self.sample.size) if estimate.parts else estimate

    @property
    def _threefold(self) -> bool:
        return self.settings.follow_up is FollowUp.THREEFOLD

    @cached_property
    def _equations(self) -> dict[Any, Equation]:
        return {name: Equation(*each, self.fitter) for name, each in self.given.linear.items()}

    @cached_property
    def _blend(self) -> dict[Any, float]:
        """The models whose coefficients are the reference, with their weights."""
        reference = self.settings.reference
        if self.settings.pools:
            return {reference: 1.0}
        share = {"a": 1.0, "b": 0.0}.get(reference, reference)
        return {g: part for g, part in ((A, share), (B, 1 - share)) if part}
