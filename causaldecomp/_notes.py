"""The remarks that stand beneath a table. Code tells them apart by kind, never by wording."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

TOO_NARROW = "Intervals may be too narrow."
MUCH_LARGER = 1.15
"""A 95% interval that is too narrow by this factor covers 91% of the time."""
HALF_WIDTH = 1.96
"""Of a 95% interval, in standard errors."""
LARGE_BIAS = 0.5
"""In standard errors. A 95% interval that is off by this much covers 92% of the time."""


class NoteKind(Enum):
    # The formula and the frame
    FORMULA_SLIP = auto()
    DIFFERS_FROM_R = auto()
    NUMBERS_AS_TEXT = auto()
    LONG_NUMBERS = auto()
    MISSING_AS_LEVEL = auto()
    LEVEL_ORDER = auto()

    # The models' terms
    ALIASED = auto()
    ABSENT_LEVEL = auto()
    LONE_LEVEL = auto()
    UNDETERMINED = auto()
    EXTRA_TERM = auto()
    OMITTED_TERM = auto()
    OMITTED_TREATMENT = auto()
    MISSED_TERM = auto()
    UNTESTED_TERM = auto()
    LINEAR_BEYOND_THE_MEAN = auto()
    COMMON_EFFECTS = auto()

    # The learners
    LEARNER_CAVEAT = auto()
    SHRUNK_TERMS = auto()
    NOT_CROSS_FITTED = auto()
    MISFIT_PREDICTIONS = auto()
    NOT_DOUBLY_ROBUST = auto()
    UNCONVERGED = auto()
    CLIPPED = auto()
    BOUNDED_MEAN = auto()
    WITHOUT_LINK = auto()

    # Overlap
    SEPARATION = auto()
    UNEVEN_WEIGHTS = auto()
    POOR_OVERLAP = auto()
    FEW_EFFECTIVE_ROWS = auto()
    OUTSIDE_SUPPORT = auto()
    RARE_VERSION = auto()
    COARSE_BINS = auto()
    TRIMMED_HEAP = auto()

    # The survey design, resamples and imputations
    COLLAPSED_TABLE = auto()
    FEW_CLUSTERS = auto()
    DOMINANT_CLUSTERS = auto()
    LONELY_STRATUM = auto()
    NO_DEGREES_OF_FREEDOM = auto()
    NEGATIVE_REPLICATES = auto()
    REPLICATE_PATTERN = auto()
    JACKKNIFE_QUANTILE = auto()
    FAILED_RESAMPLES = auto()
    UNEQUAL_IMPUTATIONS = auto()

    # The estimates
    ROBUST_IS_LARGER = auto()
    ROBUST_ADDS_NOTHING = auto()
    DOMINANT_ROWS = auto()
    LONG_TAIL = auto()
    UNSEEN_TAIL = auto()
    THIN_SPREAD = auto()
    DEGENERATE_QUANTILE = auto()
    HEAPED_QUANTILE = auto()
    INSIDE_A_SPIKE = auto()
    FEW_ROWS_BEYOND = auto()
    THIN_TAIL = auto()
    UNSTABLE_SHARES = auto()
    MANY_VALUES = auto()
    THIN_CELLS = auto()
    UNMATCHED_BY_CHANCE = auto()
    SMALL_PRODUCT = auto()
    THIN_PARTS = auto()
    FEW_EVENTS = auto()
    CONSTANT_OUTCOME = auto()


@dataclass(frozen=True)
class Note:
    """A remark printed beneath a table. A serious one is also raised as a warning."""

    kind: NoteKind
    text: str
    serious: bool = True
    subject: Hashable = None
    """What it is about, such as a model or a cell, where a fit can have several of one kind."""

    def within(self, comparison: str) -> "Note":
        """The same, said of one among several comparisons."""
        return replace(self, text=f"({comparison}) {self.text}", subject=(comparison, self.subject))


def merged(first: Iterable[Note], *later: Iterable[Note]) -> list[Note]:
    """The first fit's notes, and the later fits' warnings on something new.

    Splits and imputations repeat one another's warnings with slightly other counts.
    """
    found = list(dict.fromkeys(first))
    for notes in later:
        known = {(note.kind, note.subject) for note in found}
        fresh = (n for n in notes if n.serious and (n.kind, n.subject) not in known)
        found += dict.fromkeys(fresh)
    return found


def without_stray_heaps(fits: Sequence[Sequence[Note]]) -> list[list[Note]]:
    """Each fit's notes, less a warning of a heap that under a third of the fits give.

    Imputations and splits differ in whether a quantile jumps, and their variance then shows it.
    """
    heaps = [{n.subject for n in notes if n.kind is NoteKind.HEAPED_QUANTILE} for notes in fits]
    counts = Counter(subject for subjects in heaps for subject in subjects)

    def is_stray(note: Note) -> bool:
        return note.kind is NoteKind.HEAPED_QUANTILE and 3 * counts[note.subject] < len(fits)

    return [[note for note in notes if not is_stray(note)] for notes in fits]


def any_of(notes: Iterable[Note], *kinds: NoteKind) -> bool:
    return any(note.kind in kinds for note in notes)
