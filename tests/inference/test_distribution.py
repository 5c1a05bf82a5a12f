"""The weighted distribution against plain formulas, numerical derivatives and known truths."""

import numpy as np
import pytest
from scipy import stats

from causaldecomp._inference.density import Window, smoother_of_rif
from causaldecomp._inference.distribution import Distribution
from causaldecomp._inference.estimate import Population, accumulate
from causaldecomp._inference.shape import Ordering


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
        assert Window(found, p, 80).smoother("gaussian").bandwidth > 0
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


def normal_with_spike(kind, share, size=10_000):
    """The shape, the rank of the spike's edge, and the way that leads out of it there."""
    rest = round(size * (1 - share))
    if kind == "inside":
        values = np.append(stats.norm.ppf((np.arange(rest) + 0.5) / rest), np.zeros(size - rest))
        return Distribution(Ordering(values), np.ones(size)), 0.5 + share / 2, 1
    way = 1 if kind == "minimum wage" else -1
    floored = stats.norm.ppf(((np.arange(size) + 0.5) / size).clip(share))
    return Distribution(Ordering(way * floored), np.ones(size)), 0.5 - way * (0.5 - share), way


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov"])
@pytest.mark.parametrize("gap", [0.002, 0.02, 0.06])
@pytest.mark.parametrize("share", [0.08, 0.23, 0.45])
@pytest.mark.parametrize("kind", ["minimum wage", "top code", "inside"])
def test_a_spike_beside_a_quantile_stays_out_of_its_density(kind, share, gap, kernel):
    found, edge, way = normal_with_spike(kind, share)
    p = edge + way * gap
    smoother, value = Window(found, p, 10_000).smoother(kernel), found.value_at(p)
    density = smoother.density(found, value)
    truth = stats.norm.pdf(value) * (1 - share * (kind == "inside"))
    its_own_error = 1 / np.sqrt(10_000 * truth * smoother.bandwidth * 2 * np.sqrt(np.pi))
    assert density.value == pytest.approx(truth, rel=its_own_error)
    ahead, behind = (smoother.density(found, value + step).value for step in (1e-7, -1e-7))
    assert density.slope == pytest.approx((ahead - behind) / 2e-7, abs=1e-3)


def test_a_quantile_deep_in_a_spike_does_not_move():
    found, edge, _ = normal_with_spike("inside", 0.1)
    assert not scores(found.quantile(0.5), 10_000).any()
    assert scores(found.quantile(edge - 0.001), 10_000).any()


@pytest.mark.parametrize("digits", [0, 1, 8])
def test_rounding_leaves_no_spike_but_a_floor_does(digits):
    wages = np.random.default_rng(digits).lognormal(2.5, 0.5, 5000).round(digits)
    assert Distribution(Ordering(wages), np.ones(5000)).spikes == ()
    assert Distribution(Ordering(wages.clip(10)), np.ones(5000)).spikes == (10,)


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
        first, second = (smoother_of_rif(each, p, "gaussian") for each in (weighted, repeated))
        assert first.bandwidth == pytest.approx(second.bandwidth)
        assert first.spikes == second.spikes


def test_a_constant_has_quantiles_without_error():
    median = Distribution(Ordering(np.arange(9.0) // 5), np.arange(9) // 5).quantile(0.5)
    assert median.value == 1
    assert not scores(median, 9).any()


def test_the_bandwidth_shrinks_on_a_long_sample_of_a_rounded_outcome():
    """Held at that of 2,000 rows, it made the density at the 99th percentile a sixth too high."""
    y = np.random.default_rng(0).lognormal(np.log(40), 1, 200_000).round()
    rounded = Distribution(Ordering(y), np.ones(len(y)))
    smoother = smoother_of_rif(rounded, 0.99, "gaussian")
    value = rounded.value_at(0.99)
    truth = stats.lognorm.pdf(value, 1, scale=40)
    assert smoother.density(rounded, value).value == pytest.approx(truth, rel=0.06)


@pytest.mark.parametrize("exact", [0.0, 0.3])
def test_the_density_follows_neither_the_crests_nor_the_troughs_of_coarser_heaps(exact):
    """Earnings in thousands, which a quarter of the people round to five."""
    generator = np.random.default_rng(0)
    y = generator.lognormal(np.log(37), 0.65, 300_000)
    units = generator.choice([1e-6, 1, 5], len(y), p=[exact, 0.75 - exact, 0.25])
    heaped = Distribution(Ordering(np.round(y / units) * units), np.ones(len(y)))
    for p in (0.1, 0.25, 0.5, 0.75):
        value = heaped.value_at(p)
        found = smoother_of_rif(heaped, p, "gaussian").density(heaped, value).value
        assert found == pytest.approx(stats.lognorm.pdf(value, 0.65, scale=37), rel=0.04)


@pytest.mark.parametrize("rounded", [1.0, 0.5])
def test_a_second_mode_is_not_smoothed_away_as_if_it_were_a_heap(rounded):
    generator, size = np.random.default_rng(0), 200_000
    y = np.where(np.arange(size) % 3, generator.normal(40, 10, size), generator.normal(20, 3, size))
    y = np.where(generator.random(size) < rounded, y.round(), y)
    shape = Distribution(Ordering(y), np.ones(size))
    for p in (0.25, 0.4, 0.5):
        narrowest = Window(shape, p, shape.apparent_rows).smoother("gaussian")
        assert smoother_of_rif(shape, p, "gaussian") == narrowest
