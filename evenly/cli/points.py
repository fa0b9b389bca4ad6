"""`evenly points`."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import evenly
from evenly.cli.options import Dim, Format, Randomize, Seed, Source, count_option
from evenly.constructions.formats.lattices import MissingSizeError
from evenly.constructions.formats.tables import save_points, write_points
from evenly.integrate.rules import general_lattice
from evenly.randomize.named import nested, randomized
from evenly.runtime.checks import MAX_DIM, integer
from evenly.runtime.progress import Progress
from evenly.runtime.seeds import generator

SEQUENCES = ("sobol", "halton")
_BUILT_IN = (*SEQUENCES, "lattice")


def run(
    source: Source,
    dim: Dim = None,
    n: Annotated[int | None, count_option("--n", help="The number of points.")] = None,
    start: Annotated[int, count_option(help="The index of the first point.")] = 0,
    interlacing: Annotated[int, typer.Option(min=1, help="Interlace the digits of this many Sobol' coordinates.")] = 1,
    embedded: Annotated[
        bool, typer.Option("--embedded", help="List a file's lattice in radical-inverse order.")
    ] = False,
    format: Format = None,
    randomize: Randomize = None,
    seed: Seed = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A .csv or .npy file.")] = None,
) -> None:
    """Write points, one in each row: as CSV on standard output, or to a file."""
    if source in _BUILT_IN and (dim is None or n is None):
        raise ValueError(f"{source} needs --dim and --n, such as --dim 5 --n 2^10.")
    point_set = named_point_set(source, dim, n, interlacing, embedded, format, randomize, seed, start=start)
    stop = point_set.n if n is None else start + n
    integer("--start plus --n", stop, start, point_set.n, "That is the size of this point set.")
    with Progress("Writing points", None if output else False) as bar:
        if output is None:
            write_points(point_set, range(start, stop), sys.stdout.buffer, False, bar.update)
        else:
            save_points(point_set, range(start, stop), output, bar.update)


def named_point_set(
    source: str,
    dim: int | None,
    n: int | None,
    interlacing: int = 1,
    embedded: bool = False,
    format: str | None = None,
    randomize: str | None = None,
    seed: int | None = None,
    ordered: bool = False,
    start: int = 0,
) -> evenly.PointSet:
    """The set of which n points from `start` are wanted. If `ordered`, a file's lattice is embedded where it can be."""
    stop = n and start + n
    if seed is not None and randomize is None:
        raise ValueError("--seed has no effect on unrandomized points. Add --randomize, such as --randomize lms.")
    if interlacing > 1 and source in ("lattice", "halton"):
        raise ValueError("--interlacing applies to digital nets only. Leave it out.")
    if source not in _BUILT_IN:
        point_set = _in_order(whole_rule(source, dim and dim * interlacing, n, format), source, stop, embedded, ordered)
    elif dim is None:
        raise ValueError(f"{source} needs --dim, such as --dim 5.")
    elif source == "sobol":
        point_set = evenly.Sobol(dim * interlacing)
    elif source == "halton":
        point_set = evenly.Halton(dim)
    else:
        point_set = general_lattice(integer("--dim", dim, 1, MAX_DIM), stop or 1)
    if interlacing > 1:
        point_set = evenly.interlace(point_set, interlacing)  # type: ignore[arg-type]
    return randomized(point_set, randomize or "none", generator(seed))


def stored_rule(source: str, dim: int | None, n: int | None = None, format: str | None = None) -> Any:
    """What `load` gives for a file; or the sequence of that name."""
    if source not in SEQUENCES:
        return evenly.load(source, format=format, n=n, dim=dim)
    net = named_point_set(source, dim, n)
    return net if n is None else net._coarsened(n)


def integration_rule(source: str, dim: int, budget: int | None) -> Any:
    """What --points names: the sequence in `dim` dimensions, or all of a file's rule."""
    return stored_rule(source, dim) if source in SEQUENCES else whole_rule(source, None, budget)


def whole_rule(path: str, dim: int | None, n: int | None, format: str | None = None) -> Any:
    """All that a file holds, where --n counts the points to use. It is also the size of a vector that has none."""
    try:
        return evenly.load(path, format=format, dim=dim)
    except MissingSizeError:
        if n is None:
            raise
    return evenly.load(path, format=format, dim=dim, n=n)


def _in_order(point_set: Any, path: str, n: int | None, embedded: bool, ordered: bool) -> evenly.PointSet:
    if not isinstance(point_set, evenly.PointSet):
        raise ValueError(f"{path} holds no single point set. See evenly convert.")
    if ordered:
        return nested(point_set)[0]
    if isinstance(point_set, evenly.Lattice) and not point_set.embedded:
        if embedded:
            return evenly.Lattice(point_set.n, point_set.generating_vector, embedded=True)
        if n is not None and n < point_set.n:
            warnings.warn(
                f"{n} of this lattice's {point_set.n} points in natural order are no rule. See --embedded.",
                stacklevel=1,
            )
    elif n is not None and n < point_set.n and not getattr(point_set, "_extensible", True):
        warnings.warn(f"The first {n} of this net's {point_set.n} points are no rule. Take them all.", stacklevel=1)
    return point_set
