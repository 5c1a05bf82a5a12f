"""Robust standard errors against the delete-one jackknife, which refits every model."""

import numpy as np
import pandas as pd
import pytest
from caution_helpers import drawn
from helpers import assert_same, assert_same_estimates, numbers, refused
from scipy import special

import causaldecomp as cd
from causaldecomp._inference.traced import Traced, scores_of_models, stabilize


def small(size=240, seed=0):
    """Skewed, weighted and thin, so that the papers' errors fall short."""
    r = np.random.default_rng(seed)
    g, x, z = r.integers(2, size=size), r.lognormal(0, 0.4, size), r.normal(size=(4, size))
    z[0] += g / 2
    d = (r.random(size) < special.expit(z[0] / 2 + x / 2 + g / 2 - 0.9)) * 1
    y = x + z[0] * (1 + d / 2) + d + z[1] / 2 + r.normal(size=size)
    return pd.DataFrame(
        {"g": g, "x": x, "d": d, "y": y, "b": (y + r.logistic(size=size) * 2 > 1.7) * 1}
        | {
            "t": d * r.integers(1, 3, size),
            "w": r.uniform(1, 3, size),
            "site": np.arange(size) % 11,
        }
        | {"fold": np.arange(size) % 4, "u": r.uniform(-1, 1, size)}
        | {f"z{at}": column for at, column in enumerate(z)}
    )


Z = "x + z0 + z1 + z2 + z3"
CALLS = {
    "decompose": (cd.decompose, f"y ~ d | g | {Z}", {}),
    "wide factor": (cd.decompose, "y ~ d | g | z0 + factor(site)", {}),
    "one outcome model": (
        cd.decompose,
        f"b ~ d | g | {Z}",
        {"formulas": {"outcome": f"d * g + {Z}"}},
    ),
    "conditional": (cd.decompose, f"y ~ d | g + z0 | {Z}", {}),
    "cross-fitted": (cd.decompose, "y ~ d | g | x + z0", {"folds": "fold"}),
    "kob": (cd.kob, f"y ~ {Z} | g", {}),
    "kob logit": (cd.kob, f"b ~ {Z} | g", {"reference": "a"}),
    "reweighted": (cd.kob, "y ~ x + z0 + z1 | g", {"estimator": "reweighted"}),
    "pooled": (
        cd.kob,
        f"y ~ {Z} + factor(site) | g",
        {"estimator": "regression", "reference": "pooled"},
    ),
    "equalize": (cd.equalize, "y ~ d + z2 + z3 | g + x + z0 | z1", {}),
    "regression": (cd.equalize, "y ~ d + z2 + z3 | g + x + z0 | z1", {"estimator": "regression"}),
    "heterogeneity": (cd.heterogeneity, "y ~ t | g | x + z0 + z1", {"arms": ([1, 2], [0])}),
    "slopes": (cd.slopes, f"y ~ d | u | {Z}", {}),
    "logit slopes": (cd.slopes, "b ~ d | u | z0 + z1", {"scale": "logit"}),
}


@pytest.mark.parametrize("name", CALLS)
def test_robust_errors_match_the_jackknife(name):
    method, formula, options = CALLS[name]
    data, size = small(), 240
    deleted = pd.DataFrame({f"r{row}": data.w * (data.index != row) for row in range(size)})
    options = options | {"weights": "w"}
    default, robust = (method(formula, data, vcov=v, **options) for v in ("influence", "robust"))
    jackknife = method(
        formula, data.join(deleted), replicate_weights=list(deleted), replicate_method=1, **options
    )
    assert_same_estimates(robust, default, 1e-12)
    # The jackknife also has terms of order 1 / (rows in a cell), which here are 3%.
    np.testing.assert_allclose(robust.bse, jackknife.bse, rtol=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"cluster": "pair"}, {"folds": 3}], ids=str)
def test_a_separated_outcome_model_does_not_blow_them_up(options):
    """In such samples the jackknife's are up to three times the default's."""
    for seed in range(25):
        data = small(110, seed).assign(pair=lambda rows: rows.index // 2)
        default, robust = (
            cd.heterogeneity("I(y > 1.5) ~ t | g | z0 + z1", data, vcov=vcov, **options)
            for vcov in ("influence", "robust")
        )
        assert (robust.bse <= 5 * default.bse).all()


def schools(count=80, size=8):
    """The treatment and two covariates are the school's own."""
    data, school = small(count * size), np.arange(count * size) // size
    first = data.groupby(school).transform("first")
    shift = np.random.default_rng(1).normal(size=count)[school]
    own = {name: first[name] for name in ("d", "t", "z0", "z1")}
    return data.assign(**own, y=data.y + shift, school=school, fold=school % 4)


def by_school(method, formula, **options):
    """Robust errors over those of the jackknife that deletes a school."""
    data, options = schools(), options | {"weights": "w"}
    deleted = pd.DataFrame({f"r{at}": data.w * (data.school != at) for at in range(80)})
    replicates = {"replicate_weights": list(deleted), "replicate_method": "jk1"}
    jackknife = method(formula, data.join(deleted), **replicates, **options)
    return method(formula, data, vcov="robust", cluster="school", **options).bse / jackknife.bse


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_with_clusters_they_match_the_jackknife_of_clusters(name):
    method, formula, options = CALLS[name]
    ratios = by_school(method, formula, **options)
    if "q_distribution" in ratios:  # near zero it is of the second order, and errs on the wide side
        assert 1 < ratios.pop("q_distribution") < 2
    # A cell has some 30 schools, and the default errors of these calls are up to 49% too small.
    np.testing.assert_allclose(ratios, 1, atol=0.12)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + z0 | d", {}),
        ("y ~ x + z0 + factor(site) + offset(z2) | d", {"reference": "a"}),
        ("y ~ x + z0 | d", {"formulas": {"group": "z0 + log(x) + factor(site)"}}),
    ],
)
def test_the_terms_of_a_reweighted_fit_match_that_jackknife_too(formula, options):
    ratios = by_school(cd.kob, formula, estimator="reweighted", **options)
    np.testing.assert_allclose(ratios, 1, atol=0.12)


@pytest.mark.parametrize("within", ["x + z0", "z0 + x * factor(site)", "x + I(school == 3)"])
def test_a_least_squares_coefficient_has_that_jackknifes_error_exactly(within):
    ratios = by_school(cd.equalize, f"y ~ d | g + {within}", estimator="regression")
    assert ratios["total"] == pytest.approx(80 / 79, rel=1e-3)  # the design's factor, twice


def test_least_squares_gives_statsmodels_hc3():
    import statsmodels.formula.api as smf

    data = small()
    fit = cd.equalize("y ~ d | g + x + z0", data, estimator="regression", vcov="robust")
    theirs = smf.ols("y ~ g + x + z0", data).fit(cov_type="HC3")
    assert fit.bse["total"] == pytest.approx(theirs.bse["g"])


def test_clusters_imputations_and_follow_ups_are_robust_too():
    data, formula = small(), f"y ~ d | g | {Z}"
    single = cd.decompose(formula, data, vcov="robust")
    alone = cd.decompose(formula, data.reset_index(), vcov="robust", cluster="index")
    totals = single.influence / single.nobs
    np.testing.assert_allclose(alone.bse**2, totals.var() * 240, rtol=1e-6)
    assert_same(cd.decompose(formula, [data] * 2, vcov="robust"), single)
    assert_same(single.intervene(np.ones(240)), single.intervene("all"))
    assert "robust" in str(single)


def test_machine_learning_has_nothing_to_add_and_says_so():
    data, formula = small(), f"y ~ d | g | {Z}"
    default, robust = (
        cd.decompose(formula, data, learner="lasso", vcov=v) for v in ("influence", "robust")
    )
    np.testing.assert_array_equal(numbers(robust), numbers(default))
    assert any("errors are the default's" in note for note in robust.notes)
    mixed = cd.decompose(formula, data, learner={"outcome": "lasso"}, vcov="robust")
    assert not any("errors are the default's" in note for note in mixed.notes)


def test_replicate_weights_are_not_also_robust():
    data = small().eval("r1 = w * 1.1").eval("r2 = w * 0.9")
    with refused("vcov="):
        cd.kob("y ~ x | g", data, weights="w", replicate_weights=["r1", "r2"], vcov="robust")


def test_traced_derivatives_are_the_numerical_ones():
    r = np.random.default_rng(0)
    start, weights, outer = r.uniform(0.2, 0.8, (3, 9))

    def function(p):
        both = np.column_stack([1 - p, special.logit(p) / np.clip(p, 0.3, 0.7)])
        return np.where(p > 0.5, both.sum(axis=1), both[:, 1] * p)

    steps = 1e-7 * np.eye(9)
    numerical = [outer @ (function(start + step) - function(start)) / 1e-7 for step in steps]
    traced = Traced(start, scores=lambda derivatives: derivatives)
    np.testing.assert_allclose(scores_of_models((function(traced), outer)), numerical, rtol=1e-4)
    assert np.average(stabilize(traced, weights).values, weights=weights) == pytest.approx(1)
    with pytest.raises(TypeError):
        np.exp(traced)


@pytest.mark.parametrize("far", [-500, -700, -2000])
def test_a_trimmed_row_with_next_to_no_chance_of_an_arm_changes_nothing(far):
    data = drawn(pull=lambda r: r.x)
    outlier = data.query("t == 0").head(1).assign(x=far)
    options = {"arms": ([1, 2], [0]), "trim": 0.03, "vcov": "robust"}
    without, with_it = (
        cd.heterogeneity("y ~ t | g | x", rows, **options)
        for rows in (data, pd.concat([data, outlier]))
    )
    assert with_it.bse.to_numpy() == pytest.approx(without.bse.to_numpy(), rel=0.01)
