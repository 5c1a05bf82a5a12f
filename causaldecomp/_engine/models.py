"""The nuisance models of one method on one sample."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _limits
from .._formula.counterfactuals import Setting
from .._formula.grammar import Terms
from .._formula.levels import Levels
from .._formula.matrices import OBSERVED
from .._memory import check_memory
from .._messages import CausalDecompError, counted, listing
from .._notes import Note
from .._nuisance.crossfit import Fitter, Fold
from .._nuisance.families import LeastSquares
from .._nuisance.features import Basis, Features
from .._nuisance.learner import Kind, kind_of
from .._nuisance.model import Model
from .._nuisance.registry import GLM, AnyLearner, Parametric
from .._types import Array
from .cautions.absent import NeededLevels
from .cautions.terms import aliased_columns, omitted_terms
from .cells import Cells
from .options import Options
from .sample import Sample
from .supplied import read_supplied

SECOND_PART = "the formula's second part, after the group"
THIRD_PART = "the formula's third part"


class NuisanceModels(ABC):
    """A method declares its models once. `predict` then fits them, on any fold or resample."""

    weighting: Model
    """The model of the probabilities that `trim` looks at."""
    balanced: Terms
    """The terms that its weights should balance."""
    balanced_in = THIRD_PART
    """Where another goes, unless a model has its own formula."""
    untreated: Sequence[int] = (0,)
    """The levels of that model which the others are set against."""
    nested = False
    """Whether `predict` has a second stage."""
    quantiles: Sequence[float] = ()
    measures_spread = False
    """What the models must serve besides the mean: quantiles, and a variance or the like."""
    sensitivity = 1.0
    """About how many standard errors some term moves if the counterfactual mean is off by one."""
    flexibly = 'learner="gbm"'
    """The option that a warning advises for a curve. The call must be able to take it."""

    def __init__(self, sample: Sample, options: Options, cells: Cells) -> None:
        cells.check()
        self.sample = sample
        self.options = options
        self.cells = cells
        self.declared: list[Model] = []
        self.notes: list[Note] = []
        self.needed_levels: list[NeededLevels] = []
        self.partly_fitted: set[str] = set()
        """The factors that a model lacks some levels of, as it need not predict for those."""
        self.replaced_terms: dict[str, Terms] = {}
        """By role, those of a model for which the user gave predictions."""
        self._features: dict[Hashable, Features] = {}

    @abstractmethod
    def predict(self, fold: Fold) -> Mapping[Any, Array]:
        """Fit the models on one fold."""

    @property
    def all_parametric(self) -> bool:
        return all(model.is_parametric for model in self.declared)

    @property
    def any_parametric(self) -> bool:
        return any(model.is_parametric for model in self.declared)

    def terms(self, role: str, default: Terms) -> Terms:
        return self.sample.roles.overrides.get(role, default)

    def where_to_add(self, *roles: str, part: str | None = None) -> str:
        """Where a term goes to reach these roles' models. `part` replaces `balanced_in`."""
        fitted = {model.role for model in self.declared}.intersection(roles)
        own = sorted(fitted.intersection(self.sample.roles.overrides))
        places = [f'formulas["{role}"]' for role in own]
        if not own or len(own) < len(fitted):
            places.append(part or self.balanced_in)
        return listing(places, quote=False)

    def declare(
        self,
        role: str,
        default: Terms,
        target: Array | Levels,
        *,
        name: str | None = None,
        kind: Kind | None = None,
        learner: AnyLearner | None = None,
        stand_in: bool = False,
        override: Terms | None = None,
        columns: Sequence[Any] | None = None,
        **settings: Any,
    ) -> Model:
        """Declare a model. `columns` label the user's predictions for it, if it has several.

        A `stand_in` is always parametric, and serves standard errors or diagnostics only.
        `override` replaces the terms, even those of the user's own formula.
        """
        learner = learner or self.options.learner.get(role, GLM)
        if stand_in and not isinstance(learner, Parametric):
            learner = GLM
        classes = 0
        if isinstance(target, Levels):
            columns = columns or target.labels
            classes, target = len(target.labels), target.codes.astype(float)
            kind = "binary" if classes == 2 else "categorical"
        given = None if stand_in else self.sample.supplied.get(role)
        supplied = None if given is None else read_supplied(given, role, columns, classes)
        terms = self.terms(role, default) if override is None else override
        features = self._features_for(role, terms if supplied is None else (), learner)
        group = *self.sample.group_term.factors, *self.sample.roles.group.factors
        model = Model(
            role,
            name or role.replace("_", " "),
            learner,
            features,
            kind or kind_of(target),
            target,
            classes=classes,
            supplied=supplied,
            of_group=() if isinstance(learner, Parametric) else features.places_of(group),
            **settings,
        )
        if not stand_in:
            compared = (self.sample.group_term, *self.sample.roles.within)
            self.notes += omitted_terms(self.sample, role, [t for t in compared if t in default])
            self.declared.append(model)
            if supplied is None:
                self._check(model)
                self.notes += aliased_columns(features)
            else:
                self.replaced_terms[role] = terms
        return model

    def stand_in(self, model: Model) -> Model:
        """The model itself if it is parametric, and otherwise "glm" on the same terms."""
        if isinstance(model.learner, Parametric):
            return model
        features = self._features_for(model.role, model.features.terms, GLM)
        return replace(model, learner=GLM, features=features)

    def response(
        self, model: Model, shift: Array, fitter: Fitter, settings: Sequence[Setting] = (OBSERVED,)
    ) -> Array:
        """How a second stage's predictions would follow a small `shift` in its target.

        It has a column for each setting, and comes from least squares on the model's terms.
        """
        if not shift.any():
            return np.zeros((len(shift), len(settings)))
        model = self.stand_in(model)
        fit = fitter.whole().regression(model).fit(LeastSquares(), shift)
        return np.column_stack([model.features.at(each) @ fit.coefficients for each in settings])

    def _features_for(self, role: str, terms: Terms, learner: AnyLearner) -> Features:
        """Built once for the models that share them.

        An offset is one for a parametric outcome model, or where the role's own formula has it.
        Elsewhere it is a covariate like any other, so that the weights balance it.
        """
        variables, parametric = self.sample.variables, isinstance(learner, Parametric)
        fixed = parametric and (role == "outcome" or role in self.sample.roles.overrides)
        offsets = tuple(term for term in terms if fixed and term.is_offset)
        key = terms, parametric, offsets
        if key not in self._features:
            self._features[key] = (
                Basis(variables, terms, self.sample.weights, offsets=offsets)
                if parametric
                else Features(variables, terms)
            )
        return self._features[key]

    def _check(self, model: Model) -> None:
        learner, options = model.learner, self.options
        if isinstance(learner, Parametric):
            model.family.check(model.target, model.name)
        else:
            learner.check(model.kind, options.weights is not None or options.refits, model.name)
        columns = len(model.features.names)
        if model.classes > 2 and model.classes * columns > _limits.MULTINOMIAL_COEFFICIENTS:
            raise CausalDecompError(
                f"The {model.name} model would have {model.classes} classes by {columns:,} "
                f"columns; the limit is {_limits.MULTINOMIAL_COEFFICIENTS:,} coefficients. Merge "
                "levels or drop terms."
            )
        rows, work = self.sample.size, f"The {model.name} model, for {counted(self.sample.size)},"
        if model.classes > 2:
            if model.is_parametric and model.features.values.offset is not None:
                raise CausalDecompError(
                    f"The {model.name} model is multinomial, so it has no offset."
                )
            numbers = 12 * rows * model.classes + 4 * (model.classes * columns) ** 2
            check_memory(numbers, work, "Merge levels of its target, or use fewer rows.")
        if not isinstance(learner, Parametric) and learner.needs_dummies:
            advice = f"{learner.name} takes every dummy written out; the built-in learners do not."
            check_memory(2 * rows * columns, work, advice)
