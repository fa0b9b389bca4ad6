"""Start-up time beside `import qmcpy`, the first run's compilation, and the peak memory of `integrate`."""

import compileall
import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec

from measure import best_times, machine, peak_megabytes, table

COMMAND = ["-m", "evenly", "integrate", "--dim", "10", "--seed", "1"]
SAMPLED, SMOOTH = ["abs(sum(x / i) - 1)", "--rtol", "1e-3"], ["exp(-sum(x**2))", "--rtol", "1e-6"]


def python(*args, **environment):
    return lambda: subprocess.run(
        [sys.executable, *args], capture_output=True, check=True, env=os.environ | environment
    )


machine()
compileall.compile_dir(find_spec("evenly").submodule_search_locations[0], quiet=1)  # As pip has done for the peer.
SCRIPT = "import evenly, numpy; evenly.integrate(lambda x: numpy.cos(x.sum(axis=1)), {}, rng=1)"
JOBS = {
    "`import qmcpy`": ["-c", "import qmcpy"],
    "`import evenly`": ["-c", "import evenly"],
    "`evenly --help`": ["-m", "evenly", "--help"],
    "A script with a small integral in 2 variables": ["-c", SCRIPT.format("2")],
    "The same in 5, to 1e-3": ["-c", SCRIPT.format("5, rtol=1e-3")],
    "The same in 5 normal ones, to 1e-2": ["-c", SCRIPT.format("measure=evenly.Gaussian(5), atol=1e-2")],
    "`evenly integrate`, a smooth formula": [*COMMAND, *SMOOTH],
    "`evenly integrate`, sampling a formula with a kink": [*COMMAND, *SAMPLED],
}
times, rows = best_times({name: python(*job) for name, job in JOBS.items()}, 7), []
for name, job in JOBS.items():
    with tempfile.TemporaryDirectory() as empty:
        cold = best_times({name: python(*job, NUMBA_CACHE_DIR=empty)}, 1)[name]
    rows.append(
        [name, f"{times[name]:.2f}", *(f"{each / times['`import qmcpy`']:.2f}" for each in (times[name], cold))]
    )
table(["Command", "Seconds", "Over `import qmcpy`", "The same with no compile cache"], rows)

RUN = "import evenly; evenly.integrate(lambda x: (x * x).mean(axis=1) ** 2, 1000, n=2**{}, method={!r}, rng=0)"
rows = []
for method in ("auto", "sobol", "lattice"):
    peak_megabytes(RUN.format(22, method))  # Compiles.
    rows.append([method, *(f"{peak_megabytes(RUN.format(m, method)):.0f}" for m in (14, 22))])
table(["Peak MB at d = 1000", "2^14 points", "2^22 points"], rows)
