"""The `evenly` command: parsing and printing only."""

import gc
import importlib
import logging
import sys
from typing import Annotated, Any, NamedTuple

import typer
from typer.core import TyperGroup

import evenly
from evenly.cli.ending import command, prepare_streams, reported
from evenly.runtime.interrupts import interrupt_on_termination, interrupts_deferred


class _Entry(NamedTuple):
    """A command's line in the help. Its module has a function `run`, or an `app` of further commands."""

    module: str
    summary: str
    #: Whether arguments may look like options, as the formula "-x1" does.
    lenient: bool = False


_COMMANDS = {
    "integrate": _Entry("integrate", "An integral or a mean, with an error bar.", True),
    "probability": _Entry("probability", "The probability of an event, however small.", True),
    "indices": _Entry("indices", "Each variable's share of the variance.", True),
    "mdi": _Entry("mdi", "An integral by dimension iteration.", True),
    "points": _Entry("points", "Write the points of a point set."),
    "build": _Entry("build", "Search for a point set."),
    "convert": _Entry("convert", "Rewrite a point set in another format."),
    "merit": _Entry("merit", "Evaluate a figure of merit."),
    "plot": _Entry("plot", "Draw a point set or an integration."),
    "serve": _Entry("serve", "Open a web page on this machine."),
    "latnetbuilder": _Entry("latnet.run", "Take LatNet Builder's own options.", True),
}


class _OnDemand(TyperGroup):
    """Lists stand-ins, and loads only the command that is called."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, stand_in, rest = super().resolve_command(ctx, args)
        with reported():  # Typer would end without a word on Ctrl-C.
            return name, loaded(name) if name in _COMMANDS else stand_in, rest


def loaded(name: str) -> Any:
    """The real command of that name."""
    entry = _COMMANDS[name]
    with interrupts_deferred():  # An extension module would turn the exception into an `ImportError`.
        module = importlib.import_module(f"evenly.cli.{entry.module}")
    if hasattr(module, "app"):
        return typer.main.get_group(module.app)
    its_own = name == "latnetbuilder"  # It reads all its arguments itself, --help too.
    settings = {"ignore_unknown_options": entry.lenient, "allow_extra_args": its_own}
    single = typer.Typer(add_completion=False, rich_markup_mode=None)
    single.command(name, add_help_option=not its_own, context_settings=settings)(command(module.run))
    return typer.main.get_command(single)


app = typer.Typer(
    cls=_OnDemand, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _name, _entry in _COMMANDS.items():
    app.command(_name, help=_entry.summary)(lambda: None)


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
