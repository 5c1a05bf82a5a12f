"""Runs a method over imputations, pairs, repeated splits and resamples, and pools the fits."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._inference import pooling
from .._inference.estimate import Estimate
from .._inference.variance import standard_error
from .._memory import memory_errors
from .._messages import CausalDecompError, listing
from .._notes import Note, NoteKind, merged, without_stray_heaps
from .._nuisance.crossfit import Fitter
from .._nuisance.folds import derive_seed
from .._parallel import Workers, repeatable
from .._types import Array
from .cautions.absent import Absences
from .cautions.checks import Checks
from .cautions.collapsed import collapsed_table
from .cautions.design import few_clusters, jackknife_at_quantiles, unequal_imputations
from .cautions.fitting import fitting_troubles, learner_caveats
from .cautions.overlap import FEWEST_ROWS, FEWEST_TO_LEARN, overlap_notes
from .dataset import Dataset, naming_level
from .estimator import Build, Estimator, SampleFit
from .keys import MAIN, Key
from .options import Options
from .record import FitRecord, Split, Splits
from .robust import estimate_robustly
from .sample import Sample, names_of
from .specification import Settings, Specification
from .splitting import Resampler, fitter_for, follow_up_fitter
from .vanishing import without_noise

_MOST_BATCHES = 50


def fit(specification: Specification[Settings]) -> FitRecord[Settings]:
    return _fit(specification, partial(specification.build, specification.settings), None)


def follow_up(record: FitRecord[Settings], settings: Settings) -> FitRecord[Settings]:
    """Estimate with other settings of the method, on the same rows, folds and resamples.

    What the record's own fit found is used again. Only resamples are fitted anew.
    """
    return follow_up_with(record, partial(record.specification.build, settings))


def follow_up_with(record: FitRecord[Settings], build: Build) -> FitRecord[Settings]:
    """The same with any estimator that has the same models."""
    return _fit(record.specification, build, record.splits)


def _fit(
    specification: Specification[Settings], build: Build, earlier: Splits | None
) -> FitRecord[Settings]:
    options = specification.options
    workers = Workers(options.n_jobs, options.progress)
    with repeatable(), memory_errors():
        driver = _Driver(specification, build, earlier)
        imputations = driver.fit_splits(workers)
        notes = driver.notes(imputations)
        pooled = []
        for number, splits in enumerate(imputations):
            estimates, failures = driver.pool(number, splits, workers)
            pooled.append(estimates)
            notes += failures
    if len({tuple(key for key in estimates if key.table == MAIN) for estimates in pooled}) > 1:
        raise CausalDecompError(
            "The imputed frames do not all have the same groups. Name the pairs with groups=."
        )
    estimates = pooling.average(pooled, imputed=True)
    if not all(math.isfinite(estimate.value) for estimate in estimates.values()):
        raise CausalDecompError(
            "The estimates are not finite. Rescale very large values, or use trim= or clip=."
        )
    notes += jackknife_at_quantiles(driver.datasets[0], estimates)
    first = driver.estimators[0][0]
    learners: dict[str, str] = {}
    for model in first.models.declared:
        learners[model.role] = learners.pop(model.role, model.description)  # a role's first model
    return FitRecord(
        specification,
        estimates,
        imputations,
        first.outcome_name,
        _joined_headers(driver.estimators[0], options),
        learners,
        tuple(dict.fromkeys(notes)),
    )


def _joined_headers(estimators: Sequence[Estimator], options: Options) -> dict[str, str]:
    """A line that differs between the samples is given for each."""
    joined, names = dict(estimators[0].header), names_of([e.sample for e in estimators], options.by)
    for title in joined:
        lines = [
            (name, e.header.get(title, "none")) for name, e in zip(names, estimators, strict=True)
        ]
        if len({line for _, line in lines}) > 1:
            joined[title] = "; ".join(f"({name}) {line}" for name, line in lines)
    return joined


class _Driver:
    """An estimator for each sample of each imputation, built once and sent to each worker."""

    def __init__(
        self, specification: Specification[Any], build: Build, earlier: Splits | None
    ) -> None:
        self._earlier = earlier
        self._build = partial(specification.build, specification.settings)
        self.datasets, self.options = specification.datasets, specification.options
        self.estimators = [[self._built(build, s) for s in d.samples] for d in self.datasets]

    def fit_splits(self, workers: Workers) -> list[list[Split]]:
        """For each imputation, its splits."""
        count, repeats = len(self.datasets), self.options.repeats
        wanted = [(number, repeat) for number in range(count) for repeat in range(repeats)]
        if len(wanted) == 1:
            return [[self._fit_split(wanted[0], workers)]]
        splits = workers.map(_Driver._fit_split, self, wanted, "fits")
        return [splits[number * repeats : (number + 1) * repeats] for number in range(count)]

    def notes(self, imputations: Splits) -> list[Note]:
        by_fit = [
            self._notes_of(number, split)
            for number, splits in enumerate(imputations)
            for split in splits
        ]
        first, *later = without_stray_heaps(by_fit)
        across = unequal_imputations(self.datasets, [each[0] for each in self.estimators])
        return merged([*across, *first], *later)

    def pool(
        self, number: int, splits: Sequence[Split], workers: Workers
    ) -> tuple[dict[Key, Estimate], list[Note]]:
        """One imputation's estimates, which the fits give up, and a note if resamples failed."""
        dataset, options = self.datasets[number], self.options
        by_split = []
        for split in splits:
            source = pooling.Source(0.0 if options.refits else 1.0, dataset.design)
            estimates: dict[Key, Estimate] = {}
            for at, (sample, own) in enumerate(zip(dataset.samples, split, strict=True)):
                pooling.place(own.estimates.values(), source, sample.positions, at)
                estimates |= {key._replace(by=sample.by): e for key, e in own.estimates.items()}
                own.estimates = {}
            by_split.append(estimates)
        pooled = pooling.average(by_split, imputed=False)
        if not options.refits:
            return pooled, []
        values, notes = self._resample(number, splits[0], workers)
        shifts = {
            key: column - estimate.value
            for (key, estimate), column in zip(by_split[0].items(), values.T, strict=True)
        }
        multipliers = None if dataset.replicates is None else dataset.replicates.multipliers
        pooled = pooling.with_resamples(pooled, shifts, multipliers)
        return without_noise(self.estimators[number][0], pooled, standard_error), notes

    def _built(self, build: Build, sample: Sample) -> Estimator:
        with naming_level(self.options.by, sample.by):
            estimator = build(sample)
        used = dict.fromkeys(model.role for model in estimator.models.declared)
        if unused := self.options.named_roles - used.keys():
            raise CausalDecompError(
                f"With this formula there is no {listing(sorted(unused), last='or')} model to "
                f"give a learner, a formula or predictions. The roles are {listing(used)}."
            )
        estimator.notes += collapsed_table(sample, self.options)
        estimator.notes += few_clusters(sample, estimator.models.cells, self.options.cluster)
        return estimator

    def _fit_split(self, which: tuple[int, int], workers: Workers | None = None) -> Split:
        number, repeat = which
        split = []
        for at, estimator in enumerate(self.estimators[number]):
            models, options = estimator.models, self.options
            with naming_level(options.by, estimator.sample.by):
                if self._earlier is None:
                    fitter = fitter_for(models, options, repeat, workers)
                else:
                    before = self._earlier[number][repeat][at]
                    fitter = follow_up_fitter(models, options, repeat, workers, before)
                split.append(self._fit_sample(estimator, fitter, first=which == (0, 0)))
        return split

    def _fit_sample(self, estimator: Estimator, fitter: Fitter, *, first: bool) -> SampleFit:
        """Only the `first` fit of a sample is examined, and kept whole."""
        models, robust = estimator.models, self.options.vcov == "robust"
        checks = None
        if first and fitter.describes:
            checks = Checks(estimator, fitter, self.datasets[0].design, self._build)
            fitter = checks.fitter
        own = estimate_robustly(estimator, fitter) if robust else estimator.estimate(fitter)
        own.estimates = without_noise(estimator, own.estimates)
        if own.overlap is not None and fitter.describes:
            # Among parametric models, the comparison with robust errors judges thin cells.
            fewest = FEWEST_ROWS if models.all_parametric else FEWEST_TO_LEARN
            own.notes += overlap_notes(estimator.overlap_to_judge(own.overlap), fewest)
            own.notes += checks.notes(own) if checks else []
        own.checks.clear()  # they hold the models, and the fit itself
        own.searches = None
        own = replace(own, kept=fitter.kept, log=fitter.log)
        return own if first else replace(own, overlap=None)

    def _notes_of(self, number: int, split: Split) -> list[Note]:
        notes = list(self.datasets[number].notes)
        notes += [note for each in self.estimators[number] for note in each.sample.variables.notes]
        estimators = self.estimators[number]
        names = names_of([each.sample for each in estimators], self.options.by)
        for estimator, own, name in zip(estimators, split, names, strict=True):
            models = estimator.models
            absences = Absences(estimator.sample, models.needed_levels, own.kept)
            found = [
                *estimator.notes,
                *absences.notes,
                *own.notes,
                *fitting_troubles(own.log, models, absences.factors),
            ]
            notes += learner_caveats(models)
            notes += [note.within(name) for note in found] if name else found
        return notes

    def _resample(self, number: int, first: Split, workers: Workers) -> tuple[Array, list[Note]]:
        """A row of estimates for each resample that could be fitted."""
        replicates = self.datasets[number].replicates
        count = self.options.n_boot if replicates is None else len(replicates.weights)
        parts = np.array_split(range(count), min(count, _MOST_BATCHES))
        estimators = [
            (estimator, Resampler(estimator.models, self.options, own))
            for estimator, own in zip(self.estimators[number], first, strict=True)
        ]
        shared = self.datasets[number], self.options.seed, estimators
        batches = workers.map(_fit_batch, shared, parts, "resampling")
        refits = [each for batch in batches for each in batch]
        values = np.array([each for each in refits if not isinstance(each, str)])
        failures = [each for each in refits if isinstance(each, str)]
        if not failures:
            return values, []
        if replicates is not None or len(failures) > count / 10:
            raise CausalDecompError(
                f"{len(failures):,} of {count:,} resamples could not be fitted. "
                f"The first: {failures[0]}"
            )
        text = (
            f"{len(failures):,} of {count:,} bootstrap samples could not be fitted. Leaving them "
            'out may make intervals too narrow, so compare with vcov="robust". The first failure: '
            f"{failures[0]}"
        )
        return values, [Note(NoteKind.FAILED_RESAMPLES, text)]


def _fit_batch(
    shared: tuple[Dataset, int, Sequence[tuple[Estimator, Resampler]]], draws: Array
) -> list[list[float] | str]:
    """Each resample's estimates, or why it has none."""
    (dataset, seed, estimators), found = shared, []
    for draw in draws:
        if dataset.replicates is not None:
            weights = dataset.replicates.weights[draw]
        else:
            generator = np.random.default_rng(derive_seed(seed, "bootstrap", draw))
            weights = dataset.weights * dataset.design.resample(generator, dataset.complete)
        found.append(_values_under(weights, estimators))
    return found


def _values_under(
    weights: Array, estimators: Sequence[tuple[Estimator, Resampler]]
) -> list[float] | str:
    values = []
    try:
        for estimator, resampler in estimators:
            fitter = resampler.fitter(weights[estimator.sample.positions])
            values += [e.value for e in estimator.estimate(fitter).estimates.values()]
    except CausalDecompError as error:
        return str(error)
    return values if np.isfinite(values).all() else "An estimate was not finite."
