"""What is made of not knowing which rows the true probabilities would keep."""

import re

import numpy as np
import pandas as pd
import pytest
from caution_helpers import drawn, said

import causaldecomp as cd
from causaldecomp._notes import NoteKind

CALLS = [
    (cd.decompose, "y ~ d | g | factor(trade)"),
    (cd.kob, "y ~ factor(trade) | d"),
    (cd.heterogeneity, "y ~ d | g | factor(trade)"),
]


def by_trade(share, size=40_000):
    """Each trade treats a fixed share of each group; the second trade treats `share`."""
    data = drawn(size)
    data["trade"] = np.where((data.g == 1) & (data.index % 10 == 0), 1, data.region)
    rank = data.groupby(["trade", "g"]).x.rank(pct=True)
    data["d"] = (rank <= np.array([0.02, share, 0.35, 0.6])[data.trade]) * 1
    return data.assign(y=np.exp(data.y - data.x) / 4 + data.trade * (1 + data.z) + data.d)


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["glm", "lasso"])
def test_the_edge_of_a_trimmed_sample(learner):
    def fit(seed, **options):
        data = drawn(seed=seed, pull=lambda r: 1.3 * r.x - 1, level=lambda r: 2 * r.x)
        return cd.decompose("y ~ d | g | x", data, trim=0.1, **options)

    assert "edge of the trimmed sample" in said(fit(0, learner=learner))
    if learner == "glm":
        fits = [fit(seed, vcov="robust") for seed in range(300)]
        spread = np.std([each.params["total"] for each in fits])
        # 300 runs give a standard deviation to 4%, and the error leans to the wide side.
        assert np.mean([each.bse["total"] for each in fits]) == pytest.approx(spread, rel=0.2)


@pytest.mark.parametrize(("method", "formula"), CALLS)
@pytest.mark.parametrize("size", [20_000, 60_000])  # the longer is checked on a subsample
def test_a_heap_that_cannot_cross_the_edge_adds_no_error(method, formula, size):
    data = by_trade(0.13, size)
    near, far = (method(formula, data, trim=trim, vcov="robust") for trim in (0.1, 0.05))
    pd.testing.assert_series_equal(near.bse, far.bse)
    assert not said(near, NoteKind.TRIMMED_HEAP)
    assert "edge" not in said(method(formula, data, trim=0.1))


@pytest.mark.parametrize("vcov", ["influence", "robust"])
@pytest.mark.parametrize("share", [0.098, 0.102])
def test_a_heap_at_the_edge_is_named_with_the_difference_that_it_makes(share, vcov):
    data, formula = by_trade(share), "y ~ d | g | factor(trade)"
    text = said(cd.decompose(formula, data, trim=0.1, vcov=vcov), NoteKind.TRIMMED_HEAP)
    with_it, without = (cd.decompose(formula, data, trim=t).params for t in (0.05, 0.2))
    assert f"keeps {(data.trade == 1).sum():,} rows with a probability of about" in text
    differences = re.findall(r"([\d.]+) in (\w+)", text)
    assert differences
    for size, term in differences:
        assert size == f"{abs(with_it - without)[term]:.2g}"


def test_resamples_are_trimmed_anew_so_their_percentiles_need_no_warning():
    fit = cd.kob("y ~ factor(trade) | d", by_trade(0.1, 4000), trim=0.1)
    assert said(fit, NoteKind.TRIMMED_HEAP)
    resampled = fit.update(vcov="bootstrap", n_boot=50)
    assert said(resampled, NoteKind.TRIMMED_HEAP)
    assert not said(resampled.update(interval="percentile"), NoteKind.TRIMMED_HEAP)


@pytest.mark.parametrize("learner", ["glm", "lasso"])
def test_a_heap_is_named_where_it_is_all_that_could_be_trimmed(learner):
    data = by_trade(0.102, 3000).query("trade > 0")
    fit = cd.kob("y ~ factor(trade) | d", data, trim=0.1, learner=learner)
    assert learner != "glm" or fit.nobs == len(data)
    assert "rows with a probability of about 0.10" in said(fit, NoteKind.TRIMMED_HEAP)


@pytest.mark.parametrize("size", [500, 5000, 50_000])
def test_probabilities_without_a_heap_get_no_warning_of_one(size):
    data = drawn(size, pull=lambda r: 1.3 * r.x - 1, level=lambda r: 2 * r.x)
    assert not said(cd.decompose("y ~ d | g | x + k", data, trim=0.1), NoteKind.TRIMMED_HEAP)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_rows_examined_may_all_lie_outside_the_model():
    data = drawn(12_000, pull=lambda r: 1.3 * r.x).assign(before=lambda rows: rows.index % 2)
    data = data.assign(d=data.d * data.before, y=(data.y > 0) * 1)
    fit = cd.slopes("y ~ d | z | x", data, thesis="transition", previous="before", trim=0.1)
    assert fit.bse.gt(0).all()
