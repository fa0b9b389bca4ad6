"""Files of ordinary lattices: LDData's, LatNet Builder's, Frances Kuo's two columns, and bare vectors."""

import re
from pathlib import Path

from evenly.constructions.arithmetic import prime_power
from evenly.constructions.formats.cells import text_rows
from evenly.constructions.formats.document import Document, bounded, compose, entries
from evenly.constructions.formats.number_lists import readings
from evenly.constructions.formats.text import is_exactly_whole
from evenly.constructions.pointsets.lattice import MAX_POINTS, Lattice
from evenly.runtime.checks import MAX_DIM

_SIZED_NAME = re.compile(r"lattice-\d+-(\d+)(?:-(\d+))?\.(\d+)")


class MissingSizeError(ValueError):
    """A file may hold a generating vector with no number of points, and none was given."""


def read_lattice(document: Document) -> Lattice:
    """The dimension, n, and then one component on each line."""
    dim = document.value("the dimension", 1, MAX_DIM)
    n = document.value("the number of points", 1, MAX_POINTS)
    z = [entries(line, "a component", 1, 0, MAX_POINTS)[0] for line in document.body(dim)]
    return Lattice(
        n, z, embedded=document.record().get("order") == "radical inverse" or document.mentions("embedded from")
    )


def read_kuo(document: Document) -> Lattice:
    """Rows (j, z_j)."""
    name, z = _SIZED_NAME.search(document.name), []
    for j, line in enumerate(document.body(int(name[3]) if name else len(document.rows)), 1):
        index, component = entries(line, "a component", 2, 0, MAX_POINTS)
        z.append(component)
        bounded(line, "the coordinate's number", index, j, j)
    return sized(z, document.source, document.n)


def vector_in(text: str, source: str) -> list[int]:
    """The components in a table: one column or one row, with any header, index or labels."""
    found = readings(text_rows(text, source), source)
    # A vector usually starts with 1 and never with 0, which settles whether its first row is a header.
    vector = next((entries for entries in found[::-1] if entries[0] == 1), found[0])
    for j, component in enumerate(vector, 1):
        if not is_exactly_whole(component):
            raise ValueError(f"{source}: component {j} is {component}. Write a whole number up to 2^53 in full.")
    return list(map(int, vector))


def sized(z: list[int], source: str, n: int | None) -> Lattice:
    """The lattice whose size is in the file's name, as in lattice-ID-N.S or lattice-ID-NMIN-NMAX.S; or else is `n`."""
    if name := _SIZED_NAME.search(Path(source).name):
        size = int(name[2] or name[1])
        return Lattice(size, z, embedded=bool(name[2] and prime_power(size)))
    if n is None:
        raise MissingSizeError(
            f"{source} lists a generating vector, but not its number of points. Give n (--n), "
            "or restore a name such as lattice-39102-1024-1048576.3600."
        )
    return Lattice(n, z)


def write_lattice(lattice: Lattice) -> str:
    """LDData's `lattice` format."""
    record = {"order": "radical inverse" if lattice.embedded else "natural", **lattice.provenance}
    header = {"dimensions": lattice.dim, "points": lattice.n}
    return compose("lattice", record, header, lattice.generating_vector[:, None].tolist())


def read_vector(document: Document) -> Lattice:
    """The components alone."""
    return sized(vector_in(document.table, document.source), document.source, document.n)


def write_vector(lattice: Lattice) -> str:
    """One component on each line."""
    return "".join(f"{z}\n" for z in lattice.generating_vector.tolist())


def write_kuo(lattice: Lattice) -> str:
    """Two columns. The size is left to the file's name."""
    return "".join(f"{j:5} {z:9}\n" for j, z in enumerate(lattice.generating_vector.tolist(), 1))
