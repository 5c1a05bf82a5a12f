"""Designs in which one group has few rows in the tail that decides an estimate."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit
from truths import design, ranks_above, two_terms


def dollars(r, n=2500, *, odds=1.4):
    """Pay grows in proportion with a skill, of which group 0 has less."""
    skill = r.normal(size=n)
    g = (r.random(n) < expit(odds + 1.2 * skill)) * 1
    as_b = 30_000 * np.exp(0.3 * skill)
    own, luck = as_b * np.exp(0.2 * g), r.lognormal(-0.18, 0.6, n)
    columns = {"g": g, "skill": skill, "own": own, "as_b": as_b, "w": 1.0}
    return pd.DataFrame({"y": own * luck, "y_as_b": as_b * luck, **columns})


def rare_illness(r, n=600):
    """A tenth are in group 0, where about two are ill."""
    g, age = (r.random(n) < 0.9) * 1, r.normal(size=n)
    as_b, own = (expit(0.4 * age - 3.5 + shift) for shift in (0, 0.6 * g))
    columns = {"g": g, "age": age, "own": own, "as_b": as_b, "w": 1.0}
    return pd.DataFrame({"y": (r.random(n) < own) * 1, **columns})


DESIGNS = [
    design("dollars", "kob", "y ~ skill | g", dollars, two_terms),
    design(
        "dollars by regression",
        "kob",
        "y ~ skill | g",
        partial(dollars, odds=0),
        two_terms,
        estimator="regression",
    ),
    design(
        "glass ceiling",
        "kob",
        "y ~ skill | g",
        dollars,
        partial(ranks_above, quantiles=[0.95]),
        quantiles=[0.95],
        scale="rank",
    ),
    design("rare illness", "kob", "y ~ age | g", rare_illness, two_terms, learner="ols"),
]
