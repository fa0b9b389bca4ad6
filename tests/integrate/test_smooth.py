import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evenly


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.2, 6), min_size=1, max_size=3), st.floats(-3, 3), st.integers(0, 99))
def test_waves_take_one_polynomial(speeds, start, seed):
    k = np.array(speeds)
    r = evenly.integrate(lambda x: np.exp(1j * x @ k), bounds=[(start, start + 1)] * len(k), atol=1e-10, rng=seed)
    assert "polynomial of degree" in r.message
    assert abs(r.value - np.prod(np.exp(1j * k * start) * np.expm1(1j * k) / (1j * k))) <= 2 * r.error <= 2e-10


def test_bars_cover_and_components_keep_their_own_scales():
    def f(x):
        return np.stack([1 / (1 + 16 * (x[:, 0] - 0.5) ** 2) * x[:, 1], 1e-20 * np.exp(x.sum(axis=1)), 0 * x[:, 0]], 1)

    runs = [evenly.integrate(f, 2, rtol=1e-6, confidence=0.9, rng=seed) for seed in range(60)]
    assert all(r.converged and r.n_evals < 2000 for r in runs)
    truth = [math.atan(2) / 4, 1e-20 * math.expm1(1) ** 2, 0]
    assert np.mean([abs(r.value - truth) <= r.error for r in runs], axis=0).min() >= 0.85


@pytest.mark.parametrize(
    ("extra", "mass"),
    [
        (lambda t: 1e-3 * (abs(t - 0.5) < 0.01), 2e-5),  # Between two nodes.
        (lambda t: np.exp(-1e6 * t), 1e-6),  # Before the first node, and any plain point.
    ],
)
def test_what_the_grid_misses_is_not_lost(extra, mass):
    r = evenly.integrate(lambda x: np.exp(x[:, 0]) + extra(x[:, 0]), 1, rtol=1e-9, rng=0)
    assert abs(r.value - math.expm1(1) - mass) <= r.error < 2e-9


def test_a_bump_that_the_first_grid_does_not_resolve_gets_a_finer_one():
    r = evenly.integrate(lambda x: 1 + np.exp(-80 * ((x - 0.5) ** 2).sum(axis=1)), 2, rtol=1e-9, rng=0)
    assert r.value == pytest.approx(1 + np.pi / 80, rel=1e-9)
    assert "polynomial of degree" in r.message
