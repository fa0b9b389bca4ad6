"""Write evenly's copy of the direction numbers new-joe-kuo-6.21201, from the one inside SciPy.

Coordinate 1 has no entry. `polynomial_gaps` holds the differences between successive primitive polynomials.
The initial numbers m are odd, so `initial_bytes[b, c, j]` holds byte b of (m - 1) / 2 for column c of
coordinate j + 2, and zero past the degree. Bytes of like significance compress well side by side.
"""

from pathlib import Path

import numpy as np
import scipy

source = np.load(Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz")
halves = source["vinit"][1:].T >> 1
np.savez_compressed(
    Path(__file__).parents[1] / "evenly" / "constructions" / "pointsets" / "joe_kuo.npz",
    polynomial_gaps=np.diff(source["poly"][1:], prepend=0).astype(np.uint16),
    initial_bytes=np.ascontiguousarray([halves >> shift & 255 for shift in (0, 8, 16)], dtype=np.uint8),
)
