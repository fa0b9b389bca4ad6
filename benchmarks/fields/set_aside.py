"""Two integrands of each kind that the method is not tuned on. If you tune it, do not read on.

Their names say only their kind, so that tables and tests give nothing away.
"""

import itertools
from dataclasses import replace

import mpmath
import numpy as np
from scipy import signal, special, stats

from fields import tools
from fields.case import Case, event, likelihood, to_normal
from fields.tools import exact, normal_grid, refined, synthetic, tensor


def drug_level(z):
    """Plasma concentration 6 hours after an oral dose: two compartments (after Teorell 1937), lognormal patients."""
    uptake, clearance, central, exchange, outer = ([1.2, 5, 30, 8, 60] * np.exp([0.5, 0.35, 0.25, 0.4, 0.3] * z)).T
    lost, out, back = clearance / central, exchange / central, exchange / outer
    fast = (lost + out + back + np.sqrt((lost + out - back) ** 2 + 4 * out * back)) / 2
    slow = lost * back / fast

    def phase(rate):
        return 6 * np.exp(-6 * np.minimum(rate, uptake)) * special.exprel(-6 * np.abs(rate - uptake))

    return 100 * uptake / central * ((fast - back) * phase(fast) + (back - slow) * phase(slow)) / (fast - slow)


def drug_level_value():
    return refined(lambda n: tensor(drug_level, [tools.hermite(n + 14), *[tools.hermite(n)] * 4]), 18, 22)


EFFECTS = synthetic(11).uniform(size=(3, 15)) * np.repeat([0.2, 0.6, 1.4], 5)
INTERACTIONS = synthetic(12).normal(0, 0.3, (15, 15))


def sensitivity(z):
    """The test model of Oakley and O'Hagan (2004), with synthetic coefficients."""
    return z @ EFFECTS[0] + np.sin(z) @ EFFECTS[1] + np.cos(z) @ EFFECTS[2] + (z @ INTERACTIONS * z).sum(axis=1)


def sensitivity_value():
    return exact(EFFECTS[2].sum() * np.exp(-0.5) + np.trace(INTERACTIONS))


LOG_VARIANCE = np.log(1.01)  # Of a modulus or a section, whose coefficient of variation is 0.1.


def truss_terms(z):
    """The sag from the chords and from the diagonals, at median stiffness, under six Gumbel loads."""
    loads = 5e4 - 7.5e3 * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-special.log_ndtr(np.minimum(z, 37))))
    return loads @ [36, 100, 140, 140, 100, 36] * 1.01 / 4.2e8, loads @ [1, 3, 5, 5, 3, 1] * 8**0.5 * 1.01 / 2.1e8


def truss(z):
    """A truss of 23 bars sags by more than 14 cm (Lee and Kwak 2006)."""
    chords, diagonals = truss_terms(z[:, 4:])
    softness = np.exp(-np.sqrt(LOG_VARIANCE) * (z[:, :2] + z[:, 2:4]))
    return 0.14 - chords * softness[:, 0] - diagonals * softness[:, 1]


def truss_value():
    """The chords' stiffness in closed form, the rest by shifted Sobol' points. Two standard errors."""
    shift, deviation = np.array([0.3, 0.9, 1.5, 1.5, 0.9, 0.3, 0.4]), np.sqrt(2 * LOG_VARIANCE)

    def given(u):
        y = 1.3 * to_normal(u)
        z = shift + y
        chords, diagonals = truss_terms(z[:, :6])
        room = np.maximum(0.14 - diagonals * np.exp(deviation * z[:, 6]), 1e-300)
        weight = 1.3**7 * np.exp(((y / 1.3) ** 2 - z**2).sum(axis=1) / 2)
        return weight * special.ndtr(np.log(chords / room) / deviation)

    value, error = tools.sobol(given, 7, 20)
    return value, 2 * error


def claims(z):
    """Twenty lognormal claims exceed a reserve: heavy tails, as in Asmussen and Kroese (2006)."""
    return 130 - np.exp(z).sum(axis=1)


def claims_value():
    """Convolves the density on a grid. Taking the result from 1 costs some digits."""

    def compute(n):
        x = np.linspace(0, 130, n + 1)
        one = mass = stats.lognorm.pdf(x, 1) * 130 / n
        for _ in range(18):
            mass = signal.fftconvolve(mass, one)[: n + 1]
        return 1 - mass @ stats.lognorm.cdf(130 - x, 1)

    return refined(compute, 400_000, 800_000, rounding=1e-9)


FUTURES, FUEL_SIGMAS = np.array([105, 110, 85]), np.array([0.3, 0.27, 0.33])
FUELS = np.linalg.cholesky([[1, 0.8, 0.85], [0.8, 1, 0.88], [0.85, 0.88, 1]]).T * FUEL_SIGMAS


def crack_spread(z):
    """A call on the 3:2:1 spread of petrol and heating oil over crude (as in Carmona and Durrleman 2003)."""
    return np.maximum(FUTURES * np.exp(z @ FUELS - FUEL_SIGMAS**2 / 2) @ [2 / 3, 1 / 3, -1] - 30, 0)


def crack_spread_value():
    """Given the products, it is a put on crude."""

    def given(z):
        means = FUTURES * np.exp(z @ FUELS[:2] - (FUELS[:2] ** 2).sum(axis=0) / 2)
        return tools.black(np.maximum(means[:, :2] @ [2 / 3, 1 / 3] - 30, 1e-300), means[:, 2], FUELS[2, 2])

    return refined(lambda step: tensor(given, [normal_grid(step)] * 2), 0.1, 0.05)


QUARTERS = np.arange(1, 21)
REDEMPTIONS, DRIFT, SHOCK = (1 + 0.02 * QUARTERS) * np.exp(-0.0075 * QUARTERS), (0.03 - 0.25**2 / 2) / 4, 0.125


def autocallable(z):
    """A five-year note, repaid with coupons at the first quarter above the spot; below 60% it bears the loss."""
    path = (DRIFT + SHOCK * z).cumsum(axis=1)
    called, end = path >= 0, path[:, -1]
    kept = np.exp(-0.15) * np.where(end < np.log(0.6), np.exp(end), 1)
    return np.where(called.any(axis=1), REDEMPTIONS[called.argmax(axis=1)], kept)


def autocallable_value():
    def compute(n):
        x, w = np.hstack([tools.legendre(3 * n, -5.5, np.log(0.6)), tools.legendre(n, np.log(0.6), 0)])
        places, mass, paid = np.zeros(1), np.ones(1), 0
        for redemption in REDEMPTIONS:
            paid += redemption * mass @ special.ndtr((places + DRIFT) / SHOCK)
            places, mass = x, w * (mass @ stats.norm.pdf(x, places[:, None] + DRIFT, SHOCK))
        return paid + np.exp(-0.15) * mass @ np.where(x < np.log(0.6), np.exp(x), 1)

    return refined(compute, 40, 60)


def oxygen_demand(z):
    """Nonlinear regression on six measurements of biochemical oxygen demand (data in Bates and Watts 1988)."""
    limit, rate, noise = ([20, 0.5, 3] * np.exp([0.7, 1, 0.7] * z)).T
    fitted = -limit[:, None] * np.expm1(-np.outer(rate, [1, 2, 3, 4, 5, 7]))
    squares = ((fitted - [8.3, 10.3, 19, 16, 15.6, 19.8]) ** 2).sum(axis=1)
    return -squares / (2 * noise**2) - 6 * np.log(np.sqrt(2 * np.pi) * noise)


def oxygen_demand_value():
    def compute(step):
        return tensor(lambda z: np.exp(oxygen_demand(z)), [normal_grid(k * step, reach=7) for k in (1, 2, 5)])

    return refined(compute, 0.025, 0.02)


LATENT = 2 * np.linalg.cholesky(tools.chain_covariance(24, 0.85)).T
LABELS = np.sign(synthetic(13).normal(synthetic(14).normal(size=24) @ LATENT))


def classifier(z):
    """Gaussian-process classification with a probit link (as in Kuss and Rasmussen 2005), exponential kernel."""
    return special.log_ndtr(z @ LATENT * LABELS).sum(axis=1)


def classifier_value():
    return refined(lambda h: tools.chain_mean(lambda k, x: special.ndtr(2 * LABELS[k] * x), 24, 0.85, h), 0.1, 0.05)


CHARGE = 27 / 16


def helium(u):
    """The repulsion of helium's electrons in screened 1s orbitals (Kellner 1927), with r = t / (1 - t)."""
    r, cosine = u[:, :2] / (1 - u[:, :2]), 2 * u[:, 2:4] - 1
    between = cosine.prod(axis=1) + np.sqrt((1 - cosine**2).prod(axis=1)) * np.cos(2 * np.pi * (u[:, 4] - u[:, 5]))
    density = (4 * CHARGE**3 * (r * (1 + r)) ** 2 * np.exp(-2 * CHARGE * r)).prod(axis=1)
    return density / np.sqrt((r[:, 0] - r[:, 1]) ** 2 + 2 * r.prod(axis=1) * np.maximum(1 - between, 0))


SPACING = 0.25
FREE_PATHS = np.linalg.cholesky(tools.chain_covariance(32, np.exp(-SPACING)) / 2).T


def anharmonic(z):
    """The weight of a quartic term over the free paths of a lattice oscillator (after Creutz and Freedman 1981)."""
    return np.exp(-SPACING * np.square(np.square(z @ FREE_PATHS)).sum(axis=1))


def anharmonic_value():
    def compute(step):
        return tools.chain_mean(lambda _, x: np.exp(-SPACING * x**4 / 4), 32, np.exp(-SPACING), step)

    return refined(compute, 0.1, 0.05)


def fermi_dirac(u):
    """The density of a degenerate electron gas (McDougall and Stoner 1938), with energy t / (1 - t)."""
    energy = u[:, 0] / (1 - u[:, 0])
    return np.sqrt(energy) * special.expit(20 - energy) * (1 + energy) ** 2


def fermi_dirac_value():
    with mpmath.workdps(30):
        return exact(-mpmath.gamma(1.5) * mpmath.polylog(1.5, -mpmath.exp(20)).real)


SOURCE = np.array([0.31, 0.57, 0.83])


def potential(u):
    """The gravitational potential at a point inside a uniform cube (Waldvogel 1976)."""
    return 1 / np.linalg.norm(u - SOURCE, axis=1)


def potential_value():
    """Adds the eight boxes that have a corner at the point."""
    a = np.array(list(itertools.product(*zip(SOURCE, 1 - SOURCE, strict=True))))
    b, c, r = np.roll(a, 1, axis=1), np.roll(a, 2, axis=1), np.linalg.norm(a, axis=1, keepdims=True)
    return exact((a * b * np.arctanh(c / r) - a**2 / 2 * np.arctan(b * c / (a * r))).sum())


CASES = [
    replace(case, name=f"{case.kind} {case.name}", set_aside=True)
    for case in [
        Case("A", "smooth model", 5, drug_level, drug_level_value, normal=True),
        Case("B", "smooth model", 15, sensitivity, sensitivity_value, normal=True),
        event("A", 10, truss, truss_value),
        event("B", 20, claims, claims_value),
        Case("A", "finance", 3, crack_spread, crack_spread_value, normal=True),
        Case("B", "finance", 20, autocallable, autocallable_value, normal=True),
        likelihood("A", 3, oxygen_demand, oxygen_demand_value),
        likelihood("B", 24, classifier, classifier_value),
        Case("A", "physics", 6, helium, lambda: exact(5 * CHARGE / 8)),
        Case("B", "physics", 32, anharmonic, anharmonic_value, normal=True),
        Case("A", "few variables", 1, fermi_dirac, fermi_dirac_value),
        Case("B", "few variables", 3, potential, potential_value),
    ]
]
