"""Running a task of LatNet Builder's and reporting as it does."""

import contextlib
import shlex
import time
import warnings
from pathlib import Path
from typing import Any

import typer

import evenly
from evenly.cli.latnet import criterion
from evenly.cli.latnet.flags import parse_flags
from evenly.cli.latnet.task import task
from evenly.cli.options import require_writable
from evenly.cli.reporting import describe, print_json
from evenly.constructions.formats.atomic import atomic_write
from evenly.constructions.formats.latnet import STYLES, default_style, write_latnet
from evenly.constructions.search.digital import is_interlaced_figure, require_interlacing
from evenly.runtime.checks import integer


def run(context: typer.Context) -> None:
    """Build or evaluate a point set with LatNet Builder's own flags."""
    flags = parse_flags(context.args)
    job, weights = task(flags), criterion.weights(flags)
    options = criterion.merit_options(flags, job.top)
    digits, seed = integer("--merit-digits-displayed", flags.digits, 0, 100) or 6, integer("--seed", flags.seed, 0)
    say: Any = (lambda *_: None) if flags.json else print
    echo = "\n".join(f"{name}: {value}" for name, value in _echo(flags, job.n).items() if value)
    folder = flags.output_folder and Path(flags.output_folder)
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        require_writable(folder / "output.txt")

    runs = []
    for repeat in range(integer("-r", flags.repeat, 1)):
        start = time.perf_counter()
        if job.given is None:
            found = evenly.build(
                job.kind, job.n, flags.dimension, weights, force=flags.force, rng=seed + repeat, **job.search, **options
            )
            point_set, merit = found.point_set, found.merit
        else:
            point_set, merit = job.given, _merit(job.given, weights, options)
        seconds = time.perf_counter() - start
        runs.append((merit, point_set))
        say(f"{echo}\n" if repeat == 0 else "")
        for dim in range(1, point_set.dim + 1) if flags.verbose > 0 and not flags.json else ():
            partial = _merit(point_set._leading(dim), weights, options)
            say(f"Coordinate {dim}: partial merit {partial:.{digits}g}")
        for name, value in describe(point_set).items():
            say(f"{name.replace('_', ' ').capitalize()}: {value}")
        say(f"Merit: {merit:.{digits}g}\nElapsed time: {seconds:.3g} seconds")

    merit, point_set = min(runs, key=lambda run: run[0])
    if folder:
        output = _output(point_set, flags.style, shlex.join(context.args), f"{merit:.6g}")
        for name, text in (("input.txt", echo + "\n"), ("output.txt", output)):
            with atomic_write(folder / name) as file:
                file.write(text.encode(errors="replace"))
    if flags.json:
        print_json({"merit": merit, **describe(point_set)})


def _merit(point_set: Any, weights: evenly.Weights, options: dict[str, Any]) -> float:
    """As in LatNet Builder, figures based on ranks judge an interlaced net's components."""
    figure = options["figure"]
    if hasattr(point_set, "components") and not is_interlaced_figure(figure):
        require_interlacing(figure)
        point_set = point_set.components
    return evenly.merit(point_set, weights, **options)


def _output(point_set: Any, style: str | None, command: str, merit: str) -> str:
    if style in STYLES:
        with contextlib.suppress(ValueError):
            return write_latnet(point_set, style, command, merit)
    if style is not None:
        warnings.warn(f"The style {style!r} cannot hold this point set; the default is used.", stacklevel=1)
    return write_latnet(point_set, default_style(point_set), command, merit)


def _echo(flags: Any, n: int) -> dict[str, object]:
    return {
        "Task": f"{flags.set_type}, {flags.construction}",
        "Number of points": n,
        "Dimension": flags.dimension,
        "Interlacing factor": flags.interlacing > 1 and flags.interlacing,
        "Exploration method": flags.method,
        "Figure": flags.figure,
        "Norm type": f"{flags.norm:g}",
        "Weights": " ".join(flags.weights),
        "Weights power": flags.weights_power,
        "Combiner": flags.multilevel == "true" and flags.combiner,
        "Filters": " ".join(flags.filters),
    }
