"""Yun's shares, distributions, reweighting, Gelbach and matching: what all promise, then each."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import assert_adds_up, assert_same, assert_same_estimates, refused, warned
from matplotlib.figure import Figure
from scipy import special

import causaldecomp as cd


def workers(size, seed=0):
    r = np.random.default_rng(seed)
    g, (x, z) = r.integers(2, size=size), r.normal(size=(2, size))
    f, site = r.binomial(2, 0.35 + 0.2 * g), r.integers(12, size=size)
    index = 0.3 * (x := x + 0.5 * g) + 0.25 * f + 0.4 * g + 0.1 * z + site / 30
    return pd.DataFrame(
        {
            "g": g,
            "x": x,
            "z": z,
            "f": np.array(["low", "mid", "top"])[f],
            "w": r.integers(1, 4, size),
        }
        | {
            "site": [f"s{at}" for at in site],
            "cell": np.where(r.random(size) < 0.1, 20 + g, site % 2),
        }
        | {"y": np.exp(index + 0.4 * r.normal(size=size)), "k": r.poisson(np.exp(index))}
        | {"b": (r.random(size) < special.expit(2 * index - 1.6)) * 1}
    )


REGRESSION = {"estimator": "regression"}
SPREAD = {"measures": ["variance", "gini"]}
# The formula, the options, and the table that splits the terms further.
CALLS = {
    "logit": ("b ~ x + f | g", REGRESSION, "detail"),
    "probit": ("b ~ x + f | g", REGRESSION | {"learner": "probit", "reference": 0.4}, "detail"),
    "poisson": (
        "k ~ x + f | g",
        REGRESSION | {"learner": "poisson", "reference": "pooled"},
        "detail",
    ),
    "own, dr": ("y ~ x + f | g", SPREAD | {"rif": "none"}, "sequential"),
    "own, weighting": (
        "y ~ x + f | g",
        SPREAD | {"rif": "none", "estimator": "weighting", "reference": "a"},
        "sequential",
    ),
    "reweighted": ("y ~ x + f | g", SPREAD | {"rif": "group", "estimator": "reweighted"}, "detail"),
    "gelbach": ("y ~ x + f | g + z", REGRESSION | SPREAD | {"reference": "pooled"}, "detail"),
    "matching": (
        "y ~ cell + f | g",
        SPREAD | {"estimator": "matching", "rif": "none"},
        "sequential",
    ),
}


def tables(name, data, quantiles=None, **options):
    formula, own, table = CALLS[name]
    fit = cd.kob(formula, data, quantiles=quantiles if "measures" in own else None, **own | options)
    return pd.concat([fit.tidy(), getattr(fit, table)()], ignore_index=True)


@pytest.mark.parametrize("name", CALLS)
def test_parts_add_up_and_weights_are_repeated_rows_with_a_wide_factor(name):
    data, (formula, options, table) = workers(900, 1), CALLS[name]
    options = options | {"quantiles": [0.2, 0.7] if "measures" in options else None}
    fit, repeated = (
        cd.kob(formula.replace(" |", " + site |"), rows, weights=weights, **options)
        for rows, weights in ((data, "w"), (data.loc[data.index.repeat(data.w)], None))
    )
    parts = getattr(fit, table)()
    assert_adds_up(fit)
    assert_same_estimates(fit, repeated, 1e-7)
    assert_same_estimates(parts, getattr(repeated, table)(), 1e-6)
    keys = [column for column in ("measure", "quantile", "term") if column in parts]
    both = parts.groupby(keys, dropna=False).estimate.sum().reset_index().merge(fit.tidy(), on=keys)
    assert len(both)
    np.testing.assert_allclose(both.estimate_x, both.estimate_y, atol=1e-9)


@pytest.mark.parametrize("name", CALLS)
def test_influence_functions_are_the_derivatives_in_each_clusters_weight(name):
    data = workers(300).assign(unit=lambda rows: rows.index % 4)
    steps = {f"r{unit}": data.w * (1 + 1e-6 * (data.unit == unit)) for unit in range(4)}
    derived = tables(name, data, weights="w", cluster="unit")
    numerical = tables(
        name,
        data.assign(**steps),
        weights="w",
        replicate_weights=list(steps),
        replicate_method=4 / 3,
    )
    np.testing.assert_allclose(derived.std_error, numerical.std_error * 1e6, rtol=2e-3, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_errors_agree_with_the_bootstrap(name):
    data = workers(3000)
    derived, resampled = (
        tables(name, data, 0.5, **options) for options in ({}, {"vcov": "bootstrap", "n_boot": 100})
    )
    ratios = derived.std_error / resampled.std_error
    measure = derived.get("measure", pd.Series("mean", derived.index))
    # The Gini's smallest parts are products of two numbers that are both near zero. The bootstrap
    # overstates the spread of such a product, so it is no standard for them.
    ginis = derived.std_error[measure == "gini"]
    ratios = ratios.drop(ginis.index[ginis < ginis.max() / 20])
    # 100 samples leave an error of 7%, and the bootstrap of a quantile itself has some 12%.
    assert ratios[measure != "quantile"].between(0.75, 1.3).all()
    assert ratios.between(0.65, 1.5).all()


def test_the_ginis_reweighting_error_agrees_with_the_bootstrap_where_the_odds_are_wrong():
    data = workers(3000).eval("x = (x - g / 2) * (1 + g / 2) + g / 2")
    derived, resampled = (
        cd.kob("y ~ x | g", data, estimator="reweighted", rif="group", measures="gini", **options)
        for options in ({}, {"vcov": "bootstrap", "n_boot": 100})
    )
    assert abs(derived.params / derived.bse)["reweighting_error (mean)"] > 3
    np.testing.assert_allclose(derived.bse, resampled.bse, rtol=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["logit", "own, dr", "reweighted", "gelbach", "matching"])
def test_robust_errors_match_the_jackknife(name):
    data, (formula, options, _) = workers(400), CALLS[name]
    options = options | {"weights": "w"}
    deleted = pd.DataFrame({f"r{row}": data.w * (data.index != row) for row in data.index})
    jackknife = cd.kob(
        formula, data.join(deleted), replicate_weights=list(deleted), replicate_method=1, **options
    )
    robust = cd.kob(formula, data, vcov="robust", **options)
    # Much of these two products' error is of second order, which only the jackknife has.
    products = ["reweighting_error (variance)", "reweighting_error (gini)"]
    ratios = (robust.bse / jackknife.bse).drop(products, errors="ignore")
    np.testing.assert_allclose(ratios, 1, rtol=0.1)


@pytest.mark.parametrize("name", ["logit", "own, dr", "reweighted", "gelbach", "matching"])
def test_imputations_and_several_pairs(name):
    data = workers(900).eval("g = g * (1 + (z > 0))")
    together = tables(name, [data, data], 0.5)
    assert_same(together.query("comparison == '2 - 0'"), tables(name, data, 0.5, groups=(2, 0)))


DATA = workers(1500)
A, B = DATA.query("g == 1"), DATA.query("g == 0")


def test_yuns_shares_by_hand_in_blocks_and_threefold():
    fit = cd.kob("b ~ x + z + f | g", DATA, **REGRESSION)
    of_a, of_b = (smf.logit("b ~ x + z + f", rows).fit(disp=0) for rows in (A, B))
    in_a, in_b = (model.model.exog.mean(axis=0) for model in (of_a, of_b))
    detail = fit.detail({"numbers": "x + z"}).set_index(["term", "variable"]).estimate
    pieces = {
        "explained": (in_a - in_b) * of_b.params,
        "unexplained": in_a * (of_a.params - of_b.params),
    }
    for term, piece in pieces.items():
        share = piece[["x", "z"]].sum() / piece.sum()
        assert detail[term, "numbers"] == pytest.approx(share * fit.params[term])
    three = fit.threefold().set_index("term").estimate
    assert three["coefficients"] == pytest.approx(of_a.predict(B).mean() - B.b.mean())
    assert three.sum() == pytest.approx(fit.params["total"])
    sums = fit.detail(threefold=True).groupby("term", sort=False).estimate.sum()
    np.testing.assert_allclose(sums, three)


def test_nonlinear_pooled_references_and_normalized_factors():
    fit = cd.kob("b ~ x + f | g", DATA, reference="pooled", **REGRESSION)
    predicted = smf.logit("b ~ g + x + f", DATA).fit(disp=0).predict(DATA.assign(g=0))
    assert fit.params["explained"] == pytest.approx(predicted.groupby(DATA.g).mean().diff()[1])
    other = DATA.assign(f=pd.Categorical(DATA.f, ["top", "low", "mid"]))
    turned = cd.kob("b ~ x + f | g", other, reference="pooled", **REGRESSION)
    assert_same(fit.detail(normalize=True), turned.detail(normalize=True), 1e-7)
    assert not np.allclose(fit.detail().estimate, turned.detail().estimate)


def test_shares_of_an_index_that_cancels_are_called_unstable(recwarn):
    cd.kob("b ~ x + f | g", DATA, **REGRESSION).detail()
    assert not recwarn
    r = np.random.default_rng(0)
    spread = DATA.assign(
        x=(DATA.x - DATA.groupby("g").x.transform("mean")) * (1 + DATA.g) + DATA.g / 100
    )
    spread["k"] = r.poisson(np.exp(spread.x / 2))
    with warned("split of explained is unstable"):
        cd.kob("k ~ x + f | g", spread, learner="poisson", **REGRESSION).detail()


@pytest.mark.parametrize("learner", ["glm", "probit", "poisson"])
@pytest.mark.parametrize("factor", ["f", "site"])
def test_shares_of_an_infinite_coefficient_are_warned_of(learner, factor):
    level = (DATA[factor] == DATA[factor][0]) & (DATA.g == 0)
    fit = cd.kob(
        f"b ~ x + {factor} | g", DATA.assign(b=DATA.b * ~level), learner=learner, **REGRESSION
    )
    with warned(f"predict {level.sum()} rows perfectly"):
        fit.detail()


@pytest.mark.parametrize("folds", [None, 3])
@pytest.mark.parametrize("estimator", ["regression", "weighting", "dr"])
def test_the_counterfactual_quantile_is_where_its_cdf_reaches_p(estimator, folds):
    options = {"estimator": estimator, "folds": folds}
    fit = cd.kob("y ~ x + f | g", DATA, rif="none", quantiles=0.3, **options)
    own = [np.quantile(rows.y, 0.3, method="inverted_cdf") for rows in (A, B)]
    assert fit.params["total (0.3)"] == own[0] - own[1]
    value = fit.params["counterfactual (0.3)"]
    options["learner"] = "glm" if estimator == "weighting" else {"outcome": "ols"}
    below, up_to = (
        cd.kob("y ~ x + f | g", DATA.assign(y=rows * 1), **options).params["counterfactual"]
        for rows in (DATA.y < value, DATA.y <= value)
    )
    assert below < 0.3 <= up_to


def test_a_sequence_follows_the_blocks_order():
    fit, first = (cd.kob(f"y ~ {terms} | g", DATA) for terms in ("x + z + f", "f"))
    steps = fit.sequential({"job": "f"})
    assert steps.variable.tolist() == ["job", "x", "z"]
    assert_same(steps[:1], first.tidy().query("term == 'explained'"))


def test_gelbach_gives_the_groups_coefficients():
    fit = cd.kob("y ~ x + f | g + z + site", DATA, reference="pooled", **REGRESSION)
    for term, terms in {"total": "", "unexplained": "+ x + f"}.items():
        theirs = smf.ols(f"y ~ g + z + site {terms}", DATA).fit(cov_type="HC0")
        assert (fit.params[term], fit.bse[term]) == pytest.approx((theirs.params.g, theirs.bse.g))
    gap = smf.ols("x ~ g + z + site", DATA).fit().params.g
    assert fit.detail().estimate[0] == pytest.approx(gap * theirs.params.x)


def test_reweighting_by_a_saturated_model_leaves_no_error():
    fit = cd.kob("y ~ f | g", DATA, estimator="reweighted")
    np.testing.assert_allclose(fit.params.filter(like="_error"), 0, atol=1e-8)
    assert fit.params["explained"] == pytest.approx(cd.kob("y ~ f | g", DATA).params["explained"])


def test_matching_by_hand_with_its_shares():
    fit = cd.kob("y ~ cell + f | g", DATA, estimator="matching")
    a, b = (rows.query("cell < 20") for rows in (A, B))
    theta = b.groupby(["cell", "f"]).y.mean()[pd.MultiIndex.from_frame(a[["cell", "f"]])].mean()
    assert fit.params["explained"] == pytest.approx(theta - b.y.mean())
    assert fit.params["unmatched_a"] == pytest.approx(A.y.mean() - a.y.mean())
    shares = fit.by_group().query("term == 'matched'").estimate
    np.testing.assert_allclose(shares, [len(a) / len(A), len(b) / len(B)])
    assert f"{len(a) / len(A):.1%} of g = 1" in str(fit)
    assert not fit.notes
    np.testing.assert_allclose(fit.diagnostics().balance.after, 0, atol=1e-6)


def test_matching_advises_to_cut_and_warns_of_thin_cells():
    with refused("x has 1,500 values: cut"):
        cd.kob("y ~ x | g", DATA, estimator="matching")
    with warned("has 4.. values: cut"):
        cd.kob("y ~ x | g", DATA.round({"x": 2}), estimator="matching")
    assert not cd.kob("y ~ cut(x, 3) | g", DATA, estimator="matching").notes
    few = DATA[(DATA.g == 1) | (DATA.index % 8 == 0)]
    with warned("only a row or two"):
        cd.kob("y ~ site + f + cell | g", few, estimator="matching")


@pytest.mark.parametrize("cells", [1, 40])
def test_rows_that_may_be_unmatched_by_chance_get_a_note(cells):
    """Forty of a's best paid are in a trade of their own, or each in one of forty."""
    top = DATA[DATA.g == 1].y.nlargest(40).index
    data = DATA.assign(trade=0)
    data.loc[top, "trade"] = 1 + np.arange(40) % cells
    notes = cd.kob("y ~ trade | g", data, estimator="matching").notes
    assert any(note.startswith("Much of unmatched_a comes") for note in notes) == (cells > 1)


@pytest.mark.parametrize("estimator", ["dr", "reweighted", "matching"])
def test_the_densities_have_the_distributions_means(estimator):
    fit = cd.kob("log(y) ~ f | g", DATA, estimator=estimator)
    lines = fit.plot("densities", ax=Figure().subplots()).lines
    means = [np.average(line.get_xdata(), weights=line.get_ydata()) for line in lines]
    expected = [*fit.by_group().estimate[:2], fit.params["counterfactual"]]
    np.testing.assert_allclose(means, expected, atol=0.02)


@pytest.mark.parametrize(
    ("formula", "options", "table", "message"),
    [
        ("y ~ x | g + z", {}, "tidy", 'reference="pooled"'),
        ("b ~ x | g + z", REGRESSION | {"reference": "pooled"}, "tidy", 'learner="ols"'),
        ("y ~ x | g + z", REGRESSION | {"reference": "pooled"}, "threefold", "detail()"),
        ("y ~ x | g + twin", REGRESSION | {"reference": "pooled"}, "tidy", "no coefficient"),
        ("y ~ x | g", REGRESSION | {"rif": "none", "reference": 0.5}, "tidy", 'rif="group"'),
        ("y ~ x | g", REGRESSION | SPREAD | {"rif": "none"}, "detail", "sequential"),
        ("y ~ x | g", SPREAD | {"rif": "none", "learner": "lasso"}, "tidy", '"weighting"'),
        ("y ~ x | g", {"rif": "none", "estimator": "reweighted"}, "tidy", 'rif="group"'),
        ("y ~ x | g", {"estimator": "reweighted", "learner": "lasso"}, "tidy", "group model"),
        ("y ~ x | g", {"estimator": "reweighted", "reference": "pooled"}, "tidy", '"regression"'),
        ("y ~ x | g", {"estimator": "reweighted"}, "threefold", "four parts"),
        ("y ~ f | g", {"estimator": "matching", "learner": "gbm"}, "tidy", "fits no model"),
        ("y ~ f | g", {"estimator": "matching", "reference": "pooled"}, "tidy", 'reference="a"'),
        ("y ~ f | g", {"estimator": "matching"}, "detail", "sequential"),
    ],
)
def test_what_has_no_meaning_is_refused_with_what_has(formula, options, table, message):
    with refused(message):
        getattr(cd.kob(formula, DATA.eval("twin = 2 * g"), **options), table)()
