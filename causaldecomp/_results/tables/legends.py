"""The sentences beneath tables that tell a reader what they show, and what to be wary of."""

from collections.abc import Collection, Iterable

from ..._notes import Note, NoteKind

RATIOS = (
    "Each term is exponentiated and tested against one, so that parts multiply to their total. "
    "Any shares are of the gap in logs."
)
INTERVENE = 'Equalization changes one group; intervene("equalize") also randomizes the other.'

_THIN = "Overlap is limited, so some estimates rest on few rows or on extrapolation."
_NARROW = "Intervals may be too narrow."
_FEW_CLUSTERS = "The standard errors rest on few clusters."
_LEARNERS_BIAS = "The intervals do not allow for the learners' own bias."
_FOR_THE_READER = {
    NoteKind.POOR_OVERLAP: _THIN,
    NoteKind.UNEVEN_WEIGHTS: _THIN,
    NoteKind.FEW_EFFECTIVE_ROWS: _THIN,
    NoteKind.SEPARATION: _THIN,
    NoteKind.OUTSIDE_SUPPORT: _THIN,
    NoteKind.ABSENT_LEVEL: _THIN,
    NoteKind.LONE_LEVEL: _NARROW,
    NoteKind.ROBUST_IS_LARGER: _NARROW,
    NoteKind.DOMINANT_ROWS: "A few rows make up most of a variance.",
    NoteKind.LONG_TAIL: _NARROW,
    NoteKind.UNSEEN_TAIL: _NARROW,
    NoteKind.FEW_EVENTS: _NARROW,
    NoteKind.THIN_SPREAD: "The intervals of a variance or a Gini coefficient are approximate.",
    NoteKind.NOT_CROSS_FITTED: _NARROW,
    NoteKind.NOT_DOUBLY_ROBUST: _LEARNERS_BIAS,
    NoteKind.SHRUNK_TERMS: _LEARNERS_BIAS,
    NoteKind.FEW_CLUSTERS: _FEW_CLUSTERS,
    NoteKind.DOMINANT_CLUSTERS: _FEW_CLUSTERS,
    NoteKind.NO_DEGREES_OF_FREEDOM: "The design leaves no degrees of freedom.",
    NoteKind.LONELY_STRATUM: "A stratum's only cluster is measured from the overall mean.",
    NoteKind.NEGATIVE_REPLICATES: "Negative replicate weights are taken as zero.",
    NoteKind.FAILED_RESAMPLES: "Bootstrap samples that could not be fitted are left out.",
    NoteKind.JACKKNIFE_QUANTILE: "Jackknife standard errors are unreliable at quantiles.",
    NoteKind.DEGENERATE_QUANTILE: "Some quantiles fall on ties or extremes, and are unreliable.",
    NoteKind.HEAPED_QUANTILE: "Some quantiles lie near heaps of tied outcomes.",
    NoteKind.FEW_ROWS_BEYOND: "Some quantiles have few rows beyond them.",
    NoteKind.THIN_TAIL: "The intervals at the outer quantiles are approximate.",
    NoteKind.UNSTABLE_SHARES: "The split by variable is unstable.",
    NoteKind.THIN_CELLS: _NARROW,
    NoteKind.CLIPPED: "Extreme probabilities are bounded away from zero and one.",
    NoteKind.UNCONVERGED: "Not every model converged.",
    NoteKind.MISSED_TERM: "The models may be misspecified.",
    NoteKind.COARSE_BINS: "The results depend on how the treatment is binned.",
    NoteKind.SMALL_PRODUCT: "The interval of a product of two small numbers is approximate.",
}
"""What a paper says of each kind of note. The other kinds concern only the analyst."""

_OF_COLUMNS = {
    "unmatched": (
        "Unmatched: rows for which the level is all but impossible. Minimum, median and maximum "
        "are of the level's probability, among those who have it."
    ),
    "after": "Absolute standardized differences in percent, before and after weighting.",
    "intercept_only": "Out-of-sample loss, beside that of an intercept alone.",
    "outside": "Outside: the share of the group that lies beyond the other's values.",
    "lost": "Unweighted means of the rows used and lost, and their standardized difference (%).",
    "to_zero": "The confounding that brings the estimate, or its interval, to zero.",
    "r2_outcome": (
        "It is the share that a confounder must explain both of the outcome's residual variance "
        "and of the weights' variance. R² gives those shares for each observed variable, and bias "
        "the most that a confounder as strong could cause."
    ),
    "multiple": (
        "Multiple: how many times stronger, on both counts, a confounder must be to erase the "
        "term. If it is negative, one strength must also change its sign."
    ),
    "critical_value": "The intervals hold for all quantiles at once.",
    "lower": "Lower and upper bound the term under confounding; the interval covers both.",
}


def meanings(terms: Collection[str], comparisons: Iterable[str]) -> list[str]:
    """Of the terms that stand apart from the sum."""
    found = []
    if "equalization" in terms:
        groups = [label for each in set(comparisons) for label in each.split(" - ")]
        a, b = groups if len(groups) == 2 else ("the first group", "the second group")
        alike = " among people alike" * ("conditional_effect" in terms)
        if alike and "effect" in terms:
            alike = f",{alike} where the terms are conditional"
        found.append(
            f"Equalization is no part of the total: it is how far the gap would fall if {b} were "
            f"treated at random at the rate of {a}{alike}."
        )
    if "counterfactual" in terms and "explained" in terms:
        found.append(
            "Counterfactual is a level, not a gap: one group's outcome at the other's "
            "characteristics, as the reference prices them."
        )
    return found


def caveats(notes: Iterable[Note]) -> list[str]:
    return list(dict.fromkeys(_FOR_THE_READER[n.kind] for n in notes if n.kind in _FOR_THE_READER))


def of_columns(names: Collection[str]) -> list[str]:
    return [text for name, text in _OF_COLUMNS.items() if name in names]
