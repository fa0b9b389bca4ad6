"""Writing a part of a formula as one loop over the points, which rounds exactly as NumPy does step by step.

The source is made of the templates here, numbered names and whole numbers. Constants go in as data.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.formula.tree import REDUCTIONS, SCANS, Node
from evenly.runtime import compiled

#: The operations whose every bit IEEE 754 fixes. Adding 0 to an extreme settles the sign of a zero.
EXACT = {
    "+": "{0} + {1}",
    "*": "{0} * {1}",
    "/": "{0} / {1}",
    "-x": "-{0}",
    "abs": "abs({0})",
    "sqrt": "np.sqrt({0})",
    "floor": "np.floor({0})",
    "ceil": "np.ceil({0})",
    "maximum": "({0} if ({0} > {1}) | ({0} != {0}) else {1}) + 0.0",
    "minimum": "({0} if ({0} < {1}) | ({0} != {0}) else {1}) + 0.0",
    "where": "{1} if {0} != 0 else {2}",
    **{test: f"1.0 if {{0}} {test} {{1}} else 0.0" for test in ("<", "<=", "==", "!=")},
}
#: For each running total, where it starts and the operation that takes in an entry.
TOTALS = {
    "sum": ("0.0", "+"),
    "prod": ("1.0", "*"),
    "max": ("-np.inf", "maximum"),
    "min": ("np.inf", "minimum"),
    "cumsum": ("-0.0", "+"),  # Adding to this zero changes no number, not even the other zero.
    "cumprod": ("1.0", "*"),
}
_KEPT_KERNELS = 64  # A sweep over a formula's constants compiles once, and a server's memory stays bounded.


class Loop:
    """The value of `root` from those of `inputs`, which are the nodes below it that are not `inside`."""

    def __init__(self, root: Node, inside: Callable[[Node], bool]) -> None:
        writer = _Writer(inside)
        self.source = writer.function(root)
        self.inputs, self.operations = tuple(writer.inputs), writer.operations
        self._constants, self._size = np.concatenate([[], *writer.constants]), root.size or 1

    def __call__(self, *values: NDArray[Any]) -> NDArray[np.float64]:
        """All have shape (entries, n). The kernel keeps each point's entries together."""
        out = np.empty((values[0].shape[1], self._size))
        _kernel(self.source)(self._constants, out.reshape(-1), *(value.T.ravel() for value in values))
        return out.T


@functools.lru_cache(maxsize=_KEPT_KERNELS)
def _kernel(source: str) -> Callable[..., None]:
    names: dict[str, Any] = {"np": np, "Reals": compiled.Reals, "RealsOut": compiled.RealsOut, "__name__": __name__}
    exec(source, names)
    return compiled.kernel()(names["loop"])


class _Scope:
    """The lines of a loop's body, and the names of the values that they have found."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.known: dict[Any, str] = {}


class _Writer:
    """A number is worked out once for each point p. A vector's entry is worked out where a loop over j asks for it."""

    def __init__(self, inside: Callable[[Node], bool]) -> None:
        self._inside, self._names = inside, 0
        self._setup, self._point = _Scope(), _Scope()
        self.inputs: list[Node] = []
        self.constants: list[NDArray[np.float64]] = []
        #: For each operation written, the number of entries that it works on.
        self.operations: list[int] = []

    def function(self, root: Node) -> str:
        if root.size is None:
            self._point.lines.append(f"out[p] = {self._value(root, self._point, '0')}")
        else:
            self._over_entries(root, lambda entry: [f"out[p * {root.size} + j] = {entry}"])
        arguments = "".join(f", in{k}: Reals" for k in range(len(self.inputs)))
        body = [*self._setup.lines, f"for p in range(len(out) // {root.size or 1}):", *_indented(self._point.lines)]
        return "\n".join([f"def loop(constants: Reals, out: RealsOut{arguments}) -> None:", *_indented(body)])

    def _value(self, node: Node, scope: _Scope, index: str) -> str:
        """The name of the node's value, or of its entry at `index`."""
        if node.size is None:
            scope, index = self._setup if node.op == "constant" else self._point, "0"
        if (node, index) not in scope.known:
            scope.known[node, index] = self._assigned(scope, self._expression(node, scope, index))
        return scope.known[node, index]

    def _expression(self, node: Node, scope: _Scope, index: str) -> str:
        if node.op == "constant":
            first = sum(map(len, self.constants))
            self.constants.append(node.data.reshape(-1))
            return f"constants[np.uint64({first} + {index})]"  # Unsigned, to spare the test for negative indices.
        if not self._inside(node):
            if node not in self.inputs:
                self.inputs.append(node)
            return f"in{self.inputs.index(node)}[np.uint64(p * {node.size or 1} + {index})]"
        if node.op == "take":
            picked = range(node.args[0].size or 0)[node.data]
            index = str(picked) if isinstance(picked, int) else f"{picked.start} + {picked.step} * ({index})"
            return self._value(node.args[0], scope, index)
        self.operations.append(node.size or node.args[0].size or 1)
        if node.op in REDUCTIONS:
            return self._total(node, None)
        if node.op in SCANS:
            return f"{self._scanned(node)}[np.uint64({index})]"
        return EXACT[node.op].format(*[self._value(arg, scope, index) for arg in node.args])

    def _scanned(self, node: Node) -> str:
        """The name of a row that holds the running totals at this point."""
        if node not in self._point.known:
            self._point.known[node] = self._assigned(self._setup, f"np.empty({node.size})")
            self._total(node, self._point.known[node])
        return self._point.known[node]

    def _total(self, node: Node, row: str | None) -> str:
        start, op = TOTALS[node.op]
        total = self._assigned(self._point, start)
        kept = [f"{row}[j] = {total}"] if row else []
        self._over_entries(node.args[0], lambda entry: [f"{total} = {EXACT[op].format(total, entry)}", *kept])
        return total

    def _over_entries(self, vector: Node, use: Callable[[str], list[str]]) -> None:
        body = _Scope()
        entry = self._value(vector, body, "j")
        self._point.lines += [f"for j in range({vector.size}):", *_indented(body.lines + use(entry))]

    def _assigned(self, scope: _Scope, expression: str) -> str:
        self._names += 1
        scope.lines.append(f"v{self._names} = {expression}")
        return f"v{self._names}"


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]
