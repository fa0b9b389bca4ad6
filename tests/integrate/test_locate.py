"""Concentrated mass through plain `integrate`, and logarithms."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import evenly
from evenly.integrate.auto.maps.mixture import Component

HALF, LINE = (0, np.inf), (-np.inf, np.inf)


def log_bell(x, mean, width):
    return stats.norm.logpdf(x, mean, width).sum(axis=1)


def bell(x, mean, width):
    return np.exp(log_bell(x, mean, width))


def banana(x):
    return bell(x[:, :1], 3, 1) * bell(x[:, 1:], x[:, :1] ** 2, 0.2)


def cusp(x):
    """A density in five variables, whose unit sphere has the area 8 pi^2 / 3."""
    return np.exp(-100 * np.linalg.norm(x, axis=1)) * 100**5 / (math.factorial(4) * 8 * np.pi**2 / 3)


def repulsion(x):
    a, b, apart = (np.linalg.norm(each, axis=1) for each in (x[:, :3], x[:, 3:], x[:, :3] - x[:, 3:]))
    return np.exp(-4 * (a + b)) / apart


def normal(dim):
    return {"measure": evenly.Gaussian(dim)}


RIDGE = stats.multivariate_normal([0.5] * 3, 1e-3 * (0.999 + 0.001 * np.eye(3)))
MASSES = {
    "far": (lambda x: bell(x, 7000, 30), {"bounds": [HALF]}, 1, 1e-5),
    "far in the plane": (lambda x: bell(x, [-30, 50], 1.5), {"bounds": [LINE] * 2}, 1, 1e-4),
    "narrow": (lambda x: bell(x, 0.61, 0.008), {"dim": 5}, 1, 1e-3),
    "scale 1e-12": (lambda x: 1e12 * np.exp(-1e12 * x[:, 0]), {"bounds": [HALF]}, 1, 1e-5),
    "scale 1e12": (lambda x: 1e-12 * np.exp(-1e-12 * x[:, 0]), {"bounds": [HALF]}, 1, 1e-5),
    "huge for infinity": (lambda x: np.exp(-(x[:, 0] ** 2)), {"bounds": [(-1e7, 3e7)]}, math.pi**0.5, 1e-5),
    "two modes": (lambda x: bell(x, 0.2, 0.02) + 3 * bell(x, 0.75, 0.03), {"dim": 4}, 4, 1e-3),
    "a narrow second mode": (lambda x: bell(x, 0.4, 0.07) + bell(x, [0.8, 0.75, 0.3], 0.02), {"dim": 3}, 2, 1e-3),
    "25 modes": (
        lambda x: np.exp(40 * (np.cos(10 * np.pi * x + 1) - 1)).prod(axis=1),
        {"dim": 2},
        special.i0e(40) ** 2,
        1e-2,
    ),
    "cusps": (lambda x: cusp(x - 0.35) + cusp(x - 0.7), {"dim": 5}, 2, 2e-2),
    "repulsion in helium": (repulsion, {"bounds": [(-10, 9)] * 6}, 5 / 4 * (np.pi / 8) ** 2, 2e-2),
    "ridge": (RIDGE.pdf, {"dim": 3}, 1, 1e-3),
    "banana": (banana, {"bounds": [LINE] * 2}, 1, 3e-2),
    "peak on a floor": (lambda x: 1 + bell(x, 0.4, 0.05), {"dim": 4}, 2, 1e-2),
    "tail": (lambda z: np.exp(12 * z[:, 1]), normal(3), math.exp(72), 1e-6),
    "rare": (lambda z: z.sum(axis=1) > 6 * 8, normal(64), special.ndtr(-6), 1e-2),
    "six regions": (lambda z: z.max(axis=1) > 5, normal(6), -math.expm1(6 * special.log_ndtr(5)), 2e-2),
    "far payoff": (
        lambda z: np.maximum(z.sum(axis=1) / 4 - 5, 0),
        normal(16),
        stats.norm.pdf(5) - 5 * special.ndtr(-5),
        1e-3,
    ),
    "marginals": (lambda x: x.sum(axis=1) > 30, {"measure": [stats.expon()] * 5}, stats.gamma(5).sf(30), 0.2),
}


@pytest.mark.parametrize("kind", MASSES)
def test_the_mass_is_found(kind):
    f, domain, truth, rtol = MASSES[kind]
    for seed in range(2):
        r = evenly.integrate(f, **domain, rtol=rtol, max_evals=2**18, rng=seed)
        assert r.converged
        assert abs(r.value - truth) <= 1.5 * r.error


@given(st.integers(1, 6), st.integers(0, 2**32), st.floats(0.1, 3))
def test_a_component_draws_from_its_own_density(dim, seed, heavier):
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.normal(size=(dim, dim)))[0][: rng.integers(dim + 1)]
    component = Component.of(rng.normal(size=dim), axes, np.exp(rng.normal(size=len(axes))), heavier)
    z, step = rng.normal(size=(1, dim)), 1e-6
    (image,), (log_density,) = component.draw(z)
    jacobian = (component.draw(z + step * np.eye(dim))[0] - image) / step
    assert log_density == pytest.approx(-(z**2).sum() / 2 - np.linalg.slogdet(jacobian)[1], abs=1e-4)
    assert component.log_density(image[None])[0] == pytest.approx(log_density, abs=1e-8)


def test_the_rule_carries_the_map_to_a_similar_integrand():
    rule = evenly.integrate(lambda x: bell(x, 0.3, 0.01), 4, rtol=1e-3, rng=0).rule
    r = evenly.integrate(lambda x: bell(x, 0.301, 0.0095), 4, rule=rule, n=2**13, rng=1)
    assert abs(r.value - 1) <= r.error < 0.01


@pytest.mark.parametrize(
    ("domain", "place", "truth"),
    [
        ({"dim": 2}, [0.31, 0.77], 2),
        ({"bounds": [(0, 1), (0.5, 1.5)]}, [0.31, 0.77], 2),
        ({"measure": evenly.Gaussian([0, 1], [[2, 1], [1, 2]])}, [0, 1], 1 + 1 / (2 * np.pi * 3**0.5)),
    ],
)
def test_a_named_place_shows_what_no_sample_would(domain, place, truth):
    def f(x):
        return 1 + bell(x, place, 1e-6)

    r = evenly.integrate(f, **domain, places=[place], rtol=1e-3, rng=0)
    assert abs(r.value - truth) <= r.error


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"places": [[0.1, 0.2, 0.3]]}, "2 coordinates"),
        ({"places": [[0.1, np.nan]]}, "finite"),
        ({"places": np.zeros((1001, 2))}, "1,?000"),
        ({"places": [[0.1, 0.2]], "method": "sobol"}, "auto"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(ValueError, match=words):
        evenly.integrate("x1 + x2", **options)


@pytest.mark.parametrize("offset", [0, -5000, 1e5])
@pytest.mark.parametrize(("method", "width"), [("auto", 0.01), ("auto", 3), ("sobol", 3), ("lattice", 3)])
def test_logarithms_lose_nothing(offset, method, width):
    truth = offset + 5 * stats.norm.logpdf(1, 0, math.hypot(1, width))
    r = evenly.integrate(
        lambda z: offset + log_bell(z, 1, width), **normal(5), log=True, rtol=1e-3, method=method, rng=2
    )
    assert r.converged
    assert abs(r.log_value - truth) <= math.exp(r.log_error - r.log_value) <= 1e-3
    assert r.value == pytest.approx(math.exp(truth) if offset <= 0 else math.inf, rel=1e-3, abs=0)


def test_logarithms_in_many_variables():
    widths = np.geomspace(0.05, 5, 200)
    r = evenly.integrate(lambda z: log_bell(z, 0.5, widths), **normal(200), log=True, n=2**16, rng=0)
    truth = stats.norm.logpdf(0.5, 0, np.hypot(1, widths)).sum()
    assert abs(r.log_value - truth) <= math.exp(r.log_error - r.log_value) < 0.05


def test_minus_infinity_is_zero_and_atol_is_on_the_integral():
    def log_f(x):
        return np.where(x[:, 0] < 1, -np.inf, -200 - x[:, 0])

    r = evenly.integrate(log_f, bounds=[(np.inf, 0)], log=True, atol=1e-91, rng=0)
    assert r.converged
    assert abs(r.value + math.exp(-201)) <= r.error <= 1e-91


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1j])
def test_a_logarithm_that_is_no_number_is_an_error(bad):
    with pytest.raises(evenly.IntegrandError):
        evenly.integrate(lambda x: np.where(x[:, 0] < 0.5, bad, -x[:, 1]), 2, log=True, rng=0)


def test_a_divergent_logarithm_is_not_chased_to_a_number():
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        assert not evenly.integrate(lambda z: z[:, 0] ** 2, **normal(2), log=True, n=2**14, rng=0).converged


def test_a_posterior_that_flares_with_its_noise_level_gets_heavy_tails():
    def log_f(x):
        """Three means and a log deviation s, with n observations at a unit sum of squares."""
        return -(1 + 10 * ((x[:, :3] - 1) ** 2).sum(axis=1)) * np.exp(-2 * x[:, 3]) / 2 - n * x[:, 3]

    n = 12
    truth = (np.pi / 5) ** 1.5 * 2 ** ((n - 5) / 2) * math.gamma((n - 3) / 2)
    for seed in range(2):
        r = evenly.integrate(log_f, bounds=[LINE] * 4, log=True, n=2**15, rng=seed)
        assert abs(r.value - truth) <= r.error < 3e-3 * truth


@pytest.mark.parametrize("seed", [1, 3])
def test_components_that_peak_in_different_places(seed):
    r = evenly.integrate(lambda x: np.exp(-((x - [0, 20]) ** 2)), bounds=[LINE], rng=seed)
    assert np.all(abs(r.value - math.pi**0.5) <= r.error)


def test_a_slope_into_a_corner_is_left_to_a_tilt():
    r = evenly.integrate(lambda x: (1 + x.mean(axis=1) * 2) ** -51, 50, n=2**16, rng=0)
    assert "tilt" in r.message.partition(":")[0]
