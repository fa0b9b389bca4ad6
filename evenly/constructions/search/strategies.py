"""The searches by name: which candidates each one tries, and what that costs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.figures.spaces import Components
from evenly.constructions.search.cbc import cbc
from evenly.constructions.search.domain import Domain
from evenly.constructions.search.enumerative import Contest, best_of, exhaustive
from evenly.constructions.search.objective import Objective
from evenly.runtime.checks import choice, integer, show

SEARCHES = (
    *("cbc", "fast-cbc", "full-cbc", "random-cbc", "mixed-cbc"),
    *("korobov", "random-korobov", "random", "exhaustive"),
)
MAX_HOURS = 6
MAX_KEPT = 2**27
MAX_SAMPLES = 2**27


@dataclass(frozen=True)
class Stage:
    """Candidates that a search compared, and their merits.

    In CBC they are components for one coordinate. In the other searches they are whole vectors.
    """

    candidates: NDArray[np.int64]
    merits: NDArray[np.float64]


@dataclass(frozen=True)
class Strategy:
    """A search by name. It tries `samples` random candidates, except for the first `full` coordinates."""

    name: str
    samples: int | None = None
    full: int | None = None
    avoid_repeats: bool = True
    keep: bool = False

    def __post_init__(self) -> None:
        choice("search", self.name, SEARCHES)
        for option, value, needed in (
            ("samples", self.samples, self.random),
            ("full", self.full, "mixed" in self.name),
        ):
            if needed != (value is not None):
                raise ValueError(f"The search {self.name!r} {'needs' if needed else 'does not take'} {option}.")
            if needed:
                object.__setattr__(self, option, integer(option, value, 1, MAX_SAMPLES))

    @property
    def random(self) -> bool:
        return self.name.startswith(("random", "mixed"))

    def size(self, domain: Domain) -> int:
        """The number of candidates to compare."""
        if self.name.endswith("cbc"):
            return sum(self.samples or 1 if self._samples(j) else domain.count(j) for j in range(domain.dim))
        if self.name == "exhaustive":
            return math.prod(map(domain.count, range(domain.dim)))
        return self.samples or domain.count(domain.dim - 1)

    def require_feasible(self, domain: Domain, objective: Objective, force: bool | None) -> None:
        """Refuse a search that would take too long or keep too much. `force` is None where there is no such option."""
        size, last = self.size(domain), domain.count(domain.dim - 1)
        if self.keep and size * (1 if self.name.endswith("cbc") else domain.dim) > MAX_KEPT:
            raise ValueError(
                f"Keeping {show(size)} candidates passes the limit of {show(MAX_KEPT)} components. "
                "Study a random search instead."
            )
        if self.name.endswith("cbc"):
            log_seconds = math.log(objective.seconds(min(size // domain.dim + 1, 10**200), not self.random))
        elif self.name == "exhaustive":
            log_seconds = math.log(size // last) + math.log(
                2 * objective.seconds(min(last, 10**200), True) / domain.dim
            )
        else:
            log_seconds = math.log(size * objective.seconds(1, False) / min(objective.batch, 8))
        if log_seconds > math.log(MAX_HOURS * 3600) and not force:
            days = (log_seconds - math.log(86400)) / math.log(10)
            shown = f"{size:,}" if size < 10**24 else show(size)
            duration = f"{10**days:.2g} days" if days < 2 else f"10^{days:.0f} days"
            raise ValueError(
                f"The search {self.name!r} has {shown} candidates and could take "
                f"about {duration}; the limit is {MAX_HOURS} hours. Use CBC with a prime or prime-power n, "
                "or an irreducible modulus"
                + ("." if force is None else ", or a random search; or insist with force=True (--force).")
            )

    def run(
        self, domain: Domain, objective: Objective, rng: np.random.Generator, report: Callable[[float, float], None]
    ) -> tuple[Components, Objective, list[Stage]]:
        """The best vector, the objective with that vector in place, and the kept stages."""
        if self.name.endswith("cbc"):
            return self._cbc(domain, objective, rng, report)
        size = self.size(domain)
        contest = Contest(self.keep, lambda seen: report(seen / size, 1))
        if self.name == "exhaustive":
            vector = exhaustive(domain, objective, contest)
        else:
            vector = best_of(self._batches(domain, size, objective, rng), int(domain.count(0) == 1), objective, contest)
        stages = [Stage(*map(np.concatenate, zip(*contest.kept, strict=True)))] if self.keep else []
        return vector, objective.extended(vector), stages

    def _samples(self, j: int) -> bool:
        return self.random and j >= (self.full or 0)

    def _cbc(
        self, domain: Domain, objective: Objective, rng: np.random.Generator, report: Callable[[float, float], None]
    ) -> tuple[Components, Objective, list[Stage]]:
        def offer(j: int) -> tuple[Components, bool]:
            if self._samples(j) and domain.count(j) > 1:
                return domain.sample(j, self.samples or 1, rng), False
            return domain.candidates(j)

        components, stages = [], []
        for step in cbc(domain, objective, offer, self.avoid_repeats):
            components.append(step.component)
            if self.keep:
                merits = objective.combine([scan.total() for scan in step.scans], step.j + 1)
                stages.append(Stage(step.candidates, np.resize(merits, len(step.candidates))))
            report(step.j + 1, domain.dim)
        return np.concatenate(components), objective, stages

    def _batches(
        self, domain: Domain, size: int, objective: Objective, rng: np.random.Generator
    ) -> Iterator[Components]:
        last = domain.dim - 1
        if not self.random:
            generators, complete = domain.candidates(last)
            if last and domain.fast and not self.keep:
                # Good second coordinates first: a batch then tends to lose as a whole, and early.
                scans = (
                    objective.take(np.zeros(1, np.int64)).extended(domain.candidates(0)[0]).scan(generators, complete)
                )
                generators = generators[np.argsort(np.resize(scans[-1].varying, size), kind="stable")]
        # Draws come in lots of a fixed size, so that a seed gives the same vectors under every figure.
        for start in range(0, size, 1024):
            count = min(1024, size - start)
            if self.name == "random":
                lot = np.stack([domain.sample(j, count, rng) for j in range(domain.dim)], axis=1)
            else:
                lot = domain.powers(
                    domain.sample(last, count, rng) if self.random else generators[start : start + count]
                )
            yield from np.array_split(lot, -(-count // objective.batch))
