"""A function of a sum S as a weighted sum of exponentials exp(rate S), each of which factors over the variables."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from evenly.integrate.mdi.local import NoStructureError, logarithm
from evenly.integrate.mdi.structure import MAX_POWER, Outer

_TAIL = 38.0  # Parts of the sum's distribution that count for less than exp(-_TAIL) are left out.


@dataclass(frozen=True)
class Spread:
    """What is known of the sum, less its offset: its limits on the grid, a rough deviation, and log E exp(rate S)."""

    low: float
    high: float
    deviation: float
    cumulant: Callable[[NDArray[np.float64]], NDArray[np.float64]]


@dataclass(frozen=True)
class Expansion:
    """The sum of exp(log_weights + rates S). Its error is at most exp(`log_misfit`) times the term `central`."""

    rates: NDArray[Any]
    log_weights: NDArray[Any]
    log_misfit: float = -math.inf
    central: int = 0
    #: For fitted waves: the function is at most exp(`log_height`) times the term `central`.
    log_height: float | None = None


def expand(outer: Outer, spread: Spread) -> Expansion:
    """The expansion, in S less its offset, that suits the function."""
    offset, power = outer.inner.offset, outer.power
    if power is not None and power in range(MAX_POWER + 1):
        return _cauchy(int(power), offset, spread)
    if isinstance(offset, complex) or not math.isfinite(spread.low):
        raise NoStructureError
    if power is not None and power <= -0.25 and offset + spread.low > 0:
        return _laplace(-power, offset, spread)
    return _fourier(lambda s: np.broadcast_to(logarithm(outer.function, s[None] + offset), (1, len(s)))[0], spread)


def _cauchy(power: int, offset: complex, spread: Spread) -> Expansion:
    """S^p is p! times a Taylor coefficient of exp(t S), which the trapezoidal rule on a circle gives."""
    step = 0.1 / (spread.deviation or 1)
    below, middle, above = spread.cumulant(np.array([-step, 0, step]))
    mean, variance = (above - below) / (2 * step), max(above - 2 * middle + below, 0) / step**2
    reach = abs(offset + mean) + (1 + math.sqrt(power)) * max(math.sqrt(variance), 1e-3 * spread.deviation)
    count = 20 + 3 * power
    log_rates = (
        math.log(max(power, 1) / (reach or 1) / 2 if math.isfinite(reach) else 1)
        + 2j * np.pi * np.arange(count) / count
    )
    rates = np.exp(log_rates)
    return Expansion(rates, math.lgamma(power + 1) - math.log(count) - power * log_rates + rates * offset)


def _laplace(power: float, offset: float, spread: Spread) -> Expansion:
    """S^-p is the integral of t^(p-1) exp(-t S) / Gamma(p), here by the trapezoidal rule in log t."""
    step, root = min(0.2, 0.5 / math.sqrt(power)), math.sqrt(power)
    first = math.log(power / (offset + spread.high)) - _TAIL / power - 9 / root
    last = math.log((power + 10 * root + _TAIL) / (offset + spread.low))
    logs = step * np.arange(math.floor(first / step), math.ceil(last / step) + 1)
    return Expansion(-np.exp(logs), math.log(step) - math.lgamma(power) + power * logs - np.exp(logs) * offset)


def _fourier(log_function: Callable[[NDArray[np.float64]], NDArray[Any]], spread: Spread) -> Expansion:
    """Fit waves on the part of the sum's range that matters, after tilting its distribution toward the mass."""
    unit = spread.deviation or 1
    edges = np.sinh(np.arange(-40.5, 41) / 4) / (2 * unit)
    cumulants = spread.cumulant(edges)
    # Between two tilts lies a value of the sum with a known log-probability: the Legendre transform.
    values = np.clip(np.diff(cumulants) / np.diff(edges), spread.low, spread.high)
    log_chances = cumulants[1:] - edges[1:] * values
    masses = np.nan_to_num(log_function(values).real + log_chances, nan=np.inf)
    if not masses.max() < 1e300:
        raise NoStructureError
    best, centre = int(masses.argmax()), len(values) // 2
    tilt = (edges[best] + edges[best + 1]) / 2 if masses[best] > masses[centre - 4 : centre + 5].max() + 2 else 0.0
    tilted = log_chances + tilt * values
    matter = np.flatnonzero((tilted > tilted.max() - _TAIL) | (masses > masses.max() - _TAIL))
    low = values[matter[0] - 1] if matter[0] else spread.low
    high = values[matter[-1] + 1] if matter[-1] + 1 < len(values) else spread.high
    middle, width = (low + high) / 2, (high - low) or 1.0

    for waves in (12, 24, 48, 96):
        # The period is twice the window, so that the function need not be periodic. Every other point is a check.
        t = np.cos(np.pi * np.arange(12 * waves + 1) / (12 * waves)) * (high - low) / 2
        logs = log_function(middle + t) - tilt * t
        top, frequencies = logs.real.max(), np.pi / width * np.arange(-waves, waves + 1)
        if not np.isfinite(top):
            raise NoStructureError
        basis, wanted = np.exp(1j * np.outer(t, frequencies)), np.exp(logs - top)
        weights = scipy.linalg.lstsq(basis[::2], wanted[::2], cond=1e-15, lapack_driver="gelsy")[0]
        misfit = np.abs(basis @ weights - wanted).max()
        if misfit < 1e-14 * (3 + np.abs(weights).sum() + np.abs(logs.real[np.isfinite(logs)]).max() / 10):
            break
    rates = tilt + 1j * frequencies
    log_misfit, log_height = np.log(np.array([misfit, 1]) / abs(weights[waves])).tolist()
    return Expansion(rates, np.log(weights) + top - rates * middle, log_misfit, waves, log_height)
