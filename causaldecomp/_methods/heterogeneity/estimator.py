"""Feeds the predictions of `heterogeneity` to its equations, and names what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..._engine.estimator import Estimator, SampleFit
from ..._engine.keys import BY_GROUP, MAIN, Key
from ..._engine.options import Options
from ..._engine.overlap import Overlap
from ..._engine.potential import pseudo_outcome
from ..._engine.sample import Sample
from ..._engine.weighting import by_level, inverse
from ..._formula.levels import Levels
from ..._formula.variables import is_labels
from ..._inference.estimate import Estimate, Population
from ..._inference.traced import plain
from ..._messages import listing
from ..._notes import Note
from ..._nuisance.crossfit import Fitter
from ..._sealed import Sealed
from ..._types import Array
from . import equations
from .adjustment import missed_by_propensity
from .bins import CONTROL, NEITHER, TREATED
from .coarseness import Bins
from .equations import Versions
from .models import Models
from .versions import read_versions

BY_ARM = "by_arm"
BY_VERSION = "by_version"
VERSION_GAPS = "version_gaps"
"""The table of each version's μ_t(a) − μ_t(b)."""
ARM_NAMES = {TREATED: "treated", CONTROL: "control"}

Scope = tuple[int, ...]
"""Some groups; none stands for everyone."""


@dataclass(frozen=True)
class Settings:
    partition: Sealed
    """The user's arms and bins, and the constants that the arms name."""
    adjusted: bool
    centred_on_pair: bool


@dataclass(frozen=True)
class _Arm:
    """The primitives of Table 3 for one arm."""

    versions: Mapping[Scope, Versions]
    means: Mapping[int, Estimate]
    adjusted_shares: Mapping[int, list[Estimate]]

    def terms(self, group: int, centre: Scope) -> dict[str, Estimate]:
        own, shares = self.versions[group,], self.adjusted_shares.get(group)
        return equations.arm_terms(self.means[group], own, self.versions[centre], shares)


class Heterogeneity(Estimator):
    models: Models
    treatment: Levels
    tested: ClassVar = {MAIN: "", VERSION_GAPS: "single versions in tests()"}
    covariances = frozenset({"individual_targeting", "composition"})
    may_vanish = covariances | {"average_targeting", "group_targeting"}
    traces_robust_errors = True

    def __init__(self, sample: Sample, options: Options, settings: Settings) -> None:
        versions, arm = read_versions(sample, options, *settings.partition.open())
        self._needed = [int(code) for code in np.flatnonzero(arm != NEITHER)]
        control = np.flatnonzero(arm == CONTROL).tolist()
        super().__init__(Models(sample, options, versions, self._needed, control))
        self.treatment, self.potential, self._settings = versions, self.models.outcome, settings
        self._arms = {side: np.flatnonzero(arm == side) for side in ARM_NAMES if side in arm}
        named = [
            listing((versions.labels[code] for code in codes), quote=False, last="or", most=6)
            for codes in self._arms.values()
        ]
        adjusted = "adjusted " if settings.adjusted else ""
        gap = "differences between arms" if CONTROL in self._arms else "means"
        centre = ", centred on each pair" if settings.centred_on_pair else ""
        self.header["Treatment"] = f"{versions.name} = {', against '.join(named)}"
        self.header["Estimand"] = f"the gap in {adjusted}{gap}{centre}"

    def estimate(self, fitter: Fitter) -> SampleFit:
        versions, weights = self.treatment, fitter.weights
        found = fitter.crossfit(self.models.predict)
        propensity = by_level(found["propensity"])
        outcomes = {code: found["outcome"][:, at] for at, code in enumerate(self._needed)}
        arms = {
            side: self._arm(codes, propensity, outcomes, fitter)
            for side, codes in self._arms.items()
        }
        estimates: dict[Key, Estimate] = {}
        for a, b in self.sample.pairs:
            estimates |= self._compare(arms, a, b)
        propensity = plain(propensity)
        predictions = {
            "propensity": dict(zip(versions.labels, propensity.T, strict=True)),
            "outcome": self.models.outcome.columns(found["outcome"]),
        }
        groups, needed = self.sample.groups, tuple(self._needed)
        overlap = Overlap("propensity", versions, propensity, weights, groups, needed=needed)
        fit = SampleFit(estimates, predictions, overlap)
        means = {code: plain(column) for code, column in outcomes.items()}
        if self._settings.adjusted:
            sides = self._arms.values()
            fit.checks.append(partial(missed_by_propensity, self.models, overlap, sides, means))
        doses = self.sample.variables[self.sample.roles.treatment]
        if fitter.describes and not is_labels(doses):
            bins = Bins(self.sample, versions, doses.astype(float), weights, propensity, means)
            fit.notes += self._coarse_bins(bins, arms, estimates)
        return fit

    def _arm(
        self, codes: Array, propensity: Array, outcomes: Mapping[int, Array], fitter: Fitter
    ) -> _Arm:
        weights = fitter.weights
        sample, versions, compared = self.sample, self.treatment, self.sample.compared
        inside = np.isin(versions.codes, codes)
        centres: tuple[Scope, ...] = sample.pairs if self._settings.centred_on_pair else ((),)
        masks = {
            scope: np.isin(sample.groups.codes, scope) if scope else np.ones_like(inside)
            for scope in (*((g,) for g in compared), *centres)
        }
        everyone = {scope: Population(weights, mask) for scope, mask in masks.items()}
        in_arm = {scope: Population(weights, mask & inside) for scope, mask in masks.items()}
        chance = propensity[:, codes].sum(axis=1)
        weight = inverse(inside, chance, weights, f"{versions.name} in an arm")
        shares: dict[Scope, list[Estimate]] = {scope: [] for scope in masks}
        means: dict[Scope, list[Estimate]] = {scope: [] for scope in masks}
        for code in codes:
            signal = pseudo_outcome(
                sample.outcome,
                versions,
                code,
                propensity,
                outcomes[code],
                weights,
                stabilize=False,
                probe=fitter.probe,
            )
            for scope in masks:
                shares[scope].append(in_arm[scope].mean(versions.codes == code))
                means[scope].append(everyone[scope].mean(signal))
        primitives = {scope: Versions(shares[scope], means[scope]) for scope in masks}
        if not self._settings.adjusted:
            return _Arm(primitives, {g: in_arm[g,].mean(sample.outcome) for g in compared}, {})
        adjusted_shares: dict[int, list[Estimate]] = {g: [] for g in compared}
        mixture: Array = np.zeros(sample.size)
        possible = chance > 1e-250  # below it, a derivative would overflow
        divisor = np.where(possible, chance, 1.0)
        for code in codes:
            share = np.where(possible, propensity[:, code] / divisor, 1 / len(codes))
            mixture = mixture + share * outcomes[code]
            taken = versions.codes == code
            for g, own in adjusted_shares.items():
                own.append(equations.adjusted_share(everyone[g,], weight, taken, share))
        adjusted_means = {
            g: equations.adjusted_mean(everyone[g,], weight, sample.outcome, mixture)
            for g in compared
        }
        return _Arm(primitives, adjusted_means, adjusted_shares)

    def _coarse_bins(
        self, bins: Bins, arms: Mapping[int, _Arm], estimates: Mapping[Key, Estimate]
    ) -> list[Note]:
        notes = []
        for pair in self.sample.pairs:
            centre = pair if self._settings.centred_on_pair else ()
            shares = {
                int(code): -share.value if side == CONTROL else share.value
                for side, codes in self._arms.items()
                for code, share in zip(codes, arms[side].versions[centre].shares, strict=True)
            }
            place = (MAIN, self.sample.comparison(*pair))
            terms = {k.term: e for k, e in estimates.items() if (k.table, k.comparison) == place}
            notes += bins.notes(pair, shares, terms)
        return notes

    def _compare(self, arms: Mapping[int, _Arm], a: int, b: int) -> dict[Key, Estimate]:
        key = partial(Key, comparison=self.sample.comparison(a, b))
        centre = (a, b) if self._settings.centred_on_pair else ()
        named: dict[Key, Estimate] = {}
        deltas = {}
        for g in (a, b):
            label = self.sample.groups.labels[g]
            by_arm = {side: arm.terms(g, centre) for side, arm in arms.items()}
            deltas[g] = equations.group_terms(by_arm[TREATED], by_arm.get(CONTROL))
            named |= {key(BY_GROUP, term=t, group=label): e for t, e in deltas[g].items()}
            for (side, term, level), estimate in self._by_version(arms, g, centre).items():
                name = ARM_NAMES[side] if CONTROL in arms else "all"
                named[key(BY_VERSION, term=term, group=label, arm=name, level=level)] = estimate
            for side, terms in by_arm.items():
                name = ARM_NAMES[side] if CONTROL in arms else "all"
                named |= {key(BY_ARM, term=t, group=label, arm=name): e for t, e in terms.items()}
        gaps = equations.gap_terms(deltas[a], deltas[b])
        named |= {key(MAIN, term=term): estimate for term, estimate in gaps.items()}
        for side, arm in arms.items():
            means = zip(arm.versions[a,].means, arm.versions[b,].means, strict=True)
            for at, (in_a, in_b) in enumerate(means):
                named[key(VERSION_GAPS, term=str(at), arm=ARM_NAMES[side])] = in_a - in_b
        return named

    def _by_version(
        self, arms: Mapping[int, _Arm], group: int, centre: Scope
    ) -> dict[tuple[int, str, Any], Estimate]:
        """By arm, term and version. Without arms, effects are against the first version."""
        found: dict[tuple[int, str, Any], Estimate] = {}
        for side, arm in arms.items():
            own = arm.versions[group,]
            labels = [self.treatment.labels[code] for code in self._arms[side]]
            terms = {"share": own.shares, "mean": own.means}
            if CONTROL not in arms:
                terms["effect"] = [mean - own.means[0] for mean in own.means]
            elif side == TREATED:
                control = arms[CONTROL].versions
                terms["effect"] = equations.version_effects(
                    own, control[group,], control[centre].shares
                )
            for term, estimates in terms.items():
                found |= {(side, term, t): e for t, e in zip(labels, estimates, strict=True)}
        return found
