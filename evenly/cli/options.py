"""Options that several commands share."""

import os
import re
from pathlib import Path
from typing import Annotated, Any

import typer


def count(text: str | int) -> int:
    """A whole number, written as 65536, 2^16, 2**16, 1e6 or 10^12+1."""
    match = re.fullmatch(r"(\d{1,30})(?:(\^|\*\*|e)(\d{1,5}))?(\+1)?", re.sub(r"[_\s]", "", str(text)))
    if match is None:
        raise typer.BadParameter(f"{text!r} is not a count. Write it as 65536, 2^16 or 1e6.")
    number, exponent = int(match[1]), int(match[3] or 1)
    return (number * 10**exponent if match[2] == "e" else number**exponent) + bool(match[4])


def count_option(*names: str, help: str) -> Any:
    """An option whose value is read by `count`."""
    return typer.Option(*names, parser=count, metavar="N", help=help)


def is_remark(text: str) -> bool:
    """Whether what looks like a file's name at the end of `text` is only part of a formula's comment."""
    return "#" in text and not os.path.isfile(text)


def require_writable(path: Path | None) -> None:
    """Refuse now, rather than after a long search, an output file that cannot be written."""
    if path is not None and (path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK)):
        raise ValueError(f"Cannot write {path}. Name a file in a folder that exists and is writable.")


#: For a command whose argument may begin with a minus sign.
FORMULA_FIRST = {"ignore_unknown_options": True}

Source = Annotated[str, typer.Argument(help="sobol, halton, lattice, or a file with a point set.")]
Dim = Annotated[int | None, typer.Option(help="The dimension.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Format = Annotated[str | None, typer.Option(help="The format of the file read, if it does not say.")]
Seed = Annotated[int | None, typer.Option(min=0, help="Makes the run repeatable.")]
Randomize = Annotated[str | None, typer.Option(help="lms, nus, digital-shift, shift, tent or none.")]
