"""A seed gives what it gave in the release. Only the bits of "auto" may change."""

import pytest
from release import points, runs
from release.recorded import recorded

import evenly

POINTS, VALUES = recorded("points"), recorded("values")


@pytest.fixture(scope="module")
def arrays():
    return points.seeded_points()


@pytest.mark.parametrize("name", POINTS)
def test_points(name, arrays):
    assert points.fingerprint(arrays[name]) == POINTS[name]


@pytest.mark.parametrize("name", VALUES)
def test_values_of_the_fixed_methods(name):
    result = evenly.integrate(runs.smooth, n=4096, rng=7, **runs.SEEDED[name])
    assert result.value == pytest.approx(VALUES[name], rel=1e-13, abs=0)
