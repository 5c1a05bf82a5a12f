"""Codes that were given as a number are told from a number."""

import numpy as np
import pandas as pd
import pytest
from caution_helpers import CALLS_WITH_X, missed_in
from scipy import special

import causaldecomp as cd


def occupations(count=60, size=6000):
    """The better paid an occupation, the more of it are in group 1 and are treated."""
    r = np.random.default_rng(0)
    codes, pay = np.sort(r.choice(9000, count, replace=False)), r.normal(size=count)
    own, z = r.integers(count, size=size), r.normal(size=size)
    g, d = (r.logistic(size=(2, size)) < 0.5 * pay[own] + [[0], [0.3]] * z) * 1
    m, y = r.normal(0.5 * g + 0.5 * pay[own]), r.normal(0.4 * pay[own] + 0.3 * z)
    t = d * r.integers(1, 3, size)
    return pd.DataFrame({"y": y, "g": g, "z": z, "x": codes[own], "d": d, "m": m, "t": t})


@pytest.mark.parametrize("more", ["", " + ns(x, 4)"])
@pytest.mark.parametrize("name", [name for name in CALLS_WITH_X if name != "slopes"])
def test_a_factor_is_advised_and_ends_the_warning(name, more):
    data = occupations()
    assert "factor(x)" in missed_in(name, data, more)
    assert "factor(x)" not in missed_in(name, data, " + factor(x)")


def test_a_smooth_curve_in_whole_numbers_gets_no_factor():
    r = np.random.default_rng(0)
    age = r.integers(18, 66, 20_000)
    wave = np.sin(age / 6)
    g = (r.logistic(size=len(age)) < wave) * 1
    data = pd.DataFrame({"y": r.normal(wave), "g": g, "x": age, "z": r.normal(size=len(age))})
    for name in ("kob", "mediator"):
        assert "factor" not in (text := missed_in(name, data)) and text


def test_ages_without_an_event_do_not_pass_for_codes():
    for seed in range(10):
        r = np.random.default_rng(seed)
        g, age = r.integers(2, size=1600), r.integers(25, 75, 1600)
        m = r.normal(0.5 * g + 0.03 * age)
        y = r.random(1600) < special.expit(0.11 * age + 0.2 * m - 8)
        fit = cd.equalize("y ~ m | g | age", pd.DataFrame({"y": y, "g": g, "m": m, "age": age}))
        assert "factor(age)" not in " ".join(fit.notes)


def test_nor_do_the_repeated_values_of_a_panel():
    r = np.random.default_rng(0)
    g = r.integers(2, size=1500)
    people = pd.DataFrame({"g": g, "hours": r.normal(38 - 3 * g, 9).round()})
    data = people.loc[people.index.repeat(4)].reset_index(names="person")
    fit = cd.equalize("y ~ hours | g", data.assign(y=r.normal(0.02 * data.hours)), cluster="person")
    assert not fit.notes
