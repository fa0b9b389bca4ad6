"""From LatNet Builder's flags to a point set to evaluate or a search to run."""

import argparse
import re
from dataclasses import dataclass, field
from typing import Any

import typer

import evenly
from evenly.cli.options import count
from evenly.constructions.checks import MAX_DIM, integer
from evenly.constructions.formats.text import read_lines

_METHODS = {
    r"exhaustive": "exhaustive",
    r"Korobov": "korobov",
    r"(?:full|fast)-CBC": "cbc",
    r"random:(?P<samples>\d+)": "random",
    r"random-Korobov:(?P<samples>\d+)": "random-korobov",
    r"random-CBC:(?P<samples>\d+)": "random-cbc",
    r"mixed-CBC:(?P<samples>\d+):(?P<full>\d+)": "mixed-cbc",
}


@dataclass(frozen=True)
class Task:
    """Evaluate `given`, or else call `build` with `kind`, `n` and `search`."""

    kind: str
    n: int
    given: evenly.PointSet | None = None
    search: dict[str, Any] = field(default_factory=dict)


def task(flags: argparse.Namespace) -> Task:
    """What the flags ask for."""
    dim = integer("-d", flags.dimension, 1, MAX_DIM)
    if (flags.set_type, flags.construction) != ("lattice", "ordinary"):
        raise ValueError("Only -t lattice -c ordinary is available.")
    if flags.interlacing != 1 or flags.modulus is not None:
        raise ValueError("-i and -m do not apply to ordinary lattices. Leave them out, or use -c polynomial.")
    n, embedded = _size(flags.size), flags.multilevel == "true"
    name, _, rest = flags.method.partition(":")
    if name == "evaluation":
        return Task("lattice", n, evenly.Lattice(n, _vector(rest, dim), embedded=embedded))
    if name == "extend":
        size, _, rest = rest.partition(":")
        return Task(
            "lattice", n, search={"search": "exhaustive", "extend": evenly.Lattice(_size(size), _vector(rest, dim))}
        )
    for pattern, search in _METHODS.items():
        if match := re.fullmatch(pattern, flags.method):
            return Task("lattice", n, search={"search": search, **{k: int(v) for k, v in match.groupdict().items()}})
    raise ValueError(
        f"Cannot read the method {flags.method!r}. Use evaluation:VECTOR, exhaustive, random:R, Korobov, "
        "random-Korobov:R, full-CBC, fast-CBC, random-CBC:R, mixed-CBC:R:NFULL or extend:OLDSIZE:VECTOR."
    )


def _size(text: str | None) -> int:
    try:
        return count(text or "")
    except typer.BadParameter:
        raise ValueError(f"The size must be n or b^m, such as -s 2^10; got {text!r}.") from None


def _vector(text: str, dim: int) -> list[int]:
    rows = [entry for row in _coordinates(text) for entry in row]
    if len(rows) != dim:
        raise ValueError(f"The vector has {len(rows)} components, but {dim} are needed. Correct it, or -d.")
    return rows


def _coordinates(text: str) -> list[list[int]]:
    """The integers of each coordinate: typed with - between coordinates, or after the last comment in a file."""
    if text.startswith("file:"):
        lines = read_lines(text[5:])
        last = max((k for k, line in enumerate(lines[:-1]) if not line.fields), default=-1)
        return [line.integers() for line in lines[last + 1 :] if line.fields]
    if not re.fullmatch(r"\d{1,30}([-,]\d{1,30})*", text):
        raise ValueError(f"Cannot read the vector {text!r}. Write it as 1-76-113, or file:PATH.")
    return [list(map(int, part.split(","))) for part in text.split("-")]
