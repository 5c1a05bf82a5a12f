"""Notes are merged by what they are about, whatever their words and numbers."""

import pytest
from caution_helpers import said, shifted

import causaldecomp as cd
from causaldecomp._notes import Note, NoteKind, merged


def clipped(model, rows, serious=True):
    return Note(NoteKind.CLIPPED, f"{model} was clipped in {rows} rows.", serious, model)


def test_a_later_fit_adds_only_warnings_on_something_new():
    first = [clipped("model 1", 5), clipped("model 1", 5)]
    later = [clipped("model 1", 7), clipped("model 2", 7), clipped("model 3", 1, serious=False)]
    assert merged(first, later, later) == [clipped("model 1", 5), clipped("model 2", 7)]


def test_comparisons_keep_their_own_warnings():
    one, other = (clipped("model", 5).within(name) for name in ("1 - 0", "2 - 0"))
    assert merged([one], [one, other]) == [one, other]


@pytest.mark.parametrize(
    ("method", "formula", "options"),
    [
        (cd.decompose, "y ~ d | g | x", {}),
        (cd.kob, "y ~ x | g", {"rif": "none"}),
        (cd.kob, "y ~ x | g", {"rif": "group"}),
    ],
)
def test_a_heap_is_warned_of_if_a_third_of_the_imputations_show_it(method, formula, options):
    fine = shifted(3000)
    heaped = fine.assign(y=(2 * fine.y).round() / 2)

    def warning(*frames):
        fit = method(formula, list(frames), quantiles=[0.2, 0.4, 0.6, 0.8], **options)
        return said(fit, NoteKind.HEAPED_QUANTILE)

    assert warning(heaped)
    assert warning(*[heaped] * 4)
    assert warning(fine, fine, heaped)
    assert not warning(heaped, fine, fine, fine)
