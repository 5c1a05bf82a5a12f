"""Held-back designs with curves in real covariates. One used for tuning must move out."""

import numpy as np
from calibration_cells import Design
from held_back_gaps import MEN, PATIENTS, WORKERS, resampled
from scipy.special import expit
from truths import of_large_draw, two_terms


def southerners(r, n=8000):
    """Log pay rises fast in the first years of work. The south has less schooling."""
    people = resampled(WORKERS, r, n)
    south = r.binomial(1, expit(1.2 - 0.16 * people.education))
    as_b = 0.4 + 0.08 * people.education + 0.3 * np.log1p(people.experience.clip(lower=0))
    own = as_b - 0.1 * south
    return people.assign(g=south, as_b=as_b, own=own, y=own + r.laplace(0, 0.3, n))


def pressures(r, n=3000):
    """Blood pressure climbs after fifty. Group 1 smoke five more a day, at any age."""
    people, g = resampled(PATIENTS, r, n), r.binomial(1, 0.3, n)
    cigarettes = people.cigarettes + 5 * g
    y = 115 + 1.2 * (people.age - 50).clip(lower=0) + 0.2 * cigarettes + 2 * g
    return people.assign(g=g, cigarettes=cigarettes, y=(y + r.gamma(4, 4, n)).round())


def three_waves(r, n=7500):
    """Sorted by person. In the last wave alone, training and pay go with extremes of knowledge."""
    people = resampled(MEN, r, n // 3).loc[np.arange(n) // 3].reset_index(names="person")
    last = (np.arange(n) % 3 == 2) * 1
    extreme = last * ((people.knowledge - 34) / 9) ** 2
    d = r.binomial(1, expit(0.3 * extreme - 1))
    y = 0.02 * people.knowledge + 0.12 * extreme + 0.2 * d + r.normal(0, 0.3, n // 3).repeat(3)
    return people.assign(last=last, d=d, y=y + r.gumbel(0, 0.2, n))


def journeymen(r, n=4000):
    """Schooling and experience together lead into a union, and to higher pay."""
    people = resampled(WORKERS, r, n)
    both = (people.education - 13) / 2.7 * (people.experience - 18) / 12
    d = r.binomial(1, expit(0.3 * both.clip(-3, 3) - 1))
    y = 0.08 * people.education + 0.1 * both + 0.2 * d + r.normal(0, 0.4, n)
    return people.assign(d=d, y=y)


def debtors(r, n=2500):
    """Health, by a balance that is mostly a small debt. Group 1 owe twice as much."""
    people, g = resampled(PATIENTS, r, n), r.binomial(1, 0.35, n)
    debt = r.lognormal(8 + np.log(2) * g, 0.9)
    y = 80 - 0.3 * people.age - 2 * np.log(debt) + r.normal(0, 8, n)
    return people.assign(g=g, balance=-debt.round(-1), y=y.round())


_NO_DIFFERENCE = {"effect": 0.0, "selection": 0.0}
DESIGNS = [
    Design(
        "southerners",
        "kob",
        "y ~ education + experience + sex | g",
        {"estimator": "regression"},
        southerners,
        truth=of_large_draw(two_terms, southerners),
    ),
    Design(
        "pressures",
        "equalize",
        "y ~ cigarettes | g + age",
        {},
        pressures,
        truth={"total": 3.0, "reduction": 1.0, "remaining": 2.0},
    ),
    Design(
        "three waves",
        "decompose",
        "y ~ d | last | knowledge + age",
        {"cluster": "person"},
        three_waves,
        truth=_NO_DIFFERENCE,
    ),
    Design(
        "journeymen",
        "decompose",
        "y ~ d | sex | ns(education, 3) + ns(experience, 4)",
        {},
        journeymen,
        truth=_NO_DIFFERENCE,
    ),
    Design(
        "debtors",
        "equalize",
        "y ~ balance | g + age",
        {},
        debtors,
        truth={"reduction": -2 * np.log(2), "remaining": 0.0},
    ),
]
