"""SciPy's convention for `rng`, and the integer seed that replays a run."""

import numbers
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from evenly.runtime.checks import show

Rng: TypeAlias = int | Sequence[int] | np.random.Generator | np.random.BitGenerator | np.random.SeedSequence | None


def generator(rng: Rng) -> np.random.Generator:
    """`np.random.default_rng(rng)`, with a clearer refusal."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(f"rng must be a non-negative integer, a NumPy Generator or None, got {show(rng)}.") from None


def replayable_seed(rng: Rng) -> int:
    """An integer stands for itself; anything else yields one that JSON readers keep exactly."""
    source = generator(rng)
    return int(rng) if isinstance(rng, numbers.Integral) else int(source.integers(2**53))


def stream(seed: int, *key: int) -> np.random.Generator:
    """The generator with this `key` among the independent ones that `seed` stands for."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def random_words(rng: np.random.Generator, *shape: int) -> NDArray[np.uint64]:
    """Uniform 64-bit words."""
    return rng.integers(2**64, size=shape, dtype=np.uint64)
