"""A sharp step passes for a curve, and is named with it."""

import numpy as np
import pandas as pd
import pytest
from caution_helpers import said
from scipy.special import expit

import causaldecomp as cd


def people(effect, size=6000, seed=0):
    """More of group 1 are pensioners, who are also treated more."""
    r = np.random.default_rng(seed)
    g = r.integers(2, size=size)
    is_old = r.random(size) < 0.15 + 0.15 * g
    age = np.where(is_old, r.integers(65, 80, size), r.integers(18, 65, size))
    d = (r.random(size) < expit(0.4 * g + 1.2 * is_old - 0.4)) * 1
    y = r.normal(effect(age) + 0.3 * d + 0.2 * g)
    return pd.DataFrame({"y": y, "g": g, "age": age, "d": d})


def pension(age):
    return 0.8 * (age >= 65)


@pytest.mark.parametrize(
    ("method", "formula"),
    [
        (cd.kob, "y ~ d + {} | g"),
        (cd.decompose, "y ~ d | g | {}"),
        (cd.equalize, "y ~ d | g + {}"),
        (cd.equalize, "y ~ d | g | {}"),
    ],
)
def test_the_step_is_named_and_ends_the_warning(method, formula):
    data = people(pension)
    assert " + I(age >= 65)" in said(method(formula.format("age"), data))
    assert not said(method(formula.format("age + I(age^2) + I(age >= 65)"), data))


@pytest.mark.parametrize(
    "curve",
    [lambda age: ((age - 40) / 20) ** 2, lambda age: np.maximum(age, 55) / 12],
    ids=["parabola", "kink"],
)
def test_a_curve_is_seldom_given_a_step(curve):
    texts = [said(cd.kob("y ~ d + age | g", people(curve, seed=seed))) for seed in range(20)]
    assert all("age" in text for text in texts)
    assert sum(">=" in text for text in texts) <= 1


@pytest.mark.parametrize("cut", ["I(age > 64)", "cut(age, c(0, 30, 64, 99))"])
def test_a_step_that_the_formula_has_is_not_named_again(cut):
    data = people(lambda age: pension(age) + ((age - 40) / 15) ** 2)
    data["g"] = np.where(data.age.between(40, 50) & (data.index % 2 == 0), 0, data.g)
    text = said(cd.kob(f"y ~ d + age + {cut} | g", data))
    assert "age" in text and "I(age >=" not in text


def test_nor_is_a_curve_given_one_by_its_clusters_luck():
    texts = []
    for seed in range(20):
        r = np.random.default_rng(seed)
        cohort = r.integers(80, size=4000)
        age = r.integers(18, 90, 80)[cohort]
        curve = ((age - 54) / 20) ** 2
        g = 1 * (r.random(4000) < expit(curve - 1))
        y = r.normal(curve + r.normal(0, 0.5, 80)[cohort])
        data = pd.DataFrame({"y": y, "g": g, "age": age, "cohort": cohort})
        texts.append(said(cd.kob("y ~ age | g", data, cluster="cohort")))
    assert all("age" in text for text in texts)
    assert sum(">=" in text for text in texts) <= 1
