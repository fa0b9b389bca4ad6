"""Rewriting a formula's tree so that it takes less work to evaluate."""

import functools
from typing import Any

import numpy as np

from evenly.integrate.formula.tree import CHAINS, Node, apply, constant

_HIGHEST_POWER = 8  # Up to this, products lose only the last few bits, and are many times as fast as `pow`.


def simplified(tree: Node) -> Node:
    """The same formula with small whole powers as products, chains as pairs, and one node for parts that are alike."""
    alike: dict[Any, Node] = {}

    def shared(node: Node) -> Node:
        data = (node.data.dtype, node.data.tobytes()) if isinstance(node.data, np.ndarray) else repr(node.data)
        return alike.setdefault((node.op, node.args, node.size, data), node)

    def pair(op: str, left: Node, right: Node) -> Node:
        return shared(apply(op, left, right))

    def power(base: Node, exponent: int) -> Node:
        if exponent < 0:
            return pair("/", shared(constant(1)), power(base, -exponent))
        if exponent == 1:
            return base
        half = power(base, exponent // 2)
        square = pair("*", half, half)
        return pair("*", square, base) if exponent % 2 else square

    @functools.cache
    def rewritten(node: Node) -> Node:
        args = tuple(map(rewritten, node.args))
        if node.op in CHAINS:
            return functools.reduce(functools.partial(pair, node.op), args)
        if node.op == "**" and (exponent := _small_whole_number(args[1])):
            return power(args[0], exponent)
        return shared(Node(node.op, args, node.size, node.data))

    return rewritten(tree)


def _small_whole_number(node: Node) -> int | None:
    if node.op != "constant" or node.size is not None or np.iscomplexobj(node.data):
        return None
    return int(node.data) if abs(node.data) <= _HIGHEST_POWER and float(node.data).is_integer() else None
