"""How many threads to use."""

import os

from evenly.runtime.checks import integer

MAX_WORKERS = 4096


def thread_count(workers: int) -> int:
    """`workers`, or for -1 the number of cores that this process may use."""
    if workers == -1:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return integer("workers", workers, 1, MAX_WORKERS, "-1 uses every core.")
