import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import assert_adds_up, assert_same, numerical_errors, refused
from statsmodels.genmod import families
from statsmodels.genmod.families import links

import causaldecomp as cd
from causaldecomp._matrix import Matrix
from causaldecomp._nuisance.glm import Regression
from causaldecomp._nuisance.statsmodels_family import StatsmodelsFamily

pytestmark = pytest.mark.filterwarnings("ignore:The .* link function does not respect")

GAMMA = families.Gamma(links.Log())
CLOGLOG = families.Binomial(links.CLogLog())
FAMILIES = [
    *(families.Gamma(link()) for link in (links.Log, links.InversePower, links.Identity)),
    *(families.InverseGaussian(link()) for link in (links.Log, links.InverseSquared)),
    *(families.Gaussian(link()) for link in (links.Log, links.InversePower)),
    *(families.Poisson(link()) for link in (links.Sqrt, links.Identity)),
    families.NegativeBinomial(alpha=0.5),
    families.NegativeBinomial(links.NegativeBinomial(0.5), alpha=0.5),
    families.Tweedie(var_power=1.5),
    *(
        families.Binomial(link())
        for link in (links.CLogLog, links.LogLog, links.Cauchy, links.Log, links.LogC, links.Logit)
    ),
]


def name(family):
    return StatsmodelsFamily(family).name


def problem(family, size=800):
    generator = np.random.default_rng(0)
    values = sm.add_constant(generator.uniform(-1, 1, (size, 2)))
    mean = np.exp(values @ [1.5, 0.3, -0.2])
    if isinstance(family, families.Binomial):
        target = generator.random(size) < mean / 12
    elif isinstance(family, families.Poisson | families.NegativeBinomial | families.Tweedie):
        target = generator.poisson(mean)
    else:
        target = generator.gamma(4, mean / 4)
    return values, target.astype(float), generator.uniform(0.5, 2, size)


def spending(size=400):
    data = cd.simulate("decompose", size).data
    return data.assign(y=np.exp(data.y / data.y.std() / 2))


def header(fit):
    return " ".join(str(fit).split())


@pytest.mark.parametrize("family", FAMILIES, ids=name)
def test_coefficients_agree_with_statsmodels(family):
    values, target, weights = problem(family)
    fit = Regression(Matrix(values), weights).fit(StatsmodelsFamily(family), target)
    start = [family.link(target.mean()), 0, 0]
    theirs = sm.GLM(target, values, family, var_weights=weights).fit(start, tol=1e-13)
    assert fit.converged
    np.testing.assert_allclose(fit.coefficients, theirs.params, atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES, ids=name)
def test_residuals_and_curvature_are_the_derivatives_of_the_loss(family):
    _, target, spread = problem(family)
    ours, index = StatsmodelsFamily(family), family.link(target.mean() * spread)
    step = 1e-6 * np.abs(index).mean()
    below, at, above = (ours.likelihood(index + shift, target) for shift in (-step, 0, step))
    for exact, change in ((at[1], below[0] - above[0]), (at[2], below[1] - above[1])):
        np.testing.assert_allclose(exact, change / (2 * step), atol=1e-6 * np.abs(exact).max())


@pytest.mark.slow
def test_standard_errors_are_the_derivative_in_the_weights():
    def call(data):
        learner = {"outcome": families.Gaussian(links.Log()), "group": CLOGLOG}
        return cd.kob("y ~ x1 | group", data, learner=learner, weights="w")

    data = spending(50)
    errors = numerical_errors(call, data)
    np.testing.assert_allclose(call(data.assign(w=1.0)).bse, errors, rtol=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_gamma_takes_zeros_and_any_unit(unit):
    data = spending().assign(y=lambda d: d.y * (d.index % 5 > 0))
    a, b = (data[data.group == group] for group in "ab")
    theirs = sm.GLM.from_formula("y ~ x1", b, family=GAMMA).fit(tol=1e-13, tol_criterion="params")
    options = {"groups": ("a", "b"), "estimator": "regression", "learner": GAMMA}
    fit = cd.kob("y ~ x1 | group", data.assign(y=data.y * unit), **options)
    assert fit.params["explained"] / unit == pytest.approx(theirs.predict(a).mean() - b.y.mean())


def test_a_family_given_alone_reaches_the_targets_that_it_suits():
    def fit(learner, data=None):
        data = spending() if data is None else data
        return cd.decompose("y ~ treated | group | x1 + x2", data, learner=learner)

    assert_same(fit(GAMMA), fit({"outcome": GAMMA}), 0)
    assert_same(fit(CLOGLOG), fit({"propensity": CLOGLOG}), 0)
    assert_same(fit(families.Poisson()), fit("poisson"), 0)
    assert_same(fit(families.Gaussian()), fit("glm"), 0)
    assert_same(fit(families.Binomial(links.Probit())), fit("probit"), 0)
    assert "Gamma with log link" in header(pickle.loads(pickle.dumps(fit(GAMMA))))
    shares = spending().assign(y=lambda d: d.y / (1 + d.y))
    assert "binomial with logit link" in header(fit({"outcome": families.Binomial()}, shares))


@pytest.mark.parametrize("scenario", ["conditional", "kob", "equalize", "heterogeneity", "slopes"])
def test_every_method_takes_a_family(scenario):
    simulated = cd.simulate(scenario, 600)
    simulated.data["y"] = np.exp(simulated.data.y / simulated.data.y.std() / 2)
    for family in (GAMMA, CLOGLOG):
        fit = simulated.fit(learner=family)
        assert_adds_up(fit)
    assert name(GAMMA) in header(simulated.fit(learner=GAMMA))


@pytest.mark.parametrize(
    ("learner", "shift", "message"),
    [
        (GAMMA, -1, "Gamma with log link, but its target is negative in"),
        (families.Gaussian(links.Log()), -100, "negative mean"),
        ({"outcome": CLOGLOG}, 0, "outside 0 to 1"),
        ({"group": GAMMA}, 0, "predicts a probability"),
        (families.Gamma, 0, r"such as Gamma\(links.Log\(\)\)"),
    ],
)
def test_a_family_that_does_not_suit_is_refused(learner, shift, message):
    with refused(message):
        cd.kob("y ~ x1 | group", spending().assign(y=lambda d: d.y + shift), learner=learner)


def test_a_log_link_that_runs_away_is_not_advised_a_log_link():
    with refused('may be zero in all rows of some kind. Use "poisson"'):
        StatsmodelsFamily(GAMMA).mean(np.array([0.0, 1000.0]))


def test_impossible_means_and_targets_are_refused():
    data = spending()
    far = data.assign(x1=data.x1 + 1000 * (data.group == "a") * (-1) ** data.index.to_numpy())
    options = {"groups": ("a", "b"), "estimator": "regression"}
    with refused("impossible mean"):
        cd.kob("y ~ x1 | group", far, learner=families.Gamma(), **options)
    with refused("needs a positive target"):
        zeros = data.assign(y=data.y * (data.index % 5 > 0))
        cd.kob("y ~ x1 | group", zeros, learner=families.InverseGaussian(), **options)


@pytest.mark.parametrize("kind", [families.Gaussian, families.InverseGaussian])
def test_a_loss_that_curves_the_wrong_way_at_the_start(kind):
    generator, family = np.random.default_rng(0), kind(links.Log())
    values, truth = sm.add_constant(generator.standard_normal((1000, 2))), [0, 0.8, -0.5]
    target = generator.gamma(2, np.exp(values @ truth) / 2)
    fit = Regression(Matrix(values), np.ones(1000)).fit(StatsmodelsFamily(family), target)
    theirs = sm.GLM(target, values, family).fit(truth, tol=1e-13)
    np.testing.assert_allclose(fit.coefficients, theirs.params, atol=1e-6)
