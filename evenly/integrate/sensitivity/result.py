"""The result of `sobol_indices`."""

from dataclasses import dataclass

import numpy as np

from evenly.integrate.notation import plus_minus
from evenly.integrate.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class SobolIndices:
    """Shares of the variance. Each result has an entry for each variable or group, after the axes of a vector f."""

    #: What a variable explains alone.
    first_order: Result
    #: What it explains with all its interactions, and so what would go if it were fixed.
    total_order: Result
    names: tuple[str, ...]

    @property
    def n_evals(self) -> int:
        return self.total_order.n_evals

    @property
    def converged(self) -> bool:
        return self.first_order.converged and self.total_order.converged

    def __repr__(self) -> str:
        rows = [("", "First order", "Total")]
        for index in np.ndindex(self.total_order.value.shape):
            name = (f"f{list(index[:-1])} " if index[:-1] else "") + self.names[index[-1]]
            first, total = (plus_minus(r.value[index], r.error[index]) for r in (self.first_order, self.total_order))
            rows.append((name, first, total))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
