"""Held-back panels and imputations on real covariates. One that serves for tuning must move out."""

from functools import partial

import numpy as np
from calibration_cells import Design
from held_back_gaps import MEN, PATIENTS, WORKERS, resampled
from held_back_sorting import gradients
from held_back_within import SONS
from scipy import special, stats
from truths import design, four_terms, of_large_draw, own_quantiles, two_terms
from waves import Waves

BY_PERSON = {"cluster": "person"}


def followed(people, r, n, waves, persistence):
    draws = Waves(r, n, waves, persistence)
    return draws.repeated(resampled(people, r, draws.people)), draws


def medical_costs(r, n=6000):
    """Cover lasts, and so do costs, which are zero in a third of the years."""
    data, waves = followed(PATIENTS, r, n, 7, 0.75)
    g, age = (data.race == "white") * 1, (data.age - 44) / 12
    p, y0 = special.expit(0.4 * age + 0.7 * g - 0.6), 2500 + 700 * age + 300 * g
    d, rank = (waves.random(n) < p) * 1, waves.random(n)
    luck = 1.5 * stats.gamma(0.4, scale=2.5).ppf((1.5 * rank - 0.5).clip(0))
    return data.assign(g=g, d=d, p=p, y0=y0, tau=900.0, y=(y0 + 900 * d) * luck)


def careers(r, n=4000):
    """Log pay over fifteen years. Group 0 are the black men."""
    data, waves = followed(MEN, r, n, 15, 0.85)
    g = (data.race == "white") * 1
    as_b = 0.05 * data.education + 0.01 * data.knowledge + 0.45 * waves.normal(n)
    return data.assign(g=g, as_b=as_b, y=as_b + 0.15 * g)


def matched_workers(r, n=2000):
    """Each cell of schooling, decade of experience and region has a few people."""
    data, waves = followed(WORKERS, r, n, 6, 0.8)
    data["school"], data["decade"] = data.education.clip(10, 16), (data.experience // 10).clip(0, 3)
    data["g"] = (data.sex == "men") * 1
    return data.assign(y=0.08 * data.school + 0.1 * data.decade + 0.25 * data.g + waves.normal(n))


def disability(r, n=8000):
    """It is rare, and seldom ends. Group 0 are the patients who are not white."""
    data, waves = followed(PATIENTS, r, n, 10, 0.95)
    g, index = (data.race == "white") * 1, 0.04 * (data.age - 44) - 0.08 * (data.education - 11)
    as_b, own = special.expit(index - 2.8), special.expit(index - 2.8 - 0.4 * g)
    return data.assign(g=g, as_b=as_b, own=own, y=(waves.random(n) < own) * 1)


def brothers(r, n=3000):
    """They share a mother, and here their knowledge too. Few go to college."""
    data, waves = followed(SONS, r, n, 4, 0.6)
    background, knowledge = data.mother_education - 10, (data.knowledge - 34) / 8
    d = (waves.random(n) < special.expit(0.6 * knowledge + 0.12 * background - 1.8)) * 1
    y0 = 0.03 * background + 0.15 * knowledge
    y1 = y0 + 0.3 - 0.02 * background
    return data.assign(d=d, y0=y0, y1=y1, y=np.where(d, y1, y0) + 0.5 * waves.normal(n))


def reported_pay(r, n=2000):
    """Hourly pay to ten cents."""
    data = resampled(WORKERS, r, n)
    g = (data.sex == "men") * 1
    as_b = np.exp(1.2 + 0.07 * data.education + 0.01 * data.experience + 0.4 * r.normal(size=n))
    return data.assign(g=g, as_b=as_b.round(1), y=(as_b * np.exp(0.2 * g)).round(1))


def hot_decks(r):
    """A quarter give no pay. Each imputation draws it from a resample of those like them."""
    data = reported_pay(r)
    is_missing = r.random(len(data)) < 0.25
    decks = data.groupby(["g", data.education.clip(11, 16), data.experience > 15]).indices.values()

    def imputed():
        pay = data.y.to_numpy().copy()
        for rows in decks:
            donors, takers = rows[~is_missing[rows]], rows[is_missing[rows]]
            pay[takers] = pay[r.choice(r.choice(donors, len(donors)), len(takers))]
        return data.assign(y=pay)

    return [imputed() for _ in range(8)]


def at(*quantiles):
    return partial(own_quantiles, quantiles=quantiles)


DESIGNS = [
    design("medical costs", "decompose", "y ~ d | g | age", medical_costs, four_terms, **BY_PERSON),
    design(
        "careers in waves",
        "kob",
        "y ~ education + knowledge | g",
        careers,
        at(0.5, 0.9),
        quantiles=[0.5, 0.9],
        rif="none",
        **BY_PERSON,
    ),
    design(
        "matched workers",
        "kob",
        "y ~ school + decade + south | g",
        matched_workers,
        {"unexplained": 0.25},
        estimator="matching",
        vcov="robust",
        **BY_PERSON,
    ),
    design("disability", "kob", "y ~ age + education | g", disability, two_terms, **BY_PERSON),
    design(
        "brothers",
        "slopes",
        "y ~ d | mother_education | knowledge",
        brothers,
        gradients,
        **BY_PERSON,
    ),
    Design(
        "hot decks",
        "kob",
        "y ~ education + experience | g",
        {"quantiles": [0.25, 0.75], "rif": "none"},
        hot_decks,
        truth=of_large_draw(at(0.25, 0.75), reported_pay),
    ),
]
