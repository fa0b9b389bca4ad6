import math

import mpmath
import numpy as np
import pytest
from scipy import special

from evenly.integrate.orthant.ordering import staircase
from evenly.integrate.orthant.region import Region
from evenly.integrate.orthant.univariate import moments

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
