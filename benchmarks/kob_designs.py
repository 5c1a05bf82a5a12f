"""Designs that calibrate the estimators of `kob`, on skewed earnings with a factor."""

from operator import methodcaller

import numpy as np
import pandas as pd
from calibration_cells import LARGE_DRAW, Design
from scipy import special

import causaldecomp as cd

SECTORS = np.array(["farming", "retail", "factory", "office", "finance"])
QUANTILES = [0.1, 0.5, 0.9]


def workers(generator, rows=2_000):
    """Two in five are in group 1, which has more schooling and better sectors.

    Each group has one trade that the other never enters.
    """
    g = (generator.random(rows) < 0.4) * 1
    schooling = 8 + generator.binomial(10, 0.42 + 0.08 * g)
    tenure = generator.gamma(2, 3 + 0.6 * g)
    sector = generator.binomial(4, 0.45 + 0.1 * g)
    age = generator.integers(25, 60, rows) + 2 * g
    apart = generator.random(rows) < 0.08
    index = 0.08 * (schooling - 12) + 0.02 * tenure + 0.1 * sector + 0.005 * age - 0.5
    index += g * (0.15 + 0.03 * (schooling - 12)) + 0.2 * apart * (2 * g - 1)
    noise = (0.5 + 0.1 * g) * generator.normal(size=rows)
    return pd.DataFrame(
        {
            "g": g,
            "schooling": schooling,
            "tenure": tenure,
            "age": age,
            "sector": SECTORS[sector],
            "trade": np.where(apart, np.where(g, "mining", "childcare"), "other"),
            "earnings": (30_000 * np.exp(index + noise)).round(-2),
            "insured": (generator.random(rows) < special.expit(2 * index - 0.3)) * 1,
            "visits": generator.poisson(np.exp(index) * generator.gamma(2, 1, rows)),
        }
    )


def _with(table):
    """The main table, and beneath it the one that splits its terms."""
    return lambda fit: pd.concat([fit.tidy(), table(fit)], ignore_index=True)


def design(name, formula, options, table=methodcaller("tidy"), truth=None):
    return Design(name, "kob", formula, options, workers, table, truth)


def own_quantiles():
    """The groups' log odds are linear, so the doubly robust estimate of a huge draw is right."""
    return cd.kob(
        f"earnings ~ {X} | g", workers(np.random.default_rng(0), LARGE_DRAW), **OWN
    ).tidy()


X = "schooling + tenure + sector"
REGRESSION = {"estimator": "regression"}
OWN = {"rif": "none", "quantiles": QUANTILES, "measures": "gini"}
DETAIL = _with(methodcaller("detail"))
DESIGNS = [
    design("logit detail", f"insured ~ {X} | g", REGRESSION, DETAIL),
    design("Poisson detail", f"visits ~ {X} | g", REGRESSION | {"learner": "poisson"}, DETAIL),
    design("own quantiles, doubly robust", f"earnings ~ {X} | g", OWN),
    design(
        "own quantiles, regression", f"earnings ~ {X} | g", OWN | REGRESSION, truth=own_quantiles
    ),
    design(
        "own quantiles, weighting, in sequence",
        f"log(earnings) ~ {X} | g",
        OWN | {"estimator": "weighting", "measures": "variance"},
        _with(methodcaller("sequential", {"skills": "schooling + tenure"})),
    ),
    design(
        "reweighted",
        f"log(earnings) ~ {X} | g",
        {"estimator": "reweighted", "rif": "group", "quantiles": QUANTILES},
        DETAIL,
    ),
    design(
        "Gelbach", f"log(earnings) ~ {X} | g + age", REGRESSION | {"reference": "pooled"}, DETAIL
    ),
    design(
        "matching", "earnings ~ I(schooling > 12) + sector + trade | g", {"estimator": "matching"}
    ),
]
