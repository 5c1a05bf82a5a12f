import numpy as np
import pytest
from helpers import distances, men, refused

import causaldecomp as cd

DESIGNS = ["skewed", "heaped", "factors", "few", "minority", "real"]


def close(estimates, truth, errors):
    assert (abs(np.asarray(estimates) - truth) < 4 * np.asarray(errors)).all()


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("scenario", ["decompose", "conditional", "kob", "heterogeneity"])
def test_the_true_nuisance_functions_recover_the_truth(scenario, design):
    simulated = cd.simulate(scenario, 8_000, design=design)
    assert (distances(simulated.fit(predictions=simulated.predictions), simulated.truth) < 4).all()


@pytest.mark.slow
@pytest.mark.parametrize("design", ["factors", "minority", "real"])
@pytest.mark.parametrize("scenario", ["equalize", "quantiles"])
def test_right_parametric_models_recover_the_truth(scenario, design):
    simulated = cd.simulate(scenario, 8_000, design=design)
    assert (distances(simulated.fit(), simulated.truth) < 4).all()


@pytest.mark.parametrize("design", ["skewed", "factors", "real"])
def test_slopes_are_those_of_the_true_means(design):
    simulated = cd.simulate("slopes", 30_000, design=design)
    background = simulated.data.background
    for d, means in enumerate(simulated.predictions["outcome"].T):
        (slope, _), covariance = np.polyfit(background, means, 1, cov=True)
        close(slope, simulated.truth[f"counterfactual_{d}"], np.sqrt(covariance[0, 0]))


@pytest.mark.slow
@pytest.mark.parametrize("design", ["skewed", "heaped"])
def test_gaps_in_rank_are_those_of_a_large_sample(design):
    simulated = cd.simulate("quantiles", 400_000, design=design)
    y, group = simulated.data.y, simulated.data.group
    outcomes = {"mean": y.rank(method="max", pct=True)}
    outcomes |= {p: y > y.quantile(p, interpolation="lower") for p in (0.1, 0.5, 0.9)}
    for name, values in outcomes.items():
        a, b = values[group == "a"], values[group == "b"]
        close(a.mean() - b.mean(), simulated.truth[f"total ({name})"], np.hypot(a.sem(), b.sem()))


def test_the_designs_are_what_they_are_called():
    data = {design: cd.simulate(n=10_000, design=design).data for design in DESIGNS}
    assert data["skewed"].y.skew() > 2
    assert (data["heaped"].y % 5 == 0).mean() == pytest.approx(0.3, abs=0.02)
    assert data["factors"][["x3", "x4", "x5"]].nunique().tolist() == [30, 4, 2]
    assert (data["minority"].group == "b").mean() == pytest.approx(0.05, abs=0.01)
    real = data["real"].drop(columns=["y", "treated", "group"])
    assert set(real.itertuples(index=False)) <= set(men()[real.columns].itertuples(index=False))


def test_a_background_has_no_minority():
    with refused("no minority"):
        cd.simulate("slopes", design="minority")
