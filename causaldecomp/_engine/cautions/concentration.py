"""Notes on a variance that a few rows, one long tail or a few clusters make up."""

from collections.abc import Iterable, Mapping

import numpy as np

from ..._inference.design import Design
from ..._messages import counted, listing, percent
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._nuisance.learner import kind_of
from ..._types import Array
from ..keys import Key
from ..models import NuisanceModels
from ..overlap import Overlap
from ..sample import Sample
from ..weighting import effective_count
from .overlap import helpful_trim

_THIN_ROWS, _THIN_ROWS_OF_A_SPREAD = 25, 50
"""A variance that rests on more is not looked at: a mean's, and a variance's or a Gini's."""
_FEW_DOMINANT_ROWS = 1.5
"""Samples with two to ten are common, and cover as well as any."""
_SKEWED_OUTCOME = 1.0
_SKEW, _SKEW_OF_EVENTS = 0.022, 0.07
"""The squared skewness of a sum, from which a 95% interval covers about 91% of the time.

A sample understates it, unless the outcome has two values and so no tail to hide.
"""
_CAPPED = 2
_FEW_DOMINANT_CLUSTERS = 9


def thin_variances(
    estimates: Mapping[Key, Array], weights: Array
) -> tuple[dict[Key, Array], Array]:
    """The scores of the estimates whose variance rests on few rows, and each row's part in all.

    Unequal survey weights count only through the effective rows: the number is those over the
    kurtosis of φ.
    """
    found, widest, parts = {}, 0.0, np.zeros(len(weights))
    effective, inverse = effective_count(weights), weights.sum() / weights
    squares, tilt = np.empty(len(weights)), inverse * np.sqrt(inverse)
    for key, scores in estimates.items():
        variance = float(np.square(scores, out=squares) @ inverse)
        widest = max(widest, variance)
        if variance > 1e-20 * widest:  # else the term is zero by construction
            squares *= 1 / variance
            parts += squares
            squares *= tilt
            kurtosis = squares @ squares
            least = _THIN_ROWS if key.measure == "mean" else _THIN_ROWS_OF_A_SPREAD
            if effective / kurtosis < least:
                found[key] = scores / max(scores.max(), -scores.min())
    return found, parts


def dominant_rows(scores: Mapping[Key, Array], overlap: Overlap | None) -> list[Note]:
    squares = {key: each**2 for key, each in scores.items()}
    few = {key: each for key, each in squares.items() if effective_count(each) < _FEW_DOMINANT_ROWS}
    if not few:
        return []
    shares = np.max([each / each.sum() for each in few.values()], axis=0)
    row = shares.argmax()
    trim = overlap and helpful_trim(overlap, lambda trimmed: trimmed.weights[row] == 0)
    text = (
        f"The standard error of {_listed(few)} rests on a few rows: a single row makes up "
        f"{percent(shares[row])} of a term's variance. Without them the estimate and its interval "
        "could be quite different. Find those rows among the largest values of the result's "
        ".influence, and check their data"
    )
    text += f"; trim={trim:g} would leave that row out." if trim else "."
    return [Note(NoteKind.DOMINANT_ROWS, text)]


def long_tails(scores: Mapping[Key, Array], outcome: Array) -> list[Note]:
    """It is skewness that makes intervals miss, in the samples that lack the tail's far end.

    With a symmetric outcome, a mean's largest scores share their sign only by luck.
    """
    if not scores:
        return []
    binary = kind_of(outcome) == "binary"
    most = _SKEW_OF_EVENTS if binary else _SKEW
    lopsided = len(outcome) * _squared_skewness(outcome - outcome.mean()) > _SKEWED_OUTCOME
    skewed = [
        key
        for key, each in scores.items()
        if (lopsided or key.measure != "mean") and _squared_skewness(each) > most
    ]
    if not skewed:
        return []
    cause = "as in a long tail, which a sample tends to understate"
    advice = "Cap the outcome's extremes, or use a less skewed scale, such as logs or ranks."
    if binary:
        cause, advice = "as when an event is rare", "Pool more data, or merge small groups."
    text = (
        f"The standard error of {_listed(skewed)} rests on a few rows that all pull one way, "
        f"{cause}. {TOO_NARROW} {advice}"
    )
    return [Note(NoteKind.LONG_TAIL, text)]


def thin_spreads(scores: Mapping[Key, Array]) -> list[Note]:
    """The samples in which these miss are those that look best, so it is said of all."""
    if not (spreads := [key for key in scores if key.measure != "mean"]):
        return []
    text = (
        f"The standard error of {_listed(spreads)} comes mostly from the outcome's few extremes. "
        "Such an interval may cover only about 90% of the time, so don't rely on a p-value near "
        "your threshold."
    )
    return [Note(NoteKind.THIN_SPREAD, text, serious=False)]


def thin_by_definition(scores: Mapping[Key, Array], outcome: Array) -> list[Note]:
    """Terms that sum over a few odd rows get a note in place of those two warnings."""
    if not (dominant_rows(scores, None) or long_tails(scores, outcome)):
        return []
    text = (
        f"Few rows make up {_listed(scores)}. Such an interval may cover only about 90% of the "
        "time, or less with a handful."
    )
    return [Note(NoteKind.DOMINANT_ROWS, text, serious=False)]


def _squared_skewness(scores: Array) -> float:
    """Of their sum. The very largest are capped: they come and go by luck, while a tail stays."""
    place = max(len(scores) - _CAPPED - 1, 0)
    cap = np.partition(np.abs(scores), place)[place]
    capped = scores.clip(-cap, cap) / (cap or 1.0)
    squares = capped**2
    return float((squares @ capped) ** 2 / (squares.sum() ** 3 + 1e-300))


def dominant_clusters(
    scores: Mapping[Key, Array], models: NuisanceModels, design: Design
) -> list[Note]:
    """Clusters of very unequal size, such as states, count for fewer than they are."""
    sample, cells = models.sample, models.cells.codes
    if sample.dependent is None:
        return []
    in_cells = (
        np.bincount(sample.dependent, sample.weights * (cells == cell))
        for cell in np.flatnonzero(np.bincount(cells))
    )
    if all(effective_count(weights**2) >= _FEW_DOMINANT_CLUSTERS for weights in in_cells):
        return []  # even if the clusters' own effects were all of the variance
    count = int(np.count_nonzero(np.bincount(sample.dependent)))
    sizes = {key: np.abs(each).max() for key, each in scores.items()}
    behind = {
        key: _clusters_behind(scores[key] / size, sample, design)
        for key, size in sizes.items()
        if size > 1e-10 * max(sizes.values())
    }
    few = {key: n for key, n in behind.items() if n < min(_FEW_DOMINANT_CLUSTERS, count / 2)}
    if not few:
        return []
    advice = "Don't" if sample.clusters is None else "Refit without each of the largest, and don't"
    text = (
        f"The standard error of {_listed(few)} rests mostly on a few large clusters: the "
        f"{counted(count, 'cluster')} count as only {min(few.values()):.0f} of equal size. "
        f"{TOO_NARROW} {advice} rely on a p-value near your threshold."
    )
    return [Note(NoteKind.DOMINANT_CLUSTERS, text)]


def _clusters_behind(scores: Array, sample: Sample, design: Design) -> float:
    """How many equal clusters would estimate the variance as well: Satterthwaite's number.

    A cluster's expected part is that of its rows if independent, plus a share of what clustering
    adds, which grows with the square of its size. Its own total would be too noisy a guide.
    """
    assert sample.dependent is not None
    if sample.clusters is None:  # the design knows nothing of those behind replicate weights
        root = np.bincount(sample.dependent, scores)
    else:
        root = design.root_at(sample.positions, scores)
    independent = np.bincount(sample.dependent, scores**2)
    size_squared = np.bincount(sample.dependent, np.abs(scores)) ** 2
    added = max(root @ root - independent.sum(), 0.0)
    return effective_count(independent + added * size_squared / size_squared.sum())


def _listed(keys: Iterable[Key]) -> str:
    return listing(dict.fromkeys(key.name for key in keys), quote=False)
