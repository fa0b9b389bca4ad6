"""LatNet Builder's output.txt, in all its styles. An interlaced rule is stored as its components."""

import re
from typing import Any

import numpy as np

from evenly.constructions import polynomials
from evenly.constructions.arithmetic import prime_power
from evenly.constructions.formats import nets
from evenly.constructions.formats.document import Document, comment
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.pointsets.net import MAX_COLUMNS, DigitalNet, ScrambledNet, components_of, interlace
from evenly.constructions.pointsets.polynomial import PolynomialLattice, levels_of
from evenly.constructions.pointsets.sobol import Sobol
from evenly.runtime.checks import MAX_DIM

STYLES = ("lattice", "net", "sobol", "soboljk", "randomized")
DIGITS = 31


def read_latnet(document: Document, style: str) -> DigitalNet:
    """A polynomial lattice, a net or Sobol' points; an ordinary lattice has LDData's layout."""
    count, factor = document.value("the dimension", 1, MAX_DIM), 1
    if "interlacing" in document.peek().comment.lower():
        factor = document.value("the interlacing factor", 1, 64)
        count = document.value("the number of components", count * factor, count * factor)
    if style == "lattice":
        return interlace(nets.polynomial_rule(document, count, {}), factor)
    if style in ("sobol", "soboljk"):
        sized = len(document.peek().fields) == 1 and (document.peek().comment or document.peek().fields != ["1"])
        m = document.value("the number of columns", 0, MAX_COLUMNS) if sized else _columns_in_command(document)
        lines = document.body(count - 1)
        return interlace(nets.direction_numbers(lines, m, bool(lines) and len(lines[0].fields) > 1), factor)
    m, digits = document.value("the number of columns", 1, MAX_COLUMNS), document.value("the number of digits", 1, 64)
    if style == "randomized":  # The original and the scrambling matrices come first.
        document.body(2 * count, last=False)
    return interlace(nets.matrices(document.body(count), m, digits), factor)


def _columns_in_command(document: Document) -> int:
    """Older Sobol' output has its size only in the command that made it. Failing that, it has the usual 32 columns."""
    size = re.search(
        r"(?:^|\s)(?:-s|--size[-\w]*)[\s=\"']*(\d{1,19})(?:\^(\d{1,2}))?", document.record().get("command", "")
    )
    if size is None:
        return 32
    n = int(size[1]) ** int(size[2] or 1)
    if n.bit_count() != 1 or n > 2**MAX_COLUMNS:
        raise ValueError(
            f"{document.source}: its command has {size[0].strip()}, but a net's size is a power of two up to "
            f"2^{MAX_COLUMNS}. Correct the command."
        )
    return n.bit_length() - 1


def default_style(point_set: Any) -> str:
    """The style that LatNet Builder would use."""
    rule = components_of(point_set)[0] if isinstance(point_set, DigitalNet) else point_set
    kinds: dict[type, str] = {
        Lattice: "lattice",
        PolynomialLattice: "lattice",
        Sobol: "sobol",
        ScrambledNet: "randomized",
    }
    return kinds.get(type(rule), "net")


def write_latnet(point_set: Any, style: str, command: str = "", merit: str = "") -> str:
    """The file's text. Like the original it has no final newline, which that program's reader refuses."""
    head = [f"{point_set.dim}    # s = {point_set.dim} dimensions"]
    if isinstance(point_set, Lattice):
        if style != "lattice":
            raise ValueError(f"An ordinary lattice has no style {style!r}. Use lattice.")
        title = "Parameters for a lattice rule" + _embedding(point_set.embedded and prime_power(point_set.n))
        lines = [*head, f"{point_set.n}    # modulus = n = {point_set.n} points", *_vector(point_set)]
    else:
        rule, factor = components_of(point_set)
        if factor > 1:
            head += [f"{factor}    # Interlacing factor", f"{rule.dim}    # Number of components"]
        title, body = _net_body(point_set, style)
        lines = [*head, f"{rule.m}    # k = {rule.m},  n = 2^{rule.m} = {rule.n} points", *body]
    return "\n".join([*map(comment, [f"Input Command Line: {command}", f"Merit: {merit}", title]), *lines])


def _net_body(net: DigitalNet, style: str) -> tuple[str, list[str]]:
    if style == "lattice":
        rule = nets.require_kind(net, PolynomialLattice)
        if polynomials.degree(rule.modulus) != rule.m:
            raise ValueError("LatNet Builder's lattice style cannot hold a higher-order rule. Use the style net.")
        title = "Parameters for a polynomial lattice rule in base 2" + _embedding(
            rule.embedded and levels_of(rule.modulus)
        )
        return title, [f"{rule.modulus}    # polynomial modulus", *_vector(rule)]
    if style in ("sobol", "soboljk"):
        rows = nets.sobol_rows(net, style == "soboljk") if nets.require_kind(net, Sobol).dim > 1 else []
        title = (
            "Initial direction numbers m_{j,c} for Sobol points"
            if style == "sobol"
            else "Parameters for Sobol points, in JK format"
        )
        return title, ["# One line for each coordinate from the second", *(" ".join(map(str, row)) for row in rows)]
    rule = components_of(net)[0]
    blocks = {"gen.": rule.columns}
    if style == "randomized":
        rule = nets.require_kind(net, ScrambledNet)
        blocks = {"original gen.": rule.original.columns, "scrambling": rule.scrambles, "scrambled gen.": rule.columns}
    digits = max(DIGITS, rule.m)
    lines = [f"{digits}    # r = {digits} binary output digits"]
    for name, columns in blocks.items():
        lines.append(f"# Columns of {name} matrices, one matrix per line")
        lines += (" ".join(map(str, row)) for row in (columns >> np.uint64(64 - digits)).tolist())
    return "Parameters for a digital net in base 2", lines


def _embedding(power: Any) -> str:
    return f" embedded from {power[0]} to {power[1]}" if power else ""


def _vector(rule: Lattice | PolynomialLattice) -> list[str]:
    return ["# Coordinates of generating vector, starting at j=1", *map(str, rule.generating_vector.tolist())]
