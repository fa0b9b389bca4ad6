"""The places where a train's size is decided: each cut between the variables, and each single variable.

Each is a matrix approximated from a few of its rows and columns. It is tested at the pool's points, which show
couplings between distant variables; and at combinations of its neighbours' pivots, which reach the extremes.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.train.fibers import Fibers
from evenly.integrate.auto.train.pool import Pool
from evenly.integrate.auto.train.tables import Index, Table, combined

_PROBES_PER_PIVOT = 4  # New combinations that are tried after each pivot here or next door.
_NEW = 1e-14  # A fiber that differs from what the others give by less than this share of its size adds nothing.
_LEAST_LOG_WEIGHT = -300


class Split(ABC):
    """`probes` are rows of positions in the indices, and `probed` their values."""

    tables: list[Table]
    #: Half the largest weighted error, which is about their root mean square, in the pool's units.
    score: float = np.inf

    def __init__(self, pool: Pool, positions: int) -> None:
        self.pool, self.probes, self.probed = pool, np.empty((0, positions), np.int64), np.empty((0, pool.parts))
        self._seen: tuple[float, ...] = (math.inf,) * positions

    @property
    @abstractmethod
    def rank(self) -> int: ...

    @property
    @abstractmethod
    def sizes(self) -> tuple[int, ...]:
        """The lengths of the lists that a probe picks from."""

    @property
    @abstractmethod
    def cost(self) -> int:
        """The evaluations that one more pivot takes."""

    @abstractmethod
    def points_at(self, probes: NDArray[np.int64]) -> NDArray[np.float64]: ...

    @abstractmethod
    def measure(self) -> None:
        """Bring the score up to date, and note where the error is worst."""

    @abstractmethod
    def complete(self) -> None:
        """Finish the pivot that has been begun."""

    @property
    def state(self) -> tuple[int, ...]:
        """It changes whenever the score may have."""
        return self.rank, len(self.pool.points), *self.sizes

    def new_probes(self) -> NDArray[np.float64]:
        """The points of a few more probes, every other one at the newest positions. The caller adds their values."""
        sizes = np.array(self.sizes)
        picks = self.pool.rng.integers(sizes, size=(min(_PROBES_PER_PIVOT, math.prod(self.sizes) - 1), len(sizes)))
        picks[::2] = np.where(sizes > self._seen, sizes - 1, picks[::2])
        self._seen, self.probes = self.sizes, np.concatenate([self.probes, picks])
        return self.points_at(picks)

    def _judge(self, at_pool: Any, at_probes: Any, log_weights: Any, log_scale: float) -> tuple[bool, int, int]:
        """Set the score from the errors. The worst is in the pool or not, in that row and in that real column."""
        at_pool = np.abs(at_pool) * self.pool.weights[:, None]
        weights = np.exp(np.minimum(log_weights - log_scale, -_LEAST_LOG_WEIGHT)) * self.pool.size
        errors = np.concatenate([at_pool, np.abs(at_probes) * weights[:, None]])
        row, part = divmod(int(errors.argmax()), errors.shape[1])
        self.score = float(errors[row, part]) / 2
        return row < len(at_pool), row if row < len(at_pool) else row - len(at_pool), part


def _log_scale(core: Table) -> float:
    """The logarithm of its largest weighted value."""
    before, nodes, after = (index.log_weights for index in core.indices)
    logs = np.log(np.abs(core.values).max(axis=3)) + before[:, None, None] + nodes[:, None] + after
    return float(logs.max())


def rows_of(core: Table) -> NDArray[np.float64]:
    """Its values by left rank, node and right rank. The first core has a row for each real column."""
    return core.named() if core.indices[0].mask.any() else core.values[0].transpose(2, 0, 1)


class Cut(Split):
    """Between the variables of two neighbouring cores. Its rows fix the earlier ones, and a real column."""

    def __init__(self, pool: Pool, left: Table, right: Table) -> None:
        super().__init__(pool, 4)
        self._left, self._right = left, right
        self.columns, self.rows = left.indices[2], right.indices[0]
        self.pivots = Table(pool.parts, self.rows, self.columns)
        self._down = Table(pool.parts, pool.index(self.rows.mask), self.columns)
        self._across = Table(pool.parts, self.rows, pool.index(self.columns.mask))
        self.tables = [self.pivots, self._down, self._across]

    @property
    def rank(self) -> int:
        return min(len(self.rows), len(self.columns))

    @property
    def _lists(self) -> tuple[Index, ...]:
        return *self._left.indices[:2], *self._right.indices[1:]

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(map(len, self._lists))

    @property
    def cost(self) -> int:
        a, i, j, b = self.sizes
        return a * i + j * b + 2 * (len(self.pool.points) + self.rank) + 5 * _PROBES_PER_PIVOT

    def points_at(self, probes: NDArray[np.int64]) -> NDArray[np.float64]:
        return combined(self._lists, probes.T)

    def measure(self) -> None:
        a, i, j, b = self.probes.T
        columns = np.linalg.solve(self.pivots.named(), np.hstack([self._across.named(), self._right.named()[:, j, b]]))
        fitted = np.einsum("trp,rt->tp", np.concatenate([self._down.values, self._left.values[a, i]]), columns)
        errors = np.concatenate([self.pool.values, self.probed]) - fitted
        logs = sum(index.log_weights[rows] for index, rows in zip(self._lists, self.probes.T, strict=True))
        at_pool, at_probes = np.split(errors, [len(self.pool.points)])
        in_pool, row, part = self._judge(at_pool, at_probes, logs, _log_scale(self._left))
        self._worst = self.pool.points[row] if in_pool else self.points_at(self.probes[[row]])[0], part

    def begin(self) -> None:
        """Take the worst entry's row or, every other time, its column."""
        point, part = self._worst
        (self.rows if self.rank % 2 else self.columns).add(point, part)

    def complete(self) -> None:
        """Once the tables have that line, take the other one where the error on it is largest."""
        rank, pivots = self.rank, self.pivots.named()
        if len(self.rows) > rank:
            nested, pooled = self._right.named(), self._across.named()
            lines = np.concatenate([nested.reshape(rank + 1, -1), pooled], axis=1)
            errors = lines[rank] - np.linalg.solve(pivots[:rank].T, pivots[rank]) @ lines[:rank]
            self._take_best(
                self.columns, errors[:, None], self._right.indices[1:], self._across.indices[1], nested.shape[1:]
            )
        else:
            nested = self._left.values
            lines = np.concatenate([nested.reshape(-1, *nested.shape[2:]), self._down.values]).transpose(0, 2, 1)
            errors = lines[..., rank] - lines[..., :rank] @ np.linalg.solve(pivots[:, :rank], pivots[:, rank])
            self._take_best(self.rows, errors, self._left.indices[:2], self._down.indices[0], nested.shape[:2])

    @staticmethod
    def _take_best(into: Index, errors: Any, pair: tuple[Index, ...], pooled: Index, shape: tuple[int, ...]) -> None:
        (first, second), (height, width) = pair, shape
        logs = np.append(first.log_weights[:height, None] + second.log_weights[:width], pooled.log_weights)
        weights = np.exp(np.maximum(logs - logs.max(), _LEAST_LOG_WEIGHT))
        row, part = divmod(int((np.abs(errors) * weights[:, None]).argmax()), errors.shape[1])
        nested = row < height * width
        into.add(
            first.points[row // width] + second.points[row % width] if nested else pooled.points[row - height * width],
            part,
        )


class Single(Split):
    """One variable against all the others. Its rows are its fibers, and its columns the nodes of its core."""

    def __init__(self, pool: Pool, core: Table, fibers: Fibers, owner: int) -> None:
        super().__init__(pool, 3)
        self._core, self._fibers, self._owner, self.nodes = core, fibers, owner, core.indices[1]
        self._variable = fibers.variables[owner]
        self._down = Table(pool.parts, pool.index(~self.nodes.mask), self.nodes)
        self.tables = [self._down]

    @property
    def rank(self) -> int:
        return len(self.nodes)

    @property
    def sizes(self) -> tuple[int, ...]:
        before, _, after = self._core.shape
        return before, len(self.pool.spare), after

    @property
    def state(self) -> tuple[int, ...]:
        return *super().state, int(np.count_nonzero(self._fibers.owners == self._owner))

    @property
    def cost(self) -> int:
        before, _, after = self.sizes
        return before * after + self._fibers.costs[self._owner] + len(self.pool.points) + 3 * _PROBES_PER_PIVOT

    def _at_nodes(self) -> NDArray[np.float64]:
        """The fibers' values, with a row for each node."""
        return self._fibers.at(self._owner, self.nodes.points[:, self._variable])[:, : self.rank]

    def points_at(self, probes: NDArray[np.int64]) -> NDArray[np.float64]:
        before, _, after = self._core.indices
        return (
            before.points[probes[:, 0]] + self.pool.spare[probes[:, 1]] * self.nodes.mask + after.points[probes[:, 2]]
        )

    def cardinal(self, lines: NDArray[np.float64]) -> NDArray[Any]:
        """From rows of the fibers' values to those of their combinations that are 1 at one node and 0 at the others."""
        return np.linalg.solve(self._at_nodes().T, lines[:, : self.rank].T).T

    def measure(self) -> None:
        (a, x, b), (before, _, after) = self.probes.T, self._core.indices
        places = np.append(self.pool.points[:, self._variable], self.pool.spare[x, self._variable])
        known = np.concatenate([self._down.values, self._core.values[a, :, b]])
        fitted = np.einsum("tip,ti->tp", known, self.cardinal(self._fibers.at(self._owner, places)))
        at_pool, at_probes = np.split(np.concatenate([self.pool.values, self.probed]) - fitted, [len(self.pool.points)])
        logs = before.log_weights[a] + after.log_weights[b] + self.nodes.log_weight(places[len(at_pool) :, None])
        in_pool, row, part = self._judge(at_pool, at_probes, logs, _log_scale(self._core))
        #: The point and the real column for the next fiber.
        self.worst = self.pool.points[row] if in_pool else self.points_at(self.probes[[row]])[0], part

    def complete(self) -> None:
        """Once there is that fiber, take the node at which it differs most from what the others give."""
        fibers, cells = self._fibers, self._fibers.owners == self._owner
        lines, places = (
            fibers.values[cells, :, : self.rank + 1].reshape(-1, self.rank + 1),
            fibers.places(cells).ravel(),
        )
        at_nodes = fibers.at(self._owner, self.nodes.points[:, self._variable])[:, self.rank]
        weights = np.exp(self.nodes.log_weight(places[:, None]))
        errors = np.abs(lines[:, -1] - self.cardinal(lines) @ at_nodes) * weights
        if errors.max() > _NEW * np.abs(lines[:, -1] * weights).max():
            self.nodes.add(np.full(len(self.nodes.mask), places[errors.argmax()]))
        else:  # The error was that of the cells.
            fibers.drop(self._owner)
            self.score = 0
