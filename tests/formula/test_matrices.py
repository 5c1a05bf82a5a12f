"""Design matrices that keep factors as codes, against plain dummies."""

import formulaic
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, refused
from hypothesis import given, settings
from hypothesis import strategies as st

import causaldecomp as cd
from causaldecomp._formula.matrices import Encoding

TERMS = ["x", "z", "state", "job", "few", "state:x", "state:few", "few:x", "job:poly(z, 2)"]


def census(size=1500, seed=0):
    r = np.random.default_rng(seed)
    g, state, job = r.integers(2, size=size), r.integers(14, size=size), r.integers(12, size=size)
    few, x, z = r.integers(3, size=size), r.lognormal(size=size), r.normal(g / 2)
    d = (r.random(size) < 0.3 + 0.2 * g + state / 70) * 1
    y = np.sin(state) + job / 9 + d * (1 + z / 3) + np.log(x) + g / 3 + r.normal(size=size)
    factors = {"state": state, "job": job, "few": few}
    return pd.DataFrame(
        {"y": y, "d": d, "g": g, "x": x, "z": z, "w": r.uniform(1, 9, size)}
        | {"t": d * (1 + r.integers(2, size=size)), "b": (y > 2) * 1}
        | {name: [f"{name}{code:02}" for code in codes] for name, codes in factors.items()}
    )


DATA = census()


def encoded(terms, **options):
    sample = cd.kob(f"y ~ {terms} | g", DATA, estimator="regression")._record.dataset.samples[0]
    return Encoding(sample.variables, sample.roles.explaining, **options)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(TERMS), min_size=1, max_size=4, unique=True))
def test_the_matrix_is_formulaics_and_multiplies_like_it(terms):
    matrix = encoded(" + ".join(terms)).matrix()
    plain = np.asarray(formulaic.model_matrix(" + ".join(terms), DATA))
    np.testing.assert_allclose(matrix.to_array(), plain, atol=1e-12)
    r = np.random.default_rng(0)
    weights, coefficients = r.normal(size=(2, len(DATA))), r.normal(size=(matrix.width, 2))
    rows = r.integers(len(DATA), size=50)
    np.testing.assert_allclose(matrix[rows] @ coefficients, plain[rows] @ coefficients)
    np.testing.assert_allclose(matrix.products(coefficients), (plain @ coefficients).T, atol=1e-9)
    np.testing.assert_allclose(weights @ matrix, weights @ plain, atol=1e-9)
    np.testing.assert_allclose(matrix.gram(weights[0]), plain.T * weights[0] @ plain, atol=1e-8)
    for other in (encoded("x").matrix(), encoded("x * state").matrix()):
        expected = plain.T * weights[0] @ other.to_array()
        np.testing.assert_allclose(matrix.cross(weights[0], other), expected, atol=1e-8)


def test_sum_coding_is_formulaics():
    plain = formulaic.model_matrix("C(state, contr.sum) * x", DATA)
    np.testing.assert_allclose(encoded("state * x", sum_coded=True).matrix().to_array(), plain)


def test_a_row_takes_a_number_for_each_term():
    assert encoded("x + state + job + state:x").stored_width == 5


CALLS = {
    "decompose": (cd.decompose, "y ~ d | g | z + {}", {}),
    "conditional": (cd.decompose, "y ~ d | g + {} | z", {}),
    "kob": (cd.kob, "y ~ z + {} | g", {"quantiles": [0.3]}),
    "logit": (cd.kob, "b ~ z + {} | g", {"vcov": "bootstrap", "n_boot": 3}),
    "pooled": (cd.kob, "y ~ z + {} | g", {"estimator": "regression", "reference": "pooled"}),
    "equalize": (cd.equalize, "y ~ d | g + {} | z", {}),
    "mediator": (cd.equalize, "b ~ {} | g | d", {}),
    "regression": (cd.equalize, "y ~ d | g | z + {}", {"estimator": "regression"}),
    "heterogeneity": (cd.heterogeneity, "y ~ t | g | {}", {"folds": 2}),
    "slopes": (cd.slopes, "y ~ d | z | {}", {}),
    "lasso": (cd.decompose, "y ~ d | g | z + {}", {"learner": "lasso", "folds": 2}),
}


@pytest.mark.slow
@pytest.mark.parametrize("call", CALLS)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(seed=st.integers(0, 99), form=st.sampled_from(["{}", "{} + few", "({}) * x"]))
def test_a_factor_equals_its_hand_made_dummies(call, seed, form):
    method, formula, options = CALLS[call]
    data = census(3000, seed).assign(x=lambda rows: np.log(rows.x))
    dummies = pd.get_dummies(data.state, drop_first=True, dtype=float)
    factor, by_hand = (
        method(formula.format(form.format(terms)), data.join(dummies), weights="w", **options)
        for terms in ("state", " + ".join(dummies))
    )
    assert_same(factor, by_hand, 1e-6)


@pytest.mark.parametrize("change", ["x * 1e6 + 5e6", "x * 1e-9", "x + 2000"])
def test_no_unit_or_base_level_changes_a_result(change):
    formula = "y ~ d | g | {} * (z + I(z^2)) + job"
    moved = DATA.assign(z=DATA.assign(x=DATA.z).eval(change))
    assert_same(
        cd.decompose(formula.format("relevel(state, 'state05')"), moved),
        cd.decompose(formula.format("state"), DATA),
        1e-6,
    )


@pytest.mark.parametrize("weights", [None, "w"])
def test_columns_that_a_wide_factor_spans_are_dropped_by_name(weights):
    number = DATA.state.str[-2:].astype(int)
    data = DATA.assign(tax=np.sqrt(number) * 1e5, division=(number // 7).map("d{}".format))
    options = {"estimator": "regression", "weights": weights}
    plain = cd.kob("y ~ state + x | g", data, **options)
    later = cd.kob("y ~ state + tax + division + x | g", data, **options)
    assert any("tax and division[d1]." in note for note in later.notes)
    assert_same(later.detail().query("variable not in ('tax', 'division')"), plain.detail())
    earlier = cd.kob("y ~ division + state + x | g", data, **options)
    assert any(": state[state13]." in note for note in earlier.notes)
    assert_same(earlier, plain)


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["gbm", "rf", "nnet", "stack"])
def test_machine_learners_take_wide_factors(learner):
    formula = "y ~ d | g | z + log(x) + state + job + state:z"
    plain, fit = cd.decompose(formula, DATA), cd.decompose(formula, DATA, learner=learner, folds=2)
    assert (abs(fit.params - plain.params) < 2 * fit.bse).all()


def test_trees_find_what_a_level_does_to_a_slope():
    data = census(6000)
    data["y"] += 3 * data.z * (data.state.str[-2:].astype(int) % 2 - 0.5)
    losses = {
        learner: cd.kob("y ~ z + state | g", data, learner=learner, folds=2).diagnostics().models
        for learner in ("glm", "gbm")
    }
    glm, gbm = (table.set_index("model").loss["outcome"] for table in losses.values())
    assert glm - gbm > 1.5  # of the 2.25 that the interaction adds


def test_a_factor_may_have_as_many_levels_as_a_model_has_columns():
    data = census(15_000).assign(place=np.arange(15_000) % 1200)
    data["g"] = np.arange(15_000) // 1200 % 2
    fit = cd.kob("y ~ factor(place) | g", data, estimator="regression")
    in_b = data[data.g == 0].groupby("place").y.mean()
    assert fit.params["counterfactual"] == pytest.approx(data[data.g == 1].place.map(in_b).mean())


def test_work_that_cannot_fit_in_memory_is_refused_before_it_begins(monkeypatch):
    monkeypatch.setattr("causaldecomp._memory._ALWAYS_FITS", 0)
    monkeypatch.setattr("causaldecomp._memory.available", lambda: 1e6)
    cd.kob("y ~ x + state | g", DATA)
    with refused("71 columns for 1,500 rows needs about .* GB of memory"):
        cd.kob("y ~ poly(z, 70) | g", DATA)
    with refused("91 quantiles of 1,500 rows needs"):
        cd.kob("y ~ x | g", DATA, quantiles=np.arange(5, 96) / 100)
