"""A value that many rows share, with an effect of its own, is named in every method."""

import re

import numpy as np
import pandas as pd
import pytest
from caution_helpers import CALLS_WITH_X, missed_in, said
from scipy import special

import causaldecomp as cd


def incomes(value, effect=0.6, seed=0, size=6000):
    """About a tenth of the rows have that `value`, or lie below 3,000 if it is None."""
    r = np.random.default_rng(seed)
    g, z = r.integers(2, size=size), r.normal(size=size)
    apart = r.random(size) < special.expit(g - 2.8)
    x = r.lognormal(9.5, 1, size).round(-1) + 3000
    x[apart] = r.uniform(1, 3000, apart.sum()) if value is None else value
    d = (r.logistic(size=size) < 0.4 * g + 1.3 * apart + 0.3 * z - 0.4) * 1
    m, y = r.normal(0.5 * g + apart), r.normal(effect * apart + 0.3 * z + 0.2 * g)
    t = d * r.integers(1, 3, size)
    return pd.DataFrame({"y": y, "g": g, "z": z, "x": x, "d": d, "m": m, "t": t})


@pytest.mark.parametrize("value", [0, 22031.5])
@pytest.mark.parametrize("name", CALLS_WITH_X)
def test_it_is_named_and_adding_it_ends_the_warning(name, value):
    data, term = incomes(value), f"I(x == {value})"
    assert term in missed_in(name, data)
    assert "x ==" not in missed_in(name, data, f" + {term}")


@pytest.mark.parametrize("typed", ["log(x + 1)", "scale(x)", "ns(x, 3)", "x + I(x^2)"])
def test_it_is_named_by_its_column_however_that_is_transformed(typed):
    data = incomes(22031.5)
    assert "I(x == 22031.5)" in said(cd.kob(f"y ~ z + {typed} | g", data))


def test_a_value_with_many_digits_can_be_pasted():
    data = incomes(1e5 / 3)
    (term,) = re.findall(r"I\(x == [\d.]+\)", missed_in("kob", data))
    pasted = cd.kob(f"y ~ z + x + {term} | g", data)
    by_hand = cd.kob("y ~ z + x + at | g", data.assign(at=data.x == 1e5 / 3))
    assert pasted.params.to_numpy() == pytest.approx(by_hand.params.to_numpy())


@pytest.mark.parametrize("name", ["kob", "decompose", "mediator"])
def test_a_heap_without_an_effect_is_seldom_named(name):
    assert sum("x ==" in missed_in(name, incomes(0, 0, seed, 2000)) for seed in range(40)) <= 3


@pytest.mark.parametrize("name", ["kob", "decompose", "Q"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_bend_among_a_skewed_numbers_many_small_values_is_found(name, sign):
    data = incomes(None)
    assert "ns(x, 6)" in missed_in(name, data.assign(x=sign * data.x))


@pytest.mark.parametrize(
    ("method", "formula", "term"),
    [
        (cd.kob, "y ~ z + I(x / size) | g", "I(I(x / size) == 0)"),
        (cd.equalize, "y ~ I(x / size) | g | size", "I(I(x / size) == 0)"),
        (cd.kob, "y ~ z + pmin(endless, 1e5) | g", "I(pmin(endless, 1e5) == 0)"),
        (cd.kob, "y ~ x + as.numeric(text) | g", "I(x == 0)"),
    ],
)
def test_a_number_that_no_plain_column_gives_is_named_as_typed(method, formula, term):
    data = incomes(0).assign(size=lambda rows: 1 + rows.index % 4)
    data["endless"] = data.x.mask(data.x > 1e5, np.inf)
    data["text"] = (data.index % 30).astype(str)
    assert term in said(method(formula, data))
    assert "== 0" not in said(method(formula.replace(" | g", f" + {term} | g"), data))
