"""Smooth integrals in few variables at a relative tolerance of 1e-8, beside `scipy.integrate.cubature`."""

from statistics import geometric_mean

import numpy as np
from measure import best_times, machine, table
from scipy.integrate import cubature

import evenly

RTOL = 1e-8
SMOOTH = {
    "Bell": lambda x: np.exp(-(x * x).sum(axis=1)),
    "Wave": lambda x: np.cos(1 + 3 * x.sum(axis=1)),
    "Corner peak": lambda x: (1 + x.sum(axis=1)) ** -2.0,
    "Runge": lambda x: 1 / (1 + 9 * ((x - 0.4) ** 2).sum(axis=1)),
}


def speed(f, dim):
    jobs = {
        "ours": lambda: evenly.integrate(f, dim, rtol=RTOL, rng=0).value,
        "theirs": lambda: cubature(f, [0] * dim, [1] * dim, rtol=RTOL).estimate,
    }
    if abs(jobs["ours"]() / jobs["theirs"]() - 1) > 2 * RTOL:
        raise SystemExit("The two values differ by more than the tolerance.")
    times = best_times(jobs, 25 if dim < 4 else 3)
    return times["theirs"] / times["ours"]


machine()
rows = []
for dim in (1, 2, 3, 4):
    speeds = [speed(f, dim) for f in SMOOTH.values()]
    rows.append([dim, *(f"{each:.2f}" for each in (*speeds, geometric_mean(speeds)))])
table(["Speed against cubature, by d", *SMOOTH, "Geometric mean"], rows)
