"""From the text of a formula to its tree. Only the syntax listed here is understood; nothing is executed."""

import ast
import difflib
import itertools
import math
import re
import warnings
from collections.abc import Mapping

import numpy as np

from evenly.integrate.formula.evaluate import constant_value
from evenly.integrate.formula.tree import ELEMENTWISE, REDUCTIONS, SCANS, Node, apply, constant, reduce, stack, take
from evenly.runtime.checks import show

MAX_LENGTH = 20_000
MAX_DEPTH = 60

_NUMBERS = {"pi": math.pi, "e": math.e, "inf": math.inf}
_ALIASES = {
    **{f"a{name[3:]}": name for name in ELEMENTWISE if name.startswith("arc")},
    "ln": "log",
    "lgamma": "gammaln",
    "product": "prod",
}
_DERIVED = ("mean", "norm", "dot", "factorial", "pow", "all", "any")
_FUNCTIONS = sorted(filter(str.isidentifier, [*ELEMENTWISE, *REDUCTIONS, *SCANS, *_DERIVED]))
_OPERATORS: dict[type, str] = {ast.Pow: "**", ast.Mod: "%", ast.Div: "/"}
_COMPARISONS: dict[type, tuple[str, int]] = {
    ast.Lt: ("<", 1),
    ast.LtE: ("<=", 1),
    ast.Gt: ("<", -1),
    ast.GtE: ("<=", -1),
    ast.Eq: ("==", 1),
    ast.NotEq: ("!=", 1),
}


def point_names(dim: int) -> dict[str, Node]:
    """The names of an integrand's formula."""
    return {"x": Node("x", size=dim), "d": constant(dim), "i": constant(np.arange(1, dim + 1))}


def implied_dimension(text: str) -> int | None:
    """The largest k among the names xk, if the formula needs no other word on the dimension."""
    numbered = [int(k) for k in re.findall(r"\bx(\d{1,6})\b", text[:MAX_LENGTH])]
    return max(numbered) if numbered and not re.search(r"\b[xdi]\b", text[:MAX_LENGTH]) else None


def parse(text: str, names: Mapping[str, Node]) -> Node:
    """The tree of `text`, in which `names` and the built-in constants and functions may occur."""
    if len(text) > MAX_LENGTH:
        raise ValueError(
            f"The formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}. "
            "Shorten it with sum and prod, or write a Python function."
        )
    source = " ".join(text.replace("^", "**").split())
    try:
        with warnings.catch_warnings(action="ignore"):
            return _Reader(source, names).read(ast.parse(source, mode="eval").body, 0)
    except SyntaxError as error:
        if "too many" in error.msg:
            raise _too_deep() from None
        near = source[max(0, (error.offset or len(source)) - 12) :][:24]
        raise ValueError(
            f"Cannot read the formula near {near!r}: {error.msg}. Write it as in Python, with * for each product."
        ) from None
    except (RecursionError, MemoryError):
        raise _too_deep() from None


def _too_deep() -> ValueError:
    return ValueError(f"The formula is nested too deeply; the limit is {MAX_DEPTH} levels. Use sum and prod.")


class _Reader:
    def __init__(self, source: str, names: Mapping[str, Node]) -> None:
        self._source, self._names = source, names

    def read(self, syntax: ast.expr, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise _too_deep()

        def child(part: ast.expr) -> Node:
            return self.read(part, depth + 1)

        match syntax:
            case ast.Constant(value=int() | float() | complex() as number):
                if abs(number) > 1e308:
                    raise ValueError(f"The number {self._text(syntax)} passes the limit of 1e308. Rescale.")
                return constant(number if isinstance(number, complex) else float(number))
            case ast.Name(id=name):
                return self._name(name)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms = _operands(syntax, (ast.Add, ast.Sub))
                return apply("+", *(apply("-x", child(t)) if op is ast.Sub else child(t) for op, t in terms))
            case ast.BinOp(op=ast.Mult()):
                return apply("*", *(child(factor) for _, factor in _operands(syntax, (ast.Mult,))))
            case ast.BinOp(left, ast.FloorDiv(), right):
                return apply("floor", apply("/", child(left), child(right)))
            case ast.BinOp(left, ast.MatMult(), right):
                return _call("dot", [child(left), child(right)])
            case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as op, right):
                return _logical(isinstance(op, ast.BitAnd), [child(left), child(right)])
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return self._bounded(apply(_OPERATORS[type(op)], child(left), child(right)), syntax)
            case ast.UnaryOp(ast.USub() | ast.UAdd() as op, operand):
                return apply("-x", child(operand)) if isinstance(op, ast.USub) else child(operand)
            case ast.UnaryOp(ast.Not(), operand):
                return apply("==", child(operand), constant(0))
            case ast.BoolOp(op, values):
                return _logical(isinstance(op, ast.And), [child(value) for value in values])
            case ast.Compare(left, ops, others) if all(type(op) in _COMPARISONS for op in ops):
                pairs = itertools.pairwise(map(child, [left, *others]))
                tests = zip((_COMPARISONS[type(op)] for op in ops), pairs, strict=True)
                return apply("*", *(apply(name, *pair[::way]) for (name, way), pair in tests))
            case ast.IfExp(test, yes, no):
                return apply("where", child(test), child(yes), child(no))
            case ast.List(items) | ast.Tuple(items):
                return stack([child(item) for item in items])
            case ast.Subscript(vector, ast.Slice(lower, upper, step)):
                limits = [None if part is None else self._index(child(part), part) for part in (lower, upper, step)]
                return take(child(vector), slice(*limits))
            case ast.Subscript(vector, index) if not isinstance(index, ast.Tuple):
                return take(child(vector), self._index(child(index), index))
            case ast.Call(ast.Name(id=name), args, []):
                return _call(_ALIASES.get(name, name), [child(arg) for arg in args])
        raise ValueError(
            f"{self._text(syntax)} is not part of the formula language, which has numbers, "
            f"{', '.join(self._names)}, arithmetic, comparisons and plain functions: exp(-sum(x[1:]**2))."
        )

    def _text(self, syntax: ast.expr) -> str:
        return show(self._source.encode()[syntax.col_offset : syntax.end_col_offset].decode())

    def _name(self, name: str) -> Node:
        if name in self._names:
            return self._names[name]
        if name in _NUMBERS:
            return constant(_NUMBERS[name])
        if "x" in self._names and re.fullmatch(r"x[0-9]{1,9}", name):
            point = self._names["x"]
            if not 1 <= int(name[1:]) <= (point.size or 0):
                raise ValueError(f"There is no {name}: the coordinates are x1 to x{point.size}. Check the dimension.")
            return take(point, int(name[1:]) - 1)
        known = [*self._names, *(["x1", "x2", "..."] if "x" in self._names else []), "pi", "e"]
        raise ValueError(f"Unknown name {show(name)} in the formula. The names are {', '.join(known)}.")

    def _index(self, node: Node, syntax: ast.expr) -> int:
        value = np.nan if node.varies or node.size is not None else constant_value(node)
        if np.iscomplexobj(value) or not float(value).is_integer() or abs(float(value)) > 2**53:
            raise ValueError(f"An index must be a whole number that does not depend on x, got {self._text(syntax)}.")
        return int(value)

    def _bounded(self, node: Node, syntax: ast.expr) -> Node:
        if node.size is None and not node.varies and not np.isfinite(constant_value(node)):
            raise ValueError(f"The constant {self._text(syntax)} is not a finite double; the limit is 1e308. Rescale.")
        return node


def _operands(syntax: ast.expr, kinds: tuple[type, ...]) -> list[tuple[type | None, ast.expr]]:
    """The operands of a long sum or product, which Python nests to the left."""
    operands: list[tuple[type | None, ast.expr]] = []
    while isinstance(syntax, ast.BinOp) and isinstance(syntax.op, kinds):
        operands.append((type(syntax.op), syntax.right))
        syntax = syntax.left
    return [(None, syntax), *reversed(operands)]


def _logical(every: bool, values: list[Node]) -> Node:
    truths = [apply("!=", value, constant(0)) for value in values]
    return apply("*", *truths) if every else apply("!=", apply("+", *truths), constant(0))


def _call(name: str, args: list[Node]) -> Node:
    if name not in _FUNCTIONS:
        close = difflib.get_close_matches(name, _FUNCTIONS, 1)
        hint = f"Did you mean {close[0]}?" if close else f"The functions are {', '.join(_FUNCTIONS)}."
        raise ValueError(f"Unknown function {show(name)} in the formula. {hint}")
    if name in ("max", "min") and len(args) > 1:
        while len(args) > 1:  # In pairs, to keep the tree shallow.
            pairs = zip(args[::2], args[1::2], strict=False)
            args = [apply(f"{name}imum", *pair) for pair in pairs] + args[len(args) // 2 * 2 :]
        return args[0]
    count = ELEMENTWISE[name][0] if name in ELEMENTWISE else 2 if name in ("dot", "pow") else 1
    if len(args) != count:
        raise ValueError(f"{name} takes {count} argument{'s' * (count > 1)}, got {len(args)}.")
    match name:
        case "mean":
            return apply("/", reduce("sum", args[0]), constant(1 if args[0].size is None else args[0].size))
        case "norm":
            return apply("sqrt", reduce("sum", apply("**", args[0], constant(2))))
        case "dot":
            return reduce("sum", apply("*", *args))
        case "factorial":
            return apply("gamma", apply("+", args[0], constant(1)))
        case "pow":
            return apply("**", *args)
        case "all" | "any":
            return reduce("prod" if name == "all" else "max", apply("!=", args[0], constant(0)))
    return apply(name, *args) if name in ELEMENTWISE else reduce(name, args[0])
