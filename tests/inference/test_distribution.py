"""The weighted distribution against plain formulas, numerical derivatives and known truths."""

import numpy as np
import pytest
from scipy import stats

from causaldecomp._inference.distribution import Distribution, Ordering
from causaldecomp._inference.estimate import Population, accumulate


def scores(estimate, size):
    return accumulate(estimate.parts.items(), size)


@pytest.mark.parametrize("seed", range(20))
def test_statistics_are_the_plain_formulas_under_signed_weights_and_ties(seed):
    r = np.random.default_rng(seed)
    y, w = r.lognormal(1, 0.6, 80).round(seed % 3) + 1, r.normal(1, 1, 80) * (r.random(80) < 0.8)
    found, w = Distribution(Ordering(y), 3 * w), w / w.sum()
    for p in r.uniform(0.01, 0.99, 10):
        quantile = found.quantile(p)
        assert quantile.value == min(value for value in y if w[y <= value].sum() >= p)
        assert np.isfinite(scores(quantile, 80)).all()
        assert found.bandwidth(p) > 0
    assert found.variance().value == pytest.approx(w @ y**2 - (w @ y) ** 2)
    assert found.gini().value == pytest.approx(w @ np.abs(y[:, None] - y) @ w / (2 * w @ y))


@pytest.mark.parametrize("name", ["variance", "gini"])
def test_a_mixture_carries_the_error_of_its_parts_and_of_its_shares(name):
    r = np.random.default_rng(0)
    first, treated = r.random((2, 40)) < 0.4
    ordering = Ordering(r.lognormal(first, 0.5))

    def statistic(w):
        share = Population(w).mean(treated * 1.0)
        one, other = (Distribution(ordering, w * rows) for rows in (first, ~first))
        return getattr(Distribution.mixture([(share, one), (1 - share, other)]), name)()

    found = statistic(np.ones(40))
    numerical = [(statistic(1 + 1e-6 * row).value - found.value) / 1e-6 for row in np.eye(40)]
    np.testing.assert_allclose(scores(found, 40), numerical, atol=1e-5)


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov"])
@pytest.mark.parametrize("p", [0.05, 0.5, 0.95])
def test_a_skewed_outcomes_quantile_has_its_known_error(p, kernel):
    size, truth = 20_000, stats.lognorm(0.85)
    found = Distribution(Ordering(truth.ppf((np.arange(size) + 0.5) / size)), np.ones(size))
    error = np.sqrt(p * (1 - p) / size) / truth.pdf(truth.ppf(p))
    assert np.linalg.norm(scores(found.quantile(p, kernel), size)) == pytest.approx(error, rel=0.02)


@pytest.mark.parametrize("side", [1, -1], ids=["minimum wage", "top code"])
def test_a_spike_beside_a_quantile_stays_out_of_its_density(side):
    size, p = 2500, 0.5 - 0.4 * side
    grid = stats.norm.ppf((np.arange(size) + 0.5) / size)
    found = Distribution(Ordering(side * np.maximum(grid, stats.norm.ppf(0.078))), np.ones(size))
    density = found.density(found.value_at(p), "gaussian", found.bandwidth(p)).value
    assert density == pytest.approx(stats.norm.pdf(stats.norm.ppf(p)), rel=0.03)


def test_intervals_cover_at_the_edge_of_a_heap():
    r, covered = np.random.default_rng(0), []
    for _ in range(300):  # the CDF is 0.5 at 5, just above p
        median = Distribution(Ordering(r.integers(1, 11, 2000) * 1.0), np.ones(2000)).quantile(
            0.498
        )
        covered.append(abs(median.value - 5) <= 1.96 * np.linalg.norm(scores(median, 2000)))
    assert np.mean(covered) > 0.92


@pytest.mark.parametrize("digits", [0, 1, 8])
def test_the_bandwidth_can_be_the_same_for_weights_as_for_repeated_rows(digits):
    r = np.random.default_rng(digits)
    y, w = r.lognormal(2, 0.5, 300).round(digits), r.integers(1, 5, 300)
    weighted = Distribution(Ordering(y), w / 7)
    repeated = Distribution(Ordering(y.repeat(w)), np.ones(w.sum()))
    for p in (0.01, 0.3, 0.9):
        first, second = (each.bandwidth(p, each.apparent_rows) for each in (weighted, repeated))
        assert first == pytest.approx(second)


def test_a_constant_has_quantiles_without_error():
    median = Distribution(Ordering(np.arange(9.0) // 5), np.arange(9) // 5).quantile(0.5)
    assert median.value == 1
    assert not scores(median, 9).any()
