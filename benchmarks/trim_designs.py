"""Designs with `trim`. The truth is that of the rows which the true propensities would keep."""

from functools import partial

import numpy as np
import pandas as pd
from calibration_cells import Design
from held_back_gaps import MEN, WORKERS, resampled
from scipy.special import expit
from truths import design, four_terms

TRIM = 0.1


def kept_by(trim, truth=four_terms):
    return lambda data: truth(data[data.p.between(trim, 1 - trim)])


def with_outcomes(r, people):
    """From each row's propensity `p`, mean outcome `y0` if untreated, and effect `tau`."""
    d = r.binomial(1, people.p)
    return people.assign(d=d, y=people.y0 + d * people.tau + r.gamma(4, 0.4, len(people)))


def scores(step, r, n=8000):
    """A score that is rounded to a `step`, if there is one."""
    g = r.integers(2, size=n)
    x = r.normal(0.6 * g)
    x = np.round(x / step) * step if step else x
    people = pd.DataFrame({"g": g, "x": x, "p": expit(1.5 * x - 1)})
    return with_outcomes(r, people.assign(y0=2 * x + g, tau=1 + x))


def trades(chance, r, n=20_000):
    """Four trades, of which the second is treated with that `chance`."""
    g = r.integers(2, size=n)
    of_a, of_b = (r.choice(4, n, p=p) for p in ([0.1, 0.2, 0.3, 0.4], [0.2, 0.45, 0.2, 0.15]))
    trade = np.where(g, of_a, of_b)
    people = pd.DataFrame({"g": g, "x": trade, "p": np.array([0.02, chance, 0.35, 0.6])[trade]})
    return with_outcomes(r, people.assign(y0=0.5 * trade, tau=1.0))


def trainees(r, n=3000):
    """Pay by a training that few of the less schooled take."""
    people = resampled(MEN, r, n)
    d = r.binomial(1, expit(0.45 * (people.education - 14) + 0.3 * people.urban))
    mean = 4 + 0.3 * people.education + 0.8 * (people.race == "white") + 1.5 * d
    return people.assign(d=d, y=(mean * r.gamma(8, 1 / 8, n)).round(1))


def managers(r, n=4000):
    """Log pay of managers and others, by schooling and region, with survey weights."""
    people = resampled(WORKERS, r, n)
    g = r.binomial(1, expit(0.5 * (people.education - 15) - 0.4 * people.south))
    y = 1 + 0.08 * people.education - 0.1 * people.south + 0.25 * g + 0.3 * r.standard_t(6, n)
    return people.assign(g=g, y=y, w=r.gamma(4, 1, n))


DESIGNS = [
    design(name, "decompose", f"y ~ d | g | {terms}", draw, kept_by(TRIM), trim=TRIM, **options)
    for name, terms, draw in (
        ("a smooth edge", "x", partial(scores, None)),
        ("a rounded score at the edge", "x", partial(scores, 0.3)),
        ("a heap well inside the edge", "factor(x)", partial(trades, 0.13)),
        ("a heap just outside the edge", "factor(x)", partial(trades, 0.095)),
    )
    for options in ({}, {"vcov": "robust"})
]
DESIGNS += [  # their models are right, so the same call on a huge draw keeps those rows
    Design(
        "trainees",
        "decompose",
        "y ~ d | race | education + urban",
        {"trim": 0.1, "vcov": "robust"},
        trainees,
    ),
    Design(
        "managers", "kob", "y ~ education + south | g", {"trim": 0.05, "weights": "w"}, managers
    ),
]
