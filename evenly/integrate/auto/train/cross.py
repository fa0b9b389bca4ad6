"""Fitting a tensor train by greedy cross interpolation, with a rank for each cut and nodes for each variable.

The cuts follow Dolgov and Savostyanov (2020), and the nodes Strössner, Sun and Kressner (2024). All grow in the same
batches.
"""

import itertools
import math
from typing import Any

import numpy as np

from evenly.integrate.auto.controls.fit import Fit, Subject
from evenly.integrate.auto.evidence.survey import Smoothness
from evenly.integrate.auto.maps.mixture import Mixture
from evenly.integrate.auto.train.fibers import Fibers
from evenly.integrate.auto.train.pool import Pool
from evenly.integrate.auto.train.spikes import NO_SPECKS, find_spikes, specks_around
from evenly.integrate.auto.train.splits import Cut, Single, Split, rows_of
from evenly.integrate.auto.train.tables import Index, Table, fill
from evenly.integrate.auto.train.train import Train
from evenly.integrate.parts.plan import Plan

MAX_TRAIN_DIM = 128  # One rank takes some 60 evaluations for each variable.
_MOST_RANK, _MOST_ENTRIES = 48, 2**17  # A point costs one operation for each entry of the cores.
_NODES, _ECONOMICAL_NODES, _MANY = 13, 9, 24  # On a cell; the fewer for kinks, and in many variables.
_TOGETHER = 5  # Splits whose scores are within this factor of the worst get a pivot in the same round.
_FINER = 0.3  # Cells are halved until their misfits are this share of the worst score, or pivots would chase them.
_NOISE = 32  # Roundings in a value, under which a score means nothing.
_TO_START = 24  # The evaluations for each variable that rank 1 takes, beside its fiber.
_FEWEST_TESTS, _TEST_SHARE = 24, 0.06  # Of the evaluations, for trying the train on new points.
_KEPT = 4  # Of those points, for the pool: each costs two evaluations with every pivot.
_MOST_NEAR = 256  # Where there are spikes, half of the tests go next to them, up to so many.
_SETTLED = 10  # A misfit within this factor of the noise is final.
_SPEEDING = 0.4  # The cost grows like the rank to a power between 2 and 3.
_LOCATED_PROSPECTS = 0.25
_REACH = 6  # The fibers do not follow mass that is further out than this normal quantile.
_SLACK = 1.2  # On the cost of a round, whose pivots also enlarge each other's tables.


def start(subject: Subject) -> Fit | None:
    """A fit, unless the mass is too far out, or there are steps or too many variables."""
    if subject.mass and max(np.abs(each.mean).max() for each in subject.mass.components) > _REACH:
        return None
    if subject.stepped or (pool := Pool.of(subject)) is None or len(pool.variables) > MAX_TRAIN_DIM:
        return None
    return Cross(subject, pool)


class Cross(Fit):
    """Values are in the subject's units."""

    def __init__(self, subject: Subject, pool: Pool) -> None:
        self._subject, self._pool, self._run = subject, pool, subject.probe.run
        smooth = subject.survey is None or subject.survey.smoothness == Smoothness.SMOOTH
        nodes = _NODES if smooth and len(pool.variables) <= _MANY else _ECONOMICAL_NODES
        self._fibers = Fibers(subject.probe, pool.variables, pool.normal, nodes, subject.epsilon)
        self._cores: list[Table] = []
        self._singles: list[Single] = []
        self._cuts: list[Cut] = []
        self._states: dict[Split, tuple[int, ...]] = {}
        self._probed: dict[Split, tuple[int, tuple[int, ...]]] = {}
        self._outlook, self._specks = math.inf, NO_SPECKS
        # Errors fall geometrically in the rank, but a mixture's weights are not analytic enough for that.
        located = any(isinstance(step, Mixture) for step in subject.probe.steps)
        self.speeding, self.prospects = (0, _LOCATED_PROSPECTS) if located else (_SPEEDING * smooth, 1)

    @property
    def outlook(self) -> float:
        return self._outlook

    def grow(self, evaluations: int) -> None:
        end = self._run.count + evaluations
        if not self._cores and (self._fibers.costs + _TO_START).sum() + 2 * _FEWEST_TESTS > evaluations:
            return
        try:
            with np.errstate(all="ignore"):
                if not self._cores:
                    self._begin()
                count, before = max(_FEWEST_TESTS, int(_TEST_SHARE * evaluations)), self._run.count
                self._measure()
                while self._refine(end - count) or self._add_pivots(end - count):
                    self._measure()
                if self._run.count > before or self.misfit == math.inf:
                    self._assess(count)
        except (FloatingPointError, np.linalg.LinAlgError):
            self.misfit, self.finished = math.inf, True

    @property
    def _splits(self) -> list[Split]:
        return [*self._singles, *self._cuts]

    @property
    def _least(self) -> float:
        """The score under which nothing is to be gained."""
        return max(_NOISE * self._subject.epsilon * self._pool.size, _FINER * self._pool.floor)

    def _begin(self) -> None:
        """Rank 1, from the lines through the pool's largest value."""
        pool, fibers = self._pool, self._fibers
        pool.test(None, _FEWEST_TESTS, _KEPT)
        row, part = divmod(int(np.abs(pool.values * pool.weights[:, None]).argmax()), pool.parts)
        anchor, every = pool.points[row], np.arange(self._subject.probe.dim)
        active = np.isin(every, pool.variables)
        for j in pool.variables:
            masks = active & (every < j), every == j, active & (every > j)
            self._cores.append(Table(pool.parts, *(Index(mask, pool.normal).add(anchor, part) for mask in masks)))
        self._singles = [Single(pool, core, fibers, owner) for owner, core in enumerate(self._cores)]
        self._cuts = [Cut(pool, *pair) for pair in itertools.pairwise(self._cores)]
        fibers.add(np.arange(len(self._cores)), pool.completed(anchor[None]), part)
        self._measure()

    def _fill(self) -> None:
        if not np.isfinite(self._fibers.values).all():
            raise FloatingPointError
        fill([*self._cores, *(table for split in self._splits for table in split.tables)], self._pool.at)

    def _measure(self) -> None:
        """Probe and score the splits that have changed."""
        self._fill()
        grown = [split for split in self._splits if self._probed.get(split) != (split.rank, split.sizes)]
        self._probed |= {split: (split.rank, split.sizes) for split in grown}
        changed = [split for split in self._splits if self._states.get(split) != split.state]
        for split, values in zip(grown, self._pool.at([split.new_probes() for split in grown]), strict=True):
            split.probed = np.concatenate([split.probed, values])
        for split in changed:
            split.measure()
            self._states[split] = split.state

    def _cell_misfits(self) -> np.ndarray:
        return self._fibers.misfits(self._fibers.sizes()) * self._pool.size

    def _assess(self, count: int) -> None:
        """Try the train on new points, which also shows the splits where to look."""
        if (train := self._train()) is None:
            raise FloatingPointError
        cells, scores = self._cell_misfits(), np.array([split.score for split in self._splits])
        spikes = find_spikes(self._pool, self._cores)
        near = min(count // 2, _MOST_NEAR) if spikes else 0
        tested = self._pool.test(train, count - near, _KEPT)
        self._specks = specks_around(self._pool, train, spikes, near) if spikes else NO_SPECKS
        self.misfit = float(np.hypot.reduce([tested, self._specks.misfit, *cells, self._pool.floor]))
        # A rank that settles exactly shows in one split after another, long before it shows in the sum.
        worst = float(np.hypot.reduce([*scores, *cells, self._least]))
        self._outlook = math.sqrt(worst) * math.exp(np.log(np.maximum(scores, self._least)).mean() / 2)
        entries, rank = sum(math.prod(core.shape) for core in self._cores), max(split.rank for split in self._splits)
        self.finished = self.misfit <= _SETTLED * self._least or entries > _MOST_ENTRIES or rank >= _MOST_RANK

    def _refine(self, end: int) -> bool:
        """Halve cells; whether there were any to halve."""
        bearable = max(_FINER * max(split.score for split in self._splits), self._least)
        return len(self._fibers.refine(self._cell_misfits(), bearable, end - self._run.count)) > 0

    def _add_pivots(self, end: int) -> bool:
        """A pivot for each of the worst splits, as far as the evaluations allow; whether there was any."""
        ranked = sorted(self._splits, key=lambda split: -split.score)
        least, room = max(ranked[0].score / _TOGETHER, self._least), (end - self._run.count) / _SLACK
        worst = [split for split in ranked if split.score > least and split.rank < _MOST_RANK]
        chosen = {split for split, cost in zip(worst, np.cumsum([s.cost for s in worst]), strict=True) if cost <= room}
        owners = [owner for owner, single in enumerate(self._singles) if single in chosen]
        cuts = [cut for cut in self._cuts if cut in chosen]
        if owners:
            points, parts = zip(*(self._singles[owner].worst for owner in owners), strict=True)
            self._fibers.add(np.array(owners), self._pool.completed(np.array(points)), parts)
        for cut in cuts:
            cut.begin()
        self._fill()
        for split in (*cuts, *(self._singles[owner] for owner in owners)):
            split.complete()
        return bool(chosen)

    def plan(self) -> Plan | None:
        train = self._train()
        if train is None or not train.is_settled(self._run.left):
            return None
        return self._pool.plan(self._specks.added_to(train, self._pool), self.misfit)

    def _train(self) -> Train | None:
        fibers, bases = self._fibers, np.zeros_like(self._fibers.values)
        cores: list[Any] = [rows_of(core) for core in self._cores]
        with np.errstate(all="ignore"):
            for owner, single in enumerate(self._singles):
                lines = fibers.values[fibers.owners == owner]
                cardinal = single.cardinal(lines.reshape(-1, lines.shape[2]))
                bases[fibers.owners == owner, :, : single.rank] = cardinal.reshape(*lines.shape[:2], -1)
            for k, cut in enumerate(self._cuts, 1):
                cores[k] = np.linalg.solve(cut.pivots.named(), cores[k].reshape(cut.rank, -1)).reshape(cores[k].shape)
            gaps = fibers.gaps(fibers.sizes())
            return Train.of(fibers, bases, cores, self._pool.head, gaps, self._subject.magnitude)
