"""The words in which the audit doubts a bar: the cause, the place and the remedy."""

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.audit.ladder import Edge

_GRAZED = 3  # A Pareto k past any pole that people write: the values are on the flank of a peak.
_OTHER_RULES = " The default method, 'auto', looks for such mass by itself."


def divergence(edges: list[Edge]) -> str:
    """The warning that the integral does not seem to exist, if these readings call for it."""
    for edge in edges:
        if edge.diverges:
            return (
                f"The integral appears to diverge {edge.place}: f, times the volume element, grows or oscillates there "
                "as far as it was followed. Check that the integral exists, or end the domain before there."
            )
    return ""


def spike(index: float, place: NDArray[np.float64], count: int, behind_map: bool, searched: bool) -> str:
    """The warning that a few values, with this Pareto k, carry the sum."""
    x, hint = np.array2string(place, precision=4, threshold=12, separator=", "), "" if searched else _OTHER_RULES
    if behind_map:
        return (
            f"A few points, such as x = {x}, carry much of the sum (Pareto k = {index:.1f}): the map onto the "
            "integrand's mass fits it poorly. Spend more, or name a point of each of its parts in places."
        )
    if index < _GRAZED:
        return (
            f"A few points carry much of the sum (Pareto k = {index:.1f}). The integral appears to diverge "
            f"near x = {x}, unless f has a peak there that is too sharp for {count:,} points. Check that it "
            f"exists; if so, spend more, or remove the singularity.{hint}"
        )
    return (
        f"A few of the {count:,} points, near x = {x}, carry the whole sum: they only graze a peak, whose mass may "
        f"be far larger. Narrow the domain to it, or move the measure there.{hint}"
    )


UNDERFLOW = "A component is too small beside the largest for doubles to hold both. Integrate it by itself."


def more_regions(found: int) -> str:
    """The warning that a search for design points was cut short."""
    return (
        f"The search found {found} failure regions and had to stop, so the probability may be "
        "larger. Spend more, or take the parts of the system one by one."
    )
