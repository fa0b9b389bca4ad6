"""Raising the number of nodes until the sums agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.mdi.direct import TooCostlyError
from evenly.integrate.mdi.engine import Total
from evenly.integrate.mdi.local import NoStructureError

#: Even and odd in turn, so that no symmetry makes neighbours agree.
SIZES = (4, 7, 10, 15, 22, 33, 48, 71, 106, 159, 238, 357, 536, 803)
_SPARE_WORK = 2**20


@dataclass(frozen=True)
class Refined:
    """The last sums, one for each component, and the logarithms of their error estimates."""

    totals: list[Total]
    log_errors: NDArray[np.float64]
    nodes: int
    #: Whether the sums converged as they do for an analytic integrand, and to the tolerance.
    converged: bool
    #: The points in the largest table, added over all the sizes.
    points: int


def refine(
    sums: Callable[[int], list[Total]],
    log_allowed: Callable[[NDArray[np.float64]], NDArray[np.float64]],
    agreements: int = 1,
    most_nodes: int = SIZES[-1],
    most_points: float = math.inf,
) -> Refined:
    """Go through the sizes until `agreements` differences in a row are small, then check on a much larger one.

    A difference counts if it is within the tolerance and far below the one before, or is mere rounding.
    The final check is for narrow peaks that small rules all miss.
    """
    sizes = [size for size in SIZES if size <= most_nodes]
    nodes, totals = sizes[0], sums(sizes[0])
    errors = before = passed = np.full(len(totals), np.inf)
    points, streak, checked, growth = totals[0].points, 0, False, (1.0, 1.0)
    while larger := [size for size in sizes if size > nodes]:
        last = totals[0]
        fitting = [size for size in larger if points + last.points * (size / nodes) ** growth[0] <= most_points]
        if streak >= agreements:
            fitting = [size for size in fitting if last.work * (size / nodes) ** growth[1] <= _SPARE_WORK][-1:]
            if not fitting:
                break
            checked = True
        if not fitting:
            break
        try:
            finer = sums(fitting[0])
        except (NoStructureError, TooCostlyError):
            break
        noises = np.array([[total.log_noise for total in each] for each in (totals, finer)])
        noise = np.logaddexp(*noises)
        gaps = np.array([a.log_distance(b) for a, b in zip(totals, finer, strict=True)])
        errors = np.logaddexp(gaps, noises.min(axis=0))  # Either sum is within the gap of the other.
        settled = (gaps <= noise + 2) | ((gaps < before - 3) & np.isfinite(before)) | checked
        if checked:  # The larger rule's own rounding says nothing against the smaller, whose value is kept.
            sizes_now = np.array([total.log_value.real for total in totals])
            kept = np.where((gaps <= noise) | (noises[1] > sizes_now - 7), passed, np.maximum(errors, passed))
            if (kept <= log_allowed(sizes_now)).all():
                return Refined(totals, kept, nodes, True, points + max(total.points for total in finer))
        within = errors <= log_allowed(np.array([total.log_value.real for total in finer]))
        streak = streak + 1 if (settled & within).all() and not checked else 0
        checked, passed = False, errors
        ratio = math.log(fitting[0] / nodes)
        growth = tuple(
            max(1.0, math.log(max(new, 1) / max(old, 1)) / ratio)
            for new, old in [(finer[0].points, last.points), (finer[0].work, last.work)]
        )  # type: ignore[assignment]
        nodes, totals, before, points = fitting[0], finer, gaps, points + max(total.points for total in finer)
        if not streak and nodes > 30 and (gaps <= noise).all():  # Only rounding is left, and it is too much.
            return Refined(totals, errors, nodes, False, points)
        if not settled.all():  # Slow convergence leaves far more error than one difference.
            errors = np.where(settled, errors, np.inf)
    return Refined(totals, errors, nodes, streak >= agreements, points)
