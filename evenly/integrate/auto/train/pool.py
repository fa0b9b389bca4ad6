"""The test points of a cross interpolation, and the law that they and the final points follow."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.controls.fit import Subject
from evenly.integrate.auto.maps.fold import Fold
from evenly.integrate.auto.maps.mixture import Component, Mixture
from evenly.integrate.auto.points.lattice import FittedLattice
from evenly.integrate.auto.points.net import SortedNet
from evenly.integrate.auto.train.fibers import real_columns
from evenly.integrate.auto.train.tables import Index
from evenly.integrate.auto.train.train import Train
from evenly.integrate.measures.normal import EDGE, to_cube, to_normal
from evenly.integrate.parts.plan import Plan
from evenly.runtime.seeds import stream

_MOST_TESTS, _SPARE = 48, 64  # Points at which every split is tested, and further ones that lend probes a coordinate.
_MOST_PARTS = 256  # Real numbers in a value.
# A train errs over a wider region than the integrand's mass. The final points are spread further by this over the
# root of the dimension, and at the most by that.
_WIDER, _WIDEST = 2, 2.2
_GUARD_SHARE = 0.2  # Plain points beside those on the mass: a train can err where the integrand is zero.
_IDLE, _IDLE_TESTS = 2e-6, 4  # Variables with less than this of the mean importance are tested for having no effect,
_NO_EFFECT = 1e-6  # which is one under this share of the deviation.
_ROUGH_RATE, _SMOOTH_RATE = 0.6, 0.8  # The orders on a residual that is mostly rounding or in a few cells; and else.
_SMOOTH_MISFIT = 1e-11  # Of the integrand's size: a smaller residual is not worth building a lattice for.


def _law_of_residual(subject: Subject) -> Mixture | None:
    """Where the train's errors will be, if they are not spread like plain points."""
    if not subject.mass:
        return None
    wider = min(1 + _WIDER / subject.probe.dim**0.5, _WIDEST)
    widened = [replace(each, scales=each.scales * wider) for each in subject.mass.components]
    plain = Mixture.of([Component.round(np.zeros(subject.probe.dim))], [1])
    return Mixture.of(widened, subject.mass.shares).joined(plain, _GUARD_SHARE)


class Pool:
    """Values are real columns in the subject's units. Only `variables` vary; the others stay at the centre."""

    def __init__(self, subject: Subject, variables: NDArray[np.int64], floor: float) -> None:
        probe, self.rng = subject.probe, stream(subject.probe.run.seed, 13)
        self._subject, self.variables, self.floor = subject, variables, floor
        self.normal = probe.normal or (subject.survey is not None and subject.survey.steep)
        units = np.ravel(np.where(np.isfinite(subject.unit), subject.unit, np.maximum(subject.magnitude, 1e-300)))
        #: From the real columns back to a value.
        self.head = np.diag(units).reshape(-1, *np.shape(subject.unit))
        self.head = np.concatenate([self.head, 1j * self.head]) if subject.is_complex else self.head
        self.units = np.tile(units, 1 + subject.is_complex)
        self._law = _law_of_residual(subject)
        self._active, self.parts = np.isin(np.arange(probe.dim), variables), len(self.units)
        self.spare = self._drawn(_SPARE)[0]
        if not self.normal and not self._law:  # The law of Chebyshev's nodes, which is denser at the faces.
            self.spare = np.clip(np.sin(np.pi / 2 * self.spare) ** 2, EDGE, 1 - EDGE)
        self.points, self.values, self.weights = np.empty((0, probe.dim)), np.empty((0, self.parts)), np.empty(0)
        #: The root mean square of the weighted values.
        self.size = 0.0
        self._indices: list[Index] = []

    def _drawn(self, count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Points as the final ones will be, and their weights."""
        z, logs = self.rng.standard_normal((count, len(self._active))), np.zeros(count)
        if self._law:
            z, logs = self._law(z)
        return self.completed(z if self.normal else to_cube(z)), np.exp(logs)

    def test(self, train: Train | None, count: int, kept: int) -> float:
        """The train's misfit at so many new points. Those where it errs most are `kept` in the pool."""
        points, weights = self._drawn(count)
        [values] = self.at([points])
        self.size = float(np.hypot.reduce(values * weights[:, None], axis=0).max()) / count**0.5
        errors = (values if train is None else values - self._columns(train(points))) * weights[:, None]
        worst = np.argsort(-np.abs(errors).max(axis=1), kind="stable")[: min(kept, _MOST_TESTS - len(self.points))]
        self.points, self.values = np.vstack([self.points, points[worst]]), np.vstack([self.values, values[worst]])
        # Each stands for a share of the points, which is the smaller the more it was picked from.
        self.weights = np.append(self.weights, weights[worst] * math.sqrt(kept / count))
        for index in self._indices:
            index.add(points[worst])
        return float(np.hypot.reduce(errors, axis=0).max()) / count**0.5

    def errors(self, train: Train, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """The train's error at each point, in real columns."""
        [values] = self.at([points])
        return np.abs(values - self._columns(train(points)))

    def densities(self, points: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """In the varying coordinates: that of the measure, and that of the final points."""
        if self.normal:
            z, measure = points, np.exp(-(points * points).sum(axis=1) / 2) / (2 * np.pi) ** (len(self.variables) / 2)
        else:
            z, measure = to_normal(np.clip(points, EDGE, 1 - EDGE)), 1.0 * ((points > 0) & (points < 1)).all(axis=1)
        return measure, measure * np.exp(self._law.log_density(z) + (z * z).sum(axis=1) / 2 if self._law else 0)

    def index(self, mask: NDArray[np.bool_]) -> Index:
        """The points' settings of these variables."""
        self._indices.append(Index(mask & self._active, self.normal).add(self.points))
        return self._indices[-1]

    @staticmethod
    def of(subject: Subject) -> "Pool | None":
        """None if the values have too many components. Variables are left out if most have no effect."""
        probe, survey = subject.probe, subject.survey
        if np.size(subject.unit) > _MOST_PARTS:
            return None
        idle = np.zeros(probe.dim, bool) if survey is None else survey.importance * probe.dim < _IDLE
        if survey is not None and 2 * idle.sum() > probe.dim:
            spread = survey.spread
            chosen = spread.telling(_IDLE_TESTS)
            changes = probe.at(np.where(idle, 0.5, spread.points[chosen])) - spread.values[chosen]
            if spread.sizes(changes).max() < _NO_EFFECT:
                return Pool(subject, np.flatnonzero(~idle), float(np.max(np.abs(changes) / subject.unit)))
        return Pool(subject, np.arange(probe.dim), 0.0)

    def completed(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """With the idle variables at the centre."""
        return np.where(self._active, points, 0 if self.normal else 0.5)

    def at(self, batches: list[NDArray[np.float64]]) -> list[NDArray[np.float64]]:
        """The values at each batch of points, all from one call."""
        if not sum(map(len, batches)):
            return [np.empty((0, len(self.units)))] * len(batches)
        values = self._subject.probe.at(self.completed(np.concatenate(batches)), self.normal, strict=False)
        values = self._columns(values)
        if not np.isfinite(values).all():
            raise FloatingPointError
        return np.split(values, np.cumsum([len(batch) for batch in batches[:-1]], dtype=int))

    def _columns(self, values: NDArray[Any]) -> NDArray[np.float64]:
        return real_columns(values.astype(complex) if self._subject.is_complex else values.real) / self.units

    def plan(self, train: Train, misfit: float) -> Plan:
        """The points for what the train leaves."""
        probe, survey = self._subject.probe, self._subject.survey
        shares = np.full(probe.dim, 1 / probe.dim) if survey is None or self._law else survey.importance**0.5
        shares, steps = shares / shares.sum(), (train, *probe.steps)
        if self._law:
            return Plan(SortedNet(shares), (self._law, *steps), _ROUGH_RATE)
        if self.normal or misfit < _SMOOTH_MISFIT * self.size:
            return Plan(SortedNet(shares), steps, _ROUGH_RATE)
        return Plan(FittedLattice.suiting(shares, 1, True), (Fold(np.ones(probe.dim, bool)), *steps), _SMOOTH_RATE)
