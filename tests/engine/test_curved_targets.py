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
