"""Orthogonal maps as products of a few reflections, which cost one pass over the points each."""

import math

import numpy as np
from numpy.typing import NDArray


def reflections(directions: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Matrices for which z -> z - (z left) right takes the first axes to these orthonormal rows, up to sign."""
    count, dim = directions.shape
    if count == dim:
        return np.eye(dim), np.eye(dim) - directions
    left, right = np.zeros((dim, count)), np.zeros((count, dim))
    for k, direction in enumerate(directions):
        normal = direction - left @ (right @ direction)
        normal[k] += math.copysign(1, normal[k])
        normal *= math.sqrt(2) / np.linalg.norm(normal)
        left[:, k], right[k] = normal, normal - (normal @ left) @ right
    return left, right
