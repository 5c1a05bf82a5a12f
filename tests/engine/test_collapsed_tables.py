import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, assert_same_estimates

import causaldecomp as cd
from causaldecomp._notes import NoteKind

CALLS = {
    "decompose": (cd.decompose, "y ~ d | g | school + age", {}),
    "kob": (cd.kob, "y ~ d + school + age | g", {}),
    "equalize": (cd.equalize, "y ~ d | g + age | school", {}),
    "heterogeneity": (cd.heterogeneity, "y ~ school | g | d + age", {"arms": (["b", "c"], ["a"])}),
    "slopes": (cd.slopes, "y ~ d | age | g + school", {}),
}


def people(size=20_000, seed=0):
    generator = np.random.default_rng(seed)
    g, school = generator.integers(2, size=size), generator.integers(3, size=size)
    d = 1 * (generator.random(size) < 0.3 + 0.1 * g + 0.1 * school)
    y = generator.random(size) < 0.2 + 0.1 * d + 0.05 * school
    age = generator.choice(np.arange(20, 70, 5), size)
    return pd.DataFrame({"y": y, "d": d, "g": g, "school": np.array([*"abc"])[school], "age": age})


def table_of(data):
    return data.value_counts().reset_index(name="n")


def on_tables(fit):
    return [note for note in fit._record.notes if note.kind is NoteKind.COLLAPSED_TABLE]


@pytest.mark.parametrize("name", CALLS)
def test_a_frequency_table_is_warned_of_and_the_advice_gives_the_peoples_errors(name):
    method, formula, options = CALLS[name]
    data = table_of(people())
    weighted, right = (
        method(formula, data, weights="n", **options),
        method(formula, people(), **options),
    )
    assert_same_estimates(weighted, right, 1e-6)
    assert weighted.bse.iloc[0] > 5 * right.bse.iloc[0]
    (note,) = on_tables(weighted)
    assert note.serious
    repeated = eval(note.text.split("in pandas, ")[1].rstrip("."), {"data": data})
    assert_same(method(formula, repeated, **options), right, 1e-6)


def test_a_table_of_shares_cannot_be_repeated():
    shares = people().value_counts(normalize=True).reset_index(name="share")
    (note,) = on_tables(cd.kob(CALLS["kob"][1], shares, weights="share"))
    assert note.serious
    assert "repeat" not in note.text


def test_a_long_table_that_is_sorted_by_its_outcome_is_one_of_counts():
    data = people(60_000).assign(state=lambda rows: rows.index % 40)
    table = table_of(data).sort_values(["y", "state"])
    (note,) = on_tables(cd.kob("y ~ d + school + age + factor(state) | g", table, weights="n"))
    assert note.serious


def test_a_table_of_means_gets_a_note():
    means = people().groupby(["g", "d", "school", "age"]).y.agg(y="mean", n="size").reset_index()
    (note,) = on_tables(cd.kob(CALLS["kob"][1], means, weights="n"))
    assert not note.serious


def test_clusters_give_a_table_the_errors_of_its_people():
    data = people().assign(village=lambda rows: rows.index % 50)
    formula = "y ~ d + school + age + I(village / 50) | g"
    collapsed = cd.kob(formula, table_of(data), weights="n", cluster="village")
    assert_same(collapsed, cd.kob(formula, data, cluster="village"), 1e-6)
    assert not on_tables(collapsed)


@pytest.mark.parametrize("size", [40, 100, 300, 5000])
def test_people_with_whole_weights_are_no_table(size):
    for seed in range(10):
        data = people(size, seed).assign(w=lambda rows: 80 + rows.index % 50)
        assert not on_tables(cd.kob(CALLS["kob"][1], data, weights="w", learner="ols"))
