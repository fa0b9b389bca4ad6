"""Streaming an integrand over independent randomizations of a rule."""

from collections.abc import Iterator
from dataclasses import dataclass

from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.seeds import stream
from evenly.integrate.execution import Runner
from evenly.integrate.measures.base import Measure
from evenly.integrate.problem import Problem
from evenly.integrate.rules import Rule
from evenly.integrate.tally import Tally


@dataclass(frozen=True)
class Block:
    """The points from `start` to `stop` of one randomization."""

    replicate: int
    points: PointSet
    start: int
    stop: int


@dataclass(frozen=True)
class BlockSum:
    """From a block to its tally."""

    problem: Problem
    measure: Measure

    def __call__(self, block: Block) -> tuple[int, Tally]:
        values = self.problem.values(
            lambda: self.measure._sample(block.points.points(block.start, block.stop, workers=1))
        )
        return block.replicate, Tally.of(values)


def block_rows(problem: Problem) -> int:
    """A power of two: enough rows to hide Python's overhead, and few enough for the block to stay in cache."""
    if not problem.vectorized:
        return 64
    dim = problem.measure.dim
    rows = min(max(2**16 // dim, 256), 2**13, max(1, 2**22 // dim))
    return 1 << (rows.bit_length() - 1)


class Sampler:
    """The tallies of a rule's randomizations. Randomization r depends on `seed`, `key` and r alone."""

    def __init__(self, problem: Problem, rule: Rule, runner: Runner, seed: int, key: tuple[int, ...]) -> None:
        self.rule, self._runner, self._seed, self._key = rule, runner, seed, key
        self._sum = BlockSum(problem, rule.measure(problem.measure))
        self._rows = block_rows(problem)
        self._source: object = None
        self._draws: dict[int, PointSet] = {}
        self.tallies: list[Tally] = []
        self.count = 0

    def advance(self, size: int, replicates: int) -> Iterator[int]:
        """Bring the first `replicates` randomizations up to `size` points, reusing what they have.

        It yields the number of evaluations in each block as that is done.
        """
        for replicate, tally in self._runner.map(self._sum, self._blocks(size, replicates)):
            if replicate < len(self.tallies):
                self.tallies[replicate] += tally
            else:
                self.tallies.append(tally)
            self.count += tally.count
            yield tally.count

    def _blocks(self, size: int, replicates: int) -> Iterator[Block]:
        source = self.rule.source(size)
        if source is not self._source:
            self._source, self._draws = source, {}
        done = [tally.count for tally in self.tallies]
        grows = size < self.rule.sizes[-1]
        for replicate in range(replicates):
            if replicate < len(done) and (done[replicate] == size or len(self.rule.sizes) == 1):
                continue
            points = self._draws.get(replicate) or self.rule.draw(source, stream(self._seed, *self._key, replicate))
            if grows and points.dim <= 4096:
                self._draws[replicate] = points
            stop = min(size, points.n)
            for start in range(done[replicate] if replicate < len(done) else 0, stop, self._rows):
                yield Block(replicate, points, start, min(start + self._rows, stop))
