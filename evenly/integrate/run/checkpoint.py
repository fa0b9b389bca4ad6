"""What a checkpoint belongs to. A run is repeatable from its seed, so resuming replays it on the stored results."""

import hashlib
import os
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from evenly.integrate.measures.base import Measure
from evenly.integrate.measures.region import Region
from evenly.integrate.run.journal import Journal
from evenly.runtime.checks import show
from evenly.runtime.seeds import Rng, replayable_seed, stream


class Checkpoint:
    """A context manager with the run's seed and stored results. Without a path, it stores nothing."""

    def __init__(self, path: str | os.PathLike[str] | None, rng: Rng) -> None:
        if path is not None and not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be the path of a file, got {show(path)}.")
        seed = replayable_seed(rng)
        self._journal = None if path is None else Journal(path)
        try:
            stored = self.get("problem")
            self.seed: int = stored["seed"] if stored and rng is None else seed
        except BaseException:
            self.__exit__()
            raise

    def __bool__(self) -> bool:
        return self._journal is not None

    def get(self, key: str) -> Any:
        """What is stored under `key`, or None."""
        return None if self._journal is None else self._journal.get(key)

    def keys(self) -> list[str]:
        return [] if self._journal is None else self._journal.keys()

    def update(self, changes: Mapping[str, Any]) -> None:
        """Store all of these at once; None deletes."""
        if self._journal is not None:
            self._journal.update(changes)

    def claim(self, key: str, facts: Mapping[str, Any]) -> None:
        """Record what the results under `key` are of, or refuse the file if they are of something else."""
        if (stored := self.get(key)) is None:
            self.update({key: facts})
            return
        for name, new in facts.items():
            old = stored.get(name)
            if isinstance(new, np.ndarray):
                if not alike(old, new, 1e-10):
                    raise self.foreign(f"its {name} is different")
            elif old != new:
                raise self.foreign(f"its {name} is {show(old)}, not {show(new)}")

    def foreign(self, reason: str) -> ValueError:
        """The refusal of a file that belongs to another problem."""
        assert self._journal is not None
        return ValueError(
            f"The checkpoint {self._journal.path} is of another problem: {reason}. It was left as it is. "
            "Repeat the earlier call, or name a new file."
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._journal is not None:
            self._journal.close()


def alike(old: Any, new: np.ndarray, tolerance: float) -> bool:
    """Whether two arrays differ by no more than another processor's rounding might make them."""
    if np.shape(old) != new.shape:
        return False
    scale = np.abs(np.nan_to_num(new, posinf=0, neginf=0)).max(axis=0)
    return bool(np.isclose(old, new, rtol=0, atol=tolerance * scale, equal_nan=True).all())


def measure_facts(measure: Measure) -> dict[str, Any]:
    """The dimension, the images of a few points, and means over many, which tell discrete laws apart."""
    u = (np.arange(1, 4 * measure.inputs + 1) * 0.6180339887498949 % 1 * 0.9 + 0.05).reshape(4, -1)
    x, weight, *_ = measure.sample(u)
    count = min(max(2**16 // measure.inputs, 1), 4096)
    many = measure.sample(np.repeat((np.arange(count)[:, None] + 0.5) / count, measure.inputs, axis=1)).x
    facts = {
        "dimension": measure.dim,
        "domain": np.column_stack([x, np.ones(4) * (1 if weight is None else weight)]),
        "distribution": np.abs(many).mean(axis=0),
    }
    if isinstance(measure, Region):  # Its limits may differ anywhere, also away from the diagonal of the cube.
        scattered = measure.sample(stream(0).uniform(0.001, 0.999, (count, measure.inputs))).x
        facts["region"] = np.abs(scattered).mean(axis=0, keepdims=True)
    return facts


def digest(*parts: Any) -> str:
    """A short name for arrays and plain values."""
    state = hashlib.blake2b(digest_size=10)
    for part in parts:
        state.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return state.hexdigest()
