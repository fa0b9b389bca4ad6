"""A table of numbers as rows of cells, from text, JSON or .npy. Unlike the fields of a line, a cell may be empty."""

import json
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from evenly.constructions.formats.text import MAX_BYTES, is_number, numbered_lines, refuse_missing
from evenly.runtime.checks import show

# Lines that printing adds: Markdown's fences and rules, R's numbers of items and columns, and pandas' last note.
_DECORATION = re.compile(r"```\w*|\[\[\d+\]\]|(\[,\d+\]\s*)+|[ |:+]*[-=]{3}[-= |:+]*|(.*, )?dtype: \w+")
# A list or a matrix as Python, NumPy, R or MATLAB shows it, perhaps with a name.
_BRACKETED = re.compile(
    r"(?:\w+\s*(?:=|<-)\s*)?(?:(?:np\.)?array|c)?[(\[{]+([^\[\](){}]*(?:\][,\s]*\[[^\[\](){}]*)*)[)\]}]+;?"
)
_NUMPY_TYPES = re.compile(r"np\.(?:float|u?int)\d+\(([^()]*)\)|,\s*dtype=\w+(?=\))")
_WHOLE_LINE_REMARK = re.compile(r"^[ \t]*(#(?![A-Z/0]+[!?]|N/A)|//|```).*", re.MULTILINE)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}  # As East Asian keyboards type ASCII.
_DIGIT_GROUPS = re.compile(r"(?<![\d.,])\d{1,3}(?:[\xa0\u2009\u202f]\d{3})+(?!\d)")
# One comma between digits, but not as in 1,000, where it may group them.
_DECIMAL_COMMA = re.compile(r"(?![1-9]\d{0,2},\d{3}$)[-+]?\d+,\d+([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Row:
    """Cells, with the text that they come from and its place for messages."""

    place: str
    text: str
    cells: list[str]
    #: Whether an empty line comes just before it.
    after_gap: bool = False
    #: JSON and arrays have no titles.
    may_be_title: bool = True
    #: A printed header is, to stand clear of the index.
    indented: bool = False

    def error(self, message: str) -> ValueError:
        """An error that points here."""
        return ValueError(f"{self.place}: {message}")


def text_rows(text: str, source: str) -> list[Row]:
    """The rows that hold anything besides comments."""
    text = text.translate(_FULL_WIDTH)
    code = _NUMPY_TYPES.sub(r"\1", _WHOLE_LINE_REMARK.sub("", text.replace("\r", "\n"))).strip()
    if (parsed := _json(code, source)) is not None:
        return _data_rows(parsed, source)
    if listed := _BRACKETED.fullmatch(code):
        return _bracketed_rows(listed[1], source)
    rows, after_gap, punctuated = [], False, "," in text or ";" in text
    grouped = _spaces_group_digits(text)
    for number, raw in numbered_lines(text):
        refuse_missing(raw, source, number)
        content = raw.partition("#")[0].rstrip().lstrip(" ")
        if punctuated and "\t" not in content.lstrip():  # Then a first tab indents, and ends no empty cell.
            content = content.lstrip()
        content = re.sub(r"^\[\d+,?\]\s", "", content)  # R starts each printed line with its first index.
        if grouped:
            content = _DIGIT_GROUPS.sub(lambda groups: "".join(groups[0].split()), content)
        cells = [] if _DECORATION.fullmatch(content) else _cells(content, _separator(content))
        if any(cells):
            rows.append(Row(f"{source}, line {number}", content.strip(), cells, after_gap, indented=raw[:1] == " "))
        after_gap = not any(cells) and not raw.strip(" \t,;")
    _refuse_mixed_marks(rows)
    return rows


def array_rows(path: str) -> list[Row]:
    """The rows of a .npy file."""
    try:
        array = np.load(path, mmap_mode="r")
    except (ValueError, EOFError):
        raise ValueError(f"{path} is not a whole array of numbers. Write it again with numpy.save.") from None
    if not isinstance(array, np.ndarray) or array.nbytes > MAX_BYTES:
        raise ValueError(f"{path} must hold one array of at most {MAX_BYTES:,} bytes. Save the entries alone.")
    return _data_rows(array.tolist(), path)


def _bracketed_rows(inside: str, source: str) -> list[Row]:
    """A matrix's rows end at brackets or semicolons. A line's end only wraps a list, unless an index follows it."""
    lines = [line.replace(",", " ").split() for line in inside.splitlines() if line.strip()]
    indexed = len(lines) > 1 and _is_index([words[0] if len(words) == 2 else "" for words in lines])
    parts = re.split(r"\][,\s]*\[|;" + r"|\n" * indexed, inside)
    contents = [" ".join(part.split()) for part in parts if part.strip()]
    return [Row(source, content, _cells(content, re.compile(",")), may_be_title=False) for content in contents]


def _is_index(cells: list[str]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ... in plain digits."""
    return any(cells == [str(k) for k in range(start, start + len(cells))] for start in (0, 1))


def _spaces_group_digits(text: str) -> bool:
    """Whether the no-break spaces in 5 040 mark thousands, rather than part one number from the next."""
    if not _DIGIT_GROUPS.search(text):
        return False
    if re.search(r"\d[\xa0\u2009\u202f]+\d", _DIGIT_GROUPS.sub("0", text)):  # Some cannot be marking thousands.
        return False
    lines = [line.split() for line in text.splitlines() if re.fullmatch(r"\s*\d[\W\d]*", line)]
    if not lines or not all(word.isdigit() for words in lines for word in words):
        return True
    if len(lines) == 1:  # A list is likelier than a single large number.
        return not _DIGIT_GROUPS.fullmatch("\xa0".join(lines[0]))
    return not _is_index([words[0] if len(words) == 2 else "" for words in lines])


def _refuse_mixed_marks(rows: list[Row]) -> None:
    """Where decimals have commas, the point in 1.000 may mark thousands."""
    with_comma = (row for row in rows if "," in row.text and "." not in row.text and any("." in c for c in row.cells))
    if (example := next(with_comma, None)) is None:
        return
    for row in rows:
        for cell in row.cells:
            if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell) and cell in row.text:
                raise row.error(
                    f"the point in {cell} may mark thousands, since {show(example.text)} has a decimal comma. "
                    "Write all decimals with a point, and thousands with no mark."
                )


def _separator(content: str) -> re.Pattern[str]:
    """What ends a cell. Beside semicolons or tabs, commas between digits are decimal commas."""
    parts = [part.strip(' "') for part in re.split(r"[;\t]", content.strip())]
    with_commas = [part for part in parts if "," in part]
    if len(parts) > 1 and "." not in content and all(map(_DECIMAL_COMMA.fullmatch, with_commas)):
        return re.compile(";" if ";" in content else r"\t")
    return re.compile(r"[,;|]\s*" if re.search("[,;|]", content) else r"\t")


def _cells(content: str, separator: re.Pattern[str]) -> list[str]:
    pieces = re.split(r'("[^"]*")', content.strip("|"))  # Those at odd places are quoted, and keep their separators.
    marked = "".join(piece if k % 2 else separator.sub("\n", piece) for k, piece in enumerate(pieces))
    return [cell for part in marked.split("\n") for cell in _spaced_cells(part)]


def _spaced_cells(part: str) -> list[str]:
    """Each number between spaces is a cell, and so is each run of words."""
    part = part.strip()
    if re.fullmatch(r'"[^"]*"', part) and not all(map(is_number, part[1:-1].split())):
        part = part[1:-1].strip()
        return [part.replace(",", ".") if _DECIMAL_COMMA.fullmatch(part) else part]
    cells: list[str] = []
    for word in part.replace('"', " ").replace("=", "= ").split():
        if _DECIMAL_COMMA.fullmatch(word):
            cells.append(word.replace(",", "."))
        elif cells and not is_number(word) and not is_number(cells[-1]):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells or [""]


def _json(text: str, source: str) -> Any:
    """The value of a JSON file, or the list of its lines' values, with numbers still as text; else None."""
    if not text.startswith(("[", "{")):
        return None
    repeated: list[str] = []

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        repeated.extend(key for key, count in Counter(key for key, _ in pairs).items() if count > 1)
        return dict(pairs)

    text = re.sub(r",\s*(?=[\]}])", "", text)
    # NumPy prints a matrix with no commas between its lines, and those are not values each.
    as_lines = text if text.startswith("[[") else f"[{','.join(filter(str.strip, text.splitlines()))}]"
    from_python = re.sub(r"([{,]\s*)(\d+):", r'\1"\2":', text.replace("'", '"'))
    for attempt in (text, as_lines, from_python):
        try:
            value = json.loads(attempt, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=mapping)
        except (ValueError, RecursionError):
            continue
        if repeated:
            raise ValueError(f"{source} has the key {show(repeated[0])} twice. Give each entry a key of its own.")
        return value
    return None


def _data_rows(data: Any, source: str) -> list[Row]:
    """Rows from a list of entries, of rows or of records, or from a mapping of entries or of columns."""
    if isinstance(data, dict) and isinstance(data.get("data"), list):  # pandas' orientations "split" and "table".
        data = _framed_data(data)
    if isinstance(data, dict):
        columns = [column for column in data.values() if isinstance(column, list | dict)]
        if not columns:
            data = [[key, entry] for key, entry in data.items()]
        elif len(columns) == 1:
            return _data_rows(columns[0], source)
        elif len({len(column) for column in columns}) > 1:
            raise ValueError(f"{source} holds lists of different lengths, under {show(list(data))}. Keep only one.")
        else:
            data = list(columns if all(map(str.isdigit, data)) else zip(*map(_listed, columns), strict=True))
    if data and isinstance(data, list) and all(isinstance(record, dict) for record in data):
        keys = dict.fromkeys(key for record in data for key in record)
        if all(len(record) == len(keys) for record in data):  # They need not come in the same order.
            data = [[record[key] for key in keys] for record in data]
    table = [["" if entry is None else str(entry) for entry in _listed(row)] for row in _listed(data)]
    return [
        Row(f"{source}, row {k}", " ".join(cells), cells or [""], may_be_title=False)
        for k, cells in enumerate(table, 1)
    ]


def _framed_data(frame: dict[str, Any]) -> list[Any]:
    """The rows of a data frame, with their index where it shows that some are lost or out of order."""
    rows, index = frame["data"], frame.get("index")
    if "schema" in frame and len(rows) == 1 and isinstance(rows[0], dict):
        return [{key: entry for key, entry in rows[0].items() if key != "index"}]
    if not isinstance(index, list) or len(index) != len(rows) or not all(str(k).isdigit() for k in index):
        return list(rows)
    return list(rows) if _is_index(index) else [[k, *_listed(row)] for k, row in zip(index, rows, strict=True)]


def _listed(data: Any) -> list[Any]:
    if isinstance(data, dict):
        return list(data.values())
    return list(data) if isinstance(data, list | tuple) else [data]
