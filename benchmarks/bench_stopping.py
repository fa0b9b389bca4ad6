"""Stopping on a tolerance: wall time beside QMCPy's fastest stopping rule, and the coverage of 95% intervals.

Each integrand's tolerances are multiples of the RMS error that SciPy's Sobol' points reach with 2^16 evaluations.
"""

import argparse
import time
import warnings
from statistics import geometric_mean

import numpy as np
from integrands import suite
from measure import machine, table
from peers import peer_errors, stopping_rules

LIMIT = 2**28  # Coordinates that a peer may hold. One that stops there unconverged is credited with that time.

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=2026)
parser.add_argument("--runs", type=int, default=200)
parser.add_argument("--only", choices=["time", "coverage"])
options = parser.parse_args()


def seconds(job, runs):
    start = time.perf_counter()
    for seed in range(runs):
        job(seed)
    return (time.perf_counter() - start) / runs


def speed(case, atol):
    limit = min(2**20, 1 << (LIMIT // case.dim).bit_length() - 1)
    peer = min(seconds(job, 1) for job in stopping_rules(case, atol, limit).values())
    return peer, seconds(lambda seed: case.integrate(atol=atol, rng=seed), 4)


machine()
warnings.simplefilter("ignore")
cases = suite(options.seed)
units = [peer_errors(case, 2**16, 16, ["SciPy Sobol'"])["SciPy Sobol'"] for case in cases]
if options.only != "coverage":
    for case, unit in zip(cases, units, strict=True):
        case.integrate(atol=unit, rng=99)  # Compiles; the peers are warmed below.
    speed(cases[0], 10 * units[0])
    rows = []
    for multiple in (300, 30, 3, 1, 0.1):
        times = np.array([speed(case, multiple * unit) for case, unit in zip(cases, units, strict=True)])
        gains, slowest = times[:, 0] / times[:, 1], int(np.argmin(times[:, 0] / times[:, 1]))
        milliseconds = (f"{1e3 * geometric_mean(column):.0f}" for column in times.T)
        rows.append(
            [multiple, *milliseconds, f"{geometric_mean(gains):.1f}x", f"{gains[slowest]:.2f}x, {cases[slowest].name}"]
        )
    table(["Tolerance, in Sobol' errors", "QMCPy, ms", "evenly, ms", "Speed", "Worst"], rows)
if options.only != "time":
    rows = []
    for case, unit in zip(cases, units, strict=True):
        runs = [
            case.integrate(atol=(3, 10)[seed % 2] * unit, confidence=0.95, rng=seed) for seed in range(options.runs)
        ]
        rows.append(
            [case.name, case.dim, np.mean([abs(r.value - case.value) <= r.error + 2e-15 * abs(r.value) for r in runs])]
        )
    pooled = ["**Pooled**", "", np.mean([row[2] for row in rows])]
    table(
        ["Integrand", "d", "Coverage"],
        [[*row[:2], f"{row[2]:.1%}"] for row in [*sorted(rows, key=lambda row: row[2])[:5], pooled]],
    )
