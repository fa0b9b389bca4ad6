"""`evenly points`."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

import evenly
from evenly.cli.options import Format, Randomize, Seed, count_option
from evenly.constructions.checks import MAX_DIM, integer
from evenly.constructions.formats.tables import save_points, write_points
from evenly.constructions.progress import Progress
from evenly.constructions.seeds import generator
from evenly.integrate.rules import general_lattice
from evenly.randomize.named import randomized


def run(
    source: Annotated[str, typer.Argument(help="sobol, lattice, or a file with a point set.")],
    dim: Annotated[int | None, typer.Option(help="The number of coordinates.")] = None,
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
    if seed is not None and randomize is None:
        raise ValueError("--seed has no effect on unrandomized points. Add --randomize, such as --randomize lms.")
    if interlacing > 1 and source == "lattice":
        raise ValueError("--interlacing applies to digital nets only. Leave it out.")
    if source not in ("sobol", "lattice"):
        point_set = _from_file(source, dim and dim * interlacing, n, embedded, format)
        n = point_set.n - start if n is None else n
    elif dim is None or n is None:
        raise ValueError(f"{source} needs --dim and --n, such as --dim 5 --n 2^10.")
    elif source == "sobol":
        point_set = evenly.Sobol(dim * interlacing)
    else:
        point_set = general_lattice(integer("--dim", dim, 1, MAX_DIM), start + n)
    if interlacing > 1:
        point_set = evenly.interlace(point_set, interlacing)  # type: ignore[arg-type]
    stop = integer("--start plus --n", start + n, 0, point_set.n, "That is the size of this point set.")
    point_set = randomized(point_set, randomize or "none", generator(seed))
    with Progress("Writing points", None if output else False) as bar:
        if output is None:
            write_points(point_set, range(start, stop), sys.stdout.buffer, False, bar.update)
        else:
            save_points(point_set, range(start, stop), output, bar.update)


def _from_file(path: str, dim: int | None, n: int | None, embedded: bool, format: str | None) -> evenly.PointSet:
    point_set = evenly.load(path, format=format, dim=dim)
    if not isinstance(point_set, evenly.PointSet):
        raise ValueError(f"{path} holds no single point set. See evenly convert.")
    if isinstance(point_set, evenly.Lattice) and not point_set.embedded:
        if embedded:
            return evenly.Lattice(point_set.n, point_set.generating_vector, embedded=True)
        if n is not None and n < point_set.n:
            warnings.warn(
                f"{n} of this lattice's {point_set.n} points in natural order are no rule. See --embedded.",
                stacklevel=1,
            )
    return point_set
