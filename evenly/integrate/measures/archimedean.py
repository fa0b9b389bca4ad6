"""Archimedean copulas, drawn one variable after another (Rosenblatt's map). The map is smooth and one to one."""

import numpy as np
import scipy
from numpy.typing import NDArray

from evenly.integrate.measures.base import FARTHEST, NormalMeasure, Sample
from evenly.integrate.measures.generators import Generator


class Archimedean(NormalMeasure):
    """The copula with standard normal marginals. If `opposed`, the variables after the first are mirrored."""

    _generator: Generator
    _signs: NDArray[np.float64]

    def __init__(self, generator: Generator, dim: int, opposed: bool = False) -> None:
        signs = np.where((np.arange(dim) > 0) & opposed, -1.0, 1.0)
        self._set(dim=dim, inputs=dim, _generator=generator, _signs=signs)

    @np.errstate(all="ignore")  # The generators work out both of two formulas, and keep the one that holds.
    def sample_normal(self, z: NDArray[np.float64]) -> Sample:
        generator, logs = self._generator, _log_probabilities(z * self._signs)
        log_s = generator.log_t(logs[:, 0])
        for k in range(1, self.dim):
            log_t = generator.solve(k, log_s, np.log(-logs[:, k]))
            logs[:, k], log_s = generator.log_u(log_t), np.logaddexp(log_s, log_t)
        return Sample(_scores(logs) * self._signs)

    @np.errstate(all="ignore")
    def quantiles_of(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        generator, logs = self._generator, _log_probabilities(x * self._signs)
        log_t = generator.log_t(logs)
        log_s = np.logaddexp.accumulate(log_t, axis=1)
        for k in range(1, self.dim):
            logs[:, k] = -np.exp(generator.log_drop(k, log_s[:, k - 1], log_t[:, k]))
        return _scores(logs) * self._signs


def _log_probabilities(z: NDArray[np.float64]) -> NDArray[np.float64]:
    return scipy.special.log_ndtr(np.clip(z, -FARTHEST, FARTHEST))


def _scores(logs: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.clip(scipy.special.ndtri_exp(logs), -FARTHEST, FARTHEST)
