"""The audit: the coverage of 95% intervals on hard integrands, and its false alarms and its time on ordinary ones.

Coverage is among the runs that say converged, and should be 94% or more pooled. A false alarm is a warning on a run
whose bar holds and meets the tolerance; at most 1% of such runs should have one. The audit should take at most 5% of
a run's CPU time.
"""

import argparse
import contextlib
import math
import time
import warnings
from unittest import mock

import numpy as np
from integrands import Case, quad, suite
from measure import machine, table
from peers import peer_errors
from scipy import special, stats

from evenly import IntegrationWarning
from evenly.integrate.audit.review import Audit
from evenly.integrate.session import Run

METHODS = ("auto", "sobol")
#: The goals that the runs on a hard integrand take in turn.
HARD_GOALS = ({"n": 2**14}, {"rtol": 0.1, "max_evals": 2**17}, {"rtol": 0.01, "max_evals": 2**17})

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=2026)
parser.add_argument("--runs", type=int, default=60, help="for each hard integrand and method")
parser.add_argument("--ordinary-runs", type=int, default=8, help="for each ordinary integrand, goal and method")
parser.add_argument("--only", choices=["hard", "ordinary"])
options = parser.parse_args()


def singular(rng):
    at, (a, b) = rng.uniform(0.2, 0.8), rng.uniform(0.3, 0.7, 2)
    # In polar coordinates, 1 / r over a rectangle with sides p and q from the pole.
    rectangles = sum(p * math.asinh(q / p) + q * math.asinh(p / q) for p in (a, 1 - a) for q in (b, 1 - b))
    return [
        Case("Face, power -0.6", lambda x: (x[:, 0] * (1 + x[:, 1])) ** -0.6 + x[:, 2], 3, (2**0.4 - 1) / 0.16 + 0.5),
        Case("Face, power -0.9", lambda x: (1 - x[:, 0]) ** -0.9 * (x[:, 1] + x[:, 2]), 3, 10),
        Case("Corner, power -1.5", lambda x: x.sum(axis=1) ** -1.5, 2, 8 - 4 * math.sqrt(2)),
        Case("Diagonal, power -0.4", lambda x: np.abs(x[:, 0] - x[:, 1]) ** -0.4, 2, 2 / (0.6 * 1.6)),
        Case("Inner point, power -0.7", lambda x: np.abs(x[:, 0] - at) ** -0.7, 1, (at**0.3 + (1 - at) ** 0.3) / 0.3),
        Case("Inner point, 1 / r", lambda x: 1 / np.hypot(x[:, 0] - a, x[:, 1] - b), 2, rectangles),
    ]


def heavy_tails():
    def largest_pareto(u):
        return (1 - u.max(axis=1)) ** (-2 / 3)

    return [
        Case("Largest of Pareto variables, index 1.5", largest_pareto, 4, 4 * special.beta(4, 1 / 3)),
        Case("Lognormal, sigma 2.5", lambda z: np.exp(2.5 * z.sum(axis=1) / 8**0.5), 8, math.exp(2.5**2 / 2), True),
        Case("exp(0.3 r^2)", lambda z: np.exp(0.3 * (z * z).sum(axis=1)), 3, 0.4**-1.5, True),
    ]


def steps(rng):
    centre, cut = rng.uniform(0.3, 0.7, 3), rng.uniform(0.2, 0.8)
    return [
        Case("One step", lambda x: 1.0 + (x[:, 1] < cut), 2, 1 + cut),
        Case("Small ball", lambda x: 1.0 * (((x - centre) ** 2).sum(axis=1) < 0.08**2), 3, 4 / 3 * np.pi * 0.08**3),
        Case("Simplex", lambda x: 1.0 * (x.sum(axis=1) < 1), 6, 1 / math.factorial(6)),
        Case("Rare loss", lambda z: 1 - 30.0 * (z.sum(axis=1) > 7), 4, 1 - 30 * special.ndtr(-3.5), True),
    ]


def grazed_peaks(rng):
    def bell(name, dim, width, floor=0):
        centre = rng.uniform(0.3, 0.7, dim)
        mass = (special.ndtr((1 - centre) / width) - special.ndtr(-centre / width)).prod()
        height = (2 * np.pi * width**2) ** (-dim / 2)
        return Case(
            name, lambda x: floor + height * np.exp(-(((x - centre) / width) ** 2).sum(axis=1) / 2), dim, floor + mass
        )

    shell = quad(lambda r: np.exp(-(((r - 5) / 0.2) ** 2)) * stats.chi.pdf(r, 5), 0, 4, 5, 6, 12)
    return [
        bell("Peak, width 0.003", 2, 0.003),
        bell("Peak, width 0.04", 6, 0.04),
        bell("Peak on a floor, width 0.02", 4, 0.02, floor=1),
        Case("Far shell", lambda z: np.exp(-(((np.sqrt((z * z).sum(axis=1)) - 5) / 0.2) ** 2)), 5, shell, True),
    ]


def attempt(case, method, seed, goal):
    """The result, whether its bar holds, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", IntegrationWarning)
        r = case.integrate(method=method, confidence=0.95, rng=seed, **goal)
    return r, abs(r.value - case.value) <= r.error + 2e-15 * abs(r.value), bool(caught)


def share(part, whole):
    return f"{part / whole:.1%}" if whole else "-"


def hard(cases):
    counts = np.zeros((len(cases), len(METHODS), 2), int)  # The runs that converged, and those of them that hold.
    for k, m, run in np.ndindex(len(cases), len(METHODS), options.runs):
        r, holds, _ = attempt(cases[k], METHODS[m], k * options.runs + run, HARD_GOALS[run % len(HARD_GOALS)])
        counts[k, m] += r.converged, r.converged and holds

    def cells(counts, runs):
        return [text for converged, held in counts for text in (share(converged, runs), share(held, converged))]

    rows = [[case.name, case.dim, *cells(each, options.runs)] for case, each in zip(cases, counts, strict=True)]
    pooled = ["**Pooled**", "", *cells(counts.sum(axis=0), len(cases) * options.runs)]
    columns = [f"{method}: {what}" for method in METHODS for what in ("converged", "coverage")]
    table(["Integrand", "d", *columns], [*rows, pooled])


@contextlib.contextmanager
def audit_times():
    """A list of the CPU time of each call into the audit, with the evaluations that it makes.

    That leaves out the keeping of the extreme values, which shares a kernel with the sum.
    """
    times, inside = [], False

    def timed(function):
        def call(*args, **kwargs):
            nonlocal inside
            if inside:
                return function(*args, **kwargs)
            inside, start = True, time.process_time()
            try:
                return function(*args, **kwargs)
            finally:
                inside = False
                times.append(time.process_time() - start)

        return call

    with contextlib.ExitStack() as stack:
        for owner, name in [(Audit, "review"), (Audit, "inspect"), (Run, "diagnostics")]:
            stack.enter_context(mock.patch.object(owner, name, timed(getattr(owner, name))))
        yield times


def measured(case, method, goal):
    """The runs whose bar holds and meets the goal, those of them that warn, all the runs' time, and the audit's."""
    attempt(case, method, options.ordinary_runs, goal)  # Compiles.
    with audit_times() as times:
        start = time.process_time()
        runs = [attempt(case, method, seed, goal) for seed in range(options.ordinary_runs)]
        seconds = time.process_time() - start
    warned = [warned for r, holds, warned in runs if holds and r.error <= goal.get("atol", math.inf)]
    return len(warned), sum(warned), seconds, sum(times)


def ordinary(cases):
    """Tolerances are multiples of the RMS error that SciPy's Sobol' points reach with 2^13 evaluations."""
    units = [peer_errors(case, 2**13, 16, ["SciPy Sobol'"])["SciPy Sobol'"] for case in cases]
    goals = {
        "Loose": [{"atol": 30 * unit, "max_evals": 2**20} for unit in units],
        "Tight": [{"atol": 2 * unit, "max_evals": 2**20} for unit in units],
        "n = 2^16": [{"n": 2**16}] * len(cases),
    }

    def cells(names, found):
        sound, alarms, seconds, audit = found.T
        worst = int(np.argmax(audit / seconds))
        return [
            f"{alarms.sum():.0f} of {sound.sum():.0f}, {share(alarms.sum(), sound.sum())}",
            f"{1e3 * np.median(seconds) / options.ordinary_runs:.1f}",
            share(audit.sum(), seconds.sum()),
            f"{np.median(audit / seconds):.1%}",
            f"{audit[worst] / seconds[worst]:.0%}, {names[worst % len(names)]}",
        ]

    rows, everything, names = [], [], [f"{case.name} (d = {case.dim})" for case in cases]
    for method in METHODS:
        for name, each in goals.items():
            everything.append(np.array([measured(case, method, goal) for case, goal in zip(cases, each, strict=True)]))
            rows.append([method, name, *cells(names, everything[-1])])
    header = ["Method", "Goal", "False alarms", "Median run, ms", "Audit's share: of all the time", "Median", "Worst"]
    table(header, [*rows, ["**Pooled**", "", *cells(names, np.concatenate(everything))]])


machine()
if options.only != "ordinary":
    rng = np.random.default_rng(options.seed)
    hard([*singular(rng), *heavy_tails(), *steps(rng), *grazed_peaks(rng)])
if options.only != "hard":
    ordinary(suite(options.seed))
