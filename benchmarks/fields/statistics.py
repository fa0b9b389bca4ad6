"""Model evidence: a likelihood's mean under its prior. Each model gives the logarithm, in standard normal variables."""

import numpy as np
from scipy import special, stats

from fields.case import likelihood
from fields.tools import chain_covariance, chain_mean, normal_grid, refined, synthetic, tensor

LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2

SAMPLE = synthetic(1).normal(np.repeat([-1.0, 2.0], [10, 20]))


def mixture(z):
    """Two normal components with unknown means and shares (after Pearson 1894). Swapping them gives a second mode."""
    first, second = (
        special.log_ndtr(side * z[:, 2:]) - (SAMPLE - 3 * mean[:, None]) ** 2 / 2
        for side, mean in [(1, z[:, 0]), (-1, z[:, 1])]
    )
    return np.logaddexp(first, second).sum(axis=1) - len(SAMPLE) * LOG_ROOT_TWO_PI


def mixture_value():
    def compute(step):
        means = normal_grid(step, reach=7)
        return tensor(lambda z: np.exp(mixture(z)), [means, means, normal_grid(3 * step, reach=7)])

    return refined(compute, 0.055, 0.045)


ROWS = 40
DESIGN = np.c_[np.ones(ROWS), synthetic(2).normal(size=(ROWS, 6)) @ np.linalg.cholesky(chain_covariance(6, 0.7)).T]
OBSERVED = synthetic(3).normal(DESIGN @ [0.5, 1, -0.7, 0, 0.4, 0, -1.2], 0.8)


def regression(z):
    """A Bayesian linear model (after Lindley and Smith 1972), with correlated columns and lognormal noise scale."""
    squares = ((OBSERVED - z[:, :-1] @ DESIGN.T) ** 2).sum(axis=1)
    return -squares / 2 * np.exp(-2 * z[:, -1]) - ROWS * (z[:, -1] + LOG_ROOT_TWO_PI)


def regression_value():
    """Given the noise scale, the observations are jointly normal."""
    variances, axes = np.linalg.eigh(DESIGN @ DESIGN.T)

    def given(z):
        return stats.norm.pdf(OBSERVED @ axes, 0, np.sqrt(np.maximum(variances, 0) + np.exp(2 * z))).prod(axis=1)

    return refined(lambda step: tensor(given, [normal_grid(step)]), 0.04, 0.02, rounding=1e-12)


FAILURES = np.array([5, 1, 5, 14, 3, 19, 1, 1, 4, 22])
HOURS = np.array([94.32, 15.72, 62.88, 125.76, 5.24, 31.44, 1.048, 1.048, 2.096, 10.48])  # In thousands.


def log_poisson(log_rates):
    return FAILURES * (log_rates + np.log(HOURS)) - HOURS * np.exp(log_rates) - special.gammaln(FAILURES + 1)


def pumps(z):
    """Failures of ten pumps (data of Gaver and O'Muircheartaigh 1987): Poisson, with lognormal random effects."""
    log_rates = z[:, :1] - 1 + np.exp(z[:, 1:2] / 2) * z[:, 2:]
    return log_poisson(np.minimum(log_rates, 500)).sum(axis=1)  # The cap only prevents overflow.


def pumps_value():
    """The pumps are independent given the mean and the spread of their rates."""

    def compute(step):
        log_rates = np.arange(-40, 8, step / 8)
        chances = step / 8 * np.exp(log_poisson(log_rates[:, None]))

        def given(z):
            return np.array([(stats.norm.pdf(log_rates, a - 1, np.exp(b / 2)) @ chances).prod() for a, b in z])

        return tensor(given, [normal_grid(step, reach=7)] * 2)

    return refined(compute, 0.125, 0.1)


DAYS, PERSISTENCE, SPREAD = 50, 0.95, 0.8
LOG_VARIANCES = SPREAD * np.linalg.cholesky(chain_covariance(DAYS, PERSISTENCE)).T
RETURNS = synthetic(4).normal(0, np.exp(synthetic(5).normal(size=DAYS) @ LOG_VARIANCES / 2))


def log_return_density(returns, log_variance):
    return -(log_variance + returns**2 * np.exp(-log_variance)) / 2 - LOG_ROOT_TWO_PI


def volatility(z):
    """Fifty returns whose log variance is a hidden autoregression (Taylor 1986)."""
    return log_return_density(RETURNS, z @ LOG_VARIANCES).sum(axis=1)


def volatility_value():
    def factor(day, x):
        return np.exp(log_return_density(RETURNS[day], SPREAD * x))

    return refined(lambda step: chain_mean(factor, DAYS, PERSISTENCE, step), 0.1, 0.05)


CASES = [
    likelihood("mixture", 3, mixture, mixture_value),
    likelihood("regression", 8, regression, regression_value),
    likelihood("pumps", 12, pumps, pumps_value),
    likelihood("hidden volatility", DAYS, volatility, volatility_value),
]
