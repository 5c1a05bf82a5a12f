"""A treatment with several levels, and the decomposition across the distribution."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_adds_up, assert_same, assert_same_estimates, men, refused, warned
from scipy import special

import causaldecomp as cd

LEVELS = np.array(["none", "some", "degree"])


def schooled(size=3000, seed=0):
    """With every potential outcome. Earnings are skewed, and people sort on their gains."""
    r = np.random.default_rng(seed)
    g, x, q = r.integers(2, size=size), r.normal(size=size), r.integers(2, size=size)
    x += g / 3
    chances = special.softmax(np.outer(0.5 * x + 0.5 * g + 0.3 * q - 0.4, [0, 1, 1.5]), axis=1)
    code = (r.random((size, 1)) > chances.cumsum(axis=1)).sum(axis=1)
    noise = r.gamma(3, 0.5, size)
    potential = np.array([g / 3 + x + q / 2 + noise + k * (0.4 + g / 4 + x / 4) for k in range(3)])
    data = pd.DataFrame({"g": g, "x": x, "q": q, "t": LEVELS[code], "w": r.integers(1, 4, size)})
    return data.assign(y=potential[code, np.arange(size)], d=(code > 0) * 1), potential, code


DATA = schooled()[0]


def levels(data=DATA, formula="y ~ t | g | x + q", **options):
    return cd.decompose(formula, data, untreated="none", **options)


def test_each_levels_parts_are_those_of_the_potential_outcomes():
    data, potential, code = schooled(150_000)
    fit, a, b = levels(data), data.g == 1, data.g == 0
    table = fit.detail().set_index(["term", "level"])
    for k in (1, 2):
        taken, effect = code == k, potential[k] - potential[0]
        truth = {
            "prevalence": effect[b].mean() * (taken[a].mean() - taken[b].mean()),
            "effect": taken[a].mean() * (effect[a].mean() - effect[b].mean()),
            "selection": np.cov(taken[a], effect[a])[0, 1] - np.cov(taken[b], effect[b])[0, 1],
        }
        for term, value in truth.items():
            row = table.loc[term, LEVELS[k]]
            assert abs(row.estimate - value) < 4 * row.std_error


@pytest.mark.parametrize("formula", ["y ~ t | g | x + q", "y ~ t | g + q | x"])
@pytest.mark.parametrize(
    "options", [{"weights": "w", "vcov": "robust"}, {"learner": "gbm", "folds": 2}], ids=str
)
def test_levels_add_up_to_terms_and_terms_to_the_total(formula, options):
    fit = levels(formula=formula, **options)
    assert_adds_up(fit)
    sums = fit.detail().groupby("term").estimate.sum()
    np.testing.assert_allclose(sums, fit.params[sums.index])
    closed = fit.intervene("randomize").set_index("term").estimate["closed"]
    assert closed == pytest.approx(fit.params.filter(like="selection").item())
    assert len(fit.diagnostics().overlap) == 6


@pytest.mark.parametrize("formula", ["y ~ {} | g | x", "y ~ {} | g + q | x"])
def test_two_levels_give_the_binary_decomposition(formula):
    assert_same(
        cd.decompose(formula.format("d"), DATA, untreated=0),
        cd.decompose(formula.format("d"), DATA),
        0,
    )
    flipped = cd.decompose(formula.format("d"), DATA, untreated=1)
    assert_same(flipped, cd.decompose(formula.format("I(1 - d)"), DATA))
    assert "d = 0, against 1" in str(flipped)


def test_all_are_treated_at_the_levels_joint_proportions():
    fit = levels()
    shares = DATA.t[DATA.d == 1].value_counts(normalize=True)
    gains = " + ".join(f"{s} * (ate[1, '{t}'] - ate[0, '{t}'])" for t, s in shares.items())
    remaining = fit.intervene("all").set_index("term").estimate["remaining"]
    assert remaining == pytest.approx(fit.contrast(f"baseline + {gains}").estimate.item())
    assert_same(fit.intervene(np.ones(len(DATA))), fit.intervene("all"))
    assert_same(levels(predictions=fit.predictions), fit)


def test_quantile_terms_are_those_of_the_three_interventions():
    data, potential, code = schooled(150_000)
    fit, r, grid = (
        levels(data, quantiles=[0.1, 0.5, 0.9]),
        np.random.default_rng(1),
        [0.1, 0.5, 0.9],
    )

    def quantiles(g, drawn_from):
        rows = np.repeat(np.flatnonzero(data.g == g), 5)
        drawn = 0 if drawn_from is None else r.choice(code[data.g == drawn_from], len(rows))
        return np.quantile(potential[drawn, rows], grid)

    observed = np.quantile(data.y[data.g == 1], grid) - np.quantile(data.y[data.g == 0], grid)
    own, equal, none = (
        quantiles(1, a) - quantiles(0, b) for a, b in ((1, 0), (1, 1), (None, None))
    )
    truth = {
        "selection": observed - own,
        "prevalence": own - equal,
        "effect": equal - none,
        "baseline": none,
    }
    for term, values in truth.items():
        rows = fit.tidy().dropna(subset="quantile").set_index("term").loc[term]
        assert (abs(rows.estimate - values) < 4 * rows.std_error + 0.005).all()  # 0.005: the draws


@pytest.mark.slow
def test_quantile_terms_average_to_the_means_over_a_fine_grid():
    fit = cd.decompose("y ~ d | g | x + q", DATA, quantiles=(np.arange(400) + 0.5) / 400)
    table = fit.tidy()
    at_mean = table[table["quantile"].isna()].set_index("term")
    averaged = table.dropna(subset="quantile").groupby("term", sort=False).estimate.mean()
    assert (abs(averaged - at_mean.estimate) < 0.15 * at_mean.std_error).all()
    assert_adds_up(fit)


def test_integer_weights_are_repeated_rows_at_quantiles():
    repeated = DATA.loc[DATA.index.repeat(DATA.w)]
    assert_same_estimates(
        levels(weights="w", quantiles=[0.3, 0.8]), levels(repeated, quantiles=[0.3, 0.8])
    )


def test_quantiles_in_a_thin_tail_or_on_a_floor_are_warned_of():
    formula = "y ~ d | g | x + q"
    with warned(r"rows lie beyond the quantile 0\.999"):
        cd.decompose(formula, DATA, quantiles=[0.5, 0.999])
    floored = DATA.assign(y=DATA.y.clip(lower=DATA.y.quantile(0.4)))
    with warned(r"degenerate at the quantile 0\.1"):
        cd.decompose(formula, floored, quantiles=[0.1, 0.8])


@pytest.mark.slow
def test_errors_at_quantiles_match_the_bootstraps():
    data = schooled(6000)[0]
    default, robust, resampled = (
        cd.decompose("y ~ d | g | x + q", data, quantiles=[0.25, 0.75], **options).bse
        for options in ({}, {"vcov": "robust"}, {"vcov": "bootstrap", "n_boot": 150})
    )
    np.testing.assert_allclose(default, resampled, rtol=0.3)
    np.testing.assert_allclose(robust, default, rtol=0.1)
    assert not robust.equals(default)


def test_quantiles_with_machine_learning_bands_and_the_plot():
    plain, fit = (
        levels(quantiles=[0.25, 0.5, 0.75], **o) for o in ({}, {"learner": "gbm", "folds": 2})
    )
    assert (abs(fit.params - plain.params) < 2.5 * fit.bse).all()
    assert (fit.bands().critical_value > 1.96).all()
    assert [text.get_text() for text in fit.plot().get_legend().texts][-1] == "Selection"
    assert_same(plain.intervene("equalize"), levels().intervene("equalize"))
    pd.testing.assert_frame_equal(
        plain.sensitivity().bounds(0.1, 0.1), levels().sensitivity().bounds(0.1, 0.1)
    )


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("wage ~ schooling | race", {}, "untreated="),
        ("wage ~ schooling | race", {"untreated": "highschool"}, "Did you mean 'high school'"),
        ("age ~ wage | race", {"untreated": 5}, "from 2 to 200"),
        ("wage ~ college | race + age", {"quantiles": 0.5}, "q_distribution"),
        ("urban ~ college | race", {"quantiles": 0.5}, "two values"),
        ("wage ~ college | race", {"quantiles": [50]}, "between 0 and 1"),
    ],
)
def test_bad_input(formula, options, message):
    with refused(message):
        cd.decompose(formula, men(), **options)


def test_a_step_between_rounded_outcomes_is_warned_of():
    edge = (DATA.y[DATA.g == 0].round() <= 2).mean()
    assert not cd.decompose("y ~ d | g | x + q", DATA, quantiles=edge).notes
    with warned("selection.* could jump by a whole step"):
        cd.decompose("y ~ d | g | x + q", DATA.round({"y": 0}), quantiles=edge)
