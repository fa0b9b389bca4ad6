"""Files of ordinary lattices: LDData's, LatNet Builder's, and Frances Kuo's two columns."""

import re

from evenly.constructions.arithmetic import prime_power
from evenly.constructions.formats.document import Document, bounded, compose, entries
from evenly.constructions.pointsets.lattice import MAX_POINTS, Lattice
from evenly.runtime.checks import MAX_DIM


def read_lattice(document: Document) -> Lattice:
    """The dimension, n, and then one component on each line."""
    dim = document.value("the dimension", 1, MAX_DIM)
    n = document.value("the number of points", 1, MAX_POINTS)
    z = [entries(line, "a component", 1, 0, MAX_POINTS)[0] for line in document.body(dim)]
    return Lattice(
        n, z, embedded=document.record().get("order") == "radical inverse" or document.mentions("embedded from")
    )


def read_kuo(document: Document) -> Lattice:
    """Rows (j, z_j). The size is only in the name: lattice-ID-N.S, or lattice-ID-NMIN-NMAX.S if embedded."""
    n, name = document.n, re.search(r"lattice-\d+-(\d+)(?:-(\d+))?\.(\d+)", document.name)
    if name is None and n is None:
        raise ValueError(
            f"{document.source} lists a generating vector, but not its number of points. Give n (--n), "
            "or restore a name such as lattice-39102-1024-1048576.3600."
        )
    size = int(name[2] or name[1]) if name else n or 0
    z = []
    for j, line in enumerate(document.body(int(name[3]) if name else len(document.rows)), 1):
        index, component = entries(line, "a component", 2, 0, MAX_POINTS)
        z.append(component)
        bounded(line, "the coordinate's number", index, j, j)
    return Lattice(size, z, embedded=bool(name and name[2] and prime_power(size)))


def write_lattice(lattice: Lattice) -> str:
    """LDData's `lattice` format."""
    record = {"order": "radical inverse" if lattice.embedded else "natural", **lattice.provenance}
    header = {"dimensions": lattice.dim, "points": lattice.n}
    return compose("lattice", record, header, lattice.generating_vector[:, None].tolist())


def write_kuo(lattice: Lattice) -> str:
    """Two columns. The size is left to the file's name."""
    return "".join(f"{j:5} {z:9}\n" for j, z in enumerate(lattice.generating_vector.tolist(), 1))
