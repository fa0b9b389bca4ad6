"""The weighted sum of a kernel's means over all projections, in O(n) or O(n log n) a coordinate.

The work is done in doubles, with a bound on the rounding. Where that bound is too large for the
answer, the same recurrences run again on `Wide` numbers.
"""

import copy
import math
from typing import Self

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.figures.evaluator import RANKING, Evaluator, Scan
from evenly.constructions.figures.spaces import Components, CyclicSpace, Space
from evenly.constructions.figures.states import Interlacing, states_for, summed_linear
from evenly.constructions.figures.wide import BITS, Wide
from evenly.constructions.weights import WeightTable
from evenly.runtime.compiled import Reals, Reals2, Reals2Out, kernel

_EPSILON = 2.0**-53
_FFT_FROM = 24  # About this many dot products cost as much as one correlation.


class KernelSum(Evaluator):
    """merit = sum over u of weight(u) times the mean over the points of prod_{j in u} phi(x_j)."""

    def __init__(
        self, space: Space, weights: WeightTable, accuracy: float = RANKING, interlacing: Interlacing | None = None
    ) -> None:
        self.space, self.weights, self.accuracy = space, weights, accuracy
        self._interlacing, self._dim = interlacing, weights.dim * (len(interlacing.scales) if interlacing else 1)
        self.batch = max(1, 2**19 // len(space.counts))
        self._chosen: list[Components] = []
        self._merit, self._noise, self._largest = np.zeros((3, 1))
        self._states = states_for(weights, space.peak, interlacing)
        self._wide: _WideRule | None = None
        self._combined: NDArray[np.float64] | None = None
        self._scratch: dict[str, NDArray[np.float64]] = {}

    def scan(self, candidates: Components, complete: bool) -> Scan:
        space = self.space
        constant, factor, q = self._q()
        means = constant * space.means(candidates[:1] if space.fast else candidates)
        if q is None:
            return Scan(self._merit[0], means)

        by_fft = space.fast and bool(getattr(space, "sizes", ())) and (complete or len(candidates) > _FFT_FROM)
        candidates = candidates[:1] if space.fast and complete and not by_fft else candidates
        if by_fft:
            assert isinstance(space, CyclicSpace)
            moving = space.correlate(q[0, space.fixed :])
            moving = moving if complete else moving[space.logarithms(candidates)]
            moving *= factor * space.counts[-1]
            _, still, noise, still_noise = self._sums(factor, q, q)[:, 0].tolist()
        else:
            parts = (candidates[start : start + self.batch] for start in range(0, len(candidates), self.batch))
            sums = np.concatenate([self._sums(factor, q, self._rows(part)) for part in parts], axis=1)
            moving, (still, noise, still_noise) = sums[0], sums[1:, 0].tolist()
        least = float(moving.min() + still + means.min())
        _require_finite(least + noise)
        if space.refinable and self.accuracy < math.inf and noise + still_noise > self.accuracy * least:
            still, moving = 0.0, self._wide_rule(0).scan(candidates, by_fft, complete)
            noise = float(np.abs(moving).min()) * 2.0**-48
        if not space.fast:
            moving += means - means[0]
        return Scan(self._merit[0] + still + means[0], moving, noise, common=still + means[0])

    def append(self, components: Components) -> None:
        rows = self._rows(components)
        constant, factor, q = self._q()
        self._merit = self._merit + constant * self.space.means(components)
        self._noise = self._noise + 2 * _EPSILON * np.abs(self._merit)
        if q is not None:
            moving, still, noise, still_noise = self._sums(factor, q, rows)
            self._merit += moving + still
            self._noise = np.hypot(self._noise, noise + still_noise)
            _require_finite(float((self._merit + self._noise).max()))
        if len(self._chosen) + 1 < self._dim:
            for state in self._states:
                state.push(len(self._chosen), rows)
        self._chosen.append(components)
        self._combined = None

    def take(self, rules: NDArray[np.int64]) -> Self:
        other = copy.copy(self)
        other._chosen = [components[rules] for components in self._chosen]
        other._merit, other._noise, other._largest = self._merit[rules], self._noise[rules], self._largest[rules]
        other._states = [state.take(rules) for state in self._states]
        other._wide = other._combined = None
        return other

    def merits(self, accuracy: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        if accuracy < math.inf and self.space.refinable:
            for rule in np.flatnonzero(self._noise > accuracy * np.abs(self._merit)).tolist():
                self._merit[rule] = self._wide_rule(rule).merit
                self._noise[rule] = 2.0**-48 * abs(self._merit[rule])
        return self._merit, self._noise

    def seconds(self, candidates: int, complete: bool) -> float:
        points, weights = len(self.space.counts), self.weights
        vectors = sum(1 if p.log_order is None else min(len(p.orders()), 100) for p in weights.parts)
        scans = min(candidates, _FFT_FROM) if self.space.fast else 3 * candidates
        return self._dim * (5e-5 + 1e-9 * points * (vectors + scans)) + 2e-9 * points * len(weights.listed)

    def _q(self) -> tuple[float, float, NDArray[np.float64] | None]:
        """The constant in q; and the rest of q, over n, as a factor and a vector."""
        constant, terms = summed_linear(self._states, len(self._chosen))
        if not terms:
            return constant, 0.0, None
        lead, q = terms[0]
        if len(terms) > 1:  # Relative to the first term, the sum does not depend on this coordinate's own weight.
            if self._combined is None:
                self._combined = q.copy()
                for factor, vector in terms[1:]:
                    _add_scaled(factor / lead, vector, self._combined)
            q = self._combined
        return constant, lead / self.space.n, q

    def _buffer(self, name: str, rules: int) -> NDArray[np.float64]:
        if len(self._scratch.get(name, ())) < rules:
            self._scratch[name] = np.empty((rules, len(self.space.counts)))
        return self._scratch[name][:rules]

    def _rows(self, components: Components) -> NDArray[np.float64]:
        return self.space.rows(components, self._buffer("rows", len(components)))

    def _sums(self, factor: float, q: NDArray[np.float64], rows: NDArray[np.float64]) -> NDArray[np.float64]:
        """Shape (4, rows): the moving and the fixed points' parts of the mean of q times a row, then their rounding."""
        space, sums = self.space, np.empty((4, len(rows)))
        _counted_sums(q, space.counts, space.table, rows, space.fixed, sums)
        # A vector that has cancelled keeps the rounding of the larger ones it came from.
        sums[2] = np.maximum(sums[2], self._largest)
        self._largest = sums[2, : len(q)].copy()
        unit = _EPSILON * abs(factor) * math.sqrt(len(self._chosen) + math.log2(2 * space.n))
        # The moving points' errors average out, unless the kernel has an offset.
        sums *= [[factor], [factor], [unit * (2 * space.peak + math.sqrt(space.n) * space.offset)], [unit * space.peak]]
        return sums

    def _wide_rule(self, rule: int) -> "_WideRule":
        if self._wide is None or len(self._merit) > 1:
            self._wide = _WideRule(self.space, self.weights, self._interlacing)
        for components in self._chosen[self._wide.dim :]:
            self._wide.append(components[rule : rule + 1])
        return self._wide


class _WideRule:
    """One rule's state in high precision."""

    def __init__(self, space: Space, weights: WeightTable, interlacing: Interlacing | None) -> None:
        self.space, self.dim, self.merit = space, 0, 0.0
        self._states = states_for(weights, space.peak, interlacing)
        self._pending: Wide | None = None

    def _q(self) -> tuple[float, Wide | None]:
        if self._pending is not None:
            for state in self._states:
                state.push(self.dim - 1, self._pending)
            self._pending = None
        constant, terms = summed_linear(self._states, self.dim)
        scaled = [vector * factor for factor, vector in terms]
        return constant, sum(scaled[1:], scaled[0]) * self.space.wide_counts if terms else None

    def _cleaned(self, sums: NDArray[np.float64], q: Wide) -> NDArray[np.float64]:
        """Means from sums, with zero for what is under even this precision."""
        floor = math.ldexp(self.space.peak * len(self.space.counts), BITS * (q.exponent - self.space.length + 2) - 8)
        return np.where(np.abs(sums) > floor, sums / self.space.n, 0.0)

    def scan(self, candidates: Components, by_fft: bool, complete: bool) -> NDArray[np.float64]:
        space, (_, q) = self.space, self._q()
        assert q is not None
        if by_fft:
            assert isinstance(space, CyclicSpace)
            sums = space.correlate_wide(q)
            return self._cleaned(sums if complete else sums[space.logarithms(candidates)], q)
        rows = (space.wide_row(candidates[i : i + 1]) for i in range(len(candidates)))
        return self._cleaned(np.array([float(q.dot(row)) for row in rows]), q)

    def append(self, component: Components) -> None:
        constant, q = self._q()
        self._pending = self.space.wide_row(component)
        self.merit += constant * self.space.means(component)[0]
        if q is not None:
            self.merit += self._cleaned(np.array([float(q.dot(self._pending))]), q)[0]
        self.dim += 1


def _require_finite(value: float) -> None:
    if not math.isfinite(value):
        raise ValueError(
            "The merit passes the range of doubles, 1e308: these weights are too large for this dimension. "
            "Make them smaller, or let them decay."
        )


@kernel()
def _add_scaled(factor: float, vectors: Reals2, out: Reals2Out) -> None:
    for i in range(len(out)):
        for k in range(out.shape[1]):
            out[i, k] += factor * vectors[i, k]


@kernel("reassoc", "contract")
def _counted_sums(q: Reals2, counts: Reals, table: Reals, rows: Reals2, fixed: int, out: Reals2Out) -> None:
    """Dot products and norms of counts * q, summed pairwise; `q` has one row for each of `rows`, or one for all."""
    size = len(counts) - fixed
    sums = np.empty(size // 256 + 1)
    for i in range(len(rows)):
        own, squares = i % len(q), 0.0
        for block in range(len(sums)):
            total, part = 0.0, 0.0
            for k in range(min(256, size - 256 * block)):
                at = np.uint64(fixed + 256 * block + k)
                term = counts[at] * q[own, at]
                total += term * rows[i, at]
                part += term * term
            sums[block], squares = total, squares + part
        count = len(sums)
        while count > 1:
            half = (count + 1) // 2
            for block in range(count - half):
                sums[block] += sums[block + half]
            count = half
        out[0, i], out[1, i], out[2, i], out[3, i] = sums[0], 0.0, math.sqrt(squares), 0.0
        if not 1e-280 < squares < 1e280:  # The squares leave the range of doubles before q does.
            out[2, i] = 0.0
            for k in range(fixed, len(counts)):
                out[2, i] = max(out[2, i], abs(counts[k] * q[own, k]) * math.sqrt(size))
        for k in range(fixed):
            out[1, i] += counts[k] * q[own, k] * table[k]
            out[3, i] += abs(counts[k] * q[own, k])
