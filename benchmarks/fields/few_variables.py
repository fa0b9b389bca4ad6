"""One to four variables, where people reach for adaptive quadrature."""

import numpy as np

from fields.case import Case
from fields.tools import exact, legendre, refined, tensor

SPIKES = [(10, 0.2, 1), (100, 0.4, 2), (1000, 0.6, 3)]  # Sharpness, place, and power of sech^2.


def three_spikes(u):
    """Spikes of widths 0.1, 0.01 and 0.001 (Kahaner 1971)."""
    return sum(np.cosh(sharpness * (u[:, 0] - place)) ** (-2.0 * power) for sharpness, place, power in SPIKES)


def three_spikes_value():
    """Each primitive is a polynomial in tanh."""
    total = 0
    for sharpness, place, power in SPIKES:
        primitive = (np.polynomial.Polynomial([1, 0, -1]) ** (power - 1)).integ()
        total += (primitive(np.tanh(sharpness * (1 - place))) - primitive(np.tanh(-sharpness * place))) / sharpness
    return exact(total)


def franke(u):
    """A surface with two hills and a hollow (Franke 1979)."""
    x, y = 9 * u.T
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


def franke_value():
    return refined(lambda n: tensor(franke, [legendre(n)] * 2), 40, 60)


ELLIPSES = [  # Centre, half axes, turn in degrees, and added density.
    (0, 0, 0.69, 0.92, 0, 2),
    (0, -0.0184, 0.6624, 0.874, 0, -0.98),
    (0.22, 0, 0.11, 0.31, -18, -0.02),
    (-0.22, 0, 0.16, 0.41, 18, -0.02),
    (0, 0.35, 0.21, 0.25, 0, 0.01),
    (0, 0.1, 0.046, 0.046, 0, 0.01),
    (0, -0.1, 0.046, 0.046, 0, 0.01),
    (-0.08, -0.605, 0.046, 0.023, 0, 0.01),
    (0, -0.605, 0.023, 0.023, 0, 0.01),
    (0.06, -0.605, 0.023, 0.046, 0, 0.01),
]


def phantom(u):
    """The density of a section through a head (Shepp and Logan 1974): steps along ten ellipses."""
    points, total = 2 * u[:, 0] - 1 + 1j * (2 * u[:, 1] - 1), 0
    for x, y, a, b, turn, density in ELLIPSES:
        p = (points - complex(x, y)) * np.exp(-1j * np.radians(turn))
        total = total + density * ((p.real / a) ** 2 + (p.imag / b) ** 2 <= 1)
    return total


def phantom_value():
    return exact(sum(np.pi * a * b * density for _, _, a, b, _, density in ELLIPSES) / 4)


def view_factor(u):
    """The radiation from a unit square that strikes another at right angles to it; singular where they meet."""
    x, y, other_x, z = u.T
    return y * z / (np.pi * ((x - other_x) ** 2 + y**2 + z**2) ** 2)


def view_factor_value():
    return exact((np.pi / 2 - np.sqrt(2) * np.arctan(np.sqrt(0.5)) + np.log(3 / 4) / 4) / np.pi)


CASES = [
    Case("three spikes", "few variables", 1, three_spikes, three_spikes_value),
    Case("Franke", "few variables", 2, franke, franke_value),
    Case("phantom", "few variables", 2, phantom, phantom_value),
    Case("view factor", "few variables", 4, view_factor, view_factor_value),
]
