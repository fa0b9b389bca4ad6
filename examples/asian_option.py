"""A weekly Asian call: the arithmetic one, and the geometric one beside its closed form."""

import numpy as np
from scipy.special import ndtr

import evenly

SPOT, STRIKE, RATE, VOLATILITY, STEPS = 100.0, 100.0, 0.05, 0.2, 52
TIMES = np.arange(1, STEPS + 1) / STEPS


def log_prices(z):
    """Paths built step by step from standard normals of shape (n, STEPS)."""
    return np.log(SPOT) + (RATE - VOLATILITY**2 / 2) * TIMES + VOLATILITY * z.cumsum(axis=1) / np.sqrt(STEPS)


def arithmetic(z):
    return np.exp(-RATE) * np.maximum(np.exp(log_prices(z)).mean(axis=1) - STRIKE, 0)


def geometric(z):
    return np.exp(-RATE) * np.maximum(np.exp(log_prices(z).mean(axis=1)) - STRIKE, 0)


def geometric_closed_form():
    mean = np.log(SPOT) + (RATE - VOLATILITY**2 / 2) * TIMES.mean()
    deviation = VOLATILITY * np.sqrt(np.minimum.outer(TIMES, TIMES).mean())
    d2 = (mean - np.log(STRIKE)) / deviation
    return np.exp(-RATE) * (np.exp(mean + deviation**2 / 2) * ndtr(d2 + deviation) - STRIKE * ndtr(d2))


if __name__ == "__main__":
    for payoff in (arithmetic, geometric):
        print(f"{payoff.__name__:11}", repr(evenly.integrate(payoff, measure=evenly.Gaussian(STEPS), rtol=1e-3, rng=1)))
    print(f"closed form {geometric_closed_form():.6f}")
