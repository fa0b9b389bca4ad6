"""The PDE solves that reach a relative error bar of 1e-8 on the affine diffusion example, in 100 variables."""

import sys
import warnings
from pathlib import Path

import numpy as np
from measure import table

import evenly

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
from diffusion import TERMS, discretization, stiffness

MESH, LIMIT, RUNS = 1, 2**19, 3

# The matrix is affine in y, so its parts are assembled once.
basis, load, boundary, psi = discretization(MESH)
inner = np.setdiff1d(np.arange(len(load)), boundary)
fields = [np.ones(psi.shape[:-1]), *np.moveaxis(psi, -1, 0) / 2]
constant, *parts = (stiffness.assemble(basis, a=a).toarray()[np.ix_(inner, inner)] for a in fields)
parts = np.stack(parts, axis=-1)


def output(y):
    return load[inner] @ np.linalg.solve(constant + parts @ y, load[inner])


warnings.simplefilter("ignore")
rows, options = [], {"bounds": (-0.5, 0.5), "rtol": 1e-8, "max_evals": LIMIT, "vectorized": False}
for method in sys.argv[1:] or ("auto", "sobol"):
    runs = [evenly.integrate(output, TERMS, method=method, rng=seed, **options) for seed in range(RUNS)]
    bars = [r.error / r.value for r in runs]
    rows.append([method, ", ".join(f"{r.n_evals:,}" for r in runs), f"{min(bars):.0e} to {max(bars):.0e}"])
table(["Method", "Solves in three runs", "Relative bars"], rows)
