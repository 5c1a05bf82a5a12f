"""The coefficients of the terms' own columns, and their robust variances.

A model may have thousands, so they are arrays until the end, and never an `Estimate` with a
score for each row.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._formula.grammar import Factor, factors_of
from .._formula.levels import Levels, levels_of
from .._inference import pooling
from .._inference.estimate import Estimate, Score
from .._matrix import Matrix
from .._nuisance.crossfit import Fitter, Fold, Log
from .._nuisance.model import Model
from .._parallel import Workers
from .._types import Array
from .dataset import Dataset
from .estimator import Estimator, SampleFit
from .fitted import FittedModel
from .keys import Place
from .models import NuisanceModels
from .raw_columns import RawColumns
from .record import FitRecord
from .splitting import Resampler, follow_up_fitter


class Coefficient(NamedTuple):
    place: Place
    measure: str
    quantile: float | None
    model: str
    learner: str
    variable: str
    rows: int
    is_second_stage: bool


def coefficients(record: FitRecord[Any]) -> dict[Coefficient, Estimate]:
    """Pooled over imputations. Each knows its own variance, but not its covariance with others."""
    runs = []
    first: dict[Coefficient, Coefficient] = {}  # the rows may differ between imputations
    for number, dataset in enumerate(record.specification.datasets):
        source, run = pooling.Source(), {}
        for at, (sample, fit) in enumerate(record.fits(number)):
            estimator = record.specification.build(record.settings, sample)
            space = pooling.Space(source, 1, sample=at)
            for name, value, variance in _of_sample(estimator, fit, dataset):
                name = first.setdefault(name._replace(rows=0), name)
                error = Score(np.sqrt([variance]), space=space)
                run[name] = Estimate(value, {} if np.isnan(value) else {error: 1.0})
        runs.append(run)
    return pooling.average(runs, imputed=True)


def _of_sample(
    estimator: Estimator, fit: SampleFit, dataset: Dataset
) -> Iterator[tuple[Coefficient, float, float]]:
    models, sample = estimator.models, estimator.sample
    fitter = follow_up_fitter(models, models.options, 0, Workers(), fit)
    fitter = _plain(replace(fitter, starts={}))
    refits = [] if dataset.replicates is None else _replicated(estimator, fit, dataset)
    for at, fitted in enumerate(_fitted(estimator, fitter)):
        own, model = RawColumns(fitted), fitted.model
        if dataset.replicates is None:
            variances = own.variances(sample.positions, dataset.design)
        else:
            shifts = np.array([refit[at] for refit in refits]) - own.values
            variances = np.tensordot(dataset.replicates.multipliers, shifts**2, 1)
        # Where the target is constant, a slope is rounding error over rounding error.
        rounding = own.rounding()
        variances = np.where(variances <= rounding**2, 0.0, variances)
        values = np.where(np.abs(own.values) <= rounding, 0.0, own.values)
        values = np.where(own.are_determined(), values, np.nan)
        about = sample.place, fitted.measure, fitted.quantile
        learner, rows = fitted.fit.family.name, len(fitted.fit.regression.weights)
        for equation, title in enumerate(_titles(estimator, model, values.shape[1])):
            for column, name in enumerate(model.basis.names):
                if not model.basis.is_offset[column]:
                    variable = name if column else "(intercept)"
                    key = Coefficient(
                        *about, title, learner, variable, rows, isinstance(fitted, _SecondStage)
                    )
                    yield key, values[column, equation], variances[column, equation]


def _fitted(estimator: Estimator, fitter: Fitter) -> Iterator[FittedModel]:
    yield from estimator.fitted_models(fitter)
    yield from _second_stages(estimator.models, fitter)


def _second_stages(models: NuisanceModels, fitter: Fitter) -> list[FittedModel]:
    """Those fitted to pseudo-outcomes, whose own error cancels if the first stage is right."""
    if not models.nested or not any(map(_is_second_stage, models.declared)):
        return []
    fold = _TwoStages(fitter)
    models.predict(fold)
    return fold.second_stages


def _is_second_stage(model: Model) -> bool:
    return model.kind == "signal" and model.is_parametric


class _SecondStage(FittedModel):
    """Its target is made of other models' predictions."""


class _TwoStages(Fold):
    """The whole sample as a fold, in which machine learners' predictions are still held out."""

    def __init__(self, fitter: Fitter) -> None:
        super().__init__(fitter, None, nested=False)
        self.second_stages: list[FittedModel] = []

    def predict(self, model: Model, at: Sequence[Matrix] | None = None) -> Array:
        if _is_second_stage(model):
            self.second_stages.append(_SecondStage(model, self.parametric(model)))
        if model.is_parametric:
            return super().predict(model, at)
        return self._fitter.crossfit(partial(_predicted, model, at))[model.name]


def _predicted(model: Model, at: Sequence[Matrix] | None, fold: Fold) -> dict[str, Array]:
    return {model.name: fold.predict(model, at)}


def _plain(fitter: Fitter) -> Fitter:
    """The same weights and rows, with nothing remembered."""
    return replace(fitter, known=None, log=Log())


def _replicated(estimator: Estimator, fit: SampleFit, dataset: Dataset) -> list[list[Array]]:
    """For each replicate, each model's coefficients."""
    assert dataset.replicates is not None
    resampler = Resampler(estimator.models, estimator.models.options, fit)
    fitters = (resampler.fitter(w[estimator.sample.positions]) for w in dataset.replicates.weights)
    return [
        [RawColumns(each).values for each in _fitted(estimator, _plain(fitter))]
        for fitter in fitters
    ]


def _titles(estimator: Estimator, model: Model, equations: int) -> list[str]:
    """A model of classes says which one each of its equations predicts."""
    if model.kind not in ("binary", "categorical") or model.target is estimator.sample.outcome:
        return [model.name]
    levels = _classes(estimator, model)
    if levels is None and equations == 1:
        return [model.name]
    levels = levels or levels_of("class", model.target)
    count = len(levels.labels)
    base = f" against {levels.labels[0]}" * (1 < equations < count)
    return [f"{model.name}: {levels.describe(c)}{base}" for c in range(count - equations, count)]


def _classes(estimator: Estimator, model: Model) -> Levels | None:
    """The variable whose codes are the model's target."""
    sample = estimator.sample
    factors = [*factors_of(sample.roles.adjusting), *map(Factor.column, sample.variables.columns)]
    columns = ((factor.label, sample.variables[factor]) for factor in factors)
    others = (levels_of(name, values) for name, values in columns if values.ndim == 1)
    for levels in itertools.chain([estimator.treatment, sample.groups], others):
        if levels is not None and np.array_equal(levels.codes, model.target):
            return levels
    return None
