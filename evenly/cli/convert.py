"""`evenly convert`."""

from pathlib import Path
from typing import Annotated

import typer

import evenly
from evenly.cli.options import Format, count_option
from evenly.cli.points import stored_rule
from evenly.constructions.formats.files import FORMATS, as_text


def run(
    source: Annotated[str, typer.Argument(help="The file to read, or sobol.")],
    target: Annotated[Path | None, typer.Argument(help="The file to write; standard output by default.")] = None,
    to: Annotated[str | None, typer.Option(help=f"{', '.join(FORMATS)}. By default lattice or dnet.")] = None,
    format: Format = None,
    n: Annotated[
        int | None, count_option("--n", help="Keep the embedded rule of this size, or supply the size.")
    ] = None,
    dim: Annotated[int | None, typer.Option(help="Keep only the first coordinates.")] = None,
) -> None:
    """Rewrite a point set in another format."""
    found = stored_rule(source, dim, n, format)
    if target is None:
        print(as_text(found, to).rstrip("\n"))
    else:
        evenly.save(found, target, format=to)
