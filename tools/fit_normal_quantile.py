"""Print the coefficients in evenly/integrate/measures/normal.py.

With w = -log(4u(1 - u)), the normal quantile is (2u - 1) g(w) for a smooth g. It is interpolated at
Chebyshev nodes in 60 digits: in w for the middle, and in sqrt(w) for the pieces of the tail.
"""

import mpmath as mp

mp.mp.dps = 60


def g(w):
    spread = mp.sqrt(-mp.expm1(-w))
    log_u = -w - mp.log(2 * (1 + spread))
    return mp.findroot(lambda x: mp.log(mp.ncdf(-x)) - log_u, mp.sqrt(1.5 * w)) / spread


def fit(function, low, high, terms):
    middle, half = mp.mpf(low + high) / 2, mp.mpf(high - low) / 2
    coefficients, error = mp.chebyfit(lambda t: function(middle + t), [-half, half], terms, error=True)
    assert error < 3e-17 * function(mp.mpf(low) + 0.01), (low, high, error)
    return tuple(map(float, coefficients))


print("_MIDDLE =", fit(g, 0, 6.25, 25))
pieces = [(2.5, 3.5), (3.5, 5.5), (5.5, 9.5), (9.5, 16.5), (16.5, 27.5)]
print("_TAILS =", tuple(fit(lambda s: g(s * s), low, high, 21) for low, high in pieces))
