"""From a user's choice of weights, norm, levels and filters to an objective."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from evenly.constructions.search.domain import Domain
from evenly.constructions.search.filters import Filter, Normalizer
from evenly.constructions.search.objective import COMBINERS, Combiner, Objective, Tier
from evenly.constructions.sequences import SequenceLike
from evenly.constructions.weights import Weights, as_weights, tabulate
from evenly.runtime.checks import choice, integer, real, show

Levels: TypeAlias = int | Iterable[int] | Mapping[int, float] | None


@dataclass(frozen=True)
class Criterion:
    """Everything besides the figure that defines the merit of a domain's rules."""

    domain: Domain
    weights: Weights
    norm: float
    tiers: list[Tier]
    combiner: Combiner
    filters: Sequence[Filter]

    @staticmethod
    def of(
        domain: Domain,
        weights: Weights | SequenceLike | None,
        norm: float,
        embedded: bool,
        levels: Levels,
        combiner: Combiner,
        filters: Sequence[Filter] | None,
    ) -> "Criterion":
        """The criterion that the arguments of `build` or `merit` describe."""
        if weights is None and domain.weighted:
            raise ValueError(f"The figure {domain.figure} needs weights, such as lambda j: 1 / j**2.")
        norm = norm if norm == math.inf else real("norm", norm, 1)
        if not callable(combiner):
            choice("combiner", combiner, COMBINERS)
        tiers = _tiers(domain.sizes(), levels) if embedded or levels is not None else [Tier(None, domain.n)]
        if filters is None:
            filters = (
                [Normalizer()]
                if len(tiers) > 1 and domain.normalizable and (norm == 2 or domain.components_per_weight > 1)
                else []
            )
        if not isinstance(filters, Sequence) or not all(map(callable, filters)):
            raise TypeError(f"filters must be a list such as [Normalizer(), LowPass(1)], got {show(filters)}.")
        return Criterion(domain, as_weights(1 if weights is None else weights), norm, tiers, combiner, filters)

    @property
    def embedded(self) -> bool:
        return self.tiers[0].k is not None

    @property
    def _coordinates(self) -> int:
        return self.domain.dim // self.domain.components_per_weight

    def objective(self, force: bool | None = None) -> Objective:
        """A fresh objective, with no coordinates yet."""
        table = tabulate(self.weights, self._coordinates)
        return Objective.of(self.domain, table, self.tiers, self.filters, self.combiner, self.norm, force)

    def describe(self) -> dict[str, str]:
        """The criterion in words, for a file."""
        words = {
            "figure": self.domain.figure,
            "norm": f"{self.norm:g}",
            "weights": self.weights._describe(self._coordinates),
        }
        if self.embedded:
            levels = (str(tier.k) if tier.weight == 1 else f"{tier.k} (weight {tier.weight:g})" for tier in self.tiers)
            words |= {"levels": ", ".join(levels), "combiner": getattr(self.combiner, "__name__", str(self.combiner))}
        if self.filters:
            words["filters"] = ", ".join(getattr(f, "__name__", None) or repr(f) for f in self.filters)
        return words


def _tiers(sizes: list[int], levels: Levels) -> list[Tier]:
    top = len(sizes) - 1
    if levels is None:
        levels = range(min(1, top), top + 1)
    weights = {}
    for level in levels if isinstance(levels, Iterable) else [levels]:
        k = integer("A level", level, 0, top, f"Level {top} is the whole rule, with {sizes[top]} points.")
        weights[k] = real(f"The weight of level {k}", levels[k], 0) if isinstance(levels, Mapping) else 1.0
    if not any(weights.values()):
        raise ValueError(f"levels must give weight to at least one of 0 to {top}, got {show(levels)}.")
    return [Tier(k, sizes[k], weights[k]) for k in sorted(weights)]
