"""Held-back designs with heaps and codes in real covariates. One used for tuning must move out."""

import numpy as np
from held_back_gaps import MEN, PATIENTS, WORKERS, resampled
from scipy.special import expit
from truths import design, two_terms


def pack_a_day(r, n=5000):
    """Those who say twenty cigarettes smoke more than that, and more of them are in group 1."""
    people = resampled(PATIENTS, r, n)
    guesses = people.cigarettes == 20
    g = r.binomial(1, expit(0.6 * guesses - 0.5))
    as_b = 110 + 0.4 * people.age + 0.2 * (people.cigarettes + 10 * guesses)
    own = as_b + 3 * g
    return people.assign(g=g, as_b=as_b, own=own, y=(own + r.gamma(4, 6, n) - 24).round())


def sectors(r, n=3000):
    """Thirty industries by their three-digit codes, of very unequal size."""
    fixed, people = np.random.default_rng(0), resampled(WORKERS, r, n)
    codes, premium = np.sort(fixed.choice(900, 30, replace=False)), fixed.normal(0, 0.15, 30)
    own = r.choice(30, n, p=fixed.dirichlet(np.full(30, 2)))
    d = r.binomial(1, expit(4 * premium[own] - 1.2))
    y = 0.08 * people.education + premium[own] + 0.15 * d + r.laplace(0, 0.3, n)
    return people.assign(industry=codes[own], d=d, y=y)


def allowances(r, n=2500):
    """Most men had no allowance, and having one matters more than its size. The model says so."""
    people, g = resampled(MEN, r, n), r.binomial(1, 0.3, n)
    has_one = r.random(n) < 0.45 - 0.25 * g
    allowance = has_one * r.gamma(2, 200, n).round(-1).clip(10)
    score = people.knowledge + 4 * has_one - 3 * g
    y = r.normal(0.02 * score + 0.2 * has_one + 0.01 * people.age - 0.1 * g, 0.4)
    return people.assign(g=g, allowance=allowance, score=score, y=y)


def booster(r, n=6000):
    """Those with little schooling are sampled at six times the rate. The models are right."""
    people = resampled(WORKERS, r, 4 * n)
    w = np.where(people.education < 12, 1.0, 6.0)
    people = people.assign(w=w)[r.random(4 * n) < 1 / w].head(n)
    g = r.binomial(1, expit(0.25 * (people.education - 13)))
    as_b = 0.5 + 0.08 * people.education + 0.01 * people.experience
    own = as_b + 0.1 * g
    return people.assign(g=g, as_b=as_b, own=own, y=own + r.gumbel(-0.2, 0.35, len(g)))


def refusals(r, n=4000):
    """A refused age is coded 99, and those who refuse are no different in any other way."""
    people, g = resampled(PATIENTS, r, n), r.binomial(1, 0.4, n)
    refuses = r.random(n) < 0.03 + 0.05 * g
    cigarettes = people.cigarettes + 4 * g
    y = r.normal(100 + 0.5 * people.age + 0.25 * cigarettes + 2 * g, 15).round()
    return people.assign(g=g, age=people.age.mask(refuses, 99), cigarettes=cigarettes, y=y)


DESIGNS = [
    design("a pack a day", "kob", "y ~ age + cigarettes | g", pack_a_day, two_terms),
    design(
        "sectors",
        "decompose",
        "y ~ d | sex | education + industry",
        sectors,
        {"effect": 0.0, "prevalence": 0.0},
    ),
    design(
        "allowances",
        "equalize",
        "y ~ score | g + age | log(allowance + 1) + I(allowance > 0)",
        allowances,
        {"reduction": -0.08, "remaining": -0.15},
    ),
    design("a booster", "kob", "y ~ education + experience | g", booster, two_terms, weights="w"),
    design(
        "refusals",
        "equalize",
        "y ~ cigarettes | g + age",
        refusals,
        {"total": 3.0, "reduction": 1.0, "remaining": 2.0},
    ),
]
