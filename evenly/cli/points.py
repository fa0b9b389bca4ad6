"""`evenly points`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import evenly
from evenly.cli.options import Randomize, Seed, count_option
from evenly.constructions.checks import MAX_DIM, choice, integer
from evenly.constructions.formats.tables import save_points, write_points
from evenly.constructions.progress import Progress
from evenly.constructions.seeds import generator
from evenly.integrate.rules import general_lattice
from evenly.randomize.named import randomized


def run(
    source: Annotated[str, typer.Argument(help="sobol or lattice.")],
    dim: Annotated[int | None, typer.Option(help="The number of coordinates.")] = None,
    n: Annotated[int | None, count_option("--n", help="The number of points.")] = None,
    start: Annotated[int, count_option(help="The index of the first point.")] = 0,
    interlacing: Annotated[int, typer.Option(min=1, help="Interlace the digits of this many Sobol' coordinates.")] = 1,
    randomize: Randomize = None,
    seed: Seed = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A .csv or .npy file.")] = None,
) -> None:
    """Write points, one in each row: as CSV on standard output, or to a file."""
    if seed is not None and randomize is None:
        raise ValueError("--seed has no effect on unrandomized points. Add --randomize, such as --randomize lms.")
    choice("The source", source, ("sobol", "lattice"))
    if dim is None or n is None:
        raise ValueError(f"{source} needs --dim and --n, such as --dim 5 --n 2^10.")
    integer("--dim", dim, 1, MAX_DIM)
    if source == "sobol":
        point_set: evenly.PointSet = evenly.interlace(evenly.Sobol(dim * interlacing), interlacing)
    elif interlacing > 1:
        raise ValueError("--interlacing applies to sobol only. Leave it out.")
    else:
        point_set = general_lattice(dim, start + n)
    stop = integer("--start plus --n", start + n, 0, point_set.n, "That is the size of this point set.")
    point_set = randomized(point_set, randomize or "none", generator(seed))
    with Progress("Writing points", None if output else False) as bar:
        if output is None:
            write_points(point_set, range(start, stop), sys.stdout.buffer, False, bar.update)
        else:
            save_points(point_set, range(start, stop), output, bar.update)
