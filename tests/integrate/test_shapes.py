import math

import numpy as np
import pytest
import scipy.special
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import evenly
from evenly import Ball, Simplex, Sphere
from evenly.integrate.measures.base import measure_of


def over_sphere(dim):
    """The integral of exp(a . x) for a unit vector a. Two dimensions up, and over 2 pi, it is that over a ball."""
    return (2 * math.pi) ** (dim / 2) * scipy.special.iv(dim / 2 - 1, 1)


@pytest.mark.parametrize(
    ("f", "shape", "truth", "rtol"),
    [
        ("x1**2 * x2**3", Simplex(2), 12 / math.factorial(7), 1e-9),
        ("x1 * x2", Simplex([[1, 1], [1, 4], [3, 1]]), 19 / 2, 1e-9),
        ("x3", Simplex(vertices=np.eye(3)), math.sqrt(3) / 6, 1e-9),
        ("x1 * x7", Simplex(10), 1 / math.factorial(12), 1e-4),
        ("x1**2", Ball(1, 2, 1), 28 / 3, 1e-9),
        ("1 / norm(x - 1)", Ball(3, radius=2, center=1), 8 * math.pi, 1e-6),
        ("sqrt(1 - sum(x**2))", Ball(2), 2 * math.pi / 3, 1e-6),
        ("exp(sum(x) / sqrt(d))", Ball(10), over_sphere(12) / (2 * math.pi), 1e-4),
        ("x1**2", Sphere(2, 3, [1, 0]), 33 * math.pi, 1e-9),
        *[("exp(sum(x) / sqrt(d))", Sphere(dim), over_sphere(dim), 1e-4) for dim in (3, 4, 7)],
    ],
)
def test_closed_forms(f, shape, truth, rtol):
    r = evenly.integrate(f, bounds=shape, rtol=rtol, max_evals=2**17, rng=0)
    assert abs(r.value - truth) <= r.error <= 1.01 * rtol * truth


@given(st.integers(2, 12), st.integers(0, 99))
def test_points_lie_on_their_shapes_however_far_out_their_inputs_are(dim, seed):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(30, dim)) * rng.choice([1, 30], (30, 1))
    on_sphere = measure_of(Sphere(dim, 2, 1)).sample_normal(z[:, 1:].copy()).x
    np.testing.assert_allclose(np.linalg.norm(on_sphere - 1, axis=1), 2, rtol=1e-14)
    assert np.linalg.norm(measure_of(Ball(dim)).sample_normal(z.copy()).x, axis=1).max() < 1 + 1e-14
    in_simplex = measure_of(Simplex(dim)).sample_normal(z).x
    assert in_simplex.min() > 0
    assert in_simplex.sum(axis=1).max() < 1 + 1e-14


@given(st.integers(1, 6), st.integers(0, 99))
def test_the_volume_of_a_simplex_is_its_determinant_in_any_units(dim, seed):
    rng = np.random.default_rng(seed)
    vertices, units = rng.normal(size=(dim + 1, dim)), 10.0 ** rng.integers(-20, 20, dim)
    volume = abs(np.linalg.det(vertices[1:] - vertices[0])) / math.factorial(dim) * units.prod()
    assert measure_of(Simplex(vertices * units)).volume == pytest.approx(volume, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("margin", "shape", "truth"),
    [
        ("0.9 - x3", Simplex(6), 1e-6),
        ("0.999 - x1", Ball(3), scipy.stats.beta(2, 2).cdf(0.0005)),
        ("0.9 - sum(x) / sqrt(d)", Sphere(6), scipy.stats.beta(2.5, 2.5).cdf(0.05)),
    ],
)
def test_rare_events_under_the_uniform_law(margin, shape, truth):
    r = evenly.probability(margin, bounds=shape, rtol=0.03, rng=0)
    assert abs(r.value - truth) <= r.error <= 0.03 * r.value


def test_a_volume_outside_the_range_of_doubles_is_refused_for_an_integral_only():
    with pytest.raises(ValueError, match=r"volume of about 10\^-375.* expectation"):
        evenly.integrate("x1", bounds=Simplex(200))
    mean = evenly.expectation("x1", "0", bounds=Simplex(200), n=1024, method="sobol", rng=0)
    assert abs(mean.value - 1 / 201) <= mean.error < 2e-4
    assert mean.normalizer.log_value == pytest.approx(-math.lgamma(201))


def test_nan_inside_a_shape_is_an_error():
    with pytest.raises(evenly.IntegrandError, match="returned nan"):
        evenly.integrate("sqrt(x1)", bounds=Ball(2), rng=0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Simplex([[0, 0], [1, 1], [2, 2]]), "degenerate: its 3 vertices .* span 1 dimension, not 2"),
        (lambda: Simplex(1000 + np.array([[0.1, 0.2], [0.2, 0.5], [0.3, 0.8]])), "degenerate"),
        (lambda: Simplex([[1, 2], [1, 2]]), "span 0 dimensions"),
        (lambda: Simplex([[0, 0], [0, 1], [1, 0], [1, 1]]), "between 2 and 3, got 4.* split a polygon"),
        (lambda: Simplex([[0], [np.inf]]), "vertices must be finite"),
        (lambda: Simplex(), "a dimension or vertices"),
        (lambda: Ball(10**9), "dim must be between 1 and"),
        (lambda: Ball(2, radius=0), "radius must be a finite number above 0"),
        (lambda: Ball(2, center=[0, 0, 0]), "center must have 2 coordinates, got 3"),
        (lambda: Ball(2, 1e-20, 1), "lost in rounding"),
        (lambda: Sphere(1), r"A circle is Sphere\(2\)"),
        (lambda: evenly.integrate("x1", Ball(2)), "Pass that as bounds="),
        (lambda: evenly.integrate("x1", measure=Ball(2)), "Pass that as bounds="),
        (lambda: evenly.integrate("x1", bounds=evenly.Gaussian(2)), "Pass that as measure="),
        (lambda: evenly.integrate("x1", 3, bounds=Ball(2)), "dim is 3, but the bounds have 2"),
    ],
)
def test_refusals(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
