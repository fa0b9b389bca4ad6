"""`load` and `save`."""

import os
from typing import Any

from evenly.constructions.checks import integer
from evenly.constructions.formats.atomic import atomic_write
from evenly.constructions.formats.document import Document
from evenly.constructions.formats.fixed_vectors import read_fixed_vector, write_fixed_vector
from evenly.constructions.formats.lattices import read_kuo, read_lattice, write_lattice
from evenly.constructions.formats.text import read_lines
from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.pointsets.random_prime import FixedVector, RandomPrimeRule


def load(path: str | os.PathLike[str], *, n: int | None = None, dim: int | None = None) -> Any:
    """The lattice in a file of LDData, LatNet Builder or Frances Kuo.

    `dim` keeps the first coordinates. `n` picks a smaller embedded rule, or gives a size that the file does not.
    """
    n = None if n is None else integer("n", n, 1)
    document = Document(os.fspath(path), read_lines(path))
    record = document.record()
    if "randomprime" in document.comments:
        return read_fixed_vector(document)._recorded(record)
    embedded = record.pop("order", "") == "radical inverse" or document.mentions("embedded from")
    two_columns = len(document.rows[0].fields) == 2
    point_set: PointSet = read_kuo(document, n) if two_columns else read_lattice(document, embedded)
    if dim not in (None, point_set.dim):
        point_set, record = point_set._leading(integer("dim", dim, 1, point_set.dim, f"{path} ends there.")), {}
    if n is not None and n != point_set.n:
        point_set, record = point_set._coarsened(n), {}
    return point_set._recorded(record)


def save(point_set: PointSet | RandomPrimeRule, path: str | os.PathLike[str]) -> None:
    """Write a lattice in LDData's format, with how it was built in comments. The write is atomic."""
    text = as_text(point_set)
    with atomic_write(path) as file:
        file.write(text.encode())


def as_text(point_set: PointSet | RandomPrimeRule) -> str:
    """The content of the file."""
    if isinstance(point_set, FixedVector):
        return write_fixed_vector(point_set)
    if not isinstance(point_set, Lattice):
        raise TypeError(f"save needs a lattice or a fixed vector, and then a path; got {point_set!r}.")
    return write_lattice(point_set)
