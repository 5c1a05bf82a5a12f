"""The models of `kob`: the reference group's outcome, and membership of group a."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from ..._engine.cautions.absent import NeededLevels
from ..._engine.cautions.terms import extra_terms
from ..._engine.cells import Cells
from ..._engine.distributional import check_room_for, refuse_binary, refuse_offsets
from ..._engine.models import NuisanceModels
from ..._engine.options import Options
from ..._engine.sample import A, B, Sample
from ..._formula.grammar import Terms, union
from ..._messages import CausalDecompError
from ..._nuisance.crossfit import Fold
from ..._nuisance.learner import kind_of
from ..._nuisance.model import Model
from ..._nuisance.registry import GLM
from ..._types import Array
from .cells import MatchingCells
from .columns import Columns
from .measures import MEAN, Measures
from .refusals import check_controls, check_outcome_model, refuse_other_groups_outcome
from .settings import ROLES, FollowUp, Settings


class WithStandIn(NamedTuple):
    """A model, and a parametric one in its place for standard errors."""

    model: Model
    parametric: Model


@dataclass(frozen=True)
class GivenCharacteristics:
    """The models of one set of characteristics, as far as the estimator has them."""

    terms: Terms
    outcome: WithStandIn | None
    group: WithStandIn | None
    linear: Mapping[Any, tuple[Model, Columns]] = field(default_factory=dict)
    """Where coefficients are compared: each group's regression, and the pooled one."""
    cells: MatchingCells | None = None


class Models(NuisanceModels):
    balanced_in = "the formula"
    sensitivity = 2.0
    """Most of the counterfactual's noise cancels in `explained`, but all of its bias stays."""

    def __init__(self, sample: Sample, options: Options, settings: Settings) -> None:
        super().__init__(sample, options, Cells.of(sample.groups))
        self.settings, roles = settings, sample.roles
        check_controls(sample, settings)
        self.balanced = terms = union(roles.within, roles.explaining)
        self.measures = _measures(sample, settings)
        self.quantiles, self.measures_spread = settings.quantiles, bool(settings.measures)
        if settings.needs_distribution:
            self.flexibly = 'learner={"group": "gbm"}'
        if settings.estimator != "dr":
            self.flexibly = f'estimator="dr", {self.flexibly}'
        for role in roles.overrides:
            self.notes += extra_terms(sample, role, terms)
        refuse_other_groups_outcome(sample, settings)
        self.full = self._given(terms, {})
        self.weighting = self._weighting(terms)
        self.base = self._base() if roles.within else None
        """For Gelbach's decomposition, the regression without the characteristics."""
        self.without = {name: self._without(block) for name, block in _left_out(settings).items()}
        """For the tables that refit, the models that leave out some terms."""
        if self.full.cells is not None:
            self.notes += self.full.cells.notes(sample.weights)
        elif priced := settings.priced_groups:
            role = "group" if self.full.outcome is None else "outcome"
            self.needed_levels.append(NeededLevels(self.terms(role, terms), sample.groups, priced))

    def predict(self, fold: Fold) -> dict[str, Array]:
        """For the mean. An estimate fits the outcome model anew for each measure."""
        found = {"group": fold.predict(self.weighting)}
        if self.full.outcome is not None:
            target = self.measures.under(fold.weights).target(MEAN).values
            found["outcome"] = fold.predict(replace(self.full.outcome.model, target=target))
        return found

    def outcome_stand_in(self, terms: Terms, target: Array) -> Model:
        """Least squares in the reference group, for an estimator that has no outcome model."""
        rows = self.sample.in_group(self.settings.reference_group)
        return self.declare(
            "outcome", terms, target, kind="signal", learner=GLM, stand_in=True, rows=rows
        )

    def group_stand_in(self, terms: Terms) -> Model:
        return self._group_model(terms, stand_in=True)

    def _weighting(self, terms: Terms) -> Model:
        if self.full.group is not None:
            return self.full.group.model
        if self.full.cells is None:
            return self.group_stand_in(terms)
        # Cell means are least squares, which is what the header and vcov="robust" go by.
        self.declare("outcome", (), self.sample.outcome, kind="signal")
        chance = self.full.cells.chance_of_a(self.sample.weights)
        return replace(self.group_stand_in(()), supplied=chance)

    def _linear(self, outcome: Model) -> dict[Any, tuple[Model, Columns]]:
        sample, reference = self.sample, self.settings.reference
        columns = Columns(sample, outcome, self._normalized)
        found: dict[Any, tuple[Model, Columns]] = {}
        for g in (A, B):
            name = f"outcome ({sample.groups.describe(g)})"
            found[g] = replace(outcome, name=name, rows=sample.in_group(g)), columns
        if reference == "neumark":
            found["neumark"] = replace(outcome, name="pooled outcome", rows=None), columns
        elif reference == "pooled":
            pooled = self._pooled(outcome.features.terms, outcome, "pooled outcome")
            found["pooled"] = pooled, Columns(sample, pooled, self._normalized)
        return found

    def _pooled(self, terms: Terms, like: Model, name: str) -> Model:
        terms, outcome = (self.sample.group_term, *terms), self.sample.outcome
        return self.declare(
            "outcome", (), outcome, name=name, kind=like.kind, stand_in=True, override=terms
        )

    def _base(self) -> tuple[Model, Columns]:
        (pooled, _), (without_group, _) = self.full.linear["pooled"], self.full.linear[A]
        if pooled.basis.values.width == without_group.basis.values.width:
            raise CausalDecompError(
                f"The other terms together say which group of {self.sample.groups.name} each row "
                "is in, so the group has no coefficient of its own. Leave out the term that does."
            )
        base = self._pooled(self.sample.roles.within, pooled, "base outcome")
        return base, Columns(self.sample, base, None)

    @property
    def _normalized(self) -> list[Terms] | None:
        settings = self.settings
        return list((settings.blocks or {}).values()) if settings.normalize else None

    def _group_model(self, terms: Terms, **settings: Any) -> Model:
        groups = self.sample.groups
        return self.declare(
            "group", terms, groups, in_denominator=True, decides_trimming=True, **settings
        )

    def _given(self, terms: Terms, own: Mapping[str, Terms]) -> GivenCharacteristics:
        sample, settings = self.sample, self.settings
        if settings.estimator == "matching":
            check_outcome_model(sample, self.options, settings, None)
            return GivenCharacteristics(terms, None, None, cells=MatchingCells(sample, terms))
        roles = ROLES[settings.estimator]
        linear_chance = settings.estimator == "reweighted" and kind_of(sample.outcome) == "binary"
        outcome = partial(
            self.declare,
            "outcome",
            terms,
            sample.outcome,
            kind="signal" if settings.ranks or linear_chance else None,
            rows=sample.in_group(settings.reference_group),
            override=own.get("outcome"),
        )
        group = partial(self._group_model, terms, override=own.get("group"))
        given = GivenCharacteristics(
            terms,
            WithStandIn(outcome(), outcome(stand_in=True)) if "outcome" in roles else None,
            WithStandIn(group(), group(stand_in=True)) if "group" in roles else None,
        )
        model = given.outcome.model if given.outcome else None
        check_outcome_model(sample, self.options, settings, model)
        if model is not None and settings.compares_coefficients:
            return replace(given, linear=self._linear(model))
        return given

    def _without(self, block: Terms) -> GivenCharacteristics:
        roles = self.sample.roles
        rest = tuple(term for term in self.balanced if term not in block)
        gone = roles.columns_of(block) - roles.columns_of(rest)
        own = {
            role: tuple(t for t in terms if t not in block and not roles.columns_of([t]) & gone)
            for role, terms in roles.overrides.items()
        }
        return self._given(rest, own)


def _left_out(settings: Settings) -> dict[str, Terms]:
    """By block: its own terms for net contributions, and the later blocks' for a sequence."""
    blocks = dict(settings.blocks or {})
    if settings.follow_up is FollowUp.SEQUENTIAL:
        terms = list(blocks.values())
        return {name: union(*terms[at + 1 :]) for at, name in enumerate(list(blocks)[:-1])}
    return blocks if settings.follow_up is FollowUp.NET else {}


def _measures(sample: Sample, settings: Settings) -> Measures:
    if settings.ranks or settings.quantiles:
        refuse_binary(sample)
    if "outcome" in sample.supplied and (settings.quantiles or settings.measures):
        raise CausalDecompError(
            "Predictions of the outcome serve the mean only, not its distribution."
        )
    if settings.ranks or settings.quantiles or settings.measures:
        refuse_offsets(sample.roles.overrides.get("outcome", sample.roles.explaining))
    check_room_for(settings.quantiles, sample, arrays_each=3)
    return Measures(sample, settings)
