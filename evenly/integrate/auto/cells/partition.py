"""Growing the partition: the cells with the largest misfits are refined together, in shared batches."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.audit.faces import next_to_faces
from evenly.integrate.auto.cells.borders import find_cells, just_outside
from evenly.integrate.auto.cells.cell import Cell, Task
from evenly.integrate.auto.cells.parts import Cells, Patchwork
from evenly.integrate.auto.cells.refine import FIRST_NODES, Refiner, UnfitError
from evenly.integrate.auto.cells.warps import Draft
from evenly.integrate.auto.controls.fit import Fit, Subject
from evenly.integrate.auto.evidence.survey import Smoothness
from evenly.integrate.auto.points.net import SortedNet
from evenly.integrate.calling import point_text
from evenly.integrate.parts.interfaces import Control
from evenly.integrate.parts.plan import Plan
from evenly.integrate.probe import Probe
from evenly.runtime.seeds import stream

_SCOUTS = 32  # Random points that check the first cell.
_LAYERS = 0.7 * 2.0 ** np.array([-14, -22])  # So do points this near to each face, for a layer thinner than its nodes.
_NEAR_WORST = 8  # Cells within this factor of the worst misfit are refined along with it.
_UNCHECKED = 0.25  # Once this share of the cells are new, their neighbours are checked next to them.
_STRAGGLERS = 0.6  # New jobs need not wait for this share of the last ones, so that batches stay large.
_LARGEST_CELL = 0.55  # Of the evaluations that the run has left.
_MET = 0.3  # Of the tolerance: a misfit so small needs only the fewest points.
_OF_DOUBT = 0.25  # A misfit under this share of the error that will stay is not worth lowering.
_ROUNDED = 4  # So many roundings of the integral are as good as none.
_BIAS = 16  # And so many may be left in it, since the nodes and the weights of maps are rounded too.
_SWEEP_SHARE, _SWEEP, _MOST_SWEPT = 1 / 16, 128, 4096  # Random points that check a finished partition.
# A sliver may have the budget to minus this power over the dimension, as a share of the mass; or of a tolerance, this.
_SLIVER_ORDER, _SLIVER_SHARE = 3.0, 0.1
_BY_VOLUME, _BY_COUNT = 0.1, 0.15  # Of the points, the shares that go to cells whatever their misfits.
# A cell under this volume whose misfit is that share of the mass, times that power of its volume, holds a pole.
_TINY, _POLE_SHARE, _POLE_POWER = 1e-5, 0.05, 0.15
_PATIENCE = 3  # Over the dimension: the order that is expected on top of the one that has been seen.
_FEW, _ROUGH_PROSPECTS = 3, 4.0  # In so few variables cells usually win where there are kinks or steps, but late.
_LATENESS = 3.5  # In fewer they nearly always do, once they have traced the curves, and then by many digits.
_FITS_TO_SHOW, _MOST_POLES = 8, 2  # The pyramids around so many poles are owed the cost of so many first fits.
_DIGITS = 8  # Of a place in a message.
_RATE = 0.6  # What is left is rough, and so even points do little better than random ones.


@dataclass(frozen=True)
class Ground:
    """What cells start from."""

    probe: Probe
    #: As in `Atlas`.
    frame: NDArray[np.float64]
    #: Points whose values they must account for, and the values of the first coordinate that bound the first cells.
    seeds: NDArray[np.float64]
    slabs: NDArray[np.float64]


@dataclass(eq=False)
class _Job:
    """A task, the cell that it replaces, and the values that it waits for."""

    task: Task[list[Cell]]
    cell: Cell | None
    link: int
    points: NDArray[np.float64]


class Partition(Fit):
    """Cells that are refined for as long as they are given evaluations."""

    def __init__(self, subject: Subject, ground: Ground) -> None:
        self._subject, self._probe, self._rng = subject, ground.probe, stream(subject.probe.run.seed, 20)
        # The brink of a step looks like an apex. Behind a mixture each part has its own image of one: too many.
        seeks_apexes = not subject.stepped and len(ground.slabs) == 2
        self._refiner = Refiner(Draft(ground.frame), self._rng, subject.epsilon, seeks_apexes)
        #: The cells whose faces have yet to be looked over.
        self._new: list[Cell] = []
        self._cells: list[Cell] = []
        self._jobs: list[_Job] = []
        self._complex = self._swept = False
        smooth = subject.survey and subject.survey.smoothness == Smoothness.SMOOTH
        if self._probe.dim < _FEW:
            self.prospects, self.lateness = _ROUGH_PROSPECTS, _LATENESS
        elif self._probe.dim == _FEW and not smooth:
            self.prospects = _ROUGH_PROSPECTS
        self._least, self._spent, self._cohort = math.inf, 0, 0
        # A component that is of no concern is constant, and so adds no misfit in any unit.
        self._unit = np.where(np.isfinite(subject.unit) & (subject.unit > 0), subject.unit, 2.0**500)
        scouts = self._rng.random((_SCOUTS, self._probe.dim))
        layers = scouts[:0] if self._probe.normal else next_to_faces(scouts[0], _LAYERS)
        seeds = np.concatenate([ground.seeds, scouts, layers])
        self._begin(self._refiner.first(seeds, ground.slabs), None)

    def grow(self, evaluations: int) -> None:
        try:
            with np.errstate(all="ignore"):
                while (spent := self._round(evaluations)) > 0:
                    evaluations, self._spent = evaluations - spent, self._spent + spent
        except UnfitError as error:
            self._cells, self._jobs = [], []
            for corner in error.args:
                x = point_text(self._probe.arguments(corner)[0].round(_DIGITS))
                self.doubt = f"The integral appears to diverge near x = {x}. Check that it exists."
        self.finished, dim = not self._jobs, self._probe.dim
        if self._probe.normal or self._probe.run.problem.measure.bounded:  # Infinite sides stay hard without a pole.
            pyramids = min(self._refiner.poles, _MOST_POLES) * 2**dim * dim
            self.owed = _FITS_TO_SHOW * pyramids * FIRST_NODES[dim] ** dim
        misfits = [cell.misfit for cell in self._cells] or [math.inf]
        self.misfit = sum(misfits) + self._subject.rounding
        self._least = min(self._least, self.misfit)

    @property
    def outlook(self) -> float:
        """The misfit hardly falls while a feature is being fenced in, and then falls fast; sooner in few variables."""
        return self._least / max(self._spent, 1) ** (_PATIENCE / self._probe.dim) if self._cells else math.inf

    def _mass(self) -> float:
        return sum(float(np.abs(cell.mean).max()) for cell in self._cells)

    def _round(self, most: int) -> int:
        """Answer the waiting jobs, the most urgent first, in one batch of at most so many points."""
        self._recruit()
        batch, size = [], 0
        for job in self._jobs:
            if size + len(job.points) > most:
                break
            batch.append(job)
            size += len(job.points)
        if not batch:
            return 0
        sizes = [len(job.points) for job in batch]
        links = np.repeat([job.link for job in batch], sizes)
        values, start = self._values(links, np.concatenate([job.points for job in batch])), 0
        for job, count in zip(batch, sizes, strict=True):
            try:
                job.link, job.points = job.task.send(values[start : start + count])
            except StopIteration as end:
                self._jobs.remove(job)
                self._cells = [cell for cell in self._cells if cell is not job.cell] + end.value
                self._new += end.value
            start += count
        return size

    def _recruit(self) -> None:
        """Once most jobs are done, start on the worst cells; or if all are good enough, on a last check."""
        if len(self._jobs) > _STRAGGLERS * self._cohort or not self._cells:
            return
        run, refiner, mass = self._probe.run, self._refiner, self._mass()
        enough = max(_ROUNDED * self._subject.epsilon * mass, 0 if run.goal.fixed else _MET, _OF_DOUBT * refiner.doubt)
        refiner.affordable = _LARGEST_CELL * run.left
        refiner.bearable = mass * run.goal.budget ** (-_SLIVER_ORDER / self._probe.dim)
        refiner.bearable = refiner.bearable if run.goal.fixed else _SLIVER_SHARE
        if len(self._new) > _UNCHECKED * len(self._cells):
            self._look_over_faces()
        self._start_on_worst(enough)
        self._cohort = len(self._jobs)
        if not self._jobs:
            self._look_over_faces()
        if not self._jobs and not self._swept:
            self._swept = True
            count = min(_SWEEP_SHARE * run.left, _MOST_SWEPT) if run.goal.fixed else _SWEEP
            for cell in self._cells:
                size = math.ceil(count * cell.shape.widths.prod())
                strata = self._rng.permuted(np.tile(np.arange(size), (self._probe.dim, 1)), axis=1).T
                self._begin(_checked(cell, (strata + self._rng.random(strata.shape)) / size), None)

    def _start_on_worst(self, enough: float) -> None:
        busy = {job.cell for job in self._jobs}
        cells = sorted((cell for cell in self._cells if not cell.settled), key=lambda cell: -cell.misfit)
        if sum(cell.misfit for cell in cells) > enough:
            for cell in cells:
                if cell not in busy and cell.misfit * _NEAR_WORST >= cells[0].misfit:
                    self._begin(self._refiner.improved(cell), cell)
            if not self._jobs:  # They have all turned out to be beyond improving.
                self._start_on_worst(enough)

    def _look_over_faces(self) -> None:
        present, atlas = set(self._cells), self._refiner.draft.atlas
        new, self._new = [cell for cell in self._new if cell in present], []
        if new and len(present) > 1:
            points = just_outside(atlas, new)
            owners = find_cells(atlas, self._cells, points)
            for owner in np.unique(owners[owners >= 0]):
                self._begin(_checked(self._cells[owner], points[owners == owner]), None)

    def _begin(self, task: Task[list[Cell]], cell: Cell | None) -> None:
        if (request := next(task, None)) is not None:
            self._jobs.append(_Job(task, cell, *request))

    def _values(self, links: NDArray[np.int64], points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Rows of real columns, in the subject's units."""
        points = np.ascontiguousarray(points)
        weights = self._refiner.draft.atlas.place(links, points)
        # A later control's integral is added to the sum as it is, without the cells' weights.
        added = sum(step.integral for step in self._probe.steps if isinstance(step, Control))
        values = self._probe.at(points, strict=False) - added
        if np.iscomplexobj(values) and not self._complex and self._cells:
            raise UnfitError
        self._complex |= np.iscomplexobj(values)
        rows = np.ascontiguousarray(values.reshape(len(points), -1), complex if self._complex else float)
        return rows.view(float) * weights[:, None] / self._column_units()

    def _column_units(self) -> NDArray[np.float64]:
        return np.repeat(np.broadcast_to(self._unit, self._probe.run.shape or ()), 1 + self._complex)

    def _shaped(self, columns: NDArray[np.float64]) -> NDArray[Any]:
        """Rows of columns as values."""
        rows = (columns * self._column_units()).view(complex if self._complex else float)
        return rows.reshape(len(rows), *(self._probe.run.shape or ()))

    def plan(self) -> Plan | None:
        cells, dim = self._cells, self._probe.dim
        misfits = np.array([cell.misfit + self._subject.epsilon * cell.height / 2 for cell in cells])
        volumes = np.array([cell.shape.widths.prod() for cell in cells])
        if not cells or np.any((volumes < _TINY) & (misfits > _POLE_SHARE * self._mass() * volumes**_POLE_POWER)):
            return None
        shares = _BY_VOLUME * volumes / volumes.sum() + _BY_COUNT / len(cells)
        shares += (1 - _BY_VOLUME - _BY_COUNT) * misfits / (misfits.sum() or 1)
        bounds = np.append(0, np.cumsum(shares))
        bounds /= bounds[-1]
        means = np.array([cell.mean for cell in cells])
        integral = self._shaped(np.array([[math.fsum(column) for column in means.T]]))[0]
        unit = np.where(self._unit == self._subject.unit, self._unit, 0) * np.ones(integral.shape)
        rounding = _BIAS * self._subject.epsilon * np.abs(self._shaped(means)).sum(axis=0)
        control = Patchwork(
            bounds,
            np.cumsum([0, *(cell.series.size for cell in cells)]),
            np.array([cell.counts for cell in cells]),
            np.concatenate([(cell.series * self._column_units()).reshape(-1) for cell in cells]),
            integral,
            np.multiply.outer(misfits, unit),
            self._refiner.doubt * unit + rounding,
        )
        onto = Cells(bounds, np.array([cell.shape.link for cell in cells]), self._refiner.draft.atlas)
        return Plan(SortedNet(np.full(dim, 1 / dim)), (control, onto, *self._probe.steps), _RATE)


def _checked(cell: Cell, points: NDArray[np.float64]) -> Task[list[Cell]]:
    cell.check(points, (yield cell.shape.link, points))
    return []
