"""Held-back designs on real covariates with few values. One used for tuning must move out.

Unless a truth is given the models are right, and it is the same call on a huge draw.
"""

import numpy as np
from calibration_cells import LARGE_DRAW, Design
from held_back_gaps import MEN, PATIENTS, WORKERS, resampled
from scipy.special import expit


def packs_a_day(r, n=5000):
    """Weight gain, by a programme that goes by packs a day and by schooling in three bands."""
    people = resampled(PATIENTS, r, n)
    packs, band = np.minimum(people.cigarettes // 20, 2), np.digitize(people.education, [9, 13])
    d = r.binomial(1, expit(0.6 * band - 0.9 * packs - 1))
    y = 1.2 * packs - 0.5 * band + 3 * d + 4 * r.standard_t(5, n)
    return people.assign(packs=packs, band=band, d=d, y=y.round(1))


def townsmen(r, n=6000):
    """Yearly pay of those who commute and those who do not, in clusters of ten."""
    people = resampled(MEN, r, n)
    town = r.integers(2**62, size=n // 10).repeat(10)
    g = r.binomial(1, expit(1.6 * people.urban + 0.2 * (people.age - 28) - 2.2))
    luck = r.normal(0, 1500, n // 10).repeat(10) + r.gamma(3, 3000, n)
    y = 500 * people.age + 4000 * people.urban + 2000 * g + luck
    return people.assign(town=town, g=g, y=y.round(-2))


def owners(r, n=10_000):
    """Owning a home, which jumps with each diploma."""
    people = resampled(MEN, r, n)
    d = r.binomial(1, expit(0.15 * (people.education - 13) + 0.1 * (people.age - 28)))
    diplomas = 1.0 * (people.education >= 12) + 1.2 * (people.education >= 16)
    return people.assign(d=d, y=r.binomial(1, expit(diplomas - 2 + 0.4 * d)))


def slopes_of_owners():
    """Nothing but schooling and the treatment bears on the outcome."""
    schooling = owners(np.random.default_rng(0), LARGE_DRAW).education
    slope = np.polyfit(schooling, 1.0 * (schooling >= 12) + 1.2 * (schooling >= 16), 1)[0]
    slopes = [f"{kind}_{d}" for kind in ("factual", "counterfactual") for d in (0, 1)]
    return {"descriptive_test": 0.0, "selection_free_test": 0.0} | dict.fromkeys(slopes, slope)


def admissions(r, n=1600):
    """A count of stays in hospital, by a kind of insurance that few of one group have."""
    people = resampled(PATIENTS, r, n)
    private = r.random(n) < np.where(people.race == "white", 0.5, 0.12)
    cover = np.where(private, "private", r.choice(["none", "public"], n))
    return people.assign(cover=cover, y=r.poisson(np.where(private, 0.06, 0.15)))


def miners(r, n=1000):
    """Log pay by sector and region, where hardly any women of the south are miners."""
    people = resampled(WORKERS, r, n)
    men = (people.sex == "men").to_numpy()
    mining = r.binomial(1, np.where(men, 0.25, 0.03))
    y = 1 + 0.07 * people.education + 0.2 * mining + 0.15 * men + r.gumbel(0, 0.3, n)
    return people.assign(mining=mining, y=y)


DESIGNS = [
    Design("packs a day", "decompose", "y ~ d | race | packs + band", {"trim": 0.1}, packs_a_day),
    Design(
        "townsmen",
        "kob",
        "y ~ age + urban | g",
        {"trim": 0.07, "cluster": "town", "vcov": "robust"},
        townsmen,
    ),
    Design(
        "home owners",
        "slopes",
        "y ~ d | education | age",
        {"scale": "logit"},
        owners,
        truth=slopes_of_owners,
    ),
    Design(
        "admissions", "equalize", "y ~ cover | race", {"groups": ("nonwhite", "white")}, admissions
    ),
    Design(
        "miners",
        "kob",
        "y ~ education + mining * south | sex",
        {"groups": ("women", "men"), "estimator": "regression"},
        miners,
        table=lambda fit: fit.threefold(),
    ),
]
