import numpy as np
import pytest
import statsmodels.api as sm
from helpers import assert_same, assert_same_estimates, refused
from scipy import special
from sklearn.linear_model import Lasso, LinearRegression, LogisticRegression

import causaldecomp as cd
from causaldecomp._matrix import Matrix
from causaldecomp._nuisance import families, penalized
from causaldecomp._nuisance.folds import assign_folds
from causaldecomp._nuisance.glm import Regression
from causaldecomp._nuisance.learner import Training, loss
from causaldecomp._nuisance.registry import assign_learners

FLEXIBLE = ["lasso", "gbm", "rf", "nnet", "stack"]


def problem(size=600):
    generator = np.random.default_rng(0)
    values = sm.add_constant(generator.standard_normal((size, 3)))
    return generator, values, values @ [0.2, 1.0, -0.5, 0.0]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (families.LeastSquares(), sm.families.Gaussian()),
        (families.Logit(), sm.families.Binomial()),
        (families.Probit(), sm.families.Binomial(sm.families.links.Probit())),
        (families.Poisson(), sm.families.Poisson()),
    ],
    ids=lambda family: type(family).__name__,
)
def test_glms_and_their_sandwiches_agree_with_statsmodels(ours, theirs):
    generator, values, index = problem()
    target = (generator.random(len(index)) < special.expit(index)).astype(float)
    weights = generator.uniform(0.5, 2, len(index))
    fit = Regression(Matrix(values), weights).fit(ours, target)
    other = sm.GLM(target, values, theirs, var_weights=weights).fit(method="newton", cov_type="HC0")
    np.testing.assert_allclose(fit.coefficients, other.params, atol=1e-8)
    (score,) = fit.error(np.eye(4)[1]).parts
    assert np.linalg.norm(score.values) == pytest.approx(other.bse[1], rel=1e-6)


def test_multinomial_logit_agrees_with_statsmodels():
    generator, values, index = problem()
    target = np.digitize(index + generator.logistic(size=len(index)), [-1, 0, 1])
    fit = Regression(Matrix(values), np.ones(len(index))).fit(families.Multinomial(4), target)
    np.testing.assert_allclose(
        fit(Matrix(values)), sm.MNLogit(target, values).fit(disp=0).predict(), atol=1e-8
    )


def test_the_lasso_step_agrees_with_scikit_learn():
    generator, values, index = problem()
    target, weights = (
        index + generator.standard_normal(len(index)),
        generator.uniform(1, 2, len(index)),
    )
    shares = weights / weights.sum()
    columns = penalized._Standardized(Matrix(values[:, 1:]), shares)
    _, gram, moments, centred, _ = columns.moments(shares, target)
    ours = penalized._lasso_slopes(gram, moments, centred, 0.1, np.zeros(3))
    np.testing.assert_allclose(
        ours, Lasso(0.1, tol=1e-10).fit(columns.values.dense, target, weights).coef_, atol=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["continuous", "binary", "categorical"])
@pytest.mark.parametrize("name", FLEXIBLE)
def test_learners_learn_every_kind_of_target_and_follow_the_weights(name, kind):
    generator, values, index = problem(1800)
    index = index + (name != "lasso") * 1.5 * (np.abs(values[:, 3]) - 0.8)
    noisy = index + generator.logistic(size=len(index)) / 2
    cuts = {"binary": [0], "categorical": [-1, 1]}.get(kind)
    target = np.digitize(noisy, cuts).astype(float) if cuts else noisy
    train, test = slice(1200), slice(1200, None)

    def learn(weights):
        cells = np.zeros(1200, dtype=int)
        training = Training(
            Matrix(values[train, 1:]),
            target[train],
            weights / weights.mean(),
            kind,
            len(cuts or ()) + bool(cuts),
            cells,
            None,
            0,
            1,
            True,
        )
        learner = assign_learners(name, ["outcome"])["outcome"]
        lasso = assign_learners("lasso", ["outcome"])["outcome"]
        rival = training.constant() if name == "lasso" else lasso.fit(training)
        held_out = Matrix(values[test, 1:])
        return learner.fit(training)(held_out), rival(held_out)

    ours, rival = learn(np.ones(1200))
    assert loss(ours, target[test], kind).mean() < 0.9 * loss(rival, target[test], kind).mean()
    tilted, _ = learn(np.where(target[train] > 0, 5.0, 1.0))
    assert (tilted - ours).reshape(600, -1)[:, -1].mean() > 0


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["glm", *FLEXIBLE])
def test_a_rows_outcome_never_reaches_its_own_predictions(learner):
    simulated = cd.simulate("conditional", 300)
    first = simulated.fit(learner=learner, folds=2).predictions
    simulated.data.loc[0, "y"] += 50
    second = simulated.fit(learner=learner, folds=2).predictions
    assert len(first) == 5
    for role in first:
        np.testing.assert_array_equal(first[role].loc[0], second[role].loc[0])
    assert not first["marginal_outcome"].equals(second["marginal_outcome"])


def test_a_clusters_outcomes_never_reach_its_own_predictions():
    simulated = cd.simulate("conditional", 600, design="clusters")
    mixed = {"outcome": "gbm", "propensity": "gbm", "group": "gbm"}
    first = simulated.fit(learner=mixed, folds=3)
    simulated.data.loc[0, "y"] += 50
    second = simulated.fit(learner=mixed, folds=3)
    for role, values in first.predictions.items():
        np.testing.assert_array_equal(values[:20], second.predictions[role][:20])
    assert "least squares (marginal outcome)" in " ".join(str(first).split())


def test_folds_are_stratified_and_keep_clusters_whole_in_tuning_too():
    generator = np.random.default_rng(0)
    cells, clusters = generator.choice(4, 1000, p=[0.01, 0.09, 0.4, 0.5]), np.arange(1000) // 7
    counts = np.zeros((4, 5))
    np.add.at(counts, (cells, assign_folds(cells, None, 5, 0)), 1)
    assert np.ptp(counts, axis=1).max() <= 1
    folds = assign_folds(cells, clusters, 5, 0)
    assert len(set(zip(clusters, folds, strict=True))) == len(set(clusters))
    assert len(set(folds[cells == 0])) == 5
    training = Training(
        cells[:, None], cells, np.ones(1000), "continuous", 0, cells, clusters, 0, 1, False
    )
    for train, held in training.splits(3):
        assert not set(clusters[train]) & set(clusters[held])


def test_weights_for_penalized_learners():
    data = cd.simulate("decompose", 400).data.assign(
        w=lambda d: 1 + d.index % 3, id=lambda d: d.index
    )

    def fit(data, learner, **options):
        return cd.decompose(
            "y ~ treated | group | x1 + x2 + x3",
            data,
            learner=learner,
            cluster="id",
            folds=2,
            **options,
        )

    assert_same_estimates(
        fit(data, "lasso", weights="w"), fit(data.loc[data.index.repeat(data.w)], "lasso"), 1e-6
    )
    for learner in ("lasso", "gbm", "rf", (Lasso(0.05), LogisticRegression())):
        assert_same(
            fit(data, learner, weights="w"),
            fit(data.assign(w=data.w * 1000), learner, weights="w"),
            1e-6,
        )


def test_registering_a_learner():
    simulated = cd.simulate("heterogeneity", 600)
    cd.register_learner(
        "plain",
        LinearRegression(),
        LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-10),
    )
    assert "plain" in cd.learners()
    assert_same(simulated.fit(learner="plain", clip=0), simulated.fit(folds=5), 1e-6)
    with refused("other than"):
        cd.register_learner("glm", LinearRegression())
