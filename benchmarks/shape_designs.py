"""Designs whose groups differ in the shape of a number, which has a slight curve."""

from functools import partial

import numpy as np
import pandas as pd
from held_back_gaps import MEN, WORKERS, resampled
from scipy.special import expit
from truths import conditional_terms, design, reduction, two_terms

YEARS = [8, 10, 12, 14, 16, 18]
SHARES = [0.05, 0.2, 0.2, 0.35, 0.12, 0.08], [0.05, 0.05, 0.45, 0.05, 0.35, 0.05]
"""Of those years, in each group."""


def steeper_returns(r, n=2000):
    """Real workers, whose log pay steepens a little with schooling."""
    data = resampled(WORKERS, r, n)
    g = (data.sex == "men") * 1
    as_b = 0.06 * data.education + 0.003 * (data.education - 12) ** 2 + 0.01 * data.experience
    own = as_b + 0.2 * g
    return data.assign(y=own + r.normal(0, 0.45, n), g=g, own=own, as_b=as_b)


def narrow_minority(r, n=3000):
    """The reference group is small, and its rows lie close together."""
    g = (r.random(n) < 0.85) * 1
    x = np.where(g, r.gamma(2, 0.7, n), r.gamma(6, 0.22, n)).round(1)
    as_b = 0.4 * x + 0.15 * (x - 1.3) ** 2
    own = as_b + 0.3 * g
    y = own + r.gamma(4, 0.5, n) - 2
    return pd.DataFrame({"y": y, "g": g, "x": x, "own": own, "as_b": as_b, "w": 1.0})


def incomes(r, n=2500, of_log=-0.2):
    """The minority's incomes vary less, and the outcome bends a little in them."""
    g, age = (r.random(n) < 0.25) * 1, r.normal(size=n)
    of_b, of_a = r.lognormal([[0], [0.1]], [[0.8], [0.4]], (2, n))

    def mean(group, income):
        return 0.3 * (group + age) + 0.4 * income + of_log * np.log(income)

    in_a, in_b = mean(1, of_a), mean(0, of_b)
    y, income = np.where(g, in_a, in_b) + r.normal(size=n), 30_000 * np.where(g, of_a, of_b)
    known = {"in_a": in_a, "in_b": in_b, "equalized": mean(1, of_b)}
    return pd.DataFrame({"y": y, "g": g, "age": age, "income": income} | known)


def wealth(r, n=5000):
    """Real men. Wealth in dollars mediates, a fifth of group a have none, and its root counts."""
    people = resampled(MEN, r, n)
    g = (people.race != "white") * 1
    owns = r.random((2, n)) < [[0.93], [0.8]]
    of_b, of_a = (owns * r.lognormal([[10], [9.3]], 0.9, (2, n))).round(-2)

    def mean(group, dollars):
        return 0.002 * np.sqrt(dollars) + 0.03 * people.age - 0.2 * group

    in_a, in_b = mean(1, of_a), mean(0, of_b)
    observed = {"y": np.where(g, in_a, in_b) + r.normal(size=n), "m": np.where(g, of_a, of_b)}
    return people.assign(g=g, in_a=in_a, in_b=in_b, equalized=mean(1, of_b), **observed)


def treated_given_q(r, people, level, rates, effects):
    """`rates` and `effects` are b's and a's at each row's Q. `level` is the untreated outcome."""
    d = (r.random(len(people)) < np.choose(people.g, rates)) * 1
    known = dict(zip(["rate_b", "rate_a", "effect_b", "effect_a"], [*rates, *effects], strict=True))
    return people.assign(d=d, y=level + d * np.choose(people.g, effects), **known)


def schooled(r, n):
    """Group 1 holds more diplomas, at 12 and 16 years."""
    g = (r.random(n) < 0.7) * 1
    years = np.choose(g, [r.choice(YEARS, n, p=own) for own in SHARES])
    return pd.DataFrame({"g": g, "q": years, "z": r.normal(size=n)}), np.isin(years, [12, 16])


def within_q(r, people, step):
    slope = (people.q - 13) / 10
    rates = [expit(slope + step + base) for base in (-0.7, -0.3)]
    level = slope + 0.3 * (people.g + people.z) + r.gamma(4, 0.5, len(people))
    return treated_given_q(r, people, level, rates, [1.5 + slope, 1.8 + slope])


def diplomas_in_q(r, n=2500):
    """A diploma raises the odds of treatment a little."""
    people, has_diploma = schooled(r, n)
    return within_q(r, people, 0.3 * has_diploma)


def wider_q(r, n=2500):
    """Only the group model is wrong, as Q varies more in group 1."""
    people, _ = schooled(r, n)
    return within_q(r, people.assign(q=r.normal(13 + 0.6 * people.g, 2 + people.g)), 0.0)


def diplomas_at_baseline(r, n=2500):
    people, has_diploma = schooled(r, n)
    m = r.normal(0.5 * people.g)
    mean = 0.1 * people.q + 0.15 * has_diploma + 0.3 * (people.g + people.z) + 0.4 * m
    return people.assign(m=m, y=mean + r.gamma(4, 0.5, n))


def parents_incomes(r, n=6000):
    """Dollars on dollars. The outcome levels off, and so do the odds of the groups."""
    g = r.integers(2, size=n)
    income, score = r.gamma(1.9 + 1.7 * g, 12_000), r.normal(0.9 * g)
    as_b = 25_000 + 0.5 * np.minimum(income, 70_000) + 6000 * np.maximum(score, -2)
    own = as_b + 3000 * g
    columns = {"y": own + r.gamma(2, 28_000, n) - 56_000, "g": g, "income": income, "score": score}
    return pd.DataFrame(columns | {"own": own, "as_b": as_b, "w": 1.0})


DESIGNS = [
    design("steeper returns", "kob", "y ~ education + experience | g", steeper_returns, two_terms),
    design("a narrow minority", "kob", "y ~ x | g", narrow_minority, two_terms),
    design("incomes", "equalize", "y ~ income | g + age", incomes, reduction),
    design("wealth by its root", "equalize", "y ~ m | g + age", wealth, reduction),
    design(
        "incomes, doubly robust",
        "equalize",
        "y ~ income | g + age",
        partial(incomes, of_log=-0.4),
        reduction,
        estimator="dr",
    ),
    design("diplomas in Q", "decompose", "y ~ d | g + q | z", diplomas_in_q, conditional_terms),
    design("a wider Q", "decompose", "y ~ d | g + q | z", wider_q, conditional_terms),
    design(
        "diplomas at baseline",
        "equalize",
        "y ~ m | g + q + z",
        diplomas_at_baseline,
        {"total": 0.5, "reduction": 0.2, "remaining": 0.3},
    ),
    design("parents' incomes", "kob", "y ~ income + score | g", parents_incomes, two_terms),
]
