import gc
import pickle
import re
import weakref

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import WAGE_GAP, assert_same, men, refused
from sklearn.linear_model import Ridge

import causaldecomp as cd


@pytest.mark.parametrize("scenario", ["decompose", "kob", "equalize", "heterogeneity", "slopes"])
def test_an_update_is_the_call_with_other_options(scenario):
    simulated = cd.simulate(scenario, 500)
    fit = pickle.loads(pickle.dumps(simulated.fit(subset="y > -1")))
    assert type(fit.update()) is type(fit)
    assert_same(fit.update(), fit, 0)
    assert_same(fit.update(subset=None, trim=0.05), simulated.fit(trim=0.05), 0)


@pytest.mark.parametrize("convert", [pl.from_pandas, lambda frame: [frame, frame]])
def test_other_kinds_of_data(convert):
    data = convert(men())
    updated = cd.decompose(WAGE_GAP, data).update(groups=("black", "white"))
    assert_same(updated, cd.decompose(WAGE_GAP, data, groups=("black", "white")), 0)


def test_later_edits_reach_neither_the_result_nor_its_updates():
    data, quantiles, learner = cd.simulate("kob", 400).data, [0.5], Ridge(1.0)
    chosen = (data.x1 > -2).to_numpy(copy=True)
    fit = cd.kob(
        "y ~ x1 | group", data, quantiles=quantiles, learner={"outcome": learner}, subset=chosen
    )
    before = fit.sample.copy()
    data.loc[:50, ["y", "x1"]] = 99.0
    quantiles.append(0.9)
    learner.set_params(alpha=1e6)
    chosen[:100] = False
    assert_same(fit.update(), fit, 0)
    pd.testing.assert_frame_equal(fit.sample, before)


def test_a_result_does_not_keep_the_users_frame_alive():
    def fitted():
        block = np.random.default_rng(0).normal(size=(200, 4))
        data = pd.DataFrame(block, columns=["y", "x", "g", "unused"], copy=False)
        return cd.kob("y ~ x | I(g > 0)", data), weakref.ref(block), block[:2, 3].tobytes()

    fit, alive, unused = fitted()
    assert unused not in pickle.dumps(fit)
    gc.collect()
    assert alive() is None
    assert fit.update().nobs == 200


@pytest.mark.parametrize(
    "change",
    [
        {"cluster": "education"},
        {"subset": "education > 10"},
        {"formula": "log(wage) ~ age + education | race"},
        {"formulas": {"outcome": "age + I(education^2)"}},
        {"formula": "log(wage) ~ . | race"},
    ],
)
def test_a_change_that_needs_another_column_asks_for_the_data(change):
    data = men()[["wage", "age", "race", "education"]]
    fit = cd.kob("log(wage) ~ age | race", data)
    with refused(r"needs 'education'.*fit.update\(.*data=\.\.\.\)"):
        fit.update(**change)
    direct = cd.kob(**{"formula": "log(wage) ~ age | race", "data": data, **change})
    assert_same(fit.update(**change, data=data), direct, 0)


def test_the_formula_keeps_the_objects_that_it_named():
    def fitted():
        cutoff = 15  # noqa: F841

        def doubled(x):
            return 2 * x

        return cd.decompose("doubled(wage) ~ I(education > cutoff) | race | age", men())

    fit, cutoff, youngest = fitted(), 12, 26  # noqa: F841
    assert_same(fit.update(), fit, 0)
    assert fit.update(subset="age >= youngest").nobs == (men().age >= 26).sum()
    with refused("cutoff was 15"):
        fit.update(subset="age > cutoff")


def test_the_arms_keep_their_numbers_and_a_column_hides_a_variable():
    def fitted(cutoff, age):
        arms = "education > cutoff", "education <= cutoff"
        return cd.heterogeneity("wage ~ education | race | age", men(), arms=arms, bins=4)

    fit, age = fitted(12, 0), 26
    assert_same(fit.update(), fit, 0)
    assert fit.update(subset=f"age >= {age}").nobs == (men().age >= age).sum()


def test_a_used_up_iterator_and_an_unknown_option():
    fit = cd.kob("wage ~ age | race", men(), quantiles=(p for p in (0.25, 0.75)))
    assert_same(fit.update(), fit, 0)
    with refused("no option 'lerner'. Did you mean 'learner'"):
        fit.update(lerner="gbm")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"estimator": "weighting", "formulas": {"group": "age"}},
        {"learner": {"group": "probit"}, "folds": 2, "repeats": 2},
    ],
)
def test_a_refusal_shows_the_refit_that_works(options):
    fit = cd.kob("wage ~ age | race", men(), **options)
    with refused("classical") as refusal:
        fit.detail()
    assert len(eval(re.search(r"fit.update\(.*?\)", str(refusal.value))[0]).detail()) == 3


@pytest.mark.parametrize("name", ["x 2", "log x", "x.1980", "x . y"])
def test_a_name_within_a_kept_columns_name_is_not_needed(name):
    r = np.random.default_rng(0)
    data = pd.DataFrame(r.normal(size=(300, 4)), columns=["y", "x", name, "a b"])
    typed = name if name == "x.1980" else f"`{name}`"
    fit = cd.kob(f"y ~ {typed} | g", data.assign(g=data.index % 2))
    assert fit.update(subset=f"{typed} > 0").nobs == (data[name] > 0).sum()
    for other in ("x", "`x`", "`a b`"):
        with refused("This change needs"):
            fit.update(subset=f"{typed} > {other}")
