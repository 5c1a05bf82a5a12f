"""Runs a method over imputations, pairs, repeated splits and resamples, and pools the runs."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._formula.roles import Layout
from .._inference import pooling
from .._inference.estimate import Estimate
from .._inference.variance import Inference
from .._messages import CausalDecompError, Note, counted, listing
from .._nuisance.crossfit import Log
from .._nuisance.folds import derive_seed
from .._parallel import Workers, repeatable
from .._types import Array
from .cautions import imputation_notes, model_notes, problem_notes
from .options import Options
from .problem import MAIN, Findings, Key, Problem
from .sample import Dataset, Sample
from .splitting import fitter_for

Build = Callable[[Sample, Options], Problem]
_MOST_BATCHES = 50


@dataclass(frozen=True)
class Run:
    """One sample's findings, with the rows that trimming kept."""

    findings: Findings
    kept: Array | None
    log: Log


@dataclass
class Outcome:
    estimates: dict[Key, Estimate]
    runs: list[list[Run]]
    """For each imputation and split, a run for each sample. Their estimates are pooled away."""
    facts: dict[str, str]
    learners: dict[str, str]
    notes: list[Note] = field(default_factory=list)


class Analysis:
    """The samples and options of one call. A result keeps it, to answer later questions."""

    def __init__(
        self,
        formula: str,
        data: Any,
        layout: Layout,
        options: Options,
        build: Build,
        scope: Mapping[str, Any],
    ) -> None:
        frames = list(data) if isinstance(data, list | tuple) else [data]
        if not frames:
            raise CausalDecompError("`data` is an empty list; pass one frame for each imputation.")
        if len(frames) > 1 and options.predictions:
            raise CausalDecompError("One set of `predictions` cannot serve several imputations.")
        self.formula = formula
        self.layout = layout
        self.build = build
        self.datasets = [Dataset(formula, frame, layout, options, scope) for frame in frames]
        self.options = options.without_data()
        if len({len(dataset.index) for dataset in self.datasets}) > 1:
            raise CausalDecompError(
                "A list of frames is taken as imputations of the same rows, but these differ in "
                f"length: {[len(dataset.index) for dataset in self.datasets]}."
            )
        if len(self.datasets[0].samples) > 1 and options.predictions.keys() - {
            "outcome",
            "propensity",
        }:
            raise CausalDecompError(
                "These `predictions` belong to one pair of groups. Make one call for each pair."
            )

    def inference(self, nobs: int) -> Inference:
        options, df = self.options, self.datasets[0].df
        if len(self.datasets) > 1 and math.isinf(df):
            df = nobs - 1
        percentile = options.interval == "percentile"
        return Inference(options.alpha, df, len(self.datasets), percentile, options.seed)

    def run(self, build: Build | None = None) -> Outcome:
        """`build` replaces the call's own problem, on the same rows, folds and resamples."""
        options = self.options
        workers = Workers(options.n_jobs, options.progress)
        with repeatable():
            work = _Work(self.datasets, options, build or self.build)
            count, repeats = len(self.datasets), options.repeats
            splits = [(number, repeat) for number in range(count) for repeat in range(repeats)]
            if len(splits) == 1:
                runs = [work.split(splits[0], workers)]
            else:
                runs = workers.map(_Work.split, work, splits, "fits")
            notes = self._notes(work, runs)
            pooled = []
            for number in range(count):
                own = runs[number * repeats : (number + 1) * repeats]
                pooled.append(self._pool(work, number, own, workers, notes))
        if len({tuple(key for key in estimates if key.table == MAIN) for estimates in pooled}) > 1:
            raise CausalDecompError(
                "The imputed frames do not all have the same groups. Name the pairs with groups=."
            )
        estimates = pooling.average(pooled, imputed=True)
        if not all(math.isfinite(estimate.value) for estimate in estimates.values()):
            raise CausalDecompError(
                "The estimates are not finite. Rescale very large values, or use trim= or clip=."
            )
        first = work.problems[0][0]
        learners = {m.role: m.description for m in reversed(first.models)}
        return Outcome(
            estimates,
            runs,
            first.facts,
            dict(reversed(learners.items())),
            list(dict.fromkeys(notes)),
        )

    def _notes(self, work: "_Work", runs: Sequence[Sequence[Run]]) -> list[Note]:
        """The first run's notes, and later runs' warnings that say something new."""
        found = {note.text: note for note in imputation_notes(self.datasets, work.problems)}
        for number, split in enumerate(runs):
            imputation = number // self.options.repeats
            dataset, problems = self.datasets[imputation], work.problems[imputation]
            notes = list(dataset.notes)
            for run, problem in zip(split, problems, strict=True):
                own = [*problem_notes(problem), *run.findings.notes, *model_notes(run.log, problem)]
                pair = f"({problem.sample.comparison(1, 0)}) " if len(problems) > 1 else ""
                notes += [replace(note, text=pair + note.text) for note in own]
            known = {_without_counts(text) for text in found}
            for note in notes:
                if number == 0 or (note.serious and _without_counts(note.text) not in known):
                    found.setdefault(note.text, note)
        return list(found.values())

    def _pool(
        self,
        work: "_Work",
        number: int,
        splits: list[list[Run]],
        workers: Workers,
        notes: list[Note],
    ) -> dict[Key, Estimate]:
        dataset, options = self.datasets[number], self.options
        by_split = []
        for runs in splits:
            source = pooling.Source(0.0 if options.refits else 1.0, dataset.design)
            estimates: dict[Key, Estimate] = {}
            for sample, run in zip(dataset.samples, runs, strict=True):
                pooling.place(run.findings.estimates.values(), source, sample.positions)
                estimates |= run.findings.estimates
                run.findings.estimates = {}
            by_split.append(estimates)
        pooled = pooling.average(by_split, imputed=False)
        if not options.refits:
            return pooled
        replicates = dataset.replicates
        count = options.n_boot if replicates is None else len(replicates.weights)
        batches = [
            (number, part) for part in np.array_split(range(count), min(count, _MOST_BATCHES))
        ]
        refits = [
            r for batch in workers.map(_Work.resample, work, batches, "resampling") for r in batch
        ]
        failures = [refit for refit in refits if isinstance(refit, str)]
        if failures and (replicates is not None or len(failures) > count / 10):
            raise CausalDecompError(
                f"{len(failures):,} of {count:,} resamples could not be fitted. "
                f"The first: {failures[0]}"
            )
        if failures:
            notes.append(
                Note(
                    f"{counted(len(failures), 'bootstrap sample')} could not be fitted and were "
                    f"left out, so intervals may be too narrow. The first: {failures[0]}"
                )
            )
        values = np.array([refit for refit in refits if not isinstance(refit, str)])
        shifts = {
            key: column - by_split[0][key].value
            for key, column in zip(by_split[0], values.T, strict=True)
        }
        multipliers = None if replicates is None else replicates.multipliers
        return pooling.with_resamples(pooled, shifts, multipliers)


def _without_counts(text: str) -> str:
    return re.sub(r"[\d,.]+( rows?)?", "", text)


class _Work:
    """The problems of one analysis, built once and sent to each worker."""

    def __init__(self, datasets: Sequence[Dataset], options: Options, build: Build) -> None:
        self.datasets = datasets
        self.options = options
        self.problems = [[build(sample, options) for sample in d.samples] for d in datasets]
        for problems in self.problems:
            for problem in problems:
                problem.check_cells(None, problem.least_rows)
                used = dict.fromkeys(model.role for model in problem.models)
                if unused := options.named_roles - used.keys():
                    raise CausalDecompError(
                        f"With this formula there is no {listing(sorted(unused), last='or')} model "
                        f"to give a learner, a formula or predictions. "
                        f"The roles are {listing(used)}."
                    )

    def split(self, which: tuple[int, int], workers: Workers | None = None) -> list[Run]:
        number, repeat = which
        runs = []
        for problem in self.problems[number]:
            fitter = fitter_for(problem, problem.sample.weights, repeat, workers or Workers())
            findings = problem.estimate(fitter)
            if findings.overlap is not None:
                findings.notes += findings.overlap.notes()
            if number or repeat:
                findings = replace(findings, overlap=None, extras={})
            runs.append(Run(findings, fitter.kept, fitter.log))
        return runs

    def resample(self, batch: tuple[int, Array]) -> list[list[float] | str]:
        """Each resample's estimates, or why it has none."""
        number, draws = batch
        dataset, found = self.datasets[number], []
        for draw in draws:
            if dataset.replicates is not None:
                weights = dataset.replicates.weights[draw]
            else:
                generator = np.random.default_rng(derive_seed(self.options.seed, "bootstrap", draw))
                weights = dataset.weights * dataset.design.resample(generator, dataset.complete)
            found.append(self._refit(self.problems[number], weights))
        return found

    @staticmethod
    def _refit(problems: Sequence[Problem], weights: Array) -> list[float] | str:
        values = []
        try:
            for problem in problems:
                own = weights[problem.sample.positions]
                problem.check_cells(own > 0, 1)
                fitter = fitter_for(problem, own, 0, Workers(), values_only=True)
                values += [e.value for e in problem.estimate(fitter).estimates.values()]
        except CausalDecompError as error:
            return str(error)
        return values if np.isfinite(values).all() else "An estimate was not finite."
