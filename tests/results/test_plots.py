"""Plots draw the numbers that the tables hold, and their text stays clear of itself."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import men, refused
from matplotlib.figure import Figure
from matplotlib.text import Text

import causaldecomp as cd
from causaldecomp._results.figures.lettering import wrapped

GROUPS = [
    "Non-Hispanic Black or African American women",
    "American Indian or Alaska Native, $5 to $10",
    "_Native Hawaiian or Other Pacific Islander",
    "White men born abroad",
]
OUTCOME = "annual_household_earnings_before_taxes_and_transfers_in_2019_dollars"
LABELS = {"total": "The whole difference between the two groups, before any adjustment"}


def fitted(scenario, pairs=1, **options):
    """A fit with long labels and large numbers, and one or six comparisons."""
    simulated = cd.simulate(scenario, 2400, seed=1)
    data = simulated.data.rename(columns={"y": OUTCOME})
    formula = simulated.formula.replace("y ~", f"{OUTCOME} ~")
    data["period"] = np.where(data.index % 3, "After the reform of the benefit system", "Before")
    if scenario != "transition":
        data[OUTCOME] *= 40_000
    if "group" in data:
        second = (data.index // 3 % 2) * (pairs > 1)
        data["group"] = np.array(GROUPS)[(data.group == data.group.iloc[0]) + 2 * second]
        options["groups"] = list(itertools.combinations(GROUPS, 2))[:pairs]
    return getattr(cd, simulated.method)(formula, data, **simulated.options | options)


def texts_of(figure):
    found = [text for legend in figure.legends for text in legend.get_texts()]
    for ax in figure.axes:
        found += [ax.title, ax.xaxis.label, ax.yaxis.label]
        found += [text for text in ax.texts if hasattr(text, "xyann")]
        found += ax.get_legend().get_texts() if ax.get_legend() else []
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = axis.get_major_ticks() + axis.get_minor_ticks()
            found += [
                t.label1 for t in ticks if t.get_loc() is not None and low <= t.get_loc() <= high
            ]
    return [text for text in found if text.get_visible() and text.get_text()]


def assert_legible(ax):
    """As rendered, no text touches another or leaves the figure."""
    figure = ax.figure
    figure.draw_without_rendering()
    boxes = [(text.get_text(), Text.get_window_extent(text)) for text in texts_of(figure)]
    page = figure.bbox.padded(1)
    assert not [
        text for text, box in boxes if not (page.contains(*box.min) and page.contains(*box.max))
    ]
    pairs = itertools.combinations(boxes, 2)
    assert not [(a, b) for (a, one), (b, other) in pairs if one.padded(-0.5).overlaps(other)]
    assert min(min(panel.bbox.size) for panel in figure.axes) > 0.5 * figure.dpi


def names(labels):
    return [label.get_text().replace("\n", " ") for label in labels]


@pytest.fixture(scope="module")
def one():
    return fitted("decompose")


@pytest.fixture(scope="module")
def six():
    return fitted("decompose", 6)


@pytest.fixture(scope="module")
def wages():
    return cd.kob("log(wage) ~ education + age + region | race", men(), estimator="regression")


@pytest.mark.parametrize("kind", ["coefficients", "waterfall", "geometry"])
def test_long_labels_are_legible(one, kind):
    assert_legible(one.plot(kind, labels=LABELS))


def test_six_comparisons_share_a_scale_and_a_legend(six):
    ax = six.plot("geometry")
    assert_legible(ax)
    panels = ax.figure.axes
    assert len(panels) == 6 and len({panel.get_ylim() for panel in panels}) == 1
    assert len(ax.figure.legends) == 1 and not any(panel.get_legend() for panel in panels)
    low, high = ax.get_ylim()
    assert six.by_group().query("term == 'mean'").estimate.between(low, high).all()


@pytest.mark.parametrize("kind", ["overlap", "weights", "balance"])
def test_diagnostics_are_legible(one, kind):
    assert_legible(one.diagnostics().plot(kind))


def test_a_callers_figure_keeps_its_size(one):
    figure = Figure((5, 4), layout="constrained")
    assert_legible(one.plot("waterfall", labels=LABELS, ax=figure.subplots()))
    assert list(figure.get_size_inches()) == [5, 4]


def test_wrapping_loses_nothing_and_keeps_dollars_escaped():
    generator, font = np.random.default_rng(0), Text()
    for _ in range(25):
        label = "".join(generator.choice([*"abW  _-", r"\$"], generator.integers(1, 60)))
        lines = wrapped(label, generator.uniform(0.3, 2), font).split("\n")
        assert "".join(lines).replace(" ", "") == label.replace(" ", "")
        assert all(line.count("$") == line.count(r"\$") for line in lines)


def test_a_waterfall_of_some_terms_still_adds_up(one):
    ax = one.plot("waterfall", terms=["prevalence", "effect"])
    assert names(ax.get_xticklabels()) == ["Prevalence", "Effect", "Sum of these"]
    both = one.contrast("prevalence + effect").iloc[0]
    assert ax.patches[-1].get_height() == pytest.approx(both.estimate)
    assert ax.collections[0].get_segments()[-1][:, 1] == pytest.approx(
        [both.conf_low, both.conf_high]
    )
    ax = one.plot("waterfall", terms=["effect", "total"])
    effect, others, total = (bar.get_height() for bar in ax.patches)
    assert (effect + others, total) == pytest.approx((total, one.params["total"]))
    assert ax.get_ylabel().startswith("Gap in")


def test_each_kind_honours_terms_or_refuses(one, wages):
    assert [text[:6] for text in names(one.plot("geometry", terms="effect").texts)] == ["Effect"]
    assert names(wages.plot(terms="counterfactual").get_yticklabels()) == ["Counterfactual"]
    with refused("'equalization', but this kind of plot can draw"):
        one.plot("waterfall", terms=["equalization"])
    curves = cd.kob("wage ~ age | race", men(), quantiles=[0.25, 0.75]).plot(terms="explained")
    assert names(curves.get_legend().texts) == ["Explained"]
    versions = cd.simulate("heterogeneity", 800).fit()
    with refused("no terms to choose from"):
        versions.plot("overlap", terms="total")
    assert len(versions.plot("waterfall_a", terms="average_targeting").patches) == 2


def test_an_axis_says_what_the_terms_measure():
    simulated = cd.simulate("heterogeneity", 800)
    assert simulated.fit().plot().get_ylabel().startswith("Gap in the effect on y")
    no_arms = cd.heterogeneity("wage ~ college | race | age", men())
    assert no_arms.plot().get_ylabel().startswith("Gap in wage")
    slopes = cd.simulate("transition", 800).fit().plot("coefficients")
    assert slopes.get_xlabel().startswith("Slope on background in log odds")


def test_a_trend_has_a_panel_for_each_quantile_and_says_what_it_leaves_out():
    fit = fitted("kob", by="period", quantiles=[0.25, 0.75])
    ax = fit.plot()
    assert_legible(ax)
    upper = fit.tidy().query("quantile == 0.75 and term == 'total'").estimate
    np.testing.assert_allclose(ax.figure.axes[2].lines[1].get_ydata(), upper)
    grid = cd.kob("wage ~ age | race", men(), quantiles=np.arange(1, 10) / 10)
    assert "5 of 9 quantiles" in grid.plot("coefficients").get_xlabel()


def test_overlap_has_a_panel_for_each_group(one):
    panels = one.diagnostics().plot("overlap").figure.axes
    sums = [patch.get_data().values.sum() for panel in panels for patch in panel.patches]
    assert sums == pytest.approx([1, -1, 1, -1])
    everything = one.diagnostics().plot("overlap", ax=Figure().subplots())
    assert len(everything.get_yticks()) == 4


def test_detail_is_drawn_as_bars(wages):
    detail = wages.detail()
    ax = cd.plot(detail, labels={"age": "Age in years"})
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(list(detail.estimate))
    assert names(ax.get_legend().texts) == ["Explained", "Unexplained"]
    assert "Age in years" in names(ax.get_yticklabels())
    assert ax.get_xlabel() == "Gap in log(wage), with 95% intervals"


def test_any_table_is_drawn(one, wages):
    for table in (one.shares(), one.by_group(), one.intervene("all"), wages.threefold()):
        lines = [line for ax in cd.plot(table).figure.axes for line in ax.lines]
        drawn = np.concatenate(
            [line.get_xdata() for line in lines if line.get_linestyle() == "None"]
        )
        assert sorted(drawn) == sorted(table.estimate)
    balance = one.diagnostics().balance
    before, after = cd.plot(balance).figure.axes
    assert list(after.lines[0].get_xdata()) == list(balance.after)
    assert names(before.get_yticklabels()) == list(balance.variable)
    both = cd.plot({"90%": wages.tidy(0.1), "95%": wages.tidy()})
    assert both.get_xlabel().endswith("90% and 95% intervals")
    with refused("no rows"):
        cd.plot(balance[:0])
    with refused("a column of names"):
        cd.plot(pd.DataFrame({"x": [1.0]}))


def test_a_tables_axis_says_what_it_holds(wages):
    assert cd.plot(wages.shares()).get_xlabel().startswith("Share of the total")
    ratios = cd.plot(wages.tidy(exponentiate=True).query("term == 'total'"))
    assert list(ratios.lines[0].get_xdata()) == [1, 1]
    assert cd.plot(wages.models()).get_yticklabels()[0].get_text() == "education"


def test_a_coefficient_without_an_estimate_says_so(wages):
    table = wages.models()
    assert not cd.plot(table).texts
    table.loc[table["variable"] == "education", ["estimate", "conf_low", "conf_high"]] = np.nan
    (remark,) = cd.plot(table).texts
    assert (remark.get_text(), remark.get_position()[1]) == ("not determined", 0)


def test_bounds_are_drawn_within_their_intervals(one):
    bounds = one.sensitivity().bounds(0.05, 0.05)
    _, thick = cd.plot(bounds).collections
    ends = [segment[:, 0] for segment in thick.get_segments()]
    np.testing.assert_allclose(ends, bounds[["lower", "upper"]])


def test_terms_with_one_label_keep_their_own_rows(one):
    ax = one.plot(terms=["effect", "selection"], labels={"effect": "Same", "selection": "Same"})
    assert list(ax.lines[-1].get_ydata()) == [0, 1]


def test_unlike_units_never_share_an_axis(wages):
    described = wages.describe().query("variable in ['age', 'region']")
    panels = {ax.get_title(): ax for ax in cd.plot(described).figure.axes}
    assert list(panels) == list(described.variable.unique())
    ages = men().query("race == 'white'").age
    ends = panels["age"].collections[0].get_segments()[0][:, 0]
    assert ends == pytest.approx([ages.mean() - ages.std(), ages.mean() + ages.std()])
    spread = wages.update(formula="wage ~ age | race", measures="gini")
    limits = [ax.get_xlim() for ax in spread.plot("coefficients").figure.axes]
    assert len(set(limits)) == 2


def test_a_group_is_described_once_unless_trimming_makes_it_differ():
    fit = cd.kob("wage ~ knowledge | cut(age, 3)", men())
    for own, count in ((fit, 3), (fit.update(trim=0.2), 4)):
        ax = cd.plot(own.describe().query("variable == 'wage'"))
        assert len(ax.get_legend().texts) == count


def test_each_contour_is_labelled_with_the_bound_at_that_strength(one):
    sensitivity = one.sensitivity()
    ax = sensitivity.plot("prevalence", kind="bounds")
    assert_legible(ax)
    assert len(ax.texts) > 2
    nearer = "lower" if one.params["prevalence"] > 0 else "upper"
    for text in ax.texts:
        bounds = sensitivity.bounds(text.xy[1], text.xy[0]).set_index("term")
        label = float(text.get_text().replace("−", "-"))
        assert bounds.loc["prevalence", nearer] == pytest.approx(label)


def test_each_contour_is_labelled_with_the_adjusted_term():
    fit = cd.simulate("equalize", 800).fit()
    sensitivity = fit.sensitivity()
    ax, estimate = sensitivity.plot("reduction"), fit.params["reduction"]
    assert len(ax.texts) > 2
    for text in ax.texts:
        adjusted = sensitivity.adjust(gamma=text.xy[1], beta=text.xy[0]).set_index("term")
        label = float(text.get_text().replace("−", "-"))
        assert abs(adjusted.estimate["reduction"] - estimate) == pytest.approx(
            abs(label - estimate)
        )


def test_support_has_a_panel_for_each_comparison():
    checks = cd.equalize("wage ~ knowledge | schooling + age", men()).diagnostics()
    comparison = checks.support.comparison.iloc[-1]
    ax = checks.plot("support", comparison=comparison)
    assert (names([ax.title]), len(ax.get_yticks())) == ([comparison], 2)


def test_a_groups_waterfall_is_drawn_once():
    fit = cd.heterogeneity("wage ~ college | cut(age, 3)", men())
    assert len(fit.tidy().comparison.unique()) == 2
    assert len(fit.plot("waterfall_b").figure.axes) == 1


def band_of(ax):
    """The first band's lower and upper edge, at each point of its line."""
    corners = pd.DataFrame(ax.collections[0].get_paths()[0].vertices)
    return corners.groupby(0)[1].agg(["min", "max"]).to_numpy()


@pytest.mark.parametrize("curve", [np.log, lambda income: income / 1e5])
def test_the_curves_follow_an_income_or_its_logarithm(curve):
    r = np.random.default_rng(0)
    income, d = r.lognormal(11, 0.8, 4000), r.integers(2, size=4000)
    data = pd.DataFrame({"y": r.normal(curve(income), 0.5), "d": d, "income": income})
    ax = cd.slopes("y ~ d | income", data).plot("curves", terms="factual_0")
    (line,) = ax.lines
    half_widths = np.diff(band_of(ax)).ravel() / 2
    assert (np.abs(line.get_ydata() - curve(line.get_xdata())) < 1.5 * half_widths).all()


@pytest.mark.parametrize("kind", ["lines", "curves"])
def test_the_bands_of_slopes_are_those_of_a_clustered_regression(kind):
    simulated = cd.simulate("transition", 900)
    data = simulated.data.assign(psu=np.arange(900) // 15)
    fit = cd.slopes(
        simulated.formula, data, **simulated.options | {"scale": "linear"}, cluster="psu"
    )
    ax = fit.plot(kind, terms="treatment")
    (line,) = ax.lines
    assert line.get_marker() == "None"
    background, at = data[ax.get_xlabel()], line.get_xdata()[3]
    bandwidth = 3 * background.std(ddof=0) * 900**-0.2 if kind == "curves" else np.inf
    kernel = np.exp(-(((background - at) / bandwidth) ** 2) / 2)
    regression = sm.WLS(data.treated, sm.add_constant(background - at), kernel).fit(
        cov_type="cluster", cov_kwds={"groups": data.psu, "use_correction": False}, use_t=True
    )
    low, high = regression.conf_int().iloc[0]
    assert line.get_ydata()[3] == pytest.approx(regression.params.iloc[0])
    assert np.diff(band_of(ax)[3]) == pytest.approx((high - low) * np.sqrt(60 / 59))
