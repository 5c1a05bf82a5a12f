"""Designs in which one model is wrong or thin."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, logit, softmax
from truths import design, four_terms


def own_sorting(r, n=6000):
    """Ability leads to the treatment in the minority alone. The outcome model is right."""
    g, ability = (r.random(n) < 0.8) * 1, r.normal(size=n)
    p = expit(-0.5 + 1.8 * ability * (1 - g))
    d, y0 = (r.random(n) < p) * 1, 0.3 * g + ability
    y = y0 + 0.5 * d + r.normal(size=n)
    return pd.DataFrame({"y": y, "d": d, "g": g, "ability": ability, "y0": y0, "tau": 0.5, "p": p})


def sorted_apart(r, n=4000):
    """Ability leads the minority to the treatment more. It has no effect, at any quantile."""
    g, ability = (r.random(n) < 0.35) * 1, r.normal(size=n)
    d = (r.random(n) < expit((0.3 + 0.6 * g) * ability)) * 1
    y = ability + 0.2 * g + r.gamma(4, 0.5, n)
    return pd.DataFrame({"y": y, "d": d, "g": g, "ability": ability})


def programme(r, n=2400):
    """Schools of forty take up a programme by their own poverty and size."""
    school, count = np.arange(n) // 40, n // 40
    poverty, size, quality = r.normal(size=(3, count))[:, school]
    g, p = (r.random(n) < expit(0.8 * poverty - 0.5)) * 1, expit(0.9 * poverty + 0.5 * size - 0.4)
    d, y0 = (r.random(count)[school] < p) * 1, 0.1 * size - 0.4 * (g + poverty)
    y = y0 + 0.3 * d + 0.4 * quality + r.normal(size=n)
    columns = {"y": y, "d": d, "g": g, "poverty": poverty, "size": size, "school": school}
    return pd.DataFrame(columns | {"y0": y0, "tau": 0.3, "p": p})


def tenure(r, n=8000):
    """The groups' gap in tenure, a confounder, grows with age."""
    age = r.uniform(-1.7, 1.7, n)
    g = (r.random(n) < expit(-0.85 - 0.3 * age)) * 1
    years = r.normal(-0.4 * g - 0.3 * g * age)
    training = r.normal(0.3 * years - 0.5 * g, 0.8)
    y = 0.4 * years + 0.3 * training - 0.2 * g + r.normal(size=n)
    return pd.DataFrame({"y": y, "g": g, "age": age, "years": years, "training": training})


def returns(r, n=5000):
    """Schooling pays the minority 0.18 a year, and the majority 0.3."""
    g, age = (r.random(n) < 0.3) * 1, r.uniform(-1.7, 1.7, n)
    schooling = r.normal(0.2 * age - 0.6 * g)
    y = (0.3 - 0.12 * g) * schooling + 0.3 * age - 0.2 * g + r.normal(size=n)
    return pd.DataFrame({"y": y, "g": g, "age": age, "schooling": schooling})


def immigrants(r, n=5000):
    """The minority is commonest in middle age, which the group model misses."""
    age = r.uniform(-1.7, 1.7, n)
    g = (r.random(n) < expit(-0.8 - 0.5 * age - 0.35 * age**2)) * 1
    schooling = r.normal(0.2 * age - 0.5 * g)
    y = 0.5 * age + 0.3 * schooling - 0.2 * g + 0.6 * r.normal(size=n)
    return pd.DataFrame({"y": y, "g": g, "age": age, "schooling": schooling})


def tracks(r, n=4000):
    """Three tracks, into which the majority sorts by ability more than the minority does."""
    g, ability, versions = (r.random(n) < 0.75) * 1, r.normal(size=n), np.arange(4)
    chances = softmax(np.outer(ability * (0.1 + 0.4 * g) + 0.2 * g - 0.3, versions), axis=1)
    t = (r.random(n)[:, None] > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    y = 0.3 * g + 0.5 * ability + 0.3 * t + 0.7 * r.normal(size=n)
    treated = 1 - chances[:, 0]
    known = {"treated": treated, "gain": 0.3 * chances @ versions / treated}
    return pd.DataFrame({"y": y, "t": t, "g": g, "ability": ability, **known})


def other_ways_in(r, n=4000):
    """Grades lead to college above the middle background, and away from it below."""
    background = (r.integers(0, 11, n) - 5) / 3.2
    grades = r.gamma(4, 0.5, n) - 2
    d = (r.random(n) < expit(np.where(background > 0, 2.5, -2.5) * grades)) * 1
    x = grades + 0.3 * background
    y = (r.random(n) < expit(0.5 * background + 0.4 * x)) * 1
    return pd.DataFrame({"y": y, "d": d, "background": background, "grades": x})


def logit_slope(data):
    """The outcome does not depend on the treatment, so all the rows show it."""
    log_odds = logit(data.groupby("background").y.transform("mean"))
    return {"counterfactual_1": np.polyfit(data.background, log_odds, 1)[0]}


def composition(data):
    """Each group's mean gain from its rows' mix of tracks, less that among its treated."""
    b, a = (
        rows.gain.mean() - np.average(rows.gain, weights=rows.treated)
        for _, rows in data.groupby("g")
    )
    return {"composition": a - b, "effect_heterogeneity": 0}


_sorting = partial(
    design, "own sorting", "decompose", "y ~ d | g | ability", own_sorting, four_terms
)
_programme = partial(
    design,
    "programme",
    "decompose",
    "y ~ d | g | poverty + size",
    programme,
    four_terms,
    cluster="school",
)
DESIGNS = [
    _sorting(),
    _sorting(vcov="robust"),
    design(
        "sorted apart",
        "decompose",
        "y ~ d | g | ability",
        sorted_apart,
        {f"{term} ({p})": 0 for term in ("effect", "selection") for p in (0.1, 0.9)},
        quantiles=[0.1, 0.9],
    ),
    _programme(),
    _programme(vcov="robust"),
    design(
        "tenure",
        "equalize",
        "y ~ training | g + age | years",
        tenure,
        {"reduction": -0.3 * (0.5 + 0.3 * 0.4), "remaining": -0.2 - 0.4 * 0.4},
    ),
    design(
        "returns",
        "equalize",
        "y ~ schooling | g + age",
        returns,
        {"reduction": -0.6 * 0.18, "remaining": -0.2},
        estimator="regression",
    ),
    design(
        "immigrants",
        "equalize",
        "y ~ schooling | g + age",
        immigrants,
        {"reduction": -0.15, "remaining": -0.2},
    ),
    design(
        "tracks",
        "heterogeneity",
        "y ~ t | g | ability",
        tracks,
        composition,
        arms=("t > 0", "t == 0"),
    ),
    design(
        "other ways in",
        "slopes",
        "y ~ d | background | grades",
        other_ways_in,
        logit_slope,
        thesis="transition",
    ),
]
