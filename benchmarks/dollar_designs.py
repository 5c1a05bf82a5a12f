"""Designs with amounts in dollars, whose effects follow their logarithms."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit
from truths import design, two_terms


def net_worth(r, n=4000):
    """Some households are in debt, and a few have millions."""
    g = r.binomial(1, 0.4, n)
    standing, age = r.normal(0.6 * g), r.integers(25, 65, n)
    as_b = standing + 0.02 * age
    own = as_b + 0.3 * g
    worth = (2e4 * np.sinh(1.3 * standing + 0.7)).round(-2)
    data = pd.DataFrame({"y": r.normal(own), "g": g, "age": age, "worth": worth})
    return data.assign(own=own, as_b=as_b, w=1.0)


def family_savings(r, n=3000, share=1.0):
    """A confounder that grows in proportion with C, and that only a `share` have."""
    c = r.normal(size=n)
    g = r.binomial(1, expit(0.5 * c))
    savings = r.lognormal(10 + 0.3 * c - 0.4 * g).round(-2) * (r.random(n) < share)
    m = r.normal(0.2 * c - g)
    y = r.normal(0.5 * m + 0.3 * c + 0.2 * np.log1p(savings))
    return pd.DataFrame({"y": y, "g": g, "c": c, "m": m, "savings": savings})


def reported_earnings(r, n=60_000):
    """In thousands, which a quarter of the people round to five. Both groups' logs are normal."""
    g, x = r.integers(2, size=n), r.normal(size=n)
    earnings = r.lognormal(3.6 + 0.3 * x + 0.1 * g, 0.55)
    unit = r.choice([1, 5], n, p=[0.75, 0.25])
    reported = np.maximum(np.round(earnings / unit) * unit, 1)
    return pd.DataFrame({"y": np.log(reported), "g": g, "x": x})


_SAVINGS, _REDUCTION = "y ~ m | g + c | savings + log1p(savings)", {"reduction": -0.5}
DESIGNS = [
    design("net worth", "kob", "y ~ age + worth | g", net_worth, two_terms, learner="gbm"),
    design("family savings", "equalize", _SAVINGS, family_savings, _REDUCTION),
    design(
        "family savings, or none",
        "equalize",
        _SAVINGS,
        partial(family_savings, share=0.6),
        _REDUCTION,
    ),
    design(
        "family savings, doubly robust",
        "equalize",
        "y ~ m | g + c | savings",
        family_savings,
        _REDUCTION,
        estimator="dr",
        learner="gbm",
    ),
    design(
        "earnings as reported",
        "kob",
        "y ~ x | g",
        reported_earnings,
        {"total (0.25)": 0.1, "total (0.75)": 0.1},
        quantiles=[0.25, 0.75],
    ),
]
