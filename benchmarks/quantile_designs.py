"""Designs in which a quantile lies at a spike or among heaps, or the models fail in a tail."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri
from truths import design, own_quantiles


def wages(r, n=5000, skill_gap=0.3, floor=-np.inf):
    """Log wages, whose standard deviation in each group is one half."""
    g = r.integers(2, size=n)
    skill = r.normal(skill_gap * g)
    y = np.maximum(0.1 * g + 0.3 * skill + 0.4 * r.normal(size=n), floor)
    return pd.DataFrame({"y": y, "g": g, "skill": skill})


def explained_by_rif(p, skill_gap):
    """The change in b's share above its quantile, over its density there."""
    z = ndtri(p)
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / 0.5
    return (p - ndtr(z - 0.3 * skill_gap / 0.5)) / density


def pay_scale(r, n=5000):
    """One in ten is paid a standard rate, which is b's median but not a's."""
    data = wages(r, n)
    return data.assign(y=data.y.where(r.random(n) > 0.1, 0.0))


def pay_scale_medians():
    """b's median is the rate. Above it, the CDF is 0.1 + 0.9 Φ."""
    in_a, crossed = (mean + 0.5 * ndtri(0.4 / 0.9) for mean in (0.19, 0.09))
    return {"total (0.5)": in_a, "explained (0.5)": crossed}


def incomes(r, n=4000):
    """In thousands. Two in five round theirs to five."""
    g = (r.random(n) < 0.6) * 1
    x = r.normal(0.3 * g)
    d = (r.random(n) < expit(0.5 * g + 0.8 * x - 0.8)) * 1
    y = 37 * np.exp(0.2 * g + 0.3 * x + 0.3 * d + 0.5 * r.normal(size=n))
    y = np.where(r.random(n) < 0.4, 5 * np.round(y / 5), y.round(1))
    return pd.DataFrame({"y": y, "d": d, "g": g, "x": x})


def careers(r, n=8000):
    """Members are rare among senior graduates, whose pay has the same mean but a wider spread."""
    graduate, senior = r.integers(2, size=(2, n))
    g = (r.random(n) < expit(-1 + 0.5 * senior - 1.2 * graduate * senior)) * 1
    as_b = 0.3 * graduate + 0.2 * senior + (0.4 + 0.3 * graduate * senior) * r.normal(size=n)
    columns = {"g": g, "graduate": graduate, "senior": senior}
    return pd.DataFrame({"y": as_b + 0.15 * g, "as_b": as_b, **columns})


def _of_wages(name, draw, truth, **options):
    return design(name, "kob", "y ~ skill | g", draw, truth, **{"rif": "group"} | options)


DESIGNS = [
    _of_wages(
        "minimum wage",
        partial(wages, floor=0.5 * ndtri(0.07)),
        {"explained (0.1)": explained_by_rif(0.1, 0.3)},
        quantiles=[0.1],
    ),
    _of_wages(
        "high minimum wage",
        partial(wages, n=20_000, floor=0.5 * ndtri(0.23)),
        {"explained (0.25)": explained_by_rif(0.25, 0.3)},
        quantiles=[0.25],
    ),
    _of_wages("pay scale, RIF", pay_scale, pay_scale_medians(), quantiles=[0.5]),
    _of_wages("pay scale, own", pay_scale, pay_scale_medians(), quantiles=[0.5], rif="none"),
    _of_wages(
        "RIF regression",
        partial(wages, skill_gap=0.6),
        {f"explained ({p})": explained_by_rif(p, 0.6) for p in (0.1, 0.5, 0.9)},
        quantiles=[0.1, 0.5, 0.9],
        estimator="regression",
    ),
    design("rounded incomes", "decompose", "y ~ d | g | x", incomes, None, quantiles=[0.5, 0.75]),
    design(
        "careers",
        "kob",
        "y ~ graduate + senior | g",
        careers,
        partial(own_quantiles, quantiles=[0.1, 0.9]),
        quantiles=[0.1, 0.9],
        rif="none",
    ),
]
