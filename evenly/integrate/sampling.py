"""Streaming an integrand over independent randomizations of a rule."""

import contextlib
import functools
import itertools
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.pointsets.base import PointSet
from evenly.integrate.measures.base import Measure, Sample
from evenly.integrate.parts.chain import through
from evenly.integrate.problem import Problem
from evenly.integrate.rules import Rule
from evenly.integrate.run.ahead import ahead
from evenly.integrate.run.dispatch import Dispatcher, Work
from evenly.integrate.run.parcel import Parcel
from evenly.integrate.tally import Tally, tallies_of

_MOST_AHEAD = 2**20  # Coordinates in a block that is made in advance. Several are held at once, at 8 MB each.


class Block(NamedTuple):
    """The points from `start` to `stop` of the randomizations with these numbers."""

    replicates: range
    start: int
    stop: int
    #: Its sample, if that was made in advance. The first to ask takes it out, since f may overwrite it.
    ready: list[Sample] | None = None


class _Sums(Work):
    """From a block to the fields of a tally for each of its randomizations, which are drawn where they are needed."""

    def __init__(self, rule: Rule, source: Any, seed: int, key: tuple[int, ...], label: str, log_unit: float) -> None:
        self.log_unit = log_unit
        self._rule, self.source, self._seed, self._key, self._label = rule, source, seed, key, label

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_draws"}

    @functools.cached_property
    def _draws(self) -> dict[int, PointSet]:
        return {}

    def draw(self, replicate: int) -> PointSet:
        if (points := self._draws.get(replicate)) is None:
            if len(self._draws) >= (64 if self.source.dim <= 4096 else 2):
                self._draws.clear()
            points = self._draws[replicate] = self._rule.draw(self.source, (self._seed, *self._key, replicate))
        return points

    def points(self, block: Block) -> NDArray[np.float64]:
        draws = [self.draw(replicate) for replicate in block.replicates]
        out = np.empty((len(draws), block.stop - block.start, draws[0].dim))
        for points, part in zip(draws, out, strict=True):
            points.points(block.start, block.stop, out=part, workers=1)
        return out.reshape(-1, out.shape[2])

    def sample(self, measure: Measure, block: Block) -> Sample:
        return block.ready.pop() if block.ready else through(self._rule.steps, measure, self.points(block))

    def prepared(self, measure: Measure, block: Block) -> Block:
        return block._replace(ready=[self.sample(measure, block)])

    def reduce(self, block: Block, values: NDArray[Any], void: NDArray[np.bool_] | None) -> list[Any]:
        return [tally.fields() for tally in tallies_of(values, void, len(block.replicates), block.start)]

    def name(self, block: Block) -> str:
        return f"{self._label}/{block.replicates.start}-{block.replicates.stop}/{block.start}-{block.stop}"


def block_rows(problem: Problem, total: float = np.inf, efficient: int = Rule.rows) -> int:
    """A power of two: enough rows to hide Python's overhead, and few enough for the block to stay in cache.

    A stage of `total` points is also cut for the workers, in a way that cannot depend on how many there are.
    """
    if not problem.vectorized:
        return 16 if total >= 1024 else 4
    dim = problem.measure.dim
    rows = min(max(2**16 // dim, 256), 2**13, max(1, 2**22 // dim), max(total / 8, min(total / 2, efficient), 16))
    return 1 << (int(rows).bit_length() - 1)


class Sampler:
    """The tallies of a rule's randomizations. Randomization r depends on the seed, `key` and r alone."""

    def __init__(self, dispatcher: Dispatcher, rule: Rule, key: tuple[int, ...], log_unit: float = 0) -> None:
        self.rule, self._dispatcher, self._key, self._log_unit = rule, dispatcher, key, log_unit
        self._label = f"{'.'.join(map(str, key))} {rule.signature}" if dispatcher.checkpoint else ""
        self._label += f" in {log_unit!r}" if log_unit else ""
        self._work: _Sums | None = None
        self.tallies: list[Tally] = []
        self.count = 0

    def advance(self, size: int, replicates: int) -> Iterator[int]:
        """Bring the first `replicates` randomizations up to `size` points, reusing what they have, and drop any others.

        It yields numbers of evaluations as they are done, or found in the checkpoint.
        """
        self.count -= sum(tally.count for tally in self.tallies[replicates:])
        del self.tallies[replicates:]
        dispatcher, known = self._dispatcher, len(self.tallies)
        short = [r for r in range(replicates) if r >= known or (self.tallies[r].count < size and self.rule.sizes[1:])]
        total = sum(size - self._reach(replicate) for replicate in short)
        usual = total // max(1, len(short))
        if dispatcher.checkpoint:
            yield from self._restore(short, size)
        if not short:
            return
        work, rows = self._work_at(size), block_rows(dispatcher.problem, total, self.rule.rows)
        blocks = self._blocks(short, [self._reach(replicate) for replicate in short], size, rows, usual)
        count = -(-total // rows) if usual < rows else len(short) * -(-usual // rows)
        measure = dispatcher.problem.measure
        if measure.self_contained and rows * measure.dim <= _MOST_AHEAD and dispatcher.has_spare_core:
            blocks = ahead(functools.partial(work.prepared, measure), blocks)
        with contextlib.closing(blocks):
            for block, results in dispatcher.results(work, self._parcel, blocks, count, rows):
                tallies = (Tally.of_fields(*fields) for fields in results)
                added = sum(self._add(r, tally) for r, tally in zip(block.replicates, tallies, strict=True))
                if dispatcher.checkpoint:
                    self._store(block, size)
                yield added

    def points(self, start: int, stop: int, replicates: int) -> NDArray[np.float64]:
        """That range of the points of each of the first randomizations, for a caller that wants their values."""
        return self._work_at(stop).points(Block(range(replicates), start, stop))

    def point(self, replicate: int, index: int) -> NDArray[np.float64]:
        """That point alone, as a row."""
        return self._work_at(self.tallies[replicate].count).points(
            Block(range(replicate, replicate + 1), index, index + 1)
        )

    def affordable(self, size: int, replicates: int, left: int) -> int:
        """How many of those randomizations `left` more evaluations bring to that size."""
        costs = itertools.accumulate(
            max(size - self._reach(r), 0) * bool(r >= len(self.tallies) or self.rule.sizes[1:])
            for r in range(replicates)
        )
        return sum(cost <= left for cost in costs)

    def adopt(self, tallies: list[Tally]) -> None:
        """Add to each randomization the tally of its next points, which the caller has evaluated."""
        for replicate, tally in enumerate(tallies):
            self._add(replicate, tally)

    def _work_at(self, size: int) -> _Sums:
        source = self.rule.source(size)
        if self._work is None or source is not self._work.source:
            self._work = _Sums(
                self.rule, source, self._dispatcher.checkpoint.seed, self._key, self._label, self._log_unit
            )
            self._parcel = Parcel(self._work)
        return self._work

    def surpassed(self, size: int) -> bool:
        """Whether the checkpoint has gone past this size without stopping at it."""
        latest = self._dispatcher.stored(f"{self._label}/0")
        return latest is not None and latest[0] > size and self._dispatcher.stored(f"{self._label}/0/{size}") is None

    def _reach(self, replicate: int) -> int:
        return self.tallies[replicate].count if replicate < len(self.tallies) else 0

    def _add(self, replicate: int, tally: Tally) -> int:
        if replicate < len(self.tallies):
            self.tallies[replicate] += tally
        else:
            self.tallies.append(tally)
        self.count += tally.count
        return tally.count

    def _stop(self, replicate: int, size: int) -> int:
        assert self._work is not None
        return size if self.rule.exact_size else self._work.draw(replicate).n

    def _blocks(
        self, short: list[int], starts: list[int], size: int, rows: int, usual: int
    ) -> Generator[Block, None, None]:
        """Short ranges share a call of f. The groups start at fixed numbers, so a resumed run makes the same ones."""
        together = 1 << max(1, rows // usual if self.rule.exact_size else 1).bit_length() - 1
        step = -(-usual // -(-usual // rows))  # Equal parts, so that the workers end together.
        runs = itertools.groupby(zip(short, starts, strict=True), lambda pair: (pair[0] // together, pair[1]))
        for (_, first), run in runs:
            members = [replicate for replicate, _ in run]
            stop = self._stop(members[0], size)
            for start in range(first, stop, step):
                yield Block(range(members[0], members[-1] + 1), start, min(start + step, stop))

    def _store(self, block: Block, size: int) -> None:
        """Each randomization's latest tally, and for good the one that ends a round."""
        assert self._work is not None
        changes: dict[str, Any] = {self._work.name(block): None}
        for replicate in block.replicates:
            changes[f"{self._label}/{replicate}"] = tally = self.tallies[replicate].fields()
            if block.stop == self._stop(replicate, size):
                changes[f"{self._label}/{replicate}/{size}"] = tally
        self._dispatcher.store(changes)

    def _restore(self, short: list[int], size: int) -> Iterator[int]:
        """Take what the checkpoint has, and strike the finished randomizations from `short`."""
        finished = set()
        for replicate in short:
            whole = self._dispatcher.stored(f"{self._label}/{replicate}/{size}")
            fields, before = whole or self._dispatcher.stored(f"{self._label}/{replicate}"), self._reach(replicate)
            if fields is None or not before < fields[0] <= size or replicate > len(self.tallies):
                continue
            self.tallies[replicate : replicate + 1] = [Tally.of_fields(*fields)]
            self.count += fields[0] - before
            finished |= {replicate} if whole else set()
            yield fields[0] - before
        short[:] = [replicate for replicate in short if replicate not in finished]
