"""Designs with a strong curve or product in one or two variables, which may or may not bias."""

from functools import partial

import numpy as np
import pandas as pd
from calibration_cells import Design
from scipy.special import expit
from truths import of_large_draw, two_terms


def lifetimes(r, n=5000, in_dollars=False):
    """Pay peaks in middle age, and the groups differ in schooling alone."""
    g, age = r.binomial(1, 0.4, n), r.integers(18, 66, n)
    education = r.normal(13 + 1.5 * g, 2.5).round()
    as_b = 1 + 0.1 * education - 0.25 * ((age - 50) / 12) ** 2
    own = as_b + 0.1 * g
    y = own + r.normal(0, 0.5, n)
    if in_dollars:
        y, own, as_b = np.exp(y).round(1), np.exp(own + 0.125), np.exp(as_b + 0.125)
    return pd.DataFrame({"y": y, "g": g, "age": age, "education": education}).assign(
        own=own, as_b=as_b, w=1.0
    )


def couples(r, n=5000):
    """Husband and wife in turn. Only for the wives does age bend the treatment and the outcome."""
    g, age = np.arange(n) % 2, r.integers(25, 65, n)
    bend = g * ((age - 45) / 12) ** 2
    d = r.binomial(1, expit(0.5 * bend - 0.7))
    return pd.DataFrame({"y": r.normal(0.5 * d - 0.5 * bend), "d": d, "g": g, "age": age})


def compounding(r, n=2000):
    """Schooling pays more to those of richer parents."""
    g = r.integers(2, size=n)
    parents = r.normal(0.5 * g)
    schooling = r.normal(0.7 * g + 0.4 * parents)
    y = r.normal(schooling + 0.3 * schooling * parents)
    return pd.DataFrame({"y": y, "g": g, "parents": parents, "schooling": schooling})


_KOB, _EQUALIZE = "y ~ age + education | g", "y ~ education | g + age"
_REGRESSION, _DOLLARS = {"estimator": "regression"}, partial(lifetimes, in_dollars=True)
_OF_SCHOOLING = {"total": 0.25, "reduction": 0.15, "remaining": 0.1}
DESIGNS = [
    Design(
        "lifetimes", "kob", _KOB, _REGRESSION, lifetimes, truth=of_large_draw(two_terms, lifetimes)
    ),
    Design(
        "lifetimes in dollars",
        "kob",
        _KOB,
        _REGRESSION,
        _DOLLARS,
        truth=of_large_draw(two_terms, _DOLLARS),
    ),
    Design("lifetimes, equalized", "equalize", _EQUALIZE, {}, lifetimes, truth=_OF_SCHOOLING),
    Design(
        "lifetimes, doubly robust",
        "equalize",
        _EQUALIZE,
        {"estimator": "dr", "vcov": "robust"},
        lifetimes,
        truth=_OF_SCHOOLING,
    ),
    Design(
        "couples in turn",
        "decompose",
        "y ~ d | g | age",
        {},
        couples,
        truth={"effect": 0.0, "selection": 0.0},
    ),
    Design(
        "a spline that compounds",
        "equalize",
        "y ~ ns(schooling, 3) | g | parents",
        {"groups": (0, 1)},
        compounding,
        truth={"reduction": -0.78},
    ),
]
