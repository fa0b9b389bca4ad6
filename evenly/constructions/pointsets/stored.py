"""One draw of a randomization, as files store it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Randomization:
    """Pass it as `using` to the function that it belongs to: `shift`, `digital_shift` or `lms`."""

    #: "shiftmod1", "dshift" or "lmscramble".
    kind: str
    #: Shape (dim, 1) for a shift, and (dim, digits) for the columns of matrices. The first digit is at 2^63.
    words: NDArray[np.uint64]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Randomization) and self.kind == other.kind and np.array_equal(self.words, other.words)

    def __hash__(self) -> int:
        return hash(self.words.tobytes())


def stored_words(using: object, kind: str, dim: int) -> NDArray[np.uint64]:
    """The first `dim` rows of `using`, which must be of this kind."""
    if not isinstance(using, Randomization) or using.kind != kind:
        raise TypeError(f"using must be what load gives for a {kind} file, got {getattr(using, 'kind', using)!r}.")
    if len(using.words) < dim:
        raise ValueError(f"The {kind} has {len(using.words)} dimensions, but the points need {dim}. Use fewer.")
    return using.words[:dim]
