"""The rules and stopping criteria of SciPy and QMCPy, as a user would call them."""

import warnings

import numpy as np
import qmcpy
from scipy.stats import qmc

RANDOMIZATIONS = 8


def tent(u):
    return 1 - np.abs(2 * u - 1)


GENERATORS = {
    "SciPy Halton": lambda dim, n, seed: qmc.Halton(dim, rng=seed).random(n),
    "SciPy Sobol'": lambda dim, n, seed: qmc.Sobol(dim, bits=52, rng=seed).random(n),
    "QMCPy net": lambda dim, n, seed: qmcpy.DigitalNetB2(dim, seed=seed, order="GRAY")(n),
    "QMCPy order-2 net": lambda dim, n, seed: qmcpy.DigitalNetB2(dim, seed=seed, alpha=2, order="GRAY")(n),
    "QMCPy tent lattice": lambda dim, n, seed: tent(qmcpy.Lattice(dim, seed=seed, order="LINEAR")(n)),
}


def peer_errors(case, budget, draws, names=GENERATORS):
    """Each peer's RMS error for the mean of 8 randomizations, from `draws` single ones."""
    errors = {}
    for name in names:
        points = GENERATORS[name]
        means = np.array(
            [case.on_cube(points(case.dim, budget // RANDOMIZATIONS, seed)).mean() for seed in range(draws)]
        )
        errors[name] = np.sqrt(np.mean((means - case.value) ** 2) / RANDOMIZATIONS)
    return errors


def stopping_rules(case, atol, limit):
    """QMCPy's stopping rules, each as a function of the seed that gives the value and whether it converged."""

    def run(criterion, sampler, **options):
        def job(seed):
            integrand = qmcpy.CustomFun(
                qmcpy.Uniform(sampler(seed)), lambda u: case.on_cube(u.reshape(-1, case.dim)).reshape(u.shape[:-1])
            )
            with warnings.catch_warnings(action="ignore"):
                value, data = criterion(integrand, abs_tol=atol, n_limit=limit, **options).integrate()
            return float(value), bool(np.all(data.comb_bound_high - data.comb_bound_low <= 2 * atol))

        return job

    return {
        "NetG": run(qmcpy.CubQMCNetG, lambda seed: qmcpy.DigitalNetB2(case.dim, seed=seed)),
        "LatticeG": run(qmcpy.CubQMCLatticeG, lambda seed: qmcpy.Lattice(case.dim, seed=seed)),
        "RepStudentT": run(
            qmcpy.CubQMCRepStudentT, lambda seed: qmcpy.DigitalNetB2(case.dim, seed=seed, replications=16)
        ),
    }
