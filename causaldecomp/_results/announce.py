"""Tells the user of a new result's warnings."""

import sys
import warnings
from collections.abc import Iterable

from .._messages import CausalDecompWarning, counted, leads_to_notebook, listing, warn
from .._notes import Note, NoteKind

_TOPICS = {
    NoteKind.FORMULA_SLIP: "a likely slip in the formula",
    NoteKind.DIFFERS_FROM_R: "a formula that R reads differently",
    NoteKind.NUMBERS_AS_TEXT: "numbers stored as text",
    NoteKind.MISSING_AS_LEVEL: "a level that looks missing",
    NoteKind.LEVEL_ORDER: "the order of levels",
    NoteKind.ALIASED: "collinear terms",
    NoteKind.ABSENT_LEVEL: "an absent level",
    NoteKind.LONE_LEVEL: "a lone level",
    NoteKind.UNDETERMINED: "undetermined predictions",
    NoteKind.EXTRA_TERM: "an extra term",
    NoteKind.OMITTED_TERM: "an omitted term",
    NoteKind.OMITTED_TREATMENT: "an omitted treatment",
    NoteKind.MISSED_TERM: "a term that the models miss",
    NoteKind.UNTESTED_TERM: "an untested term",
    NoteKind.LINEAR_BEYOND_THE_MEAN: "a linear model beyond the mean",
    NoteKind.COMMON_EFFECTS: "common effects",
    NoteKind.LEARNER_CAVEAT: "the choice of learner",
    NoteKind.NOT_CROSS_FITTED: "no cross-fitting",
    NoteKind.MISFIT_PREDICTIONS: "predictions that do not fit",
    NoteKind.NOT_DOUBLY_ROBUST: "no double robustness",
    NoteKind.UNCONVERGED: "no convergence",
    NoteKind.CLIPPED: "clipped probabilities",
    NoteKind.BOUNDED_MEAN: "bounded means",
    NoteKind.WITHOUT_LINK: "a fit without its link",
    NoteKind.SEPARATION: "probabilities of 0 or 1",
    NoteKind.OUTSIDE_SUPPORT: "no common support",
    NoteKind.RARE_VERSION: "a rare version",
    NoteKind.TRIMMED_HEAP: "a heap beside the bound of trim",
    NoteKind.COLLAPSED_TABLE: "a collapsed table",
    NoteKind.LONELY_STRATUM: "a stratum with one cluster",
    NoteKind.NEGATIVE_REPLICATES: "negative replicate weights",
    NoteKind.REPLICATE_PATTERN: "the replicate method",
    NoteKind.JACKKNIFE_QUANTILE: "a jackknife at quantiles",
    NoteKind.ROBUST_IS_LARGER: "larger robust errors",
    NoteKind.ROBUST_ADDS_NOTHING: "unchanged robust errors",
    NoteKind.LONG_TAIL: "a long tail",
    NoteKind.UNSEEN_TAIL: "an unseen tail",
    NoteKind.THIN_SPREAD: "a thin spread",
    NoteKind.DEGENERATE_QUANTILE: "an unsteady quantile",
    NoteKind.HEAPED_QUANTILE: "a quantile beside a heap",
    NoteKind.INSIDE_A_SPIKE: "a quantile inside a spike",
    NoteKind.FEW_ROWS_BEYOND: "few rows in a tail",
    NoteKind.THIN_TAIL: "a thin tail",
    NoteKind.UNSTABLE_SHARES: "an unstable split",
    NoteKind.MANY_VALUES: "rows without a match",
    NoteKind.UNMATCHED_BY_CHANCE: "unmatched by chance",
    NoteKind.SMALL_PRODUCT: "a small product",
}


def topic(kind: NoteKind) -> str:
    """A few words for it, by which the manual's page of warnings lists it too."""
    return _TOPICS.get(kind, kind.name.lower().replace("_", " "))


def announce(notes: Iterable[Note]) -> None:
    """A notebook shows each text beneath the table, so there one line only names them.

    That line is all that is seen of a fit that is never displayed, and says how to read more.
    """
    in_notebook, unsaid = leads_to_notebook(sys.stderr), []
    for note in notes:
        if note.serious and in_notebook and not _is_handled(note.text):
            unsaid.append(note)
        elif note.serious:
            warn(note.text)
    if unsaid:
        topics = listing(dict.fromkeys(topic(note.kind) for note in unsaid), quote=False, most=4)
        count, them = counted(len(unsaid), "warning"), "it" if len(unsaid) == 1 else "them"
        warn(f"{count}, on {topics}. Display the fit to read {them}.")


def _is_handled(text: str) -> bool:
    """Whether the user's code records, raises or ignores this warning, which needs its text."""
    shown_by = getattr(warnings, "_showwarnmsg_impl", None)
    if isinstance(getattr(shown_by, "__self__", None), list):  # catch_warnings(record=True)
        return True
    for action, message, category, *_ in warnings.filters:
        if issubclass(CausalDecompWarning, category) and (message is None or message.match(text)):
            return action in ("error", "ignore")
    return False
