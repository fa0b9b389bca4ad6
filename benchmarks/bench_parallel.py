"""An integrand that computes for 5 ms a point: the gain from two workers, and what executors and checkpoints cost."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster
from measure import best_times, machine, table

import evenly

N = 4096
WEIGHTS = 1 / np.arange(1, 11) ** 2


def slow(x):
    end = time.thread_time() + 0.005
    while time.thread_time() < end:
        pass
    return 1 / (1 + x @ WEIGHTS)


def run(**options):
    return evenly.integrate(slow, 10, vectorized=False, n=N, rng=0, **options)


def with_checkpoint():
    with tempfile.TemporaryDirectory() as folder:
        run(checkpoint=Path(folder) / "run")


def bare(client, workers):
    """The same evaluations with no integration, in one task for each worker: what Dask itself costs."""
    client.gather(
        client.map(lambda count: sum(slow(WEIGHTS) for _ in range(count)), [N // workers] * workers, pure=False)
    )


def cluster(workers):
    return LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


if __name__ == "__main__":
    machine()
    rows = []
    for workers in (1, 2):
        with ProcessPoolExecutor(workers) as pool:
            jobs = {"Serial": run, f"Process pool of {workers}": lambda: run(executor=pool)}
            run()  # Compiles.
            times = best_times(jobs | ({"Serial, with a checkpoint": with_checkpoint} if workers == 1 else {}), 2)
        with cluster(workers) as local, Client(local) as client:
            times |= best_times({f"Dask cluster of {workers}": lambda: run(executor=client)}, 2)
            times |= best_times({f"Dask cluster of {workers}, without evenly": lambda: bare(client, workers)}, 1)  # noqa: B023
        serial = times.pop("Serial")
        rows += [["Serial", f"{serial:.2f}", ""]] if workers == 1 else []
        rows += [
            [name, f"{t:.2f}", f"{t / serial - 1:+.1%} time" if workers == 1 else f"{serial / t:.2f}x speed"]
            for name, t in times.items()
        ]
    table([f"{N:,} evaluations, pilot included", "Seconds", "Against serial"], rows)
