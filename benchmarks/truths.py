"""True values for a `Design`: each a plain formula on the known means of a very large draw."""

import numpy as np
from calibration_cells import Design

LARGE = 2_000_000


def of_large_draw(formula, draw):
    return lambda: formula(draw(np.random.default_rng(0), LARGE))


def four_terms(data):
    """From each row's mean outcome `y0` if untreated, effect `tau` and propensity `p`."""
    means = data.assign(gain=data.p * data.tau).groupby("g")[["y0", "tau", "p", "gain"]].mean()
    a, b = means.loc[1], means.loc[0]
    return {
        "baseline": a.y0 - b.y0,
        "prevalence": b.tau * (a.p - b.p),
        "effect": a.p * (a.tau - b.tau),
        "selection": (a.gain - a.p * a.tau) - (b.gain - b.p * b.tau),
    }


def conditional_terms(data):
    """From each group's rate and mean effect at each row's Q. Nobody selects on the effect."""
    a, b = data[data.g == 1], data[data.g == 0]
    return {
        "conditional_prevalence": (b.effect_b * (b.rate_a - b.rate_b)).mean(),
        "conditional_effect": (a.rate_a * (a.effect_a - a.effect_b)).mean(),
        "conditional_selection": 0.0,
        "q_distribution": (a.effect_b * a.rate_a).mean() - (b.effect_b * b.rate_a).mean(),
    }


def two_terms(data):
    """From each row's mean outcome `own`, and its mean `as_b` in group b."""
    a, b = data[data.g == 1], data[data.g == 0]
    crossed = np.average(a.as_b, weights=a.w)
    return {
        "explained": crossed - np.average(b.own, weights=b.w),
        "unexplained": np.average(a.own, weights=a.w) - crossed,
    }


def own_quantiles(data, quantiles):
    """From each row's outcome `y`, and the one `as_b` that it would have in group b."""
    a, b = data[data.g == 1], data[data.g == 0]
    found = {}
    for p in quantiles:
        in_a, crossed, in_b = (np.quantile(y, p, method="inverted_cdf") for y in (a.y, a.as_b, b.y))
        found |= {f"explained ({p})": crossed - in_b, f"unexplained ({p})": in_a - crossed}
    return found


def ranks_above(data, quantiles):
    """On the rank scale, from each row's `y`, and the `y_as_b` that it would have in group b."""
    a, b = data[data.g == 1], data[data.g == 0]
    found = {}
    for p in quantiles:
        value = np.quantile(data.y, p, method="inverted_cdf")
        in_a, crossed, in_b = ((y > value).mean() for y in (a.y, a.y_as_b, b.y))
        found |= {f"explained ({p})": crossed - in_b, f"unexplained ({p})": in_a - crossed}
    return found


def reduction(data):
    """From each row's mean outcome `in_a`, `in_b`, and in a with b's mediators: `equalized`."""
    in_a, in_b, equalized = data[["in_a", "in_b", "equalized"]].mean()
    return {"total": in_a - in_b, "reduction": in_a - equalized, "remaining": equalized - in_b}


def design(name, method, formula, draw, truth, **options):
    if callable(truth):
        truth = of_large_draw(truth, draw)
    return Design(name, method, formula, options, draw, truth=truth)
