"""What `kob` says where its linear model cannot follow a quantile or a skewed mean."""

import re

import numpy as np
import pandas as pd
import pytest
from caution_helpers import said
from scipy import special

import causaldecomp as cd
from causaldecomp._engine.cautions.working_model import WorkingModel
from causaldecomp._methods.kob import shapes
from causaldecomp._notes import NoteKind


def earnings(size, seed=0, spread=0.8):
    """Group 1 has a narrower `x`, which odds that are linear in it cannot balance."""
    r = np.random.default_rng(seed)
    g = r.integers(2, size=size)
    x = r.normal(0.3 * g, np.where(g, spread, 1))
    return pd.DataFrame({"y": 30_000 * r.lognormal(0.5 * x, 0.5), "g": g, "x": x})


def stated(fit, place):
    found = re.findall(rf"([\d,.]+) {place}", said(fit, NoteKind.MISSED_TERM))
    return float(found[0].replace(",", "")) if found else None


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr("causaldecomp._engine.cautions.checks.missed_terms", lambda *_: [])


@pytest.mark.slow
def test_the_working_model_finds_a_lognormal_outcomes_mean_and_tail(monkeypatch, no_search):
    models = []
    monkeypatch.setattr(
        shapes, "WorkingModel", lambda *given: models.append(WorkingModel(*given)) or models[0]
    )
    data = earnings(200_000)
    cd.kob("y ~ x | g", data)
    x, y, usual = data.x.to_numpy(), data.y.to_numpy(), (data.x.abs() < 2).to_numpy()
    mean, above = 30_000 * np.exp(0.5 * x + 0.125), special.ndtr(x - 2 * np.log(2))
    assert models[0].expected(y)[usual] == pytest.approx(mean[usual], rel=0.05)
    assert models[0].expected(y > 60_000) == pytest.approx(above, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "term", "place"),
    [
        ({}, "unexplained", "in the mean"),
        ({"quantiles": 0.1, "rif": "none"}, "unexplained (0.1)", "at the quantile 0.1"),
        ({"quantiles": 0.9, "scale": "rank"}, "unexplained (0.9)", "at the quantile 0.9"),
    ],
)
def test_the_stated_bias_is_the_real_one(no_search, options, term, place):
    """The groups have one outcome model, so all that is unexplained is bias."""
    fits = [cd.kob("y ~ x | g", earnings(12_000, seed), **options) for seed in range(12)]
    real = abs(np.mean([fit.params[term] for fit in fits]))
    assert np.mean([stated(fit, place) for fit in fits]) == pytest.approx(real, rel=0.3)
    assert "such as in I(x^2)" in said(fits[0])


@pytest.mark.slow
@pytest.mark.parametrize(("spread", "terms"), [(1.0, "x"), (0.8, "x + I(x^2)")])
def test_right_odds_balance_the_curve(spread, terms):
    samples = (earnings(3000, seed, spread) for seed in range(40))
    fits = (cd.kob(f"y ~ {terms} | g", data, quantiles=0.1, rif="none") for data in samples)
    assert np.mean([bool(said(fit, NoteKind.MISSED_TERM)) for fit in fits]) <= 0.1


def shifted_by(distance, seed, curve=0.0, size=4000):
    """The groups differ only in the mean of `x`, and a skewed error is added."""
    r = np.random.default_rng(seed)
    g = (r.random(size) < 0.35) * 1
    x = r.normal(distance * g)
    return pd.DataFrame({"y": 0.5 * x + curve * x**2 + r.gamma(2, 0.7, size), "g": g, "x": x})


def regression(data):
    return cd.kob("y ~ x | g", data, estimator="regression")


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_a_skewed_error_that_is_added_bends_no_mean(sign):
    fits = (regression(shifted_by(1.3, seed).eval(f"y = {sign} * y")) for seed in range(100))
    assert np.mean(["in a curve" in said(fit) for fit in fits]) <= 0.05


@pytest.mark.parametrize("sign", [1, -1])
def test_one_that_is_multiplied_does_in_either_direction(no_search, sign):
    fit = cd.kob(f"I({sign} * y) ~ x | g", earnings(12_000))
    assert "more than the means" in said(fit)


def reach_of_a_curve(fit):
    found = re.findall(r"square of the predicted outcome.* up to ([\d.]+\d)", " ".join(fit.notes))
    return float(found[0]) if found else None


@pytest.mark.slow
def test_between_distant_groups_a_note_gives_the_reach_of_a_curve_that_does_not_show():
    bias = 0.02 * 1.3**2  # the curve's gap, as the reference group's slope has none of it
    fits = [regression(shifted_by(1.3, seed, curve=0.02)) for seed in range(60)]
    reaches = [reach_of_a_curve(fit) for fit in fits if not said(fit)]
    assert len(reaches) > 20 and None not in reaches
    assert min(reaches) > bias and np.median(reaches) < 3 * bias


def test_near_groups_and_two_models_get_no_such_note():
    assert reach_of_a_curve(regression(shifted_by(0.5, 0))) is None
    assert reach_of_a_curve(cd.kob("y ~ x | g", shifted_by(1.3, 0))) is None


def over_a_lifetime(size, seed, *, older=0.0, in_dollars=False):
    """The outcome peaks in middle age, and the groups differ in x."""
    r = np.random.default_rng(seed)
    g = r.integers(2, size=size)
    age, x = r.normal(older * g), r.normal(0.6 * g)
    y = 0.3 * age - 0.2 * age**2 + 0.25 * x + r.normal(0, 0.5, size)
    return pd.DataFrame({"y": np.exp(y) if in_dollars else y, "g": g, "age": age, "x": x})


def regressions(count, size, **design):
    samples = (over_a_lifetime(size, seed, **design) for seed in range(count))
    return [cd.kob("y ~ age + x | g", each, estimator="regression") for each in samples]


def test_a_curve_in_which_the_groups_are_alike_is_not_taken_for_one_of_the_whole():
    assert sum(bool(said(fit)) for fit in regressions(40, 3000)) <= 8


@pytest.mark.parametrize("design", [{"older": 0.5}, {"in_dollars": True}])
def test_the_bias_of_a_regression_is_found_beside_a_curve_in_one_characteristic(no_search, design):
    """The groups have one outcome model, so all that is unexplained is bias."""
    fits = regressions(20, 8000, **design)
    sizes = [size for fit in fits if (size := stated(fit, "in the mean"))]
    bias = abs(np.mean([fit.params["unexplained"] for fit in fits]))
    assert len(sizes) >= 16
    assert np.median(sizes) == pytest.approx(bias, rel=0.5)


@pytest.mark.parametrize("size", [2000, 10_000])
def test_nor_is_one_in_the_characteristic_that_matters_most(size):
    def warns(seed):
        data = over_a_lifetime(size, seed).eval("y = y + 0.5 * age")
        return bool(said(cd.kob("y ~ age + x | g", data, estimator="regression")))

    assert sum(map(warns, range(30))) <= 6
