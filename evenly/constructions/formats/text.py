"""The one place where text files are decoded and split into numbers, however they were saved."""

import codecs
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

from evenly.runtime.checks import show

MAX_BYTES = 2**28
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_LE: "utf-16",
    codecs.BOM_BE: "utf-16",
}
_NUMERIC = re.compile(r"[-+]?(\d|\.\d|nan$|inf(inity)?$)", re.IGNORECASE)
# What spreadsheets and data frames write for a missing value. It must not pass for a comment, a title or a blank line.
_HOLE = re.compile(r'^\s*(""|"?(n/?a|null|none)"?)\s*$|(^|[,;\t"])#(N/A|DIV/0!|REF!|VALUE!|NUM!|NAME\?)', re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    """A line that is not blank: what precedes any `#`, split into fields, and what follows it."""

    source: str
    number: int
    text: str
    fields: list[str]
    comment: str
    #: Whether it is text above the data with no `#`, which is all kept as the comment.
    title: bool = False

    def error(self, message: str) -> ValueError:
        """An error that points here."""
        return ValueError(f"{self.source}, line {self.number}: {message}")

    def decimals(self) -> list[Decimal]:
        """The fields as exact numbers."""
        numbers = []
        for text in self.fields:
            try:
                numbers.append(Decimal(re.sub("[dD]", "e", text)))
            except InvalidOperation:
                raise self.error(f"{show(text)} is not a number. Remove it, or put # before it.") from None
        return numbers

    def integers(self) -> list[int]:
        """The fields as whole numbers; a spreadsheet's 12.0 passes, its rounded 1.2E+18 does not."""
        for text in self.fields:
            if not re.fullmatch(r"[-+]?[0-9]{1,400}(\.0*)?", text):
                raise self.error(f"{show(text)} is not a whole number. Write all its digits, with no exponent.")
        return [int(text.partition(".")[0]) for text in self.fields]


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, or of standard input for "-", in UTF-8, UTF-16, UTF-32 or a Windows code page."""
    if path != "-" and os.path.getsize(path) > MAX_BYTES:
        raise ValueError(f"{path} has {os.path.getsize(path):,} bytes; the limit is {MAX_BYTES:,}. Cut it short.")
    if path == "-":
        data = sys.stdin.buffer.read(MAX_BYTES)
    else:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES)
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Bytes outside ASCII can only matter in comments, so their code page need not be known.
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file. Save it as plain text or CSV.")
    if encoding == "utf-8-sig" and "\ufffd" in text:
        text = data.decode("cp1252", errors="replace")
    return text.translate({0xFEFF: None, 0x200B: None, 0x1A: None, 0x2212: "-"})


def split_lines(text: str, source: str) -> Iterator[Line]:
    """The lines, with fields separated by white space, commas or semicolons. Titles above the data are comments."""
    started = False
    for number, raw in enumerate(re.split(r"\r*\n|\r", text), 1):
        if hole := _HOLE.search(raw):
            raise ValueError(
                f"{source}, line {number}: {show(hole[0].strip(',;'))} is a missing value. Put a number there."
            )
        content, mark, comment = raw.replace('"', " ").partition("#")
        fields = content.replace(",", " ").replace(";", " ").split()
        title = bool(fields and not started and (not _NUMERIC.match(fields[0]) or re.search("[A-Za-z]{4}", content)))
        if title:
            content, fields, comment = "", [], raw.replace('"', " ")
        started = started or bool(fields)
        if fields or mark or comment:
            yield Line(source, number, content.strip(), fields, comment.strip().rstrip(",;").strip(), title)


def read_lines(path: str | os.PathLike[str]) -> list[Line]:
    """The lines of a file."""
    return list(split_lines(read_text(path), os.fspath(path)))
