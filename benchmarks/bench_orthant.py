"""Normal probabilities of boxes: processor time beside SciPy's at equal error, and the coverage of the intervals.

SciPy runs to an absolute tolerance of `--rtol` times the value. evenly's tolerance is then tightened until its RMS
error, from a long run of its own, is no larger than SciPy's. That run is timed with the making of the `Gaussian`; a
first call has to build its lattices too. Coverage is measured against closed forms and integrals over one factor.
"""

import argparse
import math
import time
import warnings

import numpy as np
from measure import machine, table
from scipy import special, stats

import evenly
from evenly.integrate.orthant.points import _lattice

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=2026)
parser.add_argument("--rtol", type=float, default=1e-3)
parser.add_argument("--dims", type=int, nargs="+", default=[5, 10, 20, 50], help="for 100, loosen --rtol")
parser.add_argument("--repeats", type=int, default=8, help="runs behind each RMS error")
parser.add_argument("--runs", type=int, default=400, help="runs behind each coverage")
parser.add_argument("--only", choices=["time", "coverage"])
options = parser.parse_args()


def one_factor(loadings):
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


def one_factor_log(loadings, upper):
    """The logarithm of P(X <= upper), by the trapezoidal rule in the common factor."""
    factor, step = np.linspace(-80, 80, 160_001, retstep=True)
    logs = stats.norm.logpdf(factor)
    for loading in loadings:
        logs += special.log_ndtr((upper - loading * factor) / math.sqrt(1 - loading**2))
    return special.logsumexp(logs) + math.log(step)


def timed_cases(dim, rng):
    """Names, covariances and limits."""
    root = rng.normal(size=(dim, dim + 2))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    lags = np.abs(np.subtract.outer(np.arange(dim), np.arange(dim)))
    edge, below = stats.norm.ppf(1 - 1 / dim), np.full(dim, -np.inf)  # One coordinate passes `edge`, on average.
    yield "equicorrelated 0.5, orthant", one_factor(np.full(dim, 0.5**0.5)), below, np.zeros(dim)
    yield "AR(1) 0.7, one-sided", 0.7**lags, below, np.full(dim, edge)
    yield "AR(1) 0.7, two-sided", 0.7**lags, np.full(dim, -edge - 0.5), np.full(dim, edge + 0.5)
    yield "random, one-sided", root @ root.T, below, edge + rng.random(dim)


def measured(job, truth):
    """The relative RMS error, and the seconds for one run."""
    start = time.process_time()
    errors = [job(seed) / truth - 1 for seed in range(options.repeats)]
    return math.sqrt(np.mean(np.square(errors))), (time.process_time() - start) / options.repeats


def speed(cov, lower, upper):
    def ours(seed, **goal):
        return evenly.Gaussian(cov=cov).probability(lower, upper, rng=seed, **goal).value

    def theirs(seed):
        limits = {"lower_limit": lower, "abseps": options.rtol * rough, "rng": np.random.default_rng(seed)}
        return stats.multivariate_normal.cdf(upper, cov=cov, **limits)

    rough = ours(options.seed, n=2**12)
    truth = ours(options.seed, n=2**22 if len(cov) <= 20 else 2**21)
    peer_error, peer_time = measured(theirs, truth)
    rtol, error = 12 * peer_error, math.inf  # A 99% bar is about three times the error.
    while error > peer_error:
        rtol /= math.sqrt(2)
        error, seconds = measured(lambda seed, rtol=rtol: ours(seed, rtol=rtol), truth)
    _, first = measured(lambda seed: _lattice.cache_clear() or ours(seed, rtol=rtol), truth)
    speeds = [f"{peer_time / each:.1f}x" for each in (seconds, first)]
    times = [f"{1e3 * each:.1f}" for each in (peer_time, seconds)]
    return [f"{truth:.3g}", f"{peer_error:.1e}", f"{error:.1e}", *times, *speeds]


def covered_cases(rng):
    """Names, laws, upper limits and the logarithms of the exact values."""
    for name, loadings, upper in [
        ("equicorrelated 0.5", np.full(3, 0.5**0.5), 0),
        ("equicorrelated 0.5", np.full(30, 0.5**0.5), 0),
        ("equicorrelated 0.5, far tail", np.full(10, 0.5**0.5), -40),
        ("equicorrelated 0.9, near 1", np.full(5, 0.9**0.5), 3.5),
        ("equicorrelated 0.999, near 1", np.full(5, 0.999**0.5), 4),
        ("equicorrelated 0.9999", np.full(4, 0.9999**0.5), 0),
        ("one factor, mixed signs", rng.uniform(-0.9, 0.9, 2), 1),
        ("one factor, mixed signs", rng.uniform(-0.9, 0.9, 8), 2.5),
        ("one factor, mixed signs, tail", rng.uniform(-0.9, 0.9, 20), -3),
    ]:
        yield name, evenly.Gaussian(cov=one_factor(loadings)), upper, one_factor_log(loadings, upper)
    angles = np.array([0.0, 0.4, 0.9, 1.3, 2.0])  # Half-planes through the origin leave a sector.
    yield "singular, rank 2", evenly.Gaussian(cov=np.cos(angles - angles[:, None])), 0, math.log(0.5 - 1 / math.pi)
    steps = 16  # Sparre Andersen's theorem.
    yield "Brownian motion", evenly.BrownianMotion(steps), 0, math.log(math.comb(2 * steps, steps) / 4**steps)


def coverage(law, upper, log_truth, confidence):
    goals = [{"rtol": 1e-2}, {"rtol": 1e-3}, {"n": 2**13}]
    runs = [law.probability(upper=upper, confidence=confidence, rng=k, **goals[k % 3]) for k in range(options.runs)]
    return np.mean([abs(math.expm1(log_truth - r.log_value)) <= math.exp(r.log_error - r.log_value) for r in runs])


machine()
warnings.simplefilter("ignore")
if options.only != "coverage":
    stats.multivariate_normal.cdf(np.zeros(3), cov=np.eye(3) + 1)  # Warms SciPy; evenly is warmed by each case.
    cases = [case for dim in options.dims for case in timed_cases(dim, np.random.default_rng([options.seed, dim]))]
    table(
        ["Case", "d", "Value", "SciPy's error", "evenly's error", "SciPy, ms", "evenly, ms", "Speed", "First call"],
        [[name, len(cov), *speed(cov, lower, upper)] for name, cov, lower, upper in cases],
    )
if options.only != "time":
    rows = [
        [name, law.dim, f"{log_truth:.4g}", *(f"{coverage(law, upper, log_truth, c):.1%}" for c in (0.95, 0.99))]
        for name, law, upper, log_truth in covered_cases(np.random.default_rng(options.seed))
    ]
    table(["Case", "d", "Log of the value", "Coverage at 95%", "Coverage at 99%"], rows)
