"""The models of `decompose`: outcome and propensity and, with Q, three more."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ... import _limits
from ..._engine.cautions.absent import NeededLevels
from ..._engine.cautions.terms import extra_terms
from ..._engine.cells import Cells
from ..._engine.models import NuisanceModels
from ..._engine.options import Options
from ..._engine.potential import OutcomeByLevel, pseudo_outcome
from ..._engine.sample import A, B, Sample
from ..._engine.support import support_notes
from ..._formula.grammar import crossed, union
from ..._formula.levels import Levels, levels_of, yes_or_no
from ..._inference.traced import plain
from ..._messages import CausalDecompError, counted
from ..._nuisance.crossfit import Fitter, Fold, Probe
from ..._nuisance.learner import Kind
from ..._nuisance.model import Model
from ..._types import Array

ROLES = ("outcome", "propensity", "group", "marginal_outcome", "marginal_propensity")
MARGINAL_ROLES = ROLES[-2:]


@dataclass(frozen=True)
class Settings:
    untreated: Any
    quantiles: tuple[float, ...]
    rule: Mapping[Sample, Array] | None = None
    """A probability of treatment for each row, for `intervene`."""


def read_treatment(sample: Sample, untreated: Any) -> Levels:
    """The first level is no treatment."""
    factor = sample.roles.treatment
    if untreated is None:
        return yes_or_no(sample.variables, factor, "treatment")
    levels = levels_of(factor.label, sample.variables[factor])
    if not 2 <= len(levels.labels) <= _limits.VERSIONS:
        raise CausalDecompError(
            f"The treatment {factor.label} has {counted(len(levels.labels), 'level')}; it needs "
            f"from 2 to {_limits.VERSIONS}. Cut a continuous one, as in cut(x, c(0, 12, 16, 20))."
        )
    return levels.beginning_with(levels.find(untreated, "untreated"))


class Models(NuisanceModels):
    def __init__(self, sample: Sample, options: Options, settings: Settings) -> None:
        roles = sample.roles
        self.treatment = treatment = read_treatment(sample, settings.untreated)
        self.treated_levels = range(1, len(treatment.labels))
        super().__init__(sample, options, Cells.crossing(sample.groups, treatment))
        self.balanced = covariates = union([sample.group_term], roles.within, roles.adjusting)
        self.outcome = OutcomeByLevel(self, "outcome", covariates, treatment, formula_is_whole=True)
        self.weighting = self.declare(
            "propensity", covariates, treatment, in_denominator=True, decides_trimming=True
        )
        self.needed_levels.append(self.outcome.needed_levels())
        self.nested, self.quantiles = bool(roles.within), settings.quantiles
        if roles.within:
            self._declare_models_given_q()

    def predict(self, fold: Fold) -> dict[Any, Array]:
        """The marginal models stand under (role, level), with a column for a and one for b."""
        found: dict[Any, Array] = {
            "propensity": fold.predict(self.weighting),
            "outcome": self.outcome.predict(fold),
        }
        if self.nested:
            pseudo = self.pseudo_outcomes(found, fold.weights)
            for level, (cate, rate) in self.marginals.items():
                for model in (replace(cate, target=pseudo[level] - pseudo[0]), rate):
                    at = self.in_each_group[model.features]
                    found[model.role, level] = fold.predict(model, at)
            found["group"] = fold.predict(self.membership)
        return found

    def pseudo_outcomes(
        self, found: Mapping[Any, Array], weights: Array, probe: Probe | None = None
    ) -> list[Array]:
        """δ_d, for each level."""
        outcome, propensity, predicted = self.sample.outcome, found["propensity"], found["outcome"]
        return [
            pseudo_outcome(
                outcome, self.treatment, d, propensity, predicted[:, d], weights, probe=probe
            )
            for d in range(len(self.treatment.labels))
        ]

    def probed(
        self, found: Mapping[Any, Array], fitter: Fitter
    ) -> tuple[dict[Any, Array], list[Array]]:
        """The predictions and the δ_d, as the fitter's probe leaves them."""
        found, pseudo = dict(found), self.pseudo_outcomes(found, fitter.weights, fitter.probe)
        if self.nested and fitter.probe is not None:
            before = self.pseudo_outcomes(found, fitter.weights)
            shifts = [plain(new) - old for new, old in zip(pseudo, before, strict=True)]
            groups = [self.sample.as_group(g) for g in (A, B)]
            for d, (cate, _) in self.marginals.items():
                moved = self.response(cate, shifts[d] - shifts[0], fitter, groups)
                found[cate.role, d] = found[cate.role, d] + moved
        return found, pseudo

    def _declare_models_given_q(self) -> None:
        sample, within = self.sample, self.sample.roles.within
        if len(self.treated_levels) > 1 and sample.supplied.keys() & set(MARGINAL_ROLES):
            raise CausalDecompError(
                "With several levels of treatment, the marginal models take no `predictions`."
            )
        self.notes += extra_terms(sample, "group", within)
        self.membership = self.declare("group", within, sample.groups, in_denominator=True)
        self.marginals = {
            level: (
                self._declare_marginal("marginal_outcome", "signal", level),
                self._declare_marginal("marginal_propensity", "binary", level),
            )
            for level in self.treated_levels
        }
        self.in_each_group = {
            features: [features.at(sample.as_group(g)) for g in (A, B)]
            for features in {model.features for model in self.marginals[1]}
        }
        self.needed_levels.append(NeededLevels(within, sample.groups))
        self.notes += support_notes(sample)

    def _declare_marginal(self, role: str, kind: Kind, level: int) -> Model:
        """A model given only Q and G. That of the effect gets its target in `predict`."""
        sample, roles, name = self.sample, self.sample.roles, role.replace("_", " ")
        self.notes += extra_terms(sample, role, [roles.group, *roles.within])
        return self.declare(
            role,
            crossed([sample.group_term], roles.within),
            (self.treatment.codes == level).astype(float),
            name=f"{name} ({self.treatment.describe(level)})"
            if len(self.treated_levels) > 1
            else name,
            kind=kind,
            columns=[sample.groups.labels[g] for g in (A, B)],
        )
