"""Diffusion with a = exp(field): the probability that the mean of u passes a limit, from 2,000 solves."""

import argparse

import numpy as np
from diffusion import TERMS, output
from scipy import optimize, stats

import evenly

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--mesh", type=int, default=1, help="the mesh has width 2^-(this + 2)")
parser.add_argument("--limit", type=float, default=0.17)
parser.add_argument("--lines", type=int, default=200, help="for the check")
options = parser.parse_args()
VARIABLES = 10


def margin(y):
    return np.log(options.limit / output(np.pad(y, (0, TERMS - VARIABLES)), options.mesh, np.exp))


r = evenly.probability(margin, measure=evenly.Gaussian(VARIABLES), n=2000, vectorized=False, rng=0)
print(f"probability {r.value:.4e} ± {r.error:.1e} from {r.n_evals} solves")
print(f"reliability index {r.reliability_indices[0]:.3f}")
print("design point", *r.design_points[0].round(2))

# The check knows more: the first wave has one sign, so the margin rises with y_1, and has one root on each line.
others = np.random.default_rng(0).standard_normal((options.lines // 2, VARIABLES - 1))
roots = [optimize.brentq(lambda y1, y=y: margin(np.r_[y1, y]), -12, 0, xtol=1e-4) for y in (*others, *-others)]
pairs = stats.norm.cdf(roots).reshape(2, -1).mean(axis=0)
print(f"by lines {pairs.mean():.4e} ± {2.6 * stats.sem(pairs):.1e}")
