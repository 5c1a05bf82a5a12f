import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, refused
from scipy import special

import causaldecomp as cd


def test_with_a_binary_background_counterfactual_0_is_the_baseline_of_decompose():
    simulated = cd.simulate("decompose")
    data = simulated.data.assign(group=simulated.data.group == "a")
    assert_same(
        cd.slopes(simulated.formula, data).contrast("counterfactual_0"),
        simulated.fit().contrast("baseline"),
    )


def test_a_transition_needs_no_outcome_for_the_untreated():
    simulated = cd.simulate("transition")
    data = simulated.data
    fit = cd.slopes(
        simulated.formula,
        data.assign(y=data.y.where(data.treated == 1)),
        thesis="transition",
        missing="raise",
    )
    assert_same(fit, simulated.fit(), 0)
    assert fit.sample.y.isna().sum() == (data.treated == 0).sum()
    lost = data.assign(y=data.y.mask(data.index < 100))
    assert (
        cd.slopes(simulated.formula, lost, thesis="transition").nobs
        == 2000 - data.treated[:100].sum()
    )


def selected(size):
    generator = np.random.default_rng(0)
    g, x = generator.standard_normal((2, size))
    previous = generator.random(size) < special.expit(0.3 + g + 1.5 * x)
    treated = previous & (generator.random(size) < special.expit(0.5 * g + 0.7 * x))
    y = np.where(treated, generator.random(size) < special.expit(0.4 * g + x), np.nan)
    return pd.DataFrame({"g": g, "x": x, "previous": previous, "treated": treated, "y": y})


@pytest.mark.parametrize("scale", ["logit", "linear"])
def test_selection_into_the_previous_transition(scale):
    points, mass = np.polynomial.hermite_e.hermegauss(30)
    g, mass = points[:, None], mass / mass.sum()
    reached = special.expit(0.3 + g + 1.5 * points) * mass
    fit = cd.slopes(
        "y ~ treated | g | x",
        selected(200_000),
        thesis="transition",
        previous="previous",
        scale=scale,
    )
    for term, chance in (
        ("counterfactual_1", 0.4 * g + points),
        ("treatment", 0.5 * g + 0.7 * points),
    ):
        curve = np.average(special.expit(chance), axis=1, weights=reached)
        truth = mass @ (points * (special.logit(curve) if scale == "logit" else curve))
        assert abs(fit.params[term] - truth) < 4 * fit.bse[term]


def test_the_second_stage_never_sees_a_rows_own_outcome(monkeypatch):
    from causaldecomp._nuisance.crossfit import Fitter

    data, seen, real = selected(1500), [], Fitter.crossfit
    monkeypatch.setattr(Fitter, "crossfit", lambda *a, **k: seen.append(real(*a, **k)) or seen[-1])
    row = data.index[data.treated][0]
    for value in (0, 1):
        data.loc[row, "y"] = value
        cd.slopes(
            "y ~ treated | g | x",
            data,
            thesis="transition",
            previous="previous",
            learner="lasso",
            folds=2,
        )
    assert all(np.array_equal(seen[0][name][row], seen[1][name][row]) for name in seen[0])
    assert not np.array_equal(seen[0][1], seen[1][1])


def test_means_outside_the_unit_interval_are_bounded_and_counted():
    data = selected(3000).assign(y=lambda d: (d.g + d.x / 2 > 0) * 1)
    fit = cd.slopes("y ~ treated | g | x", data, thesis="transition")
    assert np.isfinite(fit.bse).all()
    assert any("counterfactual_1" in note and "bounded" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("x ~ treated | g", {"scale": "logit"}, "outcome of 0 and 1"),
        (
            "x ~ previous | g",
            {"thesis": "transition", "scale": "linear", "previous": "treated"},
            "without the previous one",
        ),
        ("x ~ treated | g", {"previous": "previous"}, 'thesis="transition"'),
        ("y ~ treated | g + x", {}, "only the group"),
        ("x ~ treated | g", {"thesis": "equaliser"}, "Did you mean"),
    ],
    ids=str,
)
def test_bad_input(formula, options, message):
    with refused(message):
        cd.slopes(formula, selected(500), **options)


def test_the_counterfactual_logit_slope_is_consistent():
    generator, size = np.random.default_rng(0), 200_000
    g, x = generator.normal(size=(2, size))
    d, y = generator.random((2, size)) < special.expit([0.5 + 0.5 * g + 0.5 * x, 0.8 * g])
    data = pd.DataFrame({"g": g, "x": x, "d": d, "y": y})

    fit = cd.slopes("y ~ d | g | x", data, thesis="transition")
    assert abs(fit.params["counterfactual_1"] - 0.8) < 3 * fit.bse["counterfactual_1"]
    assert fit.bse["counterfactual_1"] < 0.01  # least squares tends to about 0.75


def test_the_counterfactual_role_follows_the_marginal_outcome():
    fit = cd.simulate("transition", 800).fit
    for option, value in (("learner", "lasso"), ("formulas", "background")):
        followed = fit(**{option: {"marginal_outcome": value}})
        named = fit(**{option: {"marginal_outcome": value, "counterfactual": value}})
        assert followed.params.equals(named.params)


@pytest.mark.parametrize("previous", [None, "graduated"])
def test_both_steps_of_a_transition_may_be_cut_from_one_column(previous):
    men = cd.datasets.load("nls_young_men").eval("graduated = education >= 12")
    men = men.assign(entered=men.education > 12, finished=men.education >= 16)
    men.loc[::40, ["education"]] = np.nan
    options = {"thesis": "transition", "previous": previous}
    typed = cd.slopes("I(education >= 16) ~ I(education > 12) | iq | age", men, **options)
    stored = cd.slopes("finished ~ entered | iq | age", men[men.education.notna()], **options)
    assert_same(typed, stored)
    assert list(typed.sample.columns).count("education") == 1


@pytest.mark.parametrize(
    ("formula", "thesis"),
    [
        ("I(education >= 16) ~ I(education > 12) | iq", "equalizer"),
        ("I(education > 12) ~ I(education > 12) | iq", "transition"),
        ("I(education >= 16) ~ I(education > 12) | iq | education", "transition"),
    ],
)
def test_an_outcome_that_is_given_away_is_still_refused(formula, thesis):
    with refused("is also used"):
        cd.slopes(formula, cd.datasets.load("nls_young_men"), thesis=thesis)
