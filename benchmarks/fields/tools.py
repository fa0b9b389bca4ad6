"""Plain quadrature for the reference values, and small parts that the models share."""

import itertools
import math

import numpy as np
from scipy import integrate, stats

ROUNDING = 2e-14  # No value is claimed to be better than this.


def exact(value):
    return float(value), ROUNDING


def refined(compute, coarse, fine, rounding=ROUNDING):
    """The value at the finer of two resolutions. Their whole difference is taken for its uncertainty."""
    rough, value = compute(coarse), compute(fine)
    return float(value), max(float(abs(rough / value - 1)), rounding)


def sobol(f, dim, power, runs=16):
    """The mean over the cube from scrambled sets of 2^power points, and its relative standard error."""
    block, means = min(2**power, 2**13), []
    for seed in range(runs):
        points = stats.qmc.Sobol(dim, bits=52, seed=seed)
        means.append(np.mean([f(points.random(block)).mean() for _ in range(2**power // block)]))
    value = float(np.mean(means))
    return value, float(stats.sem(np.array(means) / abs(value))) if value else math.inf


def quad(f, *points):
    pieces = itertools.pairwise(points)
    return math.fsum(integrate.quad(f, a, b, epsabs=0, epsrel=1e-13, limit=400, full_output=1)[0] for a, b in pieces)


def legendre(n, low=0.0, high=1.0):
    x, w = np.polynomial.legendre.leggauss(n)
    return low + (high - low) * (x + 1) / 2, (high - low) * w / 2


def hermite(n):
    x, w = np.polynomial.hermite_e.hermegauss(n)
    return x, w / w.sum()


def normal_grid(step, reach=9):
    """The trapezoidal rule for the standard normal law. It converges geometrically on analytic functions."""
    x = step * np.arange(-round(reach / step), round(reach / step) + 1)
    return x, step * stats.norm.pdf(x)


def tensor(f, rules):
    """The product of one-variable rules, each a pair of nodes and weights."""
    shape = [len(nodes) for nodes, _ in rules]
    size, sums = math.prod(shape), []
    for start in range(0, size, 2**14):
        indices = np.unravel_index(np.arange(start, min(start + 2**14, size)), shape)
        nodes, weights = zip(*((x[i], w[i]) for (x, w), i in zip(rules, indices, strict=True)), strict=True)
        sums.append(f(np.column_stack(nodes)) @ math.prod(weights))
    return math.fsum(sums)


def chain_covariance(length, rho):
    """Of a stationary Gaussian Markov chain with variance 1, whose neighbours have correlation rho."""
    return rho ** np.abs(np.subtract.outer(np.arange(length), np.arange(length)))


def chain_mean(factor, length, rho, step):
    """The mean of the product of factor(k, x_k) along that chain, by its transfer operator."""
    x, mass = normal_grid(step, reach=10)
    transfer = step * stats.norm.pdf(x, rho * x[:, None], np.sqrt(1 - rho**2))
    for k in range(length):
        mass = (mass * factor(k, x)) @ transfer
    return mass.sum(axis=-1)


def scaled(u, *ranges):
    """The columns of u, each stretched over its range."""
    low, high = np.array(ranges, float).T
    return np.ascontiguousarray((low + (high - low) * u).T)


def black(forward, strike, deviation):
    """The mean of max(S - strike, 0) for a lognormal S with this mean and this deviation of its logarithm."""
    d = np.log(forward / strike) / deviation + deviation / 2
    return forward * stats.norm.cdf(d) - strike * stats.norm.cdf(d - deviation)


def synthetic(seed):
    """The source of synthetic data. NumPy promises never to change this generator's stream."""
    return np.random.RandomState(seed)
