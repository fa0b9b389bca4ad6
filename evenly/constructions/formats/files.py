"""`load` and `save`: telling the formats apart."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from evenly.constructions.formats import latnet, lattices, nets
from evenly.constructions.formats.atomic import atomic_write
from evenly.constructions.formats.document import Document
from evenly.constructions.formats.fixed_vectors import read_fixed_vector, write_fixed_vector
from evenly.constructions.formats.randomizations import read_randomization, write_randomization
from evenly.constructions.pointsets.base import PointSet, Recorded
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.pointsets.net import DigitalNet
from evenly.constructions.pointsets.random_prime import FixedVector
from evenly.constructions.pointsets.stored import Randomization
from evenly.runtime.checks import choice, integer, show

_DRAWS = ("shiftmod1", "dshift", "lmscramble")
#: Each format's reader, what it holds, and its writer.
FORMATS: dict[str, tuple[Callable[..., Any], Any, Callable[..., str]]] = {
    "lattice": (lattices.read_lattice, Lattice, lattices.write_lattice),
    "dnet": (nets.read_dnet, DigitalNet, partial(nets.write_dnet, as_points=True)),
    "dnet-k": (nets.read_dnet, DigitalNet, partial(nets.write_dnet, as_points=False)),
    "plattice": (nets.read_plattice, DigitalNet, nets.write_plattice),
    "sobol": (partial(nets.read_sobol, described=False), DigitalNet, partial(nets.write_sobol, described=False)),
    "soboljk": (partial(nets.read_sobol, described=True), DigitalNet, partial(nets.write_sobol, described=True)),
    "joe-kuo": (partial(nets.read_sobol, described=True), DigitalNet, nets.write_joe_kuo),
    "kuo": (lattices.read_kuo, Lattice, lattices.write_kuo),
    "vector": (lattices.read_vector, Lattice, lattices.write_vector),
    "col": (nets.read_col, DigitalNet, nets.write_col),
    "randomprime": (read_fixed_vector, FixedVector, write_fixed_vector),
    **{kind: (partial(read_randomization, kind=kind), Randomization, write_randomization) for kind in _DRAWS},
    **{
        f"latnet-{style}": (
            partial(latnet.read_latnet, style=style),
            Lattice | DigitalNet,
            partial(latnet.write_latnet, style=style),
        )
        for style in latnet.STYLES
    },
}
# LatNet Builder's titles, the more particular first.
_TITLES = {
    "for a polynomial lattice": "latnet-lattice",
    "parameters for a lattice rule": "lattice",
    "for sobol points": "latnet-sobol",
    "parameters for a digital net": "latnet-net",
    r"^d\W+s\W+a\W+m_?i": "joe-kuo",
}


def load(
    path: str | os.PathLike[str], *, format: str | None = None, n: int | None = None, dim: int | None = None
) -> Any:
    """What a file holds: a lattice or a digital net; or a fixed vector, or a randomization to pass as `using`.

    The formats of LDData, LatNet Builder, Kuo, Joe and Kuo, .col files and bare generating vectors are told apart;
    `format` settles a file that could be several. `dim` keeps the first coordinates. `n` picks a smaller rule inside
    the file's, or gives a size that the file does not.
    """
    n = None if n is None else integer("n", n, 1)
    document = Document.open(path, n)
    record = {key: value for key, value in document.record().items() if key not in nets.STRUCTURE}
    found = _content(document, format if format is None else choice("format", format, FORMATS))
    if isinstance(found, PointSet):
        if dim not in (None, found.dim):
            found, record = found._leading(integer("dim", dim, 1, found.dim, f"{path} ends there.")), {}
        if n is not None and n != found.n:
            found, record = found._coarsened(n), {}
    elif n is not None or dim is not None:
        raise ValueError(f"n and dim apply to point sets, which {path} does not hold. Leave them out.")
    return found._recorded(record) if isinstance(found, Recorded) else found


def _content(document: Document, format: str | None) -> Any:
    """What the document holds. A title that starts with numbers is tried both as a title and as data."""
    titles = document.doubtful_titles()
    if not titles:
        return _read(document, format)
    first, name, found, errors = titles[0], format or _stated_format(document), {}, []
    for role, version in (("a title", document), ("data", document.with_titles_as_data())):
        try:
            with warnings.catch_warnings(action="ignore"):
                found[role] = _read(version, name)
        except ValueError as error:
            errors.append(error)
    if not found:
        raise next((error for error in errors if isinstance(error, lattices.MissingSizeError)), errors[0])
    if len(found) == 2 and found["a title"] != found["data"]:
        raise first.error(
            f"{show(first.comment)} may be a title, which gives {found['a title']!r}, or data, which gives "
            f"{found['data']!r}. Put # before the words of a remark, or before the whole of a title."
        )
    # Other formats count or number their rows, which proves that none was lost.
    uncounted = name in ("col", "vector") or (name is None and isinstance(found.get("a title"), Lattice))
    if "data" not in found and uncounted:
        warnings.warn(
            f"{first.source}, line {first.number}: {show(first.comment)} is skipped as a title.", stacklevel=3
        )
    return found.popitem()[1]


def _read(document: Document, format: str | None) -> Any:
    name = format or _stated_format(document)
    if not document.rows and (name not in (None, "vector") or not any(map(str.isdigit, document.table))):
        raise ValueError(f"{document.source} holds no numbers. Give a file with a lattice or a digital net.")
    if name == "latnet-lattice" and document.mentions("for a lattice rule"):
        name = "lattice"
    return FORMATS[name][0](document.rewound()) if name else _only_reading(document)


def _stated_format(document: Document) -> str | None:
    for keyword in (text.lower() for text in document.comments):
        if keyword == "nuscramble":
            raise ValueError(f"{document.source}: nuscramble does not say which digits go where. Use nus with a seed.")
        if keyword in FORMATS or keyword == "dnetup":
            return keyword.removesuffix("up")
    if ".col" in Path(document.name.lower()).suffixes:
        return "col"
    name = next((name for title, name in _TITLES.items() if document.mentions(title)), None)
    if (
        name is None
        and document.rows
        and len(document.rows[0].fields) == 2
        and document.rows[0].fields[0] in ("1", "1.0")
    ):
        return "kuo" if len(document.rows) == 1 or document.rows[1].fields[0] in ("2", "2.0") else None
    return "latnet-randomized" if name == "latnet-net" and document.has_comment("scrambling matrices") else name


def _only_reading(document: Document) -> Any:
    """The content of a file that does not name its format, if just one format fits it."""
    if not document.rows:  # As in JSON, no line starts with a number.
        return lattices.read_vector(document)
    readings, errors = {}, []
    for name in ("lattice", "dnet", "plattice", "sobol", "soboljk", "latnet-lattice", "latnet-net"):
        try:
            readings[name] = FORMATS[name][0](document.rewound())
        except ValueError as error:
            errors.append((document.progress, f"as {name}, {error}"))
    try:
        z = _rival_vector(document, readings)
    except ValueError as error:
        z = None
        if document.n is not None:  # A size suggests that a vector was meant, so its error is the one to show.
            errors.append((len(document.rows) + 1, f"as vector, {error}"))
    if z:
        if readings and document.n is None:
            raise lattices.MissingSizeError(
                f"{document.source} could be {' or '.join(readings)}, or a generating vector with no number of points. "
                "Give format (--format) for the first, or n (--n) for the second."
            )
        readings = {name: rule for name, rule in readings.items() if rule.n % (document.n or 1) == 0}
        readings["vector"] = lattices.sized(z, document.source, document.n)
    if (
        not readings and len(document.rows[0].fields) > 2 and (len(document.rows) > 1 or document.n is None)
    ):  # Bare matrices do not show which way up their columns are.
        readings["col"] = None
    if len(readings) == 1 and "col" not in readings:
        return readings.popitem()[1]
    fits = (
        f"could be {' or '.join(readings)}"
        if readings
        else f"fits none; {max(errors, key=lambda e: e[0])[1]}".rstrip(".")
    )
    raise ValueError(
        f"{document.source} does not name its format, and {fits}. Give format (--format), "
        "such as vector for a generating vector alone, or a first line such as '# dnet'."
    )


def _rival_vector(document: Document, readings: dict[str, Any]) -> list[int] | None:
    """The file's numbers if they may be a bare vector. That starts with 1, unlike a file that has lost some rows."""
    if readings:
        numbers = [row.text for row in document.rows[:4]]
        # A header with remarks is a header, and so is that of the one lattice in one dimension.
        is_header = document.rows[0].comment or len(numbers) < 3 or numbers[2:] == ["1"]
        if is_header or document.rows[0].integers() != [1]:
            return None
    z = lattices.vector_in(document.table, document.source)
    return z if z[0] == 1 else None


def save(point_set: Any, path: str | os.PathLike[str], *, format: str | None = None) -> None:
    """Write a point set or a fixed vector, with how it was built in comments. The write is atomic.

    By default lattices are written as LDData's `lattice` and nets as its `dnet`, which QMCPy reads, or as `col`
    for that suffix. For a randomized set, `format` is "shiftmod1", "dshift" or "lmscramble": that part of its draw.
    """
    if isinstance(point_set, DigitalNet) and format is None and Path(path).suffix == ".col":
        format = "col"
    text = as_text(point_set, format)
    with atomic_write(path) as file:
        file.write(text.encode())


def as_text(point_set: Any, format: str | None = None) -> str:
    """The content of the file."""
    if hasattr(point_set, "_stored"):
        draws = {draw.kind: draw for draw in point_set._stored}
        if format not in draws:
            options = f"Pass format={' or '.join(map(repr, draws))} to save its draw" if draws else "Keep its seed"
            raise ValueError(f"No format holds {point_set!r} whole. {options}, and save its source.")
        point_set = draws[format]
    if isinstance(point_set, Randomization):
        format = choice("format", format or point_set.kind, [point_set.kind])
    fitting = [name for name, (_, kind, _) in FORMATS.items() if isinstance(point_set, kind)]
    if not fitting:
        raise TypeError(f"save needs a point set or a fixed vector, and then a path; got {point_set!r}.")
    return FORMATS[choice(f"The format for {point_set!r}", format or fitting[0], fitting)][2](point_set)
