"""Isolated poles inside the domain: cells cut at them, and a tensor train owns up to what it misses there."""

import warnings

import numpy as np
import pytest
from scipy import special

import evenly
from evenly.integrate.auto.cells import start

HERE, THERE = np.array([0.37, 0.58, 0.44]), np.array([0.75, 0.58, 0.44])


def distance(x, place=HERE):
    return np.linalg.norm(x - place[: x.shape[1]], axis=1)


def over_the_cube(moment, place=HERE):
    """The integral of g(r), by a cone on each face. `moment(R)` is the integral of g(r) r^2 up to R."""
    nodes, weights = np.polynomial.legendre.leggauss(80)
    total = 0
    for axis in range(3):
        across, along = ((nodes + 1) / 2 - each for each in np.delete(place, axis))
        for height in filter(None, (place[axis], 1 - place[axis])):
            reach = np.sqrt(across[:, None] ** 2 + along**2 + height**2)
            total += weights @ (moment(reach) * height / reach**3) @ weights / 4
    return total


def coulomb(place):
    return over_the_cube(lambda r: r * r / 2, place)


ON_A_FACE = HERE * [1, 1, 0]
POLES = {
    "Coulomb": (lambda x: 1 / distance(x), coulomb(HERE), 1e-8),
    "strong": (lambda x: distance(x) ** -2.5, over_the_cube(lambda r: 2 * r**0.5), 1e-5),
    "logarithm": (lambda x: np.log(distance(x)), over_the_cube(lambda r: r**3 * (np.log(r) / 3 - 1 / 9)), 1e-6),
    "on a face": (lambda x: 1 / distance(x, ON_A_FACE), coulomb(ON_A_FACE), 1e-9),
    "two on a line": (lambda x: 1 / distance(x) + 2 / distance(x, THERE), coulomb(HERE) + 2 * coulomb(THERE), 1e-4),
}


@pytest.mark.parametrize("kind", POLES)
def test_cells_cure_a_pole_in_three_variables(kind):
    f, truth, accuracy = POLES[kind]
    r = evenly.integrate(f, 3, n=2**16, rng=0)
    assert abs(r.value - truth) <= r.error < accuracy * abs(truth)


def test_the_potential_of_a_normal_cloud():
    r = evenly.integrate(lambda z: 1 / distance(z), measure=evenly.Gaussian(3), n=2**16, rng=0)
    length = np.linalg.norm(HERE)
    assert abs(r.value - special.erf(length / 2**0.5) / length) <= r.error < 1e-5


@pytest.mark.parametrize("seed", [1, 2])
def test_a_loose_tolerance_does_not_trust_a_plain_rule_at_a_pole(seed):
    r = evenly.integrate(lambda x: np.exp(-8 * distance(x)) / distance(x), 3, rtol=1e-3, max_evals=2**19, rng=seed)
    assert abs(r.value - over_the_cube(lambda r: special.gammainc(2, 8 * r) / 64)) <= r.error
    assert r.n_evals < 2**16


def test_a_pole_with_no_integral_is_named():
    with pytest.warns(evenly.IntegrationWarning, match=r"diverge near x = \[0.37, 0.58, 0.44\]"):
        assert not evenly.integrate(lambda x: distance(x) ** -3, 3, n=2**16, rng=0).converged


def test_a_train_is_not_believed_for_what_it_misses_around_a_pole(monkeypatch):
    """Its residual looks tiny at plain points, a hundred times smaller than the error of its integral."""
    monkeypatch.setattr(start, "FIRST_NODES", {})  # No cells, as in many variables.
    with warnings.catch_warnings(action="ignore", category=evenly.IntegrationWarning):
        r = evenly.integrate(lambda x: distance(x) ** -2, 3, rtol=2e-6, max_evals=2**19, rng=0)
    assert abs(r.value - over_the_cube(lambda r: r)) <= r.error
