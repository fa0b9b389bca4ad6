"""Bounds on an integrand's mixed first derivatives, and the bound on its norm that follows."""

from collections.abc import Sized
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.sequences import SequenceLike, Terms
from evenly.runtime.checks import integer, show

MAX_BOUNDS_DIM = 100_000
MAX_ORDERED_DIM = 4000


@dataclass(frozen=True)
class LogWeights:
    """The logarithms of product weights, and of the order weights that make them POD; -inf for zero."""

    gamma: NDArray[np.float64]
    order: NDArray[np.float64] | None


@dataclass(frozen=True)
class DerivativeBounds:
    """For each u, the squared norm of the derivative in x_u, averaged over the rest, is at most B_|u| prod b_j^2."""

    log_b: NDArray[np.float64]
    #: None if every B_l is 1.
    log_B: NDArray[np.float64] | None

    @staticmethod
    def of(b: SequenceLike, B: SequenceLike | None, dim: int | None = None) -> "DerivativeBounds":
        """The bounds that a user's `b` and `B` describe."""
        if dim is None and not isinstance(b, Sized):
            raise TypeError(f"b must be a sequence with one bound for each variable, got {show(b)}.")
        size = getattr(b, "size", None) or len(b) if dim is None else dim  # type: ignore[arg-type]
        dim = checked_dimension(size, ordered=B is not None)
        log_b = Terms("b", b).logs(dim)
        # Raising a bound keeps it true, and this keeps the weights within the range of doubles.
        log_b = np.where(log_b > -np.inf, np.maximum(log_b, log_b.max() - 100), log_b)
        log_B = None if B is None else Terms("B", B).logs(dim)
        return DerivativeBounds(log_b, log_B if log_B is not None and log_B.any() else None)

    @property
    def dim(self) -> int:
        return len(self.log_b)

    def order_ratios(self, order: NDArray[np.float64] | None) -> NDArray[np.float64] | None:
        """log(B_l / Gamma_l), or None if all are zero."""
        if order is None and self.log_B is None:
            return None
        return quotient(np.zeros(self.dim) if self.log_B is None else self.log_B, 0.0 if order is None else order)

    def log_norm(self, weights: LogWeights, constant: bool) -> tuple[float, LogWeights]:
        """log M, for M = sum over u of B_|u| prod b_j^2 / gamma_u, and each weight's share of M.

        The shares are minus the gradient. `constant` includes the 1 that the empty set adds.
        """
        terms, ratios = quotient(2 * self.log_b, weights.gamma), self.order_ratios(weights.order)
        if ratios is None:
            product = np.logaddexp(0, terms).sum()
            total = product if constant else product + np.log(-np.expm1(-product))
            return total, LogWeights(np.exp(terms - np.logaddexp(0, terms) + product - total), None)
        prefixes = symmetric_sums(terms)
        by_order = ratios + prefixes[-1, 1:]
        total = np.logaddexp.reduce([*by_order, 0 if constant else -np.inf])
        later, shares = np.append(ratios, -np.inf), np.empty(self.dim)
        for j in reversed(range(self.dim)):  # later[l]: the sum over later coordinates, given l + 1 so far.
            shares[j] = terms[j] + np.logaddexp.reduce(prefixes[j, : j + 1] + later[: j + 1])
            later[:j] = np.logaddexp(later[:j], later[1 : j + 1] + terms[j])
        return total, LogWeights(np.exp(shares - total), np.exp(by_order - total))


def checked_dimension(dim: int, ordered: bool) -> int:
    """`dim`, if there may be bounds for so many variables; `ordered` says that they have factors B."""
    limit = MAX_ORDERED_DIM if ordered else MAX_BOUNDS_DIM
    return integer("The number of bounds b", dim, 1, limit, "Use fewer variables, or weights in place of bounds.")


def quotient(log_top: NDArray[np.float64], log_bottom: NDArray[np.float64] | float) -> NDArray[np.float64]:
    """The logarithm of top / bottom, with 0 / 0 = 0: a derivative that vanishes needs no weight."""
    return np.where(log_top > -np.inf, log_top - log_bottom, -np.inf)


def symmetric_sums(log_terms: NDArray[np.float64]) -> NDArray[np.float64]:
    """Entry (j, l) is the logarithm of the l-th elementary symmetric sum of the first j terms."""
    sums = np.full((len(log_terms) + 1,) * 2, -np.inf)
    sums[:, 0] = 0
    for j, term in enumerate(log_terms):
        np.logaddexp(sums[j, 1 : j + 2], sums[j, : j + 1] + term, out=sums[j + 1, 1 : j + 2])
    return sums
