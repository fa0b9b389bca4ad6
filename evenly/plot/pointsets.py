"""Pictures of point sets."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.merit import t_value
from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.pointsets.net import DigitalNet
from evenly.integrate.mdi.tensorization import Tensorization
from evenly.plot.canvas import MAX_DRAWN, axes, chosen_coordinates
from evenly.randomize.named import nested
from evenly.runtime.checks import integer, show


def projections(
    point_set: PointSet, coordinates: Iterable[int] | None = None, *, n: int | None = None, ax: Any = None
) -> Any:
    """The points in every pair of `coordinates`: by default the first four, and at most 12.

    `n` points are drawn. By default that is all, or of a large set that holds smaller rules, one of about 1024.
    """
    if not isinstance(point_set, PointSet):
        raise TypeError(f"projections needs a point set such as Sobol(4), got {show(point_set)}.")
    chosen = chosen_coordinates(coordinates, point_set.dim, 4, 12)
    ordered, sizes = nested(point_set)
    if n is None:
        n = point_set.n if point_set.n <= 4096 else min(sizes, key=lambda size: abs(np.log(size / 1024)))
    n = integer("n", n, 1, min(point_set.n, MAX_DRAWN), "Give a smaller n.")
    step = max(1, 2**22 // point_set.dim)
    x = np.concatenate([ordered.points(k, min(k + step, n))[:, np.subtract(chosen, 1)] for k in range(0, n, step)])
    ax, side = axes(ax, (6, 6.2)), len(chosen) - 1
    ax.set_title(f"{n:,} points" if n == point_set.n else f"{n:,} of {_size(point_set.n)} points")
    if side == 1:
        _scatter(ax, x, n).set(xlabel=f"$x_{{{chosen[0]}}}$", ylabel=f"$x_{{{chosen[1]}}}$")
        return ax
    ax.set_box_aspect(1)
    ax.set_axis_off()
    for column, row in itertools.combinations(range(side + 1), 2):
        panel = ax.inset_axes((column / side, 1 - row / side, 0.95 / side, 0.95 / side), xticks=[], yticks=[])
        _scatter(panel, x[:, [column, row]], n * side**2)
        panel.set(xlabel=f"$x_{{{chosen[column]}}}$" * (row == side), ylabel=f"$x_{{{chosen[row]}}}$" * (column == 0))
    return ax


def t_values(net: PointSet, coordinates: Iterable[int] | None = None, *, n: int | None = None, ax: Any = None) -> Any:
    """The t-value of the first n = 2^m points in every pair of `coordinates`: by default the first 16, at most 128.

    By default n is the net's size, up to 2^16.
    """
    if not isinstance(net, DigitalNet):
        raise TypeError(f"t_values needs an unrandomized digital net, got {show(net)}.")
    chosen = chosen_coordinates(coordinates, net.dim, 16, 128)
    n = min(net.n, 2**16) if n is None else integer("n", n, 1, net.n, "That is the size of this net.")
    if n.bit_count() != 1:
        raise ValueError(f"A t-value is for 2^m points, got n = {n}. Take {1 << n.bit_length() - 1}.")
    m, side = n.bit_length() - 1, len(chosen) - 1
    table = np.full((side, side), np.nan)
    for column, row in itertools.combinations(range(side + 1), 2):
        table[row - 1, column] = t_value(DigitalNet(net.columns[[chosen[column] - 1, chosen[row] - 1]], digits=64), m)
    ax, top = axes(ax, (6.4, 5.4)), int(np.nanmax(table))
    image = ax.imshow(table, cmap="YlOrRd", vmin=-0.5, vmax=max(top, 2) + 0.5)
    ax.figure.colorbar(image, ax=ax, label="t-value; less is better", ticks=range(0, max(top, 2) + 1, 1 + top // 12))
    for row, column in np.argwhere(~np.isnan(table)) if side <= 20 else ():
        dark = table[row, column] > 0.7 * max(top, 2)
        ax.text(column, row, f"{table[row, column]:.0f}", ha="center", va="center", size=8, color="wk"[not dark])
    places = range(0, side, -(-side // 16))
    ax.set_xticks(places, [chosen[k] for k in places])
    ax.set_yticks(places, [chosen[k + 1] for k in places])
    ax.set(xlabel="coordinate", ylabel="coordinate", title=f"Projections of $2^{{{m}}}$ points")
    ax.spines[:].set_visible(False)
    return ax


def tensorization(lattice: Lattice, coordinates: Iterable[int] | None = None, *, ax: Any = None) -> Any:
    """A lattice beside its `Tensorization`, in two `coordinates`, with the points that complete the grid.

    By default those are the last two, since the grid's lines run along the last.
    """
    if isinstance(lattice, Lattice):
        integer("The number of points", lattice.n, 1, MAX_DRAWN, "Draw a smaller lattice.")
    mapped = Tensorization(lattice)
    last_two = range(max(lattice.dim - 1, 1), lattice.dim + 1)
    chosen = chosen_coordinates(last_two if coordinates is None else coordinates, lattice.dim, 2, 2)
    before, after, n = Lattice(lattice.n, lattice.generating_vector).points(), mapped.points, lattice.n
    if mapped.is_grid:
        # An added point continues its line of the grid to the last node.
        lines, counts = np.unique(after[:, :-1], axis=0, return_counts=True)
        short = lines[counts < mapped.axis_sizes[-1]]
        after = np.vstack([after, np.column_stack([short, np.full(len(short), after[:, -1].max())])])
        before = mapped.improved_points()
    ax = axes(ax, (9, 4.8))
    ax.set_axis_off()
    grid = " x ".join(map(str, mapped.axis_sizes))
    panels = (f"Lattice of {n:,} points", "x", before), (f"Grid of {grid}" if mapped.is_grid else "No grid", "y", after)
    for left, (title, letter, points) in zip((0, 0.56), panels, strict=True):
        panel, x = ax.inset_axes((left, 0, 0.44, 1), title=title), points[:, np.subtract(chosen, 1)]
        _scatter(panel, x[:n], n).set(xlabel=f"${letter}_{{{chosen[0]}}}$", ylabel=f"${letter}_{{{chosen[1]}}}$")
        panel.set(xlim=(0, max(1, x[:, 0].max())), ylim=(0, max(1, x[:, 1].max())))
        if len(x) > n:
            panel.scatter(*x[n:].T, marker="x", color="C3", clip_on=False, label=f"{len(x) - n:,} added")
    if len(x) > n:
        panel.legend(loc="lower right", bbox_to_anchor=(1.03, 0.99), frameon=False, handletextpad=0)
    return ax


def _scatter(ax: Any, x: NDArray[np.float64], crowd: int) -> Any:
    area = float(np.clip(9000 / crowd, 0.1, 24))
    ax.scatter(*x.T, s=area, linewidths=0, clip_on=False, rasterized=len(x) > 4096)
    ax.set(xlim=(0, 1), ylim=(0, 1), box_aspect=1)
    return ax


def _size(n: int) -> str:
    return f"$2^{{{n.bit_length() - 1}}}$" if n.bit_count() == 1 else f"{n:,}"
