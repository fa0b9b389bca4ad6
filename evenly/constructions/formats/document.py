"""A parameter file as a sequence of rows of numbers, with the comments around them."""

import itertools
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from evenly.constructions.formats.text import Line, read_text, split_lines
from evenly.runtime.checks import MAX_DIM, show

VERSION = 1
_STAMP = "evenly format"
_LONGEST_VECTOR = 32 * MAX_DIM  # Characters. The text of a longer file is not kept beside its lines.


class Document:
    """Reads a file's header values and body rows in turn; every error gives its line."""

    def __init__(self, source: str, lines: list[Line], n: int | None = None, table: str = "") -> None:
        #: `n` is the size that the user gave, for a file that has none. `table` is the text, if it may be a vector's.
        self.source, self.name, self.n, self.table = source, Path(source).name, n, table
        self.rows = [line for line in lines if line.text]
        self.comments = [line.comment for line in itertools.takewhile(lambda line: not line.text, lines)]
        self._lines, self._next = lines, 0

    @staticmethod
    def open(path: str | os.PathLike[str], n: int | None) -> "Document":
        """The document in a file."""
        source, text = os.fspath(path), read_text(path)
        return Document(source, list(split_lines(text, source)), n, text if len(text) <= _LONGEST_VECTOR else "")

    def doubtful_titles(self) -> list[Line]:
        """The titles that start with numbers, and so may be data with a remark."""
        return [line for line in self._lines[: len(self.comments)] if line.as_data() is not line]

    def with_titles_as_data(self) -> "Document":
        """This document if those titles are data."""
        lines = [line.as_data() for line in self._lines]
        return Document(self.source, lines, self.n, "\n".join(line.text for line in lines) if self.table else "")

    def value(self, what: str, low: int, high: int) -> int:
        """The next header value, alone on its line."""
        line = self.row(what)
        if len(line.fields) != 1:
            raise line.error(f"expected {what} alone, found {len(line.fields)} values.")
        return bounded(line, what, line.integers()[0], low, high)

    @property
    def progress(self) -> int:
        """The number of rows read."""
        return self._next

    def rewound(self) -> "Document":
        """This document, to be read again from its start."""
        self._next = 0
        return self

    def peek(self) -> Line:
        """The next row, or the last, without moving on."""
        return self.rows[min(self._next, len(self.rows) - 1)]

    def has_comment(self, words: str) -> bool:
        """Whether a comment anywhere holds these words."""
        return any(words in line.comment for line in self._lines)

    def row(self, what: str) -> Line:
        """The next row."""
        if self._next == len(self.rows):
            raise self._lines[-1].error(f"the file ends before {what}. It may be truncated.")
        self._next += 1
        return self.rows[self._next - 1]

    def body(self, count: int, last: bool = True) -> list[Line]:
        """The next `count` rows, which must end the file if `last`."""
        left = len(self.rows) - self._next
        if left < count:
            raise self._lines[-1].error(
                f"the file ends after {left} of the {count} rows that its header promises. "
                "Restore the rest, or correct the header."
            )
        if last and left > count:
            raise self.rows[self._next + count].error(f"the header promises {count} rows, but there are {left}.")
        self._next += count
        return self.rows[self._next - count : self._next]

    def record(self) -> dict[str, str]:
        """How the rule was built, from evenly's comments or LatNet Builder's."""
        pairs = [
            (key.strip(), value.strip())
            for text in self.comments
            for key, colon, value in [text.partition(":")]
            if colon
        ]
        keys = [key for key, _ in pairs]
        if _STAMP not in keys:
            names = {"Input Command Line": "command", "Merit": "merit"}
            return {names[key]: value for key, value in pairs if key in names and value}
        version = pairs[keys.index(_STAMP)][1]
        if version != str(VERSION):
            raise ValueError(
                f"{self.source} has evenly format {show(version)}; this release reads {VERSION}. Upgrade evenly."
            )
        return dict(pairs[keys.index(_STAMP) + 1 :])

    def mentions(self, pattern: str) -> bool:
        """Whether a comment above the data, other than a command line, matches."""
        return any(re.search(pattern, text, re.IGNORECASE) for text in self.comments if "Command Line" not in text)


def bounded(line: Line, what: str, value: int, low: int, high: int) -> int:
    """`value`, found on `line`, which must lie in [low, high]."""
    if not low <= value <= high:
        limit = show(low) if low == high else f"between {show(low)} and {show(high)}"
        raise line.error(f"{what} must be {limit}, found {show(value)}.")
    return value


def entries(line: Line, what: str, count: int, low: int, high: int) -> list[int]:
    """The `count` integers of a row."""
    values = line.integers()
    if len(values) != count:
        raise line.error(f"expected {count} value{'s' * (count != 1)}, found {len(values)}.")
    if min(values) < low or max(values) > high:
        for value in values:
            bounded(line, what, value, low, high)
    return values


def compose(
    keyword: str, record: Mapping[str, str], header: Mapping[str, object], rows: Iterable[Iterable[object]]
) -> str:
    """An LDData file. What LDData has no field for goes in comments, under a version number."""
    comments = [keyword, f"{_STAMP}: {VERSION}", *(f"{key}: {value}" for key, value in record.items())]
    lines = [*map(comment, comments), *(f"{value} # {what}" for what, value in header.items())]
    return "\n".join([*lines, *(" ".join(map(str, row)) for row in rows)]) + "\n"


def comment(text: str) -> str:
    """`text` as one comment line, whatever it holds."""
    return "# " + " ".join("".join(c if c.isprintable() else " " for c in text).split())
