"""Student's quantile, without loading `scipy.special`, which takes longer than a small job."""

import math

import scipy

_MOST_DEGREES, _LEAST_TAIL = 64, 1e-6  # Beyond these, the finite sum is long or cancels.
_HALVINGS = 60


def student_quantile(degrees: int, tail: float) -> float:
    """The value that has this probability beyond it."""
    if degrees > _MOST_DEGREES or tail < _LEAST_TAIL:
        return -float(scipy.special.stdtrit(degrees, tail))
    angle = step = math.pi / 4
    for _ in range(_HALVINGS):
        step /= 2
        angle += step if _within(degrees, angle) < 1 - 2 * tail else -step
    return math.sqrt(degrees) * math.tan(angle)


def _within(degrees: int, angle: float) -> float:
    """P(|t| < sqrt(degrees) tan(angle)), by Abramowitz and Stegun's 26.7.3 and 26.7.4."""
    odd, cosine = degrees % 2, math.cos(angle)
    total, term = 0.0, cosine**odd
    for power in range(odd, degrees - 1, 2):
        total, term = total + term, term * cosine * cosine * (power + 1) / (power + 2)
    return 2 / math.pi * (angle + math.sin(angle) * total) if odd else math.sin(angle) * total
