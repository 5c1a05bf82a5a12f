"""Bounds on confounding, against hidden confounders, plain formulas and the bootstrap."""

import numpy as np
import pandas as pd
import pytest
from helpers import refused
from scipy import special

import causaldecomp as cd


def confounded(size=4000, seed=0):
    """u confounds. No ν is near zero or heavy-tailed, where its error would not be normal."""
    r = np.random.default_rng(seed)
    g, x, u = r.integers(2, size=size), r.lognormal(0, 0.4, size), r.normal(size=size)
    s, q = r.uniform(-1.7, 1.7, size), r.binomial(2, 0.35 + 0.3 * g)
    pull = 0.6 * g + 0.5 * x + 0.3 * s + q / 4 + 0.6 * u - 1.2
    d = (r.random(size) < special.expit(pull)) * 1
    t = d * (1 + (r.random(size) < special.expit(g + u / 2 - 0.5)))
    y = g / 3 + x + s / 2 + t * (0.5 + g / 3) + 0.6 * u + r.normal(size=size)
    return pd.DataFrame(dict(g=g, x=x, u=u, s=s, q=q, d=d, t=t, y=y, w=r.uniform(1, 3, size)))  # noqa: C408


CALLS = {
    "decompose": (cd.decompose, "y ~ d | g | x + s + q", {}),
    "conditional": (cd.decompose, "y ~ d | g + q | x + s", {}),
    "levels": (cd.decompose, "y ~ t | g | x + s + q", {"untreated": 0}),
    "slopes": (cd.slopes, "y ~ d | s | x + g + q", {}),
    "transition": (cd.slopes, "I(y > 2) ~ d | s | x + g + q", {"thesis": "transition"}),
    "heterogeneity": (cd.heterogeneity, "y ~ t | g | x + s + q", {"arms": ([1, 2], [0])}),
}


def fitted(name, data, more="", **options):
    method, formula, own = CALLS[name]
    return method(formula + more, data, **own | options)


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_a_hidden_confounders_bias_lies_within_the_bounds_at_its_true_strength(name):
    data = confounded(60_000)
    seen, hidden = fitted(name, data, " + u"), fitted(name, data).sensitivity()
    strengths = seen.sensitivity().robustness().query("variable == 'u'")
    widths = []
    for row in strengths.itertuples():
        # The benchmark is relative to the long model; the bound's shares are of the short one.
        shares = (r2 / (1 + r2) for r2 in (row.r2_outcome, row.r2_treatment))
        bound = hidden.bounds(*shares).set_index("term").loc[row.term]
        assert bound.lower <= row.estimate <= bound.upper
        widths.append(abs(row.estimate - bound.estimate) / (bound.upper - bound.estimate))
    if name == "decompose":
        assert max(widths) > 0.5  # and they are not idly wide


def test_a_groups_effect_has_the_bounds_of_the_plain_formula():
    data = confounded()
    fit = fitted("decompose", data, weights="w")
    p, mu = fit.predictions["propensity"][1], fit.predictions["outcome"]

    def mean(values):
        return np.average(values, weights=data.w)

    c = (data.g == 1) / mean(data.g == 1)
    alpha = c * np.where(data.d, 1 / p, -1 / (1 - p))
    plug_in = mean(c**2 / p + c**2 / (1 - p))
    nu2 = max(plug_in, 2 * plug_in - mean(alpha**2))
    sigma2 = mean((data.y - np.where(data.d, mu[1], mu[0])) ** 2)
    row = fit.sensitivity().bounds(0.03, 0.05, -0.8, contrast="ate[1]").iloc[0]
    right = 0.8 * np.sqrt(0.03 * 0.05 / 0.95 * sigma2 * nu2)
    assert (row.estimate - row.lower, row.upper - row.estimate) == pytest.approx((right, right))


def test_a_groups_effect_has_doublemls_bounds():
    doubleml = pytest.importorskip("doubleml")
    from sklearn.linear_model import LinearRegression, LogisticRegression

    data = confounded()
    fit = fitted("decompose", data, folds=2)
    p, mu = fit.predictions["propensity"][1].to_numpy(), fit.predictions["outcome"].to_numpy()
    share = (data.g == 1).to_numpy() / (data.g == 1).mean()
    theirs = doubleml.DoubleMLIRM(
        doubleml.DoubleMLData(data, "y", "d", ["g", "x", "s", "q"]),
        LinearRegression(),
        LogisticRegression(),
        weights=share,
    )
    given = {"ml_g0": mu[:, :1], "ml_g1": mu[:, 1:], "ml_m": p[:, None]}
    theirs.fit(external_predictions={"d": given}).sensitivity_analysis(0.03, 0.05, 0.8)
    ends = theirs.sensitivity_params["theta"]
    their_nu2 = theirs.sensitivity_elements["nu2"].item()
    our_nu2 = max(their_nu2, np.mean(share**2 / (p * (1 - p))))
    row = fit.sensitivity().bounds(0.03, 0.05, 0.8, contrast="ate[1]").iloc[0]
    their_width = (ends["upper"] - ends["lower"]).item()
    assert row.upper - row.lower == pytest.approx(their_width * np.sqrt(our_nu2 / their_nu2))


@pytest.mark.parametrize("name", CALLS)
def test_no_strength_gives_the_usual_interval(name):
    fit = fitted(name, confounded(1000), vcov="robust", cluster="w")
    table = fit.sensitivity().bounds(0, 0.3)
    usual = fit.tidy().set_index("term").loc[table.term]
    np.testing.assert_allclose(
        table[["lower", "conf_low", "conf_high"]], usual[["estimate", "conf_low", "conf_high"]]
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["decompose", "conditional", "slopes", "transition"])
def test_the_bounds_intervals_match_the_bootstraps(name):
    data = confounded(2500)
    ours, resampled = (
        fitted(name, data, **options).sensitivity().bounds(0.2, 0.2)
        for options in ({}, {"vcov": "bootstrap", "n_boot": 150})
    )
    for end, bound in (("conf_low", "lower"), ("conf_high", "upper")):
        # 150 samples give a standard error to 6%; this allows four times that.
        np.testing.assert_allclose(
            ours[end] - ours[bound], resampled[end] - resampled[bound], rtol=0.25
        )


def test_the_robustness_values_bring_a_bound_and_its_interval_to_zero():
    sensitivity = fitted("decompose", [confounded(seed=0), confounded(seed=1)]).sensitivity()
    table = sensitivity.robustness().drop_duplicates("term")
    assert table.term.tolist() == ["baseline", "prevalence", "effect", "selection", "equalization"]
    for row in table.itertuples():
        at = sensitivity.bounds(row.to_zero, row.to_zero).set_index("term").loc[row.term]
        assert min(abs(at.lower), abs(at.upper)) == pytest.approx(0, abs=1e-10)
    row = table.iloc[1]
    at = sensitivity.bounds(row.interval_to_zero, row.interval_to_zero).iloc[2]
    assert at.conf_low == pytest.approx(0, abs=0.05 * row.estimate)  # the df moves with imputations


def test_a_benchmark_is_the_fit_without_the_covariate_and_all_its_terms():
    data = confounded()

    def residual_variance(terms):
        mu = cd.decompose(f"y ~ d | g | {terms}", data).predictions["outcome"]
        return np.mean((data.y - np.where(data.d, mu[1], mu[0])) ** 2)

    sensitivity = cd.decompose("y ~ d | g | x + I(x^2) + s + q", data).sensitivity()
    full = residual_variance("x + I(x^2) + s + q")
    for blocks, name, rest in ((None, "x", "s + q"), ({"both": ["s", "q"]}, "both", "x + I(x^2)")):
        row = sensitivity.robustness(blocks).set_index("variable").loc[name].iloc[0]
        assert row.r2_outcome == pytest.approx(residual_variance(rest) / full - 1)


def test_each_level_of_by_has_its_own_bounds():
    data = confounded()
    both = fitted("decompose", data, by="q").sensitivity()
    alone = fitted("decompose", data, subset="q == 2").sensitivity()
    for table in (lambda s: s.bounds(0.1, 0.1), lambda s: s.robustness()):
        own = table(both).query("by == 2").drop(columns="by").reset_index(drop=True)
        pd.testing.assert_frame_equal(own, table(alone))
    with refused("cannot name one"):
        both.bounds(0.1, 0.1, contrast="effect[2] - effect[1]")


@pytest.mark.parametrize("name", CALLS)
def test_the_report_leads_with_them_and_draws_them(name):
    sensitivity = fitted(name, confounded(1000)).sensitivity()
    assert str(sensitivity).startswith("The strength of any confounder")
    ax = sensitivity.plot(sensitivity.robustness().term[0])
    assert "Bound is zero" in [line.get_label() for line in ax.lines]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.bounds(1, 0.1), "r2_outcome"),
        (lambda s: s.bounds(0.1, -0.1), "r2_treatment"),
        (lambda s: s.bounds(0.1, 0.1, 2), "correlation"),
        (lambda s: s.robustness({"b": ["xx"]}), "Did you mean 'x'"),
        (lambda s: s.robustness(["x"]), "must be a dict"),
        (lambda s: s.adjust(0.1, 0.1), "two levels"),
    ],
)
def test_bad_input(call, message):
    with refused(message):
        call(fitted("levels", confounded(600)).sensitivity())
