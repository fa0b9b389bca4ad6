"""Definitions, written the slow and obvious way."""

import itertools

import numpy as np


def t_value(points):
    """The least t for which every dyadic box of volume 2^(t - m) holds 2^t of the 2^m points."""
    m, dim = len(points).bit_length() - 1, points.shape[1]
    for t in range(m + 1):
        shapes = (q for q in itertools.product(range(m - t + 1), repeat=dim) if sum(q) == m - t)
        if all(_balanced(points, np.array(q), 2**t) for q in shapes):
            return t
    raise AssertionError


def _balanced(points, q, share):
    cells = np.ravel_multi_index((points * 2**q).astype(int).T, 2**q)
    return (np.bincount(cells, minlength=len(points) // share) == share).all()


def slope(sizes, values):
    """The exponent of a power law, by least squares."""
    return np.polyfit(np.log(sizes), np.log(values), 1)[0]


def as_set(points):
    return sorted(map(tuple, np.asarray(points).tolist()))
