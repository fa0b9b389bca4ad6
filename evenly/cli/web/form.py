"""Reading a form's fields, with each mistake assigned to its field."""

import contextlib
import re
import secrets
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import typer

from evenly.cli.options import count
from evenly.runtime.checks import choice, integer, real, show

ELSEWHERE = "For more, use the command or Python."


class FormError(ValueError):
    """Messages by the name of their field; the empty name is the form's."""

    def __init__(self, by_field: dict[str, str]) -> None:
        super().__init__(by_field)
        self.by_field = by_field


class Form:
    """A context manager that reads fields into `values`, and at its end raises all their mistakes together."""

    def __init__(self, fields: Any) -> None:
        if not isinstance(fields, dict) or not all(isinstance(text, str) for text in fields.values()):
            raise FormError({"": "The request must be a JSON object whose values are strings."})
        self._fields: dict[str, str] = fields
        self.values: dict[str, Any] = {}
        self.errors: dict[str, str] = {}

    @contextlib.contextmanager
    def field(self, name: str) -> Iterator[str]:
        """The field's text. An error in the block is that field's."""
        self.values.setdefault(name, None)
        try:
            yield self._fields.get(name, "").strip()
        except (ValueError, TypeError, typer.BadParameter) as error:
            self.errors.setdefault(name, str(error))

    def text(self, name: str, missing: str = "") -> None:
        """`missing` is the message, if it may not be empty."""
        with self.field(name) as text:
            self.values[name] = text or None
            if missing and not text:
                raise ValueError(missing)

    def choice(self, name: str, options: Collection[str], default: str = "") -> None:
        with self.field(name) as text:
            self.values[name] = choice(f"The {name}", text or default, options)

    def count(self, name: str, label: str, low: int, high: int, optional: bool = False) -> None:
        with self.field(name) as text:
            if text or not optional:
                if len(text) > 50 or not text:
                    raise ValueError(f"{label} must be a whole number from {low} to {show(high)}, got {show(text)}.")
                number = count(text)
                self.values[name] = integer(label, number, low, high, ELSEWHERE * (number > high))

    def seed(self) -> None:
        """The user's, or a new one that is short enough to read in the equivalent command."""
        self.count("seed", "The seed", 0, 2**128, optional=True)
        if self.values["seed"] is None:
            self.values["seed"] = secrets.randbelow(10**6)

    def tolerance(self, name: str) -> None:
        with self.field(name) as text:
            if text and not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text[:100]):
                raise ValueError(f"{show(text)} is not a number. Write it as 0.001 or 1e-3.")
            self.values[name] = real("A tolerance", float(text), 0) if text else None

    def __enter__(self) -> "Form":
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None and self.errors:
            raise FormError(self.errors)


@contextlib.contextmanager
def blaming(patterns: Mapping[str, str]) -> Iterator[None]:
    """Give an error in the block to the first field whose pattern its message matches, or else to the form."""
    try:
        yield
    except (ValueError, TypeError) as error:
        name = next((name for name, pattern in patterns.items() if re.search(pattern, str(error))), "")
        raise FormError({name: str(error)}) from None
