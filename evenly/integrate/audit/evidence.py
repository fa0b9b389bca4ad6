"""What a pilot hands on to the audit."""

from dataclasses import dataclass
from typing import Any

from evenly.integrate.parts.storage import Stored


@dataclass(frozen=True, eq=False)
class Evidence(Stored):
    """What a pilot knows of the integrand, beyond the plan's own values. Arrays have the shape of a value."""

    #: The mean of |f|, and the least and the largest real part among `count` plain points.
    magnitude: Any
    low: Any
    high: Any
    count: int
    #: The rounding in f's values, and what lies nearer to the faces than any point can go.
    rounding: Any
    unreachable: Any
    #: Whether f takes just a few values.
    stepped: bool
    #: Why the integral may not exist.
    doubt: str
    #: Whether it has steps of varying height, which equal means cannot give away.
    jumps: bool = False
