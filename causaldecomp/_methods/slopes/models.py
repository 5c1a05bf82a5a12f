"""The models of `slopes`: given the covariates, and given the background alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._engine.cautions.terms import extra_terms
from ..._engine.cells import Cells
from ..._engine.models import NuisanceModels
from ..._engine.options import Options
from ..._engine.potential import OutcomeByLevel, pseudo_outcome
from ..._engine.sample import Sample
from ..._formula.grammar import Factor, Term, Terms, union
from ..._formula.levels import Levels, as_numbers, yes_or_no
from ..._inference.traced import plain
from ..._messages import CausalDecompError, counted
from ..._nuisance.crossfit import Fitter, Fold, Probe
from ..._nuisance.learner import kind_of
from ..._nuisance.registry import LogitLink, Parametric
from ..._types import Array

ROLES = ("outcome", "propensity", "marginal_outcome", "marginal_propensity", "counterfactual")
_TOO_FEW = "Use a treatment that more rows have."


@dataclass(frozen=True)
class Settings:
    thesis: str
    scale: str
    previous: str | None

    @property
    def transition(self) -> bool:
        return self.thesis == "transition"

    @property
    def logit(self) -> bool:
        return self.scale == "logit"


def background_of(sample: Sample) -> tuple[Array, str]:
    return as_numbers(sample.variables, sample.group_term.factors[0], "background")


class Models(NuisanceModels):
    def __init__(self, sample: Sample, options: Options, settings: Settings) -> None:
        roles, group = sample.roles, sample.group_term
        self.treatment = treatment = yes_or_no(sample.variables, roles.treatment, "treatment")
        self.background, self.background_name = background_of(sample)
        if settings.logit and kind_of(sample.outcome) != "binary":
            raise CausalDecompError(
                f"The logit scale needs an outcome of 0 and 1, which {sample.outcome_name} is not. "
                'Use scale="linear".'
            )
        super().__init__(sample, options, replace(Cells.of(treatment), advice=_TOO_FEW))
        self.codes = [1] if settings.transition else [0, 1]
        """The levels of the treatment that have slopes."""
        self.previous = None if settings.previous is None else self._previous(settings.previous)
        self._eligible = eligible = None if self.previous is None else self.previous.codes == 1
        curve = self._curve()
        covariates, self.balanced = union(curve, roles.adjusting), union([group], roles.adjusting)
        for role in ("marginal_outcome", "marginal_propensity", "counterfactual"):
            self.notes += extra_terms(sample, role, [group])
        self.outcome = OutcomeByLevel(self, "outcome", covariates, treatment, codes=self.codes)
        self.weighting = self.declare(
            "propensity",
            covariates,
            treatment,
            rows=eligible,
            in_denominator=True,
            decides_trimming=True,
        )
        self.factual = OutcomeByLevel(self, "marginal_outcome", curve, treatment, codes=self.codes)
        rate = partial(self.declare, "marginal_propensity", curve, in_denominator=True)
        self.rates = {"rate": rate(treatment)}
        if self.previous is not None:
            name = settings.previous
            self.rates["previous"] = rate(self.previous, name=f"marginal propensity of {name}")
            self.rates["onward"] = rate(
                treatment, name=f"marginal propensity after {name}", rows=eligible
            )
        self.nested = settings.logit or self.previous is not None
        if self.nested:
            learner = options.learner["counterfactual"]
            if settings.logit and isinstance(learner, Parametric) and learner != Parametric("ols"):
                learner = LogitLink()  # least squares leaves a bias that no sample size removes
            self._counterfactual = self.declare(
                "counterfactual",
                self.terms("marginal_outcome", curve),
                sample.outcome,
                kind="signal",
                learner=learner,
                rows=eligible,
            )
        self.needed_levels.append(self.outcome.needed_levels(but=curve))

    def predict(self, fold: Fold) -> dict[Any, Array]:
        """Under a level's code stands τ(d, G), the mean of its pseudo-outcome, if it is needed."""
        found: dict[Any, Array] = {
            "propensity": fold.predict(self.weighting),
            "outcome": self.outcome.predict(fold),
            "factual": self.factual.predict(fold),
            **{name: fold.predict(model) for name, model in self.rates.items()},
        }
        for code in self.codes if self.nested else ():
            name = f"counterfactual mean ({self.treatment.describe(code)})"
            target = self.pseudo_outcome(found, code, fold.weights)
            found[code] = fold.predict(replace(self._counterfactual, name=name, target=target))
        return found

    def pseudo_outcome(
        self, found: Mapping[Any, Array], code: int, weights: Array, probe: Probe | None = None
    ) -> Array:
        """ρ(Y, d, X)."""
        prediction, weights = found["outcome"][:, self.codes.index(code)], self.eligible(weights)
        return pseudo_outcome(
            self.sample.outcome,
            self.treatment,
            code,
            found["propensity"],
            prediction,
            weights,
            probe=probe,
        )

    def counterfactual_mean(
        self, found: Mapping[Any, Array], code: int, pseudo: Array, fitter: Fitter
    ) -> Array:
        """τ(d, G), which follows a pseudo-outcome that the fitter's probe has moved."""
        if fitter.probe is None:
            return found[code]
        shift = plain(pseudo) - self.pseudo_outcome(found, code, fitter.weights)
        return found[code] + self.response(self._counterfactual, shift, fitter)[:, 0]

    def eligible(self, weights: Array) -> Array:
        """Zero for the rows that did not make the previous transition."""
        return weights if self._eligible is None else weights * self._eligible

    def steps(self, in_a_deviation: int) -> Array:
        """Each row's step of the background, counted from its least value."""
        background = self.background
        standard = (background - background.min()) / background.std()
        return np.asarray(standard * in_a_deviation, dtype=np.intp)

    def _curve(self) -> Terms:
        """G, and G² unless G has two values."""
        group = self.sample.group_term
        if len(np.unique(self.background)) <= 2:
            return (group,)
        square = Factor.expression(f"({group.label} - mean)^2")
        self.sample.variables.define(square, (self.background - self.background.mean()) ** 2)
        return group, Term.of(square)

    def _previous(self, name: str) -> Levels:
        if self.sample.variables.columns[name].nunique() == 1:
            raise CausalDecompError(
                f"{name} is the same in every complete row. If {self.treatment.name} is missing "
                "for those who did not make that transition, code them as untreated."
            )
        previous = yes_or_no(self.sample.variables, Factor.column(name), "previous transition")
        if skipped := int(((self.treatment.codes == 1) & (previous.codes == 0)).sum()):
            raise CausalDecompError(
                f"{counted(skipped)} made the transition {self.treatment.describe(1)} without the "
                f"previous one, {previous.describe(1)}. Recode them, or leave them out "
                "with subset=."
            )
        onward = (f"{previous.describe(1)} and {self.treatment.describe(d)}" for d in (0, 1))
        codes = previous.codes + self.treatment.codes
        self.cells = Cells(codes, (previous.describe(0), *onward), advice=_TOO_FEW)
        self.cells.check()
        return previous
