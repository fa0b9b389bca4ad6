"""Searches that compare whole vectors: over a list of them, or over all there are."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.figures.evaluator import RANKING
from evenly.constructions.figures.spaces import Components
from evenly.constructions.search.cbc import TIE, AllRejectedError
from evenly.constructions.search.domain import Domain
from evenly.constructions.search.objective import Objective


class Contest:
    """Keeps the best vector offered: among equals, the first in lexicographic order. With `keep`, all of them."""

    def __init__(self, keep: bool, report: Callable[[int], None]) -> None:
        self.keep, self._report, self._seen = keep, report, 0
        self.kept: list[tuple[Components, NDArray[np.float64]]] = []
        self._least, self._window = math.inf, TIE
        self._tied: list[tuple[float, Components]] = []

    @property
    def bar(self) -> float:
        """A value above this cannot win."""
        return self._least + self._window * abs(self._least)

    def offer(self, values: NDArray[np.float64], noise: float, vectors: Callable[..., Components]) -> None:
        """Enter rules with these values, to relative accuracy `noise`; `vectors(indices)` gives some of them."""
        if self.keep:
            self.kept.append((vectors(np.arange(len(values))), values))
        if (least := float(values.min())) < self._least:
            self._least, self._window = least, TIE + 2 * noise
        if least <= self.bar < math.inf:
            indices = np.flatnonzero(values <= self.bar)
            entries = [*self._tied, *zip(values[indices].tolist(), vectors(indices), strict=True)]
            entries = sorted((entry for entry in entries if entry[0] <= self.bar), key=lambda entry: entry[1].tolist())
            # Only an entry with a lower value than all before it can outlast them.
            lows = np.minimum.accumulate([math.inf, *(value for value, _ in entries)])
            self._tied = [entry for entry, low in zip(entries, lows, strict=False) if entry[0] < low]

    def passed(self, count: int) -> None:
        """Count rules as dealt with, whether offered or ruled out."""
        self._seen += count
        self._report(self._seen)

    def winner(self) -> Components:
        """The best vector."""
        if not self._tied:
            raise AllRejectedError("vector")
        return self._tied[0][1]


def best_of(batches: Iterable[Components], fixed: int, objective: Objective, contest: Contest) -> Components:
    """The best of some vectors, given in batches of shape (rules, dim), that agree in `fixed` coordinates."""
    shared = None
    for vectors in batches:
        count, dim = vectors.shape[:2]
        if shared is None:
            shared = objective.take(np.zeros(1, np.int64)).extended(vectors[0, :fixed])
        rules = shared.take(np.zeros(count, np.int64))
        for j in range(fixed, dim):
            rules.append(np.ascontiguousarray(vectors[:, j]))
            if rules.monotone and not contest.keep and 0 < j < dim - 1 and contest.bar < math.inf:
                alive = np.flatnonzero(rules.lower_bounds(dim) <= contest.bar)
                if not len(alive):
                    break
                if len(alive) < 0.8 * len(vectors):
                    rules, vectors = rules.take(alive), vectors[alive]
        else:
            contest.offer(*rules.values(RANKING), vectors.__getitem__)
        contest.passed(count)
    return contest.winner()


def exhaustive(domain: Domain, objective: Objective, contest: Contest) -> Components:
    """The best of all vectors, depth first. Each prefix is evaluated once, and dropped if it has already lost."""
    below = [math.prod(map(domain.count, range(j + 1, domain.dim))) for j in range(domain.dim)]
    prunes = objective.monotone and not contest.keep
    pending: list[tuple[Objective, Components, float]] = [(objective, domain.candidates(0)[0][:0], -math.inf)]
    while pending:
        rule, prefix, bound = pending.pop()
        j = len(prefix)
        if prunes and bound > contest.bar:
            contest.passed(below[j - 1])
            continue
        if j:
            rule = rule.take(np.zeros(1, np.int64))
            rule.append(prefix[-1:])
        candidates, complete = domain.candidates(j)
        scans = rule.scan(candidates, complete)
        values = np.resize(rule.combine([scan.total() for scan in scans], domain.dim), len(candidates))
        noise = max(scan.noise / scan.floor for scan in scans)

        def vectors(
            indices: NDArray[np.int64], prefix: Components = prefix, last: Components = candidates
        ) -> Components:
            return np.concatenate([np.broadcast_to(prefix, (len(indices), *prefix.shape)), last[indices, None]], axis=1)

        if j == domain.dim - 1:
            contest.offer(values, noise, vectors)
            contest.passed(len(values))
        else:
            order = np.argsort(-values, kind="stable")
            pending += [(rule, *child) for child in zip(vectors(order), values[order] * (1 - 2 * noise), strict=True)]
    return contest.winner()
