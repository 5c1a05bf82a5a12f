"""Held-back designs for `equalize`, on real people. One that serves for tuning must move out."""

import numpy as np
from held_back_gaps import MEN, PATIENTS, WORKERS, resampled
from mediator_designs import IN_A, observed
from scipy.special import expit
from truths import design, reduction


def training(r, n=3000):
    """Yearly pay in hundreds of dollars, by the parents' skewed income and months of training."""
    people = resampled(MEN, r, n)
    age = people.age.to_numpy() - 28
    income = r.lognormal(0.25 * IN_A, 0.5, (2, n))
    months = r.poisson(np.exp(0.7 + 0.03 * age + 0.3 * IN_A) * income**0.3)

    def mean(group, z, m):
        return 20_000 * z**0.2 * np.exp(0.03 * age + 0.1 * group + 0.04 * m)

    data = observed(people, people.race == "white", income, months, mean)
    return data.assign(y=(data.own * r.gamma(6, 1 / 6, n)).round(-2))


def promotions(r, n=4000):
    """Promoted or not, by tenure and hours that are heaped on fives. With survey weights."""
    people = resampled(WORKERS, r, n)
    decades = people.experience.to_numpy() / 10
    tenure = r.gamma(2, (1 + decades) * (1 + 0.2 * IN_A))
    hours = 5 * np.round(r.normal(36 + 4 * IN_A + 0.2 * tenure, 7) / 5)

    def mean(group, z, m):
        return expit(0.04 * (m - 40) + 0.3 * np.sqrt(z) - 0.1 * decades + 0.2 * group - 1.5)

    data = observed(people, people.sex == "men", tenure, hours, mean)
    return data.assign(y=r.binomial(1, data.own), w=r.gamma(3, 1, n))


def sick_days(r, n=2000):
    """A count, by chronic illnesses and insurance. Group a is the small one."""
    people = resampled(PATIENTS, r, n)
    decades = (people.age.to_numpy() - 45) / 10
    illnesses = r.poisson(np.exp(0.25 * decades + 0.3 * IN_A))
    insured = r.binomial(1, expit(1.2 + 0.2 * decades + 0.1 * illnesses - IN_A))

    def mean(group, z, m):
        return (4 + 1.5 * z) * np.exp(0.08 * decades + 0.1 * group - 0.25 * m)

    data = observed(people, people.race != "white", illnesses, insured, mean)
    return data.assign(y=r.poisson(data.own * r.gamma(2, 0.5, n)))


def distress(r, n=2500):
    """A score, by a skewed income and the share of it that goes on rent."""
    people = resampled(PATIENTS, r, n)
    schooling = people.education.to_numpy() - 11
    income = r.lognormal(7.8 + 0.05 * schooling - 0.25 * IN_A, 0.45)
    burden = expit(r.normal(-0.9 - 0.6 * (np.log(income) - 7.8) + 0.2 * IN_A, 0.5))

    def mean(group, z, m):
        return 12 + 9 * m - 1.5 * (np.log(z) - 7.8) - 0.1 * schooling + 0.5 * group

    data = observed(people, people.race != "white", income, burden, mean)
    return data.assign(y=r.normal(data.own, 4).round(), rent=data.m * data.z)


DESIGNS = [
    design("training", "equalize", "y ~ m | g + age | z", training, reduction),
    design(
        "promotions",
        "equalize",
        "y ~ m | g + experience | z",
        promotions,
        reduction,
        estimator="dr",
        weights="w",
    ),
    design("sick days", "equalize", "y ~ m | g + age | z", sick_days, reduction),
    design("distress", "equalize", "y ~ I(rent / z) | g + education | z", distress, reduction),
]
