"""Evaluation of a formula's tree on a block of points."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.formula.tree import CHAINS, ELEMENTWISE, REDUCTIONS, SCANS, Node, constant


def evaluate(node: Node, x: NDArray[Any] | None = None) -> NDArray[Any]:
    """The value at the columns of x, of shape (dim, n). It broadcasts to (size or 1, n)."""
    if node.op == "x":
        assert x is not None
        return x
    if node.op == "constant":
        return node.data[:, None] if node.data.ndim else node.data
    if node.op in CHAINS:
        return functools.reduce(CHAINS[node.op], (evaluate(arg, x) for arg in node.args))
    values = [evaluate(arg, x) for arg in node.args]
    if node.op in ELEMENTWISE:
        return np.asarray(ELEMENTWISE[node.op][1](*values))
    if node.op == "stack":
        return np.concatenate(np.broadcast_arrays(*map(np.atleast_2d, values)))
    if node.op == "take":
        return values[0][node.data] if node.size is not None else values[0][node.data][None]
    if node.op in SCANS:
        return SCANS[node.op].accumulate(values[0], axis=0)
    return REDUCTIONS[node.op].reduce(values[0], axis=0, keepdims=True)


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

    def __call__(self, x: NDArray[np.float64]) -> NDArray[Any]:
        # With few coordinates NumPy is much faster along the points, which is worth the copy.
        columns = np.ascontiguousarray(x.T) if x.shape[1] < 64 else x.T
        with np.errstate(all="ignore"):
            values = evaluate(self.tree, columns)
        size = self.tree.size
        return np.broadcast_to(values, (1, len(x)))[0] if size is None else np.broadcast_to(values, (size, len(x))).T
