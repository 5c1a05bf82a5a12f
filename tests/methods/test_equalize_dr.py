import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from caution_helpers import said
from helpers import (
    assert_adds_up,
    assert_same,
    assert_same_estimates,
    distances,
    refused,
    warned,
)
from scipy import special
from sklearn.neighbors import KNeighborsClassifier

import causaldecomp as cd
from causaldecomp._matrix import Matrix
from causaldecomp._notes import NoteKind

LINEAR = cd.simulate("equalize", 600)


def dr(formula, data, **options):
    return cd.equalize(formula, data, estimator="dr", **options)


def curved(size, seed=0, square=0.5, shift=0.6):
    """The reduction is shift + square × shift²."""
    r = np.random.default_rng(seed)
    g, (c, x, noise) = r.integers(2, size=size), r.normal(size=(3, size))
    m = r.normal(shift * g)
    y = g / 2 + c + (x := x + g / 2) + m + square * m**2 + noise
    return pd.DataFrame({"g": g, "c": c, "x": x, "m": m, "y": y})


def varied(size=900, seed=0):
    r = np.random.default_rng(seed)
    data = cd.simulate("equalize", size, seed=seed).data
    return data.assign(
        sex=r.choice(["f", "m"], size),
        job=pd.Categorical(r.integers(12, size=size)),
        town=pd.Categorical(r.integers(12, size=size)),
        kids=r.poisson(1, size),
        pay=np.exp(data.x2 / 2),
        ill=(data.y + 2 * r.logistic(size=size) > 2) * 1,
        visits=r.poisson(np.exp(data.y / 5)),
        w=r.integers(1, 4, size),
        school=r.integers(60, size=size),
        fold=np.arange(size) % 2,
    )


@pytest.mark.parametrize("design", ["linear", "nonlinear", "binary"])
def test_the_truth_is_recovered(design):
    simulated = cd.simulate("equalize", 15_000, design=design)
    assert distances(simulated.fit(estimator="dr"), simulated.truth).max() < 3.5


def test_it_survives_a_wrong_outcome_model_where_imputation_does_not():
    data, formula = curved(20_000), "y ~ m | g + c | x"
    truth = 0.6 + 0.5 * 0.6**2
    with warned(r"I\(m\^2\).*estimator=\"dr\""):
        assert distances(cd.equalize(formula, data), truth)["reduction"] > 5
    assert distances(dr(formula, data), truth)["reduction"] < 3


def test_it_survives_wrong_weights():
    simulated = cd.simulate("equalize", 15_000)
    with warned("leaves out"):
        fit = simulated.fit(estimator="dr", formulas={"group": "1", "ratio": "c"})
    assert distances(fit, simulated.truth).max() < 3.5


def lognormal(size, seed=0):
    """The log of m is 0.4 higher in group 1, and its effect is 2: the reduction is 0.8."""
    r = np.random.default_rng(seed)
    g, (c, noise) = r.integers(2, size=size), r.normal(size=(2, size))
    x, m = r.lognormal(0.3 * g, 0.6), r.lognormal(0.4 * g, 0.8)
    y = g + c + x + 2 * np.log(m) + noise
    return pd.DataFrame({"g": g, "c": c, "x": x, "m": m, "y": y})


@pytest.mark.filterwarnings("ignore::causaldecomp.CausalDecompWarning")
@pytest.mark.parametrize("seed", range(3))
def test_a_long_tailed_mediator_gets_its_true_weights(seed):
    data = lognormal(6000, seed)
    fit = dr("y ~ m | g + c | x", data, groups=(1, 0))
    in_a = (data.g == 1).to_numpy()
    found = np.log(np.asarray(fit.predictions["ratio"]).ravel()[in_a])
    true = -0.4 * np.log(data.m[in_a]) / 0.8**2
    assert np.corrcoef(found, true)[0, 1] > 0.9
    assert distances(fit, 0.8)["reduction"] < 3


@pytest.mark.filterwarnings("ignore::causaldecomp.CausalDecompWarning")
def test_long_tailed_numbers_may_have_any_unit_and_weights_are_repeated_rows():
    data = lognormal(800).assign(w=np.arange(800) % 3 + 1)
    repeated = data.loc[data.index.repeat(data.w)].assign(m=lambda d: 1000 * d.m + 5)
    formula = "y ~ m | g + c | x"
    assert_same_estimates(dr(formula, data, weights="w"), dr(formula, repeated))


def test_the_terms_of_the_ratio_may_name_a_mediator():
    data, truth = curved(20_000), 0.6 + 0.5 * 0.6**2
    fit = dr("y ~ m | g + c | x", data, formulas={"ratio": "m + x + c"})
    assert distances(fit, truth)["reduction"] < 3


def test_without_confounders_it_is_the_plain_formula():
    data = curved(500)
    a, b = data.g == 1, data.g == 0
    chance = smf.logit("g ~ c", data).fit(disp=0).predict()
    mu = smf.ols("y ~ g * m + c", data).fit().predict(data.assign(g=1))
    t = smf.ols("mu ~ c", data.assign(mu=mu)[b]).fit().predict(data)
    balanced = np.where(a, 1, a.sum() / b.sum())
    logit = smf.glm(
        "I(1 - g) ~ c * m + I(m**2) + I(c**2)",
        data,
        family=sm.families.Binomial(),
        var_weights=balanced,
    )
    omega = np.exp(special.logit(logit.fit().predict()))
    of_b, ratio = b / (1 - chance), a * omega / (1 - chance)
    signal = t + of_b / of_b.mean() * (mu - t) + ratio / ratio.mean() * (data.y - mu)
    fit = dr("y ~ m | g + c", data)
    row = fit.by_group().set_index("term").loc["equalized"]
    assert row.estimate == pytest.approx(signal.mean())
    assert row.std_error == pytest.approx(signal.std(ddof=0) / np.sqrt(500))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ m2 | group", {}),
        ("y ~ m2 | group | x1", {"learner": "lasso", "folds": 2}),
        ("ill ~ m1 + m2 | group + c | x1 + x2", {"learner": "probit", "vcov": "robust"}),
        ("visits ~ m1 | group + c | kids + log(pay)", {"learner": "poisson", "trim": 0.25}),
        ("y ~ bs(m1, df=4) | group + sex | pay + log(pay)", {"clip": 0.1, "cluster": "school"}),
        ("y ~ m1 | group:sex + c | x2", {"weights": "w", "folds": 2, "vcov": "robust"}),
        ("y ~ m1 | group | x1", {"vcov": "bootstrap", "n_boot": 10}),
    ],
    ids=str,
)
def test_the_parts_add_up_and_agree_with_imputation(formula, options):
    fit = dr(formula, varied(), **options)
    assert_adds_up(fit)
    plain = cd.equalize(formula, varied(), **options | {"learner": "glm"})
    assert distances(fit, plain.params).max() < 2


def test_wide_factors_are_never_written_out(monkeypatch):
    def narrow_only(matrix):
        assert not matrix.factors
        return to_array(matrix)

    to_array = Matrix.to_array
    monkeypatch.setattr(Matrix, "to_array", narrow_only)
    fit = dr("y ~ m1 + job | group + c | town + x2", varied(1500), vcov="robust")
    assert_adds_up(fit)


def test_weights_are_repeated_rows_in_any_order():
    data, formula = varied(400), "y ~ m1 + m2 | group + c | x1 + x2 + kids"
    shuffled = data.loc[data.index.repeat(data.w)].sample(frac=1, random_state=0)
    assert_same_estimates(dr(formula, data.eval("w = w / 7"), weights="w"), dr(formula, shuffled))


def test_robust_errors_do_not_depend_on_the_order_of_tied_donors():
    data, formula = varied(400).eval("x1 = (10 * x1).round()"), "y ~ m1 | group | x1"
    shuffled = data.sample(frac=1, random_state=0)
    assert_same(*(dr(formula, each, vcov="robust", weights="w") for each in (data, shuffled)))


def test_the_draws_add_little_noise():
    first, second = (LINEAR.fit(estimator="dr", seed=seed) for seed in (0, 1))
    assert 0 < distances(first, second.params).max() < 0.1


@pytest.mark.slow
def test_nothing_predicted_depends_on_the_clusters_outcomes_or_on_n_jobs():
    data, formula = varied(400), "y ~ m1 | group + c | x2"
    options = {"learner": "gbm", "folds": 2, "cluster": "school"}
    fit, own = dr(formula, data, n_jobs=1, **options), data.school == 3
    assert_same(fit, dr(formula, data, n_jobs=2, **options), 0)
    moved = dr(formula, data.assign(y=data.y + 50 * own), n_jobs=1, **options)
    for role, table in fit.predictions.items():
        pd.testing.assert_frame_equal(table[own], moved.predictions[role][own])


@pytest.mark.slow
def test_robust_errors_match_the_jackknife():
    data, formula = curved(160), "y ~ m | g + c | x"
    deleted = pd.DataFrame({f"r{row}": 1.0 * (data.index != row) for row in data.index})
    replicates = {"weights": "w", "replicate_weights": list(deleted), "replicate_method": 1}
    jackknife = dr(formula, data.join(deleted).assign(w=1), **replicates)
    robust = dr(formula, data, vcov="robust")
    assert_same_estimates(robust, jackknife)
    np.testing.assert_allclose(robust.bse, jackknife.bse, rtol=0.1)


def test_imputations_and_follow_ups():
    fit = LINEAR.fit(estimator="dr")
    assert_same_estimates(dr(LINEAR.formula, [LINEAR.data] * 2, **LINEAR.options), fit)
    losses = fit.diagnostics().models.set_index("model")
    assert losses.loss["ratio"] < losses.intercept_only["ratio"]
    adjusted = fit.sensitivity().adjust(0.5, 0.2).estimate
    np.testing.assert_allclose(adjusted - fit.params.to_numpy(), [0, 0.1, -0.1], atol=1e-9)


def test_poor_overlap_in_the_mediators_is_warned_of():
    with warned("Poor overlap in the mediators"):
        dr("y ~ m | g + c | x", curved(1000, shift=3))
    assert not dr("y ~ m | g + c | x", curved(1000, square=0)).notes


def test_the_diagnostics_have_the_ratios_weights_for_each_pair():
    data = varied().assign(w=lambda rows: 1 + rows.index % 3)
    fit = dr("y ~ m1 | group + c | x2", data, weights="w", by="sex")
    checks = fit.diagnostics()
    ratios = checks.overlap.query("model == 'ratio'")
    assert len(ratios) == len(fit.tidy().query("term == 'total'"))
    for row in ratios.itertuples():
        weights = (fit.predictions["ratio"][row.comparison] * data.w)[data.sex == row.by].dropna()
        assert row.rows == len(weights) == ((data.group == row.level) & (data.sex == row.by)).sum()
        assert row.effective_rows == pytest.approx(weights.sum() ** 2 / (weights**2).sum())
        assert row.largest_weight == pytest.approx(weights.max() / weights.sum())
    assert "Model" in str(checks).split("Absolute")[0]


def test_imputation_points_to_it_and_alone_has_no_ratio():
    with warned('no guarantee.*estimator="dr"'):
        LINEAR.fit(learner="lasso", folds=2)
    with refused("names the role 'ratio'"):
        LINEAR.fit(learner={"ratio": "gbm"})


def test_a_learner_without_weights_is_refused():
    with refused("synthetic rows"):
        LINEAR.fit(estimator="dr", learner={"ratio": KNeighborsClassifier()})


def test_a_missed_term_is_named_only_if_the_groups_differ_on_it():
    data = curved(3000, square=0)
    assert not cd.equalize("y ~ m | g + c | x", data).notes
    with warned("m:x"):
        cd.equalize("y ~ m | g + c | x", data.assign(x=data.x + data.m).eval("y = y + m * x"))
    with warned("m:g"):
        cd.equalize("y ~ m | g + c | x", data.eval("y = y + m * g"), estimator="regression")


@pytest.mark.parametrize("options", [{}, {"estimator": "regression"}, {"estimator": "dr"}])
def test_a_strong_curve_in_which_the_groups_are_alike_is_seldom_named(options):
    samples = (curved(3000, seed, square=0).eval("y = y + 3 * c**2") for seed in range(40))
    fits = (cd.equalize("y ~ m | g + c | x", each, **options) for each in samples)
    assert sum(bool(said(fit, NoteKind.MISSED_TERM)) for fit in fits) <= 8


def test_a_slight_difference_in_a_mediators_effect_is_sought_in_many_rows():
    data = curved(10_000, square=0).eval("y = y + 0.1 * m * g")
    with warned("m:g"):
        regression = cd.equalize("y ~ m | g + c | x", data, estimator="regression")
    right = cd.equalize("y ~ m | g + c | x", data)
    assert not right.notes
    assert abs((regression.params - right.params) / regression.bse)["reduction"] > 1
    (note,) = cd.equalize("y ~ m | g + c | x", curved(3000, square=0), estimator="regression").notes
    assert "the same in both groups" in note


@pytest.mark.parametrize("slopes", [(0, 1, 2, 3), (0, 2, 2, 0)], ids=["a trend", "none"])
def test_a_mediator_with_levels_may_interact_with_another(slopes):
    data = curved(6000, square=0)
    data["level"] = np.digitize(data.g + np.random.default_rng(5).normal(size=6000), [-1, 0, 1])
    data["y"] += 0.2 * np.take(slopes, data.level) * data.m
    with warned(r"m:factor\(level\)"):
        cd.equalize("y ~ m + factor(level) | g + c | x", data)


@pytest.mark.parametrize("cuts", [None, [0], [-0.5, 0.5]], ids=str)
@pytest.mark.parametrize("outcome", ["y", "I(y > 0)"])
def test_a_gap_in_a_confounder_that_varies_with_the_baseline(outcome, cuts):
    r, size = np.random.default_rng(0), 20_000
    data = pd.DataFrame({"c": r.normal(size=size)})
    data["g"] = (r.logistic(size=size) < data.c - 1) * 1
    data["x"], data["m"] = r.normal(-0.5 * data.g * data.c), r.normal(-0.5 * data.g)
    data["x"] = data.x if cuts is None else np.digitize(data.x, cuts)
    data["y"] = r.normal(0.3 * data.m + 0.5 * data.x)
    formula = f"{outcome} ~ m | g + c | {'x' if cuts is None else 'factor(x)'}"
    right = cd.equalize(formula, data, formulas={"confounder": "g * c"})
    assert not any("confounders' models" in note for note in right.notes)
    biased = cd.equalize(formula, data)
    (stated,) = re.findall(r"confounders' models .* by about ([\d.]+),", " ".join(biased.notes))
    bias = abs(biased.params - right.params)["reduction"]
    assert float(stated) == pytest.approx(bias, rel=0.4)


def test_the_advice_on_confounders_can_be_pasted_and_is_not_given_twice():
    r, size = np.random.default_rng(0), 20_000
    c = r.normal(size=size)
    g = (r.logistic(size=size) < c - 1) * 1
    x, m = r.normal(g * c * (1 + c / 2)), r.normal(-0.5 * g)
    data = pd.DataFrame({"y": r.normal(0.3 * m + 0.5 * x), "m": m, "x": x, "g": g, "born in": c})
    fit = cd.equalize("y ~ m | g + `born in` | x", data)
    (advised,) = re.findall(r'"confounder": "(.*)"}', " ".join(fit.notes))
    again = fit.update(formulas={"confounder": advised})
    assert 'Add squares and products to formulas["confounder"]' in " ".join(again.notes)


@pytest.mark.parametrize("estimator", ["imputation", "regression", "dr"])
def test_the_header_says_whose_mediators_become_whose(estimator):
    pairs = [("a f", "b m"), ("b f", "a m")]
    fit = cd.equalize("y ~ m2 | group:sex", varied(), groups=pairs, estimator=estimator)
    said = "those of b m, given to a f; those of a m, given to b f"
    assert said in " ".join(str(fit).split())


def test_each_level_of_by_is_its_subset():
    data, formula = varied(), "y ~ m1 | group + c | x2"
    both = dr(formula, data, by="sex").tidy()
    assert_same(both[both["by"] == "m"], dr(formula, data, subset="sex == 'm'"))
