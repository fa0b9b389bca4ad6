"""Sending points through maps and controls, and on to a measure."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.measures.base import Measure, Sample
from evenly.integrate.measures.normal import to_cube, to_normal
from evenly.integrate.parts.interfaces import Control, Map, Step


def through(steps: Sequence[Step], measure: Measure, points: NDArray[np.float64], normal: bool = False) -> Sample:
    """The sample that `points` lead to. They lie in the cube, or are `normal` quantiles, and may be overwritten."""
    log_weight, offset = None, None
    for step in steps:
        if step.normal and not normal:
            points, normal = to_normal(points), True
        if isinstance(step, Control):
            # A detour through the cube would lose the tails, so only a copy takes it.
            values = step(to_cube(points.copy()) if normal and not step.normal else points)
            term = step.integral - (values if log_weight is None else (values.T * np.exp(log_weight)).T)
            offset = term if offset is None else offset + term
        elif isinstance(step, Map):
            step = (step.in_normal() or step) if normal and not step.normal else step
            if normal and not step.normal:
                points, normal = to_cube(points), False
            points, logs = step(points)
            log_weight = _sum(log_weight, logs)
    sample = measure.sample_normal(points) if normal else measure.sample(points)
    return Sample(sample.x, sample.weight, offset, _sum(log_weight, sample.log_weight))


def _sum(a: NDArray[np.float64] | None, b: NDArray[np.float64] | None) -> NDArray[np.float64] | None:
    return b if a is None else a if b is None else a + b
