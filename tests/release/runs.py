"""The integrands and the calls that the release ran. Changing one cuts it off from its checkpoint."""

import json
import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import evenly

#: The most evaluations that recognizing an integrand may take.
WITNESSES = 128
B = 0.8 / np.arange(1, 5) ** 2


def smooth(x):
    return np.sqrt(1 + (x @ B) ** 3)


def cusp(x):
    return np.abs(x @ B - 0.5) ** 1.5


def near_product(x):
    return np.prod(1 + np.sin(9 * x) / 2, axis=1) + 1e-4 * np.prod(x, axis=1)


def waves(x):
    return np.exp(1j * np.outer(x @ B, [1, 2]))


def ridge(x):
    return np.maximum(x.sum(axis=1), 0)


def difference(x, level):
    """The terms of the Taylor series of exp(x . B)."""
    return (x @ B) ** level / math.factorial(level)


class Counted:
    """Counts the points that `f` has finished, and fails once they pass `limit`."""

    def __init__(self, f, limit=math.inf):
        self.f, self.limit, self.count = f, limit, 0

    def __call__(self, x, *level):
        if self.count > self.limit:
            raise OSError("The solver is down.")
        self.count += len(x)
        return self.f(x, *level)


LATTICE = evenly.Lattice(251, [1, 70, 95, 104])
PRIMES = evenly.random_prime(300, 4, B)

#: Arguments of `integrate`, whose values are pinned.
SEEDED = {
    **{
        f"{method}, {randomize or 'as usual'}": {"dim": 4, "method": method, "randomize": randomize}
        for method, others in {"sobol": ("nus", "digital-shift", "shift", "tent"), "lattice": ("shift",)}.items()
        for randomize in (None, "none", *others)
    },
    "a given lattice": {"points": LATTICE},
    "a given net": {"points": evenly.interlace(evenly.Sobol(8), 2)},
    "random primes": {"points": PRIMES},
    "derivative bounds": {"dim": 4, "derivative_bounds": B},
    "a box": {"bounds": [(0, 1), (0, 2), (1, 3), (1, 0)], "method": "sobol"},
    "a Gaussian": {"measure": evenly.Gaussian(cov=np.diag(B) + 0.1, mean=[9, 9, 9, 9]), "method": "sobol"},
}


@dataclass(frozen=True)
class Call:
    """A call whose checkpoint the release wrote."""

    f: Any
    goal: dict
    options: dict = field(default_factory=dict)
    #: The share of its evaluations after which an exception ended it, or None if it finished.
    cut: float | None = None
    #: Whether it passes the `rule` of another result.
    with_rule: bool = False

    def run(self, f, checkpoint=None, goal=None, **more):
        """Make the call, with `f` in place of its integrand."""
        function = evenly.multilevel if "costs" in self.options else evenly.integrate
        if self.with_rule:
            more["rule"] = evenly.integrate(self.f, 4, n=2**14, rng=1).rule
            assert more["rule"] is not None
        return function(f, 4, rng=7, checkpoint=checkpoint, **(goal or self.goal), **self.options, **more)


def _finished_and_cut(calls):
    endings = {"finished": None, "cut": 0.6}
    return {f"{name}-{end}": Call(*call, cut=cut) for name, call in calls.items() for end, cut in endings.items()}


FIXED = _finished_and_cut(
    {
        "sobol": (smooth, {"rtol": 1e-5}, {"method": "sobol"}),
        "lattice": (smooth, {"n": 2**14}, {"method": "lattice"}),
        "points": (smooth, {"n": 16 * 251}, {"points": LATTICE}),
        "random-prime": (smooth, {"n": 5000}, {"points": PRIMES}),
        "derivative-bounds": (smooth, {"atol": 2e-4}, {"derivative_bounds": B}),
        "multilevel": (difference, {"rtol": 2e-5}, {"costs": [1, 2, 4], "levels": 3}),
    }
)
FORMULAS = _finished_and_cut({"formula": ("sqrt(1 + (x1 + x2*x3 + x4)**3)", {"n": 2**17}, {"method": "sobol"})})
AUTO = {
    "auto-tolerance": Call(smooth, {"rtol": 1e-5}),
    "auto-several-attempts": Call(cusp, {"rtol": 1e-5}),
    "auto-budget": Call(cusp, {"n": 2**13}),
    "auto-product-control": Call(near_product, {"n": 2**14}),
    "auto-periodized": Call(smooth, {"n": 2**14}),
    "auto-complex-vector": Call(waves, {"rtol": 1e-4}),
    "auto-rotated": Call(ridge, {"rtol": 1e-3}, {"measure": evenly.Gaussian(4)}),
    "auto-cut-in-pilot": Call(cusp, {"n": 2**13}, cut=0.03),
    "auto-cut-late-budget": Call(cusp, {"n": 2**14}, cut=0.7),
    "auto-cut-late-tolerance": Call(cusp, {"rtol": 1e-5}, cut=0.7),
    "rule-finished": Call(smooth, {"rtol": 1e-7}, with_rule=True),
    "rule-cut": Call(smooth, {"n": 2**14}, cut=0.7, with_rule=True),
}


def entries(path):
    """The keys and values in a checkpoint, as docs/formats.md describes them."""
    pairs = dict(map(json.loads, path.read_bytes().splitlines()[1:]))
    return {key: value for key, value in pairs.items() if value is not None}


def finished_randomizations(path):
    """The entries that the release named "f/<stream> <rule>/<randomization>/<points>"."""
    return {key: value for key, value in entries(path).items() if re.fullmatch(r"f/[\d.]+ .*/\d+/\d+", key)}


def packed(value):
    """A real or complex number or array, for JSON."""
    return {"real": np.asarray(value).real.tolist(), "imag": np.asarray(value).imag.tolist()}


def unpacked(parts):
    return np.array(parts["real"]) + 1j * np.array(parts["imag"])
