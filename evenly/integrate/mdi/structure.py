"""Finding a formula's structure: a sum of terms, each a product of local factors and functions of sums."""

import functools
import itertools
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from evenly.integrate.formula.tree import CHAINS, ELEMENTWISE, Node, apply, constant, take
from evenly.integrate.mdi.local import Local, NoStructureError, local, select

MAX_TERMS = 512
MAX_POWER = 40
#: Stands for the sum in a function of it.
ARGUMENT = take(Node("x", size=1), 0)
# Each is a weighted sum of exponentials: pairs (weight, rate).
_EXPONENTIALS: dict[str, list[tuple[complex, complex]]] = {
    "exp": [(1, 1)],
    "cos": [(0.5, 1j), (0.5, -1j)],
    "sin": [(-0.5j, 1j), (0.5j, -1j)],
    "cosh": [(0.5, 1), (0.5, -1)],
    "sinh": [(0.5, 1), (-0.5, -1)],
}


@dataclass(frozen=True)
class Sum:
    """`offset` plus all the entries of all the `parts`."""

    offset: complex
    parts: tuple[Local, ...]

    def times(self, factor: complex) -> "Sum":
        return Sum(self.offset * factor, tuple(part.mapped("*", constant(factor)) for part in self.parts))


@dataclass(frozen=True)
class Outer:
    """A function of a sum: the tree `function` of ARGUMENT, which is ARGUMENT^`power` if that is given."""

    inner: Sum
    function: Node
    power: float | None = None


@dataclass(frozen=True)
class Term:
    """exp(`log_scale`) times all the entries of all the `factors`, times the `outers`."""

    log_scale: complex = 0
    factors: tuple[Local, ...] = ()
    outers: tuple[Outer, ...] = ()

    def __mul__(self, other: "Term") -> "Term":
        return Term(self.log_scale + other.log_scale, self.factors + other.factors, self.outers + other.outers)


def terms(node: Node) -> list[Term]:
    """The terms of a folded scalar formula. Raises NoStructureError if the expression shows none."""
    if not node.varies:
        return [Term(np.log(complex(node.data)))] if node.data != 0 else []
    if (factor := local(node, 2)) is not None:
        return [Term(0, (factor,))]
    try:
        found = _by_operation(node)
    except NoStructureError:
        if (factor := local(node, 3)) is not None:
            return [Term(0, (factor,))]
        found = [_function_of_a_sum(node)]
    if len(found) > MAX_TERMS:
        raise NoStructureError
    return found


def _by_operation(node: Node) -> list[Term]:
    args = node.args
    if (whole := _as_sum(node)) is not None:
        # Whole tables in three variables are terms already. Expanding their sum would cost twenty times as much,
        # and add rounding in proportion to the volume, even where f is 0.
        if not whole.offset and all(part.scopes.shape == (1, 3) for part in whole.parts):
            return [Term(0, (part,)) for part in whole.parts]
        return [_power_of(whole, 1)]
    match node.op:
        case "+":
            return [term for arg in args for term in terms(arg)]
        case "-x":
            return _product([terms(constant(-1)), terms(args[0])])
        case "*":
            return _product([terms(arg) for arg in args])
        case "/":
            return _product([terms(args[0]), _power(args[1], -1.0)])
        case "sqrt":
            return _power(args[0], 0.5)
        case "**" if not args[1].varies and not np.iscomplexobj(args[1].data):
            return _power(args[0], float(args[1].data))
        case "**" if not args[0].varies and not np.iscomplexobj(args[0].data) and args[0].data > 0:
            return terms(apply("exp", apply("*", constant(np.log(args[0].data)), args[1])))
        case "prod" if (factor := local(args[0], 3)) is not None:
            return [Term(0, (factor,))]
        case name if name in _EXPONENTIALS and (inner := _as_sum(args[0])) is not None:
            scaled = [(weight, inner if rate == 1 else inner.times(rate)) for weight, rate in _EXPONENTIALS[name]]
            return [
                Term(np.log(complex(w)) + s.offset, tuple(part.mapped("exp") for part in s.parts)) for w, s in scaled
            ]
        case "exp" if args[0].op == "+":
            return _product(
                [terms(apply("exp", arg)) if arg.varies else [Term(complex(arg.data))] for arg in args[0].args]
            )
        case "take":
            return terms(select(args[0], node.data))
    raise NoStructureError


def _product(lists: list[list[Term]]) -> list[Term]:
    if np.prod([len(options) for options in lists], dtype=float) > MAX_TERMS:
        raise NoStructureError
    return [functools.reduce(Term.__mul__, choice) for choice in itertools.product(*lists)]


def _power(base: Node, exponent: float) -> list[Term]:
    if not base.varies:
        return [Term(exponent * np.log(complex(base.data)))]
    if (factor := local(base, 2)) is not None:
        return [Term(0, (factor.mapped("**", constant(exponent)),))]
    if (inner := _as_sum(base)) is not None:
        return [_power_of(inner, exponent)]
    found = terms(base)
    if len(found) == 1 and not found[0].outers and (exponent.is_integer() or not found[0].log_scale.imag):
        factors = tuple(factor.mapped("**", constant(exponent)) for factor in found[0].factors)
        return [Term(exponent * found[0].log_scale, factors)]
    if len(found) == 1 and len(found[0].outers) == 1 and not found[0].factors and exponent.is_integer():
        outer = found[0].outers[0]
        if outer.power is not None:
            return [Term(exponent * found[0].log_scale) * _power_of(outer.inner, outer.power * exponent)]
    if exponent in (2, 3) and len(found) > 1:
        return _product([found] * int(exponent))
    raise NoStructureError


def _power_of(inner: Sum, exponent: float) -> Term:
    return Term(outers=(Outer(inner, apply("**", ARGUMENT, constant(exponent)), exponent),))


def _as_sum(node: Node) -> Sum | None:
    """The node as a constant plus local parts, if it is that."""
    if not node.varies:
        return Sum(node.data.item(), ())
    args = node.args
    if node.op == "+":
        sums = [_as_sum(arg) for arg in args]
        return (
            Sum(sum(s.offset for s in sums if s), tuple(p for s in sums if s for p in s.parts)) if all(sums) else None
        )
    varying = [arg for arg in args if arg.varies]
    if len(varying) == 1 and (node.op in ("*", "-x") or (node.op == "/" and args[0].varies)):
        scale = -1 if node.op == "-x" else np.prod([arg.data for arg in args if not arg.varies]).item()
        inner = _as_sum(varying[0])
        return inner and inner.times(1 / scale if node.op == "/" and scale else np.inf if node.op == "/" else scale)
    part = local(args[0] if node.op == "sum" else node, 3)
    return Sum(0, (part,)) if part else None


def _function_of_a_sum(node: Node) -> Term:
    """The term for a node whose every path to x passes through one and the same sum."""
    inners: dict[Hashable, Sum] = {}

    def replaced(part: Node) -> Node:
        if not part.varies:
            return part
        joins = part.op == "sum" or (part.op == "+" and sum(arg.varies for arg in part.args) > 1)
        if joins and (inner := _as_sum(part)) is not None:
            inners[_key(part)] = inner
            return ARGUMENT
        if part.op not in ELEMENTWISE and part.op not in CHAINS:
            raise NoStructureError
        return replace(part, args=tuple(map(replaced, part.args)))

    function = replaced(node)
    if len(inners) != 1:
        raise NoStructureError
    return Term(outers=(Outer(inners.popitem()[1], function),))


def _key(node: Node) -> Hashable:
    data = node.data.tobytes() if isinstance(node.data, np.ndarray) else repr(node.data)
    return node.op, data, *map(_key, node.args)
