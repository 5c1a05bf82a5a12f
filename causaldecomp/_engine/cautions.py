"""Notes that any method's fit may need."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._inference.estimate import Estimate
from .._inference.variance import row_scores
from .._messages import TOO_NARROW, Note, counted, listing
from .._nuisance.crossfit import Log
from .._nuisance.network import Network
from .._nuisance.registry import Parametric
from .problem import Key, Problem
from .sample import Dataset

_FEW_CLUSTERS = 30
_FEW_CLUSTERS_IN_GROUP = 15
_FEW_DOMINANT_ROWS = 8


def problem_notes(problem: Problem) -> list[Note]:
    notes, sample, options = list(problem.notes), problem.sample, problem.options
    learners = [model.learner for model in problem.models if model.supplied is None]
    if any(isinstance(learner, Network) for learner in learners):
        notes.append(
            Note(
                'The "nnet" learner misses thresholds and sharp interactions, and its intervals '
                'then cover too rarely. Compare with learner="stack", which includes it.'
            )
        )
    if options.folds is None and not all(isinstance(learner, Parametric) for learner in learners):
        notes.append(
            Note("Without cross-fitting, machine learning gives intervals with no guarantee.")
        )
    if sample.clusters is None:
        return notes
    if (count := len(np.unique(sample.clusters))) < _FEW_CLUSTERS:
        notes.append(
            Note(
                f"The sample has only {counted(count, 'cluster')} of {options.cluster}. With so "
                "few clusters, intervals may be too narrow."
            )
        )
    for code in sorted({code for pair in sample.pairs for code in pair}):
        own = len(np.unique(sample.clusters[sample.groups.codes == code]))
        if own < min(_FEW_CLUSTERS_IN_GROUP, count):
            notes.append(
                Note(
                    f"The rows with {sample.groups.describe(code)} lie in only "
                    f"{counted(own, 'cluster')}. With so few clusters, intervals may be too narrow."
                )
            )
    return notes


def imputation_notes(
    datasets: Sequence[Dataset], problems: Sequence[Sequence[Problem]]
) -> list[Note]:
    notes = []
    lost = [len(dataset.lost) for dataset in datasets]
    if len(set(lost)) > 1:
        notes.append(
            Note(
                f"The imputed frames lose different numbers of rows to missing values: "
                f"{listing(lost, most=12)}. Is the unimputed data among them? The header "
                "describes the first."
            )
        )
    codings = dict.fromkeys(_coding(problem[0]) for problem in problems)
    if len(codings) > 1:
        notes.append(Note(f"The imputed frames are coded differently: {listing(codings)}."))
    return notes


def _coding(problem: Problem) -> str:
    """Which levels count as 1."""
    model = problem.weighting
    treatment = problem.facts.get("Treatment", "") if model.kind == "binary" else ""
    return f"{problem.sample.outcome_name} {treatment}".strip()


def dominant_rows(estimates: Mapping[Key, Estimate], size: int) -> list[Note]:
    """Warn where a variance is the work of a handful of rows, as in the designs that undercover."""
    terms: dict[str, None] = {}
    largest = widest = 0.0
    for key, estimate in estimates.items():
        squares = row_scores(estimate, size)
        squares *= squares
        variance = float(squares.sum())
        widest = max(widest, variance)
        if variance > 1e-20 * widest:  # else the term is zero by construction
            squares /= variance
            if squares @ squares > 1 / _FEW_DOMINANT_ROWS:
                terms[key.term], largest = None, max(largest, squares.max())
    text = (
        f"The standard error of {listing(terms, quote=False)} rests on a few rows; one alone "
        f"gives {largest:.0%} of a variance. {TOO_NARROW} "
        "The result's influence shows which; consider trim=."
    )
    return [Note(text)] if terms else []


def model_notes(log: Log, problem: Problem) -> list[Note]:
    notes = []
    for name, count in log.clipped.items():
        if count:
            bound = log.bounds[name]
            notes.append(
                Note(
                    f"The {name} model's probabilities were clipped to [{bound:.2g}, "
                    f"{1 - bound:.4g}] in {counted(count)}.",
                    serious=problem.options.clip is None and count > problem.sample.size / 4,
                )
            )
    if log.undetermined and not problem.lacks_levels:
        notes.append(
            Note(
                f"The rows that fit the {listing(sorted(log.undetermined), quote=False, most=3)} "
                "model leave some coefficients undetermined (a rare level, or a term that is "
                "constant there), so some predictions are extrapolated."
            )
        )
    if log.unconverged:
        notes.append(
            Note(
                f"The {listing(sorted(log.unconverged), quote=False, most=3)} model did not "
                "converge. Look for a term that predicts it perfectly."
            )
        )
    return notes
