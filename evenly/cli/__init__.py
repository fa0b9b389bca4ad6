"""The `evenly` command: parsing and printing only."""

import gc
import logging
import sys
from typing import Annotated

import typer

import evenly
from evenly.cli import build, convert, indices, integrate, mdi, merit, plot, points, probability, serve
from evenly.cli.latnet import run as latnet
from evenly.cli.options import FORMULA_FIRST
from evenly.cli.reporting import command, prepare_streams, reported
from evenly.runtime.interrupts import interrupt_on_termination

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command("integrate", context_settings=FORMULA_FIRST)(command(integrate.run))
app.command("indices", context_settings=FORMULA_FIRST)(command(indices.run))
app.command("probability", context_settings=FORMULA_FIRST)(command(probability.run))
app.command("mdi", context_settings=FORMULA_FIRST)(command(mdi.run))
app.command("points")(command(points.run))
app.command("build")(command(build.run))
app.command("convert")(command(convert.run))
app.command("merit")(command(merit.run))
app.command("serve")(command(serve.run))
app.add_typer(plot.app, name="plot")
app.command(
    "latnetbuilder", add_help_option=False, context_settings={"ignore_unknown_options": True, "allow_extra_args": True}
)(command(latnet.run))


def _version(wanted: bool) -> None:
    if wanted:
        print(f"evenly {evenly.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """High-dimensional integration, and the point sets behind it."""


def main() -> None:
    """Run the command, in a process that is there for nothing else."""
    interrupt_on_termination()
    prepare_streams()
    log = logging.getLogger("evenly")
    log.addHandler(logging.StreamHandler(sys.stderr))
    log.setLevel(logging.INFO)
    # Numba's imports make many objects that live to the end; collecting among them is a fifth of a short run.
    gc.set_threshold(50_000)
    try:
        with reported():  # Printing the help can fail too.
            app(prog_name="evenly")
    finally:
        gc.freeze()
