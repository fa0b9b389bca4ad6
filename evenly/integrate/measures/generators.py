"""The generators of Clayton's, Frank's and Gumbel's copulas.

An Archimedean copula is C(u) = psi(t_1 + ... + t_d), where psi(t_j) = u_j. Given k variables whose t add up to s, the
next is below psi(t) with the probability psi^(k)(s + t) / psi^(k)(s). Call minus its logarithm the drop. Strong
dependence takes t far outside the range of doubles, so every argument and result here is a logarithm.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.measures.fractions import Split

Logs = NDArray[np.float64]

_LINEAR = -37.0  # Below e to this power, log(1 + x) and exp(x) - 1 are x to the last digit.
_LAST_STEP = 1e-7  # Newton's method squares its error, so after a step this small only rounding is left.
_MOST_STEPS = 100  # Enough for bisection alone.


class Generator(ABC):
    """psi, for one value of theta."""

    def __init__(self, theta: float, dim: int) -> None:
        self.theta = theta

    @abstractmethod
    def log_t(self, log_u: Logs) -> Logs:
        """The inverse of psi."""

    @abstractmethod
    def log_u(self, log_t: Logs) -> Logs:
        """psi."""

    @abstractmethod
    def log_drop(self, k: int, log_s: Logs, log_t: Logs) -> Logs:
        """The drop from s to s + t."""

    @abstractmethod
    def solve(self, k: int, log_s: Logs, log_drop: Logs) -> Logs:
        """The t with that drop."""


class Clayton(Generator):
    """psi(t) = (1 + t)^(-1/theta), whose drop is (k + 1/theta) log(1 + t / (1 + s))."""

    def log_t(self, log_u: Logs) -> Logs:
        return _log_expm1(np.log(-log_u) + math.log(self.theta))

    def log_u(self, log_t: Logs) -> Logs:
        return -np.logaddexp(0, log_t) / self.theta

    def log_drop(self, k: int, log_s: Logs, log_t: Logs) -> Logs:
        return math.log(k + 1 / self.theta) + np.log(np.logaddexp(0, log_t - np.logaddexp(0, log_s)))

    def solve(self, k: int, log_s: Logs, log_drop: Logs) -> Logs:
        return np.logaddexp(0, log_s) + _log_expm1(log_drop - math.log(k + 1 / self.theta))


class _ByPolynomials(Generator):
    """A generator whose k-th derivative holds a polynomial with the powers 1 to k, and no negative coefficient."""

    def __init__(self, theta: float, dim: int) -> None:
        super().__init__(theta, dim)
        self._log_coefficients = {1: np.zeros(1)}  # A constant factor cancels in every drop.
        for k in range(1, dim - 1):
            staying, rising = (np.log(each) + self._log_coefficients[k] for each in self._recurrence(k))
            self._log_coefficients[k + 1] = np.logaddexp(np.append(staying, -np.inf), np.append(-np.inf, rising))

    @abstractmethod
    def _recurrence(self, k: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The factors with which each term of polynomial k goes to its own power in the next, and to one higher."""

    @abstractmethod
    def _derivative(self, k: int, log_s: Logs) -> tuple[Logs, Logs]:
        """|psi^(k)(s)|, and the rate at which its logarithm falls."""

    @abstractmethod
    def _most(self, log_s: Logs, log_drop: Logs) -> Logs:
        """A t that has at least this drop, for every k."""

    def _polynomial(self, k: int, log_x: Logs) -> tuple[Logs, NDArray[np.float64]]:
        """Its logarithm, and the mean of its powers when weighted by their terms."""
        powers = np.arange(1, k + 1)[:, None]
        logs = self._log_coefficients[k][:, None] + powers * log_x
        largest = logs.max(axis=0)
        terms = np.exp(logs - largest)
        total = terms.sum(axis=0)
        return largest + np.log(total), (powers * terms).sum(axis=0) / total

    def _drop(self, k: int, log_s: Logs, log_t: Logs, start: Logs, first_rate: Logs) -> tuple[Logs, Logs]:
        """The drop, and the rate at its end."""
        end, last_rate = self._derivative(k, np.logaddexp(log_s, log_t))
        # A small difference is lost in rounding. But the rate only falls, so those at the two ends pin it down.
        return np.clip(np.log(np.fmax(start - end, 0)), log_t + last_rate, log_t + first_rate), last_rate

    def log_drop(self, k: int, log_s: Logs, log_t: Logs) -> Logs:
        return self._drop(k, log_s, log_t, *self._derivative(k, log_s))[0]

    def solve(self, k: int, log_s: Logs, log_drop: Logs) -> Logs:
        """Newton's method on the logarithms, with bisection where it leaves the bracket."""
        start, first_rate = self._derivative(k, log_s)
        log_t = log_drop - first_rate
        low, high = log_t.copy(), self._most(log_s, log_drop) + 1  # With room, since the root may lie on that bound.
        rows = np.arange(len(log_t))
        for _ in range(_MOST_STEPS):
            guess = log_t[rows]
            reached, last_rate = self._drop(k, log_s[rows], guess, start[rows], first_rate[rows])
            excess = reached - log_drop[rows]
            low[rows[excess < 0]], high[rows[excess > 0]] = guess[excess < 0], guess[excess > 0]
            better = guess - excess * np.exp(reached - guess - last_rate)
            done = np.abs(better - guess) < _LAST_STEP
            inside = (low[rows] < better) & (better < high[rows])
            log_t[rows] = np.where(done | inside, better, (low[rows] + high[rows]) / 2)
            rows = rows[~done & (high[rows] - low[rows] > _LAST_STEP**2)]
            if not len(rows):
                break
        return log_t


class Gumbel(_ByPolynomials):
    """psi(t) = exp(-x) for x = t^(1/theta). Derivative k is psi(t) / t^k times a polynomial in x."""

    def log_t(self, log_u: Logs) -> Logs:
        return self.theta * np.log(-log_u)

    def log_u(self, log_t: Logs) -> Logs:
        return -np.exp(log_t / self.theta)

    def _recurrence(self, k: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return k - np.arange(1, k + 1) / self.theta, np.full(k, 1 / self.theta)

    def _most(self, log_s: Logs, log_drop: Logs) -> Logs:
        return self.theta * np.logaddexp(log_s / self.theta, log_drop)  # The drop is at least the rise of x.

    def _derivative(self, k: int, log_s: Logs) -> tuple[Logs, Logs]:
        x = np.exp(log_s / self.theta)
        log_polynomial, power = self._polynomial(k, log_s / self.theta)
        return log_polynomial - x - k * log_s, np.log(x / self.theta + (k - power / self.theta)) - log_s


class Frank(_ByPolynomials):
    """psi(t) = -log(1 - w) / theta for w = (1 - e^-theta) e^-t. Derivative k is a polynomial in w / (1 - w)."""

    @property
    def _log_scale(self) -> float:
        return math.log(-math.expm1(-self.theta))

    def log_t(self, log_u: Logs) -> Logs:
        # e^-t and its complement, each from the nearer end.
        log_theta = math.log(self.theta)
        log_near = _log_saturated(log_theta + log_u) - self._log_scale
        log_far = _log_saturated(log_theta + np.log(-np.expm1(log_u))) - self.theta * np.exp(log_u) - self._log_scale
        t = -np.where(log_near < log_far, log_near, np.log1p(-np.exp(log_far)))
        return np.where(log_far < _LINEAR, log_far, np.log(t))

    def log_u(self, log_t: Logs) -> Logs:
        below = np.logaddexp(0, self._log_odds(log_t))
        above = np.logaddexp(0, self.theta + self._log_scale + _log_saturated(log_t))
        return Split(below / self.theta, above / self.theta).log()

    def _log_odds(self, log_t: Logs) -> Logs:
        t = np.exp(log_t)
        return self._log_scale - t - np.logaddexp(_log_saturated(log_t), -self.theta - t)

    def _recurrence(self, k: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        powers = np.arange(1.0, k + 1)
        return powers, powers

    def _most(self, log_s: Logs, log_drop: Logs) -> Logs:
        return log_drop  # The rate is at least 1.

    def _derivative(self, k: int, log_s: Logs) -> tuple[Logs, Logs]:
        log_odds = self._log_odds(log_s)
        log_polynomial, power = self._polynomial(k, log_odds)
        return log_polynomial, np.log(power) + np.logaddexp(0, log_odds)


def _log_saturated(log_x: Logs) -> Logs:
    """log(1 - e^-x)."""
    return np.where(log_x < _LINEAR, log_x, np.log(-np.expm1(-np.exp(log_x))))


def _log_expm1(log_x: Logs) -> Logs:
    """log(e^x - 1)."""
    return np.exp(log_x) + _log_saturated(log_x)
