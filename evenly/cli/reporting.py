"""Results and point sets as JSON."""

import json
import math
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from evenly import DigitalNet, Lattice, PointSet, PolynomialLattice, Sobol
from evenly.constructions.pointsets.net import components_of
from evenly.constructions.pointsets.random_prime import FixedVector


def describe(point_set: PointSet | FixedVector) -> dict[str, Any]:
    """The parameters that define a point set."""
    fields: dict[str, Any] = {"n": point_set.n, "dim": point_set.dim}
    if isinstance(point_set, Lattice):
        fields |= {"generating_vector": point_set.generating_vector.tolist(), "embedded": point_set.embedded}
    if isinstance(point_set, DigitalNet):
        net, fields["interlacing"] = components_of(point_set)
        if isinstance(net, PolynomialLattice):
            fields |= {"modulus": net.modulus, "generating_vector": net.generating_vector.tolist()}
        elif isinstance(net, Sobol):
            fields["direction_numbers"] = net.direction_numbers
        else:
            fields["columns"] = net.columns.tolist()
    if isinstance(point_set, FixedVector):
        fields |= {"primes": point_set.primes, "residues": point_set.residues}
    return fields


def print_json(fields: Mapping[str, Any]) -> None:
    """One line of strict JSON: NaN and infinity become null, and a complex number {"real", "imag"}."""
    sys.set_int_max_str_digits(0)  # Point counts are exact.
    print(json.dumps(_plain(fields), allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, complex):
        value = {"real": value.real, "imag": value.imag}
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
