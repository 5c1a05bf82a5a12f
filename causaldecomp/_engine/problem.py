"""What a method implements, and the help that it gets."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .. import _limits
from .._formula.grammar import Term, Terms, factors_of
from .._formula.levels import Levels, levels_of
from .._formula.variables import Setting, is_labels
from .._inference.estimate import Estimate, Population
from .._messages import CausalDecompError, Note, counted, listing
from .._nuisance.crossfit import Fitter, Fold
from .._nuisance.features import Features
from .._nuisance.learner import Kind
from .._nuisance.model import Model
from .._nuisance.registry import GLM, AnyLearner, Parametric
from .._types import Array
from .options import Options
from .overlap import Overlap
from .sample import Sample, group_factor
from .supplied import read_supplied


class Key(NamedTuple):
    """Names one estimate: the table that it belongs to, and its row there."""

    table: str
    comparison: str
    term: str
    measure: str = "mean"
    quantile: float | None = None
    group: Any = None
    arm: str | None = None
    variable: str | None = None


MAIN = "main"


@dataclass
class Findings:
    """What one run on one sample gives."""

    estimates: dict[Key, Estimate]
    predictions: dict[str, dict[Any, Array]] = field(default_factory=dict)
    """By role, then by column."""
    overlap: Overlap | None = None
    notes: list[Note] = field(default_factory=list)
    extras: dict[str, Any] = field(default_factory=dict)
    """Whatever else the method's result needs."""


class Problem(ABC):
    """One method on one sample. Building it checks the input; `estimate` may run many times."""

    cells: Levels
    """Folds are stratified on these, and each must have `least_rows`."""
    weighting: Model
    """The model of the probabilities that `trim` looks at."""
    balanced: Terms
    """The terms that its weights should balance."""
    least_rows = 5
    too_few_advice = "Merge levels, or compare other groups."
    lacks_levels = False
    """A note already names a level that some cell lacks."""
    nested = False
    """Whether `predict` has a second stage."""

    def __init__(self, sample: Sample, options: Options) -> None:
        self.sample = sample
        self.options = options
        self.roles = sample.roles
        self.group = Term.of(group_factor(sample.roles))
        self.models: list[Model] = []
        self.notes: list[Note] = []
        self.facts: dict[str, str] = {}
        """Lines for the table's header."""
        self._features: dict[tuple[Terms, bool], Features] = {}

    @abstractmethod
    def predict(self, fold: Fold) -> Mapping[Any, Array]:
        """Fit the nuisance models on one fold."""

    @abstractmethod
    def estimate(self, fitter: Fitter) -> Findings: ...

    def terms(self, role: str, default: Terms) -> Terms:
        return self.roles.overrides.get(role, default)

    def features(self, terms: Terms, learner: AnyLearner = GLM) -> Features:
        parametric = isinstance(learner, Parametric)
        if (terms, parametric) not in self._features:
            weights = self.sample.weights if parametric else None
            features = Features(self.sample.variables, terms, weights)
            self._features[terms, parametric] = features
        return self._features[terms, parametric]

    def model(
        self,
        role: str,
        default: Terms,
        target: Array | Levels,
        *,
        name: str | None = None,
        kind: Kind | None = None,
        stand_in: bool = False,
        override: Terms | None = None,
        columns: Sequence[Any] | None = None,
        **settings: Any,
    ) -> Model:
        """Declare a model. `columns` label the user's predictions for it, if it has several.

        A `stand_in` is always parametric, and serves standard errors or diagnostics only.
        `override` replaces the terms, even those of the user's own formula.
        """
        learner = self.options.learner.get(role, GLM)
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
        features = self.features(terms if supplied is None else (), learner)
        model = Model(
            role,
            name or role.replace("_", " "),
            learner,
            features,
            kind or kind_of(target),
            target,
            classes=classes,
            supplied=supplied,
            **settings,
        )
        if not stand_in:
            self.require(role, [t for t in (self.group, *self.roles.within) if t in default])
            self._check_model(model)
            self.models.append(model)
        return model

    def restrict(self, role: str, allowed: Iterable[Term]) -> None:
        """Warn of a formula for `role` that uses more than the model is conditional on."""
        known = self.sample.variables.columns_of(factors_of(allowed))
        if extra := self.roles.columns_of(self.roles.overrides.get(role, ())) - known:
            text = (
                f"formulas[{role!r}] uses {listing(sorted(extra))}, but that model is meant to "
                f"depend only on {listing(sorted(known)) or 'an intercept'}. Unless they are "
                "made from those, the terms estimate something else."
            )
            self.notes.append(Note(text))

    def require(self, role: str, needed: Iterable[Term]) -> None:
        """Warn of a formula for `role` that leaves out what the estimand is about."""
        if role not in self.roles.overrides:
            return
        columns = self.sample.variables.columns_of
        used = columns(factors_of(self.roles.overrides[role]))
        terms = [self.roles.group if term == self.group else term for term in needed]
        if absent := [term.label for term in terms if not columns(term.factors) <= used]:
            text = (
                f"formulas[{role!r}] leaves out {listing(absent, quote=False)}. If that model "
                "should depend on it, the estimates or their intervals are wrong."
            )
            self.notes.append(Note(text))

    def as_group(self, code: int) -> Setting:
        """The setting that puts everyone in one group."""
        factors = factors_of([self.group, self.roles.group])
        return self.sample.variables.as_in(factors, self.sample.groups.codes == code)

    def members(self, weights: Array, code: int) -> Population:
        return Population(weights, self.sample.groups.codes == code)

    def check_cells(self, present: Array | None, least: int, when: str = "") -> None:
        codes = self.cells.codes if present is None else self.cells.codes[present]
        counts = np.bincount(codes, minlength=len(self.cells.labels))
        small = [
            f"{label} ({counted(count)})"
            for label, count in zip(self.cells.labels, counts, strict=True)
            if count < least and label is not None
        ]
        if small:
            raise CausalDecompError(
                f"There are too few rows{when} with {listing(small, quote=False, most=5)}; at "
                f"least {least} are needed. {self.too_few_advice}"
            )

    def note_absent_levels(
        self, terms: Terms, cells: Levels, only: Iterable[int] | None = None
    ) -> None:
        """Name each level that a cell lacks, where a model must then extrapolate."""
        wanted = range(len(cells.labels)) if only is None else list(only)
        for factor in factors_of(terms):
            values = self.sample.variables[factor]
            if not is_labels(values) and (values.ndim > 1 or kind_of(values) != "binary"):
                continue
            levels = levels_of(factor.label, values)
            width = len(levels.labels)
            counts = np.bincount(
                cells.codes * width + levels.codes, minlength=width * len(cells.labels)
            )
            counts = counts.reshape(-1, width)
            for cell in wanted:
                if absent := [levels.labels[at] for at in np.flatnonzero(counts[cell] == 0)]:
                    self.lacks_levels = True
                    self.notes.append(
                        Note(
                            f"No row with {cells.describe(cell)} has {factor.label} = "
                            f"{listing(absent, last='or')}, so predictions for "
                            f"{counted(int(counts[:, counts[cell] == 0].sum()))} are "
                            "extrapolated. Merge that level with another, or leave its rows out."
                        )
                    )

    def _check_model(self, model: Model) -> None:
        learner, options = model.learner, self.options
        if model.supplied is not None:
            return
        if not isinstance(learner, Parametric):
            learner.check(model.kind, options.weights is not None or options.refits, model.name)
        elif model.description == "Poisson" and model.target.min() < 0:
            raise CausalDecompError(
                f'The {model.name} model is "poisson", but its target is negative in '
                f'{counted(int((model.target < 0).sum()))}. Use "glm".'
            )
        if (
            model.classes * len(model.features.names) > _limits.MULTINOMIAL_COEFFICIENTS
            and model.classes > 2
        ):
            raise CausalDecompError(
                f"The {model.name} model would have {model.classes} classes by "
                f"{len(model.features.names):,} columns; the limit is "
                f"{_limits.MULTINOMIAL_COEFFICIENTS:,} coefficients. Merge levels or drop terms."
            )
        if aliased := model.features.aliased:
            self.notes.append(
                Note(
                    "Dropped as constant, or collinear with earlier terms: "
                    f"{listing(aliased, quote=False)}.",
                    serious=False,
                )
            )


def kind_of(values: Array) -> Kind:
    def binary(part: Array) -> bool:
        return bool(((part == 0) | (part == 1)).all())

    return "binary" if binary(values[:100]) and binary(values) else "continuous"


def cross(first: Levels, second: Levels) -> Levels:
    """The cells of two variables, labelled in words."""
    labels = tuple(
        f"{first.describe(i)} and {second.describe(j)}"
        for i in range(len(first.labels))
        for j in range(len(second.labels))
    )
    return Levels("cell", first.codes * len(second.labels) + second.codes, labels)


def described(levels: Levels) -> Levels:
    """The cells of one variable, labelled in words."""
    return Levels("cell", levels.codes, tuple(map(levels.describe, range(len(levels.labels)))))
