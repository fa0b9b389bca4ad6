"""The one place where text files are decoded and split into numbers, however they were saved."""

import codecs
import itertools
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from evenly.runtime.checks import show

MAX_BYTES = 2**28
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_LE: "utf-16",
    codecs.BOM_BE: "utf-16",
}
_NUMERIC = re.compile(r"[-+]?(\d|\.\d|nan$|inf(inity)?$)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?((\d+(_\d+)*\.?\d*|\.\d+)([ed][-+]?\d{1,9})?|nan|inf(inity)?)", re.IGNORECASE)
_MAX_DIGITS = 400  # Enough for a column of 1024 bits.
# What spreadsheets and data frames write for a missing value. It must not pass for a comment, a title or a blank line.
_HOLE = re.compile(r'^\s*(""|"?(n/?a|null|none)"?)\s*$|(^|[,;\t"])#(N/A|DIV/0!|REF!|VALUE!|NUM!|NAME\?)', re.IGNORECASE)


def is_number(text: str) -> bool:
    """Whether `text` is one number, as Python, R, Fortran or a spreadsheet writes it."""
    return _NUMBER.fullmatch(text) is not None


def as_decimal(text: str) -> Decimal:
    """The exact value of what `is_number` accepts."""
    return Decimal(text.lower().replace("d", "e"))


def is_exactly_whole(value: Decimal) -> bool:
    """Whether it is whole and shows all its digits: NumPy's 3.740000e+02 does, a spreadsheet's 1.2E+18 does not."""
    if not value.is_finite() or int(value.as_tuple().exponent) > 0:
        return False
    return value == value.to_integral_value() and value.copy_abs() <= 2**53  # Past that, a double has rounded it.


@dataclass(slots=True)
class Line:
    """A line that is not blank: the text that precedes any `#`, and the comment that follows it."""

    source: str
    number: int
    #: Empty if there are no fields.
    text: str
    comment: str
    #: Whether it is text above the data with no `#`, which is all kept as the comment.
    title: bool = False

    @property
    def fields(self) -> list[str]:
        """Split on demand: kept for every line, they would take ten times the file's size."""
        return _fields(self.text)

    def error(self, message: str) -> ValueError:
        """An error that points here."""
        return ValueError(f"{self.source}, line {self.number}: {message}")

    def as_data(self) -> "Line":
        """This line; but of a title that starts with numbers, those numbers with the rest as a remark."""
        numbers = list(itertools.takewhile(is_number, _fields(self.comment.replace("(", " (")))) if self.title else []
        return Line(self.source, self.number, " ".join(numbers), self.comment) if numbers else self

    def decimals(self) -> list[Decimal]:
        """The fields as exact numbers."""
        for text in self.fields:
            if not is_number(text):
                raise self.error(f"{show(text)} is not a number. Remove it, or put # before it.")
        return list(map(as_decimal, self.fields))

    def integers(self) -> list[int]:
        """The fields as whole numbers; a spreadsheet's 12.0 passes, its rounded 1.2E+18 does not."""
        fields = self.fields
        digits = "".join(fields).encode(errors="replace")
        if digits.isdigit() and (len(digits) <= _MAX_DIGITS or max(map(len, fields)) <= _MAX_DIGITS):
            return list(map(int, fields))
        return list(map(self._integer, fields))

    def _integer(self, text: str) -> int:
        if re.fullmatch(rf"[-+]?[0-9]{{1,{_MAX_DIGITS}}}(\.0*)?", text):
            return int(text.partition(".")[0])
        if is_number(text) and is_exactly_whole(as_decimal(text)):
            return int(as_decimal(text))
        raise self.error(f"{show(text)} is not a whole number. Write all its digits, with no exponent.")


def _fields(text: str) -> list[str]:
    return text.replace(",", " ").replace(";", " ").split()


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, or of standard input for "-", in UTF-8, UTF-16, UTF-32 or a Windows code page."""
    if path != "-" and os.path.getsize(path) > MAX_BYTES:
        raise ValueError(f"{path} has {os.path.getsize(path):,} bytes; the limit is {MAX_BYTES:,}. Cut it short.")
    if path == "-":
        data = sys.stdin.buffer.read(MAX_BYTES)
    else:
        with open(path, "rb") as file:
            data = file.read() if os.path.isfile(path) else file.read(MAX_BYTES)  # A pipe does not tell its size.
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Bytes outside ASCII can only matter in comments, so their code page need not be known.
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file. Save it as plain text or CSV.")
    if encoding == "utf-8-sig" and "\ufffd" in text:
        text = data.decode("cp1252", errors="replace")
    if "\x1b" in text:  # The colours of a terminal's output that was saved.
        text = re.sub(r"\x1b\[[\d;]*[mK]", "", text)
    for unseen in "\ufeff\u200b\x1a":
        text = text.replace(unseen, "")
    return text.replace("\u2212", "-")


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines one at a time, counted from 1, whatever ends them."""
    if "\r" in text:
        text = re.sub(r"\r*\n|\r", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n").replace("\r", "\n")
    start = 0
    for number in itertools.count(1):
        end = text.find("\n", start)
        yield number, text[start : None if end < 0 else end]
        if end < 0:
            return
        start = end + 1


def refuse_missing(raw: str, source: str, number: int) -> None:
    """Refuse a line with a missing value that would pass for a comment, a title or a blank line."""
    plain = raw.lstrip()[:1].isdigit() and "#" not in raw  # The search is slow, and such a line cannot match.
    if not plain and (hole := _HOLE.search(raw)):
        raise ValueError(
            f"{source}, line {number}: {show(hole[0].strip(',;'))} is a missing value. Put a number there."
        )


def split_lines(text: str, source: str) -> Iterator[Line]:
    """The lines, with fields separated by white space, commas or semicolons. Titles above the data are comments."""
    started = False
    for number, raw in numbered_lines(text):
        refuse_missing(raw, source, number)
        content, mark, comment = raw.replace('"', " ").partition("#")
        content = content.strip()
        if not content[:1].isdigit() and (not _fields(content) or content.startswith("```")):
            content = ""
        title = bool(content) and not started and _is_title(content)
        if title:
            content, comment = "", raw.replace('"', " ")
        started = started or bool(content)
        if content or mark or comment:
            yield Line(source, number, content, comment.strip().rstrip(",;").strip(), title)


def _is_title(content: str) -> bool:
    fields = _fields(content)
    has_words = re.search("[A-Za-z]{4}", content) and not all(map(is_number, fields))
    return not _NUMERIC.match(fields[0]) or bool(has_words)


def read_lines(path: str | os.PathLike[str]) -> list[Line]:
    """The lines of a file."""
    return list(split_lines(read_text(path), os.fspath(path)))
