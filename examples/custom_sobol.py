"""Direction numbers made for a purpose, beside Joe and Kuo's: section 6.2 of the LatNet Builder paper."""

import argparse
import itertools
import math

import numpy as np

import evenly

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--level", type=int, default=20, help="the variance is compared on 2^this points")
parser.add_argument("--shifts", type=int, default=100)
options = parser.parse_args()

print("t-values of the projections of 2^12 points in 15 dimensions: worst and mean of pairs, then of triples")
search = {"figure": "projection-t-value", "search": "mixed-cbc", "samples": 1000, "full": 13, "rng": 0}
nets = {"Joe-Kuo": evenly.Sobol(15, m=12)}
for name, norm in (("least sum", 1), ("least worst", math.inf)):
    nets[name] = evenly.build("sobol", 2**12, 15, evenly.OrderWeights([0, 1, 1]), norm=norm, **search).point_set
for name, net in nets.items():
    pairs, triples = (
        [
            evenly.t_value(evenly.DigitalNet(net.columns[list(u)], digits=64))
            for u in itertools.combinations(range(15), k)
        ]
        for k in (2, 3)
    )
    print(f"{name:12}{max(pairs):4}{np.mean(pairs):6.2f}{max(triples):4}{np.mean(triples):6.2f}")


def f(u):
    """Two separate interactions of five variables each."""
    centred = 1 / ((u - 0.5) ** 2 + 0.05) - 2 * math.atan(0.5 / 0.05**0.5) / 0.05**0.5
    return centred[:, :5].prod(axis=1) + centred[:, 5:].prod(axis=1)


n, weights = 2**options.level, evenly.ProjectionWeights({(1, 2, 3, 4, 5): 1, (6, 7, 8, 9, 10): 1})


def variance(net, shifts, seed):
    return shifts * evenly.integrate(f, points=net, randomize="digital-shift", n=n * shifts, rng=seed).stderr ** 2


# P2 describes a class of functions. On any one of them, nets of equal merit differ widely, so a few are tried.
searches = [evenly.build("sobol", n, 10, weights, search="random-cbc", samples=100, rng=k).point_set for k in range(8)]
pilots = [variance(net, 8, 0) for net in searches]
usual = variance(evenly.Sobol(10, m=options.level), options.shifts, 1)
print("pilot gains of eight searches", *(f"{usual / pilot:.2g}" for pilot in pilots))
print(f"variance with Joe-Kuo over custom {usual / variance(searches[np.argmin(pilots)], options.shifts, 1):.1f}")
