import numpy as np
import pandas as pd
import pytest
from helpers import assert_adds_up, assert_same, assert_same_estimates

import causaldecomp as cd
from causaldecomp._notes import NoteKind


def doses(size, *, seed=0, shift=0.5, share=0.5, response=lambda t: 0.05 * t):
    """Whole doses up to 100 that act alike in both groups, of which group 1 takes more."""
    generator = np.random.default_rng(seed)
    g, x = 1 * (generator.random(size) < share), generator.normal(size=size)
    t = np.ceil(generator.lognormal(2.5 + shift * g + 0.2 * x, 0.7)).clip(1, 100)
    t *= generator.random(size) < 0.6
    return pd.DataFrame({"g": g, "x": x, "t": t, "y": generator.normal(response(t) + 0.5 * x)})


def fit(data, **options):
    return cd.heterogeneity("y ~ t | g | x", data, **{"arms": ("t > 0", "t == 0")} | options)


def coarse(result):
    return [note.text for note in result._record.notes if note.kind == NoteKind.COARSE_BINS]


@pytest.mark.parametrize("binary", [False, True])
def test_bins_of_whole_doses_grow_with_the_rows(binary):
    samples = [doses(size) for size in (600, 1500, 4000)]
    counts = [len(fit(d.assign(y=d.y > 1) if binary else d).overlap()) for d in samples]
    assert counts[0] < counts[1] < counts[2]


def test_default_bins_invent_no_effect_heterogeneity():
    data = doses(8000)
    default, four = fit(data), fit(data, bins=4)
    assert abs(default.params / default.bse)["effect_heterogeneity"] < 3
    assert four.params["effect_heterogeneity"] - default.params["effect_heterogeneity"] > 0.05


@pytest.mark.parametrize("options", [{"bins": 2}, {"bins": [0, 20, 100], "vcov": "robust"}])
@pytest.mark.parametrize("arms", [("t > 0", "t == 0"), ("t == 0", "t > 0")])
def test_the_warning_gives_the_bias_of_the_users_bins(options, arms):
    data = doses(10_000)
    result = fit(data.assign(y=0.05 * data.t + 0.1 * data.y), arms=arms, **options)
    [text] = coarse(result)
    stated = float(text.split("adds about ")[1].split()[0])
    assert stated == pytest.approx(result.params["effect_heterogeneity"], rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    "harmless", [{"shift": 0, "response": lambda t: 0.3 * t}, {"response": lambda t: t > 0}]
)
def test_wide_bins_seldom_warn_if_doses_are_alike_or_do_not_matter(harmless):
    warnings = [bool(coarse(fit(doses(1500, seed=seed, **harmless), bins=2))) for seed in range(25)]
    assert sum(warnings) <= 4


@pytest.mark.parametrize("seed", range(8))
def test_the_default_leaves_no_thin_cell(seed):
    generator = np.random.default_rng(seed)
    share, shift = generator.choice([0.05, 0.5, 0.9]), generator.uniform(-1.5, 1.5)
    data = doses(generator.integers(400, 1500), seed=seed, share=share, shift=shift)
    data["t"] *= generator.uniform(1, 1.1, len(data))
    data.loc[(data.g == 0) & data.t.between(10, 25), "t"] = 20  # a heap that group 1 lacks
    data.loc[data.index[:1], "t"] = 0.01  # a stray in the control arm
    assert_adds_up(fit(data, arms=("t > 0.5", "t <= 0.5")))


def test_the_default_leaves_room_for_trimming():
    assert fit(doses(4000), trim=0.02).nobs > 3400


def test_weights_are_as_repeated_rows():
    data = doses(1500).assign(w=lambda d: 1 + d.index % 3)
    repeated = data.loc[data.index.repeat(data.w)]
    assert_same_estimates(fit(data, weights="w"), fit(repeated))
    assert_same(fit(data, weights="w"), fit(data.assign(w=data.w * 37.3), weights="w"))
    binary = [each.assign(y=each.y > 1) for each in (data, repeated)]
    assert_same_estimates(fit(binary[0], weights="w", bins=6), fit(binary[1], bins=6))


@pytest.mark.parametrize("kind", ["strata", "lognormal"])
def test_very_unequal_weights_leave_no_bin_with_few_effective_rows(kind):
    data, generator = doses(3000), np.random.default_rng(1)
    by_stratum = generator.choice([1, 30], len(data), p=[0.7, 0.3])
    data["w"] = by_stratum if kind == "strata" else generator.lognormal(size=len(data))
    weighted = fit(data, weights="w")
    assert 3 < len(weighted.overlap()) < len(fit(data).overlap())
    assert NoteKind.FEW_EFFECTIVE_ROWS not in {note.kind for note in weighted._record.notes}
    assert_same(weighted, fit(data.assign(w=data.w * 37.3), weights="w"))


def test_imputations_may_be_cut_differently():
    first = doses(1220)
    frames = [first, first.assign(t=first.t * (first.index % 2))]
    frames[1].loc[0, "t"] = 0.5
    frames = [each.assign(t=each.t * (1 + each.index / 1e4)) for each in frames]
    alone = [fit(each) for each in frames]
    assert len(alone[0].overlap()) != len(alone[1].overlap())
    pooled = fit(frames)
    np.testing.assert_allclose(pooled.params, (alone[0].params + alone[1].params) / 2)
    assert np.isfinite(pooled.tests().p_value).all()


def test_few_effective_rows_are_still_cut():
    data = doses(400).assign(w=np.random.default_rng(1).lognormal(size=400))
    assert fit(data, weights="w").bse["average_targeting"] > 0


def test_arms_of_one_bin_each_are_warned_of_though_the_rows_show_no_bias():
    (text,) = coarse(fit(doses(500, shift=0), bins=1))
    assert "zero by construction" in text
    assert not coarse(fit(doses(500).assign(t=lambda rows: 5.0 * (rows.t > 0))))
