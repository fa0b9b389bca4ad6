"""How many blocks go into a task: enough to hide a task's cost, and few enough that the workers end together."""

from dataclasses import dataclass


@dataclass
class Pace:
    """One integrand's speed, and the stage at hand: about `left` blocks of `rows` points are still to be handed out."""

    seconds_a_point: float | None = None
    left: int = 1
    rows: int = 1
    _batch: int = 0
    _size: int = 1

    def begin(self, blocks: int, rows: int) -> "Pace":
        """Start a stage."""
        self.left, self.rows, self._batch = blocks, max(1, rows), 0
        return self

    def observe(self, blocks: int, seconds: float) -> None:
        """Learn from a finished task. One that was quick by chance counts for little."""
        self.seconds_a_point = max(seconds / (blocks * self.rows), (self.seconds_a_point or 0) / 4, 1e-12)

    def take(self, workers: int, seconds: float) -> int:
        """The size of the next task, of at most about `seconds`. Each batch of `workers` takes half of what is left."""
        if not self._batch:
            most = int(seconds / (self.seconds_a_point * self.rows)) if self.seconds_a_point else 1
            share = -(-self.left // workers)
            self._batch, self._size = workers, max(1, min(most, share if 4 * share <= most else -(-share // 2)))
        self._batch, self.left = self._batch - 1, self.left - self._size
        return self._size
