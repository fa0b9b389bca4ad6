"""A weekly Asian call: the arithmetic one, and the geometric one beside its closed form."""

import numpy as np
from scipy.special import ndtr

import evenly

SPOT, STRIKE, RATE, VOLATILITY = 100.0, 100.0, 0.05, 0.2


def times(steps):
    return np.arange(1, steps + 1) / steps


def log_prices(z):
    """One year's paths, built step by step from standard normals of shape (n, steps)."""
    steps = z.shape[1]
    return np.log(SPOT) + (RATE - VOLATILITY**2 / 2) * times(steps) + VOLATILITY * z.cumsum(axis=1) / np.sqrt(steps)


def call(underlying, strike=STRIKE):
    return np.exp(-RATE) * np.maximum(underlying - strike, 0)


def arithmetic(z):
    return call(np.exp(log_prices(z)).mean(axis=1))


def geometric(z):
    return call(np.exp(log_prices(z).mean(axis=1)))


def lognormal_call(mean, deviation, strike=STRIKE):
    """The expectation of `call` on exp(N(mean, deviation^2))."""
    d2 = (mean - np.log(strike)) / deviation
    return np.exp(-RATE) * (np.exp(mean + deviation**2 / 2) * ndtr(d2 + deviation) - strike * ndtr(d2))


def geometric_closed_form(steps, spot=SPOT, volatility=VOLATILITY, strike=STRIKE):
    t = times(steps)
    mean = np.log(spot) + (RATE - volatility**2 / 2) * t.mean()
    return lognormal_call(mean, volatility * np.sqrt(np.minimum.outer(t, t).mean()), strike)


if __name__ == "__main__":
    for payoff in (arithmetic, geometric):
        print(f"{payoff.__name__:11}", repr(evenly.integrate(payoff, measure=evenly.Gaussian(52), rtol=1e-3, rng=1)))
    print(f"closed form {geometric_closed_form(52):.6f}")
