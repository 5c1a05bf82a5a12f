"""Held-back designs of small groups and dollars. One that serves for tuning must move out."""

import numpy as np
from held_back_gaps import MEN, PATIENTS, WORKERS, resampled
from scipy.special import expit
from truths import design, four_terms, two_terms


def veterans(r, n=8000):
    """Among the few veterans, schooling leads into training and pays in ways of its own."""
    people, g = resampled(WORKERS, r, n), r.binomial(1, 0.08, n)
    schooling = people.education - 12
    p = expit(-0.5 + (0.05 + 0.2 * g) * schooling - 0.01 * people.experience)
    y0 = 1.5 + (0.09 - 0.06 * g) * schooling + 0.008 * people.experience
    d = r.binomial(1, p)
    return people.assign(g=g, d=d, p=p, y0=y0, tau=0.15, y=y0 + 0.15 * d + r.laplace(0, 0.3, n))


def older_patients(r, n=7000):
    """Nonwhite patients past 55 are treated more, and have higher pressures. Others are not."""
    people = resampled(PATIENTS, r, n)
    g = (people.race == "nonwhite") * 1
    late = g * np.maximum(people.age - 55, 0)
    p, y0 = expit(-0.8 + 0.01 * people.cigarettes + 0.12 * late), 105 + 0.5 * people.age + late
    d = r.binomial(1, p)
    y = (y0 - 4 * d + r.gamma(4, 6, n) - 24).round()
    return people.assign(g=g, d=d, p=p, y0=y0, tau=-4.0, y=y)


def house_prices(r, n=3000):
    """Scores follow the root of the price of one's home, which renters have as zero."""
    people = resampled(MEN, r, n)
    g = (people.race == "white") * 1
    owns = r.random(n) < 0.4 + 0.25 * g
    price = owns * r.lognormal(10.5 + 0.08 * people.education + 0.2 * g, 0.7).round(-3)
    as_b = 20 + np.sqrt(price) / 60 + 0.5 * people.education
    return people.assign(g=g, price=price, as_b=as_b, own=as_b + 2 * g, y=r.normal(as_b + 2 * g, 6))


def medical_bills(r, n=4000):
    """Last year's bills are a confounder. They are often nothing, and grow with age."""
    people, g = resampled(PATIENTS, r, n), r.binomial(1, 0.35, n)
    has_any = r.random(n) < expit(0.03 * (people.age - 40) + 0.4 * g)
    bills = has_any * r.gamma(0.8, np.exp(6 + 0.03 * people.age + 0.3 * g)).round(-1)
    smoked = people.cigarettes + 5 * g
    y = r.normal(0.04 * smoked + 0.3 * np.arcsinh(bills / 200) + 0.02 * people.age)
    return people.assign(g=g, bills=bills, smoked=smoked, y=y)


def boosted_region(r, n=5000):
    """A survey has made a tenth of the people half of its rows. The models are right."""
    people, g = resampled(WORKERS, r, n), np.arange(n) % 2
    p = expit(-1 + 0.15 * (people.education - 12) + 0.3 * g)
    y0, d = 1.4 + 0.08 * people.education - 0.1 * g + 0.01 * people.experience, r.binomial(1, p)
    y = y0 + 0.2 * d + r.gumbel(-0.2, 0.35, n)
    return people.assign(g=g, d=d, p=p, y0=y0, tau=0.2, y=y, w=(9 - 8 * g) * r.gamma(8, 1, n))


_TRAINING = "y ~ d | g | education + experience"
DESIGNS = [
    design("veterans, a few", "decompose", _TRAINING, veterans, four_terms),
    design(
        "older patients",
        "decompose",
        "y ~ d | g | age + cigarettes",
        older_patients,
        four_terms,
        learner="gbm",
    ),
    design(
        "house prices", "kob", "y ~ education + price | g", house_prices, two_terms, learner="gbm"
    ),
    design(
        "medical bills",
        "equalize",
        "y ~ smoked | g + age | ns(bills, knots=c(300, 1500))",
        medical_bills,
        {"reduction": 0.2},
    ),
    design("a boosted region", "decompose", _TRAINING, boosted_region, four_terms, weights="w"),
]
