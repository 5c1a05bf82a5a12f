"""The note on a term whose absence the sample can neither refute nor confirm.

Where the groups differ greatly in a term, leaving it out buys an error that is smaller than that
of its own test. An effect that no test would show is then a large bias.
"""

from ..._messages import roughly
from ..._notes import HALF_WIDTH, Note, NoteKind

_AS_NOISY = 0.5
"""The bias's error over the estimate's. From here, an effect that mostly escapes its test makes
one interval in six miss."""


def is_noisy(noise: float, error: float) -> bool:
    return noise > _AS_NOISY * error > 0


def untested_term(
    term: str, bias: float, noise: float, error: float, moved: str, advice: str
) -> list[Note]:
    """`bias` is as estimated, with the error `noise`. `error` is that of the terms `moved`."""
    if not is_noisy(noise, error):
        return []
    text = (
        f"The groups differ in {term}, which the model takes to have no effect of its own. One "
        f"that is too small to detect could move {moved} by up to "
        f"{roughly(abs(bias) + HALF_WIDTH * noise)}, which the intervals do not allow for. {advice}"
    )
    return [Note(NoteKind.UNTESTED_TERM, text, serious=False)]
