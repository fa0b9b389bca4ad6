"""Parts of a formula in which each entry depends on just a few variables."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.formula.evaluate import evaluate
from evenly.integrate.formula.tree import CHAINS, ELEMENTWISE, REDUCTIONS, SCANS, Node, apply, constant, reduce, take

MAX_TABLE = 2**25
_SLOTS = Node("x", size=8)
_PAIRWISE = {"sum": "+", "prod": "*", "max": "maximum", "min": "minimum"}


class NoStructureError(Exception):
    """Dimension iteration does not apply, or would cost too much."""


@dataclass(frozen=True, eq=False)
class Local:
    """Entry k is `tree` with slot r holding the variable `scopes[k, r]`."""

    tree: Node
    scopes: NDArray[np.int64]

    def mapped(self, op: str, *others: Node) -> "Local":
        """`op` of each entry and some constants."""
        return Local(apply(op, self.tree, *others), self.scopes)

    def grid(self, nodes: NDArray[np.float64]) -> NDArray[np.float64]:
        """The slots' values on the tensor grid: shape (slots, entries or 1, K^slots), from (dim or 1, K)."""
        entries, slots = self.scopes.shape
        if entries * nodes.shape[1] ** slots > MAX_TABLE:
            raise NoStructureError
        places = np.indices([nodes.shape[1]] * slots).reshape(slots, -1)
        rows = self.scopes.T if len(nodes) > 1 else np.zeros((slots, 1), int)
        return nodes[rows[:, :, None], places[:, None, :]]


def select(node: Node, index: Any) -> Node:
    """The entries `index` of a vector, with the indexing pushed down to x and the constants."""
    if node.size is None:
        return node
    if node.op == "constant":
        return constant(node.data[index])
    if node.op == "x":
        return take(node, index)
    if node.op == "take":
        return select(node.args[0], np.arange(node.args[0].size or 0)[node.data][index])
    if node.op in ELEMENTWISE or node.op in CHAINS:
        return apply(node.op, *(select(arg, index) for arg in node.args))
    if np.ndim(index):
        raise NoStructureError
    if node.op in SCANS:
        return reduce(node.op.removeprefix("cum"), take(node.args[0], slice(index + 1)))
    return node.args[index]


def local(node: Node, most: int) -> Local | None:
    """The node as a `Local` of at most `most` slots, if it is one."""
    slots: dict[bytes, int] = {}

    def rewritten(part: Node) -> Node:
        if part.op == "constant":
            return part
        if part.op == "take" and part.args[0].op == "x":
            variables = np.broadcast_to(
                np.arange(part.args[0].size or 0)[part.data] if isinstance(part.data, slice) else part.data, size
            )
            if slots.setdefault(variables.astype(np.int64).tobytes(), len(slots)) >= most:
                raise NoStructureError
            return take(_SLOTS, slots[variables.astype(np.int64).tobytes()])
        if part.op == "take":
            return rewritten(select(part.args[0], part.data))
        if part.op in REDUCTIONS and 0 < (count := part.args[0].size or 0) <= most:
            total, *rest = (rewritten(select(part.args[0], k)) for k in range(count))
            for entry in rest:
                total = apply(_PAIRWISE[part.op], total, entry)
            return total
        if part.op not in ELEMENTWISE and part.op not in CHAINS:
            raise NoStructureError
        return replace(part, args=tuple(map(rewritten, part.args)))

    size = 1 if node.size is None else node.size
    try:
        tree = rewritten(select(node, np.arange(size)))
    except NoStructureError:
        return None
    return Local(tree, np.array([np.frombuffer(key, np.int64) for key in slots]).T) if slots and size else None


def logarithm(node: Node, x: NDArray[np.float64]) -> NDArray[Any]:
    """The logarithm of the node's value, complex where that is not positive, without forming exponentials."""
    args = node.args
    if node.op == "exp":
        return evaluate(args[0], x)
    if node.op == "*":
        return sum((logarithm(arg, x) for arg in args[1:]), logarithm(args[0], x))
    if node.op == "prod":
        return logarithm(args[0], x).sum(axis=0, keepdims=True)
    if node.op == "/":
        return logarithm(args[0], x) - logarithm(args[1], x)
    if node.op == "**" and not np.iscomplexobj(base := logarithm(args[0], x)) and np.isfinite(base).all():
        return base * evaluate(args[1], x)
    return log_of(evaluate(node, x))


def log_of(values: NDArray[Any]) -> NDArray[Any]:
    """The logarithm, complex only if it has to be."""
    return np.log(values.astype(complex) if (values.real < 0).any() else values)
