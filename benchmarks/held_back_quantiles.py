"""Held-back designs at quantiles. One that serves for tuning must move out."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit
from truths import design, own_quantiles

import causaldecomp as cd

WORKERS = cd.datasets.load("cps_wages")[["union", "education", "experience", "south"]]


def hourly_pay(r, n=4000):
    """In cents, on real workers' characteristics, with a legal minimum and survey weights."""
    data = WORKERS.sample(n, replace=True, random_state=r, ignore_index=True)
    g, years = (data.union == "union") * 1, data.experience
    level = 0.6 + 0.08 * data.education + 0.03 * years - 0.0005 * years**2 - 0.1 * data.south
    noise = 0.45 * r.normal(size=n)
    as_b, own = (np.exp(level + each).clip(3.8).round(2) for each in (noise, 0.2 + 0.8 * noise))
    return data.assign(g=g, as_b=as_b, y=own.where(g == 1, as_b), w=r.gamma(4, 1, n))


def working_hours(r, n=3000):
    """Whole hours a week. Two in five work exactly forty."""
    g = r.integers(2, size=n)
    children, manager = r.poisson(1.0 + 0.2 * g), (r.random(n) < 0.2 - 0.06 * g) * 1
    wanted, standard = 39 - 2 * children + 6 * manager + 11 * r.normal(size=n), r.random(n) < 0.4
    as_b, own = (np.where(standard, 40, (wanted - less).clip(2).round()) for less in (0, 4))
    columns = {"g": g, "children": children, "manager": manager}
    return pd.DataFrame({"y": np.where(g, own, as_b), "as_b": as_b, **columns})


def savings(r, n=3500):
    """One in six has none, and the largest are top-coded. An employer's plan adds a half."""
    g = (r.random(n) < 0.65) * 1
    income = r.gamma(4, 1 + 0.2 * g)
    d = (r.random(n) < expit(0.35 * income + 0.3 * g - 2)) * 1
    y = (r.random(n) > 1 / 6) * income * (1 + 0.5 * d) * r.lognormal(1 + 0.3 * g, 0.7, n)
    return pd.DataFrame({"y": y.clip(max=70).round(1), "d": d, "g": g, "income": income})


def exam_marks(r, n=2500):
    """Out of 100, with a ceiling that one in eight reaches, in classes of 25."""
    room = np.arange(n) // 25
    g, prior = (r.random(n) < 0.45) * 1, r.normal(size=n)
    prior -= 0.3 * g
    y = 82 + 9 * prior - 3 * g + 3 * r.normal(size=n // 25)[room] + 13 * r.normal(size=n)
    return pd.DataFrame({"y": y.clip(0, 100).round(1), "g": g, "prior": prior, "room": room})


def _own(name, formula, draw, quantiles, **options):
    truth = partial(own_quantiles, quantiles=quantiles)
    return design(name, "kob", formula, draw, truth, quantiles=quantiles, rif="none", **options)


DESIGNS = [
    _own(
        "hourly pay",
        "y ~ education + experience + I(experience^2) + south | g",
        hourly_pay,
        [0.25, 0.5, 0.9],
        weights="w",
    ),
    _own("working hours", "y ~ children + manager | g", working_hours, [0.1, 0.25, 0.9]),
    design("savings", "decompose", "y ~ d | g | income", savings, None, quantiles=[0.25, 0.75]),
    design(
        "exam marks",
        "kob",
        "y ~ prior | g",
        exam_marks,
        None,
        quantiles=[0.2, 0.8],
        rif="group",
        cluster="room",
    ),
]
