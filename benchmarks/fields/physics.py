"""Loop integrals, cross sections and partition functions."""

import numpy as np
from scipy import special

from fields.case import Case
from fields.tools import exact, legendre, quad, refined


def box_diagram(u):
    """The massless one-loop box in six dimensions at s = -1, t = -3, in Feynman's parameters; singular on edges."""
    a, b, c = u.T
    return (1 - a) / (a * c + 3 * (1 - a) * b * (1 - c))


def box_diagram_value():
    return exact((np.log(3) ** 2 + np.pi**2) / (2 * (1 + 3)))


ENERGY, Z_MASS, Z_WIDTH, CUT = 1960, 91.19, 2.5, 25  # In GeV.
LOWEST = 2 * np.log(2 * CUT / ENERGY)  # No smaller logarithm of a momentum fraction passes the cut.


def partons(x, y):
    return x**0.5 * (1 - x) ** 3 * y**-0.2 * (1 - y) ** 7


def resonance(s):
    return s * Z_MASS**2 / ((s - Z_MASS**2) ** 2 + (Z_MASS * Z_WIDTH) ** 2)


def drell_yan(u):
    """Lepton pairs from a Z boson (after Drell and Yan 1970), with toy partons and a cut on transverse momentum."""
    (x, y), cosine = np.exp(LOWEST * u[:, :2]).T, 2 * u[:, 2] - 1
    s = x * y * ENERGY**2
    return partons(x, y) * resonance(s) * (1 + cosine**2 + 0.2 * cosine) * (s * (1 - cosine**2) > 4 * CUT**2)


def drell_yan_value():
    """The angle in closed form, the rapidity by Gauss's rule, and the logarithm of x y adaptively."""

    def compute(n):
        v, w = legendre(n)

        def given(t):
            s = np.exp(t) * ENERGY**2
            widest = np.sqrt(max(1 - 4 * CUT**2 / s, 0))
            return -t * w @ partons(np.exp(t * v), np.exp(t * (1 - v))) * resonance(s) * (widest + widest**3 / 3)

        return quad(given, LOWEST, 2 * np.log(Z_MASS / ENERGY), 0) / LOWEST**2

    return refined(compute, 40, 60)


def hard_spheres(u):
    """The ring diagram in the fourth virial coefficient of hard spheres (Boltzmann 1899).

    It is the chance that three steps, each uniform in the unit ball, end inside that ball.
    """
    radius, cosine, angle = np.cbrt(u[:, 0::3]), 2 * u[:, 1::3] - 1, 2 * np.pi * u[:, 2::3]
    across = radius * np.sqrt(1 - cosine**2)
    ends = [part.sum(axis=1) for part in (across * np.cos(angle), across * np.sin(angle), radius * cosine)]
    return 1.0 * (sum(end**2 for end in ends) < 1)


def hard_spheres_value():
    """Two opposite spheres of the ring, r apart, confine each of the others to a lens."""
    return exact(quad(lambda r: 3 * r**2 * (1 - 3 * r / 4 + r**3 / 16) ** 2, 0, 2))


SITES = 12


def rotor(u):
    """The partition function of the quantum rotor on a periodic lattice (as in Hartung and others 2021), coupling 1."""
    return np.exp((np.cos(2 * np.pi * (u - np.roll(u, 1, axis=1))) - 1).sum(axis=1))


def rotor_value():
    """The transfer operator's eigenvalues are Bessel functions."""
    return exact((special.ive(np.arange(-20, 21), 1) ** SITES).sum())


CASES = [
    Case("box diagram", "physics", 3, box_diagram, box_diagram_value),
    Case("Drell-Yan", "physics", 3, drell_yan, drell_yan_value),
    Case("hard spheres", "physics", 9, hard_spheres, hard_spheres_value),
    Case("rotor", "physics", SITES, rotor, rotor_value),
]
