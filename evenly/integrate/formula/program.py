"""A formula as a list of steps on a block of points: each a NumPy call, or a compiled loop that replaces several.

Both kinds of program give the same bits. Loops take only exact operations, in NumPy's order, and the other
operations meet arrays of the same layout either way.
"""

import functools
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.formula.loops import EXACT, TOTALS, Loop
from evenly.integrate.formula.simplify import simplified
from evenly.integrate.formula.tree import ELEMENTWISE, Node, operate

_WIDE = 64  # With fewer coordinates NumPy is much faster along the points, which is worth a transposed copy.
_EXTREMES = ("maximum", "minimum", "max", "min")


class _Step(NamedTuple):
    node: Node
    function: Callable[..., NDArray[Any]]
    args: tuple[Node, ...]


class Program:
    """The steps that evaluate `tree`, with `loops` in place of NumPy calls if `fused`."""

    def __init__(self, tree: Node, fused: bool = False) -> None:
        dim = max((node.size or 0 for node in tree.walk() if node.op == "x"), default=0)
        self._order: Literal["C", "F"] = "F" if dim >= _WIDE else "C"
        self._root, self._fused = simplified(tree), fused
        self.steps: dict[Node, _Step] = {}
        self._constants: dict[Node, NDArray[Any]] = {}
        self.loops: list[Loop] = []
        self._schedule()
        self._last_use = {arg: step.node for step in self.steps.values() for arg in step.args}
        #: The number of entries that the steps take in for one point.
        self.work = sum(arg.size or 1 for step in self.steps.values() for arg in step.args)

    def __call__(self, x: NDArray[np.float64]) -> NDArray[Any]:
        """The value at the rows of x. It broadcasts to (size or 1, n)."""
        values = self._constants.copy()
        for node, function, args in self.steps.values():
            if node.op == "x":
                values[node] = x.T if self._fused else np.asarray(x.T, order=self._order)
                continue
            values[node] = function(*[values[arg] for arg in args])
            for arg in args:
                if self._last_use[arg] is node:
                    values.pop(arg, None)  # The next step gets its memory while that is in cache.
        return values[self._root]

    def _schedule(self) -> None:
        """Put each step after those that it needs. A long sum is too deep for recursion."""
        pending: list[Node | _Step] = [self._root]
        while pending:
            item = pending.pop()
            if isinstance(item, _Step):
                self.steps[item.node] = item
            elif item.op == "constant":
                self._constants[item] = operate(item, [])
            elif item not in self.steps:
                step = self._step(item)
                pending += [step, *reversed(step.args)]

    def _step(self, node: Node) -> _Step:
        if self._fused and self._is_exact(node) and len((loop := Loop(node, self._is_exact)).operations) > 1:
            self.loops.append(loop)
            return _Step(node, loop, loop.inputs)
        return _Step(node, functools.partial(self._by_numpy, node), node.args)

    def _is_exact(self, node: Node) -> bool:
        if node.size == 0 or any(arg.size == 0 for arg in node.args):
            return False
        if node.op == "take":
            return isinstance(node.data, int | slice)
        if node.op == "sum":  # Along contiguous entries NumPy adds in an order of its own.
            return self._order == "C"
        return node.op in EXACT or node.op in TOTALS

    def _by_numpy(self, node: Node, *values: NDArray[Any]) -> NDArray[Any]:
        if node.op in _EXTREMES:
            result = operate(node, values)
            result += 0.0
            return result
        if node.op == "sum" or (node.op in ELEMENTWISE and node.op not in EXACT):
            values = self._arranged(values, any_order=node.op != "sum" and len(values) == 1)
        return operate(node, values)

    def _arranged(self, values: tuple[NDArray[Any], ...], any_order: bool) -> tuple[NDArray[Any], ...]:
        """NumPy picks its routines by the strides, and they round differently."""
        if any_order and values[0].flags.forc:
            return values
        return tuple(np.asarray(value, order=self._order) for value in values)
