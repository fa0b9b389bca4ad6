"""From the probabilities beyond some thresholds to quantiles. Thresholds have a sorted row for each level."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.estimate import Estimate

_EVEN, _ATOMS = 33, 4  # In a row: evenly spaced ones; and values that f takes often, each with the double below it.
_SIGMAS = 4  # Of the pilot's order statistics, which the first thresholds span.
_SPARE = 0.15  # Of an interval, on either side: the next round's bar may reach out of it.
_REACH = 3  # Where a quantile may lie outside the thresholds, the next reach so many times their span further.
_OPEN = "There is no threshold that is surely beyond the quantile: too few points fell in its tail. Spend more."


def first_thresholds(values: NDArray[np.float64], levels: NDArray[np.float64]) -> tuple[NDArray[np.float64], ...]:
    """Thresholds from a sample; and for each level, the values next to its quantile that came more than once."""
    ordered, count = np.sort(values), len(values)
    distinct, repeats = np.unique(ordered, return_counts=True)
    rows, atoms = [], []
    for level in levels:
        spread = _SIGMAS * (math.sqrt(count * level * (1 - level)) + 1)
        first, middle, last = (math.floor(count * level + shift) for shift in (-spread, 0, spread))
        low, high = ordered[np.clip([first, last], 0, count - 1)]
        span = high - low or np.ptp(ordered) / count or 1.0
        near = distinct[repeats > 1][np.argsort(np.abs(distinct[repeats > 1] - ordered[middle]))[:_ATOMS]]
        atoms.append(np.resize(near if len(near) else np.nan, _ATOMS))
        rows.append(_row(low - span * (first < 0), high + span * (last >= count), atoms[-1]))
    return np.array(rows), np.array(atoms)


def _row(low: float, high: float, atoms: NDArray[np.float64]) -> NDArray[np.float64]:
    inside = np.where((low <= atoms) & (atoms <= high), atoms, low)
    return np.sort(np.concatenate([np.linspace(low, high, _EVEN), inside, np.nextafter(inside, -np.inf)]))


def _excesses(tails: Estimate, levels: NDArray[np.float64]) -> NDArray[np.float64]:
    """P(f <= t) less the level, without rounding a small upper tail away."""
    levels = levels.reshape(-1, 1)
    return np.where(levels > 0.5, (1 - levels) - tails.value, tails.value - levels)


def _intervals(tails: Estimate, thresholds: NDArray[np.float64], levels: NDArray[np.float64]) -> NDArray[np.float64]:
    """The first threshold that is surely not under each quantile, after the last before it that surely is."""
    excesses = _excesses(tails, levels)
    high = np.where(excesses >= tails.error, thresholds, np.inf).min(axis=1)
    under = (excesses < -tails.error) & (thresholds < high[:, None])
    return np.array([np.where(under, thresholds, -np.inf).max(axis=1), high])


def next_thresholds(
    tails: Estimate, thresholds: NDArray[np.float64], levels: NDArray[np.float64], atoms: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Across the intervals. One that is open reaches further out, or just to where the tail seems empty."""
    rows = []
    for k, (low, high) in enumerate(_intervals(tails, thresholds, levels).T):
        row, empty = thresholds[k], thresholds[k][tails.value[k] == 0]
        reach = _REACH * (row[-1] - row[0])
        if low == -np.inf:
            low = empty[-1] - reach / _EVEN if len(empty) and levels[k] <= 0.5 else row[0] - reach
        if high == np.inf:
            high = empty[0] + reach / _EVEN if len(empty) and levels[k] > 0.5 else row[-1] + reach
        rows.append(_row(low - _SPARE * (high - low), high + _SPARE * (high - low), atoms[k]))
    return np.array(rows)


def read_quantiles(tails: Estimate, thresholds: NDArray[np.float64], levels: NDArray[np.float64]) -> Estimate:
    """The quantiles in the shape of `levels`, with bars that reach both ends of their intervals."""
    excesses, (low, high) = _excesses(tails, levels), _intervals(tails, thresholds, levels)
    value = np.array([np.interp(0, np.maximum.accumulate(e), t) for e, t in zip(excesses, thresholds, strict=True)])
    on_an_atom = np.nextafter(low, np.inf) == high
    value = np.where(on_an_atom, high, np.clip(value, low, high))
    error = np.where(on_an_atom, 0, np.maximum(value - low, high - value))
    nearest = np.abs(thresholds - value[:, None]).argmin(axis=1)
    there = tails.part((np.arange(len(value)).reshape(levels.shape), nearest.reshape(levels.shape)))
    value, error, zeros = value.reshape(levels.shape), error.reshape(levels.shape), np.zeros(levels.shape)
    with np.errstate(all="ignore"):
        slope = np.nan_to_num(error / there.error, posinf=0) * np.where(levels > 0.5, 1, -1)
    bar: dict[str, Any] = {"stderr": np.abs(slope) * there.stderr, "unseen": error, "rounding": zeros, "lasting": 0.0}
    signs: dict[str, Any] = {
        "blank": zeros > 0,
        "flat": False,
        "excused": False,
        "magnitude": np.abs(value) + 4 * error,
    }
    signs["doubt"] = there.doubt if np.isfinite(error).all() else _OPEN
    return replace(there, value=value, means=value + slope * (there.means - there.value), **bar, **signs)
