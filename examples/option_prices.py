"""Asian, basket and barrier calls, by Monte Carlo, SciPy's Sobol' points and evenly at equal evaluations."""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from asian_option import (
    RATE,
    SPOT,
    VOLATILITY,
    arithmetic,
    call,
    geometric,
    geometric_closed_form,
    log_prices,
    lognormal_call,
)
from scipy.stats import qmc

import evenly

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=64)
parser.add_argument("--assets", type=int, default=10)
parser.add_argument("--level", type=int, default=16, help="each price takes 2^this evaluations")
parser.add_argument("--runs", type=int, default=12, help="repeats, to measure the errors")
parser.add_argument("--plot", default="option_prices.png")
options = parser.parse_args()

BARRIER, DRIFT = 85.0, RATE - VOLATILITY**2 / 2
COVARIANCE = VOLATILITY**2 * (0.3 + 0.7 * np.eye(options.assets))


def final_logs(z):
    return np.log(SPOT) + DRIFT + z @ np.linalg.cholesky(COVARIANCE).T


def barrier(z):
    """Down and out, watched continuously: between two steps, a Brownian bridge survives with a known probability."""
    logs = log_prices(z)
    heights = np.maximum(np.insert(logs, 0, np.log(SPOT), axis=1) - np.log(BARRIER), 0)
    survival = -np.expm1(-2 * heights[:, 1:] * heights[:, :-1] * z.shape[1] / VOLATILITY**2)
    return call(np.exp(logs[:, -1])) * survival.prod(axis=1)


plain, mirrored = (lognormal_call(np.log(spot) + DRIFT, VOLATILITY) for spot in (SPOT, BARRIER**2 / SPOT))
# Each normal number that a payoff uses is a dimension of the integral.
CASES = {
    "arithmetic Asian": (arithmetic, options.steps, None),
    "geometric Asian": (geometric, options.steps, geometric_closed_form(options.steps)),
    "arithmetic basket": (lambda z: call(np.exp(final_logs(z)).mean(axis=1)), options.assets, None),
    "geometric basket": (
        lambda z: call(np.exp(final_logs(z).mean(axis=1))),
        options.assets,
        lognormal_call(np.log(SPOT) + DRIFT, np.sqrt(COVARIANCE.mean())),
    ),
    "barrier": (barrier, options.steps, plain - (BARRIER / SPOT) ** (2 * DRIFT / VOLATILITY**2) * mirrored),
}


def sobol_normals(dim, n, seed):
    return evenly.normal_quantile(qmc.Sobol(dim, bits=52, seed=seed).random(n))


# The peers get one randomization of the whole budget. That is their most accurate use, but gives no error bar.
n = 2**options.level
METHODS = {
    "Monte Carlo": lambda f, dim, seed: f(np.random.default_rng(seed).standard_normal((n, dim))).mean(),
    "SciPy Sobol'": lambda f, dim, seed: f(sobol_normals(dim, n, seed)).mean(),
    "evenly": lambda f, dim, seed: evenly.integrate(f, measure=evenly.Gaussian(dim), n=n, rng=seed).value,
}

print(f"{'':17}{'dim':>4}{'price':>11}{'error bar':>11}{'exact':>11}", *(f"{name:>13}" for name in METHODS), sep="")
for row, (name, (f, dim, exact)) in enumerate(CASES.items()):
    r = evenly.integrate(f, measure=evenly.Gaussian(dim), n=4 * n, rng=options.runs)
    truth = r.value if exact is None else exact
    errors = [np.hypot.reduce([how(f, dim, s) - truth for s in range(options.runs)]) for how in METHODS.values()]
    errors = np.divide(errors, np.sqrt(options.runs))
    known = "none" if exact is None else f"{exact:.6f}"
    print(f"{name:17}{dim:4}{r.value:11.6f}{r.error:11.1e}{known:>11}", *(f"{e:13.1e}" for e in errors), sep="")
    bars = plt.barh(row + np.array([-0.27, 0, 0.27]), errors, 0.25, color=["C7", "C1", "C0"], log=True)
print("The last three columns are RMS errors. The price is from a run four times as long.")

# Successive terms of a sequence in one dimension avoid each other, so they cannot be the steps of one path.
paths = sobol_normals(1, n, 0)[: n - n % options.steps].reshape(-1, options.steps)
print(f"geometric Asian, wrongly from one dimension {geometric(paths).mean():.6f}")

plt.yticks(range(len(CASES)), list(CASES))
plt.gca().set(xlabel="RMS error", title=f"Call prices from {n:,} evaluations", ylim=(len(CASES) - 0.5, -1.2))
plt.legend(bars, METHODS, ncols=3, loc="upper center")
plt.savefig(options.plot, dpi=120, bbox_inches="tight")
plt.close()
