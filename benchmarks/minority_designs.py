"""Designs in which a small group follows rules of its own, which most of the rows do not show."""

from functools import partial

import pandas as pd
from scipy.special import expit
from truths import design, four_terms


def own_rules(r, n=6000, slope=0.0, by_area=0.0):
    """A twentieth of the people have a further `slope`, or effect `by_area`, in both models."""
    g, x, area = r.binomial(1, 0.05, n), r.normal(size=n), r.choice(list("abcd"), n)
    shared, own = 0.2 * x + 0.3 * (area == "a"), g * (slope * x + by_area * ((area > "b") - 0.5))
    p, y0 = expit(shared + 1.4 * own - 0.4), shared + own
    d = r.binomial(1, p)
    data = pd.DataFrame({"y": r.normal(y0 + 0.4 * d), "d": d, "g": g, "x": x, "area": area})
    return data.assign(p=p, y0=y0, tau=0.4)


_FORMULA = "y ~ d | g | x + area"
_SLOPE, _AREAS = partial(own_rules, slope=0.45), partial(own_rules, by_area=1.0)
DESIGNS = [
    design("the same rules", "decompose", _FORMULA, own_rules, four_terms),
    design("its own slope", "decompose", _FORMULA, _SLOPE, four_terms),
    design("its own slope", "decompose", _FORMULA, _SLOPE, four_terms, learner="gbm"),
    design("its own areas", "decompose", _FORMULA, _AREAS, four_terms),
    design("its own areas", "decompose", _FORMULA, _AREAS, four_terms, learner="gbm"),
]
