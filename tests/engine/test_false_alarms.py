"""A right model is seldom accused, however many terms the other one plainly misses."""

import numpy as np
import pandas as pd
import pytest
from caution_helpers import said
from scipy import special, stats

import causaldecomp as cd
from causaldecomp._notes import NoteKind

SAMPLES = 150
NAMES = ["a", "b", "c", "e"]


def alike_in_the_middle(seed, curve=0.0, size=2000):
    """The propensity misses all ten squares and products."""
    r = np.random.default_rng(seed)
    data = pd.DataFrame(r.normal(size=(size, len(NAMES))), columns=NAMES)
    index, g = data.sum(axis=1) / 2, r.integers(2, size=size)
    d = (r.random(size) < special.expit(2.5 * index**2 - 2)) * 1
    return data.assign(g=g, d=d, y=index + d + curve * data.a * data.b + r.gamma(2, 0.7, size))


def named(data):
    return said(cd.decompose(f"y ~ d | g | {' + '.join(NAMES)}", data), NoteKind.MISSED_TERM)


@pytest.mark.slow
def test_each_search_keeps_to_its_level():
    """One is among all the rows, and one within the smaller group."""
    alarms = [text for seed in range(SAMPLES) if (text := named(alike_in_the_middle(seed)))]
    within = sum("better with g * " in text for text in alarms)
    assert max(within, len(alarms) - within) <= stats.binom.ppf(0.99, SAMPLES, 0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_term_that_both_miss_is_still_found_among_them(seed):
    assert "a:b" in named(alike_in_the_middle(seed, curve=0.15))


def test_covariances_near_zero_get_only_a_note_of_robust_errors():
    """With randomized versions their intervals cover, though robust errors are often double."""
    noted = warned = 0
    for seed in range(40):
        r = np.random.default_rng(seed)
        g, t = r.integers(2, size=2000), r.choice(3, 2000, p=[0.5, 0.45, 0.05])
        x, noise = r.normal(size=(2, 2000))
        data = pd.DataFrame({"g": g, "t": t, "x": x, "y": x + t + noise})
        fit = cd.heterogeneity("y ~ t | g | x", data, arms=([1, 2], [0]))
        noted += "Robust standard errors are larger" in " ".join(fit.notes)
        warned += bool(said(fit, NoteKind.ROBUST_IS_LARGER))
    assert noted >= 5 and warned <= 2
