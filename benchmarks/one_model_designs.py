"""Designs in which one model is wrong or thin, or a quantile lies beside a spike."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri, softmax
from truths import design, four_terms


def own_sorting(r, n=6000):
    """Ability leads to the treatment in the minority alone. The outcome model is right."""
    g, ability = (r.random(n) < 0.8) * 1, r.normal(size=n)
    p = expit(-0.5 + 1.8 * ability * (1 - g))
    d, y0 = (r.random(n) < p) * 1, 0.3 * g + ability
    y = y0 + 0.5 * d + r.normal(size=n)
    return pd.DataFrame({"y": y, "d": d, "g": g, "ability": ability, "y0": y0, "tau": 0.5, "p": p})


def programme(r, n=2400):
    """Schools of forty take up a programme by their own poverty and size."""
    school, count = np.arange(n) // 40, n // 40
    poverty, size, quality = r.normal(size=(3, count))[:, school]
    g, p = (r.random(n) < expit(0.8 * poverty - 0.5)) * 1, expit(0.9 * poverty + 0.5 * size - 0.4)
    d, y0 = (r.random(count)[school] < p) * 1, 0.1 * size - 0.4 * (g + poverty)
    y = y0 + 0.3 * d + 0.4 * quality + r.normal(size=n)
    columns = {"y": y, "d": d, "g": g, "poverty": poverty, "size": size, "school": school}
    return pd.DataFrame(columns | {"y0": y0, "tau": 0.3, "p": p})


def wages(r, n=5000, skill_gap=0.3, floor=-np.inf):
    """Log wages, whose standard deviation in each group is one half."""
    g = r.integers(2, size=n)
    skill = r.normal(skill_gap * g)
    y = np.maximum(0.1 * g + 0.3 * skill + 0.4 * r.normal(size=n), floor)
    return pd.DataFrame({"y": y, "g": g, "skill": skill})


def explained_by_rif(p, skill_gap):
    """The change in b's share above its quantile, over its density there."""
    z = ndtri(p)
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / 0.5
    return (p - ndtr(z - 0.3 * skill_gap / 0.5)) / density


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
    _programme(),
    _programme(vcov="robust"),
    design(
        "minimum wage",
        "kob",
        "y ~ skill | g",
        partial(wages, floor=0.5 * ndtri(0.07)),
        {"explained (0.1)": explained_by_rif(0.1, 0.3)},
        quantiles=[0.1],
        rif="group",
    ),
    design(
        "high minimum wage",
        "kob",
        "y ~ skill | g",
        partial(wages, n=20_000, floor=0.5 * ndtri(0.23)),
        {"explained (0.25)": explained_by_rif(0.25, 0.3)},
        quantiles=[0.25],
        rif="group",
    ),
    design(
        "RIF regression",
        "kob",
        "y ~ skill | g",
        partial(wages, skill_gap=0.6),
        {f"explained ({p})": explained_by_rif(p, 0.6) for p in (0.1, 0.5, 0.9)},
        quantiles=[0.1, 0.5, 0.9],
        rif="group",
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
]
