"""A check on some of the rows must not fall in with the order of the file."""

import numpy as np
import pytest
from caution_helpers import said
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas import DataFrame
from scipy.special import expit

import causaldecomp as cd
from causaldecomp._spacing import spaced_places


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.integers(2, 12), st.integers(1, 40))
def test_every_wave_of_a_panel_gets_its_share(waves, step):
    places = spaced_places(2500 * step * waves, 2500)
    assert len(places) == 2500 and (np.diff(places) > 0).all()
    assert np.bincount(places % waves) == pytest.approx([2500 / waves] * waves, rel=0.3)


def couples(size):
    r = np.random.default_rng(0)
    g = np.arange(size) % 2
    x = r.normal(0.5 * g)
    bend = g * x**2
    d = r.binomial(1, expit(0.4 * x + 0.4 * bend - 0.5))
    return DataFrame({"y": r.normal(x + 0.6 * bend + d), "d": d, "g": g, "x": x})


def test_a_curve_in_every_second_row_is_named():
    assert "I(x^2)" in said(cd.decompose("y ~ d | g | x", couples(5000)))
    assert "fit better with" in said(cd.equalize("y ~ x | g", couples(10_000)))
