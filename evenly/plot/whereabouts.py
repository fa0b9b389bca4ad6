"""The picture of where an integration's points went."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.result import Result, layout_of
from evenly.plot.canvas import MAX_DRAWN, axes, chosen_coordinates
from evenly.runtime.checks import integer, show

_MOST_COORDINATES = 2**24  # Of all the points together, which are made in every dimension.
# Infinite domains have heavy tails, so a frame reaches only this share of its width past these quantiles.
_BULK, _REACH = (0.02, 0.98), 0.3
_MARGIN = 0.02
_MOVED = 0.1  # A smaller change in a coordinate's distribution function is hard to tell from noise.
_RULE, _PLAIN = {"color": "C0", "label": "the rule"}, {"color": "0.75", "label": "plain points"}


def samples(result: Result, coordinates: Iterable[int] | None = None, *, n: int = 2048, ax: Any = None) -> Any:
    """Up to `n` points of the rule behind a result, in the domain; over plain points in grey, if those differ.

    By default the two `coordinates` are those in which the rule moved its points most. One variable gets a histogram.
    The points come from a new randomization, and the integrand is not called.
    """
    if not isinstance(result, Result):
        raise TypeError(f"samples needs a result of integrate, got {show(result)}.")
    if (layout := layout_of(result)) is None:
        raise ValueError(
            f"This result, by the method {result.method!r}, has no points to draw. "
            "Take one straight from integrate, probability or expectation of a Python function."
        )
    n = integer("n", n, 1, min(MAX_DRAWN, max(_MOST_COORDINATES // layout.dim, 1)), "Give a smaller n.")
    chosen = None if coordinates is None else chosen_coordinates(coordinates, layout.dim, 2, 2)
    moved, plain = layout.points(n)
    gaps = _gaps(moved, plain)
    layers = [(plain, _PLAIN), (moved, _RULE)] if gaps.max() > _MOVED else [(moved, _RULE)]
    ax = axes(ax, (6, 5))
    if layout.dim == 1:
        frame = _frame(moved[:, 0], plain[:, 0])
        for x, style in layers:
            ax.hist(x[:, 0], bins=100, range=frame, alpha=0.8, **style)
        ax.set(xlabel="$x_1$", ylabel="points")
    else:
        most_moved = np.sort(np.argsort(-np.maximum(gaps, _MOVED), kind="stable")[:2])
        a, b = most_moved if chosen is None else np.subtract(chosen, 1)
        for x, style in layers:
            ax.scatter(x[:, a], x[:, b], s=5, linewidths=0, rasterized=len(x) > 4096, **style)
        ax.set(xlabel=f"$x_{{{a + 1}}}$", xlim=_frame(moved[:, a], plain[:, a]))
        ax.set(ylabel=f"$x_{{{b + 1}}}$", ylim=_frame(moved[:, b], plain[:, b]))
    ax.set_title(f"{len(moved):,} points", loc="left")
    if len(layers) > 1:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, markerscale=3, borderaxespad=0)
    return ax


def _gaps(moved: NDArray[np.float64], plain: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each coordinate, the largest gap between the two distribution functions."""
    gaps = []
    for new, old in zip(np.sort(moved.T), np.sort(plain.T), strict=True):
        gaps.append(np.abs(np.searchsorted(new, old, "right") - np.searchsorted(old, old, "right")).max())
    return np.array(gaps) / len(plain)


def _frame(moved: NDArray[np.float64], plain: NDArray[np.float64]) -> tuple[float, float]:
    both = np.nan_to_num([moved, plain])
    bulk = np.quantile(both, _BULK, axis=1)
    reach = _REACH * np.ptp(bulk)
    low, high = max(both.min(), bulk.min() - reach), min(both.max(), bulk.max() + reach)
    margin = _MARGIN * (high - low or abs(high) or 1)
    return low - margin, high + margin
