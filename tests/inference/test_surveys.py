"""Subpopulations, and the kinds of replicate weights. Reference values are from R's survey."""

import numpy as np
import pandas as pd
import pytest
from helpers import warned
from scipy import linalg

import causaldecomp as cd
from causaldecomp._engine.cautions.design import jackknife_at_quantiles

ROW = np.arange(360)
DATA = pd.DataFrame(
    {
        "stratum": ROW // 30,
        "psu": ROW // 10,
        "half": ROW // 15 % 2,
        "group": ROW % 2,
        "w": 1.0 + ROW % 7,
        "x": np.cos(ROW),
        "y": np.sin(ROW**2),
    }
)
JKN = [np.where(DATA.stratum == psu // 3, 1.5 * (DATA.psu != psu), 1) for psu in range(36)]
BOTH_HALVES = [
    np.where(DATA.stratum == zone, 2 * (DATA.half == half), 1)
    for zone in range(15)  # the last three are empty
    for half in (0, 1)
]
SIGNS = linalg.hadamard(16)[:, 1:][:, DATA.stratum] * (2 * DATA.half.to_numpy() - 1)
BOOTSTRAP = [1 + np.sin((DATA.psu + 1) * (draw + 1)) for draw in range(20)]


def replicated(factors, method=None, rows=slice(None), **options):
    columns = {f"r{at}": DATA.w * factor for at, factor in enumerate(factors)}
    data = DATA.assign(**columns)[rows]
    design = {"weights": "w", "replicate_weights": list(columns), "replicate_method": method}
    return cd.kob("y ~ x | group", data, estimator="regression", **design, **options)


def df(fit):
    return fit.wald_test("total").df_denominator


def replicate_notes(fit):
    return [note for note in fit.notes if "replicate" in note]


@pytest.mark.parametrize(
    ("subset", "clustered", "stratified", "jackknife"),
    [
        ("stratum < 4", 8, 116, 8),
        ("psu %% 3 > 0 & stratum < 6", 6, 114, 11),
        ("x > 0", 24, 169, 24),
    ],
)
def test_a_domain_has_rs_degrees_of_freedom(subset, clustered, stratified, jackknife):
    options = {"strata": "stratum", "subset": subset}
    assert df(cd.kob("y ~ x | group", DATA, cluster="psu", **options)) == clustered
    assert df(cd.kob("y ~ x | group", DATA, **options)) == stratified
    assert df(replicated(JKN, subset=subset)) == jackknife


def test_clusters_emptied_in_any_way_give_no_degrees_of_freedom():
    kept = DATA.stratum < 4
    for data in (
        DATA.assign(y=DATA.y.where(kept)),
        DATA.assign(w=DATA.w * kept),
        DATA.assign(group=DATA.group.where(kept, 2)),
    ):
        design = {"cluster": "psu", "strata": "stratum", "weights": "w"}
        assert df(cd.kob("y ~ x | group", data, groups=(1, 0), **design)) == 8


def test_a_domain_without_degrees_of_freedom_warns():
    with warned("no degrees of freedom"):
        fit = cd.kob("y ~ x | group", DATA, cluster="psu", strata="stratum", subset="psu %% 3 == 0")
    assert df(fit) == 1


@pytest.mark.parametrize("method", [None, "jk2", "jackknife"])
@pytest.mark.parametrize("rows", [slice(None), slice(15, 345)], ids=["whole", "lone halves"])
def test_both_halves_of_a_zone_count_half(method, rows):
    fit = replicated(BOTH_HALVES, method, rows)
    np.testing.assert_allclose(fit.bse, replicated(BOTH_HALVES, 0.5, rows).bse)
    assert not replicate_notes(fit)
    one_half = replicated(BOTH_HALVES[::2], method, rows)
    np.testing.assert_allclose(one_half.bse, replicated(BOTH_HALVES[::2], 1, rows).bse)


def test_both_halves_are_told_after_the_weights_are_adjusted():
    adjusted = BOTH_HALVES[:24] * np.random.default_rng(0).uniform(0.97, 1.03, (24, 360))
    np.testing.assert_allclose(replicated(adjusted, "jk2").bse, replicated(adjusted, 0.5).bse)


def test_bootstrap_replicates_agree_with_r():
    fit = replicated(BOOTSTRAP, "bootstrap")
    assert fit.bse["total"] == pytest.approx(0.0602238693773, rel=1e-8)
    assert df(fit) == 19
    assert not replicate_notes(replicated(1 + SIGNS, "bootstrap"))


@pytest.mark.parametrize("coefficient", [1 / 3, 1 - 0.5**0.5, 0.875, 0.004])
def test_fays_coefficient_is_read_unrounded(coefficient):
    factors = 1 + (1 - coefficient) * SIGNS
    np.testing.assert_allclose(
        replicated(factors).bse, replicated(factors, ("fay", coefficient)).bse, rtol=1e-9
    )


def test_rounded_weights_still_give_a_round_coefficient():
    factors = (1 + 0.7 * SIGNS) * np.random.default_rng(0).uniform(0.999, 1.001, SIGNS.shape)
    assert "Fay's method (0.3)" in " ".join(str(replicated(factors)).split())


@pytest.mark.parametrize(
    ("factors", "method", "quantiles", "count"),
    [
        (JKN, None, [0.5], 1),
        (JKN, 2 / 3, [0.5], 1),
        (BOTH_HALVES, "jk2", [0.5], 1),
        (JKN, None, None, 0),
        (1 + SIGNS, None, [0.5], 0),
        (BOOTSTRAP, 0.05, [0.5], 0),
    ],
)
def test_only_the_jackknife_at_a_quantile_is_cautioned(factors, method, quantiles, count):
    record = replicated(factors, method, quantiles=quantiles)._record
    assert len(jackknife_at_quantiles(record.dataset, record.estimates)) == count


ZONE_HALVES = 2 * DATA.stratum + DATA.half
DRAWN = np.random.default_rng(0).multinomial(36, np.full(36, 1 / 36), 30)[:, DATA.psu]
RAKED = np.random.default_rng(0).uniform(0.93, 1.07, (len(SIGNS), len(DATA)))


@pytest.mark.parametrize(
    ("factors", "method", "clusters"),
    [
        (JKN, None, DATA.psu),
        (BOTH_HALVES, None, ZONE_HALVES),
        (BOTH_HALVES[::2], "jk2", ZONE_HALVES),
        (1 + SIGNS, None, ZONE_HALVES),
        ((1 + SIGNS / 2) * RAKED, ("fay", 0.5), ZONE_HALVES),
        (DRAWN, "bootstrap", DATA.psu),
    ],
    ids=["jackknife", "both halves", "one half", "brr", "raked fay", "bootstrap"],
)
def test_replicate_weights_show_their_clusters(factors, method, clusters):
    (sample,) = replicated(factors, method)._record.dataset.samples
    np.testing.assert_array_equal(pd.factorize(sample.dependent)[0], pd.factorize(clusters)[0])


def test_a_group_in_few_clusters_is_warned_of_with_replicate_weights_too():
    data = DATA.assign(**{f"r{at}": DATA.w * factor for at, factor in enumerate(JKN)})
    design = {"weights": "w", "replicate_weights": [f"r{at}" for at in range(len(JKN))]}
    with warned("rows with group = 1 lie in only 8 clusters"):
        cd.kob("y ~ x | group", data.eval("group = group * (psu < 8)"), **design)
    assert not cd.kob("y ~ x | group", data, **design).notes


def test_a_jackknife_of_a_few_random_groups_has_no_clusters_to_warn_of():
    tenths = [10 / 9 * (left_out != ROW // 2 % 10) for left_out in range(10)]
    assert not replicated(tenths, "jk1").notes


@pytest.mark.slow
def test_percentile_intervals_with_imputations_are_as_wide_as_rubins():
    r = np.random.default_rng(0)
    frames = [DATA.assign(y=DATA.y + r.normal(0, 0.15) * DATA.group) for _ in range(5)]
    wald, percentile = (
        cd.kob("y ~ x | group", frames, vcov="bootstrap", n_boot=200, interval=kind).tidy().iloc[0]
        for kind in ("wald", "percentile")
    )
    assert wald.fmi > 0.3
    width = percentile.conf_high - percentile.conf_low
    assert width == pytest.approx(wald.conf_high - wald.conf_low, rel=0.05)
