"""The audit of one rule's estimates. It widens a bar by what it can measure, and doubts one that it cannot."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.audit import doubts
from evenly.integrate.audit.evidence import Evidence
from evenly.integrate.audit.faces import inspect_corner, inspect_faces
from evenly.integrate.audit.ladder import Edge
from evenly.integrate.audit.outskirts import RAY_COST, height_before, largest_deviation
from evenly.integrate.audit.tails import Tail, heaviest_tail
from evenly.integrate.estimate import Estimate, missed_volume
from evenly.integrate.meaning import Logarithm
from evenly.integrate.parts.interfaces import Control, Map
from evenly.integrate.probe import Probe
from evenly.integrate.sampling import Sampler
from evenly.integrate.session import Run
from evenly.integrate.tally import HIGH, HIGH_AT, LOW, LOW_AT, stacked

_HEAVY = 0.75  # Vehtari et al. 2024 take 0.7.
_CLEARING = 0.1  # A k that has raised a doubt must fall so far under that again.
_NO_VARIANCE, _STEEPEST = 0.5, 0.9  # The tail's mass counts from the first, and is extrapolated up to the second.
_FEWEST_FOR_TAILS = 256
_FLAT = 16  # Values within so many roundings of each other are equal.
_ENOUGH_FOR_FLAT = 2**16  # Points that all agree: if the budget cannot meet the tolerance, more would be wasted.
_SMALL_RESIDUAL = 1e-3  # Of the integrand's size. A control's errors under this are misfits, not signs of a pole.
_WORTH_A_LOOK = 0.1  # Of the bar.
_NEGLIGIBLE, _ALWAYS_MATTERS = 1e-6, 1e-3  # Of the mean of |f|, for what is lost where f fails.
_FAILURE_MARGIN, _MOST_RAYS = 4, 3  # f may go on growing where it fails; it is followed to so many such points.
_ENDLESS = 2**62  # Points.
_UNLIKELY = 1e-3  # By Markov's inequality, a value with a smaller chance than this of being seen is unaccounted for.


@dataclass(eq=False)
class Audit:
    """`thorough` is False for a sample that is too small or too costly for more than a look at its own values."""

    run: Run
    sampler: Sampler
    evidence: Evidence | None = None
    thorough: bool = True
    #: Pareto's k from which a spread says nothing.
    heavy: float = _HEAVY
    #: The readings of faces and corners so far.
    edges: list[Edge] = field(default_factory=list)
    _faces_seen: bool = field(default=False, init=False)
    _corners_seen: int = field(default=0, init=False)
    _rays: list[tuple[Any, float]] = field(default_factory=list, init=False)
    _outskirts: Any = field(default=None, init=False)
    _tail: Tail | None = field(default=None, init=False)
    _doubted: bool = field(default=False, init=False)
    _previous: Estimate | None = field(default=None, init=False)

    def review(self, estimate: Estimate, last: bool = False) -> Estimate:
        """The estimate as it can be believed. The faces are visited once it meets the goal, or is the `last`."""
        for check in (self._controls, self._failures, self._flat, self._heavy, self._pilot, self._drift):
            estimate = check(estimate)
        goal = self.run.goal
        ending = last or (not goal.fixed and goal.met(estimate)) or self._doubted
        # A pilot has visited the faces before it fitted a control, which would only blur them.
        controlled = any(isinstance(step, Control) for step in self.sampler.rule.steps)
        if self.thorough and ending and estimate.replicates > 1 and not controlled:
            self.inspect(estimate, _WORTH_A_LOOK * estimate.error)
        estimate = self._edges(estimate)
        self._previous = replace(estimate, spent=self.run.count) if estimate.spent != self.run.count else estimate
        self.run.note_audit(self._previous, self._figures)
        return self._previous

    def inspect(self, estimate: Estimate, matters: Any) -> list[Edge]:
        """All the readings, after a visit to the faces if there has been none."""
        if not self._faces_seen:
            self._faces_seen = True
            self.edges += inspect_faces(self._probe, self._extreme_point(), estimate.magnitude, matters)
        return self.edges

    def _figures(self, estimate: Estimate) -> dict[str, Any]:
        """`Result.diagnostics`."""
        sums, tail = stacked(self.sampler.tallies), self._tail
        with np.errstate(all="ignore"):
            shares = np.abs(sums[:, [LOW, HIGH]]).max(axis=(0, 1)).reshape(-1, *estimate.value.shape).max(axis=0)
            share = float(np.nanmax(np.append(shares / estimate.magnitude / estimate.count, 0)))
        return {
            "doubt": estimate.doubt,
            "randomizations": estimate.replicates,
            "unseen": float(np.max(estimate.unseen)),
            "largest_share": share,
            "tail_index": None if tail is None else tail.index,
            "constant": bool(self._flat_where(estimate).any()),
            "failures": sum(tally.voids for tally in self.sampler.tallies),
            "growth": {edge.place: edge.exponent for edge in self.edges if edge.exponent > 0},
        }

    @property
    def _leading(self) -> int:
        """The number of steps at the start that only move points about, such as a fold."""
        steps = self.sampler.rule.steps
        return next((k for k, s in enumerate(steps) if not isinstance(s, Map) or s.reweights or s.normal), len(steps))

    @property
    def _probe(self) -> Probe:
        return Probe(self.run, tuple(self.sampler.rule.steps[self._leading :]))

    @property
    def _maps(self) -> Probe:
        """The probe without the controls."""
        return Probe(self.run, tuple(step for step in self._probe.steps if isinstance(step, Map)))

    @property
    def _subtracts(self) -> bool:
        return any(isinstance(step, Control) and step.fitted for step in self.sampler.rule.steps)

    def _point(self, replicate: int, index: int) -> NDArray[np.float64]:
        """That point, as the probe takes it."""
        points = self.sampler.point(replicate, max(index, 0))
        for step in self.sampler.rule.steps[: self._leading]:
            points, _ = step(points)  # type: ignore[operator]
        return points[0]

    def _extreme_point(self) -> NDArray[np.float64]:
        sums = self.sampler.tallies[0].sums
        row, column = np.unravel_index(np.abs(sums[[LOW, HIGH]]).argmax(), (2, sums.shape[1]))
        return self._point(0, int(sums[HIGH_AT if row else LOW_AT, column]))

    def _controls(self, estimate: Estimate) -> Estimate:
        """Add the errors that controls keep out of the spread, and that no point can reach."""
        if (evidence := self.evidence) is None:
            return estimate
        controls = [step for step in self.sampler.rule.steps if isinstance(step, Control)]
        unseen = estimate.unseen + sum(control.unseen(estimate.count) for control in controls) + evidence.unreachable
        if evidence.jumps:  # A step along an axis can fall between the same two points of every randomization.
            unseen = unseen + (estimate.high - estimate.low) * missed_volume(estimate.count, estimate.confidence)
        lasting = evidence.unreachable + sum(control.unseen(_ENDLESS) for control in controls)
        estimate = replace(
            estimate, lasting=lasting * (not self.run.goal.fixed), doubt=evidence.doubt, final=bool(evidence.doubt)
        )
        rounding = np.maximum(estimate.rounding, evidence.rounding)
        magnitude = np.maximum(estimate.magnitude, evidence.magnitude) if controls else estimate.magnitude
        return replace(estimate, unseen=unseen, rounding=rounding, magnitude=magnitude)

    def _failures(self, estimate: Estimate) -> Estimate:
        """Account for the points where f failed, which count as zeros; or raise its error, if they matter."""
        failed = [(r, tally) for r, tally in enumerate(self.sampler.tallies) if tally.voids]
        if not failed:
            return estimate
        maps = self._maps
        points = [self._point(replicate, tally.void_at) for replicate, tally in failed[:_MOST_RAYS]]
        while len(self._rays) < len(points) and self.run.left >= RAY_COST:
            self._rays.append(height_before(maps, points[len(self._rays)]))
        share = sum(tally.voids for _, tally in failed) / estimate.count
        rays = self._rays or [(estimate.largest, 1.0)]
        losses = [height * min(share, 2 * distance) for height, distance in rays]
        lost, goal = np.max(losses, axis=0), self.run.goal
        bearable = goal.allowed(estimate.value) / _FAILURE_MARGIN if goal.has_tolerance else estimate.stderr
        if share > 1 / 2 > len(self._rays) or np.any(
            lost > np.clip(bearable, _NEGLIGIBLE * estimate.magnitude, _ALWAYS_MATTERS * estimate.magnitude)
        ):
            maps.fail_at(points[int(np.argmax([np.max(loss) for loss in losses]))])
        return replace(estimate, unseen=estimate.unseen + _FAILURE_MARGIN * lost)

    def _flat_where(self, estimate: Estimate) -> NDArray[np.bool_]:
        exact = self._subtracts and not (self.evidence and self.evidence.stepped)
        return (
            (estimate.high - estimate.low <= _FLAT * estimate.rounding)
            & (estimate.blank | (not exact))
            & (estimate.count > 1)
        )

    def _flat(self, estimate: Estimate) -> Estimate:
        """Equal values say nothing of the rest. Look further out, and cover the volume that may have been missed."""
        if not self.thorough or not (flat := self._flat_where(estimate)).any():
            return estimate
        if self._outskirts is None:
            self._outskirts = largest_deviation(self._probe, estimate.value)
        found = 0 if self._outskirts is None else self._outskirts * (self._outskirts > _FLAT * estimate.rounding)
        height = np.maximum(found, np.abs(estimate.value) + estimate.blank)
        if self._subtracts and self.evidence:  # On a line, a control has seen each step that it has fitted.
            height = np.maximum(found, (self.evidence.high - self.evidence.low) * (self._probe.dim > 1))
        unseen = np.where(
            flat,
            np.maximum(estimate.unseen, height * missed_volume(estimate.count, estimate.confidence)),
            estimate.unseen,
        )
        # A component that is constant wherever one looks, beside others that vary, is taken to be so by design.
        plain = flat & (found == 0) & (self._outskirts is not None)
        estimate = replace(estimate, unseen=unseen, flat=plain, excused=plain & (not flat.all()))
        if self.run.problem.meaning.name == Logarithm.name and estimate.blank.any() and not estimate.blank.all():
            return replace(estimate, doubt=doubts.UNDERFLOW, final=True)
        if np.any(estimate.blank & (found > 0)):
            return replace(
                estimate,
                doubt=f"f was zero at all {estimate.count:,} points, but is not so further out. Narrow the domain, or "
                "move the measure toward where it lives.",
            )
        reachable = height * missed_volume(self.run.goal.budget, estimate.confidence) <= self.run.goal.allowed(
            estimate.value
        )
        futile = plain.all() and not estimate.blank.any() and not reachable.all() and estimate.count >= _ENOUGH_FOR_FLAT
        return replace(estimate, final=estimate.final or bool(futile))

    def _heavy(self, estimate: Estimate) -> Estimate:
        """Where a few values stand far out, their spread understates the error."""
        was, self._doubted, self._tail = self._doubted, False, None
        if not len(estimate.outliers) or estimate.count < _FEWEST_FOR_TAILS:
            return estimate
        floor = _FLAT * float(np.min(estimate.rounding))
        floor = max(floor, _SMALL_RESIDUAL * float(np.min(estimate.magnitude)) * self._subtracts)
        self._tail = tail = heaviest_tail(stacked(self.sampler.tallies), estimate.count, estimate.outliers, floor)
        if tail is None or tail.index < _NO_VARIANCE:
            return estimate
        spike, index = self._point(*tail.source), tail.index
        if (
            not index < self.heavy - _CLEARING
            and self.thorough
            and self._corners_seen < _MOST_RAYS
            and self._explained(spike) is None
        ):
            self._corners_seen += 1
            self.edges += filter(None, [inspect_corner(self._maps, spike, estimate.magnitude)])
        if (edge := self._explained(spike)) is not None:
            index = edge.exponent
        elif (
            not index < self.heavy - _CLEARING * was
            and self.heavy < math.inf
            and (self.thorough or index >= 1)
            and not self._misfits(estimate)
        ):
            self._doubted = True
            estimate = replace(estimate, doubt=self._spike_words(tail, spike, estimate.count))
        mass = np.zeros(estimate.value.shape)
        mass.flat[tail.column % mass.size] = 2 * tail.mass(estimate.count, np.fmin(index, _STEEPEST))
        biased = np.where(mass > 0, mass + 2 * estimate.stderr, 0)  # What is missed comes on top of the noise.
        return replace(estimate, unseen=np.fmax(estimate.unseen, biased))

    def _misfits(self, estimate: Estimate) -> bool:
        """Whether the values are a control's errors, and no larger than the integrand's own ups and downs."""
        seen = self.evidence
        return bool(seen and self._subtracts and np.all(estimate.high - estimate.low <= 2 * (seen.high - seen.low)))

    def _explained(self, spike: NDArray[np.float64]) -> Edge | None:
        """The singular face or corner next to which this point lies."""
        near = lambda way: np.abs(way.high - spike[way.variables]).prod() * self.sampler.count < _FEWEST_FOR_TAILS  # noqa: E731
        return next((edge for edge in self.edges if edge.exponent > _NO_VARIANCE - 0.1 and near(edge.approach)), None)

    def _spike_words(self, tail: Tail, point: NDArray[np.float64], count: int) -> str:
        x, seen = self._probe.arguments(point[None])[0], self.evidence
        return doubts.spike(tail.index, x, count, bool(seen and seen.jumps), seen is not None or self.run.searched)

    def _pilot(self, estimate: Estimate) -> Estimate:
        """A map or a control can lose what plain points have already seen."""
        if (seen := self.evidence) is None or estimate.doubt or np.iscomplexobj(estimate.value):
            return estimate
        sign = np.where(seen.low >= 0, 1, np.where(seen.high <= 0, -1, 0))
        largest = np.maximum(seen.high, -seen.low)
        reach = np.where(sign == 0, np.inf, np.abs(estimate.value) + estimate.error)
        lost = (_UNLIKELY * largest / seen.count > reach) & (estimate.magnitude <= np.maximum(reach, seen.magnitude))
        reversed_ = (sign * estimate.value < 0) & (largest > 0) & (np.abs(estimate.value) < 3 * estimate.error)
        if not np.any(lost | (reversed_ & (estimate.magnitude < 3 * estimate.error))):
            return estimate
        return replace(
            estimate,
            unseen=estimate.unseen + (lost | reversed_) * seen.magnitude,
            doubt=f"The pilot saw values up to {np.max(largest):.2g}, which this estimate cannot account for: the "
            "points only graze a peak. Narrow the domain to it, or spend more.",
        )

    def _drift(self, estimate: Estimate) -> Estimate:
        """If two estimates differ by more than their bars, at least one of those is too narrow."""
        if (previous := self._previous) is None or previous.replicates < 4 or previous.doubt:
            return estimate
        gap = np.abs(estimate.value - previous.value)
        drifted = gap > estimate.error + previous.error
        return replace(estimate, unseen=np.where(drifted, gap, estimate.unseen)) if drifted.any() else estimate

    def _edges(self, estimate: Estimate) -> Estimate:
        if not self.edges:
            return estimate
        # A fitted control integrates what is next to the faces, and answers for it.
        hidden = [edge.hidden(estimate.count) for edge in self.edges if edge.diverges or not self._subtracts]
        unseen = np.max([estimate.unseen, *hidden], axis=0)
        doubt = doubts.divergence(self.edges)
        return replace(estimate, unseen=unseen, doubt=doubt or estimate.doubt, final=estimate.final or bool(doubt))
