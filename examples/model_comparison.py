"""Is a line or a parabola behind the data? The evidence of two Bayesian regressions, and a posterior mean."""

import numpy as np
from scipy import integrate, stats

import evenly

t = np.linspace(-1, 1, 1500)
y = 1 + 2 * t + 0.4 * t**2 + np.random.default_rng(0).normal(0, 1.5, len(t))


def log_likelihood(z):
    """The last variable is the logarithm of the noise, and the others are coefficients. All are standard normal."""
    design = np.vander(t, z.shape[1] - 1, increasing=True)
    coefficients, log_noise = z[:, :-1], z[:, -1]
    squares = (
        y @ y - 2 * coefficients @ (design.T @ y) + (coefficients @ (design.T @ design) * coefficients).sum(axis=1)
    )
    return -squares / 2 * np.exp(-2 * log_noise) - len(t) * (log_noise + np.log(2 * np.pi) / 2)


def by_hand(terms):
    """Given the noise, y is normal. That leaves one variable, for `quad`."""
    axes, singular, _ = np.linalg.svd(np.vander(t, terms, increasing=True), full_matrices=False)
    along = y @ axes

    def log_joint(s):
        across = -(y @ y - along @ along) / 2 * np.exp(-2 * s) - (len(t) - terms) * (s + np.log(2 * np.pi) / 2)
        return across + stats.norm.logpdf(along, 0, np.hypot(singular, np.exp(s))).sum() + stats.norm.logpdf(s)

    top = log_joint(np.log(1.5))
    return top + np.log(integrate.quad(lambda s: np.exp(log_joint(s) - top), 0, 1, points=[np.log(1.5)])[0])


print(f"{'':10}{'log evidence':>14}{'error bar':>11}{'by hand':>14}{'evaluations':>13}")
logs = {}
for name, terms in {"line": 2, "parabola": 3}.items():
    r = evenly.integrate(log_likelihood, measure=evenly.Gaussian(terms + 1), log=True, rng=0)
    logs[name] = r.log_value
    print(f"{name:10}{r.log_value:14.5f}{np.exp(r.log_error - r.log_value):11.1e}{by_hand(terms):14.5f}{r.n_evals:13}")
print(f"Bayes factor for the parabola {np.exp(logs['parabola'] - logs['line']):.3f}")

curvature = evenly.expectation(lambda z: z[:, 2], log_likelihood, measure=evenly.Gaussian(4), rng=0)
print(f"posterior mean of its curvature {curvature}")
