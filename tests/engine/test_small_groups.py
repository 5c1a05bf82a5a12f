"""A curve that only a small group has, where that group's model is carried to other rows."""

import numpy as np
import pandas as pd
from caution_helpers import said
from scipy.special import expit

import causaldecomp as cd


def at_the_ends_of_q(seed, curve, size=40_000):
    """The minority, group 1, lies more at both ends of q. Its rate of treatment has a `curve`."""
    r = np.random.default_rng(seed)
    q = r.uniform(-1.7, 1.7, size)
    g = 1 * (r.logistic(size=size) < 0.4 * q**2 - 3.4)
    d = 1 * (r.random(size) < expit(0.6 * q - curve * g * q**2))
    return pd.DataFrame({"y": r.normal(0.5 * q + 0.8 * d), "d": d, "g": g, "q": q})


def test_its_own_curve_in_q_is_not_drowned_by_the_others_line():
    texts = {
        curve: [said(cd.decompose("y ~ d | g + q", at_the_ends_of_q(s, curve))) for s in range(10)]
        for curve in (0.4, 0.0)
    }
    assert sum("who is treated" in text for text in texts[0.4]) >= 8
    assert sum(map(bool, texts[0.0])) <= 1


def test_its_own_curve_in_a_mediator_is_sought_among_enough_of_its_rows():
    texts = []
    for seed in range(10):
        r, size = np.random.default_rng(seed), 30_000
        g = r.binomial(1, 0.04, size)
        m = r.normal(-0.8 * g)
        data = pd.DataFrame({"y": r.normal(0.5 * m - 0.12 * g * m**2), "m": m, "g": g})
        texts.append(said(cd.equalize("y ~ m | g", data)))
    assert sum("better with" in text for text in texts) >= 8
