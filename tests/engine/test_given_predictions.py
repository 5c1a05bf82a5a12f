"""The user's own predictions are read for the right level, and a slip in them is named."""

import numpy as np
import pandas as pd
import pytest
from caution_helpers import drawn, said
from helpers import assert_same_estimates, refused
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import cross_val_predict

import causaldecomp as cd
from causaldecomp._notes import NoteKind

DATA = drawn(3000, pull=lambda rows: rows.x).eval("g = (g + x + z > 1) * 1").eval("y = y + 10")
CALLS = [
    (cd.decompose, "y ~ d | g | x", "propensity"),
    (cd.decompose, "y ~ d | g | x", "outcome"),
    (cd.kob, "y ~ x | g", "outcome"),
    (cd.kob, "y ~ x | g", "group"),
    (cd.equalize, "y ~ d | g + x", "group"),
    (cd.heterogeneity, "y ~ t | g | x", "propensity"),
    (cd.heterogeneity, "y ~ t | g | x", "outcome"),
    (cd.slopes, "y ~ d | z | x", "propensity"),
]


@pytest.mark.parametrize(("method", "formula", "role"), CALLS)
def test_predictions_of_other_rows_are_named(method, formula, role):
    own = method(formula, DATA, folds=5).predictions[role]
    shuffled = own.sample(frac=1, random_state=0)
    assert "predictions[" not in said(method(formula, DATA, predictions={role: shuffled}))
    fit = method(formula, DATA, predictions={role: shuffled.reset_index(drop=True)})
    assert f'predictions["{role}"]' in said(fit, NoteKind.MISFIT_PREDICTIONS)


def test_another_scale_and_the_other_level_are_named():
    own = cd.decompose("log(y) ~ d | g | x", DATA).predictions
    given = {"outcome": np.exp(own["outcome"]), "propensity": 1 - own["propensity"]}
    text = said(cd.decompose("log(y) ~ d | g | x", DATA, predictions=given))
    assert "predict log(y) far worse than its mean" in text and "predict d = 1 " in text


def test_a_forests_own_rows_are_named_and_held_out_ones_are_not():
    forest, features = RandomForestClassifier(30, min_samples_leaf=10, random_state=0), ["x", "z"]
    seen = forest.fit(DATA[features], DATA.d).predict_proba(DATA[features])
    held_out = cross_val_predict(forest, DATA[features], DATA.d, method="predict_proba")
    for chances, is_named in ((seen, True), (held_out, False)):
        given = {"propensity": chances[:, 1].clip(0.02, 0.98)}
        fit = cd.decompose("y ~ d | g | x + z", DATA, predictions=given)
        assert ("predictions[" in said(fit)) == is_named


@pytest.mark.parametrize("labels", [("men", "women"), (False, True), ("0", "1")])
def test_one_column_is_the_chance_of_the_level_that_it_is_named_for(labels):
    data = DATA.assign(g=pd.Series(labels)[DATA.g].to_numpy())
    fit = cd.kob("y ~ x | g", data)
    of_b = 1 - fit.predictions["group"].squeeze().rename(labels[0])
    fits = (fit.update(predictions={"group": each}) for each in (of_b, 1 - of_b.to_numpy()))
    assert_same_estimates(next(fits), fit)
    assert_same_estimates(next(fits), fit)


def test_the_other_groups_outcome_is_refused():
    fit = cd.kob("y ~ x | g", DATA.assign(g=np.where(DATA.g, "women", "men")))
    with refused("named for g = men"):
        fit.update(predictions={"outcome": fit.predictions["outcome"]}, reference="a")


def test_the_second_column_of_an_array_is_not_taken_for_the_level_1():
    fit = cd.kob("y ~ x | g", DATA.eval("g = g + 1"))
    of_a = fit.predictions["group"].squeeze().to_numpy()
    both = pd.DataFrame(np.column_stack([1 - of_a, of_a]))
    assert_same_estimates(fit.update(predictions={"group": both[1]}), fit)


def test_a_signal_that_is_shrunk_is_not_taken_for_the_rows_own_noise():
    data = DATA.eval("y = y + x * z")
    shrunk = (10 + data.x + 0.5 * data.x * data.z).to_numpy()
    fit = cd.kob("y ~ x + z | g", data, predictions={"outcome": shrunk})
    assert "predictions[" not in said(fit)


@pytest.mark.parametrize(
    ("method", "formula"), [(cd.decompose, "y ~ d | g | x"), (cd.heterogeneity, "y ~ t | g | x")]
)
def test_a_trimmed_fits_predictions_go_with_its_own_rows(method, formula):
    fit = method(formula, DATA, trim=0.1)
    with refused("another fit trimmed, keep only its rows"):
        fit.update(predictions=fit.predictions)
    again = fit.update(data=DATA.loc[fit.sample.index], predictions=fit.predictions, trim=None)
    assert again.params.to_numpy() == pytest.approx(fit.params.to_numpy())
