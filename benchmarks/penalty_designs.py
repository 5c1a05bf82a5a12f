"""Fits that trade variance for bias, by a learner's penalty or by `clip`. None was tuned on."""

from functools import partial

import numpy as np
import pandas as pd
from random_worlds import coin, real_people
from scipy.special import expit
from truths import design, four_terms, two_terms


def places(r, n, count):
    """Each row's place, of which the first are the largest, and how well off that place is."""
    sizes, wealth = 1 / (np.arange(count) + 6.0), 1.4 * np.sin(2.1 * np.arange(count))
    place = r.choice(count, n, p=sizes / sizes.sum())
    return place, wealth[place]


def counties(r, n=2500):
    """Immigrants live in the counties where pay is high."""
    (county, wealth), years = places(r, n, 70), r.poisson(12, n)
    g = coin(r, expit(0.5 * wealth - 0.1 * (years - 12) - 0.3))
    as_b = 0.25 * wealth + 0.06 * years
    y = as_b - 0.1 * g + r.gamma(4, 0.25, n) - 1
    columns = {"y": y, "g": g, "years": years, "county": county, "w": 1}
    return pd.DataFrame(columns | {"own": as_b - 0.1 * g, "as_b": as_b})


def schools(r, n=4000):
    """Rich schools both tutor more and graduate more."""
    (school, wealth), g, score = places(r, n, 60), coin(r, np.full(n, 0.5)), r.normal(size=n)
    p = expit(0.6 * wealth + 0.3 * score + 0.7 * g - 0.6)
    y0, y1 = (expit(0.6 * wealth + 0.5 * score + 0.3 * g + lift) for lift in (0, 0.5))
    d = coin(r, p)
    columns = {"y": coin(r, np.where(d, y1, y0)), "d": d, "g": g, "score": score, "school": school}
    return pd.DataFrame(columns | {"y0": y0, "tau": y1 - y0, "p": p})


def workers(r, n=4000, *, sorting, in_training, in_pay):
    """Real workers, whose training and pay may both level off with experience."""
    (education, experience, _), _, groups = real_people("workers")
    chosen = r.integers(len(groups), size=n)
    education, experience, g = education[chosen], experience[chosen], groups[chosen]
    p = expit(sorting * experience - in_training * experience**2 + 0.3 * education + 0.6 * g - 0.5)
    y0 = 0.3 * education + 0.3 * experience - in_pay * experience**2 + 0.2 * g
    d = coin(r, p)
    y = y0 + 0.2 * d + r.gamma(4, 0.25, n) - 1
    columns = {"y": y, "d": d, "g": g, "education": education, "experience": experience}
    return pd.DataFrame(columns | {"y0": y0, "tau": 0.2, "p": p})


def _training(name, options, **strengths):
    formula, draw = "y ~ d | g | education + experience", partial(workers, **strengths)
    return design(name, "decompose", formula, draw, four_terms, **options)


_LASSO, _CLIP, _PAY = {"learner": "lasso"}, {"clip": 0.05}, "y ~ years + factor(county) | g"
DESIGNS = [
    design("counties", "kob", _PAY, counties, two_terms, **_LASSO),
    design("counties", "kob", _PAY, counties, two_terms, learner="gbm"),
    design(
        "schools", "decompose", "y ~ d | g | score + factor(school)", schools, four_terms, **_LASSO
    ),
    _training("both level off", _LASSO, sorting=0.5, in_training=0.2, in_pay=0.12),
    _training("neither levels off", _LASSO, sorting=0.5, in_training=0, in_pay=0),
    _training("clipped, pay levels off", _CLIP, sorting=1.6, in_training=0, in_pay=0.12),
    _training("clipped, pay is linear", _CLIP, sorting=1.6, in_training=0, in_pay=0),
]
