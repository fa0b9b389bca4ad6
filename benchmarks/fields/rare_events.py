"""Failure probabilities. Each model gives its margin, and fails where that is at most 0."""

import mpmath
import numpy as np
from scipy import special, stats

from fields.case import event
from fields.tools import chain_covariance, exact, legendre, normal_grid, refined, tensor


def parabola(z):
    """A limit state with two design points (Der Kiureghian and Dakessian 1998)."""
    return 5 - z[:, 1] - 0.5 * (z[:, 0] - 0.1) ** 2


def parabola_value():
    def given(z):
        return special.ndtr(0.5 * (z[:, 0] - 0.1) ** 2 - 5)

    return refined(lambda step: tensor(given, [normal_grid(step)]), 0.05, 0.025)


def response(mass, stiffness, duration):
    """The greatest displacement under a rectangular pulse of force 1."""
    return 2 / stiffness * np.sin(np.sqrt(np.abs(stiffness / mass)) * duration / 2)


def oscillator(z):
    """An undamped oscillator with two springs (Bucher and Bourgund 1990), under a weaker pulse than theirs."""
    mass, first, second, limit, force, duration = (
        [1, 1, 0.1, 0.5, 0.45, 1] + [0.05, 0.1, 0.01, 0.05, 0.075, 0.2] * z
    ).T
    return 3 * limit - np.abs(force * response(mass, first + second, duration))


def oscillator_value():
    """Given the rest, the margin is linear in the limit and the force, on each side."""

    def given(z):
        k = response(*([1, 1.1, 1] + [0.05, np.hypot(0.1, 0.01), 0.2] * z).T)
        return sum(special.ndtr((side * 0.45 * k - 1.5) / np.hypot(0.15, 0.075 * k)) for side in (1, -1))

    return refined(lambda step: tensor(given, [normal_grid(step, reach=10)] * 3), 0.25, 0.2)


FIBRES, LOAD = 10, 3.5


def fibre_bundle(u):
    """A bundle of brittle fibres with Weibull strengths, whose survivors share the load (Daniels 1945)."""
    strengths = (-np.log1p(-np.sort(u, axis=1))) ** 0.2
    return (strengths * np.arange(FIBRES, 0, -1)).max(axis=1) - LOAD


def fibre_bundle_value():
    """Inclusion and exclusion over the fibres that break first gives a recursion in the size of the bundle."""
    with mpmath.workdps(60):
        fails = [1]
        for n in range(1, FIBRES + 1):
            weak = -mpmath.expm1(-((mpmath.mpf(LOAD) / n) ** 5))
            fails.append(-sum(mpmath.binomial(n, k) * (-weak) ** k * fails[n - k] for k in range(1, n + 1)))
        return exact(fails[-1])


STEPS, MEMORY, LEVEL = 100, 0.9, 4.5
PATHS = np.linalg.cholesky(chain_covariance(STEPS, MEMORY)).T


def first_passage(z):
    """A first-order linear system under white noise crosses a level (the process of Uhlenbeck and Ornstein 1930)."""
    return LEVEL - (z @ PATHS).max(axis=1)


def first_passage_value():
    """Carries the density of the paths that have not crossed, and adds up what leaves it."""

    def compute(n):
        (x, w), noise = legendre(n, -9, LEVEL), np.sqrt(1 - MEMORY**2)
        transfer, leaving = w * stats.norm.pdf(x, MEMORY * x[:, None], noise), stats.norm.sf(LEVEL, MEMORY * x, noise)
        mass, crossed = w * stats.norm.pdf(x), stats.norm.sf(LEVEL)
        for _ in range(STEPS - 1):
            mass, crossed = mass @ transfer, crossed + mass @ leaving
        return crossed

    return refined(compute, 100, 150)


CASES = [
    event("parabola", 2, parabola, parabola_value),
    event("oscillator", 6, oscillator, oscillator_value),
    event("fibre bundle", FIBRES, fibre_bundle, fibre_bundle_value, normal=False),
    event("first passage", STEPS, first_passage, first_passage_value),
]
