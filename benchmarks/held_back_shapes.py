"""Held-back designs of groups that differ in shape. One that serves for tuning must move out."""

import numpy as np
import pandas as pd
from held_back_gaps import MEN, PATIENTS, resampled
from scipy.special import expit
from truths import design, reduction, two_terms


def pressure(r, n=3000):
    """Real smokers. Blood pressure rises faster in old age, and with the log of cigarettes."""
    data = resampled(PATIENTS, r, n)
    g, older = (data.race == "white") * 1, np.maximum(data.age - 50, 0)
    as_b = 105 + 0.4 * data.age + 0.3 * older + 2 * np.log(data.cigarettes)
    own = as_b - 4 * g
    return data.assign(y=(own + r.gamma(9, 5, n) - 45).round(), g=g, own=own, as_b=as_b)


def migrants(r, n=4000):
    """Migrants have very little schooling or very much. Survey weights, and a degree's premium."""
    g, age = (r.random(n) < 0.8) * 1, r.integers(25, 65, n)
    apart = np.where(r.random(n) < 0.5, r.normal(9, 2, n), r.normal(17, 1.5, n))
    schooling = np.where(g, r.normal(13.3, 2.2, n), apart).round().clip(4, 20)
    as_b = 0.05 * schooling + 0.12 * (schooling >= 16) + 0.008 * age
    own, w = as_b + 0.1 * g, r.lognormal(0, 0.5, n)
    columns = {"y": own + r.normal(0, 0.55, n), "g": g, "schooling": schooling, "age": age}
    return pd.DataFrame(columns | {"own": own, "as_b": as_b, "w": w})


def insured(r, n=4000):
    """Part-time work is commoner in group 1, and cover jumps at 35 hours. Firms are clusters."""
    firm, g = np.arange(n) // 25, (r.random(n) < 0.5) * 1
    short = r.random(n) < 0.1 + 0.2 * g
    hours = np.where(short, r.choice([15, 20, 25, 30], n), r.choice([35, 40, 40, 45, 50, 60], n))
    size = r.normal(size=n // 25)[firm]
    index = 0.02 * (hours - 40) + 0.5 * (hours >= 35) + 0.5 * size
    as_b, own = expit(index), expit(index - 0.2 * g)
    columns = {"y": (r.random(n) < own) * 1, "g": g, "hours": hours, "size": size, "firm": firm}
    return pd.DataFrame(columns | {"own": own, "as_b": as_b, "w": 1.0})


def straight_scores(r, n=2500):
    """Real men, whose outcome is linear. Any warning of a term is false."""
    data = resampled(MEN, r, n)
    g, as_b = (data.race == "white") * 1, 2 * data.education + 0.6 * data.knowledge + data.age
    own = as_b + 3 * g + 0.2 * g * data.education
    return data.assign(y=(own + 10 * r.standard_t(6, n)).round(), g=g, own=own, as_b=as_b)


def commutes(r, n=3000):
    """Real men. Minutes of travel mediate, heaped at fives, and weigh less as they grow."""
    people = resampled(MEN, r, n)
    g = (people.race != "white") * 1
    of_b, of_a = 5 * np.ceil(r.gamma([[1.3], [3]], [[20], [11]], (2, n)) / 5)

    def mean(group, minutes):
        return 0.02 * people.age - 0.6 * minutes / (30 + minutes) - 0.2 * group

    in_a, in_b = mean(1, of_a), mean(0, of_b)
    observed = {"y": np.where(g, in_a, in_b) + r.normal(0, 0.7, n), "m": np.where(g, of_a, of_b)}
    return people.assign(g=g, in_a=in_a, in_b=in_b, equalized=mean(1, of_b), **observed)


DESIGNS = [
    design("pressure", "kob", "y ~ age + cigarettes + education | g", pressure, two_terms),
    design("migrants", "kob", "y ~ schooling + age | g", migrants, two_terms, weights="w"),
    design("insured", "kob", "y ~ hours + size | g", insured, two_terms, cluster="firm"),
    design(
        "straight scores", "kob", "y ~ education + knowledge + age | g", straight_scores, two_terms
    ),
    design("minutes of travel", "equalize", "y ~ m | g + age", commutes, reduction),
]
