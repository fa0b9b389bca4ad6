"""The model of the PDE examples: -div(a grad u) = 1 on the unit square, u = 0 on its boundary, by linear elements.

The coefficient a depends on the random field sum_j y_j psi_j(x), and the output is the mean of u.
"""

import functools

import numpy as np
import skfem
from skfem.helpers import dot, grad
from skfem.models.poisson import unit_load

TERMS = 100
#: psi_j(x) = AMPLITUDES[j] sin(k pi x_1) sin(l pi x_2), with the slowest waves (k, l) first.
WAVES = np.array(sorted(((k, m) for k in range(1, 20) for m in range(1, 20)), key=lambda w: np.hypot(*w))[:TERMS])
AMPLITUDES = np.arange(1, TERMS + 1) ** -2.0


@skfem.BilinearForm
def stiffness(u, v, w):
    return w.a * dot(grad(u), grad(v))


@functools.cache
def discretization(level):
    """On a mesh of width 2^-(level + 2): the basis, the load, the boundary, and psi at the quadrature points."""
    basis = skfem.Basis(skfem.MeshTri().refined(level + 2), skfem.ElementTriP1())
    x1, x2 = np.pi * np.asarray(basis.global_coordinates())[..., None]
    psi = AMPLITUDES * np.sin(WAVES[:, 0] * x1) * np.sin(WAVES[:, 1] * x2)
    return basis, unit_load.assemble(basis), basis.get_dofs().all(), psi


def output(y, level, coefficient):
    """For one vector y, with a = coefficient(field)."""
    basis, load, boundary, psi = discretization(level)
    matrix = stiffness.assemble(basis, a=coefficient(psi @ y))
    return load @ skfem.solve(*skfem.condense(matrix, load, D=boundary))
