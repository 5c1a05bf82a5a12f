"""The one cross-fitting routine.

A method says what to fit on one fold. Since second-stage models are fitted inside that same
function, they see first-stage predictions made from the training rows alone.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._formula.grammar import Term
from .._inference.traced import Traced, as_columns, plain
from .._matrix import Matrix
from .._messages import CausalDecompError, counted
from .._parallel import Workers, threads_here
from .._types import Array
from .families import LeastSquares
from .fit import Fit
from .folds import derive_seed
from .glm import Regression
from .learner import Predictor, Training, loss
from .model import Model
from .registry import LogitLink, Parametric
from .solved import Solved

Plan = Callable[["Fold"], Mapping[Any, Array]]


class PseudoOutcome(NamedTuple):
    """That of one level of the treatment, with what it is made of."""

    level: int
    values: Array
    taken: Array
    """The rows that have the level, and whose outcomes count."""
    chance: Array
    residuals: Array
    weight: Array
    """Of the residual."""


Probe = Callable[[PseudoOutcome], Array]
_DEFAULT_CLIP = 0.01
_MOST_CHECKED_EQUATIONS = 3


@dataclass
class Log:
    """What happened to the models, by name, summed over folds."""

    clipped: Counter[str] = field(default_factory=Counter)
    bounds: dict[str, float] = field(default_factory=dict)
    undetermined: set[tuple[str, Term]] = field(default_factory=set)
    unconverged: set[str] = field(default_factory=set)
    without_link: set[str] = field(default_factory=set)
    """Those whose logit link had no solution, so that least squares took its place."""
    losses: dict[tuple[str, str, str], Array] = field(default_factory=dict)
    """(name, learner, kind) to the held-out weight, loss and loss of an intercept alone."""
    coefficients: dict[Hashable, Array] = field(default_factory=dict)
    """By model and fold, for later fits to start from."""
    predictions: dict[Hashable, dict[Any, Array]] = field(default_factory=dict)
    """What was cross-fitted, for follow-up tables to use again."""

    def absorb(self, other: "Log") -> None:
        self.clipped.update(other.clipped)
        self.bounds |= other.bounds
        self.coefficients |= other.coefficients
        self.undetermined |= other.undetermined
        self.unconverged |= other.unconverged
        self.without_link |= other.without_link
        for name, sums in other.losses.items():
            self.losses[name] = self.losses.get(name, 0) + sums


@dataclass(frozen=True)
class Fitter:
    """Fits a sample's models under one set of weights and one split into folds."""

    all_weights: Array
    folds: Array | None
    cells: Array
    clusters: Array | None
    seed: int
    clip: float | None
    weighted: bool
    kept: Array | None = None
    """The rows that trimming leaves."""
    values_only: bool = False
    """This is a resample, so influence functions and diagnostics may be skipped."""
    robust: bool = False
    """Errors allow for rows' or clusters' leverage, and parametric predictions are `Traced`."""
    abridged: bool = False
    """This only checks the standard errors, so a few of many quantiles will do."""
    selections: dict[Hashable, tuple[Array, Matrix]] | None = None
    """Each model's training rows and their features, which replicate weights seldom change."""
    solved: Solved | None = None
    """The parametric fits to the whole sample, which trimming and the checks share with it."""
    probe: Probe | None = None
    """It is shown each pseudo-outcome that enters the estimates, and may change it."""
    scoring: bool = False
    workers: Workers = field(default_factory=Workers)
    log: Log = field(default_factory=Log)
    starts: Mapping[Hashable, Array] = field(default_factory=dict)
    """An earlier fit's `Log.coefficients`."""
    known: Mapping[Hashable, dict[Any, Array]] | None = None
    """If this is a follow-up, with an earlier fit's weights and folds: its `Log.predictions`."""

    @property
    def describes(self) -> bool:
        """Whether predictions, overlap and notes are wanted, besides the estimates."""
        return not self.values_only and self.known is None

    @property
    def weights(self) -> Array:
        return self.all_weights if self.kept is None else self.all_weights * self.kept

    def whole(self) -> "Fold":
        """All the rows as one fold, which trains and predicts on the same rows."""
        return Fold(self, None, nested=False)

    def each_fold(self) -> list["Fold"]:
        if self.folds is None:
            return [self.whole()]
        return [Fold(self, number, nested=False) for number in range(self.folds.max() + 1)]

    def crossfit(self, plan: Plan, *, nested: bool = False) -> dict[Any, Array]:
        """Run `plan` on each fold and keep what it says of the held-out rows.

        If `nested`, the plan gets predictions for the training rows too.
        """
        return self._remembered(None, plan, nested)

    def predict(self, model: Model, *, remember: bool = True) -> Array:
        """One model's held-out predictions. A model with a changing target is not remembered."""
        plan = partial(_predict_one, model)
        if remember:
            return self._remembered(model.identity, plan, False)[model.name]
        return self._run(plan, False)[model.name]

    def _remembered(self, name: Hashable, plan: Plan, nested: bool) -> dict[Any, Array]:
        if self.known is not None and name in self.known and not self.robust:
            return self.known[name]
        found = self._run(plan, nested)
        self.log.predictions[name] = {key: plain(values) for key, values in found.items()}
        return found

    def _run(self, plan: Plan, nested: bool) -> dict[Any, Array]:
        if self.folds is None:
            return dict(plan(self.whole()))
        if self.robust:
            return self._run_traced(plan, nested)
        alone = replace(self, workers=Workers(), log=Log(), known=None, solved=None)
        shared = alone, plan, nested
        numbers = list(range(self.folds.max() + 1))
        found: dict[Any, Array] = {}
        for number, (held_out, log) in enumerate(
            self.workers.map(_run_fold, shared, numbers, "folds")
        ):
            self.log.absorb(log)
            for name, values in held_out.items():
                if name not in found:
                    found[name] = np.empty((len(self.folds), *values.shape[1:]))
                found[name][self.folds == number] = values
        return found

    def _run_traced(self, plan: Plan, nested: bool) -> dict[Any, Array]:
        """In this process, since the predictions hold their fitted models."""
        assert self.folds is not None
        found: dict[Any, Array] = {}
        for number in range(self.folds.max() + 1):
            fold = Fold(self, number, nested)
            for name, values in plan(fold).items():
                held_out = fold.test if values.ndim == 1 else fold.test[:, None]
                found[name] = np.where(held_out, values, found.get(name, 0.0))
        return found


def _predict_one(model: Model, fold: "Fold") -> dict[str, Array]:
    return {model.name: fold.predict(model)}


def _run_fold(shared: tuple[Fitter, Plan, bool], number: int) -> tuple[dict[Any, Array], Log]:
    fitter, plan, nested = shared
    fold = Fold(replace(fitter, log=Log()), number, nested)
    return {name: values[fold.test] for name, values in plan(fold).items()}, fold.log


def traced_predictions(fit: Fit, target: Array, values: Matrix) -> Any:
    """Predictions that know their model, and the first stage behind a traced `target`."""
    scores = partial(fit.prediction_scores, values)
    return Traced(fit(values), [(target, partial(fit.target_sensitivity, values))], scores)


class Fold:
    """Trains on some rows and predicts for the others."""

    def __init__(self, fitter: Fitter, number: int | None, nested: bool) -> None:
        self._fitter = fitter
        self._number = number
        self.log = fitter.log
        self.seed = derive_seed(fitter.seed, number or 0)
        everyone = np.ones(len(fitter.cells), dtype=bool)
        self.test: Array = everyone if number is None else np.asarray(fitter.folds == number)
        self._train = everyone if number is None else ~self.test
        self.weights = fitter.weights if number is None else fitter.weights * self._train
        """Zero outside the training rows."""
        self._solved = fitter.solved if number is None else None
        self._needed = None if nested or number is None else np.flatnonzero(self.test)

    def regression(self, model: Model) -> Regression:
        weights, rows = self._training_rows(model)
        earlier = self._solved and self._solved.regression(model, weights, rows)
        regression = earlier.again() if earlier else self._new(model, weights, rows)
        if self._solved:
            self._solved.keep_regression(model, weights, rows, regression)
        regression.robust = self._fitter.robust
        regression.clusters = self._fitter.clusters
        self.log.undetermined |= {(model.name, term) for term in regression.undetermined}
        return regression

    def _new(self, model: Model, weights: Array, rows: Array) -> Regression:
        basis, selections = model.basis, self._fitter.selections
        place, selected = (model.identity, self._number), None
        if selections is not None and len(rows) < len(weights):
            if place not in selections or not np.array_equal(selections[place][0], rows):
                selections[place] = rows, basis.values[rows]
            selected = selections[place][1]
        regression = Regression(basis.values, weights, rows, basis.settle, selected=selected)
        width = regression.values.width
        if len(rows) <= regression.rank and width > 1:
            raise CausalDecompError(
                f"The {model.name} model has {counted(width, 'coefficient')} but "
                f"only {counted(len(rows))} to fit them. Use fewer terms, merge rare levels, or "
                'use learner="lasso".'
            )
        return regression

    def parametric(self, model: Model, regression: Regression | None = None) -> Fit:
        family, target = model.family, plain(model.target)
        if model.kind == "categorical" and family.equations == 1:
            target = (target[:, None] == np.arange(model.classes)).astype(float)
        place = model.identity, self._number
        regression = regression or self.regression(model)
        fit = self._solved and self._solved.fit(model, regression, target)
        fit = fit or regression.fit(family, target, self._fitter.starts.get(place))
        if self._solved:
            self._solved.keep_fit(model, fit, target)
            if self._fitter.abridged:
                fit = fit.again(regression, rough=True)
        if not fit.converged and isinstance(model.learner, LogitLink):
            self.log.without_link.add(model.name)
            return regression.fit(LeastSquares(), target)
        if fit.converged:
            self.log.coefficients[place] = fit.coefficients
        else:
            self.log.unconverged.add(model.name)
        return fit

    def fit(self, model: Model) -> Predictor:
        predictor = self.parametric(model) if model.is_parametric else self._learn(model)
        self.score(model, predictor)
        return predictor

    def predict(self, model: Model, at: Sequence[Matrix] | None = None) -> Array:
        """A row for each of the sample's, NaN where this fold need not predict.

        `at` holds counterfactual features, and gives a column for each.
        """
        if model.supplied is not None:
            return self.bounded(model, model.supplied)
        predictor, needed = self.fit(model), self._needed
        if isinstance(predictor, Fit) and self._traces(predictor):
            predictor, needed = partial(traced_predictions, predictor, model.target), None
        columns = [
            predictor(values if needed is None else values[needed])
            for values in ([model.features.values] if at is None else at)
        ]
        found = columns[0] if at is None else as_columns(columns)
        if not np.isfinite(found).all():
            raise CausalDecompError(
                f"The {model.name} model ({model.description}) predicts values that are not finite."
            )
        if needed is not None:
            everywhere = np.full((len(self.test), *found.shape[1:]), np.nan)
            everywhere[needed], found = found, everywhere
        return self.bounded(model, found)

    def _traces(self, fit: Fit) -> bool:
        """A check takes a model of many classes as known: its leverage costs more than its fit."""
        too_costly = self._fitter.abridged and fit.family.equations > _MOST_CHECKED_EQUATIONS
        return self._fitter.robust and not too_costly

    def bounded(self, model: Model, probabilities: Array) -> Array:
        """Apply `clip`, which machine learners get by default, and count the rows it moves."""
        if not model.in_denominator:
            return probabilities
        fitter, bound = self._fitter, self._fitter.clip
        weights = fitter.weights if model.rows is None else fitter.weights * model.rows
        if bound is None and not model.is_parametric and model.supplied is None:
            mass = np.bincount(model.target.astype(np.intp), weights, minlength=2)
            bound = min(_DEFAULT_CLIP, mass.min() / mass.sum() / 10)
        if not bound:
            return probabilities
        outside = (probabilities < bound) | (probabilities > 1 - bound)
        moved = outside.reshape(len(weights), -1).any(axis=1) & self.test & (weights > 0)
        self.log.clipped[model.name] += int(moved.sum())
        self.log.bounds[model.name] = bound
        return np.clip(probabilities, bound, 1 - bound)

    def _training_rows(self, model: Model) -> tuple[Array, Array]:
        weights = self._fitter.all_weights * self._train if model.decides_trimming else self.weights
        rows = np.flatnonzero(weights > 0 if model.rows is None else (weights > 0) & model.rows)
        if not len(rows):
            raise CausalDecompError(
                f"A fold leaves the {model.name} model no rows to learn from: they all lie in "
                "one cluster or one fold. Merge rare levels, or choose other folds."
            )
        return weights, rows

    def _training(self, model: Model) -> Training:
        fitter = self._fitter
        weights, rows = self._training_rows(model)
        return Training(
            model.features.values[rows],
            plain(model.target)[rows],
            weights[rows] / weights[rows].mean(),
            model.kind,
            model.classes,
            fitter.cells[rows],
            None if fitter.clusters is None else fitter.clusters[rows],
            derive_seed(self.seed, model.role),
            threads_here(),
            fitter.weighted,
            model.features.names[1:],
            model.of_group,
        )

    def _learn(self, model: Model) -> Predictor:
        assert not isinstance(model.learner, Parametric)
        training = self._training(model)
        if np.ptp(training.target) == 0 or not training.matrix.varies():
            return training.constant()
        return model.learner.fit(training)

    def score(self, model: Model, predictor: Predictor) -> None:
        """Log the model's loss on the held-out rows, if the fitter is `scoring`."""
        if not self._fitter.scoring:
            return
        rows = self.test if model.rows is None else self.test & model.rows
        if not rows.any():
            return
        values, target = model.features.values[np.flatnonzero(rows)], model.target[rows]
        weights = self._fitter.weights[rows]
        sums = [
            weights @ loss(fit(values), target, model.kind)
            for fit in (predictor, self._training(model).constant())
        ]
        name = (model.name, model.description, model.kind)
        self.log.losses[name] = self.log.losses.get(name, 0) + np.array([weights.sum(), *sums])
