"""Raising the number of nodes until the sums agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.mdi.direct import TooCostlyError
from evenly.integrate.mdi.engine import Total
from evenly.integrate.mdi.local import NoStructureError
from evenly.integrate.measures.base import Measure

#: Even and odd in turn, so that no symmetry makes neighbours agree.
SIZES = (4, 7, 10, 15, 22, 33, 48, 71, 106, 159, 238, 357, 536, 803)
_SPARE_WORK = 2**20
#: Rules have resolved f if they agree to this share of the sum of |f|. On a grazed peak they differ by most of it.
LOG_RESOLVED = math.log(1e-2)
#: How far the logarithm of the sum of |f| may move from one size to the next, for each variable. The kinks of |f|
#: move it by a tenth or so.
_DRIFT = 0.25
#: How far it may rise in the final check, for each variable. Even a logarithmic divergence doubles the sum there.
_GROWTH = 0.5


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
    #: The most nodes that any sum had, that of the check included.
    most_nodes: int
    #: Whether the last two rules saw the same integrand: they were resolved, and agreed on the sum of |f|.
    steady: bool


def refine(
    sums: Callable[[int], list[Total]],
    log_allowed: Callable[[NDArray[np.float64]], NDArray[np.float64]],
    agreements: int = 1,
    most_nodes: int = SIZES[-1],
    most_points: float = math.inf,
    measure: Measure | None = None,
) -> Refined:
    """Go through the sizes until `agreements` differences in a row are small, then check on a much larger one.

    A difference counts if it is within the tolerance and far below the one before, or is mere rounding.
    The final check is for narrow peaks that small rules all miss.

    Given a `measure`, the sums stand for an integral. Then it is not enough that a difference is small, for so it is
    on a grazed peak, and on any odd function however large: the rules must also be steady.
    """
    sizes = [size for size in SIZES if size <= most_nodes]
    nodes, totals = sizes[0], sums(sizes[0])
    errors = before = passed = np.full(len(totals), np.inf)
    points, streak, checked, growth = totals[0].points, 0, False, (1.0, 1.0)
    steady = False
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
        gaps = np.array([a.log_distance(b) for a, b in zip(totals, finer, strict=True)])
        with np.errstate(invalid="ignore"):  # A fit that failed outright has NaN for its noise, and never passes.
            noise = np.logaddexp(*noises)
            errors = np.logaddexp(gaps, noises.min(axis=0))  # Either sum is within the gap of the other.
        settled = (gaps <= noise + 2) | ((gaps < before - 3) & np.isfinite(before)) | checked
        if checked:  # The larger rule's own rounding says nothing against the smaller, whose value is kept.
            sizes_now = np.array([total.log_value.real for total in totals])
            # Any rounding swamps a value of 0, so that excuses only a gap that rounding can explain.
            swamped = (noises[1] > _magnitudes(totals) - 7) | ((noises[1] > sizes_now - 7) & (gaps <= noise + 7))
            kept = np.where((gaps <= noise) | swamped, passed, np.maximum(errors, passed))
            steady = measure is None or (_resolved(totals, kept) and not _outgrows(totals, finer, measure))
            if steady and (kept <= log_allowed(sizes_now)).all():
                return Refined(totals, kept, nodes, True, points + max(t.points for t in finer), fitting[0], True)
        else:
            steady = measure is None or _steady(totals, finer, errors, measure)
        within = errors <= log_allowed(np.array([total.log_value.real for total in finer]))
        streak = streak + 1 if (settled & within).all() and steady and not checked else 0
        checked, passed = False, errors
        ratio = math.log(fitting[0] / nodes)
        growth = tuple(
            max(1.0, math.log(max(new, 1) / max(old, 1)) / ratio)
            for new, old in [(finer[0].points, last.points), (finer[0].work, last.work)]
        )  # type: ignore[assignment]
        nodes, totals, before, points = fitting[0], finer, gaps, points + max(total.points for total in finer)
        if not streak and nodes > 30 and (gaps <= noise).all() and not within.all():
            # Only rounding is left, and it is too much.
            return Refined(totals, errors, nodes, False, points, nodes, steady)
        if not settled.all():  # Slow convergence leaves far more error than one difference.
            errors = np.where(settled, errors, np.inf)
    return Refined(totals, errors, nodes, streak >= agreements, points, nodes, steady)


def _magnitudes(totals: list[Total]) -> NDArray[np.float64]:
    return np.array([total.log_magnitude for total in totals])


def _resolved(totals: list[Total], log_errors: NDArray[np.float64]) -> bool:
    return bool((log_errors <= _magnitudes(totals) + LOG_RESOLVED).all())


def _steady(coarse: list[Total], fine: list[Total], log_errors: NDArray[np.float64], measure: Measure) -> bool:
    """Whether the error is small beside the sum of |f|, and that has settled wherever the value is lost in it."""
    known = log_errors < np.array([total.log_value.real for total in fine]) + LOG_RESOLVED
    low, high = np.sort([_magnitudes(coarse), _magnitudes(fine)], axis=0)
    return _resolved(fine, log_errors) and bool((known | (high <= low + _DRIFT * measure.dim)).all())


def _outgrows(coarse: list[Total], fine: list[Total], measure: Measure) -> bool:
    """Whether a much larger rule, which reaches farther toward infinity, finds much more of |f|."""
    exact = np.array([not total.expanded for total in fine])
    return not measure.bounded and bool(
        (exact & (_magnitudes(fine) > _magnitudes(coarse) + _GROWTH * measure.dim)).any()
    )
