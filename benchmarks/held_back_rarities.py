"""Held-back designs in which a group all but lacks something. One used for tuning must move out.

The models are right, so the truth is the same call on a huge draw.
"""

import numpy as np
from calibration_cells import Design
from held_back_gaps import MEN, PATIENTS, WORKERS, resampled
from scipy.special import expit


def heirs(r, n=1200):
    """Log wealth, by an inheritance that few black men have."""
    people = resampled(MEN, r, n)
    white = (people.race == "white").to_numpy()
    inherited = (r.random(n) < np.where(white, 0.12, 0.008)) * r.gamma(4, 0.5, n)
    y = 9 + 0.05 * people.age + 0.4 * white + 0.6 * inherited + r.gumbel(0, 0.8, n)
    return people.assign(inherited=inherited.round(1), y=y)


def trades(r, n=900):
    """Log pay by occupation, one of which hardly any women have. With survey weights."""
    people = resampled(WORKERS, r, n)
    men = (people.sex == "men").to_numpy()
    job = np.where(r.random(n) < np.where(men, 0.2, 0.004), 5, r.integers(5, size=n))
    y = 1 + 0.07 * people.education + 0.08 * job + 0.1 * men + 0.35 * r.standard_t(6, n)
    return people.assign(job=job, y=y, w=r.gamma(4, 1, n))


def overdoses(r, n=1600):
    """An event that the smaller group has a few times at most."""
    people = resampled(PATIENTS, r, n)
    index = -2.2 - 2.6 * (people.race != "white") + 0.02 * (people.cigarettes - 20)
    return people.assign(y=r.binomial(1, expit(index)))


def licences(r, n=2000):
    """A licence that is all but closed to those without college."""
    people = resampled(MEN, r, n)
    people = people.assign(college=(people.education >= 16) * 1)
    index = -6.5 + 5.5 * people.college + 0.05 * (people.age - 28) + 0.4 * (people.race == "white")
    return people.assign(y=r.binomial(1, expit(index)))


def veterans(r, n=600, waves=4):
    """A panel of pay, by military service, which lasts and is rare among women."""
    people = resampled(WORKERS, r, n)
    men = (people.sex == "men").to_numpy()
    served = r.binomial(1, np.where(men, 0.18, 0.008))
    lasting = 2 + 0.2 * men + 0.15 * served + r.normal(0, 0.35, n)
    people = people.assign(person=r.integers(2**62, size=n), served=served, lasting=lasting)
    panel = people.iloc[np.repeat(np.arange(n), waves)].reset_index(drop=True)
    return panel.assign(y=panel.lasting + r.normal(0, 0.2, len(panel)))


DESIGNS = [
    Design(
        "heirs", "equalize", "y ~ inherited | race + age", {"groups": ("black", "white")}, heirs
    ),
    Design(
        "trades",
        "kob",
        "y ~ education + factor(job) | sex",
        {"groups": ("men", "women"), "estimator": "regression", "weights": "w"},
        trades,
    ),
    Design("overdoses", "kob", "y ~ cigarettes | race", {}, overdoses),
    Design("licences", "decompose", "y ~ college | race | age", {}, licences),
    Design(
        "veterans",
        "equalize",
        "y ~ served | sex",
        {"groups": ("women", "men"), "cluster": "person"},
        veterans,
    ),
]
