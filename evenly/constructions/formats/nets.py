"""Files of digital nets: LDData's dnet, plattice, sobol and soboljk, Joe and Kuo's tables, and .col."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.constructions import polynomials
from evenly.constructions.formats.document import Document, bounded, compose, entries
from evenly.constructions.formats.text import Line
from evenly.constructions.pointsets.net import MAX_COLUMNS, DigitalNet, components_of, interlace, unweave
from evenly.constructions.pointsets.polynomial import PolynomialLattice
from evenly.constructions.pointsets.sobol import MAX_SOBOL_DIM, Sobol, check_direction_numbers, primitive_polynomials
from evenly.runtime.checks import MAX_DIM

#: The comments in evenly's files that are part of the point set, rather than of its provenance.
STRUCTURE = ("order", "interlacing", "m", "digits", "modulus", "vector", "polynomials", "direction numbers")
_BLOCK = 1024  # Lines parsed together: enough to hide the cost of a call, and small beside a large file.


def matrices(lines: list[Line], columns: int, digits: int) -> DigitalNet:
    """A matrix on each line, as columns of `digits` bits; rows past the 64th are dropped."""
    words, dropped, largest = np.empty((len(lines), columns), np.uint64), max(digits - 64, 0), 2**digits - 1
    for start in range(0, len(lines), _BLOCK):
        block = lines[start : start + _BLOCK]
        plain = None if dropped else _plain_words(block, columns)
        if plain is not None and int(plain.max()) <= largest:
            words[start : start + _BLOCK] = plain
            continue
        for j, line in enumerate(block, start):
            words[j] = [column >> dropped for column in entries(line, "a column", columns, 0, largest)]
    return DigitalNet(words, digits=min(digits, 64))


def _plain_words(lines: list[Line], columns: int) -> NDArray[np.uint64] | None:
    """The numbers, parsed all at once, if each line is just `columns` of them with single spaces between."""
    text = " ".join(line.text for line in lines).encode(errors="replace")
    if text.translate(None, b"0123456789 ") or any(line.text.count(" ") != columns - 1 for line in lines):
        return None
    words = np.fromstring(text, np.uint64, sep=" ")
    overflowed = int(words.max()) == 2**64 - 1  # NumPy gives that for any larger number.
    return None if overflowed or len(words) != len(lines) * columns else words.reshape(-1, columns)


def polynomial_rule(document: Document, count: int, notes: Mapping[str, str]) -> PolynomialLattice:
    """The degree, the modulus, and a polynomial on each line."""
    degree = document.value("the degree of the modulus", 1, polynomials.MAX_DEGREE)
    modulus = document.value(f"a modulus of degree {degree}", 2**degree, 2 ** (degree + 1) - 1)
    z = [entries(line, "a polynomial", 1, 0, 2**degree - 1)[0] for line in document.body(count)]
    return _polynomial(modulus, z, int(notes.get("m", degree)), notes, document.mentions("embedded from"))


def _polynomial(
    modulus: int, z: list[int], m: int, notes: Mapping[str, str], embedded: bool = False
) -> PolynomialLattice:
    embedded = embedded or notes.get("order") == "embedded"
    return PolynomialLattice(modulus, z, m=m, digits=int(notes.get("digits", 64)), embedded=embedded)


def direction_numbers(lines: list[Line], m: int, described: bool) -> Sobol:
    """Initial numbers from coordinate 2 on; if `described`, after the coordinate, the degree and the coefficients."""
    if len(lines) >= MAX_SOBOL_DIM and not described:
        raise lines[MAX_SOBOL_DIM - 1].error(f"the polynomials are known for {MAX_SOBOL_DIM} dimensions. Use soboljk.")
    implied, found, numbers = primitive_polynomials(min(len(lines) + 1, MAX_SOBOL_DIM)), [], []
    for j, line in enumerate(lines, 2):
        values = line.integers()
        if described:
            if len(values) < 4:
                raise line.error("expected the coordinate, the degree, the coefficients and the direction numbers.")
            bounded(line, "the coordinate's number", values[0], j, j)
            degree = bounded(line, "the degree", values[1], 1, MAX_COLUMNS)
            found.append(2**degree + 2 * bounded(line, "the coefficients", values[2], 0, 2 ** (degree - 1) - 1) + 1)
        else:
            found.append(int(implied[j - 2]))
        numbers.append(values[3 * described :])
        try:
            check_direction_numbers(numbers[-1], found[-1], j)
        except ValueError as error:
            raise line.error(str(error)) from None
    return Sobol(len(lines) + 1, m=m, direction_numbers=numbers, polynomials=found)


def read_dnet(document: Document) -> DigitalNet:
    """The base, the dimension, k or 2^k, the digits, and a matrix on each line."""
    document.value("the base", 2, 2)
    dim, size = document.value("the dimension", 1, MAX_DIM), document.value("the number of columns or points", 1, 2**64)
    digits, lines = document.value("the number of digits", 1, 1024), document.body(dim)
    columns = len(lines[0].fields)
    if size not in (columns, 2**columns):
        raise lines[0].error(f"found {columns} columns, but the header gives {size} as k or as 2^k.")
    if columns > MAX_COLUMNS:
        raise lines[0].error(f"found {columns} columns; the limit is {MAX_COLUMNS}. Drop the last ones.")
    net, notes = matrices(lines, columns, digits), document.record()
    factor = int(notes.get("interlacing", 1))
    restored: DigitalNet | None = None
    if "modulus" in notes:
        restored = _polynomial(int(notes["modulus"]), _integers(notes["vector"]), columns, notes)
    elif "direction numbers" in notes:
        numbers = [_integers(part) for part in notes["direction numbers"].split(";") if part]
        given = _integers(notes["polynomials"]) if "polynomials" in notes else None
        restored = Sobol(len(numbers) + 1, m=columns, direction_numbers=numbers, polynomials=given)
    # The comments only name what the matrices are; if the file has been cut or edited since, the matrices count.
    if restored is not None and restored.dim == dim * factor and (named := interlace(restored, factor)) == net:
        return named
    return net if factor == 1 else interlace(unweave(net, factor), factor)


def read_plattice(document: Document) -> DigitalNet:
    """The base, the dimension, and then as in `polynomial_rule`."""
    document.value("the base", 2, 2)
    notes = document.record()
    return interlace(
        polynomial_rule(document, document.value("the dimension", 1, MAX_DIM), notes), int(notes.get("interlacing", 1))
    )


def read_sobol(document: Document, described: bool) -> DigitalNet:
    """No header: the lines of `direction_numbers`."""
    notes = document.record()
    return interlace(
        direction_numbers(document.rows, int(notes.get("m", 32)), described), int(notes.get("interlacing", 1))
    )


def read_col(document: Document) -> DigitalNet:
    """No header: a matrix on each line, with the top row in the lowest bit."""
    count = bounded(document.rows[0], "the number of columns", len(document.rows[0].fields), 1, 1024)
    words, largest = np.empty((len(document.rows), min(count, MAX_COLUMNS)), np.uint64), 2**1024
    for j, line in enumerate(document.rows):
        row = entries(line, "a column", count, 0, largest)[:MAX_COLUMNS]
        words[j] = [column % 2**64 for column in row] if max(row) >> 64 else row
    words = _mirrored(words)
    return DigitalNet(words, digits=64)


def write_dnet(net: DigitalNet, as_points: bool) -> str:
    """With `as_points`, the third header value is 2^k, as in LDData's own files and as QMCPy reads it."""
    components, _ = components_of(net)
    notes = _notes(net)
    if isinstance(components, PolynomialLattice):
        notes |= {"modulus": str(components.modulus), "vector": _spaced(components.generating_vector)}
    if isinstance(components, Sobol):
        notes["direction numbers"] = ";".join(map(_spaced, components.direction_numbers))
        if not components._standard_polynomials:
            notes["polynomials"] = _spaced(components.polynomials)
    used = int(np.bitwise_or.reduce(net.columns, axis=None))
    digits = max(65 - (used & -used).bit_length() if used else 1, net.m)
    header = {
        "base": 2,
        "dimensions": net.dim,
        **({"points": net.n} if as_points else {"columns": net.m}),
        "digits": digits,
    }
    if not net.m:
        raise ValueError("A net of one point has no columns to write. Use at least two points.")
    return compose("dnet", notes | net.provenance, header, (net.columns >> np.uint64(64 - digits)).tolist())


def write_plattice(net: DigitalNet) -> str:
    """An interlaced rule is written as its components."""
    rule = require_kind(net, PolynomialLattice)
    header = {"base": 2, "dimensions": rule.dim, "degree": polynomials.degree(rule.modulus), "modulus": rule.modulus}
    return compose(
        "plattice", _notes(net) | {"m": str(net.m)} | net.provenance, header, rule.generating_vector[:, None].tolist()
    )


def write_sobol(net: DigitalNet, described: bool) -> str:
    """An interlaced net is written as its components."""
    keyword = "soboljk" if described else "sobol"
    return compose(keyword, _notes(net) | {"m": str(net.m)} | net.provenance, {}, sobol_rows(net, described))


def sobol_rows(net: DigitalNet, described: bool) -> list[list[int]]:
    """The lines that `direction_numbers` reads."""
    rule = require_kind(net, Sobol)
    if rule.dim == 1 or not (described or rule._standard_polynomials):
        raise ValueError("This format cannot hold a Sobol' net of one dimension, or with other polynomials. Use dnet.")
    rows = enumerate(zip(rule.polynomials.tolist(), rule.direction_numbers, strict=True), 2)
    return [[j, len(numbers), p % 2 ** len(numbers) >> 1][: 3 * described] + list(numbers) for j, (p, numbers) in rows]


def write_joe_kuo(net: DigitalNet) -> str:
    """Joe and Kuo's table, which has no place for the size or for interlacing."""
    if components_of(net)[1] > 1:
        raise ValueError("Joe and Kuo's format cannot mark a net as interlaced. Use soboljk or dnet.")
    return "d s a m_i\n" + "".join(_spaced(row) + "\n" for row in sobol_rows(net, True))


def write_col(net: DigitalNet) -> str:
    """The matrices with the top row in the lowest bit."""
    return "".join(_spaced(row) + "\n" for row in _mirrored(net.columns).tolist())


def require_kind(net: DigitalNet, kind: type) -> Any:
    """The components of `net`, which the format needs to be of this class."""
    components, _ = components_of(net)
    if not isinstance(components, kind):
        raise ValueError(f"This format holds a {kind.__name__}, not {net!r}. Use dnet.")
    return components


def _notes(net: DigitalNet) -> dict[str, str]:
    components, factor = components_of(net)
    notes = {"interlacing": str(factor)} if factor > 1 else {}
    if isinstance(components, PolynomialLattice):
        notes |= {"order": "embedded" if components.embedded else "natural", "digits": str(components.digits)}
    return notes


def _mirrored(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The words with their 64 bits in reverse order."""
    mirrored_bytes = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], np.uint8)
    return mirrored_bytes[words.view(np.uint8)].view(np.uint64).byteswap(inplace=True)


def _spaced(values: Iterable[Any]) -> str:
    return " ".join(map(str, values))


def _integers(text: str) -> list[int]:
    return [int(value) for value in re.findall(r"\d+", text)]
