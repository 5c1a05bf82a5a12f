"""Designs whose groups differ in the shape of a number, which has a slight curve."""

import numpy as np
import pandas as pd
from held_back_gaps import MEN, WORKERS, resampled
from truths import design, reduction, two_terms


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


def incomes(r, n=2500):
    """The minority's incomes vary less, and the outcome bends a little in them."""
    g, age = (r.random(n) < 0.25) * 1, r.normal(size=n)
    of_b, of_a = r.lognormal([[0], [0.1]], [[0.8], [0.4]], (2, n))

    def mean(group, income):
        return 0.3 * (group + age) + 0.4 * income - 0.2 * np.log(income)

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


DESIGNS = [
    design("steeper returns", "kob", "y ~ education + experience | g", steeper_returns, two_terms),
    design("a narrow minority", "kob", "y ~ x | g", narrow_minority, two_terms),
    design("incomes", "equalize", "y ~ income | g + age", incomes, reduction),
    design("wealth by its root", "equalize", "y ~ m | g + age", wealth, reduction),
]
