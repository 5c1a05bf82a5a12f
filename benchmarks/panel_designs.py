"""Panels with many rows, in which few people decide an estimate."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit
from truths import design, own_quantiles, ranks_above, reduction, two_terms
from waves import Waves

BY_PERSON = {"cluster": "person"}


def people_in(waves, odds, sorting):
    r = waves.independent
    x = r.normal(size=waves.people)
    g = (r.random(waves.people) < expit(odds + sorting * x)) * 1
    return waves.repeated(pd.DataFrame({"x": x, "g": g, "w": 1.0}))


def pay(r, n, *, odds=1.4, sorting=1.2, spread=0.6):
    """It grows in proportion with x, of which group 0 has less."""
    waves = Waves(r, n, 10, 0.9)
    data, luck = people_in(waves, odds, sorting), np.exp(spread * waves.normal(n) - spread**2 / 2)
    as_b = 30_000 * np.exp(0.3 * data.x)
    own = as_b * np.exp(0.2 * data.g)
    return data.assign(y=own * luck, y_as_b=as_b * luck, own=own, as_b=as_b)


def lasting_illness(r, n=5000):
    """A tenth are in group 0, where about two people are ill in most of their waves."""
    waves = Waves(r, n, 12, 0.99)
    data = people_in(waves, 2.2, 0)
    as_b, own = (expit(0.4 * data.x - 3.5 + shift) for shift in (0, 0.6 * data.g))
    return data.assign(y=(waves.random(n) < own) * 1, own=own, as_b=as_b)


def mediated(r, n=3600):
    """Every model is right."""
    waves = Waves(r, n, 8, 0.8)
    data = people_in(waves, 0, 0.5)
    base, of_b = 0.4 * data.x, 0.3 * data.x + waves.normal(n)
    in_a, in_b, equalized = base + 0.4 * of_b + 0.5, base + 0.4 * of_b, base + 0.4 * of_b + 0.3
    data = data.assign(m=of_b + 0.5 * data.g, in_a=in_a, in_b=in_b, equalized=equalized)
    return data.assign(y=np.where(data.g, in_a, in_b) + waves.normal(n))


def sized(rows, **options):
    return lambda r, n=rows: pay(r, n, **options)


def at_the_top(data):
    return own_quantiles(data.assign(as_b=data.y_as_b), [0.95])


GAP = "kob", "y ~ x | g"
DESIGNS = [
    design("dollars in waves", *GAP, sized(7000), two_terms, **BY_PERSON),
    design("wealth in waves", *GAP, sized(4000, sorting=0.3, spread=1.4), two_terms, **BY_PERSON),
    design(
        "a ceiling in waves",
        *GAP,
        sized(15_000),
        partial(ranks_above, quantiles=[0.95]),
        quantiles=[0.95],
        scale="rank",
        **BY_PERSON,
    ),
    design(
        "a few top earners",
        *GAP,
        sized(2500, odds=1, sorting=0.4),
        at_the_top,
        quantiles=[0.95],
        rif="none",
        **BY_PERSON,
    ),
    design("lasting illness", *GAP, lasting_illness, two_terms, learner="ols", **BY_PERSON),
    design("mediators in waves", "equalize", "y ~ m | g + x", mediated, reduction, **BY_PERSON),
]
