"""From LatNet Builder's flags to a point set to evaluate or a search to run."""

import argparse
import re
from dataclasses import dataclass, field
from typing import Any

import typer

import evenly
from evenly.cli.options import count
from evenly.constructions import polynomials
from evenly.constructions.arithmetic import prime_power
from evenly.constructions.formats.latnet import DIGITS
from evenly.constructions.formats.text import read_lines
from evenly.constructions.pointsets.polynomial import levels_of
from evenly.runtime.checks import MAX_DIM, choice, integer

_KINDS = {
    "lattice": {"ordinary": "lattice", "polynomial": "polylattice"},
    "net": {"sobol": "sobol", "polynomial": "polylattice", "explicit": "net", "lms": "lms"},
}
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
    """Evaluate `given`, or else call `build` with `kind`, `n` and `search`. `top` is the highest level, if any."""

    kind: str
    n: int
    top: int | None
    given: Any = None
    search: dict[str, Any] = field(default_factory=dict)


def task(flags: argparse.Namespace) -> Task:
    """What the flags ask for."""
    kinds, embedded = _KINDS[flags.set_type], flags.multilevel == "true"
    kind = kinds[choice(f"With -t {flags.set_type}, -c", flags.construction, kinds)]
    components = integer("-d", flags.dimension, 1, MAX_DIM) * integer("-i", flags.interlacing, 1, 64)
    if (kind == "lattice" and flags.interlacing != 1) or (
        flags.modulus is not None and kind not in ("polylattice", "lms")
    ):
        raise ValueError("-i and -m do not apply to this construction. Leave them out, or use -c polynomial.")
    options: dict[str, Any] = {} if kind == "lattice" else {"interlacing": flags.interlacing}
    size, modulus = flags.size, flags.modulus
    if kind == "lms":
        parts = (size or "").split("::")
        if len(parts) != 4 or not parts[0].isdigit() or parts[1] not in ("sobol", "polynomial", "explicit"):
            raise ValueError(f"For lms the size is ROWS::TYPE::2^m::NET, such as 8::sobol::2^8::0-1; got {size!r}.")
        size, base_kind = parts[2], kinds[parts[1]]
        n = _size(size, base_kind, modulus)
        options |= {"digits": int(parts[0]), "base": _point_set(base_kind, n, parts[3], components, modulus, False)}
    n = _size(size, kind, modulus)
    power = prime_power(n) if n > 1 else None
    if kind == "polylattice":
        options["modulus"] = modulus = modulus or (n if embedded else polynomials.default_modulus(n.bit_length() - 1))
        power = levels_of(modulus) if embedded else None
    top = power[1] if power else None

    name, _, rest = flags.method.partition(":")
    if name == "evaluation":
        given = _point_set("net" if kind == "lms" else kind, n, rest, components, modulus, embedded)
        return Task(kind, n, top, given if kind == "lattice" else evenly.interlace(given, flags.interlacing))
    if name == "extend" and flags.set_type == "lattice":
        old, _, rest = rest.partition(":")
        start = _point_set(kind, _size(old, "lattice", None), rest, components, _size(old, "lattice", None), False)
        return Task(kind, n, top, search=options | {"search": "exhaustive", "extend": start})
    for pattern, search in _METHODS.items():
        if match := re.fullmatch(pattern, flags.method):
            return Task(
                kind, n, top, search=options | {"search": search, **{k: int(v) for k, v in match.groupdict().items()}}
            )
    raise ValueError(
        f"Cannot read the method {flags.method!r}. Use evaluation:VECTOR, exhaustive, random:R, Korobov, "
        "random-Korobov:R, full-CBC, fast-CBC, random-CBC:R, mixed-CBC:R:NFULL or, for lattices, extend:OLDSIZE:VECTOR."
    )


def _size(text: str | None, kind: str, modulus: int | None) -> int:
    implied = None if modulus is None else 2 ** polynomials.degree(integer("-m", modulus, 2))
    try:
        n = implied if text is None and implied else count(text or "")
    except typer.BadParameter:
        raise ValueError(f"The size must be n or b^m, such as -s 2^10; got {text!r}.") from None
    if kind != "lattice" and (n.bit_count() != 1 or (n == 1 and kind == "polylattice")):
        raise ValueError(f"This construction needs a size 2^m, with m at least 1; got {text}.")
    if implied not in (None, n):
        raise ValueError(f"The modulus {modulus} makes {implied} points, but -s asks for {n}. Make them agree.")
    return n


def _point_set(kind: str, n: int, text: str, size: int, modulus: int | None, embedded: bool) -> Any:
    rows, m = _coordinates(text), n.bit_length() - 1
    if kind == "sobol":
        rows = [[0], *(rows[1:] if rows[:1] == [[0]] else rows)]
    elif kind != "net":
        rows = [[entry] for row in rows for entry in row]
    if len(rows) != size:
        raise ValueError(f"The vector has {len(rows)} components, but {size} are needed. Correct it, or -d.")
    if kind == "sobol":
        return evenly.Sobol(size, m=m, direction_numbers=rows[1:])
    if kind == "net":
        if any(len(row) != m for row in rows):
            raise ValueError(
                f"Each matrix needs {m} columns for 2^{m} points, but they have {[len(row) for row in rows]}."
            )
        return evenly.DigitalNet(
            [[column >> max(DIGITS - m, 0) for column in row] for row in rows], digits=min(m, DIGITS)
        )
    z = [row[0] for row in rows]
    if kind == "lattice":
        return evenly.Lattice(n, z, embedded=embedded)
    return evenly.PolynomialLattice(modulus or polynomials.default_modulus(m), z, embedded=embedded)


def _coordinates(text: str) -> list[list[int]]:
    """The integers of each coordinate: typed with - between coordinates, or after the last comment in a file."""
    if text.startswith("file:"):
        lines = read_lines(text[5:])
        last = max((k for k, line in enumerate(lines[:-1]) if not line.fields), default=-1)
        rows = [line.integers() for line in lines[last + 1 :] if line.fields]
        return [row[3:] for row in rows] if any("JK format" in line.comment for line in lines) else rows
    if not re.fullmatch(r"\d{1,30}([-,]\d{1,30})*", text):
        raise ValueError(f"Cannot read the vector {text!r}. Write it as 1-76-113, or file:PATH.")
    return [list(map(int, part.split(","))) for part in text.split("-")]
