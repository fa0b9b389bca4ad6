"""From a SymPy expression to a formula's tree."""

import functools
import re
from typing import Any

import numpy as np
import sympy

from evenly.integrate.formula.evaluate import constant_value
from evenly.integrate.formula.tree import ELEMENTWISE, Node, apply, constant, reduce, stack, take
from evenly.runtime.checks import MAX_DIM, integer, show

_RENAMED = {
    **{f"a{name[3:]}": name for name in ELEMENTWISE if name.startswith("arc")},
    "Abs": "abs",
    "ceiling": "ceil",
    "re": "real",
    "im": "imag",
    "conjugate": "conj",
    "loggamma": "gammaln",
    "Pow": "**",
    "Mod": "%",
    "StrictLessThan": "<",
    "LessThan": "<=",
    "Equality": "==",
    "Unequality": "!=",
}
_MAX_UNROLLED = 10_000


def _variables(expression: Any) -> list[Any]:
    """The free scalar symbols other than d, in the natural order of their names."""
    bases = {base.label for base in expression.atoms(sympy.IndexedBase)}
    symbols = [s for s in expression.free_symbols if s.is_Symbol and not s.is_Indexed and s not in bases]

    def natural(symbol: Any) -> list[Any]:
        return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", symbol.name)]

    return sorted((symbol for symbol in symbols if symbol.name != "d"), key=natural)


def _places(expression: Any) -> dict[Any, int]:
    """The coordinate of each symbol: xk is the k-th, and other names go in order."""
    symbols = _variables(expression)
    if all(re.fullmatch(r"x_?[1-9]\d*", symbol.name) for symbol in symbols):
        return {symbol: int(symbol.name.lstrip("x_")) - 1 for symbol in symbols}
    return {symbol: place for place, symbol in enumerate(symbols)}


def implied_dimension(expression: Any) -> int | None:
    """The dimension, if the expression has only scalar symbols."""
    places = _places(expression)
    return max(places.values()) + 1 if places and not expression.atoms(sympy.Indexed) else None


def convert(expression: Any, dim: int) -> Node:
    """The tree of an expression in scalar symbols, or in one indexed symbol x[0..d-1] or x[1..d]."""
    names = sorted({str(base) for base in expression.atoms(sympy.IndexedBase)})
    places = _places(expression)
    if len(names) + bool(places) > 1 or max(places.values(), default=0) >= dim:
        raise ValueError(
            f"The expression has the variables {show([*names, *map(str, places)])}, which do not make up one point "
            f"of dimension {dim}. Substitute numbers for parameters, or change the dimension."
        )
    converter = _Converter(dim, places, 0)
    converter.read(expression, {})  # Only the indices that occur tell whether they count from 0 or from 1.
    low, high = min(converter.indices, default=0), max(converter.indices, default=0)
    if low < 0 or high - min(low, 1) >= dim:
        raise ValueError(f"The indices run from {low} to {high}; they must lie in 0..{dim - 1} or 1..{dim}.")
    return _Converter(dim, places, int(high == dim)).read(expression, {})


class _Converter:
    def __init__(self, dim: int, places: dict[Any, int], first: int) -> None:
        self._point, self._dim, self._places, self._first = Node("x", size=dim), dim, places, first
        self.indices: set[int] = set()

    def read(self, expression: Any, bound: dict[Any, Node]) -> Node:
        kind = type(expression).__name__
        if expression in bound:
            return bound[expression]
        if expression in self._places:
            return take(self._point, self._places[expression])
        if kind == "Indexed" and len(expression.indices) == 1:
            return self._coordinates(expression.indices[0], bound)
        if kind == "Symbol" and expression.name == "d":
            return constant(self._dim)
        if kind in ("BooleanTrue", "BooleanFalse"):
            return constant(bool(expression))
        if expression.is_Atom and expression.is_number:
            return constant(float(expression) if expression.is_extended_real else complex(expression))
        if kind in ("Sum", "Product"):
            return self._repeated(kind, expression.function, list(expression.limits), bound)
        if kind == "Piecewise":
            pieces = [(self.read(test, bound), self.read(value, bound)) for value, test in expression.args]
            return functools.reduce(lambda rest, piece: apply("where", *piece, rest), pieces[::-1], constant(np.nan))
        args = [self.read(arg, bound) for arg in expression.args]
        match kind:
            case "Add" | "Mul" | "And":
                return apply("+" if kind == "Add" else "*", *args)
            case "Or":
                return apply("!=", apply("+", *args), constant(0))
            case "Not":
                return apply("==", args[0], constant(0))
            case "Max" | "Min":
                return functools.reduce(functools.partial(apply, f"{kind.lower()}imum"), args)
            case "StrictGreaterThan" | "GreaterThan":
                return apply("<" if kind == "StrictGreaterThan" else "<=", *args[::-1])
            case "Heaviside":
                return apply("<", constant(0), args[0])
            case "factorial":
                return apply("gamma", apply("+", args[0], constant(1)))
            case "Tuple":
                return stack(args)
        name = _RENAMED.get(kind, kind)
        if name not in ELEMENTWISE or ELEMENTWISE[name][0] != len(args):
            raise ValueError(f"SymPy's {kind} is not supported, in {show(str(expression))}. Pass a Python function.")
        return apply(name, *args)

    def _whole(self, expression: Any, bound: dict[Any, Node]) -> Any:
        node = self.read(expression, bound)
        value = np.array(np.nan) if node.varies else constant_value(node)
        if not (np.isfinite(value) & (value == np.rint(value))).all():
            raise ValueError(f"Indices and limits must be whole numbers, got {expression}.")
        return value.astype(np.int64)

    def _coordinates(self, index: Any, bound: dict[Any, Node]) -> Node:
        indices = self._whole(index, bound)
        self.indices.update(indices.reshape(-1).tolist())
        places = (indices - self._first) % self._dim
        return take(self._point, places if places.ndim else int(places))

    def _repeated(self, kind: str, term: Any, limits: list[Any], bound: dict[Any, Node]) -> Node:
        """The innermost loop becomes a vector; the loops around it are written out."""
        if not limits:
            return self.read(term, bound)
        index, low, high = limits[-1]
        first, last = int(self._whole(low, bound)), int(self._whole(high, bound))
        nested = len(limits) > 1 or term.has(sympy.Sum, sympy.Product)
        integer(f"The number of terms in a {kind}", last - first + 1, 0, _MAX_UNROLLED if nested else MAX_DIM)
        if nested:
            parts = [
                self._repeated(kind, term, limits[:-1], bound | {index: constant(k)}) for k in range(first, last + 1)
            ]
            return apply("+" if kind == "Sum" else "*", constant(kind == "Product"), *parts)
        counter = constant(np.arange(first, last + 1))
        terms = self.read(term, bound | {index: counter})
        if terms.size is None:
            terms = apply("*", terms, constant(np.ones(last - first + 1)))
        return reduce("sum" if kind == "Sum" else "prod", terms)
