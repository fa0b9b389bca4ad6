"""LDData's files of randomizations: shiftmod1, dshift and lmscramble."""

from decimal import Decimal
from fractions import Fraction

import numpy as np

from evenly.constructions.formats.document import Document, bounded, compose, entries
from evenly.constructions.formats.nets import matrices
from evenly.constructions.pointsets.stored import Randomization
from evenly.runtime.checks import MAX_DIM


def read_randomization(document: Document, kind: str) -> Randomization:
    """For a shift modulo 1, the dimension and a real on each line; else the base, dimension, digits and integers."""
    if kind == "shiftmod1":
        words = []
        for line in document.body(document.value("the dimension", 1, MAX_DIM)):
            values = line.decimals()
            if len(values) != 1 or not values[0].is_finite() or not 0 <= values[0] < 1:
                raise line.error(f"expected one number in [0, 1), with a decimal point; found {line.text!r}.")
            words.append([min(round(Fraction(round(values[0], 27)) * 2**64), 2**64 - 1)])
        return Randomization(kind, np.array(words, np.uint64))
    document.value("the base", 2, 2)
    dim, digits = document.value("the dimension", 1, MAX_DIM), document.value("the number of digits", 1, 64)
    lines = document.body(dim)
    if kind == "dshift":
        return Randomization(kind, matrices(lines, 1, digits).columns)
    rows = [entries(line, "a column", digits, 0, 2**digits - 1) for line in lines]
    for line, row in zip(lines, rows, strict=True):
        for c, column in enumerate(row, 1):
            bounded(
                line, f"in a lower triangular matrix, column {c}", column, 2 ** (digits - c), 2 ** (digits - c + 1) - 1
            )
    return Randomization(kind, np.array(rows, np.uint64) << np.uint64(64 - digits))


def write_randomization(draw: Randomization) -> str:
    """The text that `read_randomization` reads back exactly."""
    dim, columns = draw.words.shape
    if draw.kind == "shiftmod1":
        return compose(
            draw.kind, {}, {"dimensions": dim}, [[f"{Decimal(w) / 2**64:.22f}"] for (w,) in draw.words.tolist()]
        )
    digits = columns if draw.kind == "lmscramble" else 64
    return compose(
        draw.kind, {}, {"base": 2, "dimensions": dim, "digits": digits}, (draw.words >> np.uint64(64 - digits)).tolist()
    )
