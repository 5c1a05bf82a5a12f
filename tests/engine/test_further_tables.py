"""A table beyond the main one has troubles of its own, and warns of them when it is asked for."""

import warnings

import numpy as np
import pandas as pd
import pytest
from caution_helpers import drawn, said
from scipy import special

import causaldecomp as cd


def raised(table, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table(*arguments, **options)
    return " ".join(str(each.message) for each in caught)


def careers(size=6000):
    """Pay is linear in experience and tenure, but tenure is not linear in experience."""
    r = np.random.default_rng(0)
    years = r.uniform(-1.7, 1.7, size)
    g = (r.random(size) < special.expit(0.3 * years - 0.6 * years**2)) * 1
    tenure = r.normal(0.5 * years - 0.5 * years**2)
    y = r.normal(0.2 * g + 0.2 * years + 0.5 * tenure, 0.7)
    return pd.DataFrame({"y": y, "g": g, "years": years, "tenure": tenure})


@pytest.mark.parametrize(
    "options",
    [{}, {"estimator": "regression"}, {"estimator": "weighting"}, {"vcov": "robust"}, {"folds": 2}],
    ids=str,
)
@pytest.mark.parametrize(
    ("table", "shorter"), [("sequential", "up to years"), ("net_contributions", "without tenure")]
)
def test_a_shorter_model_can_miss_what_the_full_one_does_not(table, shorter, options):
    biased, mended = (
        getattr(cd.kob(f"y ~ {terms} + tenure | g", careers(), **options), table)
        for terms in ("years", "years + I(years^2)")
    )
    blocks = {"years": "years + I(years^2)"}
    assert f"better with I(years^2) ({shorter})" in raised(biased)
    assert not raised(mended, blocks)
    moved = (biased().estimate - mended(blocks).estimate) / mended(blocks).std_error
    assert moved.abs().max() > 2


def occupations(rare, base):
    """Group a has `rare` rows in occupation 0."""
    data = drawn(1500)
    in_a = data.index[data.g == 1]
    data["job"] = data.trade.where(data.g == 0, 1 + data.region % 2)
    data.loc[in_a[:rare], "job"] = 0
    order = [base, *({0, 1, 2} - {base})]
    return data.assign(job=pd.Categorical(data.job, order))


@pytest.mark.parametrize(
    ("rare", "base", "normalize", "warns"),
    [(4, 0, False, True), (4, 1, False, False), (4, 1, True, True), (40, 0, False, False)],
)
@pytest.mark.parametrize("estimator", ["regression", "reweighted"])
def test_a_rare_level_counts_in_detail_where_the_parts_are_measured_from_it(
    rare, base, normalize, warns, estimator
):
    fit = cd.kob("y ~ x + job | g", occupations(rare, base), estimator=estimator)
    text = raised(fit.detail, normalize=normalize)
    assert ("few rows decide how the groups' coefficients differ for job (4)" in text) == warns
    assert bool(text) == warns and not said(fit)


def test_so_does_a_base_level_with_few_clusters():
    data = drawn(3000).assign(school=np.arange(3000) // 50)
    for count, warns in ((4, True), (30, False)):
        data["private"] = data.school >= count
        fit = cd.kob("y ~ x + private | g", data, estimator="regression", cluster="school")
        assert ("few clusters decide" in raised(fit.detail)) == warns


def test_unequal_weights_make_no_part_thin():
    fits = (
        cd.kob("y ~ x + factor(trade) | g", drawn(1000, seed), estimator="regression", weights="w")
        for seed in range(10)
    )
    assert sum(bool(raised(fit.detail)) for fit in fits) <= 2


@pytest.mark.slow
@pytest.mark.parametrize(("offset", "least", "most"), [(0.45, 27, 30), (0, 0, 1)])
def test_a_logits_split_is_called_unstable_in_its_lucky_samples_too(offset, least, most):
    """With the offset, the two parts nearly cancel, and a quarter of their intervals miss."""
    count = 0
    for r in map(np.random.default_rng, range(30)):
        g = r.integers(2, size=12_000)
        x, z = r.normal(0.5 * g), r.normal(-offset * g, 1 + 0.3 * g)
        y = r.binomial(1, special.expit(0.8 * (x + z) + 0.3 * g - 1))
        data = pd.DataFrame({"y": y, "g": g, "x": x, "z": z})
        fit = cd.kob("y ~ x + z | g", data, estimator="regression", learner="glm")
        count += "split of explained is unstable" in raised(fit.detail)
    assert least <= count <= most


@pytest.mark.parametrize("shift", [0.0, 0.1])
def test_a_single_variable_has_the_whole_term_and_nothing_unstable(shift):
    data = drawn(1000).eval("y = (y > 1) * 1").assign(g=lambda d: d.index % 2)
    data["x"] = data.index // 2 % 10 + shift * data.g
    fit = cd.kob("y ~ x | g", data, estimator="regression", learner="glm")
    assert "split of explained" not in raised(fit.detail)
    part = fit.detail().query("term == 'explained'")
    assert part.estimate.item() == pytest.approx(fit.params["explained"])
    assert part.std_error.item() == pytest.approx(fit.bse["explained"])


@pytest.mark.parametrize(("events", "warns"), [(3, True), (15, False)])
def test_a_cell_with_few_events_counts_where_it_is_reported_by_itself(events, warns):
    data = drawn(3000).eval("y = (y > 1) * 1")
    cell = data.index[(data.g == 1) & (data.t == 2)]
    data.loc[cell, "y"] = (np.arange(len(cell)) < events) * 1
    levels = cd.decompose("y ~ t | g | z", data, untreated=0)
    versions = cd.heterogeneity("y ~ t | g | z", data)
    for table in (levels.by_group, versions.by_version):
        assert ("where t = 2 among g = 1 (3)" in raised(table)) == warns
    assert not raised(levels.tidy)
    by_year = cd.decompose("y ~ t | g | z", data.assign(year=2020), untreated=0, by="year")
    assert raised(by_year.by_group).startswith("(year = 2020) Few rows") == warns


@pytest.mark.parametrize("thin", [0, 1], ids=["untreated", "treated"])
def test_a_rule_that_treats_most_rows_rests_on_the_treated_cells(thin):
    data = drawn(3000).eval("y = (y > 1) * 1")
    cell = data.index[(data.g == 1) & (data.d == thin)]
    data.loc[cell, "y"] = (np.arange(len(cell)) < 3) * 1
    fit = cd.decompose("y ~ d | g | z", data)
    for rule in ("all", 0.9, np.where(data.z > -1, 1.0, 0.0)):
        assert ("d = 1 among g = 1 (3)" in raised(fit.intervene, rule)) == bool(thin)
    for rule in ("none", "randomize", 0.2):
        assert not raised(fit.intervene, rule)


def gap_of(errors):
    """A fit whose total lies so many standard errors from zero."""
    data = drawn(1500)
    total = cd.kob("y ~ x | g", data).tidy().set_index("term").loc["total"]
    shift = errors * total.std_error - total.estimate
    return cd.kob("y ~ x + z | g", data.assign(y=data.y + shift * data.g), groups=(1, 0))


@pytest.mark.parametrize(("errors", "warns"), [(0.5, True), (-2.5, True), (4, False), (-4, False)])
def test_every_ratio_says_when_its_divisor_is_near_zero(errors, warns):
    fit = gap_of(errors)
    assert fit.tidy().statistic[0] == pytest.approx(errors, rel=0.05)
    with_treatment = cd.decompose("y ~ I(z > 0) | g | x", fit.sample, groups=(1, 0))
    texts = [
        raised(with_treatment.intervene, "equalize"),
        raised(fit.shares),
        raised(fit.net_contributions),
        raised(fit.contrast, ["total", "1 - explained / total"]),
        raised(fit.wald_test, "explained / total = unexplained / total = 0.5"),
    ]
    assert [("standard errors of zero: total." in text) for text in texts] == [warns] * 5


def test_a_small_term_that_divides_nothing_is_no_trouble():
    fit = gap_of(0.5)
    assert not raised(fit.contrast, ["total / 2", "total / sqrt(2)", "explained / (total + 9)"])
    assert not raised(fit.wald_test, "explained = 0.5 * total")


def test_a_small_divisor_is_named_with_its_place():
    data = drawn(3000).assign(year=np.arange(3000) % 2 + 2020)
    data["y"] -= (data.year == 2021) * data.groupby(["year", "g"]).y.transform("mean")
    data["y"] += (data.year == 2020) * data.g
    fit = cd.kob("y ~ x | g", data, by="year")
    assert "zero: total for 1 - 0, 2021. A share" in raised(fit.shares)
    assert not raised(fit.contrast, "explained[2021] / total[2020]")


@pytest.mark.parametrize(("errors", "remarks"), [(1, False), (2.5, True), (5, False)])
def test_printing_a_share_of_a_small_gap_says_so_in_place_and_raises_nothing(errors, remarks):
    data, formula = drawn(1500), "y ~ x | g"
    total = cd.equalize(formula, data).tidy().set_index("term").loc["total"]
    shift = errors * total.std_error - total.estimate
    fit = cd.equalize(formula, data.assign(y=data.y + shift * data.g))
    assert ("for a gap so near zero" in " ".join(str(fit).split())) == remarks
    assert not any(map(raised, [fit.summary, fit.to_html, fit.to_latex, fit.plot]))


@pytest.mark.parametrize(("reference", "warns"), [("b", True), (0.5, True), ("a", False)])
def test_threefold_examines_the_regression_that_the_fit_did_not(reference, warns):
    data = drawn(4000).eval("z = z * (0.75 + 0.25 * g)").eval("y = y + 0.25 * g * z**2")
    fit = cd.kob("y ~ x + z | g", data, estimator="regression", reference=reference, groups=(1, 0))
    assert ("I(z^2)" in said(fit)) != warns
    assert ("where g = 1 too. The model leaves out I(z^2)" in raised(fit.threefold)) == warns
    assert not raised(fit.update(formula="y ~ x + z + I(z^2) | g").threefold)


@pytest.mark.parametrize("table", ["by_version", "tests"])
def test_a_rare_version_of_a_minority_is_named_where_the_outcome_is_skewed(table):
    r = np.random.default_rng(0)
    g, x = r.binomial(1, 0.2, 4000), r.normal(size=4000)
    t = r.choice(3, 4000, p=[0.5, 0.475, 0.025])
    data = pd.DataFrame({"y": r.lognormal(0.1 * x, 0.8), "g": g, "t": t, "x": x})
    in_dollars, in_logs = (cd.heterogeneity(f"{y} ~ t | g | x", data) for y in ("y", "log(y)"))
    assert "few rows have t = 2 among g = 1 (" in raised(getattr(in_dollars, table))
    assert not raised(getattr(in_logs, table))
