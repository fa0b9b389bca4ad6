"""Operations on bits, each of which is one instruction inside a kernel."""

from typing import Any

import numpy as np


def as_real(value: Any) -> Any:
    """The double with the bits of a 64-bit word."""
    return np.uint64(value).view(np.float64)


def as_word(value: Any) -> Any:
    """The bits of a double."""
    return np.float64(value).view(np.uint64)


def leading_zeros(value: Any) -> Any:
    """The number of zero bits that a word starts with: 64 for zero."""
    return np.uint64(64 - int(value).bit_length())
