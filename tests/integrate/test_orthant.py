import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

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
