"""Every shared option, against every method."""

import dataclasses
import inspect
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_adds_up, assert_same, assert_same_estimates, numbers, refused, warned
from sklearn.linear_model import LogisticRegression, Ridge

import causaldecomp as cd
from causaldecomp._engine.options import Options

SCENARIOS = [
    "decompose",
    "conditional",
    "kob",
    "quantiles",
    "equalize",
    "heterogeneity",
    "slopes",
    "transition",
]
ROWS = 600


class Case:
    def __init__(self, scenario):
        self.simulated = cd.simulate(scenario, ROWS, seed=1)
        generator, position = np.random.default_rng(1), np.arange(ROWS)
        self.data = self.simulated.data.assign(
            w=generator.integers(1, 4, ROWS),
            psu=position // 10,
            stratum=position // 60,
            fold=position // 10 % 3,
        )
        self.probability_role = (
            "group" if self.simulated.method in ("kob", "equalize") else "propensity"
        )

    def __call__(self, data=None, **options):
        simulated = self.simulated
        data = self.data if data is None else data
        return getattr(cd, simulated.method)(simulated.formula, data, **simulated.options | options)


@pytest.fixture(scope="module", params=SCENARIOS)
def fit(request):
    return Case(request.param)


@pytest.mark.parametrize("method", [cd.decompose, cd.kob, cd.equalize, cd.heterogeneity, cd.slopes])
def test_signatures_spell_out_the_same_options(method):
    ours, first = inspect.signature(method).parameters, inspect.signature(cd.decompose).parameters
    for field in dataclasses.fields(Options)[:-1]:
        assert ours[field.name] == first[field.name]
        assert ours[field.name].kind is inspect.Parameter.KEYWORD_ONLY
        assert field.name in method.__doc__


@pytest.mark.slow
@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("design", ["linear", "weights"])
def test_truth_is_recovered(scenario, design):
    simulated = cd.simulate(scenario, 40_000, design=design)
    result = simulated.fit()
    assert (abs(result.params - simulated.truth) < 4 * result.bse).all()


def test_parts_add_up_and_the_data_is_untouched(fit):
    before = fit.data.copy()
    assert_adds_up(fit(weights="w", folds=2, repeats=2))
    pd.testing.assert_frame_equal(fit.data, before)


def test_integer_weights_equal_repeated_rows(fit):
    assert_same_estimates(fit(weights="w"), fit(fit.data.loc[fit.data.index.repeat(fit.data.w)]))


def test_rescaled_weights_change_nothing(fit):
    assert_same(fit(weights="w"), fit(fit.data.assign(w=fit.data.w * 1e4), weights="w"))


def test_zero_and_missing_weights_drop_rows(fit):
    rest = fit(fit.data.iloc[50:], weights="w")
    for value in (0, np.nan):
        result = fit(fit.data.assign(w=fit.data.w.mask(fit.data.index < 50, value)), weights="w")
        assert_same(result, rest)
        assert result.nobs == ROWS - 50


def test_row_order_index_and_frame_library_change_nothing(fit):
    base = fit()
    assert_same(base, fit(fit.data.sample(frac=1, random_state=0).set_axis([7] * ROWS)))
    assert_same(base, fit(fit.data.convert_dtypes()))
    assert_same(base, fit(pl.from_pandas(fit.data)), 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "learner", ["lasso", "gbm", (Ridge(), LogisticRegression())], ids=["lasso", "gbm", "pair"]
)
def test_learners_come_close_to_the_parametric_fit(fit, learner):
    base, result = fit(weights="w"), fit(learner=learner, folds=2, weights="w", cluster="psu")
    assert_adds_up(result)
    assert (abs(result.params - base.params) < 4 * np.maximum(base.bse, result.bse)).all()
    assert not result.params.equals(base.params)


def test_formulas_replace_the_default_terms(fit):
    assert not np.allclose(
        fit(formulas={fit.probability_role: "1"}).params, fit().params, atol=1e-7
    )


def test_a_fits_own_predictions_reproduce_it(fit):
    base, role = fit(), fit.probability_role
    again = fit(predictions={role: base.predictions[role].sample(frac=1, random_state=0)})
    assert_same_estimates(again, base)


def test_folds_repeats_and_seed(fit):
    first = fit(folds=3)
    assert_same(first, fit(folds=3), 0)
    assert not first.params.equals(fit(folds=3, seed=1).params)
    assert_same(fit(folds="fold"), fit(folds="fold", seed=1), 0)
    with refused("repeats"):
        fit(repeats=2)
    with refused("split a cluster"):
        fit(folds="w", cluster="psu")


def test_trim_and_clip_are_counted(fit):
    bound = 0.06 if fit.simulated.method == "heterogeneity" else 0.3
    trimmed, clipped = fit(trim=bound), fit(clip=bound)
    assert f"{ROWS - trimmed.nobs} trimmed" in " ".join(str(trimmed).split())
    assert 0 < len(trimmed.sample) == len(trimmed.influence) == trimmed.nobs < ROWS
    assert clipped.predictions[fit.probability_role].min(axis=None) == bound
    assert any("clipped" in note for note in clipped.notes)
    assert_adds_up(trimmed)


def test_clusters_and_strata_follow_the_survey_formula(fit):
    result = fit(weights="w", cluster="psu", strata="stratum")
    totals = (result.influence / result.nobs).groupby([fit.data.stratum, fit.data.psu]).sum()
    centred = totals - totals.groupby(level=0).transform("mean")
    np.testing.assert_allclose(result.cov_params(), 6 / 5 * centred.T @ centred, atol=1e-14)
    assert "t with 50 df" in " ".join(str(result).split())


def test_subset_keeps_the_design(fit):
    inside = fit.data.psu >= 20
    result = fit(subset="psu >= 20", cluster="psu")
    dropped = fit(fit.data[inside], cluster="psu")
    assert_same_estimates(result, dropped)
    np.testing.assert_allclose(result.bse / dropped.bse, np.sqrt(60 / 59 * 39 / 40))
    assert_same(result, fit(subset=inside, cluster="psu"))


def test_replicate_weights_equal_refitting_by_hand(fit):
    data = fit.data.assign(
        **{f"r{k}": fit.data.w * (fit.data.psu % 4 != k) * 4 / 3 for k in range(4)}
    )
    result = fit(data, weights="w", replicate_weights=[f"r{k}" for k in range(4)])
    refits = np.array([fit(data, weights=f"r{k}").params for k in range(4)])
    by_hand = np.sqrt(0.75 * ((refits - result.params.to_numpy()) ** 2).sum(axis=0))
    np.testing.assert_allclose(result.bse, by_hand, rtol=1e-6)


@pytest.mark.slow
def test_bootstrap_agrees_with_the_influence_function(fit):
    data = cd.simulate(fit.simulated._source[0], 3000, seed=2).data
    base, resampled = fit(data), fit(data, vcov="bootstrap", n_boot=150, interval="percentile")
    assert_same_estimates(base, resampled, 1e-12)
    # 150 samples give a standard error to 6%; this allows four times that.
    np.testing.assert_allclose(resampled.bse, base.bse, rtol=0.25)
    assert not np.allclose(resampled.conf_int().mean(axis=1), resampled.params)


def test_identical_imputations_give_the_single_result(fit):
    pooled = fit([fit.data] * 3, cluster="psu")
    assert_same(pooled, fit(cluster="psu"), 1e-12)
    assert {"df", "fmi"} <= set(pooled.tidy())


def test_missing_rows_are_counted_or_refused(fit):
    holed = fit.data.assign(x2=fit.data.x2.mask(fit.data.index < 7))
    assert_same(fit(holed), fit(fit.data.iloc[7:]))
    assert "7 with missing values (x2 7)" in str(fit(holed))
    with refused("x2 in 7 rows"):
        fit(holed, missing="raise")


def test_alpha(fit):
    result = fit(alpha=0.1)
    np.testing.assert_allclose(
        result.conf_int()[1], result.params + 1.6448536269514722 * result.bse
    )
    pd.testing.assert_frame_equal(result.conf_int(), fit().conf_int(0.1))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"learner": "gbm", "folds": 2}, {"folds": 2, "repeats": 2, "vcov": "bootstrap", "n_boot": 4}],
    ids=["folds", "resamples"],
)
def test_n_jobs_changes_no_digit(fit, options):
    np.testing.assert_array_equal(
        numbers(fit(n_jobs=1, **options)), numbers(fit(n_jobs=2, **options))
    )


def test_progress_shows_only_on_request_and_long_work(fit, capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    fit(folds=2)
    monkeypatch.setattr("causaldecomp._parallel._QUIET_SECONDS", 0)
    fit(folds=2, progress=False)
    assert not capsys.readouterr().err
    fit(folds=2)
    assert "folds" in capsys.readouterr().err


def test_groups_set_the_sign(fit):
    if fit.simulated.method == "slopes":
        with refused("`groups` does not apply"):
            fit(groups=("a", "b"))
    else:
        assert fit(groups=["b", "a"]).params.iloc[0] == pytest.approx(-fit().params.iloc[0])
        assert_same(fit(groups=None), fit(groups=[("b", "a")]), 0)


def test_few_clusters_warn(fit):
    with warned("only 10 clusters"):
        fit(cluster="stratum")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"learner": "gmb"}, "Did you mean 'gbm'"),
        ({"learner": {"outcomes": "ols"}}, "Did you mean 'outcome'"),
        ({"learner": 3}, "scikit-learn estimator"),
        ({"formulas": "x1"}, "must be a dict"),
        ({"formulas": {"outcome": "y ~ x1"}}, "right-hand side"),
        ({"formulas": {"outcome": "y"}}, "outcome y is also used"),
        ({"folds": 0}, "`folds`"),
        ({"trim": 0.5}, "`trim`"),
        ({"clip": "0.1"}, "`clip`"),
        ({"weights": "x2"}, "negative"),
        ({"weights": "W"}, "Did you mean 'w'"),
        ({"cluster": ["psu"]}, "name of a column"),
        ({"vcov": "hc3"}, "'influence', 'robust' or 'bootstrap'"),
        ({"n_boot": 100}, "no effect"),
        ({"interval": "percentile"}, "bootstrap"),
        ({"replicate_weights": ["w", "psu"]}, "full-sample"),
        ({"replicate_method": "brr"}, "no effect"),
        ({"subset": "psu"}, "true or false"),
        ({"subset": "psu > 1000"}, "No rows are left"),
        ({"missing": "ignore"}, "`missing`"),
        ({"alpha": 95}, "`alpha`"),
        ({"seed": -1}, "`seed`"),
        ({"n_jobs": 0}, "`n_jobs`"),
    ],
    ids=str,
)
def test_bad_options_are_refused(fit, options, message):
    with refused(message):
        fit(**options)


def test_unknown_keywords_are_refused(fit):
    with pytest.raises(TypeError, match="wieghts"):
        fit(wieghts="w")


def test_the_result_is_complete_immutable_and_picklable(fit):
    result = fit(fit.data.set_axis(fit.data.index + 1000), weights="w")
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy) == str(result)
    assert result.sample.index.equals(fit.data.index + 1000)
    assert "psu" not in result.sample
    np.testing.assert_allclose(np.sqrt((result.influence**2).mean() / result.nobs), result.bse)
    with pytest.raises(AttributeError):
        result.nobs = 1
    table = result.tidy()
    table["estimate"] = 0
    assert_same(result, copy, 0)
    assert 0 <= copy.wald_test().p_value <= 1
    assert copy.plot().has_data()
    assert "Overlap" in str(copy.diagnostics())
