"""Held-back designs of gaps in skewed outcomes. One that serves for tuning must move out."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit
from truths import design, ranks_above, two_terms

import causaldecomp as cd

MEN = cd.datasets.load("nls_young_men")[["race", "education", "knowledge", "age", "urban"]].dropna()
WORKERS = cd.datasets.load("cps_wages")[["sex", "education", "experience", "south"]]
PATIENTS = cd.datasets.load("nhefs")[["race", "age", "cigarettes", "education"]]


def resampled(people, r, n):
    return people.sample(n, replace=True, random_state=r, ignore_index=True).assign(w=1.0)


def salaries(r, n=2500):
    """Real men, with yearly pay rounded to hundreds. Group 0 are the black men."""
    data = resampled(MEN, r, n)
    g = (data.race == "white") * 1
    as_b = np.exp(8.6 + 0.06 * data.education + 0.012 * data.knowledge + 0.15 * data.urban)
    own, luck = as_b * np.exp(0.15 * g), r.lognormal(-0.1, 0.2**0.5, n)
    y, y_as_b = ((mean * luck).round(-2) for mean in (own, as_b))
    return data.assign(y=y, y_as_b=y_as_b, g=g, own=own, as_b=as_b)


def pay_in_dollars(r, n=3000):
    """Real workers, with survey weights. Pay flattens with experience."""
    data = resampled(WORKERS, r, n)
    g, decades = (data.sex == "men") * 1, data.experience / 10
    as_b = np.exp(0.6 + 0.08 * data.education + 0.25 * decades - 0.04 * decades**2)
    own = as_b * np.exp(0.1 * g + 0.07 * g * decades)
    return data.assign(y=own * r.gamma(5, 0.2, n), g=g, own=own, as_b=as_b, w=r.gamma(4, 1, n))


def hospital_costs(r, n=3000):
    """Real patients, of whom most have no costs. Group 0 is the small one."""
    data = resampled(PATIENTS, r, n)
    g = (data.race == "white") * 1
    chance = expit(0.04 * (data.age - 45) + 0.015 * data.cigarettes - 0.9)
    as_b = chance * 4000 * np.exp(0.01 * (data.age - 45))
    own = 1.2**g * as_b
    y = (r.random(n) < chance) * own / chance * r.exponential(size=n)
    return data.assign(y=y.round(-1), g=g, own=own, as_b=as_b)


def owners(r, n=4000):
    """Savings follow a skewed income, which is higher among owners. Households share a village."""
    village = np.arange(n) // 16
    income = r.lognormal(0.2 * r.normal(size=n // 16)[village], 0.45)
    g = (r.random(n) < expit(1.1 * income - 0.7)) * 1
    as_b = 8000 * income
    own = as_b + 3000 * g
    columns = {"g": g, "income": income, "village": village, "own": own, "as_b": as_b, "w": 1.0}
    return pd.DataFrame({"y": own * r.gamma(1.5, 1 / 1.5, n), **columns})


DESIGNS = [
    design("salaries", "kob", "y ~ education + knowledge + urban | g", salaries, two_terms),
    design(
        "top salaries",
        "kob",
        "y ~ education + knowledge + urban | g",
        salaries,
        partial(ranks_above, quantiles=[0.75, 0.9]),
        quantiles=[0.75, 0.9],
        scale="rank",
    ),
    design(
        "pay in dollars",
        "kob",
        "y ~ education + experience + I(experience^2) | g",
        pay_in_dollars,
        two_terms,
        estimator="regression",
        weights="w",
    ),
    design(
        "hospital costs",
        "kob",
        "y ~ age + cigarettes + education | g",
        hospital_costs,
        two_terms,
        estimator="regression",
    ),
    design("owners", "kob", "y ~ income | g", owners, two_terms, cluster="village"),
]
