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
with tempfile.TemporaryDirectory() as empty:
    times = best_times({"`evenly integrate`, first run": python(*COMMAND, *SAMPLED, NUMBA_CACHE_DIR=empty)}, 1)
times |= best_times(
    {
        "`evenly integrate`, sampling a formula with a kink": python(*COMMAND, *SAMPLED),
        "`evenly integrate`, a smooth formula": python(*COMMAND, *SMOOTH),
        "`import qmcpy`": python("-c", "import qmcpy"),
    },
    15,
)
table(["Command", "Seconds"], [[name, f"{seconds:.2f}"] for name, seconds in times.items()])

RUN = "import evenly; evenly.integrate(lambda x: (x * x).mean(axis=1) ** 2, 1000, n=2**{}, method={!r}, rng=0)"
rows = []
for method in ("auto", "sobol", "lattice"):
    peak_megabytes(RUN.format(22, method))  # Compiles.
    rows.append([method, *(f"{peak_megabytes(RUN.format(m, method)):.0f}" for m in (14, 22))])
table(["Peak MB at d = 1000", "2^14 points", "2^22 points"], rows)
