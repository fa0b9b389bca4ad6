"""From a law and a box to the region that a standard normal vector has to lie in."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from evenly.integrate.measures.gaussian import MAX_DENSE, NormalLaw
from evenly.runtime.checks import integer, show

_FLAT = 1e-14  # A region thinner than this, beside its distance from the mean, is a face that rounding has opened.
_OUT_OF_REACH = 1e100  # A limit so many deviations away stands for infinity; its square would soon overflow.


@dataclass(frozen=True)
class Region:
    """The z with low <= rows @ z <= high. Rows have length 1 and a finite limit; None stands for the identity."""

    rows: NDArray[np.float64] | None
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    #: high - low, from before the mean was subtracted.
    width: NDArray[np.float64]


def limits(name: str, given: ArrayLike | None, missing: float, dim: int) -> NDArray[np.float64]:
    """One side of a box, as `dim` numbers that may be infinite."""
    try:
        array = np.asarray(missing if given is None else given)
        if array.dtype.kind not in "iufO":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise TypeError(
            f"{name} must hold real numbers, got {show(given)}. Give one number, or one for each coordinate."
        ) from None
    if array.shape not in ((), (dim,)):
        raise ValueError(
            f"{name} has shape {array.shape}, but the law has {dim} dimensions. Give one number, or {dim} in a list."
        )
    if np.isnan(array).any():
        raise ValueError(
            f"{name} must hold numbers or infinities, but entry {np.isnan(array).argmax()} of {show(given)} is NaN. "
            f"Use {missing} where there is no limit."
        )
    return np.full(dim, array)


def region_of(law: NormalLaw, lower: NDArray[np.float64], upper: NDArray[np.float64]) -> Region | None:
    """The region that the law maps to the closed box, or None if one coordinate alone rules the box out."""
    independent = law.deviations()
    deviations = _deviations(law) if independent is None else independent
    varies = deviations > 0
    if ((law.mean < lower) | (law.mean > upper))[~varies].any():
        return None
    with np.errstate(all="ignore"):
        low, high, width = np.array([lower - law.mean, upper - law.mean, upper - lower]) / deviations
    if (~(width > 0) | (low > _OUT_OF_REACH) | (high < -_OUT_OF_REACH))[varies].any():
        return None
    low[low < -_OUT_OF_REACH], high[high > _OUT_OF_REACH] = -np.inf, np.inf
    width[np.isinf(low) | np.isinf(high)] = np.inf
    limited = np.flatnonzero(varies & (np.isfinite(low) | np.isfinite(high)))
    rows = _rows(law, limited) / deviations[limited, None] if independent is None and len(limited) > 1 else None
    return Region(rows, low[limited], high[limited], width[limited])


def _deviations(law: NormalLaw) -> NDArray[np.float64]:
    assert law.factor is not None
    return np.sqrt(np.cumsum(law.factor**2) if law.cumulative else (law.factor**2).sum(axis=0))


def _rows(law: NormalLaw, chosen: NDArray[np.intp]) -> NDArray[np.float64]:
    """A matrix whose product with its transpose is the covariance of the chosen coordinates."""
    assert law.factor is not None
    if not law.cumulative:
        return law.factor.T[chosen]
    integer("The number of times with a limit", len(chosen), 1, MAX_DENSE, "Set limits at fewer times.")
    # The steps between two chosen times act as one.
    variances = np.add.reduceat(law.factor[: chosen[-1] + 1] ** 2, np.r_[0, chosen[:-1] + 1])
    return np.tri(len(chosen)) * np.sqrt(variances)


def has_volume(region: Region) -> bool:
    """Whether some point is strictly inside every face. With more rows than columns, they may contradict each other."""
    assert region.rows is not None
    normals, offsets = np.vstack([region.rows, -region.rows]), np.concatenate([region.high, -region.low])
    # The margin at a face counts against its slab's width, so that a narrow slab is not taken for a contradiction.
    shares = np.tile(np.minimum(region.width, 1), 2)
    finite, columns = np.isfinite(offsets), normals.shape[1]
    widest = scipy.optimize.linprog(
        np.r_[np.zeros(columns), -1],
        np.column_stack([normals, shares])[finite],
        offsets[finite],
        bounds=[(None, None)] * columns + [(None, 1)],
    )
    if not widest.success:  # Then only sampling can tell.
        return True
    return bool(widest.x[-1] > _FLAT * np.abs(widest.x[:-1]).max())
