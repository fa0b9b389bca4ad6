"""Matplotlib, imported only when something is drawn."""

from typing import Any

from evenly.runtime.checks import require_extra, show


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
