import math
import pickle
import warnings

import numpy as np
import pytest
from scipy import special, stats

import evenly
from evenly.integrate.auto import catalogue

A = np.random.default_rng(0).permutation(3 * np.arange(1.0, 31) ** -2)
DIRECTION = np.random.default_rng(1).normal(size=20) / math.sqrt(20)
LENGTH = np.linalg.norm(DIRECTION)


def wave(x):
    return np.cos(0.3 + (x - 0.5) @ A[: x.shape[1]])


def wave_integral(dim):
    return math.cos(0.3) * np.sinc(A[:dim] / (2 * np.pi)).prod()


def call(z, strike=1.0):
    return np.maximum(np.exp(z @ DIRECTION) - strike, 0)


def call_price(strike=1.0):
    d = -math.log(strike) / LENGTH
    return math.exp(LENGTH**2 / 2) * special.ndtr(d + LENGTH) - strike * special.ndtr(d)


NORMAL = {"measure": evenly.Gaussian(20)}
# The integrand, its domain and integral, words of the expected choice, and the least gain on Sobol' points.
KINDS = {
    "unequal variables": (wave, {"dim": 30}, wave_integral(30), "fitted lattice", 5),
    "smooth in 3": (lambda x: np.cos(4 * x.sum(1)), {"dim": 3}, math.cos(6) * (math.sin(2) / 2) ** 3, "Sidi", 1000),
    "singular": (lambda x: x.sum(1) ** -0.5, {"dim": 2}, 8 * (2**0.5 - 1) / 3, "Sidi", 1000),
    "periodic": (lambda x: np.cos(2 * np.pi * x).sum(1) ** 4, {"dim": 4}, 10.5, "fitted lattice", 1000),
    "call": (call, NORMAL, call_price(), "rotated", 100),
    "call on the cube": (lambda u: call(special.ndtri(u)), {"dim": 20}, call_price(), "rotated", 100),
    "digital": (lambda z: z @ DIRECTION > 0.3, NORMAL, special.ndtr(-0.3 / LENGTH), "rotated", 3),
    "kinked product": (lambda x: (np.abs(x - 0.3) / 0.29).prod(1), {"dim": 6}, 1, "less a product", 1e6),
    "steps on axes": (lambda x: (x < 0.7).all(1), {"dim": 3}, 0.343, "less a product", 1e6),
    "additive": (lambda x: np.sqrt(x).sum(1), {"dim": 9}, 6, "less a sum", 100),
    "corner peak": (
        lambda x: (1 + x.sum(1) / 3) ** -13.0,
        {"dim": 12},
        1 / np.prod(1 + np.arange(1, 13) / 3),
        "tilt",
        10,
    ),
    "odd": (lambda x: 1 + np.sin(2 * (x - 0.5).sum(1)), {"dim": 10}, 1, "mirrored", 1e6),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_choice_suits_the_integrand(kind, monkeypatch):
    monkeypatch.setattr(catalogue, "FITS", ())  # They would win on most of these.
    f, domain, truth, words, gain = KINDS[kind]
    runs = [evenly.integrate(f, n=2**16, rng=seed, **domain) for seed in range(4)]
    plain = [evenly.integrate(f, n=2**16, rng=seed, method="sobol", **domain) for seed in range(4)]
    assert sum(words in r.message.partition(":")[0] for r in runs) >= 3
    assert all(abs(r.value - truth) <= r.error + 4e-16 * truth and r.bound is None and r.n_evals <= 2**16 for r in runs)
    assert gain * np.linalg.norm([r.value - truth for r in runs]) < np.linalg.norm([r.value - truth for r in plain])


@pytest.mark.parametrize("kind", KINDS)
def test_f_stays_inside_its_domain_and_workers_change_nothing(kind):
    f, domain, truth, _, _ = KINDS[kind]
    calls = []

    def watched(x):
        calls.append(len(x))
        assert np.isfinite(x).all() if "measure" in domain else 0 < x.min() <= x.max() < 1
        return f(x)

    r = evenly.integrate(watched, rtol=1e-3, rng=1, **domain)
    assert r.converged
    assert r.n_evals == sum(calls)
    assert abs(r.value - truth) <= r.error
    again = evenly.integrate(f, rtol=1e-3, rng=1, workers=3, **domain)
    assert (again.value, again.error, again.message) == (r.value, r.error, r.message)


@pytest.mark.parametrize("budget", [900, 1500, 4096, 20_000])
@pytest.mark.parametrize("kind", KINDS)
def test_the_pilot_counts_against_the_budget(kind, budget):
    f, domain, truth, _, _ = KINDS[kind]
    for goal in ({"n": budget}, {"atol": 1e-30, "max_evals": budget}):
        with warnings.catch_warnings(action="ignore", category=evenly.IntegrationWarning):
            r = evenly.integrate(f, rng=0, **goal, **domain)
        assert r.n_evals <= budget
        assert abs(r.value - truth) <= 2 * r.error


def test_importance():
    r = evenly.integrate(lambda x: (x * x) @ [0, 3, 0, 1], 4, n=2**16, rng=0)
    np.testing.assert_allclose(r.importance, [0, 0.9, 0, 0.1], atol=0.06)
    assert r.importance.sum() == pytest.approx(1)


def test_a_thousand_dimensions_on_a_small_budget():
    a = np.arange(1.0, 1001) ** -1.5
    r = evenly.integrate(lambda x: np.cos((x - 0.5) @ a), 1000, n=4096, rng=0)
    assert abs(r.value - np.sinc(a / (2 * np.pi)).prod()) <= r.error < 1e-4
    assert r.importance[:10].sum() > 0.9


def test_a_fitted_rule_serves_a_sweep_without_a_pilot():
    rule = pickle.loads(pickle.dumps(evenly.integrate(call, rtol=1e-4, rng=0, **NORMAL).rule))
    for strike in (0.7, 1.4):
        r = evenly.integrate(lambda z, k=strike: call(z, k), rule=rule, n=2**13, rng=1, **NORMAL)
        assert abs(r.value - call_price(strike)) <= r.error < 1e-5
        assert "pilot" not in r.message
    vector = evenly.integrate(lambda z: np.c_[call(z), z[:, 0] ** 2], rule=rule, rtol=1e-2, rng=1, **NORMAL)
    assert (np.abs(vector.value - [call_price(), 1]) <= vector.error).all()
    with pytest.raises(ValueError, match="fitted to 20 variables, not 3"):
        evenly.integrate(wave, 3, rule=rule)


def test_a_control_variate_is_not_passed_on():
    rule = evenly.integrate(lambda x: x.prod(1), 3, rng=0).rule
    r = evenly.integrate(wave, 3, rule=rule, rng=0)
    assert abs(r.value - wave_integral(3)) <= r.error


def test_an_integrand_that_fails_only_at_the_very_faces():
    def f(x):
        return np.log(1 - np.cos(np.pi * x[:, 0] / 2 + 0 * x[:, 1])) * (1 + x[:, 0] * x[:, 1])

    assert evenly.integrate(f, 2, n=2**14, rng=0).error < 0.01


@pytest.mark.parametrize(
    "measure", [{"bounds": [(0, np.inf), (2, 1)]}, {"measure": [stats.expon(), stats.uniform(1, 1)]}]
)
def test_other_measures(measure):
    sign, density = (-1, 1) if "bounds" in measure else (1, 0)
    r = evenly.integrate(lambda x: np.exp(-x[:, 0] * (density + x[:, 1])), rtol=1e-8, rng=0, **measure)
    assert abs(r.value - sign * math.log(1.5)) <= r.error


@pytest.mark.parametrize("kind", ["singular", "digital", "unequal variables"])
def test_coverage(kind):
    f, domain, truth, _, _ = KINDS[kind]
    rtol = {"singular": 1e-5, "digital": 3e-3, "unequal variables": 1e-5}[kind]
    runs = [evenly.integrate(f, rtol=rtol, confidence=0.9, rng=seed, **domain) for seed in range(60)]
    assert sum(abs(r.value - truth) <= r.error for r in runs) >= 51


def test_an_easy_integral_ends_with_plain_points_and_still_has_a_rule():
    r = evenly.integrate(lambda x: 10 + x @ [0, 3, 0, 1], 4, rtol=1e-3, rng=0)
    assert (r.n_evals, r.method, r.rule.kind) == (512 + 32, "sobol", "sobol")
    assert abs(r.value - 12) <= r.error
    np.testing.assert_allclose(r.importance, [0, 0.9, 0, 0.1], atol=0.01)
    again = evenly.integrate(wave, 4, rule=r.rule, rng=0)
    assert abs(again.value - wave_integral(4)) <= again.error


@pytest.mark.parametrize(("dim", "sharpness"), [(2, 14), (3, 8), (5, 5)])
def test_several_peaks_are_not_narrowed_or_tilted_away(dim, sharpness):
    centres = np.random.default_rng(dim).uniform(0.25, 0.75, (3, dim))
    areas = (special.erf(sharpness * centres) + special.erf(sharpness * (1 - centres))) * np.sqrt(np.pi) / 2 / sharpness

    def f(x):
        return sum(np.exp(-(sharpness**2) * ((x - centre) ** 2).sum(axis=1)) for centre in centres)

    def rms(**options):
        values = [evenly.integrate(f, dim, n=2**16, rng=seed, **options).value for seed in range(16)]
        return np.sqrt(np.mean((values - areas.prod(axis=1).sum()) ** 2))

    assert rms() < rms(method="sobol") / 1.5


def test_a_kink_at_the_least_value_is_no_step():
    runs = [evenly.integrate(lambda x: np.abs(x[:, 0] - x[:, 1]), 2, n=2**12, rng=seed) for seed in range(12)]
    assert not any("has steps" in r.message for r in runs)
    assert max(abs(r.value - 1 / 3) for r in runs) < 1e-5  # Scrambled Sobol' points give 1e-4.
