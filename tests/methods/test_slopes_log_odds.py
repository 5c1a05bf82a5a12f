"""On the logit scale a slope needs its model of the mean to follow the background."""

import re

import numpy as np
import pandas as pd
import pytest
from caution_helpers import said
from scipy.special import expit

import causaldecomp as cd

FORMULA = "y ~ d | g | x"


def people(log_odds, backgrounds, size=30_000):
    r = np.random.default_rng(0)
    g, x = r.choice(backgrounds, size), r.gamma(2, 0.5, size)
    d = r.binomial(1, expit(0.3 * g + 0.4 * x - 0.5))
    return pd.DataFrame({"g": g, "x": x, "d": d, "y": r.binomial(1, expit(log_odds(g) + 0.5 * d))})


@pytest.mark.parametrize("backgrounds", [[-2, -1, -1, 0, 0, 1, 1, 2], np.linspace(-2, 2, 500)])
def test_the_warning_gives_the_bias_and_its_advice_ends_it(backgrounds):
    def log_odds(g):
        return 0.25 * g**3 - 0.8

    data = people(log_odds, backgrounds)
    fit = cd.slopes(FORMULA, data, scale="logit")
    size, term = re.search(r"a bias of about ([\d.]+) in (\w+)", said(fit)).groups()
    (terms,) = set(re.findall(r'"marginal_\w+": "(.+?)"', said(fit)))
    mended = fit.update(formulas=dict.fromkeys(["marginal_outcome", "marginal_propensity"], terms))
    assert float(size) == pytest.approx(abs(fit.params - mended.params)[term], rel=0.3)
    assert not said(mended)
    truth = np.polyfit(data.g, log_odds(data.g), 1)[0]
    assert abs(mended.params[term] - truth) < 3 * mended.bse[term]
    assert not said(fit.update(scale="linear"))


@pytest.mark.parametrize("size", [500, 30_000])
def test_a_parabola_is_followed(size):
    data = people(lambda g: 0.5 * g - 0.2 * g**2, np.linspace(-2, 2, 500), size)
    assert "log odds bend" not in said(cd.slopes(FORMULA, data, scale="logit"))


def test_steps_without_an_event_are_no_bend():
    """The treatment is rare, and its model follows the background."""
    for seed in range(20):
        fit = cd.simulate("transition", 2000, design="rare", seed=seed).fit(vcov="robust")
        assert not re.search(r"a bias of about [^U]* in treatment", said(fit))


def test_the_advice_can_be_typed_for_any_name():
    data = people(lambda g: 0.25 * g**3, [-2, -1, 0, 1, 2]).rename(columns={"g": "my class"})
    fit = cd.slopes("y ~ d | `my class` | x", data, scale="logit")
    assert '"marginal_outcome": "factor(`my class`)"' in said(fit)


@pytest.mark.parametrize("background", ["g", "log(g)"])
def test_the_advice_follows_diplomas_among_rare_years_of_schooling(background):
    def log_odds(years):
        return 1.8 * (years >= 16) - 1.8 * (years <= 10) - 1

    data = people(log_odds, cd.datasets.load("cps_wages").education.astype(float))
    data["y"] = np.random.default_rng(1).binomial(1, expit(log_odds(data.g)))
    fit = cd.slopes(f"y ~ I(x > 0.8) | {background}", data, scale="logit")
    (terms,) = set(re.findall(r'"marginal_\w+": "(.+?)"', said(fit)))
    assert terms.startswith(f"factor(pmax({background}, ")
    mended = fit.update(formulas=dict.fromkeys(["marginal_outcome", "marginal_propensity"], terms))
    assert "log odds bend" not in said(mended)
    truth = np.polyfit(data.eval(background), log_odds(data.g), 1)[0]
    assert abs(mended.params["factual_0"] - truth) < 3 * mended.bse["factual_0"]
