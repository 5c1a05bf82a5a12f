"""Long samples, in which one model misses a curve badly and the other slightly, or not at all."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr
from truths import design, four_terms, two_terms


def careers(r, n=50_000, *, in_pay, in_training):
    """Pay and training both peak in middle age, each by the amount given."""
    g, married = (r.random((2, n)) < [[0.5], [0.4]]) * 1
    age = r.uniform(-1.7, 1.7, n) + 0.6 * (g - 0.5)
    p = expit(0.6 * (g + age) + 0.3 * married - 0.7 - in_training * age**2)
    d, y0 = (r.random(n) < p) * 1, 0.2 * g + 0.4 * age + 0.3 * married - in_pay * age**2
    y = y0 + 0.4 * d + r.normal(size=n)
    columns = {"y": y, "d": d, "g": g, "age": age, "married": married}
    return pd.DataFrame(columns | {"y0": y0, "tau": 0.4, "p": p})


def members(r, n=50_000):
    """Pay peaks in middle age, and union membership a little."""
    age = r.uniform(-1.7, 1.7, n)
    g = (r.random(n) < expit(0.6 * age - 0.4 - 0.04 * age**2)) * 1
    as_b = 0.4 * age - 0.3 * age**2
    own = as_b + 0.2 * g
    return pd.DataFrame({"y": r.normal(own), "g": g, "age": age, "own": own, "as_b": as_b, "w": 1})


def ranks(r, n=50_000):
    """An outcome in ranks levels off at both ends of the parents' log income."""
    income = r.normal(size=n)
    ability = r.normal(1.5 * ndtr(1.3 * income))
    d = (r.random(n) < expit(0.6 * (income + ability) - 1.3)) * 1
    y = r.normal(1.2 * ndtr(1.3 * income) + 0.3 * ability + 0.4 * d, 0.7)
    return pd.DataFrame({"y": y, "d": d, "income": income, "ability": ability})


def factual_slopes():
    """By sums over a fine grid of income, and of ability given income."""
    grid = np.linspace(-6, 6, 601)
    density = np.exp(-(grid**2) / 2) / np.exp(-(grid**2) / 2).sum()
    rank = ndtr(1.3 * grid)
    ability = 1.5 * rank[:, None] + grid
    p = expit(0.6 * (grid[:, None] + ability) - 1.3)
    found = {}
    for d, chance in enumerate((1 - p, p)):
        mean = 1.2 * rank + 0.3 * ((chance * ability) @ density) / (chance @ density)
        found[f"factual_{d}"] = density @ (grid * mean)
    return found


def _careers(name, **bends):
    draw = partial(careers, **bends)
    return design(name, "decompose", "y ~ d | g | age + married", draw, four_terms)


DESIGNS = [
    _careers("pay bends, training a little", in_pay=0.3, in_training=0.05),
    _careers("training bends, pay a little", in_pay=0.03, in_training=0.4),
    _careers("pay alone bends", in_pay=0.3, in_training=0),
    design("members", "kob", "y ~ age | g", members, two_terms),
    design("income ranks", "slopes", "y ~ d | income | ability", ranks, factual_slopes()),
]
