"""What the pictures share. Matplotlib is imported only when something is drawn."""

import itertools
from collections.abc import Iterable
from typing import Any

from evenly.runtime.checks import integer, require_extra, show

MAX_DRAWN = 2**18


def axes(ax: Any, size: tuple[float, float] = (6.4, 4.2)) -> Any:
    """`ax`, or a new figure's."""
    if ax is None:
        return require_extra("matplotlib.pyplot", "plot", "Plotting").subplots(figsize=size, layout="constrained")[1]
    if not hasattr(ax, "inset_axes"):
        raise TypeError(f"ax must be one Matplotlib Axes, got {show(ax)}.")
    return ax


def offscreen(size: tuple[float, float]) -> Any:
    """The Axes of a figure that needs no window system."""
    return require_extra("matplotlib.figure", "plot", "Plotting").Figure(size, layout="constrained").subplots()


def chosen_coordinates(given: Iterable[int] | None, dim: int, usual: int, most: int) -> list[int]:
    """The coordinates that were given, or else the first `usual` ones."""
    if dim < 2:
        raise ValueError("A picture needs two coordinates, and this point set has one.")
    if given is not None and not isinstance(given, Iterable):
        raise TypeError(f"coordinates must be a list such as [1, 2], got {show(given)}.")
    listed = range(1, min(dim, usual) + 1) if given is None else itertools.islice(given, most + 1)
    chosen = [integer("A coordinate", j, 1, dim, "They count from 1.") for j in listed]
    if not 2 <= len(chosen) <= most or len(set(chosen)) < len(chosen):
        raise ValueError(f"Give {'2' if most == 2 else f'2 to {most}'} different coordinates, got {show(given)}.")
    return chosen
