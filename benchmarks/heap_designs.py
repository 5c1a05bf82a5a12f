"""Designs in which many rows share one value of a covariate, and may be a kind of their own."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit
from truths import design, two_terms


def savings(r, chance):
    """Dollars, or none at all with that `chance`."""
    return (r.random(len(chance)) > chance) * r.lognormal(9.5, 1, len(chance)).round(-1)


def savers(r, n=4000, penalty=0.4):
    """A twentieth of group 0 have no savings, and an eighth of group 1."""
    g, age = r.integers(2, size=n), r.integers(25, 65, n)
    saved = savings(r, expit(g - 2.9))
    as_b = 0.01 * age + 4e-6 * saved - penalty * (saved == 0)
    own = as_b - 0.2 * g
    return pd.DataFrame({"y": r.normal(own), "g": g, "age": age, "savings": saved}).assign(
        own=own, as_b=as_b, w=1.0
    )


def filled_in(r, n=8000):
    """Missing incomes were set to the mean. Those who gave none are treated more, and do worse."""
    g = r.integers(2, size=n)
    is_missing = r.random(n) < 0.05 + 0.1 * g
    income = np.where(is_missing, 36_315.2, r.lognormal(10.2, 0.8, n).round(-2))
    d = r.binomial(1, expit(1.5 * is_missing - 0.8))
    y = r.normal(0.3 * d + 3e-6 * income - 0.8 * is_missing)
    return pd.DataFrame({"y": y, "d": d, "g": g, "income": income})


def inheritances(r, n=4000):
    """Group 1 inherit less often. Any inheritance at all helps both schooling and health."""
    g, age = r.integers(2, size=n), r.integers(30, 70, n)
    inherited = savings(r, expit(0.8 * g - 0.03 * (age - 50) - 0.5))
    schooling = r.normal(13 - g + 1.0 * (inherited > 0), 2).round()
    y = r.normal(0.1 * schooling + 0.5 * (inherited > 0) + 2e-6 * inherited - 0.02 * age)
    return pd.DataFrame({"y": y, "g": g, "age": age, "schooling": schooling, "sum": inherited})


_YEARS_APART = 1 + np.diff(expit(np.c_[-0.5, 0.3] - 0.03 * np.arange(-20, 20)[:, None])).mean()
_OF_SCHOOLING, _KOB = {"reduction": -0.1 * _YEARS_APART}, "y ~ age + savings | g"
_EQUALIZE = "y ~ schooling | g + age | sum"
DESIGNS = [
    design("no savings", "kob", _KOB, savers, two_terms),
    design("no savings, and no harm", "kob", _KOB, partial(savers, penalty=0), two_terms),
    design(
        "no savings, as a term", "kob", "y ~ age + savings + I(savings == 0) | g", savers, two_terms
    ),
    design("incomes filled in", "decompose", "y ~ d | g | income", filled_in, {"effect": 0.0}),
    design("inheritances", "equalize", _EQUALIZE, inheritances, _OF_SCHOOLING),
    design(
        "inheritances, as a term",
        "equalize",
        f"{_EQUALIZE} + I(sum == 0)",
        inheritances,
        _OF_SCHOOLING,
    ),
]
