"""Numbers to the digits that mean something."""

import math
import sys
from typing import Any

import numpy as np


def count_of(number: int) -> str:
    """A number of points, in full unless it is astronomical."""
    return f"{number:,}" if number < 10**24 else f"10^{math.log10(number):.1f}"


def plus_minus(value: Any, error: Any) -> str:
    """`value ± error`, with two digits of the error and the value rounded to match. In ASCII, `value +/- error`."""
    if np.ndim(value):
        errors = np.ravel(error)
        return np.array2string(
            np.arange(np.size(value)).reshape(np.shape(value)),
            separator=", ",
            threshold=100,
            formatter={"int": lambda k: plus_minus(np.ravel(value)[k], errors[k])},
        )
    value, error = np.asarray(value).item(), float(error)
    if not 0 < error < math.inf:
        return f"{value:.15g} {_sign()} 0" if error == 0 else f"{value:.15g} (no error estimate)"
    place = int(f"{error:.1e}".partition("e")[2]) - 1
    magnitude = math.floor(math.log10(max(abs(value), error)))
    fixed = -4 <= magnitude < 10 and place <= 0

    def digits(number: float, sign: str = "") -> str:
        if fixed:
            return f"{number:{sign}z.{-place}f}"
        number = round(number, -place)
        return f"{number:{sign}.{max(0, math.floor(math.log10(abs(number))) - place)}e}" if number else f"{0:{sign}}"

    shown = f"({digits(value.real)}{digits(value.imag, '+')}j)" if isinstance(value, complex) else digits(value)
    return f"{shown} {_sign()} {digits(error) if fixed and place >= -5 else f'{error:.1e}'}"


def _sign() -> str:
    """±, unless printing that would raise and lose the result."""
    try:
        "±".encode(getattr(sys.stdout, "encoding", None) or "utf-8")
    except (UnicodeError, LookupError):
        return "+/-"
    return "±"
