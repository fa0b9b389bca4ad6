"""Streaming an integrand over independent randomizations of a rule."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.seeds import stream
from evenly.integrate.execution import Runner
from evenly.integrate.measures.base import Measure
from evenly.integrate.problem import Problem
from evenly.integrate.rules import Rule
from evenly.integrate.tally import Tally


@dataclass(frozen=True)
class Block:
    """The points from `start` to `stop` of some randomizations, by their numbers."""

    draws: tuple[tuple[int, PointSet], ...]
    start: int
    stop: int

    def points(self) -> NDArray[np.float64]:
        out = np.empty((len(self.draws), self.stop - self.start, self.draws[0][1].dim))
        for (_, draw), part in zip(self.draws, out, strict=True):
            draw._write(self.start, part)
        return out.reshape(-1, out.shape[2])


@dataclass(frozen=True)
class BlockSum:
    """From a block to a tally for each of its randomizations."""

    problem: Problem
    measure: Measure

    def __call__(self, block: Block) -> list[tuple[int, Tally]]:
        values, rows = self.problem.values(lambda: self.measure._sample(block.points())), block.stop - block.start
        return [
            (replicate, Tally.of(values[k * rows : (k + 1) * rows])) for k, (replicate, _) in enumerate(block.draws)
        ]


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
        for replicate, tally in itertools.chain.from_iterable(
            self._runner.map(self._sum, self._blocks(size, replicates))
        ):
            if replicate < len(self.tallies):
                self.tallies[replicate] += tally
            else:
                self.tallies.append(tally)
            self.count += tally.count
            yield tally.count

    def _ranges(self, size: int, replicates: int) -> Iterator[Block]:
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
                yield Block(((replicate, points),), start, min(start + self._rows, stop))

    def _blocks(self, size: int, replicates: int) -> Iterator[Block]:
        """Short ranges share a call of f, while leaving a few blocks for the workers."""
        for (start, stop), run in itertools.groupby(self._ranges(size, replicates), lambda b: (b.start, b.stop)):
            together = max(1, min(self._rows // (stop - start), -(-replicates // 2), 1024 // (stop - start)))
            while draws := tuple(block.draws[0] for block in itertools.islice(run, together)):
                yield Block(draws, start, stop)
