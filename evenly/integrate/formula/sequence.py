"""A formula for the terms of a sequence, such as 1/i**2 or factorial(l)**2."""

import decimal
import functools
import math
import operator
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from evenly.integrate.formula.evaluate import constant_value
from evenly.integrate.formula.parse import parse
from evenly.integrate.formula.tree import Node, constant
from evenly.runtime.checks import show

_DECIMAL: dict[str, Callable[..., Decimal]] = {
    "+": lambda *terms: functools.reduce(operator.add, terms),
    "*": lambda *factors: functools.reduce(operator.mul, factors),
    "/": operator.truediv,
    "**": operator.pow,
    "-x": operator.neg,
    "exp": Decimal.exp,
    "log": Decimal.ln,
    "sqrt": Decimal.sqrt,
    "gamma": lambda x: Decimal(math.lgamma(x)).exp(),
}


def sequence_terms(text: str, count: int) -> list[Any]:
    """Terms 1 to `count`. The index is i, j or l; a term outside the range of doubles is a Decimal."""
    index = constant(np.arange(1, count + 1))
    tree = parse(text, {"i": index, "j": index, "l": index, "d": constant(count)})
    values = constant_value(tree)
    terms = values.tolist() if values.ndim else [values.item()] * count
    if tree.size == count and all(node.op in _DECIMAL or node.op == "constant" for node in tree.walk()):
        with decimal.localcontext(prec=20, Emax=10**8, Emin=-(10**8)):
            for k in np.flatnonzero(~np.isfinite(values) | (values == 0)).tolist():
                try:
                    terms[k] = _decimal_term(tree, k)
                except (ArithmeticError, ValueError, TypeError):
                    raise ValueError(f"Term {k + 1} of {show(text)} is undefined or past 10^(10^8).") from None
    return terms


def _decimal_term(node: Node, k: int) -> Decimal:
    if node.op == "constant":
        return Decimal(node.data[k] if node.data.ndim else node.data.item())
    return _DECIMAL[node.op](*(_decimal_term(arg, k) for arg in node.args))
