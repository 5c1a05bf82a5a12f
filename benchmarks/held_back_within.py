"""Held-back designs that compare within a variable. One that serves for tuning must move out."""

import numpy as np
import pandas as pd
from held_back_gaps import PATIENTS, WORKERS, resampled
from scipy.special import expit
from shape_designs import treated_given_q
from truths import conditional_terms, design, two_terms

import causaldecomp as cd

SONS = cd.datasets.load("nls_young_men")[["race", "mother_education", "knowledge"]].dropna()


def mothers(r, n=3000):
    """Real men. College is likelier, and pays less, where the mother finished school."""
    people = resampled(SONS, r, n)
    people = people.assign(g=(people.race == "white") * 1, q=people.mother_education)
    finished, years = people.q >= 12, people.q - 10
    rates = [expit(0.12 * years + 0.35 * finished + base) for base in (-1.3, -0.9)]
    effects = [base - 0.08 * finished for base in (0.45, 0.35)]
    level = 0.02 * years + 0.01 * people.knowledge + 0.2 * people.g + r.normal(0, 0.4, n)
    return treated_given_q(r, people, level, rates, effects)


def in_firms(r, n=3000):
    """Real workers in firms, with weights. Both marginal models are right."""
    people, firm = resampled(WORKERS, r, n), np.arange(n) // 15
    people = people.assign(g=(people.sex == "men") * 1, q=people.education, firm=firm)
    rates = [expit(0.15 * (people.q - 12) + base) for base in (-1.0, -0.5)]
    effects = [2 + 0.2 * (people.q - 12) + base for base in (0.0, 0.5)]
    luck = r.normal(size=firm.max() + 1)[firm] + r.gamma(3, 1.5, n)
    level = 0.5 * people.q + 0.1 * people.experience + people.g + luck
    return treated_given_q(r, people.assign(w=r.lognormal(0, 0.4, n)), level, rates, effects)


def pensions(r, n=4000):
    """Group 1 has many people just past 65, when a pension lifts well-being."""
    g = (r.random(n) < 0.3) * 1
    age = np.where(g & (r.random(n) < 0.35), r.integers(65, 72, n), r.integers(45, 85, n))
    active = (r.random(n) < 0.55 - 0.2 * g) * 1
    mean = -0.02 * age + 0.25 * (age >= 65) + 0.5 * active - 0.2 * g
    return pd.DataFrame({"y": (mean + r.normal(size=n)).round(), "g": g, "age": age, "m": active})


def cigarettes(r, n=3000):
    """Real smokers, compared within cigarettes a day, which heap at whole packs."""
    people = resampled(PATIENTS, r, n)
    g = (people.race != "white") * 1
    m = r.gamma(4, 1, n) + 0.8 * g
    mean = 3 * np.log(people.cigarettes) + 0.4 * people.age + 1.5 * m + 2 * g
    return people.assign(g=g, m=m, y=(mean + r.gamma(9, 5, n)).round())


def savers(r, n=10_000):
    """Savings in dollars, with survey weights. Owning a home rises with their logarithm."""
    g, age = (r.random(n) < 0.6) * 1, r.integers(25, 70, n)
    savings = r.lognormal(9 + 0.5 * g, 0.7).round(-2)
    index = 0.6 * (np.log(savings + 500) - 9.3) + 0.03 * (age - 45)
    as_b, own = expit(index), expit(index + 0.3 * g)
    columns = {"y": (r.random(n) < own) * 1, "g": g, "savings": savings, "age": age}
    return pd.DataFrame(columns | {"own": own, "as_b": as_b, "w": r.lognormal(0, 0.4, n)})


DESIGNS = [
    design("mothers", "decompose", "y ~ d | g + q | knowledge", mothers, conditional_terms),
    design(
        "training in firms",
        "decompose",
        "y ~ d | g + q | experience",
        in_firms,
        conditional_terms,
        weights="w",
        cluster="firm",
    ),
    design(
        "pensions",
        "equalize",
        "y ~ m | g + age",
        pensions,
        {"total": -0.3, "reduction": -0.1, "remaining": -0.2},
    ),
    design(
        "packs",
        "equalize",
        "y ~ m | g + cigarettes + age",
        cigarettes,
        {"total": 3.2, "reduction": 1.2, "remaining": 2.0},
        estimator="dr",
    ),
    design("savers", "kob", "y ~ savings + age | g", savers, two_terms, weights="w"),
]
