"""Peaks that lie between a rule's nodes, found from the formula's parts.

In 1 + exp(-1e9 (x - 0.3)^2) the sums see only the 1. But the logarithm of the part that makes the peak shows it
from afar: it has a sharp crest at the nearest node. So we look for such crests, climb each to its top, and ask
whether the whole formula differs there by enough to matter.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.formula.evaluate import evaluate
from evenly.integrate.formula.tree import Node
from evenly.integrate.mdi.elimination import log_sum
from evenly.integrate.mdi.local import Local, logarithm
from evenly.integrate.mdi.rules import gauss_axes, ranges
from evenly.integrate.mdi.structure import MAX_POWER, Term
from evenly.integrate.measures.base import Measure

#: A crest is sharp if its logarithm drops by this much at a neighbouring node. The faintest case is a narrow
#: 1 / (c + x^2) midway between two nodes, with log 9; a peak that a rule resolves drops by less than 1.
_SHARP = 2.0
#: A climb looks at this many points, and narrows to the two gaps around the best; so many rounds reach rounding.
_CLIMB_POINTS, _CLIMB_ROUNDS = 17, 18
#: How many times farther than the last node to look, on an infinite side.
_REACH = 1e9
#: The points from which to estimate the size of the integral beside a peak.
_REFERENCE_POINTS = 32
_STEPS = ("tanh", "arctan", "erf", "erfc", "ndtr")

#: For some variables, the place of a peak's top and the index of the nearest node.
Crests = dict[int, tuple[float, int]]


def missed_peak(tree: Node, terms: list[Term], measure: Measure, count: int, log_share: float) -> str:
    """The place of a peak that `count` nodes miss, and that may hold exp(`log_share`) of the integral; or ""."""
    with np.errstate(all="ignore"):
        axes = gauss_axes(measure, count)
        log_weights = np.broadcast_to(axes.weights[0].logs.real, (measure.dim, count))
        grid = _Grid(axes.nodes, log_weights, *ranges(measure))
        known: dict[Local, list[Crests]] = {}
        for term in terms:
            parts = [*term.factors, *(part for outer in term.outers for part in outer.inner.parts)]
            known |= {part: list(grid.crests(part)) for part in parts if part not in known}
            found = [crests for part in parts for crests in known[part]]
            # A peak in several variables is split among the parts, and shows only when all are at their tops.
            together = {j: crest for crests in found for j, crest in crests.items()}
            for crests in (*found, *(together | crests for crests in found if crests.keys() != together.keys())):
                if grid.matters(tree, crests, log_share):
                    places = [f"x{j + 1} = {top:.6g}" for j, (top, _) in sorted(crests.items())]
                    return ", ".join(places[:3]) + ", ..." * (len(places) > 3)
    return ""


def _can_peak(node: Node) -> bool:
    if node.op == "**":  # A low power is a polynomial, whose zeros are no peaks.
        exponent = node.args[1]
        return exponent.varies or bool(np.any((exponent.data.real < 0) | (exponent.data.real > MAX_POWER)))
    return node.args[1].varies if node.op == "/" else node.op in ("exp", *_STEPS)


def _height(node: Node, slots: NDArray[np.float64]) -> NDArray[np.float64]:
    """The logarithm of what makes the node peak, with shape (entries, points). A step peaks where it is steepest."""
    if node.op in _STEPS:
        logs = -np.log1p(np.abs(evaluate(node.args[0], slots)) ** 2)
    else:
        logs = -logarithm(node.args[1], slots).real if node.op == "/" else logarithm(node, slots).real
    logs = np.broadcast_to(logs, np.broadcast_shapes(logs.shape, (1, *slots.shape[1:])))[0]
    return np.where(np.isnan(logs), -np.inf, logs)


@dataclass(frozen=True)
class _Grid:
    """A Gauss rule: `nodes` of shape (dim or 1, K), in rising order, between the limits `low` and `high`."""

    nodes: NDArray[np.float64]
    log_weights: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]

    def crests(self, part: Local) -> Iterator[Crests]:
        """The sharp crests of each operation that has any, along one slot after another."""
        count = self.nodes.shape[1]
        for node in filter(_can_peak, (node for node in part.tree.walk() if node.varies)):
            # The other slots wait a third of the way along, off any symmetry, until they have been climbed.
            lines = self.nodes[part.scopes.T if len(self.nodes) > 1 else np.zeros((part.scopes.shape[1], 1), int)]
            point = lines[:, :, count // 3, None]
            found: Crests = {}
            for slot, variables in enumerate(part.scopes.T):
                heights = _height(node, _along(point, slot, lines[slot]))
                best, sharp = self._sharp(heights, variables, beyond=node.op == "exp")
                if sharp.any():
                    tops = self._climb(node, point, slot, variables, best)
                    point = _along(point, slot, tops[:, None])
                    found |= {int(variables[k]): (float(tops[k]), int(best[k])) for k in np.flatnonzero(sharp)}
            if found:
                yield found

    def _sharp(self, heights: NDArray[np.float64], variables: NDArray[np.int64], beyond: bool) -> tuple[Any, Any]:
        """For each entry, the highest node and whether the crest there is sharp."""
        best, last = heights.argmax(axis=1), heights.shape[1] - 1
        around = np.take_along_axis(heights, np.clip(best[:, None] + [-1, 0, 1], 0, last), axis=1)
        outward = ((best == 0) & np.isinf(self.low[variables])) | ((best == last) & np.isinf(self.high[variables]))
        # Growth toward infinity is no peak, unless it is an exponential still on its way up to 1.
        sharp = (around[:, 1] - around.min(axis=1) > _SHARP) & (~outward | (beyond & (around[:, 1] < 0)))
        return np.broadcast_to(best, len(variables)), sharp

    def _climb(
        self, node: Node, point: NDArray[np.float64], slot: int, variables: NDArray[np.int64], best: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        """The top of each entry's crest, which lies between the neighbours of its `best` node."""
        rows, last = variables % len(self.nodes), self.nodes.shape[1] - 1
        reach = _REACH * (self.nodes[rows, -1] - self.nodes[rows, 0])
        first, final = self.nodes[rows, 0] - reach, self.nodes[rows, -1] + reach
        left = np.where(best > 0, self.nodes[rows, best - 1], np.maximum(self.low[variables], first))
        right = np.where(
            best < last, self.nodes[rows, (best + 1) % (last + 1)], np.minimum(self.high[variables], final)
        )
        for _ in range(_CLIMB_ROUNDS):
            line = np.linspace(left, right, _CLIMB_POINTS, axis=1)
            highest = _height(node, _along(point, slot, line)).argmax(axis=1)
            left, top, right = np.take_along_axis(
                line, np.clip(highest[:, None] + [-1, 0, 1], 0, _CLIMB_POINTS - 1), 1
            ).T
        return top

    def matters(self, tree: Node, crests: Crests, log_share: float) -> bool:
        """Whether what f gains from the nearest node to the top, over that node's cell, is a share of the whole."""
        variables, count = np.array(list(crests)), self.nodes.shape[1]
        tops, nearest = (np.array(column) for column in zip(*crests.values(), strict=True))
        spread = (2 * np.arange(_REFERENCE_POINTS) + 1) * count // (2 * _REFERENCE_POINTS)
        places = np.full((len(self.low), 2 + len(spread)), count // 3)
        places[variables] = np.column_stack([nearest, nearest, np.tile(spread, (len(variables), 1))])
        x = self.nodes[np.arange(len(places))[:, None] % len(self.nodes), places]
        x[variables, 0] = tops
        logs = np.atleast_2d(logarithm(tree, x)).astype(complex)
        logs += self.log_weights[variables[:, None], places[variables]].sum(axis=0)
        gain = log_sum(logs[:, :2] + [0, 1j * np.pi]).real
        others = np.where(logs.real[:, 2:] < np.inf, logs.real[:, 2:], -np.inf)
        whole = log_sum(others) + len(variables) * np.log(count) - np.log(len(spread))
        return bool((gain > whole + log_share).any())


def _along(point: NDArray[np.float64], slot: int, line: NDArray[np.float64]) -> NDArray[np.float64]:
    """The slots at `point`, of shape (slots, entries or 1, 1), but for one that runs along the `line`."""
    return np.array(np.broadcast_arrays(*point[:slot], line, *point[slot + 1 :]))
