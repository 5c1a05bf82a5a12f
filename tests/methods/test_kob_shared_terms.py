"""A term too slight to show in `kob`'s reference group alone is named where it biases the split."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from caution_helpers import said
from scipy import special

import causaldecomp as cd
from causaldecomp._engine.cautions.added import InOneGroup
from causaldecomp._notes import NoteKind

FORMULA = "y ~ x + z + factor(k){} | g"
SAMPLES = 30
YEARS = [8, 10, 12, 14, 16, 18]
SHARES = [0.05, 0.2, 0.2, 0.35, 0.12, 0.08], [0.05, 0.05, 0.45, 0.05, 0.35, 0.05]
TOGETHER = "their rows together"


def skewed(r, g, z, k):
    x = np.where(g, r.gamma(2, 0.7, len(g)), r.gamma(6, 0.22, len(g))).round(1)
    return x, 0.1 * (x - 1.3) ** 2


def diplomas(r, g, z, k):
    x = np.choose(g, [r.choice(YEARS, len(g), p=own) for own in SHARES])
    return x, 0.25 * np.isin(x, [12, 16])


def by_region(r, g, z, k):
    sign = np.where(k % 2, -1, 1)
    x = r.normal(np.where(g, 0.5, -0.2) * sign)
    return x, 0.1 * x * sign


SHAPES = {"I(x^2)": skewed, "factor(x)": diplomas, "x:factor(k)": by_region}


def drawn(shape, seed=0, size=2500, strength=1.0, reference=0.2):
    """The groups have one outcome model, so `explained` is their gap in `mean`."""
    r = np.random.default_rng(seed)
    g, k = (r.random(size) > reference) * 1, r.integers(4, size=size)
    z = r.normal(0.3 * g)
    x, missed = shape(r, g, z, k)
    mean = 0.3 * x / x.std() + 0.3 * z + strength * missed
    y = mean + 0.3 * g + r.gamma(8, 0.35, size)
    return pd.DataFrame({"y": y, "g": g, "x": x, "z": z, "k": k, "mean": mean})


def explained(shape, strength=1.0):
    means = drawn(shape, size=1_000_000, strength=strength).groupby("g")["mean"].mean()
    return means[1] - means[0]


def misses_and_warnings(shape, strength=1.0, more="", **options):
    truth, found = explained(shape, strength), []
    for seed in range(SAMPLES):
        fit = cd.kob(FORMULA.format(more), drawn(shape, seed, strength=strength), **options)
        low, high = fit.conf_int().loc["explained"]
        found.append((not low < truth < high, bool(said(fit))))
    return np.transpose(found)


@pytest.mark.parametrize("estimator", ["dr", "regression", "weighting"])
@pytest.mark.parametrize("term", SHAPES)
def test_the_intervals_miss_but_seldom_in_silence(term, estimator):
    missed, warned = misses_and_warnings(SHAPES[term], estimator=estimator)
    assert missed.mean() > 0.4
    assert (missed & ~warned).mean() <= 0.1


@pytest.mark.parametrize("term", SHAPES)
def test_an_imbalance_in_a_term_without_effect_is_no_cause(term):
    _, warned = misses_and_warnings(SHAPES[term], strength=0.0)
    assert warned.mean() <= 0.15


@pytest.mark.parametrize("term", ["factor(x)", "x:factor(k)"])
def test_with_the_term_the_intervals_cover(term):
    missed, _ = misses_and_warnings(SHAPES[term], more=f" + {term}")
    assert missed.mean() <= 0.15


def hidden(shape, size=2500):
    """The reference group's rows show only half of the term, however the noise falls."""
    data = drawn(shape, size=size, reference=400 / size)
    linear = sm.OLS.from_formula("y ~ x + z + C(k)", data[data.g == 0]).fit()
    term = sm.OLS.from_formula("mean ~ x + z + C(k)", data[data.g == 0]).fit().resid
    shown = linear.resid @ term / (term @ term)
    data.loc[data.g == 0, "y"] += (0.5 - shown) * term
    return data


def stated_bias(fit):
    text = said(fit, NoteKind.MISSED_TERM)
    assert TOGETHER in text
    return float(re.search(r"by about ([\d.,e+-]+), which", text)[1].replace(",", ""))


@pytest.mark.parametrize("size", [2500, 30_000])
@pytest.mark.parametrize("term", SHAPES)
def test_the_term_is_named_with_a_bias_near_the_true_one(term, size):
    data = hidden(SHAPES[term], size)
    fit = cd.kob(FORMULA.format(""), data)
    assert re.search(rf"differ in ({re.escape(term)}|ns\(x, 6\)),", said(fit))
    exact = cd.kob(FORMULA.format(""), data.assign(y=data["mean"])).params["explained"]
    means = data.groupby("g")["mean"].mean()
    assert 0.5 < stated_bias(fit) / abs(means[1] - means[0] - exact) < 1.5


def test_the_warning_ignores_units_and_which_group_is_named_first():
    data = hidden(diplomas)
    bias = stated_bias(cd.kob(FORMULA.format(""), data))
    rescaled = data.assign(y=data.y * 1e4, z=data.z * 1e-6 + 1, w=1e5)
    assert stated_bias(cd.kob(FORMULA.format(""), rescaled, weights="w")) == pytest.approx(
        bias * 1e4
    )
    swapped = cd.kob(FORMULA.format(""), data.assign(g=1 - data.g), reference="a")
    assert stated_bias(swapped) == bias


@pytest.mark.parametrize(
    "options",
    [{"learner": "lasso"}, {"scale": "rank"}, {"estimator": "reweighted"}, {"vcov": "robust"}],
    ids=str,
)
def test_it_is_named_under_other_options(options):
    assert "differ in factor(x)," in said(cd.kob(FORMULA.format(""), hidden(diplomas), **options))


def test_it_is_named_for_the_shorter_models_of_a_table_that_refits():
    fit = cd.kob(FORMULA.format(" + step"), hidden(diplomas).eval("step = x in [12, 16]"))
    assert not said(fit)
    with pytest.warns(cd.CausalDecompWarning, match=r"factor\(x\) \(without step\)"):
        fit.net_contributions()


def test_a_term_too_slight_to_detect_gets_a_note_that_bounds_its_bias():
    truth, within = explained(diplomas, strength=0.4), []
    for seed in range(SAMPLES):
        fit = cd.kob(FORMULA.format(""), drawn(diplomas, seed, strength=0.4))
        if not said(fit):
            (bound,) = re.findall(
                r"differ in factor\(x\).* by up to ([\d.]+),", " ".join(fit.notes)
            )
            nearest = np.clip(truth, *fit.conf_int().loc["explained"])
            within.append(abs(truth - nearest) < float(bound))
    assert len(within) >= SAMPLES / 3
    assert all(within)


def test_there_is_no_such_note_with_the_term_or_where_the_groups_are_alike_in_it():
    data = drawn(diplomas, strength=0.0)
    assert "too small to detect" in " ".join(cd.kob(FORMULA.format(""), data).notes)
    assert not cd.kob("y ~ factor(x) + z | g", data).notes
    assert not cd.kob("y ~ z + factor(k) | g", data).notes


def test_with_quantiles_the_note_says_which_measure_it_sizes():
    fit = cd.kob(FORMULA.format(""), drawn(diplomas, strength=0.0), quantiles=[0.5])
    assert re.search("at the mean by up to .* the other measures too", " ".join(fit.notes))


def test_copies_within_a_cluster_are_no_evidence():
    def with_copies(seed):
        data = drawn(diplomas, seed, size=1000, strength=0.0)
        copies = data.loc[data.index.repeat(4)].reset_index(names="person")
        return cd.kob(FORMULA.format(""), copies, cluster="person")

    assert np.mean([TOGETHER in said(with_copies(seed)) for seed in range(SAMPLES)]) <= 0.1


def test_a_reference_group_that_plainly_lacks_the_term_is_believed():
    data = drawn(diplomas, size=20_000, reference=0.5)
    data["y"] -= (data.g == 0) * 0.25 * data.x.isin([12, 16])
    assert not said(cd.kob(FORMULA.format(""), data), NoteKind.MISSED_TERM)


@pytest.mark.parametrize(
    "family", [sm.families.Gaussian(), sm.families.Binomial()], ids=["ols", "logit"]
)
def test_an_added_column_gets_the_coefficient_and_the_error_of_a_refit(monkeypatch, family):
    data = drawn(diplomas, size=6000, reference=0.5, strength=0.3)
    data["w"] = np.random.default_rng(1).lognormal(0, 0.5, len(data))
    if isinstance(family, sm.families.Binomial):
        data["y"] = np.random.default_rng(2).binomial(1, special.expit(data["mean"] - 1.5))
    groups, start = [], InOneGroup.__init__
    monkeypatch.setattr(InOneGroup, "__init__", lambda *a: groups.append(a[0]) or start(*a))
    cd.kob(FORMULA.format(""), data, weights="w")

    data["step"] = data.x.isin([12, 16]) * 1.0
    (added,) = groups[0].each_added(data.step.to_numpy()[None])
    own = data[data.g == 0]
    model = sm.GLM.from_formula("y ~ x + z + C(k) + step", own, family=family, var_weights=own.w)
    refit = model.fit(cov_type="HC0")
    assert added.coefficient == pytest.approx(refit.params["step"], rel=0.01)
    assert added.error == pytest.approx(refit.bse["step"], rel=0.01)
