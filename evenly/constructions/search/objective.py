"""What a search minimizes: a figure of merit at one or more levels, filtered and combined."""

import copy
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.figures.evaluator import Evaluator, Scan
from evenly.constructions.figures.spaces import Components
from evenly.constructions.search.domain import Domain
from evenly.constructions.search.filters import AverageBound, Filter, Level, LowPass, Normalizer
from evenly.constructions.search.memory import require_memory
from evenly.constructions.weights import WeightTable

Combiner: TypeAlias = str | Callable[[NDArray[np.float64]], Any]
COMBINERS = {"max": np.maximum, "sum": np.add}


@dataclass(frozen=True)
class Tier:
    """One level that counts: its number (None if not embedded), its size and its weight."""

    k: int | None
    n: int
    weight: float = 1.0


class Objective:
    """A batch of rules, grown one coordinate at a time at all the levels together."""

    def __init__(
        self,
        evaluators: list[Evaluator],
        tiers: Sequence[Tier],
        filters: Sequence[Filter],
        combiner: Combiner,
        bound: Callable[[str | None], AverageBound],
        components_per_weight: int,
    ) -> None:
        self.evaluators, self.dim = evaluators, 0
        self._tiers, self._filters, self._combiner = tiers, filters, combiner
        self._bound, self._group = functools.cache(bound), components_per_weight
        self.batch = min(evaluator.batch for evaluator in evaluators)
        #: Whether the objective is just the figure, so that `Scan.varying` ranks candidates.
        self.plain = len(tiers) == 1 and not filters and isinstance(combiner, str)
        #: Whether a rule's first coordinates bound its final value from below, which allows early exit.
        self.monotone = isinstance(combiner, str) and all(isinstance(f, LowPass | Normalizer) for f in filters)

    @classmethod
    def of(
        cls,
        domain: Domain,
        weights: WeightTable,
        tiers: Sequence[Tier] | None = None,
        filters: Sequence[Filter] = (),
        combiner: Combiner = "max",
        norm: float = 2,
        force: bool | None = None,
    ) -> Self:
        """The domain's figure on the given levels, by default on the whole rule. `force` is `require_memory`'s."""
        tiers = tiers or [Tier(None, domain.n)]
        require_memory(domain, [tier.n for tier in tiers], force)
        if domain.by_projection and isinstance(combiner, str) and not filters:
            levels = {tier.n.bit_length() - 1: tier.weight for tier in tiers}
            evaluators, tiers = (
                [domain.joined_evaluator(levels, COMBINERS[combiner], weights, norm)],
                [Tier(None, domain.n)],
            )
        else:
            evaluators = [domain.evaluator(tier.n, weights, norm) for tier in tiers]
        return cls(
            evaluators, tiers, filters, combiner, functools.partial(domain.bound, weights), domain.components_per_weight
        )

    def scan(self, candidates: Components, complete: bool) -> list[Scan]:
        """Each level's merits for the candidates for the next coordinate."""
        return [evaluator.scan(candidates, complete) for evaluator in self.evaluators]

    def append(self, components: Components) -> None:
        """Add a coordinate: one component for each rule."""
        for evaluator in self.evaluators:
            evaluator.append(components)
        self.dim += 1

    def extended(self, vector: Components) -> Self:
        """This objective, of one rule, once the components of `vector` are appended."""
        for j in range(len(vector)):
            self.append(vector[j : j + 1])
        return self

    def take(self, rules: NDArray[np.int64]) -> Self:
        """An independent objective for the rules with these indices."""
        other = copy.copy(self)
        other.evaluators = [evaluator.take(rules) for evaluator in self.evaluators]
        return other

    def values(self, accuracy: float) -> tuple[NDArray[np.float64], float]:
        """The rules' values, and their relative rounding."""
        merits, noises = zip(*(evaluator.merits(accuracy) for evaluator in self.evaluators), strict=True)
        best = int(np.argmin(values := self.combine(merits, self.dim)))
        return values, max(noise[best] / (abs(merit[best]) or 1) for merit, noise in zip(merits, noises, strict=True))

    def lower_bounds(self, dim: int) -> NDArray[np.float64]:
        """What the rules' values will be at least, once they have `dim` coordinates."""
        return self.combine([np.subtract(*evaluator.merits(math.inf)) for evaluator in self.evaluators], dim)

    def combine(self, merits: Sequence[NDArray[np.float64]], dim: int) -> NDArray[np.float64]:
        """One value from each level's merits; shorter arrays repeat."""
        levels = []
        for tier, values in zip(self._tiers, merits, strict=True):
            for apply in self._filters:
                level = Level(tier.n, -(-dim // self._group), tier.k, len(self._tiers), self._bound)
                values = _checked(
                    "A filter",
                    apply(values if isinstance(apply, LowPass | Normalizer) else values.copy(), level),
                    len(values),
                )
            levels.append(values if tier.weight == 1 else np.where(values < np.inf, tier.weight * values, np.inf))
        if isinstance(self._combiner, str):
            return functools.reduce(functools.partial(periodic, COMBINERS[self._combiner]), levels)
        count = max(map(len, levels))
        stacked = np.array([np.resize(values, count) for values in levels])
        combined = _checked("The combiner", self._combiner(stacked), count)
        return np.where(np.isinf(stacked).any(axis=0), np.inf, combined)

    def seconds(self, candidates: int, complete: bool) -> float:
        """Roughly what scanning this many candidates for every coordinate costs."""
        return sum(evaluator.seconds(candidates, complete) for evaluator in self.evaluators)


def periodic(operation: np.ufunc, a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
    """`operation` on two arrays, the shorter of which repeats."""
    short, long = sorted((a, b), key=len)
    return operation(long.reshape(-1, len(short)), short).reshape(-1)


def _checked(what: str, values: Any, count: int) -> NDArray[np.float64]:
    array = np.asarray(values, dtype=float)
    if array.shape != (count,) or math.isnan(array.min()):
        raise ValueError(
            f"{what} must return one number for each of the {count} candidates, with infinity to reject one, "
            f"but gave {np.array2string(array, threshold=6)} of shape {array.shape}."
        )
    return array
