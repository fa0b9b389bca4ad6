"""Calling the user's function on a block of points, and the checks on what comes back."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.runtime.checks import show

LAYOUT = (
    "f receives all the points at once, one in each row: write x[:, 0] for the first coordinate and "
    "reduce with axis=1, or pass vectorized=False."
)


class IntegrandError(ValueError):
    """The integrand returned something that cannot be averaged: NaN, infinity, or the wrong shape."""


class LayoutError(IntegrandError):
    """It returned the wrong shape or type, which no choice of points can mend."""


def point_text(x: NDArray[np.float64]) -> str:
    """A point with all its digits, to paste into a call."""
    return np.array2string(x, threshold=40, separator=", ", floatmode="unique")


def call(f: Callable[..., Any], x: NDArray[np.float64], vectorized: bool) -> NDArray[Any]:
    """The values at the rows of `x`, with shape (n, ...)."""
    n, dim = x.shape
    if not vectorized:
        return joined([numeric(f(point))[None] for point in x])
    if n == dim > 1:  # On a square block, a function that works along the wrong axis would go unnoticed.
        return joined([_checked(f(half), half.shape, wrong=(dim,)) for half in np.split(x, [n // 2])])
    return _checked(f(x), x.shape)


def call_around_failures(
    f: Callable[..., Any],
    x: NDArray[np.float64],
    vectorized: bool,
    failed: Callable[[NDArray[np.float64], Exception], None],
) -> list[NDArray[Any] | None]:
    """The values in blocks, halved until each point where `f` raises is alone. That is reported, and gives None."""
    if vectorized or len(x) == 1:
        try:
            return [call(f, x.copy(), vectorized)]
        except LayoutError:
            raise
        except Exception as error:
            if len(x) == 1:
                failed(x[0], error)
                return [None]
    return [part for half in np.split(x, [len(x) // 2]) for part in call_around_failures(f, half, vectorized, failed)]


def joined(blocks: list[NDArray[Any]]) -> NDArray[Any]:
    """Blocks of values end to end."""
    for block in blocks:
        require_same_shape(blocks[0].shape[1:], block.shape[1:])
    return np.concatenate(blocks)


def require_same_shape(first: tuple[int, ...], other: tuple[int, ...]) -> None:
    """Refuse an integrand whose values change shape between calls."""
    if first != other:
        raise LayoutError(f"f returned values of shape {first} at one point and {other} at another. {LAYOUT}")


def _checked(output: Any, given: tuple[int, ...], wrong: tuple[int, ...] = (1,)) -> NDArray[Any]:
    """SciPy's densities drop the first axis of a batch of one. It is put back, unless the shape begins `wrong`."""
    values, n = numeric(output), given[0]
    if n == 1 and values.shape[:1] not in ((1,), wrong):
        values = values[None]
    if values.shape[:1] != (n,) or values.size == 0:
        raise LayoutError(
            f"f returned shape {values.shape} for x of shape {given}; it must return ({n},) or ({n}, ...). {LAYOUT}"
        )
    return values


def numeric(output: Any) -> NDArray[Any]:
    """What a user's function has returned, as a new array of real or complex numbers."""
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
        raise LayoutError(f"f must return real or complex numbers, got {show(output)}.")
    return values if values.dtype.kind in "fc" else values.astype(float)
