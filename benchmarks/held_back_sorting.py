"""Held-back designs whose groups sort into the treatment in their own ways, on real covariates."""

import numpy as np
from held_back_gaps import PATIENTS, WORKERS, resampled
from held_back_within import SONS
from scipy.special import expit
from truths import design, four_terms


def treated(r, people, p, y0, y1):
    """With each row's mean outcome under the treatment that it gets."""
    d = (r.random(len(people)) < p) * 1
    return people.assign(d=d, p=p, y0=y0, y1=y1, tau=y1 - y0, own=np.where(d, y1, y0))


def degrees_in_dollars(r, n=5000):
    """Knowledge leads black men to college more than white men. Pay is rounded."""
    people = resampled(SONS, r, n)
    g, knowledge = (people.race == "white") * 1, (people.knowledge - 34) / 8
    p = expit((1.1 - 0.6 * g) * knowledge + 0.1 * (people.mother_education - 10) - 0.6)
    y0 = 30_000 * np.exp(0.3 * knowledge + 0.15 * g)
    people = treated(r, people.assign(g=g), p, y0, 1.3 * y0)
    return people.assign(y=(people.own * r.gamma(6, 1 / 6, n)).round(-2))


def visits(r, n=4000):
    """Age leads only white patients to enrol, and visits to a doctor rise ever faster with it."""
    people = resampled(PATIENTS, r, n)
    g, age = (people.race == "white") * 1, (people.age - 44) / 12
    y0 = 3 + 0.8 * age + 0.3 * age**2 - 0.5 * g
    people = treated(r, people.assign(g=g), expit(0.7 * g * age - 0.4), y0, y0 + 0.6)
    return people.assign(y=r.poisson(people.own), w=r.lognormal(0, 0.4, n))


def unions(r, n=6000):
    """Experience leads men to a union more than women. Log pay is straight, and is not moved."""
    people = resampled(WORKERS, r, n)
    g, experience = (people.sex == "men") * 1, (people.experience - 18) / 12
    y0 = 0.25 * experience + 0.08 * people.education + 0.25 * g
    people = treated(r, people.assign(g=g), expit((0.1 + 0.6 * g) * experience - 1), y0, y0)
    return people.assign(y=people.own + r.gamma(8, 0.12, n))


def courses_by_age(r, n=3000):
    """All sort alike, and pay in dollars curves: the propensity model alone is right."""
    people = resampled(WORKERS, r, n)
    g, experience = (people.sex == "men") * 1, (people.experience - 18) / 12
    y0 = 9 * np.exp(0.2 * experience - 0.1 * experience**2 + 0.2 * g)
    people = treated(r, people.assign(g=g), expit(0.3 * g - 0.5 * experience - 0.5), y0, 1.1 * y0)
    return people.assign(y=people.own * r.lognormal(-0.08, 0.4, n))


def late_bloomers(r, n=4000):
    """Knowledge decides college where the mother left school early, and hardly elsewhere."""
    people = resampled(SONS, r, n)
    background, knowledge = people.mother_education - 10, (people.knowledge - 34) / 8
    p = expit(np.where(background < 1, 2, 0.1) * knowledge + 0.15 * background)
    y0 = 0.02 * background + 0.15 * knowledge
    people = treated(r, people, p, y0, y0 + 0.3 - 0.015 * background)
    return people.assign(y=people.own + r.gamma(4, 0.2, n))


def gradients(data):
    slopes = [np.polyfit(data.mother_education, mean, 1)[0] for mean in (data.y0, data.y1)]
    return dict(zip(("counterfactual_0", "counterfactual_1"), slopes, strict=True))


NO_EFFECT = {f"{term} ({p})": 0 for term in ("effect", "selection") for p in (0.1, 0.5, 0.9)}
DESIGNS = [
    design(
        "degrees in dollars",
        "decompose",
        "y ~ d | g | knowledge + mother_education",
        degrees_in_dollars,
        four_terms,
    ),
    design("visits by age", "decompose", "y ~ d | g | age", visits, four_terms, weights="w"),
    design(
        "unions at quantiles",
        "decompose",
        "y ~ d | g | experience + education",
        unions,
        NO_EFFECT,
        quantiles=[0.1, 0.5, 0.9],
    ),
    design("courses by age", "decompose", "y ~ d | g | experience", courses_by_age, four_terms),
    design(
        "late bloomers", "slopes", "y ~ d | mother_education | knowledge", late_bloomers, gradients
    ),
]
