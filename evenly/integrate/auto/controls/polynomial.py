"""One polynomial over the whole cube, which settles a smooth integrand in few variables with a call or two."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.cells.series import MOST_NODES, basis, grid, interpolate, spectra
from evenly.integrate.parts.interfaces import Control
from evenly.integrate.probe import Probe

#: By dimension, the nodes along each axis to begin with.
FIRST_NODES = {1: 32, 2: 18, 3: 12}
_MOST_VALUES = 2**17  # On a grid, counting every component.
_ATTEMPTS = 3
# A first grid that does not resolve the integrand says little of the decay. One so many times as fine is then tried,
# if it takes no more than this share of the evaluations.
_FINER, _GAMBLE = 3, 1 / 64
_SPARE = 1.1  # On the nodes that the decay asks for, since it slows.
_NEGLIGIBLE = 0.01  # Of what is bearable. Smaller terms would only cost time.
_TINY = 1e-300
_ROUNDINGS = 16  # In the integral, and in a coefficient that is taken for noise.


@dataclass(frozen=True, eq=False)
class Polynomial(Control):
    """A series as in `cells.series`, whose columns have the shape of `integral`."""

    series: NDArray[Any]
    integral: Any

    def __call__(self, points: NDArray[np.float64]) -> NDArray[Any]:
        counts = self.series.shape[:-1]
        bases = basis(points, max(counts))
        values = bases[:, 0, : counts[0]] @ self.series.reshape(counts[0], -1)
        for axis, count in enumerate(counts[1:], 1):
            values = bases[:, None, axis, :count] @ values.reshape(len(points), count, -1)
        return values.reshape(len(points), *np.shape(self.integral))

    def unseen(self, count: int) -> Any:
        return _ROUNDINGS * np.finfo(float).eps * np.abs(self.integral)

    def __str__(self) -> str:
        return f"a polynomial of degree {max(self.series.shape[:-1]) - 1}"


def fit_polynomial(probe: Probe, bearable: NDArray[np.float64], evaluations: float) -> Polynomial | None:
    """One whose last terms are `bearable` in every component, if the first grid shows that these evaluations do."""
    counts = (FIRST_NODES[probe.dim],) * probe.dim
    for attempt in range(_ATTEMPTS):
        if max(counts) > MOST_NODES or math.prod(counts) > min(evaluations, _MOST_VALUES / bearable.size):
            break
        values = probe.at(grid(counts), strict=False)
        if not np.isfinite(values).all():
            break
        evaluations, series = evaluations - len(values), interpolate(values, counts)
        noise = _ROUNDINGS * np.finfo(float).eps * np.abs(values).max(axis=0)
        sizes = spectra(np.abs(series) / np.maximum(np.maximum(bearable, noise), _TINY).reshape(-1))
        if (wanted := tuple(map(_nodes_needed, sizes))) == counts:
            kept = tuple(slice(int(np.flatnonzero(each > _NEGLIGIBLE).max(initial=0)) + 1) for each in sizes)
            return Polynomial(series[kept].copy(), series[(0,) * probe.dim].reshape(values.shape[1:]))
        finer = tuple(min(needed, _FINER * count) for needed, count in zip(wanted, counts, strict=True))
        counts = finer if not attempt and math.prod(finer) < _GAMBLE * evaluations else wanted
    return None


def _nodes_needed(spectrum: NDArray[np.float64]) -> int:
    """For the terms to fall to 1 at their present rate. Pairs of terms count, since one can vanish by symmetry."""
    count, half = len(spectrum), len(spectrum) // 2
    middle, last = spectrum[half - 2 : half].max(), spectrum[-2:].max()
    if last <= 1:
        return count
    rate = math.log(middle / last) / (count - half) if last < middle < math.inf else 0
    return math.ceil(_SPARE * (count + math.log(last) / rate)) if rate else MOST_NODES + 1
