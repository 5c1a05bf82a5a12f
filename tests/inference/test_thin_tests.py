"""Joint tests whose covariance rests on few clusters or rows."""

import warnings

import numpy as np
import pandas as pd
import pytest

import causaldecomp as cd
from causaldecomp._inference.variance import effective_df

DECILES = [round(0.1 * each, 1) for each in range(1, 10)]


def pupils(seed, *, by_school, size=3000, schools=60):
    """The groups have the same outcome. The smaller has a quarter of the schools, or of each."""
    r = np.random.default_rng(seed)
    school, x = r.integers(schools, size=size), r.normal(size=size)
    g = (school if by_school else np.arange(size)) % 4 == 0
    y = r.normal(0.5 * x + r.normal(0, 0.25, schools)[school])
    return pd.DataFrame({"y": y, "g": g * 1, "x": x, "school": school})


def outcomes(runs, **design):
    """Whether each run's test rejects, and whether it warns."""
    found = []
    for seed in range(runs):
        data = pupils(seed, **design)
        fit = cd.kob("y ~ x | g", data, quantiles=DECILES, cluster="school")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            test = fit.wald_test([f"total[{p}]" for p in DECILES])
        found.append((test.p_value < 0.05, any("effective clusters" in str(w) for w in caught)))
    return np.array(found).T


@pytest.mark.slow
def test_with_groups_by_cluster_few_true_hypotheses_are_rejected_in_silence():
    rejects, warns = outcomes(200, by_school=True)
    assert rejects.mean() > 0.08
    assert (rejects & ~warns).mean() <= 0.05


def test_groups_that_share_their_clusters_are_not_warned_of():
    assert not outcomes(40, by_school=False)[1].any()


@pytest.mark.parametrize(("by_school", "expected"), [(False, 400), (True, 171)])
def test_the_effective_clusters_are_satterthwaites(by_school, expected):
    """For 100 clusters against 300, (1/100 + 1/300)² / (1/100³ + 1/300³) is 171."""
    found = []
    for seed in range(10):
        data = pupils(seed, by_school=by_school, size=20_000, schools=400)
        record = cd.kob("y ~ x | g", data, cluster="school")._record
        found.append(effective_df([e for key, e in record.table().items() if key.term == "total"]))
    assert np.mean(found) == pytest.approx(expected, rel=0.15)
