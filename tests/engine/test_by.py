"""`by=` gives each level what `subset=` gives it, and keeps the covariances between them."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, refused, warned

import causaldecomp as cd

SCENARIOS = ["decompose", "conditional", "kob", "quantiles", "equalize", "heterogeneity", "slopes"]
YEARS = (1978, 1985)


def call(scenario, data=None, **options):
    simulated = cd.simulate(scenario, 1200, seed=3)
    row = np.arange(1200)
    years = simulated.data.assign(year=np.where(row % 3, 1985, 1978), psu=row // 10, w=1 + row % 4)
    years.loc[row < 200, "year"] = 1985  # so that the years have different clusters
    data = years if data is None else data(years)
    return getattr(cd, simulated.method)(simulated.formula, data, **simulated.options | options)


def at(table, year):
    return table[table["by"] == year].drop(columns="by").reset_index(drop=True)


def imputed(data):
    return [data, data.assign(y=data.y + np.sin(data.index))]


@pytest.mark.slow
@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize(
    "options",
    [
        {"cluster": "psu", "weights": "w", "vcov": "robust"},
        {"folds": 2, "trim": 0.03},
        {"data": imputed},
    ],
    ids=["design", "folds", "imputations"],
)
def test_each_level_is_its_subset(scenario, options):
    fit = call(scenario, by="year", **options)
    for year in YEARS:
        alone = call(scenario, subset=f"year == {year}", **options)
        pd.testing.assert_frame_equal(at(fit.tidy(), year), alone.tidy())


@pytest.mark.parametrize(
    ("scenario", "table"),
    [
        ("decompose", lambda fit: fit.intervene(lambda rows: rows.x1 > 0)),
        ("decompose", lambda fit: fit.sensitivity("x1").benchmarks),
        ("decompose", lambda fit: fit.sensitivity().adjust(0.2, 0.3)),
        ("decompose", lambda fit: fit.contrast("ate['a'] / total")),
        ("conditional", lambda fit: fit.diagnostics().support),
        ("conditional", lambda fit: fit.diagnostics().models),
        ("kob", lambda fit: fit.net_contributions()),
        ("quantiles", lambda fit: fit.bands()),
        ("equalize", lambda fit: fit.sensitivity().adjust(lambda rows: rows.m1, 0.3)),
        ("equalize", lambda fit: fit.sensitivity().benchmarks),
        ("heterogeneity", lambda fit: fit.tests()),
        ("heterogeneity", lambda fit: fit.overlap()),
        ("heterogeneity", lambda fit: fit.by_arm()),
    ],
)
def test_so_are_its_follow_ups(scenario, table):
    both, alone = table(call(scenario, by="year")), table(call(scenario, subset="year == 1985"))
    pd.testing.assert_frame_equal(at(both, 1985), alone)


def test_a_change_carries_the_covariance_of_shared_clusters():
    change = "explained[1985] - explained[1978]"
    apart = call("kob", by="year")
    row = apart.contrast(change).iloc[0]
    assert row.by == "1985 vs 1978"
    assert row.std_error == pytest.approx(np.hypot(*(apart.bse[f"explained ({y})"] for y in YEARS)))

    def panel(data):
        return pd.concat([data.assign(year=year, person=data.index) for year in YEARS])

    same = call("kob", panel, by="year", cluster="person").contrast(change).iloc[0]
    assert (same.estimate, same.std_error) == pytest.approx((0, 0), abs=1e-12)


def test_predictions_and_missing_levels():
    fit = call("decompose", by="year")
    assert_same(call("decompose", by="year", predictions=fit.predictions), fit)
    holed = call("decompose", lambda d: d.assign(year=d.year.mask(d.index < 7)), by="year")
    assert "7 with missing values (year 7)" in str(holed)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_trend_is_the_default_plot_and_others_get_panels(scenario):
    fit = call(scenario, lambda d: d.assign(year=d.year.map("in {}".format)), by="year")
    ax = fit.plot()
    first = fit.tidy().drop_duplicates("by").estimate
    np.testing.assert_allclose(ax.lines[1].get_ydata(), first)
    kind = "lines" if scenario == "slopes" else "waterfall"
    assert ["1978" in panel.get_title() for panel in fit.plot(kind).figure.axes] == [True, False]
    assert len(fit.plot(kind, by="in 1985").figure.axes) == 1
    with warned("room for one of 2"):
        fit.plot(kind, ax=ax)
    assert "in 1985" in str(fit) and "in 1985" in str(cd.table([fit]))


@pytest.mark.parametrize(
    ("by", "message"),
    [
        ("group", "is the group"),
        ("x1", "the limit is 200"),
        ("yaer", "Did you mean 'year'"),
        (3, "name of a column"),
    ],
)
def test_what_cannot_be_by(by, message):
    with refused(message):
        call("kob", by=by)


def test_an_error_names_its_level():
    with refused("Where year = 1990: .*too few rows"):
        call("decompose", lambda d: d.assign(year=d.year.mask(d.index < 9, 1990)), by="year")
