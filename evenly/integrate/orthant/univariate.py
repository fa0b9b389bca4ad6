"""The standard normal law on an interval, accurate however far out or narrow the interval is.

An interval comes with its width, because the difference of its ends has lost digits if they were shifted.
Kernels that call these functions all need the flag "contract": Numba keeps the flags of the first caller.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx

from evenly.runtime.bits import as_real, as_word
from evenly.runtime.compiled import Reals, Reals2Out, device, kernel

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
#: Further out than this, a tail's mass (1e-299) nears the end of the doubles.
FURTHEST = 37.0
_NARROW = 0.02  # Under this width, in units of the density's own scale, a short series beats a difference of tails.
_EXPONENTIAL = 100.0  # From here on a tail is exponential to four digits, and the formula for its variance cancels.
_BEND, _DEGREE = 5.0, 23  # With this map of [0, inf) to [-1, 1), this degree gives Mills' ratio to 15 digits.


def _fit_mills() -> tuple[float, ...]:
    """The coefficients, falling, of (s + _BEND) times Mills' ratio, in t = (s - _BEND) / (s + _BEND)."""

    def scaled_ratio(t: NDArray[np.float64]) -> NDArray[np.float64]:
        s = _BEND * (1 + t) / (1 - t)
        return (s + _BEND) * math.sqrt(math.pi / 2) * erfcx(s / math.sqrt(2))

    nodes = np.cos(np.pi * (np.arange(_DEGREE + 1) + 0.5) / (_DEGREE + 1))
    return tuple(np.linalg.solve(np.vander(nodes), scaled_ratio(nodes)).tolist())


_MILLS = _fit_mills()
_TAYLOR = tuple(1 / math.factorial(k) for k in range(11, -1, -1))  # Gives exp to 14 digits up to log(2) / 2.
_ROUNDER = 1.5 * 2.0**52  # Adding this rounds to an integer, and leaves that in the lowest bits.


@device
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Horner's rule in x^4, as four chains that the processor can overlap. The coefficients fall, in fours."""
    c, square = coefficients, x * x
    third, second, first, constant, fourth_power = c[0], c[1], c[2], c[3], square * square
    for k in range(4, len(c), 4):
        third, second = third * fourth_power + c[k], second * fourth_power + c[k + 1]
        first, constant = first * fourth_power + c[k + 2], constant * fourth_power + c[k + 3]
    return (third * x + second) * square + (first * x + constant)


@device
def mills(s: float) -> float:
    """P(Z > s) over the density at s, for s >= 0."""
    inverse = 1 / (s + _BEND)
    return _polynomial(_MILLS, 1 - 2 * _BEND * inverse) * inverse


@device
def density(s: float) -> float:
    """The density at |s| <= FURTHEST; the library's exp would stop vectorization."""
    exponent = -s * s / 2 - LOG_ROOT_TWO_PI
    rounded = exponent * (1 / math.log(2)) + _ROUNDER
    power_of_two = as_real((as_word(rounded) + np.uint64(1023)) << np.uint64(52))
    return power_of_two * _polynomial(_TAYLOR, exponent - (rounded - _ROUNDER) * math.log(2))


@device
def truncated(low: float, high: float, width: float) -> tuple[float, float, float]:
    """The logarithm of the interval's mass, and the law's mean and variance on it. The variance has four digits."""
    sign = 1.0
    if low + high < 0:
        low, high, sign = -high, -low, -1.0
    if low == -math.inf:
        return 0.0, 0.0, 1.0
    middle = low + width / 2
    if width * max(1.0, middle) < _NARROW:
        square, slope = width**2, (middle * width) ** 2
        series = (slope - square) / 24 + (slope**2 - 6 * slope * square + 3 * square**2) / 1920
        log_mass = math.log(width) + math.log1p(series) - middle**2 / 2 - LOG_ROOT_TWO_PI
        return log_mass, sign * middle * (1 - square / 12), square / 12
    # Densities and masses are in units of the density at the interval's point nearest to zero.
    nearest = max(low, 0.0)
    log_unit = -(nearest**2) / 2 - LOG_ROOT_TWO_PI
    if low >= 0:
        at_low, at_high = 1.0, math.exp(-width * middle)
        mass = mills(low) - at_high * mills(high)
        log_mass = log_unit + math.log(mass)
    else:
        at_low, at_high = math.exp(-(low**2) / 2), math.exp(-(high**2) / 2)
        outside = (at_low * mills(-low) + at_high * mills(high)) * math.exp(log_unit)
        mass, log_mass = (1 - outside) * math.exp(-log_unit), math.log1p(-outside)
    mean = (at_low - at_high) / mass
    if low > _EXPONENTIAL:
        cut_off = at_high * (width / (1 - at_high)) ** 2 if at_high else 0.0
        return log_mass, sign * mean, 1 / min(middle, low + 1 / low) ** 2 - cut_off
    ends = low * at_low - (high * at_high if at_high else 0.0)
    return log_mass, sign * mean, 1 + ends / mass - mean**2


def moments(low: NDArray[np.float64], high: NDArray[np.float64], width: NDArray[np.float64]) -> NDArray[np.float64]:
    """Three rows, with what `truncated` gives for each interval."""
    out = np.empty((3, len(low)))
    _moments(low, high, width, out)
    return out


@kernel("contract")
def _moments(low: Reals, high: Reals, width: Reals, out: Reals2Out) -> None:
    for i in range(len(low)):
        out[0, i], out[1, i], out[2, i] = truncated(low[i], high[i], width[i])
