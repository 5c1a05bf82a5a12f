"""Where the groups sort differently and the outcome curves, the two models miss different terms."""

import re

import numpy as np
import pandas as pd
import pytest
from caution_helpers import said
from scipy.special import expit

import causaldecomp as cd

FORMULA = "y ~ d | g | x + z"
AT_THE_MEAN, AT_QUANTILES = "The propensity model is wrong too", "a linear outcome model cannot"


def people(seed, mean, sorting=0.6, size=4000):
    """`x` leads to the treatment more in group 1, by `sorting`. The treatment has no effect."""
    r = np.random.default_rng(seed)
    g, x = (r.random(size) < 0.35) * 1, r.normal(size=size)
    d = (r.random(size) < expit(x * (0.3 + sorting * g) - 0.3)) * 1
    y = mean(x) + 0.2 * g + r.gamma(4, 0.35, size)
    columns = {"y": y, "d": d, "g": g, "x": x, "z": r.poisson(2, size)}
    return pd.DataFrame(columns | {"w": r.uniform(1, 3, size), "home": np.arange(size) // 2})


def curved(x):
    return 0.7 * x + 0.1 * x**2


def straight(x):
    return 0.7 * x


@pytest.fixture
def no_search(monkeypatch):
    """In some samples it finds a term that both models miss, which would end the checks."""
    monkeypatch.setattr("causaldecomp._engine.cautions.checks.missed_terms", lambda *_: [])


def stated(fit, term):
    found = re.findall(rf"([\d.]+) in {re.escape(term)}", said(fit))
    return float(found[0]) if found else 0.0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mean", "options", "term"),
    [
        (curved, {}, "selection"),
        (curved, {"weights": "w", "cluster": "home", "vcov": "robust"}, "selection"),
        (curved, {"formulas": {"outcome": "d * (g + x + z)"}, "folds": 3}, "selection"),
        (straight, {"quantiles": 0.1}, "selection (0.1)"),
        (straight, {"quantiles": 0.9, "formulas": {"outcome": "d * (g + x)"}}, "selection (0.9)"),
    ],
)
def test_the_stated_bias_is_the_real_one(no_search, mean, options, term):
    """With no effect nobody selects on it, so all of `selection` is bias."""
    fits = [cd.decompose(FORMULA, people(seed, mean, size=8000), **options) for seed in range(15)]
    real = abs(np.mean([fit.params[term] for fit in fits]))
    assert np.mean([stated(fit, term) for fit in fits]) == pytest.approx(real, rel=0.3)


@pytest.mark.parametrize(
    ("mean", "options", "words"),
    [(curved, {}, AT_THE_MEAN), (straight, {"quantiles": [0.1, 0.5]}, AT_QUANTILES)],
)
def test_the_advice_ends_the_warning(no_search, mean, options, words):
    data = people(0, mean, size=8000)
    text = said(cd.decompose(FORMULA, data, **options))
    assert words in text
    (term,) = re.findall(r"Try adding (\S+) to the formula", text)
    assert term == "g:x"
    assert not said(cd.decompose(f"{FORMULA} + {term}", data, **options))


@pytest.mark.parametrize(
    ("method", "formula", "options"),
    [
        (cd.decompose, "y ~ d | g + z | x", {}),
        (cd.decompose, FORMULA, {"learner": "lasso"}),
        (cd.heterogeneity, "y ~ I(d * (1 + home %% 2)) | g | x + z", {}),
        (cd.slopes, FORMULA, {}),
    ],
)
def test_every_method_with_a_treatment_gets_it(no_search, method, formula, options):
    data = people(0, lambda x: 0.7 * x + 0.4 * x**2, size=8000)
    assert AT_THE_MEAN in said(method(formula, data, **options))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mean", "sorting", "options"),
    [(straight, 0.6, {}), (curved, 0.0, {}), (straight, 0.0, {"quantiles": [0.1, 0.5, 0.9]})],
)
def test_one_right_model_is_enough(mean, sorting, options):
    fits = (cd.decompose(FORMULA, people(seed, mean, sorting), **options) for seed in range(60))
    texts = map(said, fits)
    assert np.mean([AT_THE_MEAN in text or AT_QUANTILES in text for text in texts]) <= 0.1


def test_the_check_leaves_the_numbers_alone(no_search, monkeypatch):
    data = people(0, curved)
    checked = cd.decompose(FORMULA, data)
    assert AT_THE_MEAN in said(checked)
    monkeypatch.setattr("causaldecomp._engine.cautions.checks.crossed_misses", lambda *_: [])
    pd.testing.assert_frame_equal(
        checked.tidy(), cd.decompose(FORMULA, data).tidy(), rtol=0, atol=0
    )
