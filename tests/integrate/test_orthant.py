import math
import tracemalloc

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import evenly
from evenly.integrate.orthant.ordering import staircase
from evenly.integrate.orthant.points import lattice_sizes, shifted_blocks
from evenly.integrate.orthant.region import Region
from evenly.integrate.orthant.schedule import first_round, next_round, spending
from evenly.integrate.orthant.tilting import minimax_tilt
from evenly.integrate.orthant.univariate import moments
from evenly.integrate.orthant.weights import Weights

INF = math.inf


# One variable.


@pytest.mark.parametrize("low", [-30, -2, -0.005, 0, 0.7, 6, 50, 1e3])
@pytest.mark.parametrize("width", [1e-12, 0.019, 0.021, 1, INF])
def test_moments_match_their_definitions(low, width):
    with mpmath.workdps(80):
        a, b = mpmath.mpf(low), mpmath.mpf(low) + min(width, 1e3)
        mass = mpmath.ncdf(-a) - mpmath.ncdf(-b) if low > 0 else mpmath.ncdf(b) - mpmath.ncdf(a)
        mean = (mpmath.npdf(a) - mpmath.npdf(b)) / mass
        variance = 1 + (a * mpmath.npdf(a) - b * mpmath.npdf(b)) / mass - mean**2
        log_mass, mean, variance = float(mpmath.log(mass)), float(mean), float(variance)
    found = moments(*np.array([[low, -low - width], [low + width, -low], [width, width]], float))
    assert found[0] == pytest.approx(log_mass, rel=2e-14, abs=2e-14)
    assert found[1] == pytest.approx([mean, -mean], rel=1e-9)
    assert found[2] == pytest.approx(variance, rel=1e-3, abs=0)


# The order of the variables.


def random_region(count, columns, seed=0):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(count, columns))
    low = np.where(np.arange(count) % 3, rng.uniform(-2, 0.5, count), -INF)
    high = np.where(np.arange(count) % 3 == 1, INF, rng.uniform(1, 2, count))
    return Region(rows / np.linalg.norm(rows, axis=1, keepdims=True), low, high, high - low)


@pytest.mark.parametrize(("count", "columns"), [(6, 9), (7, 3)])
def test_a_staircase_keeps_the_correlations_and_starts_with_the_least_probable_limit(count, columns):
    region = random_region(count, columns)
    found = staircase(region)
    assert (found.rank, found.singular) == (min(count, columns), count > columns)
    assert np.sort(np.abs(found.rows @ found.rows.T), None) == pytest.approx(
        np.sort(np.abs(region.rows @ region.rows.T), None)
    )
    assert not np.triu(found.rows[found.starts[:-1]], 1).any()
    masses = [special.ndtr(each.high) - special.ndtr(each.low) for each in (found, region)]
    assert masses[0][0] == pytest.approx(masses[1].min())


# The tilt and the weights.


def log_weights_by_definition(region, means, points):
    variables, logs = np.zeros((region.rank, points.shape[1])), 0
    for k, (row, mean) in enumerate(zip(region.rows, means, strict=True)):
        low, high = ((limit[k] - row @ variables) / row[k] - mean for limit in (region.low, region.high))
        logs += np.log(
            np.where(low > 0, stats.norm.sf(low) - stats.norm.sf(high), np.diff(special.ndtr([low, high]).T).T[0])
        )
        if k < len(points):
            variables[k] = mean + stats.truncnorm.ppf(points[k], low, high)
            logs += mean**2 / 2 - mean * variables[k]
    return logs


def test_weights_match_their_definition():
    region, rng = staircase(random_region(19, 40)), np.random.default_rng(1)
    means, points = np.append(rng.normal(size=18), 0), rng.random((18, 37))
    expected = log_weights_by_definition(region, means, points)
    assert Weights(region, means).logs(points) == pytest.approx(expected, abs=1e-11)


def test_the_tilt_evens_out_the_weights_in_a_tail():
    rows = np.linalg.cholesky(0.5 + 0.5 * np.eye(10))
    region = staircase(Region(rows, np.full(10, 4.0), np.full(10, INF), np.full(10, INF)))
    points = np.random.default_rng(0).random((9, 2000))
    tilted, plain = (Weights(region, means).logs(points.copy()) for means in (minimax_tilt(region).means, np.zeros(10)))
    assert stats.variation(np.exp(tilted)) < 0.4 < 2 < stats.variation(np.exp(plain))


# The points.


@pytest.mark.parametrize("sidi", [False, True])
@pytest.mark.parametrize("size", [61, 5153])
def test_blocks_hold_every_shift_of_the_lattice(size, sidi):
    shifts = np.random.default_rng(0).random((3, 2))
    sums, counts = np.zeros(3), np.zeros(3)
    for group, block, jacobians in shifted_blocks(size, shifts, sidi):
        sums[group] += (np.exp(block.sum(axis=0)) * jacobians).reshape(len(group), -1).sum(axis=1)
        counts[group] += block.shape[1] / len(group)
    assert (counts == size).all()
    assert sums / size == pytest.approx((math.e - 1) ** 2, rel=100 / size**3 if sidi else 20 / size**2)


@given(st.integers(1, 2**40), st.floats(1, INF), st.integers(1, 200), st.sampled_from([16, 1000, INF]))
def test_rounds_grow_and_keep_within_the_budget(budget, excess, dim, sidi_size):
    assert 0.94 * budget <= spending(budget).each * spending(budget).replicates <= budget
    coming, spent, last = first_round(budget, sidi_size), 0, None
    while coming:
        assert last is None or coming.each > last.each
        kept = last.each if last and last.size == coming.size == lattice_sizes()[-1] else 0
        spent, last = spent + (coming.each - kept) * coming.replicates, coming
        assert spent <= budget
        coming = next_round(coming, excess, dim, sidi_size, budget - spent)


# The method.


def one_factor(loadings):
    return evenly.Gaussian(cov=np.outer(loadings, loadings) + np.diag(1 - np.square(loadings)))


def equicorrelated(dim, correlation=0.5):
    return one_factor(np.full(dim, math.sqrt(correlation)))


def one_factor_log(loadings, upper):
    """log P(X <= upper), by the trapezoidal rule in the common factor."""
    factor, step = np.linspace(-90, 90, 36_001, retstep=True)
    logs = sum(special.log_ndtr((upper - each * factor) / math.sqrt(1 - each**2)) for each in loadings)
    return special.logsumexp(logs + stats.norm.logpdf(factor)) + math.log(step)


def holds(result, log_truth):
    return abs(math.expm1(log_truth - result.log_value)) <= math.exp(result.log_error - result.log_value)


def assert_right(result, log_truth, rtol=1e-4):
    assert result.converged and result.log_error - result.log_value <= math.log(rtol)
    assert holds(result, log_truth)


def sector(angles):
    """Half-planes through the origin, whose normals have these angles: a law of rank 2."""
    return evenly.Gaussian(cov=np.cos(np.subtract.outer(angles, angles)))


#: The law of (x, y, x + y) for independent x and y.
WITH_SUM = evenly.Gaussian(cov=[[1, 0, 1], [0, 1, 1], [1, 1, 2]])


@pytest.mark.parametrize("rho", [-0.999999, -0.9, 0.1, 0.99, 0.999999])
def test_quadrants(rho):
    law = evenly.Gaussian([1, -2], [[4, 6 * rho], [6 * rho, 9]])
    assert_right(law.probability(lower=[1, -2], rtol=1e-7, rng=0), math.log(math.acos(-rho) / (2 * math.pi)), 1e-7)


def test_octants():
    law = evenly.Gaussian(cov=[[1, 0.3, -0.6], [0.3, 1, 0.4], [-0.6, 0.4, 1]])
    for sign, lower, upper in [(1, None, 0), (-1, [0, 0, -INF], [INF, INF, 0])]:
        truth = 1 / 8 + np.arcsin([0.3, -0.6 * sign, 0.4 * sign]).sum() / (4 * math.pi)
        assert_right(law.probability(lower, upper, rtol=1e-9, rng=0), math.log(truth), 1e-9)


@pytest.mark.parametrize(("dim", "rtol"), [(5, 1e-6), (12, 1e-3), (100, 1e-2)])
def test_equicorrelated_orthants(dim, rtol):
    assert_right(equicorrelated(dim).probability(upper=0, rtol=rtol, rng=0), -math.log(dim + 1), rtol)


@pytest.mark.parametrize("upper", [2, -5, -25, -45])
def test_one_factor_laws_far_into_the_tail(upper):
    loadings = np.linspace(-0.3, 0.9, 9)
    result = one_factor(loadings).probability(upper=upper, rtol=1e-3, rng=0)
    assert_right(result, one_factor_log(loadings, upper), 1e-3)
    assert result.n_evals < 10**5
    assert result.value == pytest.approx(math.exp(result.log_value), rel=1e-12, abs=0)


def test_a_tiny_box_holds_its_volume_times_the_density():
    side, cov = 2.0**-40, 0.5 + 0.5 * np.eye(30)
    log_truth = stats.multivariate_normal.logpdf(np.full(30, 0.9), cov=cov) + 30 * math.log(side)
    assert_right(evenly.Gaussian(np.full(30, 0.1), cov).probability(1, 1 + side, rtol=1e-9, rng=0), log_truth, 1e-9)


@pytest.mark.parametrize("construction", ["pca", "bridge", "steps"])
def test_a_random_walk_stays_positive_as_sparre_andersen_says(construction):
    path = evenly.BrownianMotion(24, volatility=3, construction=construction)
    result = path.probability(lower=np.tile([-INF, 0], 12), rtol=1e-3, rng=0)
    assert_right(result, math.log(math.comb(24, 12) / 4**12), 1e-3)


@pytest.mark.parametrize(
    ("law", "lower", "upper", "log_truth"),
    [
        (evenly.Gaussian([1], [[4]]), 0, 2, math.log(special.erf(0.5 / math.sqrt(2)))),
        (evenly.Gaussian(cov=np.diag([1, 4, 9])), 60, None, special.log_ndtr([-60, -30, -20]).sum()),
        (evenly.Gaussian(10**5), None, 0, -(10**5) * math.log(2)),
        (evenly.Gaussian([0, 3], [1, 0]), [0, 3], [INF, 3], math.log(0.5)),
        (equicorrelated(3), [-INF, 2, -INF], None, special.log_ndtr(-2)),
        (equicorrelated(3), None, None, 0),
        (evenly.Gaussian(cov=[[1, -2], [-2, 4]]), [-1, -2], None, math.log(special.erf(1 / math.sqrt(2)))),
    ],
)
def test_limits_that_do_not_interact_are_exact(law, lower, upper, log_truth):
    result = law.probability(lower, upper)
    assert (result.method, result.n_evals, result.converged) == ("exact", 0, True)
    assert result.log_value == pytest.approx(log_truth, rel=1e-14)


@pytest.mark.parametrize(
    ("law", "lower", "upper"),
    [
        (equicorrelated(2), [0, 1], [1, 0]),
        (equicorrelated(2), 1, 1),
        (equicorrelated(2), INF, None),
        (evenly.Gaussian([0, 3], [1, 0]), None, 2),
        (evenly.Gaussian(cov=[[1, -1], [-1, 1]]), 1, None),
        (WITH_SUM, [1, 1, -INF], [INF, INF, 1]),
        (WITH_SUM, [0.1, 0.2, -INF], [INF, INF, 0.3]),
    ],
)
def test_empty_boxes(law, lower, upper):
    result = law.probability(lower, upper)
    assert (result.value, result.error, result.log_value, result.converged) == (0, 0, -INF, True)


@pytest.mark.parametrize(
    ("law", "lower", "upper", "log_truth"),
    [
        (sector([0, 0.4, 1.3, 2]), 0, None, math.log(0.5 - 1 / math.pi)),
        (WITH_SUM, [0, 0, -INF], [INF, INF, 1e-6], 2 * math.log(special.erf(1e-6 / 2) / 2)),  # A quarter of a square.
        (WITH_SUM, [50, 50, 90], None, 2 * special.log_ndtr(-50)),
        (WITH_SUM, [40, 40, 100], None, special.log_ndtr(-100 / math.sqrt(2))),
    ],
)
def test_singular_laws(law, lower, upper, log_truth):
    result = law.probability(lower, upper, rng=0)
    assert_right(result, log_truth)
    assert result.n_evals < 10**5


@pytest.mark.parametrize(
    ("law", "upper", "log_truth"),
    [
        (equicorrelated(10), 0, -math.log(11)),
        (equicorrelated(4), -40, one_factor_log([0.5**0.5] * 4, -40)),
        (equicorrelated(9, 0.999), 4, one_factor_log([0.999**0.5] * 9, 4)),  # Hardly any point meets a later limit.
    ],
)
def test_coverage(law, upper, log_truth):
    runs = [law.probability(upper=upper, rtol=1e-2, confidence=0.9, rng=seed) for seed in range(100)]
    assert sum(holds(run, log_truth) for run in runs) >= 88


@given(st.integers(0, 10**6), st.integers(2, 6), st.integers(2, 6), st.floats(-3, 3))
def test_the_parts_of_a_box_add_up(seed, dim, rank, cut):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(dim, rank))
    law, lower, upper = evenly.Gaussian(cov=root @ root.T), -rng.uniform(0.5, 4, dim), rng.uniform(0.5, 4, dim)
    lower[0], upper[0] = -INF, INF
    boxes = [(lower, upper), (lower, [cut, *upper[1:]]), ([cut, *lower[1:]], upper)]
    whole, left, right = (law.probability(*box, n=4096, confidence=0.9999, rng=seed) for box in boxes)
    assert abs(left.value + right.value - whole.value) <= left.error + right.error + whole.error < 0.1 * whole.value


def test_the_seed_repeats_the_bits():
    law = equicorrelated(6)
    first = law.probability(0, rtol=1e-3)
    again, other = (law.probability(0, rtol=1e-3, rng=first.seed + k) for k in (0, 1))
    assert (first.value, first.error) == (again.value, again.error) != (other.value, other.error)


def test_budgets_and_absolute_tolerances():
    law = equicorrelated(12)
    assert 9000 < law.probability(0, n=10_000, rng=0).n_evals <= 10_000
    assert law.probability(0, atol=1e-4, rng=0).error <= 1e-4
    assert law.probability(40, atol=1e-300, rng=0).n_evals < 2000
    for lower, remedy in [(0, "Raise max_evals"), (40, "units of 1e-6")]:
        with pytest.warns(evenly.IntegrationWarning, match=remedy) as caught:
            result = law.probability(lower, rtol=1e-9, max_evals=10_000, rng=0)
        assert not result.converged and result.n_evals <= 10_000 and caught[0].filename == __file__
    with pytest.warns(evenly.IntegrationWarning, match="Rounding alone"):
        assert not evenly.Gaussian(1).probability(1e6).converged


def test_memory_does_not_grow_with_the_points():
    law, n = equicorrelated(2), 2**23 + 2**10
    law.probability(0, n=n // 2, rng=0)  # Builds the largest lattice.
    tracemalloc.start()
    result = law.probability(0, n=n, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6 and result.n_evals > 0.99 * n and holds(result, -math.log(3))


@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        ({"lower": [0, 0]}, ValueError, r"lower has shape \(2,\), but the law has 3 dimensions. Give one number"),
        ({"upper": np.zeros((3, 1))}, ValueError, r"upper has shape \(3, 1\)"),
        ({"upper": [0, math.nan, 0]}, ValueError, "entry 1 of .* is NaN. Use inf"),
        ({"lower": [0, None, 0]}, ValueError, "entry 1 of .* Use -inf"),
        ({"lower": 1j}, TypeError, "lower must hold real numbers, got 1j"),
        ({"lower": "0"}, TypeError, "lower must hold real numbers"),
        ({"lower": [[0], 0, 0]}, TypeError, "lower must hold real numbers"),
        ({"rtol": [1e-3, 1e-3]}, ValueError, "rtol and atol must be numbers"),
        ({"n": 10, "max_evals": 10}, ValueError, "not both"),
    ],
)
def test_bad_input(options, kind, words):
    with pytest.raises(kind, match=words):
        equicorrelated(3).probability(**options)
