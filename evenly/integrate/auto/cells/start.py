"""When cells are worth trying, and in which coordinates."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.cells.partition import Ground, Partition
from evenly.integrate.auto.cells.refine import FIRST_NODES
from evenly.integrate.auto.controls.fit import Fit, Subject
from evenly.integrate.auto.evidence.spread import Spread
from evenly.integrate.auto.maps.keep_away import KeepAway
from evenly.integrate.auto.maps.mixture import Component, Mixture
from evenly.integrate.auto.maps.rotate import Rotate
from evenly.integrate.measures.box import Box
from evenly.integrate.measures.normal import to_cube
from evenly.integrate.probe import Probe
from evenly.runtime.seeds import stream

# Normal variables are drawn this much wider. In the cube, the integrand then vanishes at the faces like the eighth
# power of the distance, where it would have had a logarithmic singularity.
_WIDTH = 3.0
_WIDER = 2.0  # The components of a mixture have heavy tails already.
_PLATEAU = 0.15  # A larger share of equal values is more than the underflow in a peak's tails.
_NARROW = 0.4  # A broader mass in a box is mostly that of singular faces, which are simpler as they are.
_MOST_PEAKS = 4  # Behind a mixture, each component needs cells of its own.
_SEEDS = 8  # Points from each component of the mass.
_EVENT_SEEDS = 256  # And more from all of them for an event, since nothing outside it betrays a part that is left out.
_THIN, _THIN_SHARE = 3, 0.2  # An event hugs a face if this share of its points are past this normal quantile.
_MOST_COLUMNS = 64  # Each costs as much time as a whole scalar integrand.


def start(subject: Subject) -> Fit | None:
    """A partition, in few enough variables."""
    probe = subject.probe
    rotated = any(isinstance(step, Rotate) for step in probe.steps)  # That would bend the faces.
    if probe.dim not in FIRST_NODES or rotated or np.size(subject.magnitude) > _MOST_COLUMNS:
        return None
    seeds, slabs = _seeds(subject), np.array([0.0, 1.0])
    if probe.steps and isinstance(mixture := probe.steps[0], Mixture):
        if subject.survey is None or _has_plateau(subject.survey.spread) or len(mixture.components) > _MOST_PEAKS:
            return None
        broad = all(each.scales.min(initial=each.rest) > _NARROW for each in mixture.components)
        if broad and probe.run.problem.measure.bounded:
            return None
        wider = [replace(each, scales=_WIDER * each.scales, rest=_WIDER * each.rest) for each in mixture.components]
        probe = Probe(probe.run, (replace(mixture, components=tuple(wider)), *probe.steps[1:]))
        slabs = np.concatenate([[0], np.cumsum(mixture.shares)[:-1], [1]])
    elif probe.normal or (subject.stepped and _hugs_a_face(seeds)):
        probe, seeds = probe.behind(Mixture.of([Component.round(np.zeros(probe.dim), _WIDTH)], [1])), seeds / _WIDTH
    return Partition(subject, Ground(probe, _frame(probe), to_cube(seeds), slabs))


def _has_plateau(spread: Spread) -> bool:
    """Whether the mass ends abruptly. Its edge is then simpler in the measure's own coordinates."""
    count = len(spread.values)
    return len(spread.telling(count, strictly=True)) < (1 - _PLATEAU) * count


def _seeds(subject: Subject) -> NDArray[np.float64]:
    """The landmarks and points of the mass, as normal quantiles, if the subject has the measure's own coordinates."""
    run, dim = subject.probe.run, subject.probe.dim
    if not all(isinstance(step, KeepAway) for step in subject.probe.steps):
        return np.empty((0, dim))
    rng, components = stream(run.seed, 21), subject.mass.components if subject.mass else ()
    count = max(_SEEDS, _EVENT_SEEDS // len(components)) if subject.stepped and components else _SEEDS
    draws = [component.draw(rng.standard_normal((count, dim)))[0] for component in components]
    return np.concatenate([run.landmarks.reshape(-1, dim), *draws])


def _hugs_a_face(seeds: NDArray[np.float64]) -> bool:
    """Whether parts of an event are too thin for cells in the cube to see. In normal quantiles they are wide."""
    return len(seeds) > 0 and bool(np.mean(np.abs(seeds).max(axis=1) > _THIN) > _THIN_SHARE)


def _frame(probe: Probe) -> NDArray[np.float64]:
    """The start and the length of each finite side of a box, whose rounding decides how near a point is to a face."""
    frame, box = np.array([np.zeros(probe.dim), np.ones(probe.dim)]), probe.run.problem.measure
    if isinstance(box, Box) and not probe.normal:
        finite = np.isfinite(box.high - box.low)
        frame[0] = np.where(np.isfinite(box.low), box.low, 0)
        frame[1] = np.where(finite, box.high - box.low, 1)
    return frame
