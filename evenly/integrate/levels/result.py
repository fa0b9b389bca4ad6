"""The result of a multilevel integration."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from evenly.integrate.result import Result


@dataclass(frozen=True, kw_only=True)
class Level:
    """One level's part: its mean and that mean's error bar, its evaluations, and what they cost together."""

    value: Any
    error: Any
    n_evals: int
    cost: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MultilevelResult(Result):
    """A `Result` whose `error` is `statistical_error + bias`; or the first alone, if the levels were fixed."""

    #: The half-width at `confidence` for the finest level's expectation.
    statistical_error: Any
    #: The estimated distance from that expectation to the limit. It is an extrapolation, not a bound.
    bias: Any
    #: The number of times that a level's mean was taken to halve from one level to the next.
    rate: Any
    #: The evaluations times their costs.
    cost: float
    levels: tuple[Level, ...] = field(repr=False)

    def _facts(self) -> dict[str, str]:
        parts = f"{np.max(self.statistical_error):.2g} statistical, and a bias of about {np.max(self.bias):.2g}"
        return super()._facts() | {"Errors": parts, "Cost": f"{self.cost:.3g}"}
