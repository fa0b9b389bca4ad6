"""Test integrands with exact or independently computed values. A seed draws their parameters."""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, special, stats

import evenly


@dataclass(frozen=True)
class Case:
    name: str
    f: Callable
    dim: int
    value: float
    normal: bool = False  # Standard normal inputs, rather than uniform ones.
    product: bool = False  # A product of one-variable factors.

    def integrate(self, **options):
        return evenly.integrate(self.f, self.dim, measure=evenly.Gaussian(self.dim) if self.normal else None, **options)

    def on_cube(self, u):
        return self.f(special.ndtri(np.clip(u, 2.0**-53, 1 - 2.0**-53)) if self.normal else u)


def quad(f, *points):
    pieces = itertools.pairwise(points)
    return math.fsum(integrate.quad(f, a, b, epsabs=0, epsrel=1e-13, limit=400, full_output=1)[0] for a, b in pieces)


def coefficients(rng, dim, total):
    """Random sizes, falling by a random power of the rank, in shuffled order."""
    a = rng.uniform(0.3, 1, dim) * np.arange(1, dim + 1) ** -rng.uniform(0, 2)
    return rng.permutation(a) * total / a.sum()


def genz(family, dim, rng):
    totals = {
        "oscillatory": 9,
        "product peak": 7.25,
        "corner peak": 1.85,
        "Gaussian": 7.03,
        "continuous": 10,
        "discontinuous": 4.3,
    }
    a, w = coefficients(rng, dim, totals[family]), rng.uniform(0.1, 0.9, dim)
    case = functools.partial(Case, f"Genz {family}", dim=dim)
    if family == "oscillatory":
        value = np.cos(2 * np.pi * w[0] + a.sum() / 2) * np.sinc(a / (2 * np.pi)).prod()
        return case(lambda x: np.cos(2 * np.pi * w[0] + x @ a), value=value)
    if family == "product peak":
        value = ((np.arctan(a * (1 - w)) + np.arctan(a * w)) / a).prod()
        return case(lambda x: 1 / (1 + (a * (x - w)) ** 2).prod(axis=1), value=value, product=True)
    if family == "corner peak":
        cuts = np.array([0, 0.1, 0.3, 0.6, 1, 2, 30]) * (dim + 1)
        value = quad(lambda t: stats.gamma.pdf(t, dim + 1) * special.exprel(-a * t).prod(), *cuts)
        return case(lambda x: (1 + x @ a) ** -(dim + 1.0), value=value)
    if family == "Gaussian":
        value = ((special.erf(a * (1 - w)) + special.erf(a * w)) * np.sqrt(np.pi) / (2 * a)).prod()
        return case(lambda x: np.exp(-((x - w) ** 2) @ a**2), value=value, product=True)
    if family == "continuous":
        value = (-(np.expm1(-a * w) + np.expm1(-a * (1 - w))) / a).prod()
        return case(lambda x: np.exp(-np.abs(x - w) @ a), value=value, product=True)
    cut, limit = rng.permutation(dim)[:2], np.ones(dim)
    limit[cut] = rng.uniform(0.3, 0.9, 2)
    value = (np.expm1(a * limit) / a).prod()
    return case(lambda x: np.exp(x @ a) * (x[:, cut] < limit[cut]).all(axis=1), value=value, product=True)


def keister(dim):
    value = np.pi ** (dim / 2) * quad(lambda r: np.cos(r / np.sqrt(2)) * stats.chi.pdf(r, dim), 0, 2, 5, 15)
    return Case(
        "Keister", lambda z: np.pi ** (dim / 2) * np.cos(np.sqrt((z * z).sum(axis=1) / 2)), dim, value, normal=True
    )


def sobol_g(dim, rng):
    a = rng.permutation(np.arange(dim) ** rng.uniform(1, 2))
    return Case("Sobol's g", lambda x: ((np.abs(4 * x - 2) + a) / (1 + a)).prod(axis=1), dim, 1.0, product=True)


def wing_weight(rng):
    low = np.array([150, 220, 6, -10, 16, 0.5, 0.08, 2.5, 1700, 0.025])
    high = np.array([200, 300, 10, 10, 45, 1, 0.18, 6, 2500, 0.08]) * rng.uniform(1, 1.1, 10)
    powers = np.array([0.758, 0.0035, 0.6, -0.9, 0.006, 0.04, -0.3, 0.49, 0.49, 0])

    def f(x):
        v = low + (high - low) * x
        v[:, 3] = np.cos(np.radians(v[:, 3]))
        return 0.036 * 100**-0.3 * np.exp(np.log(v) @ powers) + v[:, 0] * v[:, 9]

    def mean(j):
        return quad(lambda v: (np.cos(np.radians(v)) if j == 3 else v) ** powers[j], low[j], high[j]) / (
            high[j] - low[j]
        )

    middle = (low + high) / 2
    return Case("Wing weight", f, 10, 0.036 * 100**-0.3 * math.prod(map(mean, range(10))) + middle[0] * middle[9])


def option(name, drift, loadings, strike, digital=False):
    """A call on the mean of exp(drift + z @ loadings).

    Its value integrates the first principal component in closed form, and the rest with SciPy's Sobol' points.
    """
    _, deviations, directions = np.linalg.svd(loadings, full_matrices=False)
    lead, rest = np.abs(deviations[0] * directions[0]), deviations[1:, None] * directions[1:]
    sobol, total, blocks = stats.qmc.Sobol(len(rest), bits=52, rng=0), 0.0, 128
    for _ in range(blocks):
        levels = np.exp(drift + special.ndtri(sobol.random(2**13)) @ rest) / len(drift)
        root = np.zeros(len(levels))
        for _ in range(4):
            terms = levels * np.exp(np.outer(root, lead))
            root -= np.log(terms.sum(axis=1) / strike) * terms.sum(axis=1) / (terms @ lead)
        paid = special.ndtr(-root)
        if not digital:
            paid = (levels * special.ndtr(lead - root[:, None])) @ np.exp(lead**2 / 2) - strike * paid
        total += paid.mean() / blocks

    def f(z):
        excess = np.exp(drift + z @ loadings).mean(axis=1) - strike
        return 1.0 * (excess > 0) if digital else np.maximum(excess, 0)

    return Case(name, f, len(loadings), total, normal=True)


def asian(steps, rng, digital=False):
    sigma, times = rng.uniform(0.15, 0.4), np.arange(1, steps + 1) / steps
    increments = sigma * np.triu(np.ones((steps, steps))) / np.sqrt(steps)
    drift = np.log(100) + (0.05 - sigma**2 / 2) * times
    return option("Digital Asian" if digital else "Asian call", drift, increments, rng.uniform(90, 115), digital)


def basket(assets, steps, rng):
    sigma, rho = rng.uniform(0.15, 0.4, assets), rng.uniform(0.2, 0.7)
    root = np.linalg.cholesky(rho + (1 - rho) * np.eye(assets)).T * sigma
    loadings = np.tile(root, (steps, 1)) / np.sqrt(steps)
    return option("Basket call", np.log(100) + 0.05 - sigma**2 / 2, loadings, rng.uniform(90, 115))


def normal_probability(size, rng):
    """P(X < limits) for equal correlations, after Genz's separation of variables."""
    rho, limits = rng.uniform(0.2, 0.7), rng.uniform(0, 2, size)
    root = np.linalg.cholesky(rho + (1 - rho) * np.eye(size))

    def f(u):
        y, chance = np.zeros((len(u), size)), np.ones(len(u))
        for j in range(size):
            step = special.ndtr((limits[j] - y @ root[j]) / root[j, j])
            chance *= step
            if j < size - 1:
                y[:, j] = special.ndtri(np.maximum(u[:, j] * step, 1e-300))
        return chance

    value = quad(
        lambda t: stats.norm.pdf(t) * special.ndtr((limits - rho**0.5 * t) / (1 - rho) ** 0.5).prod(), -10, 0, 10
    )
    return Case("Normal probability", f, size - 1, value)


def corner_singularity(dim, rng):
    a, power = rng.uniform(0.5, 1.5, dim), rng.uniform(0.25, 0.4) * dim
    value = quad(
        lambda s: np.exp(power * s) * special.exprel(-a * np.exp(s)).prod(), -80, -5, 0, 5, 80
    ) / special.gamma(power)
    return Case("Corner singularity", lambda x: (x @ a) ** -power, dim, value)


def periodic(dim, rng):
    a, phase = coefficients(rng, dim, 0.8), rng.random(dim)
    value = quad(lambda t: np.exp(-0.2 * t) * special.i0e(a * t).prod(), 0, 5, 50, 400)
    return Case("Periodic", lambda x: 1 / (1 - np.cos(2 * np.pi * (x + phase)) @ a), dim, value)


def equal_variables(dim, rng):
    a, phase = rng.uniform(1.5, 3) / np.sqrt(dim), rng.uniform(0, 1)
    value = np.cos(phase) * np.sinc(a / (2 * np.pi)) ** dim
    return Case("Equal variables", lambda x: np.cos(phase + a * (x.sum(axis=1) - dim / 2)), dim, value)


def beyond_a_plane(dim, rng, power):
    """max(a . x - c, 0)^power: a step or a kink that no axis follows."""
    a = rng.uniform(0.3, 1, dim)
    level, corners = a.sum() * rng.uniform(0.4, 0.6), np.indices([2] * dim).reshape(dim, -1).T
    terms = (-1.0) ** (dim - corners.sum(axis=1)) * np.maximum(corners @ a - level, 0) ** (dim + power)
    value = math.fsum(terms) / (a.prod() * math.factorial(dim + power))
    return Case(
        ["Slanted step", "Slanted kink"][power], lambda x: (x @ a > level) * (x @ a - level) ** power, dim, value
    )


def peaks(dim, rng):
    centres, sharpness = rng.uniform(0.25, 0.75, (3, dim)), 12 / dim**0.7
    areas = (special.erf(sharpness * centres) + special.erf(sharpness * (1 - centres))) * np.sqrt(np.pi) / 2 / sharpness

    def f(x):
        return sum(np.exp(-(sharpness**2) * ((x - centre) ** 2).sum(axis=1)) for centre in centres)

    return Case("Three peaks", f, dim, areas.prod(axis=1).sum())


def suite(seed):
    rng = np.random.default_rng(seed)
    dims = {
        "oscillatory": (3, 10, 100),
        "product peak": (2, 20),
        "corner peak": (4, 8, 50),
        "Gaussian": (6, 100),
        "continuous": (5, 30),
        "discontinuous": (4, 40),
    }
    return [
        *(genz(family, dim, rng) for family, sizes in dims.items() for dim in sizes),
        *(keister(4), keister(9), sobol_g(12, rng), wing_weight(rng)),
        *(asian(52, rng), basket(5, 4, rng), asian(16, rng, digital=True), normal_probability(8, rng)),
        *(corner_singularity(5, rng), periodic(6, rng), equal_variables(200, rng)),
        *(beyond_a_plane(4, rng, 0), beyond_a_plane(6, rng, 1), peaks(5, rng)),
    ]
