"""The user's integrand together with its measure, and the checks on what it returns."""

import contextlib
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.formula import parse
from evenly.integrate.formula.evaluate import Formula
from evenly.integrate.measures.base import Measure, Sample
from evenly.integrate.measures.resolve import resolve_measure
from evenly.runtime.checks import show

_LAYOUT = (
    "f receives all the points at once, one in each row: write x[:, 0] for the first coordinate and "
    "reduce with axis=1, or pass vectorized=False."
)


class IntegrandError(ValueError):
    """The integrand returned something that cannot be averaged: NaN, infinity, or the wrong shape."""


@dataclass(frozen=True)
class Problem:
    """An integrand and the measure to integrate it against."""

    f: Callable[..., Any]
    measure: Measure
    vectorized: bool = True

    @staticmethod
    def of(
        f: Any, dim: int | None, bounds: Any, measure: Any, vectorized: bool = True, implied_dim: int | None = None
    ) -> "Problem":
        """The problem that the arguments of `integrate` describe."""
        sympy = sys.modules.get("sympy")
        if isinstance(f, str):
            resolved = resolve_measure(dim, bounds, measure, implied_dim or parse.implied_dimension(f))
            return Problem(Formula(parse.parse(f, parse.point_names(resolved.dim))), resolved)
        if sympy is not None and isinstance(f, sympy.Basic):
            from evenly.integrate.formula import symbolic

            resolved = resolve_measure(dim, bounds, measure, implied_dim or symbolic.implied_dimension(f))
            return Problem(Formula(symbolic.convert(f, resolved.dim)), resolved)
        if not callable(f):
            raise TypeError(f"f must be a function, a formula or a SymPy expression, got {show(f)}.")
        return Problem(f, resolve_measure(dim, bounds, measure, implied_dim), bool(vectorized))

    def values(self, sample: Callable[[], Sample], strict: bool = True) -> NDArray[Any]:
        """weight * f(x) + offset for a fresh `sample()`, with shape (n, ...); all finite if `strict`."""
        x, weights, offset, log_weights = sample()
        if log_weights is not None:
            with np.errstate(all="ignore"):
                weights = np.exp(log_weights) * (1 if weights is None else weights)
        with contextlib.nullcontext() if strict else np.errstate(all="ignore"):
            raw = self._call(x)
        values = raw
        if weights is not None:
            with np.errstate(all="ignore"):
                values = (raw.T * weights).T
                if np.ndim(weights):  # Far out on an infinite side, an overflowed weight times zero is zero.
                    values[raw == 0] = 0
        if strict and not np.isfinite(values).all():
            index = np.argwhere(~np.isfinite(values))[0]
            point = np.array2string(sample()[0][index[0]], threshold=40, separator=", ", floatmode="unique")
            what = "f times the volume element overflows" if np.isfinite(raw[*index]) else f"f returned {raw[*index]}"
            raise IntegrandError(f"{what} at x = {point}. Make it finite there, or change the domain.")
        if offset is not None:
            require_same_shape(offset.shape[1:], values.shape[1:])
            values = values + offset
        return values

    def _call(self, x: NDArray[np.float64]) -> NDArray[Any]:
        n, dim = x.shape
        if not self.vectorized:
            return joined([_numeric(self.f(point))[None] for point in x])
        if n == dim > 1:  # On a square block, a function that works along the wrong axis would go unnoticed.
            half = n // 2
            return joined([self._call(x[:half]), self._call(x[half:])])
        try:
            values = _numeric(self.f(x))
        except (IndexError, TypeError, ValueError) as error:
            if not isinstance(error, IntegrandError) and not isinstance(self.f, Formula):
                error.add_note(f"x had shape {x.shape}. {_LAYOUT}")
            raise
        if values.shape[:1] != (n,) or values.size == 0:
            raise IntegrandError(
                f"f returned shape {values.shape} for x of shape {x.shape}; it must return ({n},) or ({n}, ...). "
                + _LAYOUT
            )
        return values


def joined(blocks: list[NDArray[Any]]) -> NDArray[Any]:
    """Blocks of values end to end."""
    for block in blocks:
        require_same_shape(blocks[0].shape[1:], block.shape[1:])
    return np.concatenate(blocks)


def require_same_shape(first: tuple[int, ...], other: tuple[int, ...]) -> None:
    """Refuse an integrand whose values change shape between calls."""
    if first != other:
        raise IntegrandError(f"f returned values of shape {first} at one point and {other} at another. {_LAYOUT}")


def _numeric(output: Any) -> NDArray[Any]:
    if type(output).__name__ == "MaskedArray" and np.ma.is_masked(output):
        output = output.astype(np.result_type(output, float)).filled(np.nan)
    try:
        values = np.array(output)  # A copy, since f may write its next values into the same array.
        if values.dtype == object and output is not None:
            values = values.astype(complex)
            values = values if values.imag.any() else values.real
    except (TypeError, ValueError):
        values = np.array(None)
    if values.dtype.kind not in "biufc":
        raise IntegrandError(f"f must return real or complex numbers, got {show(output)}.")
    return values if values.dtype.kind in "fc" else values.astype(float)
