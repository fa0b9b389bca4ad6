"""The integers modulo n: factors, primes and the group of units."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

MAX_FACTORED = 2**44


@functools.lru_cache(maxsize=256)
def factorize(n: int) -> tuple[tuple[int, int], ...]:
    """The pairs (prime, exponent) of n, by trial division; quick up to `MAX_FACTORED`."""
    factors = []
    p = 2
    while p * p <= n:
        exponent = 0
        while n % p == 0:
            n //= p
            exponent += 1
        if exponent:
            factors.append((p, exponent))
        p += 1 if p == 2 else 2
    return (*factors, (n, 1)) if n > 1 else tuple(factors)


def prime_power(n: int) -> tuple[int, int] | None:
    """(b, m) if n = b^m with b prime and m >= 1. Past `MAX_FACTORED`, only b = 2 is recognized."""
    if n > MAX_FACTORED and n.bit_count() > 1:
        return None
    factors = factorize(n)
    return factors[0] if len(factors) == 1 else None


def is_prime(n: int) -> bool:
    """Whether n is prime."""
    return factorize(n) == ((n, 1),)


def primes_in_upper_half(n: int) -> tuple[int, ...]:
    """The primes in (n/2, n]."""
    primes = _primes_up_to(n)
    return tuple(primes[primes > n // 2].tolist())


def first_primes(count: int) -> NDArray[np.int64]:
    """2, 3, 5 and so on. From k = 6, the k-th prime is below k log(k log k) (Rosser 1941)."""
    k = max(count, 6)
    return _primes_up_to(int(k * math.log(k * math.log(k))))[:count]


def _primes_up_to(n: int) -> NDArray[np.int64]:
    sieve = np.ones(n + 1, bool)
    sieve[:2] = False
    for factor in range(2, math.isqrt(n) + 1):
        if sieve[factor]:
            sieve[factor * factor :: factor] = False
    return np.flatnonzero(sieve)


def totient(n: int) -> int:
    """The number of units modulo n."""
    return math.prod((p - 1) * p ** (m - 1) for p, m in factorize(n))


def unit_generator(base: int) -> int:
    """A unit whose powers, with their negatives, give all the units modulo every power of the prime `base`."""
    if base == 2:
        return 5
    primes = [p for p, _ in factorize(base - 1)]
    root = next(g for g in range(2, base) if all(pow(g, (base - 1) // p, base) != 1 for p in primes))
    return root if pow(root, base - 1, base**2) != 1 else root + base


def unit_classes(n: int) -> NDArray[np.int64]:
    """The smaller of each pair of units {a, n - a}; as successive powers of a generator if n is a prime power."""
    power = prime_power(n)
    if power is None:
        return units(n)[: max(1, totient(n) // 2)]
    cycle = powers(unit_generator(power[0]) % n, max(1, totient(n) // 2), n)
    return np.minimum(cycle, n - cycle, out=cycle)


def units(n: int) -> NDArray[np.int64]:
    """The integers in [1, n] that are coprime to n, in increasing order."""
    coprime = np.ones(n, bool)
    for p, _ in factorize(n):
        coprime[p - 1 :: p] = False
    return np.flatnonzero(coprime) + 1


def powers(g: int, count: int, n: int) -> NDArray[np.int64]:
    """g^0, ..., g^(count - 1) modulo n, for n up to 2^31."""
    result = np.full(count, 1 % n, dtype=np.int64)
    done = 1
    while done < count:
        part = result[done : 2 * done]
        np.multiply(result[: len(part)], pow(g, done, n), out=part)
        part %= n
        done *= 2
    return result
