"""What a finished job sends to the page."""

import io
import shlex
from collections.abc import Mapping
from typing import Any, NamedTuple


class Answer(NamedTuple):
    """Facts to list, the equivalent command and Python program, and files by name."""

    facts: dict[str, str]
    command: str
    python: str
    files: dict[str, bytes]


def command_line(*words: str, **options: Any) -> str:
    """An `evenly` command that a POSIX shell reads back exactly. An option that is None is left out."""
    parts = ["evenly", *words]
    for name, value in options.items():
        if value is not None and value is not False:
            parts += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
    return shlex.join(parts)


def keywords(options: Mapping[str, Any]) -> list[str]:
    """Python's keyword arguments for those that are not None."""
    return [f"{name}={value!r}" for name, value in options.items() if value is not None]


def png(ax: Any) -> bytes:
    """The figure of `ax`."""
    ax.figure.savefig(file := io.BytesIO(), format="png", dpi=160)
    return file.getvalue()
