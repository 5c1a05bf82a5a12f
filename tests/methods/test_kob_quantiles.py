"""The default bandwidth of `kob`, and what it says of its quantiles."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, assert_same_estimates, warned
from scipy import optimize, stats

import causaldecomp as cd
from causaldecomp._inference.shape import Ordering, Shape


def earnings(size, seed=0):
    r = np.random.default_rng(seed)
    g, (x, noise) = r.integers(2, size=size), r.normal(size=(2, size))
    y = np.exp(10 + 0.4 * g + 0.85 * noise)
    heaped = np.where(r.random(size) < 0.25, np.ceil(y / 5000) * 5000, y.round(-2))
    return pd.DataFrame({"g": g, "x": x, "y": y, "heaped": heaped, "w": r.integers(1, 4, size)})


@pytest.mark.parametrize("p", [0.05, 0.1, 0.5, 0.9])
def test_the_default_bandwidth_suits_each_quantile_of_a_skewed_outcome(p):
    b, a = (stats.lognorm(0.85, scale=np.exp(10 + 0.4 * g)) for g in (0, 1))
    q = optimize.brentq(lambda q: (a.cdf(q) + b.cdf(q)) / 2 - p, 1, 1e7)
    grid = (np.arange(10_000) + 0.5) / 10_000
    data = pd.DataFrame({"y": [*b.ppf(grid), *a.ppf(grid)], "g": np.repeat([0, 1], 10_000)})
    fit = cd.kob("y ~ x | g", data.assign(x=data.index % 2), quantiles=p)
    truth = (b.cdf(q) - a.cdf(q)) / ((a.pdf(q) + b.pdf(q)) / 2)
    assert fit.params[f"total ({p})"] == pytest.approx(truth, rel=0.015)


def test_the_bandwidth_smooths_across_heaps_and_follows_weights():
    data, options = earnings(6000), {"quantiles": [0.1, 0.3, 0.5]}
    fit = cd.kob("heaped ~ x | g", data, weights="w", **options)
    assert_same_estimates(
        fit, cd.kob("heaped ~ x | g", data.loc[data.index.repeat(data.w)], **options), 1e-6
    )
    assert "bandwidth 2,500" in " ".join(str(fit).split())


def test_the_header_gives_the_bandwidth_that_was_used():
    data = earnings(500).eval("y = y / 1e4")
    fit = cd.kob("y ~ x | g", data, quantiles=0.5)
    width = float(" ".join(str(fit).split()).split("bandwidth ")[1].split(", local")[0])
    assert_same(fit, cd.kob("y ~ x | g", data, quantiles=0.5, bandwidth=width), 1e-3)


def test_the_table_says_what_a_total_is():
    data = earnings(500)
    assert 'rif="none"' in str(cd.kob("y ~ x | g", data, quantiles=0.5))
    for options in ({}, {"quantiles": 0.5, "rif": "none"}):
        assert "own quantiles;" not in " ".join(str(cd.kob("y ~ x | g", data, **options)).split())


def test_a_heap_is_warned_of_only_where_it_is_large_for_the_sample():
    def at_an_edge(data):
        edge = (data.heaped[data.g == 1] <= 25_000).mean()
        return cd.kob("heaped ~ x | g", data, quantiles=edge, rif="group")

    with warned("heap of equal values ends close to"):
        at_an_edge(earnings(8000))
    assert not any("heap" in note for note in at_an_edge(earnings(400)).notes)


def log_wages(size, seed=0):
    """Group b's are normal with a standard deviation of one half, and x explains 0.09."""
    r = np.random.default_rng(seed)
    g = r.integers(2, size=size)
    x = r.normal(0.3 * g)
    return pd.DataFrame({"g": g, "x": x, "y": 0.3 * x + 0.4 * r.normal(size=size)})


@pytest.mark.parametrize(("floored", "p"), [(0.23, 0.25), (0.47, 0.5)])
@pytest.mark.parametrize("estimator", ["dr", "weighting"])
def test_a_large_floor_just_below_a_quantile_leaves_its_rif_right(floored, p, estimator):
    data, z = log_wages(40_000), stats.norm.ppf(p)
    data["y"] = data.y.clip(lower=0.5 * stats.norm.ppf(floored))
    fit = cd.kob("y ~ x | g", data, quantiles=p, rif="group", estimator=estimator)
    truth = (p - stats.norm.cdf(z - 0.18)) * 0.5 / stats.norm.pdf(z)
    assert abs(fit.params[f"explained ({p})"] - truth) < 3 * fit.bse[f"explained ({p})"] < 0.02


def test_a_spike_is_warned_of_where_it_enters_the_density_of_a_rif():
    data = log_wages(5000)
    data.loc[::10, "y"] = 0.04
    for options in ({}, {"rif": "group"}, {"bandwidth": 0.1, "quantiles": 0.62}):
        with warned(r"A spike at 0\.04, with 1\d% of the rows, inflates the density at the"):
            cd.kob("y ~ x | g", data, **{"quantiles": 0.5} | options)
    for options in ({"scale": "rank"}, {"quantiles": 0.62}):
        assert not cd.kob("y ~ x | g", data, **{"quantiles": 0.5} | options).notes
    own = cd.kob("y ~ x | g", data, quantiles=0.5, rif="none")
    assert "deep in the spike at 0.04" in own.notes[0]


def test_clusters_may_carry_a_quantile_out_of_a_spike():
    r, school = np.random.default_rng(0), np.arange(6000) // 100
    data = pd.DataFrame({"school": school, "g": school % 2, "x": r.normal(size=6000)})
    ranks = data.assign(y=r.normal(r.normal(size=60)[school])).groupby("g").y.rank(pct=True)
    data["y"] = (ranks - 0.5).where((ranks - 0.5).abs() > 0.05, 0)
    apart, clustered = (
        cd.kob("y ~ x | g", data, quantiles=0.5, rif="none", cluster=c) for c in (None, "school")
    )
    assert apart.bse["total (0.5)"] == 0 < clustered.bse["total (0.5)"]


def test_the_order_of_the_rows_does_not_decide_what_is_a_spike():
    """Three against ten is just the share that makes two heaps alike."""
    data = pd.DataFrame(
        {
            "y": [0, 0, 1.47, 2.38, 3.32, 5.32, 9.2, 0, 0, 0, 0, 0, 1.49, 6.79, 9],
            "w": [2, 3, 1, 1, 3, 3, 3, 1, 3, 1, 3, 2, 3, 1, 1],
            "g": np.arange(15) >= 7,
            "x": np.arange(15) % 4,
        }
    )
    first, *others = (
        cd.kob(
            "y ~ x | g",
            data.sample(frac=1, random_state=s),
            weights="w",
            quantiles=0.75,
            rif="group",
        )
        for s in range(20)
    )
    for other in others:
        assert_same_estimates(first, other, 1e-9)


@pytest.mark.parametrize("estimator", ["weighting", "reweighted"])
def test_rounding_error_is_no_bias(estimator):
    for seed in range(3):
        data = log_wages(2000, seed).eval("y = y * (y > 0)")
        notes = cd.kob("y ~ x | g", data, quantiles=0.25, estimator=estimator).notes
        assert not any("out of balance" in note for note in notes)


@pytest.mark.parametrize("rif", ["overall", "group", "none"])
def test_few_rows_beyond_are_warned_of(rif):
    with warned("beyond the quantile 0.99,"):
        cd.kob("y ~ x | g", earnings(400), quantiles=[0.5, 0.99], rif=rif)


def ceiling(size, share, seed=0):
    """Group 1, with this share of the rows, holds nearly all of the top."""
    r = np.random.default_rng(seed)
    g = (r.random(size) < share) * 1
    x = r.normal(0.5 * g)
    return pd.DataFrame({"y": r.normal(0.5 * x + 0.6 * g), "x": x, "g": g})


@pytest.mark.parametrize("options", [{}, {"scale": "rank"}, {"estimator": "weighting"}], ids=str)
def test_the_rows_beyond_a_pooled_quantile_are_counted_and_not_assumed(options):
    data = ceiling(2000, 0.85)
    lower = data[data.g == 0]
    assert (lower.y >= data.y.quantile(0.95)).sum() < 10 < 0.05 * len(lower)
    with warned(r"10 effective rows lie beyond the quantile 0\.95, among the rows with g = 0"):
        cd.kob("y ~ x | g", data, quantiles=[0.05, 0.5, 0.95], **options)


@pytest.mark.parametrize("rif", ["group", "none"])
def test_each_group_has_its_share_beyond_its_own_quantile(rif):
    notes = cd.kob("y ~ x | g", ceiling(4000, 0.85), quantiles=0.95, rif=rif).notes
    assert not any("Fewer than 10" in note for note in notes)


@pytest.mark.parametrize("p", [0.03, 0.5, 0.9])
def test_the_effective_rows_beyond_a_quantile_are_kishs(p):
    data = earnings(700)
    shape = Shape(Ordering(data.heaped.to_numpy()), data.w.to_numpy() * 1.0)
    value = np.quantile(data.heaped, p, weights=data.w, method="inverted_cdf")
    weights = data.g * np.exp(data.x)
    beyond = weights[data.heaped >= value if p > 0.5 else data.heaped <= value]
    found = shape.rows_beyond([p], weights.to_numpy())
    assert found == pytest.approx([beyond.sum() ** 2 / (beyond**2).sum()])


@pytest.mark.parametrize(
    ("options", "place"),
    [
        ({}, "0.9, among the rows with g = 0, weighted like those with g = 1."),
        ({"scale": "rank"}, "0.9, among the rows with g = 0, weighted like those with g = 1."),
        ({"reference": "a"}, "0.1, among the rows with g = 1, weighted like those with g = 0."),
        ({"rif": "group"}, None),
        ({"rif": "none"}, None),
    ],
    ids=str,
)
def test_a_thin_tail_of_the_counterfactual_gets_a_note(options, place):
    notes = cd.kob("y ~ x | g", ceiling(2000, 0.5), quantiles=[0.1, 0.5, 0.9], **options).notes
    assert len(notes) == bool(place)
    assert all(f"60 effective rows lie beyond the quantile {place}" in note for note in notes)


def test_a_density_that_few_rows_give_gets_a_note():
    (note,) = cd.kob("y ~ x | g", log_wages(800), quantiles=[0.1, 0.5], rif="group").notes
    assert note.startswith("Fewer than 60 effective rows lie beyond the quantile 0.1, among")


@pytest.mark.parametrize("estimator", ["dr", "reweighted"])
def test_the_note_on_a_thin_tail_names_the_specification_error_where_there_is_one(estimator):
    fit = cd.kob("y ~ x | g", ceiling(2000, 0.5), quantiles=0.9, estimator=estimator)
    (note,) = (note for note in fit.notes if note.startswith("Fewer than 60"))
    assert ("specification_error" in note) == (estimator == "reweighted")


@pytest.mark.parametrize(
    ("formula", "options", "places"),
    [
        ("y ~ x | g", {"quantiles": 0.5}, "at the quantile 0.5"),
        ("y ~ x | g", {}, None),
        ("y ~ I(x > 0) | g", {"quantiles": 0.5}, None),  # a coefficient for each cell
    ],
)
def test_a_regression_beyond_the_mean_gets_a_note(formula, options, places):
    notes = cd.kob(formula, log_wages(1500), estimator="regression", **options).notes
    assert len(notes) == bool(places)
    assert all(f"take the regression to be linear {places}." in note for note in notes)


def rounded(seed, **options):
    """x has no bearing on these wages, so nothing is explained."""
    wages = earnings(3000, seed).assign(y=lambda rows: (rows.y / 500).round() / 4)
    return cd.kob("y ~ x | g", wages, quantiles=[0.1, 0.25, 0.5, 0.9], **options)


@pytest.mark.parametrize("rif", ["overall", "group"])
def test_rounded_wages_do_not_trouble_a_rif(rif):
    assert not any(rounded(seed, rif=rif).notes for seed in range(3))


@pytest.mark.slow
def test_a_step_between_rounded_wages_is_not_passed_off_as_a_finding():
    fits = [rounded(seed, rif="none") for seed in range(10)]
    misled = [fit for fit in fits if fit.pvalues.filter(regex=r"^explained \(").min() < 0.05]
    assert misled
    assert sum(bool(fit.notes) for fit in fits) < len(fits) / 2
    for fit in misled:
        assert "explained could jump by a whole step" in fit.notes[0]
    with warned("the part of x could jump"):
        misled[0].sequential()
    cured = misled[0].update(vcov="bootstrap", interval="percentile", n_boot=100)
    explained = cured.tidy().query("term == 'explained'")
    assert not cured.notes
    assert (explained.conf_low * explained.conf_high <= 0).all()


def test_a_quantile_that_sticks_on_a_heap_among_finer_values():
    """Two in five round their income to 5, and the treatment adds 30%."""

    def incomes(seed, rounding):
        r, size = np.random.default_rng(seed), 4000
        g = (r.random(size) < 0.6) * 1
        x = r.normal(0.3 * g)
        d = (r.logistic(size=size) < 0.5 * g + 0.8 * x - 0.8) * 1
        y = 37 * np.exp(0.2 * g + 0.3 * x + 0.3 * d + 0.5 * r.normal(size=size))
        y = np.where(r.random(size) < rounding, 5 * np.round(y / 5), y.round(1))
        data = pd.DataFrame({"y": y, "d": d, "g": g, "x": x})
        return cd.decompose("y ~ d | g | x", data, quantiles=[0.25, 0.5, 0.75])

    for rounding, least, most in ((0.4, 7, 10), (0.0, 0, 0)):
        fits = [incomes(seed, rounding) for seed in range(10)]
        assert least <= sum("can stick on a heap" in " ".join(fit.notes) for fit in fits) <= most


def test_heaps_among_unrounded_values_make_no_steps():
    fit = cd.simulate("kob", design="heaped").fit(rif="none", quantiles=np.arange(1, 10) / 10)
    assert not any("whole step" in note for note in fit.notes)
