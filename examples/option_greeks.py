"""A geometric Asian call and its Greeks as one vector integral, over strikes that share one fitted rule."""

import argparse
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from asian_option import RATE, SPOT, VOLATILITY, call, geometric_closed_form, log_prices, times

import evenly

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=64)
parser.add_argument("--strikes", type=float, nargs="+", default=[80, 90, 95, 100, 105, 110, 120])
parser.add_argument("--level", type=int, default=16, help="each strike takes 2^this evaluations")
parser.add_argument("--plot", default="option_greeks.png")
options = parser.parse_args()

NAMES, T = ("price", "delta", "gamma", "vega"), times(options.steps)


def greeks(z, strike):
    """Delta and vega are derivatives along the path. Gamma also differentiates the density of the log average."""
    log_average = log_prices(z).mean(axis=1)
    noise = log_average - np.log(SPOT) - (RATE - VOLATILITY**2 / 2) * T.mean()
    exercised = np.exp(log_average - RATE) * (log_average > np.log(strike))
    gamma = exercised * (noise / (VOLATILITY**2 * np.minimum.outer(T, T).mean()) - 1) / SPOT**2
    vega = exercised * (noise / VOLATILITY - VOLATILITY * T.mean())
    return np.column_stack([call(np.exp(log_average), strike), exercised / SPOT, gamma, vega])


def closed_forms(strike):
    price = partial(geometric_closed_form, options.steps, strike=strike)
    low, middle, high = (price(SPOT + h) for h in (-0.01, 0, 0.01))
    vega = (price(volatility=VOLATILITY + 1e-5) - price(volatility=VOLATILITY - 1e-5)) / 2e-5
    return np.array([middle, (high - low) / 0.02, (high - 2 * middle + low) / 0.01**2, vega])


common = {"measure": evenly.Gaussian(options.steps), "n": 2**options.level}
fitted = evenly.integrate(partial(greeks, strike=SPOT), rng=0, **common)
print(fitted.message)
sweep = [evenly.integrate(partial(greeks, strike=k), rule=fitted.rule, rng=1, **common) for k in options.strikes]

print(f"{'':6}{'strike':>7}{'value':>12}{'error bar':>11}{'exact':>12}")
figure, axes = plt.subplots(1, 4, figsize=(12, 3), layout="constrained")
fine = np.linspace(min(options.strikes) - 2, max(options.strikes) + 2, 200)
for k, (name, ax) in enumerate(zip(NAMES, axes, strict=True)):
    for strike, r in zip(options.strikes, sweep, strict=True):
        print(f"{name:6}{strike:7g}{r.value[k]:12.7f}{r.error[k]:11.1e}{closed_forms(strike)[k]:12.7f}")
    ax.plot(fine, closed_forms(fine)[k], "C7", label="closed form")
    ax.errorbar(options.strikes, [r.value[k] for r in sweep], [r.error[k] for r in sweep], fmt="o", label="evenly")
    ax.set(title=name, xlabel="strike")
axes[0].legend()
figure.savefig(options.plot, dpi=100)
plt.close(figure)
