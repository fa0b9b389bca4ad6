"""Formulas as trees, and the operations they may use."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


def _special(name: str) -> Callable[..., Any]:
    def call(x: Any) -> Any:
        from scipy import special

        return getattr(special, name)(x)

    return call


def _truth(test: np.ufunc) -> Callable[..., Any]:
    return lambda *args: test(*args).astype(float)


_NUMPY = "exp expm1 log log1p log2 log10 sqrt cbrt sin cos tan sinh cosh tanh abs sign floor ceil real imag conj"
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")

#: Operations applied entry by entry, with their numbers of arguments. Those named by words can be called.
ELEMENTWISE: dict[str, tuple[int, Callable[..., Any]]] = {
    **{name: (1, getattr(np, name)) for name in _NUMPY.split()},
    **{f"arc{name}": (1, getattr(np, f"arc{name}")) for name in _INVERSES},
    **{name: (1, _special(name)) for name in ("erf", "erfc", "gamma", "gammaln", "ndtr", "ndtri")},
    "arctan2": (2, np.arctan2),
    "maximum": (2, np.maximum),
    "minimum": (2, np.minimum),
    "where": (3, lambda test, yes, no: np.where(test != 0, yes, no)),
    "**": (2, lambda base, exponent: base**exponent),
    "%": (2, np.mod),
    "-x": (1, np.negative),
    "/": (2, np.divide),
    "<": (2, _truth(np.less)),
    "<=": (2, _truth(np.less_equal)),
    "==": (2, _truth(np.equal)),
    "!=": (2, _truth(np.not_equal)),
}
#: Operations that join any number of arguments.
CHAINS: dict[str, np.ufunc] = {"+": np.add, "*": np.multiply}
#: Operations that take a vector to a number.
REDUCTIONS: dict[str, np.ufunc] = {"sum": np.add, "prod": np.multiply, "max": np.maximum, "min": np.minimum}
#: Operations that take a vector to its running totals.
SCANS: dict[str, np.ufunc] = {"cumsum": np.add, "cumprod": np.multiply}


@dataclass(frozen=True, eq=False)
class Node:
    """An operation on `args`. Its value at a point is a number, or a vector if `size` is not None.

    The leaves are "x", the point, and "constant", a number or vector held in `data`. "take" picks the
    entries `data` of its argument, and "stack" makes a vector of its arguments.
    """

    op: str
    args: tuple["Node", ...] = ()
    size: int | None = None
    data: Any = None

    @functools.cached_property
    def varies(self) -> bool:
        """Whether the value depends on the point."""
        return self.op == "x" or any(arg.varies for arg in self.args)

    def walk(self) -> Iterator["Node"]:
        """This node and all those below it, each once."""
        seen, pending = {self}, [self]
        while pending:
            yield (node := pending.pop())
            fresh = [arg for arg in node.args if arg not in seen]
            seen.update(fresh)
            pending += fresh


def operate(node: Node, values: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """The node's value from those of its arguments. Entries go down the first axis, and points along the second."""
    if node.op == "constant":
        return node.data[:, None] if node.data.ndim else node.data
    if node.op in CHAINS:
        return functools.reduce(CHAINS[node.op], values)
    if node.op in ELEMENTWISE:
        return np.asarray(ELEMENTWISE[node.op][1](*values))
    if node.op == "stack":
        return np.concatenate(np.broadcast_arrays(*map(np.atleast_2d, values)))
    if node.op == "take":
        return values[0][node.data] if node.size is not None else values[0][node.data][None]
    if node.op in SCANS:
        return SCANS[node.op].accumulate(values[0], axis=0)
    return REDUCTIONS[node.op].reduce(values[0], axis=0, keepdims=True)


def constant(value: Any) -> Node:
    """A number or a vector of numbers."""
    array = np.asarray(value)
    array = array.astype(complex if array.dtype.kind == "c" else float)
    return Node("constant", size=len(array) if array.ndim else None, data=array)


def apply(op: str, *args: Node) -> Node:
    """An elementwise operation or a chain; numbers are repeated to match vectors."""
    sizes = {arg.size for arg in args if arg.size is not None}
    if len(sizes) > 1:
        raise ValueError(f"Vectors of lengths {sorted(sizes)} cannot be combined with {op}. Slice them to one length.")
    return args[0] if op in CHAINS and len(args) == 1 else Node(op, args, max(sizes, default=None))


def reduce(op: str, vector: Node) -> Node:
    """A reduction or a scan; a number counts as a vector of length 1."""
    if vector.size == 0 and op in ("max", "min"):
        raise ValueError(f"{op} of an empty vector has no value. Widen the slice, or raise the dimension.")
    return vector if vector.size is None else Node(op, (vector,), vector.size if op in SCANS else None)


def take(vector: Node, index: Any) -> Node:
    """The entries of a vector at an integer, a slice or an array of integers."""
    if vector.size is None:
        raise ValueError("Only vectors such as x and i can be indexed.")
    if isinstance(index, slice):
        return Node("take", (vector,), len(range(vector.size)[index]), index)
    if (outside := np.extract((np.array(index) < -vector.size) | (np.array(index) >= vector.size), index)).size:
        raise ValueError(
            f"The index {outside[0]} is outside a vector of length {vector.size}: x[0] is x1, and "
            f"x[{vector.size - 1}] the last. Change it, or raise the dimension."
        )
    return Node("take", (vector,), len(index) if np.ndim(index) else None, index % vector.size)


def stack(items: list[Node]) -> Node:
    """The vector of some numbers."""
    if not items or any(item.size is not None for item in items):
        raise ValueError("A list in a formula must hold one or more numbers, and no vectors.")
    return Node("stack", tuple(items), len(items))
