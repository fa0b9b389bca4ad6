"""Evaluation of a formula's tree on a block of points."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.formula.program import Program
from evenly.integrate.formula.tree import CHAINS, Node, constant, operate

# Measured costs. They decide when to compile, which changes no value.
_SECONDS_A_LOOP, _SECONDS_AN_OPERATION = 0.2, 0.005  # Compiling.
_SECONDS_SAVED = 0.4e-9  # By a loop, in each operation on one entry.
_MOST_STEPS = 150  # The compiler's time grows faster than the formula, and writing a loop recurses along a chain.
_FEWEST_POINTS = 16  # A loop gains nothing on fewer; and NumPy adds a lone point's entries in another order.


def evaluate(node: Node, x: NDArray[Any] | None = None) -> NDArray[Any]:
    """The value at the columns of x, of shape (dim, n). It broadcasts to (size or 1, n)."""
    if node.op == "x":
        assert x is not None
        return x
    if node.op in CHAINS:
        return functools.reduce(CHAINS[node.op], (evaluate(arg, x) for arg in node.args))
    return operate(node, [evaluate(arg, x) for arg in node.args])


def constant_value(node: Node) -> NDArray[Any]:
    """The number or vector that a node without x stands for."""
    with np.errstate(all="ignore"):
        return evaluate(node).reshape(() if node.size is None else node.size)


def folded(node: Node, known: dict[Node, Node] | None = None) -> Node:
    """The same formula with the parts that do not involve x worked out."""
    known = {} if known is None else known
    if node.args and node not in known:
        result = Node(node.op, tuple(folded(arg, known) for arg in node.args), node.size, node.data)
        known[node] = result if node.varies else constant(constant_value(result))
    return known.get(node, node)


class Formula:
    """A formula as an integrand: from an array of shape (n, dim) to one of shape (n,) or (n, size)."""

    def __init__(self, tree: Node) -> None:
        self.tree = folded(tree)
        self._plain, self._compiles = Program(self.tree), False

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.tree,)

    def expect(self, points: int) -> None:
        """From now on use compiled loops, if so many points repay compiling them."""
        most_saved = points * self._plain.work * _SECONDS_SAVED
        if self._compiles or most_saved < _SECONDS_A_LOOP or self._fused is None:
            return
        loops = self._fused.loops
        cost = sum(_SECONDS_A_LOOP + len(loop.operations) * _SECONDS_AN_OPERATION for loop in loops)
        if points * sum(sum(loop.operations) for loop in loops) * _SECONDS_SAVED > cost:
            self._compiles = True

    @functools.cached_property
    def _fused(self) -> Program | None:
        is_complex = any(node.op == "constant" and np.iscomplexobj(node.data) for node in self.tree.walk())
        return None if is_complex or len(self._plain.steps) > _MOST_STEPS else Program(self.tree, fused=True)

    def __call__(self, x: NDArray[np.float64]) -> NDArray[Any]:
        program = self._fused if self._compiles and len(x) >= _FEWEST_POINTS else None
        with np.errstate(all="ignore"):
            values = (program or self._plain)(x)
        size = self.tree.size
        return np.broadcast_to(values, (1, len(x)))[0] if size is None else np.broadcast_to(values, (size, len(x))).T
