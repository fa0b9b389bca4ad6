"""The shape of the largest values: whether a few of them carry the sum."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.tally import BOTTOMS, CORRECTION, HIGH_AT, KEPT, LOW_AT, SUM, TOPS

_TAIL_SHARE = 1 / 16  # Of the points, the most that count as the tail.
_FEWEST_HITS = 5  # Fewer unequal values off a plateau say nothing of how large the others may be.
_NOISE = 2.0**-42  # Of the bulk's size: a deviation under this is rounding.


@dataclass(frozen=True)
class Tail:
    """One side of one column of values."""

    column: int
    #: Hill's estimate of Pareto's k: the values have a variance under 1/2, and a mean under 1. NaN if too few show.
    index: float
    #: The number of values in the tail, and the deviation from the bulk at which it starts and ends.
    size: int
    threshold: float
    extreme: float
    #: The randomization and the index of the point with that value; -1 if unknown.
    source: tuple[int, int]

    def mass(self, count: int, index: float) -> float:
        """The part of the mean that lies past the largest of `count` values, under a Pareto law with this index."""
        return self.threshold * self.size**index / count * index / (1 - index)


def heaviest_tail(sums: NDArray[np.float64], count: int, columns: NDArray[np.int64], floor: float) -> Tail | None:
    """The worst side of these columns of stacked tallies, among those that deviate by more than `floor`."""
    sides = [_tail(sums[:, :, column], count, int(column), high, floor) for column in columns for high in (True, False)]
    return max(filter(None, sides), key=lambda tail: np.nan_to_num(tail.index, nan=np.inf), default=None)


def _tail(sums: NDArray[np.float64], count: int, column: int, high: bool, floor: float) -> Tail | None:
    sign, first = (1, TOPS) if high else (-1, BOTTOMS)
    kept, others = sums[:, first : first + KEPT], sums[:, TOPS + BOTTOMS - first :][:, :KEPT]
    if count < 4 * kept.size:
        kept, others = kept[:, : max(1, count // len(kept) // 4)], others[:, : max(1, count // len(kept) // 4)]
    known = kept[np.isfinite(kept)]
    # The bulk's level is the mean of the values that are at neither end, and cannot pass those that are.
    ends = known.sum() - others[np.isfinite(others)].sum()
    bulk = (sign * (sums[:, SUM] + sums[:, CORRECTION]).sum() - ends) / max(count - 2 * len(known), 1)
    bulk = min(max(bulk, -others[:, -1].min()), kept[:, -1].max()) if np.isfinite(kept).all() else bulk
    # Down to the largest of the randomizations' last kept values, every value is known.
    deviations = np.sort(known[known >= kept[:, -1].max()])[::-1][: max(int(_TAIL_SHARE * count), 2)] - bulk
    deviations = deviations[deviations > _NOISE * abs(bulk)]
    if not len(deviations) or deviations[0] <= floor:
        return None
    tied = len(deviations) > 1 and deviations[0] - deviations[1] <= _NOISE * deviations[0]
    if tied:
        index = 0.0
    elif len(deviations) < _FEWEST_HITS:
        index = (
            np.nan if _TAIL_SHARE * count > 2 * _FEWEST_HITS and kept[:, -1].max() - bulk <= deviations[-1] / 2 else 0.0
        )
    else:
        index = float(np.mean(np.log(deviations[:-1]) - np.log(deviations[-1])))
    replicate = int(kept[:, 0].argmax())
    source = replicate, int(sums[replicate, HIGH_AT if high else LOW_AT])
    return Tail(column, index, len(deviations), float(deviations[-1]), float(deviations[0]), source)
