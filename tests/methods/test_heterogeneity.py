import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import assert_adds_up, assert_same, assert_same_estimates, men, refused

import causaldecomp as cd

ARMS = (["some college", "bachelor", "graduate"], ["dropout", "high school"])


def population(cells, outcome):
    """Exact frequencies of (g, x, t), so that estimates equal the estimands."""
    rows = pd.DataFrame(
        [cell for cell, count in cells.items() for _ in range(count)], columns=["g", "x", "t"]
    )
    return rows.assign(y=outcome(rows))


@pytest.mark.parametrize("adjusted", [False, True])
def test_section_3_1_heterogeneity_without_heterogeneous_effects(adjusted):
    counts = {
        (g, 0, t): n for g, own in ((1, (30, 20, 10)), (0, (30, 10, 20))) for t, n in enumerate(own)
    }
    fit = cd.heterogeneity(
        "y ~ t | g", population(counts, lambda d: d.t), arms=([1, 2], [0]), adjusted=adjusted
    )
    expected = {
        term: -1 / 3 * (term in ("total", "average_targeting")) for term in fit.params.index
    }
    assert fit.params.to_dict() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("adjusted", [False, True])
def test_section_3_2_heterogeneity_with_homogeneous_group_effects(adjusted):
    counts = {}
    for g, x in itertools.product((0, 1), repeat=2):
        second = 40 - 20 * x if g else 30
        counts |= {(g, x, 0): 60, (g, x, 1): 60 - second, (g, x, 2): second}
    data = population(counts, lambda d: (d.t == 2) * (d.x - 0.5))
    fit = cd.heterogeneity("y ~ t | g | x + g:x", data, arms=("t > 0", 0), adjusted=adjusted)
    expected = {
        term: -1 / 12 * (term in ("total", "individual_targeting")) for term in fit.params.index
    }
    assert fit.params.to_dict() == pytest.approx(expected, abs=1e-9)


def power(versions, different, size, replications=50):
    """Appendix D.2, with the true nuisance functions, as in the paper."""
    generator, rejections = np.random.default_rng(0), []
    shares = np.array([0.5, *[0.5 / versions] * versions])
    means = np.tile(np.append(0, np.linspace(0, 1, versions)), (2, 1))
    means[0, 1 : different + 1] -= size
    while len(rejections) < replications:
        g, t = generator.integers(2, size=1000), generator.choice(versions + 1, 1000, p=shares)
        if np.bincount(2 * t + g, minlength=2 * versions + 2).min() < 2:
            continue
        data = pd.DataFrame({"g": g, "t": t, "y": generator.normal(means[g, t])})
        known = {"propensity": np.tile(shares, (1000, 1)), "outcome": means[g]}
        fit = cd.heterogeneity(
            "y ~ t | g", data, arms=("t > 0", 0), predictions=known, adjusted=False
        )
        rejections.append(fit.tests().set_index("test").p_value < 0.05)
    return pd.DataFrame(rejections).mean()


@pytest.mark.slow
def test_the_shape_of_figure_2():
    few, dense, sparse = power(2, 2, 0.4), power(16, 16, 0.4), power(16, 2, 1.0)
    assert dense["effect_heterogeneity"] > few["effect_heterogeneity"] - 0.2
    assert dense["effect_heterogeneity"] > max(dense["wald"], dense["supremum"]) + 0.15
    assert sparse["effect_heterogeneity"] < min(sparse["wald"], sparse["supremum"])


def test_individual_targeting_is_the_selection_of_decompose():
    simulated = cd.simulate("decompose")
    known, treated = dict(simulated.predictions), simulated.data.treated
    # Scale the propensities so that the weights average one, and stabilizing them does nothing.
    known["propensity"] = np.where(
        treated,
        known["propensity"] * np.mean(treated / known["propensity"]),
        1 - (1 - known["propensity"]) * np.mean((1 - treated) / (1 - known["propensity"])),
    ).clip(0, 1)
    ours = cd.heterogeneity(simulated.formula, simulated.data, groups=("a", "b"), predictions=known)
    assert_same(
        ours.contrast("individual_targeting"),
        simulated.fit(predictions=known).contrast("selection"),
        1e-6,
    )


def test_the_three_levels_agree():
    fit = cd.heterogeneity("wage ~ schooling | race | age", men(), arms=ARMS, adjusted=False)
    d = fit.by_arm().set_index(["arm", "group", "term"]).estimate.sort_index()
    delta = fit.by_group().set_index(["group", "term"]).estimate.sort_index()
    np.testing.assert_allclose(d["treated"] - d["control"], delta)
    np.testing.assert_allclose((delta["white"] - delta["black"])[fit.params.index], fit.params)
    assert d["treated", "black", "total"] == pytest.approx(
        men().query("race == 'black' and education > 12").wage.mean()
    )
    assert (fit.overlap().minimum > 0).all()


def test_levels_in_neither_arm_stay_in_the_population():
    data = men()
    fit = cd.heterogeneity(
        "wage ~ schooling | race | age", data, arms=(["bachelor", "graduate"], "high school")
    )
    assert fit.nobs == len(data)
    assert_adds_up(fit)


def test_centring_on_the_pair_leaves_other_groups_out_of_the_centre():
    data = men().assign(
        g=lambda d: np.where(d.race == "black", "black", np.where(d.urban, "city", "country"))
    )
    options = {"arms": ARMS, "groups": ("city", "black"), "formulas": {"propensity": "g"}}
    alone = cd.heterogeneity("wage ~ schooling | g", data.query("g != 'country'"), **options)
    assert_same(cd.heterogeneity("wage ~ schooling | g", data, center="pair", **options), alone)
    assert not np.allclose(
        cd.heterogeneity("wage ~ schooling | g", data, **options).params, alone.params
    )


@pytest.fixture(scope="module")
def doses():
    generator = np.random.default_rng(0)
    g = generator.integers(2, size=20_000)
    dose = generator.beta(2 + g, 2) * (generator.random(len(g)) < 0.6)
    return pd.DataFrame(
        {"g": g, "dose": dose, "y": generator.normal(3 * dose + 0.5 * g * (dose > 0))}
    )


def test_a_continuous_treatment_is_partitioned_with_its_atom_apart(doses):
    cutoff = 0  # noqa: F841
    fit = cd.heterogeneity("y ~ dose | g", doses, arms=("dose > cutoff", "== 0"))
    versions = fit.overlap().version
    assert (versions[0], len(versions)) == ("0", 24)
    for term, truth in (("effect_heterogeneity", 0.5), ("average_targeting", 0.3)):
        assert abs(fit.params[term] - truth) < 4 * fit.bse[term]
    assert_same(fit, cd.heterogeneity("y ~ dose | g", doses, arms=(lambda dose: dose > 0, [0])))


def test_the_users_own_edges(doses):
    cut = doses.assign(dose=np.digitize(doses.dose, [0, 0.4, 0.7], right=True))
    edges = cd.heterogeneity("y ~ dose | g", doses, arms=("dose > 0", 0), bins=[0, 0.4, 0.7, 1])
    assert_same(edges, cd.heterogeneity("y ~ dose | g", cut, arms=("dose > 0", 0)))
    weighted = doses[:2000].assign(w=1 + doses.index[:2000] % 3)
    assert_same_estimates(
        cd.heterogeneity("y ~ dose | g", weighted, weights="w"),
        cd.heterogeneity("y ~ dose | g", weighted.loc[weighted.index.repeat(weighted.w)]),
    )


@pytest.mark.parametrize(
    ("treatment", "options", "message"),
    [
        (
            "schooling",
            {"arms": (["bachelor"], ["bachelor", "dropout"])},
            "overlap: both have schooling = 'bachelor'",
        ),
        ("schooling", {"arms": (["batchelor"], ["dropout"])}, "Did you mean 'bachelor'"),
        ("schooling", {"arms": ["bachelor"]}, "must be a pair"),
        ("schooling", {"bins": 3}, "has labels"),
        ("education", {}, "education = 1 .*Merge a rare version"),
        ("education", {"arms": ("education > 30", 12)}, "No complete row"),
        ("education", {"arms": ("age > 30", 12)}, "for each value of education"),
        ("education", {"bins": [5, 12, 20]}, "beyond the edges"),
        ("factor(weight)", {}, "from 2 to 200"),
    ],
    ids=str,
)
def test_bad_input(treatment, options, message):
    with refused(message):
        cd.heterogeneity(f"wage ~ {treatment} | race | age", men(), **options)
