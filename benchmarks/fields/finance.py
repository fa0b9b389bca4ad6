"""Prices. Paths are built step by step from standard normal increments, as people first write them."""

import numpy as np
from scipy import fft, special

from fields.case import Case, to_normal
from fields.tools import black, exact, legendre, normal_grid, refined, sobol

RATE = 0.05  # Options run for a year, on assets that start at 100.
DISCOUNT = np.exp(-RATE)

VOLATILITIES, CORRELATION = np.array([0.15, 0.2, 0.25, 0.3, 0.35]), 0.4
LOADINGS = np.linalg.cholesky(CORRELATION + (1 - CORRELATION) * np.eye(5)).T * VOLATILITIES


def best_of_five(z):
    """A call on the greatest of five assets (Johnson 1987), struck at 130."""
    return DISCOUNT * np.maximum(100 * np.exp((RATE - VOLATILITIES**2 / 2 + z @ LOADINGS).max(axis=1)) - 130, 0)


def best_of_five_value():
    """Integrates the chance that the best exceeds each level. The assets are independent given a common factor."""

    def compute(n):
        (x, w), (common, chance) = legendre(n, np.log(1.3), 3.5), normal_grid(15 / n)
        scores = (x[:, None, None] - RATE + VOLATILITIES**2 / 2) / VOLATILITIES - CORRELATION**0.5 * common[:, None]
        above = -np.expm1(special.log_ndtr(scores / np.sqrt(1 - CORRELATION)).sum(axis=2)) @ chance
        return DISCOUNT * 100 * (w * np.exp(x)) @ above

    return refined(compute, 70, 100)


HESTON_STEPS, LEVERAGE = 16, -0.7


def volatilities(z):
    """Over each step of the variance's Euler scheme, with full truncation."""
    variance, step, steps = np.full(len(z), 0.04), 1 / HESTON_STEPS, []
    for shock in z.T:
        positive = np.maximum(variance, 0)
        steps.append(np.sqrt(positive * step))
        variance = variance + 2 * (0.04 - positive) * step + 0.4 * steps[-1] * shock
    return np.array(steps).T


def heston(z):
    """An at-the-money call under stochastic volatility (Heston 1993), in 16 Euler steps."""
    sigma = volatilities(z[:, ::2])
    shocks = LEVERAGE * z[:, ::2] + np.sqrt(1 - LEVERAGE**2) * z[:, 1::2]
    return DISCOUNT * 100 * np.maximum(np.exp(RATE + (sigma * (shocks - sigma / 2)).sum(axis=1)) - 1, 0)


def heston_value():
    """Given the variance's path, the price is lognormal. The uncertainty is two standard errors."""

    def given(u):
        z = fft.idct(to_normal(u), type=4, norm="ortho")  # A rotation that puts the slow modes first.
        sigma = volatilities(z)
        forward = 100 * np.exp(RATE + (LEVERAGE * sigma * (z - LEVERAGE * sigma / 2)).sum(axis=1))
        return DISCOUNT * black(forward, 100, np.sqrt((1 - LEVERAGE**2) * (sigma**2).sum(axis=1)))

    value, error = sobol(given, HESTON_STEPS, 21)
    return value, 2 * error


WEEKS, SIGMA = 52, 0.3


def lookback(z):
    """The right to sell at the year's highest price (Goldman, Sosin and Gatto 1979), watched weekly."""
    path = ((RATE - SIGMA**2 / 2) / WEEKS + SIGMA / np.sqrt(WEEKS) * z).cumsum(axis=1)
    return DISCOUNT * 100 * (np.exp(np.maximum(path.max(axis=1), 0)) - np.exp(path[:, -1]))


def lookback_value():
    """Spitzer's identity gives the mean of the highest price from the means of max(price, 1)."""
    times = np.arange(1, WEEKS + 1) / WEEKS
    floored, highest = 1 + black(np.exp(RATE * times), 1, SIGMA * np.sqrt(times)), [1.0]
    for n in range(1, WEEKS + 1):
        highest.append(floored[:n] @ highest[::-1] / n)
    return exact(100 * (DISCOUNT * highest[-1] - 1))


MONTHS, FIRST_RATE = 60, 0.007
ANNUITIES = np.cumsum((1 + FIRST_RATE) ** -np.arange(MONTHS))[::-1]


def mortgage_month(k, walk):
    """What a mortgage still running pays in month k, and the discounted share that runs on."""
    rate = FIRST_RATE * np.exp(0.02 * walk - 0.0002 * (k + 1))
    prepaid = 0.04 + 0.0222 * np.arctan(7 - 1500 * rate)
    return 1 - prepaid + prepaid * ANNUITIES[k], (1 - prepaid) / (1 + rate)


def mortgages(z):
    """A mortgage-backed security (the nonlinear example of Caflisch, Morokoff and Owen 1997), over five years."""
    walk, total, running = 0, 0, 1 / (1 + FIRST_RATE)
    for k, shock in enumerate(z.T):
        walk = walk + shock
        paid, kept = mortgage_month(k, walk)
        total, running = total + running * paid, running * kept
    return total


def mortgages_value():
    """Backward induction on a grid for the rate's random walk."""

    def compute(step):
        (walk, _), (_, chances), worth = normal_grid(step, reach=80), normal_grid(step), 0
        for k in reversed(range(MONTHS)):
            paid, kept = mortgage_month(k, walk)
            worth = np.convolve(paid + kept * worth, chances, "same")
        return worth[len(walk) // 2] / (1 + FIRST_RATE)

    return refined(compute, 0.5, 0.25)


CASES = [
    Case("best of five", "finance", 5, best_of_five, best_of_five_value, normal=True),
    Case("Heston call", "finance", 2 * HESTON_STEPS, heston, heston_value, normal=True),
    Case("lookback", "finance", WEEKS, lookback, lookback_value, normal=True),
    Case("mortgages", "finance", MONTHS, mortgages, mortgages_value, normal=True),
]
