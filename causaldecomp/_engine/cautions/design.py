"""Notes on the clusters, the replicate weights and the imputations."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..._messages import counted, listing
from ..._notes import Note, NoteKind
from ..._types import Array
from ..cells import Cells
from ..dataset import Dataset
from ..estimator import Estimator, treated_against
from ..keys import Key
from ..sample import Sample

_FEW_CLUSTERS = 30
_FEW_CLUSTERS_IN_GROUP = 15
_FEW_CLUSTERS_IN_CELL = 12
_ADVICE = (
    "With so few clusters, intervals may be too narrow. Report their number, and don't rely on a "
    "p-value near your threshold."
)


def few_clusters(sample: Sample, cells: Cells, column: str | None) -> list[Note]:
    """Replicate weights may come from random groups, so the whole sample's count says nothing."""
    clusters = sample.dependent
    if clusters is None:
        return []
    notes = []
    count = len(np.unique(clusters))
    if count < _FEW_CLUSTERS and sample.clusters is not None:
        text = f"The sample has only {counted(count, 'cluster')} of {column}. {_ADVICE}"
        notes.append(Note(NoteKind.FEW_CLUSTERS, text))
    for code in sample.compared:
        group = sample.groups.describe(code)
        own = len(np.unique(clusters[sample.in_group(code)]))
        if own < min(_FEW_CLUSTERS_IN_GROUP, count):
            text = f"The rows with {group} lie in only {counted(own, 'cluster')}. {_ADVICE}"
            notes.append(Note(NoteKind.FEW_CLUSTERS, text, subject=group))
    return notes or _few_clusters_in_cells(cells, clusters)


def _few_clusters_in_cells(cells: Cells, clusters: Array) -> list[Note]:
    """A treatment given by cluster can leave a cell with many rows and few clusters."""
    width = len(cells.labels)
    rows = np.bincount(cells.codes, minlength=width)
    counts = np.bincount(np.unique(clusters * width + cells.codes) % width, minlength=width)
    few = {
        label: f"{label} ({counted(count, 'cluster')})"
        for label, count, size in zip(cells.labels, counts, rows, strict=True)
        if label is not None and count < min(_FEW_CLUSTERS_IN_CELL, size / 2)
    }
    text = (
        f"Few clusters hold the rows with {listing(few.values(), quote=False, most=4)}. {_ADVICE}"
    )
    return [Note(NoteKind.FEW_CLUSTERS, text, subject=tuple(few))] if few else []


def jackknife_at_quantiles(dataset: Dataset, keys: Iterable[Key]) -> list[Note]:
    """Dropping one cluster moves a quantile by a jump or not at all, so the jackknife fails."""
    if dataset.replicates is None or not dataset.replicates.is_jackknife:
        return []
    if all(key.quantile is None for key in keys):
        return []
    text = (
        "The jackknife's standard errors are unreliable at a quantile, and may be far too small "
        "or too large. If the survey has them, use cluster= and strata=, or BRR or bootstrap "
        "replicate weights."
    )
    return [Note(NoteKind.JACKKNIFE_QUANTILE, text)]


def unequal_imputations(datasets: Sequence[Dataset], estimators: Sequence[Estimator]) -> list[Note]:
    """`estimators` holds one for each imputation."""
    texts = []
    lost = [len(dataset.lost) for dataset in datasets]
    if len(set(lost)) > 1:
        texts.append(
            "The imputed frames lose different numbers of rows to missing values: "
            f"{listing(lost, most=12)}. They are then not the same sample, and the header "
            "describes only the first. If the unimputed data is among them, leave it out."
        )
    codings = dict.fromkeys(map(_coding, estimators))
    if len(codings) > 1:
        texts.append(
            f"The imputed frames are coded differently: {listing(codings)}. Their average mixes "
            "estimates that mean different things. Give every frame the same levels, in the same "
            "order."
        )
    return [Note(NoteKind.UNEQUAL_IMPUTATIONS, text) for text in texts]


def _coding(estimator: Estimator) -> str:
    """Which levels count as 1."""
    outcome, treatment = estimator.sample.outcome_name, estimator.treatment
    if treatment is None or len(treatment.labels) > 2:
        return outcome
    return f"{outcome} {treated_against(treatment)}"
