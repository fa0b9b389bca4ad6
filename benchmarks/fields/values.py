"""Computes the values again, checks each by sampling, and stores them. In benchmarks/: python -m fields.values."""

import argparse
import json

import numpy as np
from scipy import optimize, stats

from fields import CASES
from fields.case import VALUES, to_normal
from fields.tools import sobol


def heaviest_point(case):
    """The mode of a posterior, or the likeliest point of failure."""
    start = np.full(case.dim, 0.1)
    if case.log:
        found = optimize.minimize(lambda z: z @ z / 2 - case.log(z[None])[0], start)
    else:
        failing = {"type": "ineq", "fun": lambda z: -case.margin(z[None])[0]}
        found = optimize.minimize(lambda z: z @ z / 2, start, constraints=failing)
    return found.x


def around_the_mass(case):
    """The integrand on the cube under importance sampling, from a normal law moved onto its mass and widened."""
    mean, root, draw = heaviest_point(case), np.eye(case.dim) * (0.2 if case.log else 1), np.random.default_rng(0)

    def weighted(y):
        z = mean + y @ root.T
        return z, case.f(z) * np.exp((y**2 - z**2).sum(axis=1) / 2) * np.diag(root).prod()

    for _ in range(4):
        z, weights = weighted(draw.normal(size=(2**17, case.dim)))
        mean, root = weights @ z / weights.sum(), 1.25 * np.linalg.cholesky(np.cov(z.T, aweights=weights))
    return lambda u: weighted(to_normal(u))[1]


def second_opinion(case):
    """A value and its relative standard error from f alone, with nothing of the reference's reasoning."""
    value, error = sobol(case.on_cube, case.dim, 18)
    if error > 0.01 and case.normal and case.dim <= 12:
        return sobol(around_the_mass(case), case.dim, 18)
    return sobol(case.on_cube, case.dim, 21) if error > 0.03 else (value, error)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="kinds or names; by default, all")
    only = set(parser.parse_args().only)
    records = json.loads(VALUES.read_text()) if only else {}
    for case in (case for case in CASES if not only or {case.name, case.kind} & only):
        (value, uncertainty), (sampled, error) = case.reference(), second_opinion(case)
        gap = abs(sampled / value - 1)
        print(f"{case.name:20} {value:22.15g} within {uncertainty:.0e}; sampled: {gap:.1e} off, error {error:.1e}")
        if not gap <= stats.t.isf(1e-4, 15) * error + uncertainty:
            raise SystemExit(f"The two values of {case.name} disagree.")
        records[case.name] = {"value": value, "uncertainty": float(f"{uncertainty:.1e}")}
    VALUES.write_text(json.dumps(records, indent=1) + "\n")


if __name__ == "__main__":
    main()
