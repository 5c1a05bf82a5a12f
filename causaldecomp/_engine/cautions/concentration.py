"""Notes on a variance that a few rows or clusters, or one long tail, make up."""

from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..._inference.design import by_cluster, design_effect
from ..._messages import listing, percent
from ..._notes import TOO_NARROW, Note, NoteKind
from ..._types import Array
from ..keys import Key
from ..overlap import Overlap
from ..weighting import effective_count
from .events import events_in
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
_ALIKE = 1.5
"""The design effect from which a cluster's rows are judged as one. Below it the rows tell more."""


class Thin(NamedTuple):
    """The estimates whose variance rests on few units, with the score of each unit."""

    scores: dict[Key, Array]
    units: str = "rows"

    def of(self, terms: Container[str]) -> "Thin":
        return Thin({k: each for k, each in self.scores.items() if k.term in terms}, self.units)

    def but(self, terms: Container[str]) -> "Thin":
        return Thin({k: each for k, each in self.scores.items() if k.term not in terms}, self.units)


def thin_variances(estimates: Mapping[Key, Array], weights: Array) -> tuple[Thin, Array]:
    """The estimates whose variance rests on few rows, and each row's part in all.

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
    return Thin(found), parts


def thin_by_cluster(
    estimates: Mapping[Key, Array], weights: Array, clusters: Array | None
) -> Thin | None:
    """The same for the clusters' totals. None unless their rows are alike, as in a panel."""
    if clusters is None or all(design_effect(e, clusters) < _ALIKE for e in estimates.values()):
        return None
    sizes = by_cluster(weights, clusters)
    totals = {key: by_cluster(scores, clusters)[sizes > 0] for key, scores in estimates.items()}
    thin, _ = thin_variances(totals, sizes[sizes > 0])
    return Thin(thin.scores, "clusters")


def dominant_rows(rows: Thin, overlap: Overlap | None) -> list[Note]:
    if not (few := _shares_if_dominant(rows)):
        return []
    shares = np.max(list(few.values()), axis=0)
    row = shares.argmax()
    trim = overlap and helpful_trim(overlap, lambda trimmed: trimmed.weights[row] == 0)
    text = (
        f"The standard error of {listed(few)} rests on a few rows: a single row makes up "
        f"{percent(shares[row])} of a term's variance. Without them the estimate and its interval "
        "could be quite different. Find those rows among the largest values of the result's "
        ".influence, and check their data"
    )
    text += f"; trim={trim:g} would leave that row out." if trim else "."
    return [Note(NoteKind.DOMINANT_ROWS, text)]


def dominant_clusters(clusters: Thin | None) -> list[Note]:
    if clusters is None or not (few := _shares_if_dominant(clusters)):
        return []
    text = (
        f"The standard error of {listed(few)} rests on a few clusters: a single one makes up "
        f"{percent(max(each.max() for each in few.values()))} of a term's variance. Without it "
        "the estimate and its interval could be quite different. Find it by summing the result's "
        ".influence within the clusters, and check its data."
    )
    return [Note(NoteKind.DOMINANT_CLUSTERS, text)]


def _shares_if_dominant(thin: Thin) -> dict[Key, Array]:
    """Each unit's share of the variances that hardly more than one makes up."""
    shares = {key: each**2 / (each @ each) for key, each in thin.scores.items()}
    return {key: each for key, each in shares.items() if effective_count(each) < _FEW_DOMINANT_ROWS}


def long_tails(thin: Thin, outcome: Array) -> list[Note]:
    """It is skewness that makes intervals miss, in the samples that lack the tail's far end.

    With a symmetric outcome, a mean's largest scores share their sign only by luck.
    """
    if not thin.scores:
        return []
    binary = events_in(outcome) is not None
    most = _SKEW_OF_EVENTS if binary else _SKEW
    lopsided = len(outcome) * _squared_skewness(outcome - outcome.mean()) > _SKEWED_OUTCOME
    skewed = [
        key
        for key, each in thin.scores.items()
        if (lopsided or key.measure != "mean") and _squared_skewness(each) > most
    ]
    if not skewed:
        return []
    cause = "as in a long tail, which a sample tends to understate"
    advice = "Cap the outcome's extremes, or use a less skewed scale, such as logs or ranks."
    if binary:
        cause, advice = "as when an event is rare", "Pool more data, or merge small groups."
    text = (
        f"The standard error of {listed(skewed)} rests on a few {thin.units} that all pull one "
        f"way, {cause}. {TOO_NARROW} {advice}"
    )
    return [Note(NoteKind.LONG_TAIL, text)]


def thin_spreads(thin: Thin) -> list[Note]:
    """The samples in which these miss are those that look best, so it is said of all."""
    if not (spreads := [key for key in thin.scores if key.measure != "mean"]):
        return []
    text = (
        f"The standard error of {listed(spreads)} comes mostly from the outcome's few extremes. "
        "Such an interval may cover only about 90% of the time, or less under very unequal "
        "weights, so don't rely on a p-value near your threshold."
    )
    return [Note(NoteKind.THIN_SPREAD, text, serious=False)]


def thin_by_definition(thin: Thin, outcome: Array) -> list[Note]:
    """Terms that sum over a few odd rows get a note in place of those two warnings."""
    if not (_shares_if_dominant(thin) or long_tails(thin, outcome)):
        return []
    text = (
        f"Few {thin.units} make up {listed(thin.scores)}. Such an interval may cover only about "
        "90% of the time, or less with a handful."
    )
    return [Note(NoteKind.DOMINANT_ROWS, text, serious=False)]


def _squared_skewness(scores: Array) -> float:
    """Of their sum. The very largest are capped: they come and go by luck, while a tail stays."""
    place = max(len(scores) - _CAPPED - 1, 0)
    cap = np.partition(np.abs(scores), place)[place]
    capped = scores.clip(-cap, cap) / (cap or 1.0)
    squares = capped**2
    return float((squares @ capped) ** 2 / (squares.sum() ** 3 + 1e-300))


def listed(keys: Iterable[Key]) -> str:
    return listing(dict.fromkeys(key.name for key in keys), quote=False)
