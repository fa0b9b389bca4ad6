"""Refusing work that would not fit in memory, before anything is allocated."""

import contextlib
import math
import os
from collections.abc import Iterable
from pathlib import Path

from evenly.constructions.figures.spaces import wide_length
from evenly.constructions.search.domain import Domain
from evenly.runtime.checks import show

# Vectors over the stored points that are alive together, from the peak memory of searches with 2^22 points.
_PLAIN_VECTORS = 5  # The least: the counts, the table, a row, the state, and one temporary.
_WIDE_VECTORS = 9  # When a merit is recomputed in high precision, as most are once memory matters.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(domain: Domain, sizes: Iterable[int], force: bool | None) -> None:
    """Refuse levels of these sizes if they cannot fit; and if `force` is False, also if they probably will not."""
    points = sum(map(domain.stored_points, sizes))
    least = 8 * _PLAIN_VECTORS * points
    likely = 8 * _WIDE_VECTORS * points * wide_length(domain.n, domain.smoothness)
    available = memory_limit()
    if least > available or (force is False and likely > available):
        remedy = "Use fewer points" + ("." if least > available else ", or insist with force=True (--force).")
        raise ValueError(
            f"The figure {domain.figure} on {show(domain.n)} points needs {least / 1e9:.2g} to {likely / 1e9:.3g} GB "
            f"of memory, and the limit here is {available / 1e9:.3g} GB. {remedy}"
        )


def memory_limit() -> float:
    """The least of the machine's, the container's and the process's limits in bytes, as far as the system tells."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)  # No limit is given as -1.
