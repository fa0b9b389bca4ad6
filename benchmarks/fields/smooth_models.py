"""The mean output of an engineering model with uncertain inputs."""

import numpy as np
from scipy import special, stats

from fields.case import Case
from fields.tools import chain_covariance, chain_mean, exact, legendre, quad, refined, scaled, tensor


def piston(u):
    """The cycle time of a piston (Kenett and Zacks 1998)."""
    mass, area, volume, spring, pressure, ambient, gas = scaled(
        u, (30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (90000, 110000), (290, 296), (340, 360)
    )
    force, energy = pressure * area + 19.62 * mass - spring * volume / area, pressure * volume * ambient / gas
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * energy) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * energy / swept**2))


def piston_value():
    coarse, fine = (10, 26, 22, 22, 6, 4, 4), (12, 32, 26, 26, 7, 4, 5)
    return refined(lambda sizes: tensor(piston, [legendre(n) for n in sizes]), coarse, fine)


def triangular(u):
    """The quantiles of the triangular law on (-1, 1)."""
    return np.sign(u - 0.5) * (1 - np.sqrt(2 * np.minimum(u, 1 - u)))


def flow_rate(u):
    """A Gumbel law, cut to (500, 3000)."""
    low, high = np.exp(-np.exp((1013 - np.array([500, 3000])) / 558))
    return 1013 - 558 * np.log(-np.log(low + (high - low) * u))


def flood(u):
    """The height of a river above its dyke (Iooss and Lemaitre 2015)."""
    friction = 30 - 8 * special.ndtri((1 - u[:, 1]) * special.ndtr(15 / 8))  # Normal, cut off below 15.
    down, up, bank, length, width = ([50, 55, 55.5, 5000, 300] + [1, 1, 0.5, 10, 5] * triangular(u[:, 2:7])).T
    depth = (flow_rate(u[:, 0]) / (width * friction * np.sqrt((up - down) / length))) ** 0.6
    return down + depth - bank - (7 + 2 * u[:, 7])


def flood_value():
    """The depth is a product of independent powers, and the rest is linear."""

    def power(middle, reach, p):
        return quad(lambda t: (1 - abs(t)) * (middle + reach * t) ** p, -1, 0, 1)

    flow = quad(lambda u: flow_rate(u) ** 0.6, 0, 1)
    friction = quad(lambda k: stats.norm.pdf(k, 30, 8) * k**-0.6, 15, 30, 130) / special.ndtr(15 / 8)
    fall = quad(lambda t: (1 - abs(t)) * power(5 + t, 1, -0.3), -1, 0, 1)
    return exact(50 + flow * friction * fall * power(5000, 10, 0.3) * power(300, 5, -0.6) - 55.5 - 8)


def epidemic(u):
    """The share infected in 40 days of an SIR epidemic (Kermack and McKendrick 1927), by 16 Runge-Kutta steps."""
    contact, duration, seeded, immune = scaled(u, (0.25, 0.6), (4, 8), (-4, -2.5), (0, 0.3))
    start, step = np.array([1 - immune - 10**seeded, 10**seeded]), 2.5

    def slope(y):
        infections = contact * y[0] * y[1]
        return np.array([-infections, infections - y[1] / duration])

    y = start
    for _ in range(16):
        a = slope(y)
        b = slope(y + step / 2 * a)
        c = slope(y + step / 2 * b)
        y = y + step / 6 * (a + 2 * (b + c) + slope(y + step * c))
    return start[0] - y[0]


def epidemic_value():
    return refined(lambda n: tensor(epidemic, [legendre(n)] * 4), 28, 36)


CELLS, CORRELATION_LENGTH = 64, 0.3
NEIGHBOURS = np.exp(-1 / (CELLS * CORRELATION_LENGTH))
VARIANCES, SHAPES = np.linalg.eigh(chain_covariance(CELLS, NEIGHBOURS))
MODES = (SHAPES * np.sign(SHAPES[0]) * np.sqrt(VARIANCES)).T[::-1].copy()


def groundwater(z):
    """Darcy flow through a column of lognormal conductivity (after Freeze 1975), in Karhunen-Loeve coordinates."""
    return 1 / np.exp(-(z @ MODES)).mean(axis=1)


def groundwater_value():
    """1/S is the integral of exp(-t S) over t > 0, and that is a product along a Markov chain."""

    def compute(step):
        t = np.exp(np.arange(-40, 12, step))
        return step * t @ chain_mean(lambda _, x: np.exp(-np.outer(t, np.exp(-x)) / CELLS), CELLS, NEIGHBOURS, step)

    return refined(compute, 0.125, 0.0625)


CASES = [
    Case("piston", "smooth model", 7, piston, piston_value),
    Case("flood", "smooth model", 8, flood, flood_value),
    Case("epidemic", "smooth model", 4, epidemic, epidemic_value),
    Case("groundwater", "smooth model", CELLS, groundwater, groundwater_value, normal=True),
]
