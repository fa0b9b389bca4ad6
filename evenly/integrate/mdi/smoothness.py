"""Whether a formula is analytic on its whole domain, by interval arithmetic.

Two Gauss rules can agree by accident on a kink or a step, so their difference counts as an error estimate only
where this test passes. It errs toward no.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.formula.tree import ELEMENTWISE, REDUCTIONS, SCANS, Node

Interval = tuple[NDArray[Any], NDArray[Any]]

_EVERYTHING = np.array(-np.inf), np.array(np.inf)
_ENTIRE = ("exp", "sin", "cos", "sinh", "cosh", "expm1")
# Monotone functions, with the open interval on which each is analytic.
_MONOTONE = {
    **dict.fromkeys(
        ["exp", "expm1", "sinh", "tanh", "arctan", "arcsinh", "erf", "erfc", "ndtr", "-x", "real", "conj"],
        (-np.inf, np.inf),
    ),
    **dict.fromkeys(["log", "log2", "log10", "sqrt", "cbrt"], (0, np.inf)),
    **dict.fromkeys(["arcsin", "arccos", "arctanh"], (-1, 1)),
    "log1p": (-1, np.inf),
    "arccosh": (1, np.inf),
    "ndtri": (0, 1),
    "tan": (-np.pi / 2, np.pi / 2),
}
_MANY = 40  # A sum of this many terms is so rarely near its least value that a root or logarithm there is harmless.


class _NotSmoothError(Exception):
    pass


def is_smooth(tree: Node, low: NDArray[np.float64], high: NDArray[np.float64]) -> bool:
    """Whether every operation stays clear of its kinks, steps and singularities for x between `low` and `high`."""
    try:
        with np.errstate(all="ignore"):
            _Intervals(low, high).of(tree)
    except _NotSmoothError:
        return False
    return True


def keeps_sign(tree: Node, low: NDArray[np.float64], high: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For each component of a smooth formula, whether it is known to be real and never to change sign."""
    with np.errstate(all="ignore"):
        least, most = _Intervals(low, high).of(tree) or _EVERYTHING
    return (least >= 0) | (most <= 0)


def _require(condition: Any) -> None:
    if not np.all(condition):
        raise _NotSmoothError


def _hull(*values: Any) -> Interval:
    return functools.reduce(np.fmin, values), functools.reduce(np.fmax, values)


def _times(a: Interval, b: Interval) -> Interval:
    return _hull(*(np.nan_to_num(x * y, nan=0, posinf=np.inf, neginf=-np.inf) for x in a for y in b))


def _magnitude(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


class _Intervals:
    """None stands for a complex value, which only entire functions may take."""

    def __init__(self, low: NDArray[np.float64], high: NDArray[np.float64]) -> None:
        self._box = low, high

    def of(self, node: Node) -> Interval | None:
        op = node.op
        if op == "x":
            return self._box
        if op == "constant":
            return None if np.iscomplexobj(node.data) else (node.data, node.data)
        if op in ("cos", "cosh") and node.args[0].op == "sqrt":  # An even function of a root is entire.
            square = self.of(node.args[0].args[0])
            _require(square is not None and square[0] >= 0)
            return (np.array(-1.0), np.array(1.0)) if op == "cos" else (np.array(1.0), np.array(np.inf))
        args: Any = [self.of(arg) for arg in node.args]
        if any(arg is None for arg in args):
            polynomial = op == "**" and args[1] is not None and (args[1][0] == np.abs(np.rint(args[1][1]))).all()
            scaling = op == "/" and not node.args[1].varies
            _require(
                polynomial
                or scaling
                or op in (*_ENTIRE, "+", "*", "-x", "sum", "prod", "take", "stack", "real", "imag", "conj")
            )
            return _EVERYTHING if op in ("real", "imag") else None
        if op in ELEMENTWISE or op in ("+", "*"):
            return self._elementwise(node, args)
        return self._across(node, args)

    def _across(self, node: Node, args: list[Interval]) -> Interval:
        if node.op == "stack":
            return np.array([arg[0] for arg in args]), np.array([arg[1] for arg in args])
        low, high = (np.broadcast_to(end, node.args[0].size or 0) for end in args[0])
        if node.op == "take":
            return low[node.data], high[node.data]
        _require(node.op not in ("max", "min") or len(low) == 1)
        join: Any = SCANS[node.op].accumulate if node.op in SCANS else REDUCTIONS[node.op].reduce
        if node.op.endswith("prod") and (low < 0).any():
            reach = join(_magnitude((low, high))[1])
            return -reach, reach
        least = join(low)
        many = node.op == "sum" and np.count_nonzero(high - low > 0.1 * (high - low).max(initial=0)) >= _MANY
        return least + 1e-300 * many, join(high)

    def _elementwise(self, node: Node, args: list[Interval]) -> Interval:
        op, (low, high) = node.op, args[0]
        if op == "+":
            return sum(arg[0] for arg in args), sum(arg[1] for arg in args)  # type: ignore[return-value]
        if op == "*":
            return functools.reduce(_times, args)
        function = ELEMENTWISE[op][1]
        if op in _MONOTONE:
            first, last = _MONOTONE[op]
            _require(((low > first) | (first == -np.inf)) & ((high < last) | (last == np.inf)))
            return _hull(function(low), function(high))
        if op in ("sin", "cos"):
            crest = np.pi / 2 * (op == "sin")
            reaches = [np.floor((high - at) / (2 * np.pi)) * 2 * np.pi + at >= low for at in (crest + np.pi, crest)]
            ends = _hull(function(low), function(high))
            return np.where(reaches[0], -1.0, ends[0]), np.where(reaches[1], 1.0, ends[1])
        if op in ("abs", "cosh"):
            _require(op == "cosh" or (low >= 0) | (high <= 0))
            return _hull(*map(function, _magnitude(args[0])))
        if op == "/":
            _require((args[1][0] > 0) | (args[1][1] < 0))
            return _times(args[0], _hull(1 / args[1][0], 1 / args[1][1]))
        if op == "**":
            return self._power(args[0], args[1])
        if op in ("gamma", "gammaln"):
            _require(low > 0)
            return np.array(0.88 if op == "gamma" else -0.13), np.maximum(function(low), function(high))
        raise _NotSmoothError

    @staticmethod
    def _power(base: Interval, exponent: Interval) -> Interval:
        whole = (exponent[0] == exponent[1]) & (exponent[0] == np.rint(exponent[0]))
        _require((base[0] > 0) | (whole & ((exponent[0] >= 0) | (base[1] < 0))))
        ends = np.where(
            whole & (exponent[0] % 2 == 0),
            *(np.array(np.broadcast_arrays(*pair, whole)[:2]) for pair in (_magnitude(base), base)),
        )
        return _hull(*(end**power for end in ends for power in exponent))
