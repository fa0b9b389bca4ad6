"""Polynomials over GF(2), each held as the integer whose bit i is its coefficient of z^i."""

import functools
import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.arithmetic import factorize

MAX_DEGREE = 62
# LatNet Builder's moduli for the degrees 1 to 20.
_MODULI = (
    3,
    7,
    11,
    19,
    37,
    67,
    131,
    283,
    515,
    1033,
    2053,
    4105,
    8219,
    16707,
    32771,
    66525,
    131081,
    262153,
    524327,
    1048585,
)


def degree(p: int) -> int:
    """The degree; -1 for the zero polynomial."""
    return p.bit_length() - 1


def divide(a: int, b: int) -> tuple[int, int]:
    """The quotient and the remainder."""
    quotient = 0
    while (gap := degree(a) - degree(b)) >= 0:
        a, quotient = a ^ b << gap, quotient | 1 << gap
    return quotient, a


def multiply(a: Any, b: Any, modulus: int) -> Any:
    """a b modulo `modulus`, for reduced integers or int64 arrays."""
    product, top = a & 0 & b, degree(modulus)
    for bit in reversed(range(top)):
        product = product << 1
        product = product ^ (product >> top) * modulus ^ (b >> bit & 1) * a
    return product


def reduce(a: NDArray[np.int64], modulus: int) -> NDArray[np.int64]:
    """An array of polynomials modulo `modulus`."""
    for bit in range(degree(int(a.max(initial=0))), degree(modulus) - 1, -1):
        a = a ^ (a >> bit & 1) * (modulus << bit - degree(modulus))
    return a


def power(a: int, exponent: int, modulus: int) -> int:
    """a^exponent modulo `modulus`."""
    result, a = divide(1, modulus)[1], divide(a, modulus)[1]
    for bit in f"{exponent:b}":
        result = multiply(multiply(result, result, modulus), a if bit == "1" else 1, modulus)
    return result


def gcd(a: int, b: int) -> int:
    """The greatest common divisor."""
    while b:
        a, b = b, divide(a, b)[1]
    return a


@functools.lru_cache(maxsize=256)
def irreducible_power(modulus: int) -> tuple[int, int] | None:
    """(p, e) if `modulus` is p^e for an irreducible p."""
    frobenius = z = divide(2, modulus)[1]
    for size in range(1, degree(modulus) + 1):  # z^(2^k) - z is the product of the irreducibles of degree dividing k.
        frobenius = multiply(frobenius, frobenius, modulus)
        if (factor := gcd(modulus, frobenius ^ z)) != 1:
            rest, exponent = modulus, 0
            while divide(rest, factor)[1] == 0:
                rest, exponent = divide(rest, factor)[0], exponent + 1
            return (factor, exponent) if rest == 1 and degree(factor) == size else None
    return None


def default_modulus(m: int) -> int:
    """An irreducible polynomial of degree m: LatNet Builder's up to 20, then the smallest."""
    if m <= len(_MODULI):
        return _MODULI[m - 1]
    return next(p for p in itertools.count(2**m + 1, 2) if irreducible_power(p) == (p, 1))


@functools.lru_cache(maxsize=2)
def field_cycle(modulus: int) -> NDArray[np.int64]:
    """The non-zero residues modulo an irreducible polynomial, as the powers of the least generator."""
    order = 2 ** degree(modulus) - 1
    g = next(g for g in itertools.count(1) if all(power(g, order // p, modulus) != 1 for p, _ in factorize(order)))
    cycle, done = np.ones(order, np.int64), 1
    while done < order:
        part = cycle[done : 2 * done]
        part[:] = multiply(cycle[: len(part)], power(g, done, modulus), modulus)
        done *= 2
    return cycle
