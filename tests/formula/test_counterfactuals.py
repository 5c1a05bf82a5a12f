"""Terms that are computed again with the treatment, the group or a confounder set."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, refused
from scipy.special import expit

import causaldecomp as cd


def people(size=1500, seed=0):
    generator = np.random.default_rng(seed)
    g, c = generator.integers(2, size=size), generator.normal(size=size)
    x = generator.normal(1 + g + 0.3 * c)
    d = 1 * (generator.random(size) < expit(0.5 * x + 0.3 * g - 1))
    m = generator.normal(1 - g + 0.3 * x)
    y = generator.normal(m + 0.3 * x + 1.5 * (x > 1.5) + d * (1 + 0.8 * x))
    return pd.DataFrame({"y": y, "g": g, "c": c, "x": x, "d": d, "m": m})


def equalized(confounders, data, **options):
    return cd.equalize(f"y ~ m | g + c | {confounders}", data, **options)


@pytest.mark.parametrize("estimator", ["imputation", "dr"])
@pytest.mark.parametrize("summary", ["median(x)", "np.median(x)", "x.median()", "quantile(x)[3]"])
def test_a_summary_keeps_its_observed_value(summary, estimator):
    data = people()
    middle = float(data.x.median())
    assert_same(
        equalized(f"x + I(x > {summary})", data, estimator=estimator),
        equalized(f"x + I(x > {middle})", data, estimator=estimator),
    )


@pytest.mark.parametrize("cut", ["cut(x, 3)", "cut(x, 3, labels=c('a', 'b', 'c'))"])
def test_a_count_of_intervals_keeps_its_breaks(cut):
    data = people()
    breaks = pd.cut(data.x, 3, retbins=True)[1].tolist()
    assert_same(equalized(f"x + {cut}", data), equalized(f"x + cut(x, {breaks})", data))


@pytest.mark.parametrize(
    "treated",
    [
        "I(d - mean(d))",
        "I(d == max(d))",
        "I(d > d.mean())",
        "I([max(each, 0) for each in d])",
        "I(d * np.ones(len(d)))",
    ],
)
def test_a_treatment_inside_a_summary_or_a_loop_is_set(treated):
    own = {"outcome": f"{treated} * (g + x)"}
    formula, data = "y ~ d | g | x", people()
    assert_same(cd.decompose(formula, data, formulas=own), cd.decompose(formula, data))


@pytest.mark.parametrize("term", ["I(x.rank(pct=True) > 0.5)", "pd.qcut(x, 2, labels=False)"])
def test_a_term_of_other_rows_is_refused_in_every_sample(term):
    for seed in range(20):
        with refused("depends on other rows"):
            equalized(f"x + {term}", people(200, seed))
