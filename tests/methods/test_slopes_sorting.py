"""Where the way into the treatment depends on the background, the default errors are too small."""

import re

import numpy as np
import pandas as pd
import pytest
from caution_helpers import said
from scipy.special import expit

import causaldecomp as cd
from causaldecomp._notes import NoteKind

FORMULA = "y ~ d | parents | grades"
CALLS = {
    "equalizer": {},
    "transition": {"thesis": "transition"},
    "later transition": {"thesis": "transition", "previous": "school"},
    "survey": {"weights": "w", "cluster": "household"},
}


def students(seed, size=6000):
    """Skewed grades lead to the treatment at high backgrounds, and away from it at low ones."""
    r = np.random.default_rng(seed)
    parents, own = r.integers(0, 11, size), r.gamma(4, 0.5, size) - 2
    grades, school = own + 0.1 * parents, r.random(size) < expit(0.5 + 0.15 * parents)
    d = school & (r.random(size) < expit(np.where(parents > 5, 2.5, -2.5) * own))
    y = r.random(size) < expit(0.1 * parents + 0.3 * grades - 0.7)
    columns = {"y": y * 1, "d": d * 1, "school": school * 1, "parents": parents, "grades": grades}
    return pd.DataFrame(columns | {"w": r.uniform(1, 2, size), "household": np.arange(size) // 2})


def sample_for(call, seed):
    data = students(seed)
    return data if "previous" in CALLS[call] else data[data.school == 1]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("call", CALLS)
def test_opposite_sorting_is_warned_of_with_the_robust_errors_size(call, seed):
    default = cd.slopes(FORMULA, sample_for(call, seed), **CALLS[call])
    ratios = default.update(vcov="robust").bse / default.bse
    stated, term = re.findall(r"about (\d+)% for (\w+)", said(default))[0]
    assert term == ratios.idxmax()
    assert 1 + int(stated) / 100 == pytest.approx(ratios.max(), abs=0.01)


@pytest.mark.parametrize("call", CALLS)
def test_sorting_that_is_alike_at_all_backgrounds_is_not(call):
    data = sample_for(call, 0)
    takes = np.random.default_rng(1).random(len(data)) < expit(0.8 * data.grades - 0.4)
    fit = cd.slopes(FORMULA, data.assign(d=data.school * takes), **CALLS[call])
    assert not said(fit, NoteKind.ROBUST_IS_LARGER)


def test_with_a_learner_an_imbalance_that_adds_little_is_let_pass():
    data = sample_for("equalizer", 0)
    pull = 0.6 * np.sign(data.parents - 5.5) * (data.grades - 0.1 * data.parents)
    data = data.assign(d=(np.random.default_rng(1).random(len(data)) < expit(pull)) * 1)
    default = cd.slopes(FORMULA, data)
    assert (default.update(vcov="robust").bse / default.bse).max() < 1.1
    assert "in different ways" not in said(default.update(learner="lasso"))


def test_with_a_learner_the_background_is_named():
    fit = cd.slopes(FORMULA, sample_for("equalizer", 0), learner="lasso")
    assert "in different ways depending on parents" in said(fit)
