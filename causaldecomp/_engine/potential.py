"""Potential outcomes under each level of a treatment, for the methods that have one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._formula.counterfactuals import as_in
from .._formula.grammar import Terms, factors_of
from .._formula.levels import Levels
from .._formula.variables import is_labels
from .._inference.traced import as_columns, plain
from .._matrix import Matrix
from .._notes import Note, NoteKind
from .._nuisance.crossfit import Fold, Probe, PseudoOutcome
from .._nuisance.model import Model
from .._types import Array
from .cautions.absent import NeededLevels, learned_apart
from .cautions.premade import premade_columns
from .models import NuisanceModels
from .weighting import chance_of, inverse, stabilized


class OutcomeByLevel:
    """μ(d, X) for some levels d: a model within each, or one whose formula has the treatment."""

    def __init__(
        self,
        models: NuisanceModels,
        role: str,
        default: Terms,
        treatment: Levels,
        *,
        codes: Sequence[int] | None = None,
        formula_is_whole: bool = False,
    ) -> None:
        """If `formula_is_whole`, the user's formula describes one model for all levels."""
        sample, roles = models.sample, models.sample.roles
        self.codes = range(len(treatment.labels)) if codes is None else codes
        self._sample, self._default, self._treatment = sample, default, treatment
        self.labels: list[Any] = [treatment.labels[code] for code in self.codes]
        own = roles.overrides.get(role)
        models.notes += premade_columns(sample, role, treatment)
        needed, used = roles.columns_of(roles.explaining), factors_of(own or ())
        of_treatment = [f for f in used if sample.variables.columns_of([f]) >= needed]
        has_treatment = bool(of_treatment)
        rows = np.isin(treatment.codes, self.codes)
        self._at: list[Matrix] | None = None
        if role in sample.supplied or has_treatment or (own is not None and formula_is_whole):
            model = models.declare(role, default, sample.outcome, columns=self.labels, rows=rows)
            self.models = [model]
            if model.supplied is not None:
                return
            self._at = [self._features_at(models, model, code) for code in self.codes]
            if not rows.all():
                models.partly_fitted |= {factor.label for factor in of_treatment}
            if not has_treatment:
                models.notes.append(
                    Note(
                        NoteKind.OMITTED_TREATMENT,
                        f"formulas[{role!r}] leaves out {treatment.name}, so that model allows no "
                        "treatment effect and the estimates rest on the propensity model. "
                        f"Add {treatment.name} to that formula.",
                        subject=role,
                    )
                )
            return
        model = models.declare(role, default, sample.outcome)
        self.models = [
            replace(
                model,
                name=f"{model.name} ({treatment.describe(code)})",
                rows=treatment.codes == code,
            )
            for code in self.codes
        ]

    def predict(self, fold: Fold) -> Array:
        """A column for each level."""
        if self._at is not None or self.models[0].supplied is not None:
            return fold.predict(self.models[0], self._at)
        return as_columns([fold.predict(model) for model in self.models])

    def needed_levels(self, but: Terms = ()) -> NeededLevels:
        """What each level of the treatment must show of the covariates."""
        model, sample = self.models[0], self._sample
        terms = self._default if model.supplied is not None else model.features.terms
        if self._at is not None:
            terms = learned_apart(sample, model, sample.roles.explaining)
        return NeededLevels(tuple(t for t in terms if t not in but), self._treatment, self.codes)

    def columns(self, predictions: Array) -> dict[Any, Array]:
        return dict(zip(self.labels, plain(predictions).T, strict=True))

    def model_of(self, code: int) -> tuple[Model, Matrix]:
        """A level's model, and the features at which it predicts for that level."""
        at = list(self.codes).index(code)
        model = self.models[at if len(self.models) > 1 else 0]
        return model, model.features.values if self._at is None else self._at[at]

    def stand_in_for(self, code: int, models: NuisanceModels) -> tuple[Model, Matrix]:
        """The same, with "glm" in a learner's place."""
        model, values = self.model_of(code)
        if model.is_parametric:
            return model, values
        model = models.stand_in(model)
        if self._at is None:
            return model, model.features.values
        return model, self._features_at(models, model, code)

    def _features_at(self, models: NuisanceModels, model: Model, code: int) -> Matrix:
        sample, taken = models.sample, self._treatment.codes == code
        variables, treatment = sample.variables, sample.roles.treatment
        if not is_labels(doses := variables[treatment]) and np.ptp(doses[taken]):
            taken = doses == _typical(doses[taken], sample.weights[taken])
        return model.features.at(as_in(variables, [treatment], taken))

    def at_own_level(self, columns: Mapping[Any, Array]) -> list[tuple[Model, Array]]:
        """Each model with its predictions for the levels that its rows really have."""
        predictions = [columns[label] for label in self.labels]
        if len(self.models) == len(predictions):
            return list(zip(self.models, predictions, strict=True))
        own = [self._treatment.codes == code for code in self.codes]
        return [(self.models[0], np.select(own, predictions))]


def _typical(doses: Array, weights: Array) -> float:
    """Of a bin's, the one nearest their mean, and the lower of two."""
    distinct = np.unique(doses)
    distances = np.abs(distinct - np.average(doses, weights=weights)) / np.ptp(distinct)
    return float(distinct[distances.round(9).argmin()])


def pseudo_outcome(
    outcome: Array,
    treatment: Levels,
    code: int,
    propensity: Array,
    prediction: Array,
    weights: Array,
    *,
    stabilize: bool = True,
    probe: Probe | None = None,
) -> Array:
    """k (Y − μ) + μ with k = 1(D = d) / π, whose mean is that of Y(d) if either model is right."""
    taken, chance = treatment.codes == code, chance_of(propensity, code)
    weight = (stabilized if stabilize else inverse)(
        taken, chance, weights, treatment.describe(code)
    )
    residuals = outcome - prediction
    values = weight * residuals + prediction
    if probe is None:
        return values
    return probe(PseudoOutcome(code, values, taken & (weights > 0), chance, residuals, weight))
