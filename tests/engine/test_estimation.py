"""Inputs that give other software wrong numbers or obscure crashes."""

import numpy as np
import pytest
from helpers import assert_adds_up, assert_same, refused, warned
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

import causaldecomp as cd

DATA = cd.simulate("decompose", 800).data.assign(w=lambda d: 1 + d.index % 3)


def fit(covariates="x1 + x2", data=DATA, **options):
    return cd.decompose(f"y ~ treated | group | {covariates}", data, **options)


def test_a_level_that_one_arm_lacks_is_named_and_no_base_level_matters():
    data = DATA.assign(
        site=np.where(
            (DATA.treated == 0) & (DATA.x3 > 1), "far", np.where(DATA.x4 > 0, "north", "south")
        )
    )
    with warned("No row with treated = 1 has site = 'far'"):
        first = fit("x1 + site", data)
    assert_adds_up(first)
    assert_same(first, fit("x1 + relevel(site, 'south')", data), 1e-7)


@pytest.mark.parametrize("reference", ["a", "b", "pooled"])
def test_a_level_that_one_group_lacks(reference):
    data = DATA.assign(
        site=np.where(
            (DATA.group == "a") & (DATA.x3 > 1), "far", np.where(DATA.x4 > 0, "north", "south")
        )
    )
    options = {"estimator": "regression", "reference": reference, "groups": ("a", "b")}
    first = cd.kob("y ~ x1 + site | group", data, **options)
    # Only b's own coefficients would have to be extrapolated.
    assert ("No row with group = b has site = 'far'" in " ".join(first.notes)) == (reference == "b")
    assert bool(first.notes) == (reference == "b")
    assert_same(first, cd.kob("y ~ x1 + relevel(site, 'south') | group", data, **options))
    assert first.detail()["estimate"].sum() == pytest.approx(first.params["total"])


def test_aliased_columns_are_dropped_with_a_note():
    result = fit("x1 + x2 + both + one", DATA.assign(both=DATA.x1 - 2 * DATA.x2, one=0.1))
    assert_same(result, fit())
    assert any("both and one" in note for note in result.notes)


@pytest.mark.parametrize("change", ["x1 * 1e6 + 5e6", "x1 * 1e-9", "x1 * 3 + 2000"])
def test_rescaling_a_covariate_changes_nothing(change):
    assert_same(fit("x1 + I(x1^2)", DATA.assign(x1=DATA.eval(change))), fit("x1 + I(x1^2)"), 1e-7)


def test_separation_gives_a_finite_result_and_a_counted_warning():
    flagged = (DATA.treated == 1) & (DATA.x3 > 1)
    with warned(f"gives {flagged.sum()} rows a probability of 0 or 1"):
        assert_adds_up(fit("x1 + flag", DATA.assign(flag=flagged)))
    with warned("separation"):
        assert_adds_up(fit("copy", DATA.assign(copy=DATA.treated + DATA.x3 / 100)))


def test_a_learner_that_returns_exactly_zero_or_one():
    learner = {"propensity": DecisionTreeClassifier()}
    with warned("clipped .* in 800 rows"):
        assert_adds_up(fit(learner=learner))
    with refused("trim=0.01"):
        fit(learner=learner, clip=0)


@pytest.mark.parametrize("kept", [0, 2])
def test_an_empty_or_tiny_cell_is_named(kept):
    cell = DATA.query("group == 'b' and treated == 1")
    with refused(rf"group = b and treated = 1 \({kept} rows\)"):
        fit(data=DATA.drop(cell.index[kept:]), learner="gbm")


@pytest.mark.parametrize(
    ("formula", "formulas", "message"),
    [
        ("y ~ treated | group | x1", {"propensity": "x1"}, "leaves out group"),
        ("y ~ treated | group + x1", {"outcome": "treated * group"}, "leaves out x1"),
    ],
)
def test_a_models_formula_that_changes_the_estimand_warns(formula, formulas, message):
    with warned(message):
        cd.decompose(formula, DATA, formulas=formulas)


def test_formulas_are_checked_in_the_descriptive_methods_too():
    with warned("leaves out treated"):
        cd.equalize("y ~ treated | group | x1", DATA, formulas={"outcome": "group + x1"})
    with warned("uses 'x2'"):
        cd.kob("y ~ x1 | group", DATA, formulas={"outcome": "x1 + x2"})


def test_imputations_that_do_not_match_warn():
    with warned("unimputed"):
        fit(data=[DATA.assign(x1=DATA.x1.mask(DATA.index < 50)), DATA])
    with warned("coded differently"):
        fit(data=[DATA, DATA.assign(treated=2 - DATA.treated)])


def test_more_coefficients_than_rows_are_refused():
    with refused("coefficients but only"):
        fit("poly(x1, 8) * poly(x2, 3)", DATA.iloc[:60])


def test_a_learner_without_weights_is_refused_and_pipelines_get_theirs():
    for learner in (KNeighborsRegressor(), make_pipeline(StandardScaler(), KNeighborsRegressor())):
        with refused("takes no sample_weight"):
            fit(learner={"outcome": learner}, weights="w")
    piped = fit(
        learner={"outcome": make_pipeline(StandardScaler(), LinearRegression())}, weights="w"
    )
    assert_same(piped, fit(weights="w", folds=5))


def test_a_classifier_must_give_probabilities_and_cannot_predict_numbers():
    with refused("no probabilities"):
        fit(learner=(Ridge(), LinearSVC()))
    with refused("is a classifier"):
        fit(learner=LogisticRegression())


def test_one_seed_reaches_every_clone_and_nothing_else():
    forests = (
        RandomForestRegressor(5),
        make_pipeline(RandomForestClassifier(5, min_samples_leaf=30)),
    )
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert_same(fit(learner=forests), fit(learner=forests), 0)
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002
    assert forests[0].random_state is None
    assert not hasattr(forests[0], "estimators_")


def test_the_thread_count_changes_nothing(monkeypatch):
    simulated, results = cd.simulate("kob", 34_000, design="nonlinear"), []
    for cores in (1, 2):
        monkeypatch.setattr("causaldecomp._parallel._cores", lambda cores=cores: cores)
        results.append(simulated.fit(learner="gbm", folds=2, estimator="weighting"))
    assert_same(*results, 0)


def test_shares_of_a_gap_near_zero_are_withheld():
    text = str(fit(data=DATA.assign(y=DATA.y - DATA.groupby("group").y.transform("mean"))))
    assert "Shares are withheld" in text
    assert text.count("%") == 1


def test_poor_overlap_is_reported_unasked():
    assert "Poor overlap" in str(fit("pull", DATA.assign(pull=3 * DATA.treated + DATA.x3)))
    assert not fit().notes


def test_a_network_on_its_own_warns():
    with warned("misses thresholds"):
        fit(learner={"outcome": "nnet"}, folds=2)


def test_a_variance_that_rests_on_one_row_warns():
    with warned("rests on a few rows"):
        fit(data=DATA.assign(y=DATA.y.mask(DATA.index == 0, 1e4)))


def test_a_missing_openmp_is_explained(monkeypatch):
    real = __import__

    def broken(name, *others):
        if name == "lightgbm":
            raise OSError("libgomp.so.1: cannot open shared object file")
        return real(name, *others)

    monkeypatch.setattr("builtins.__import__", broken)
    with refused("libgomp1"):
        fit(learner="gbm")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"predictions": {"propensity": np.full(10, 0.5)}}, "800 rows"),
        ({"predictions": {"propensity": np.full(800, 1.5)}}, "between 0 and 1"),
        ({"predictions": {"propensity": DATA.x1[5:] * 0 + 0.5}}, "missing .* in 5 rows"),
        ({"predictions": {"outcome": DATA.y}}, "columns '0' and '1'"),
        ({"predictions": {"propensity": DATA.x1}, "vcov": "bootstrap"}, "refits"),
        ({"predictions": {"outcome": DATA.y}, "learner": {"outcome": "rf"}}, "one or the other"),
        ({"learner": {"marginal_outcome": "ols"}}, "no 'marginal_outcome' model"),
        ({"learner": {"propensity": "poisson"}}, "probability"),
        ({"learner": "poisson"}, "negative"),
        ({"groups": ("a", "c")}, "names 'c'"),
        ({"groups": ("a", "a")}, "two different"),
        ({"groups": "a"}, "must be a pair"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_options_that_cannot_be_honoured(options, message):
    with refused(message):
        fit(**options)


def test_predictions_may_be_an_array_a_tuple_or_a_dict():
    base = fit()
    means = base.predictions["outcome"]
    for given in (
        means.to_numpy(),
        (means[0], means[1]),
        {1: means[1].to_numpy(), 0: means[0].to_numpy()},
    ):
        assert_same(fit(predictions={"outcome": given}), base)
