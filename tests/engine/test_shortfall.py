"""Where weights cannot reach another group's tail, the regression's error is not left unsaid."""

import re

import numpy as np
import pandas as pd
import pytest
from caution_helpers import said

import causaldecomp as cd

SAMPLES = 25


def drawn(seed, spread, size=3000):
    """The minority's log incomes have `spread` times the others' standard deviation."""
    r = np.random.default_rng(seed)
    g, z = (r.random(size) < 0.3) * 1, r.normal(size=size)
    q = r.normal(0.1 * g, 0.8 * spread**g)
    d = (r.logistic(size=size) < 0.4 * q + 0.3 * g) * 1
    y = r.normal(0.3 * q + 0.3 * z + 0.5 * d + 0.3 * g)
    return pd.DataFrame({"y": y, "g": g, "d": d, "z": z, "m": np.exp(q)})


CALLS = {
    "mediator": (cd.equalize, "y ~ m + log(m) | g + z", {"estimator": "dr"}, "reduction"),
    "q": (cd.decompose, "y ~ d | g + ns(m, 3) | z", {}, "q_distribution"),
}


@pytest.mark.parametrize(("name", "spread"), [("mediator", 0.5), ("q", 1.6)])
def test_much_larger_robust_errors_are_stated(name, spread):
    method, formula, options, term = CALLS[name]
    compared = 0
    for data in (drawn(seed, spread) for seed in range(SAMPLES)):
        fit, robust = (method(formula, data, vcov=v, **options) for v in ("influence", "robust"))
        if (ratio := robust.bse[term] / fit.bse[term]) > 1.5:
            compared += 1
            stated = re.search(rf"(\d+)% for {term}|{term} carries.* about (\d+)%", said(fit))
            assert 1 + int(stated[1] or stated[2]) / 100 == pytest.approx(ratio, rel=0.3)
    assert compared >= 5


@pytest.mark.parametrize("name", CALLS)
def test_where_the_groups_have_the_same_tails_such_a_warning_is_true(name):
    method, formula, options, _ = CALLS[name]
    for data in (drawn(seed, spread=1) for seed in range(SAMPLES)):
        fit, robust = (method(formula, data, vcov=v, **options) for v in ("influence", "robust"))
        assert 'vcov="robust"' not in said(fit) or (robust.bse / fit.bse).max() > 1.1
