"""Component-by-component search: the one engine behind every CBC construction."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.figures.evaluator import Scan
from evenly.constructions.figures.spaces import Components
from evenly.constructions.search.domain import Domain
from evenly.constructions.search.objective import Objective

#: Values closer than this, or than a few times their rounding, are tied; so all machines see the same ties.
TIE = 1e-12
#: An unused component is preferred to a repeat unless it raises the merit by more than this fraction.
REPEAT_ALLOWANCE = 1e-3


class AllRejectedError(ValueError):
    """The filters let no candidate through."""

    def __init__(self, where: str) -> None:
        super().__init__(f"The filters reject every candidate {where}. Raise the threshold, or try more candidates.")


@dataclass(frozen=True)
class Step:
    """The choice of `candidates[index]` for coordinate j."""

    j: int
    candidates: Components
    scans: list[Scan]
    index: int

    @property
    def component(self) -> Components:
        """The chosen component, as an array of length 1."""
        return self.candidates[self.index : self.index + 1].copy()


def cbc(
    domain: Domain,
    objective: Objective,
    offer: Callable[[int], tuple[Components, bool]] | None = None,
    avoid_repeats: bool = True,
) -> Iterator[Step]:
    """Choose each coordinate in turn among `offer(j)`, by default all its candidates.

    Each step is yielded before its component is fixed, so the caller may still set that coordinate's weight.
    """
    used: set[int] = set()
    for j in range(domain.dim):
        candidates, complete = (offer or domain.candidates)(j)
        scans = objective.scan(candidates, complete)
        ranking = _Ranking(domain, objective, candidates, scans)
        step = Step(j, candidates, scans, ranking.best(used if avoid_repeats else set()))
        yield step
        objective.append(step.component)
        if (keys := domain.keys(step.component)) is not None:
            used.add(int(keys[0]))


class _Ranking:
    def __init__(self, domain: Domain, objective: Objective, candidates: Components, scans: list[Scan]) -> None:
        self._domain, self._candidates, self._scans, self._plain = domain, candidates, scans, objective.plain
        if self._plain:
            self._scores = scans[0].varying
        else:
            self._scores = objective.combine([scan.total() for scan in scans], objective.dim + 1)
        if len(self._scores) < len(candidates):
            self._scores = np.resize(self._scores, len(candidates))
        if self._scores.min() == np.inf:
            raise AllRejectedError(f"for coordinate {objective.dim + 1}")

    def best(self, used: set[int]) -> int:
        """The index of the best candidate: among equals the smallest, and an unused one if that costs little."""
        least = self._scores.min()
        index = self._smallest(self._tied(np.flatnonzero(self._scores <= least + self._window(least))), used)
        keys = self._domain.keys(self._candidates[index : index + 1])
        if keys is None or keys[0] not in used:
            return index
        total = self._scans[0].total(least) if self._plain else least
        near = np.flatnonzero(self._scores <= least + REPEAT_ALLOWANCE * abs(total))
        near = near[~self._is_used(near, used)]
        if not len(near):
            return index
        least = self._scores[near].min()
        return self._smallest(self._tied(near[self._scores[near] <= least + self._window(least)]), used)

    def _window(self, least: float) -> float:
        if self._plain:
            return TIE * abs(least) + 2 * self._scans[0].noise
        relative = max(scan.noise / scan.floor for scan in self._scans)
        return abs(least) * (TIE + 2 * relative)

    def _tied(self, indices: NDArray[np.int64]) -> NDArray[np.int64]:
        """Those that also tie on what the coordinate adds to all the levels, which the combiner may have hidden."""
        if self._plain or len(indices) == 1:
            return indices
        scans = self._scans
        added = np.sum([scan.varying[indices % len(scan.varying)] / scan.floor for scan in scans], axis=0)
        window = sum((2 * scan.noise + TIE * np.abs(scan.varying).min()) / scan.floor for scan in scans)
        return indices[added <= added.min() + window + TIE * abs(added.min())]

    def _is_used(self, indices: NDArray[np.int64], used: set[int]) -> NDArray[np.bool_]:
        keys = self._domain.keys(self._candidates[indices])
        assert keys is not None
        return np.array([key in used for key in keys.tolist()]) if len(keys) < 50 else np.isin(keys, list(used))

    def _smallest(self, indices: NDArray[np.int64], used: set[int]) -> int:
        keys = self._domain.keys(self._candidates[indices])
        if keys is None or len(indices) == 1:
            return int(indices[0])
        return int(indices[np.lexsort((self._candidates[indices], keys, self._is_used(indices, used)))[0]])
