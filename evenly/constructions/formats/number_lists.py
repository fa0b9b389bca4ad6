"""One sequence of numbers out of a table: telling entries from titles, headers, indices and labels."""

import itertools
import math
import re
import warnings
from decimal import Decimal

from evenly.constructions.formats.cells import Row
from evenly.constructions.formats.text import as_decimal, is_number
from evenly.runtime.checks import show

_MISSING = re.compile(r"n/?a|<na>|null|none|", re.IGNORECASE)
_FRACTION = re.compile(r"\d*\.\d|\de-\d", re.IGNORECASE)
# A number with a sign, a unit or arithmetic, such as ~2, 90% or 1/2, but no date; or what stands for an unknown one.
_ALMOST_A_NUMBER = re.compile(
    r"(?!\d{1,4}([-/.])\d\d?\1\d)[~'<>$(*+\u2248-]{0,2} ?\.?\d([^a-z]|pi|e-?\d)*(\(.*\))?|\?+|tbd", re.IGNORECASE
)
_FORMULA = re.compile(r"\W*\d|(pi|e)\s*[/*^]|(sqrt|exp|log|ln)\([\d.-]|[-.\u2013\u2014]$", re.IGNORECASE)
_INDEX_NAME = re.compile(r"[ijl]|index|unnamed:?|", re.IGNORECASE)
_REMARKS = re.compile(r"(remark|note|comment)s?", re.IGNORECASE)
_TOTAL = re.compile(r"((grand )?total|sum):?", re.IGNORECASE)
_TOTAL_ROUNDING = 0.01  # A spreadsheet saves what it shows, often two or three digits.
_SHOWN = 4  # Entries of each reading in a message.


def listed_numbers(rows: list[Row], source: str, needed: int) -> list[Decimal]:
    """The entries of a table of which `needed` are used. Two possible readings are refused, and a surplus is told."""
    found = readings(rows, source, needed)
    enough = [entries for entries in found if len(entries) >= needed] or found[:1]
    if len(enough) > 1:
        raise ValueError(
            f"{source} starts with {show(rows[0].text)}, which may be a header or data, so its entries are "
            f"{' or '.join(map(_shown, enough))}. Remove a header, or give an entry a decimal point, as in 0.0."
        )
    entries = enough[0]
    if len(found) > 1:
        _warn(f"{source}: {show(rows[0].text)} is read as data. If it is a header, remove it; if not, write 0 as 0.0.")
    if len(entries) > needed:
        _warn(f"{source} has {len(entries):,} entries, of which only the first {needed:,} are used.")
    return entries


def readings(rows: list[Row], source: str, needed: int = 0) -> list[list[Decimal]]:
    """The entries with the first row of numbers as data; and without it, if it may be a header."""
    titles, body = _titles_and_body(rows, source)
    body = _without_total(body)
    header = titles[-1] if titles else None
    if _is_header(body):
        return [_entries(body[1:], body[0], needed)]
    if header is not None:
        _check_title(titles, body)
    if not _may_be_header(body, header):
        return [_entries(body, header, needed)]
    found, errors = [], []
    for rest, above in ((body, header), (body[1:], body[0])):
        try:
            found.append(_entries(rest, above, needed))
        except ValueError as error:
            errors.append(error)
    # A first row that the index runs through may be data, so it is not dropped just because it cannot be read.
    if not found or (errors and _starts_the_index(body)):
        raise errors[0]
    return found


def _titles_and_body(rows: list[Row], source: str) -> tuple[list[Row], list[Row]]:
    """The body starts at the first row that has numbers alone, or has them where the last row does."""
    with_numbers = [row for row in rows if any(map(is_number, row.cells))]
    if not with_numbers:
        raise ValueError(f"{source} holds no numbers by themselves. Put one on each line, and # before any remark.")
    usual = _shape(with_numbers[-1])
    # After a label, the first number decides, so that a remark in the last row does not make titles of the others.
    compared = None if usual[0] else usual.index(True) + 1

    def is_data(row: Row) -> bool:
        shape = _shape(row)
        return not row.may_be_title or all(shape) or shape[:compared] == usual[:compared]

    start = next(k for k, row in enumerate(rows) if is_data(row))
    return rows[:start], rows[start:]


def _without_total(body: list[Row]) -> list[Row]:
    """The rows, less a spreadsheet's last one if it is called a total and is one."""
    if len(body) < 3 or not _TOTAL.fullmatch(body[-1].cells[0]):
        return body
    ends = [next(filter(is_number, reversed(row.cells)), "0") for row in body]
    *entries, total = (float(as_decimal(end)) for end in ends)
    if not math.isclose(sum(entries), total, rel_tol=_TOTAL_ROUNDING):
        return body
    _warn(f"{body[-1].place}: {show(body[-1].text)} is skipped as a total. If it is an entry, give it another label.")
    return body[:-1]


def _shape(row: Row) -> list[bool]:
    """Which of the filled cells are numbers."""
    return [is_number(cell) for cell in row.cells if cell]


def _check_title(titles: list[Row], body: list[Row]) -> None:
    """Skipping an entry would shift all the rest, so a title that may be one is refused, or at least told."""
    for title in titles:
        if _is_like_an_entry(title):
            _doubt(title, body, refuse=True)
    title = titles[-1]
    under_a_name = len(titles) > 1 and len(titles[-2].text.split()) == 1 and len(titles[-2].cells) == 1
    labelled = not _shape(body[0])[0]
    like_a_row = labelled and len(title.cells) > 1 and _FRACTION.search(title.cells[-1])
    if like_a_row or (under_a_name and re.search(r"(?<!\w)\d", title.text) and len(_shape(body[0])) == 1):
        _doubt(title, body, refuse=True)
    for doubtful in filter(_resembles_data, titles):
        _doubt(doubtful, body, refuse=False)
    if labelled and len(title.cells) > 1 and title.cells[0] and _MISSING.fullmatch(title.cells[1]):
        raise title.error("cell 2 is empty. Put a number there, or # before a title.")


def _is_like_an_entry(title: Row) -> bool:
    """Whether it is more likely an entry than a title, which may well start with a year or a count."""
    first = next(filter(None, title.cells))
    if is_number(first):
        is_count = first.isdigit() and as_decimal(first) > 1
        return not is_count or bool(re.search(r"[(\[]", title.text))
    if _ALMOST_A_NUMBER.fullmatch(first) and not re.match(r"(19|20)\d\d\b", first):
        return True
    has_word_or_version = re.search(r"[^\W\d]{3}|\b[vV]\d", title.text)
    return bool(_FRACTION.search(title.text)) and not has_word_or_version


def _resembles_data(title: Row) -> bool:
    """Whether it starts like a number or a formula, holds a fraction, or is a word with a number."""
    named_number = re.fullmatch(r"[^\W\d]+\W*[\s=:]\d+", title.text)
    first = next(filter(None, title.cells))
    return bool(_FORMULA.match(first) or _FRACTION.search(title.text) or named_number)


def _doubt(title: Row, body: list[Row], refuse: bool) -> None:
    if refuse:
        raise title.error(
            f"{show(title.text)} may be a title or an entry, so the entries start there or at {show(body[0].text)}. "
            "Put # before the words of a remark, or before the whole of a title."
        )
    _warn(f"{title.place}: {show(title.text)} is skipped as a title. If it is an entry, write the number alone.")


def _is_header(body: list[Row]) -> bool:
    """Whether the first row numbers the columns, as pandas does when they have no names."""
    if len(body) < 2:
        return False
    first, names = body[0], [cell for cell in body[0].cells if is_number(cell)]
    if _has_empty_corner(body):
        return True
    if not _counts(names) or (_starts_the_index(body) and not first.indented):
        return False
    if names[0] == "0" and len(_shape(first)) < len(_shape(body[1])) and _shape(first) == [True] * len(names):
        return True  # An index stands to the left of the columns.
    following = [cell for cell in body[1].cells if is_number(cell)]
    # Two numbers that count may be an index and its entry, and more may be the start of a list that goes on.
    as_wide = len(following) == len(names) or (len(body) == 2 and len(body[1].cells) == len(names))
    return len(names) > 2 and as_wide and not _counts(names + following)


def _starts_the_index(body: list[Row]) -> bool:
    """Whether a column of indices runs through all the rows, the first included."""
    return len(body) > 2 and len(body[1].cells) > 1 and _counts([row.cells[0] for row in body])


def _has_empty_corner(body: list[Row]) -> bool:
    """Whether a whole number such as a year names a column, beside an index that the other rows all have."""
    first, index = body[0], [row.cells[0] for row in body[1:]]
    if len(first.cells) != 2 or first.cells[0] or not first.cells[1].isdigit() or not all(index):
        return False
    if not first.may_be_title or any(len(row.cells) != 2 for row in body):
        return False
    return _counts(index) or all(not is_number(row.cells[0]) and "." in row.cells[1] for row in body[1:])


def _may_be_header(body: list[Row], header: Row | None) -> bool:
    """Whether the first row could as well be a header as data, like the 0 that pandas writes above a series."""
    if len(body) < 2 or not body[0].may_be_title:
        return False
    first, names = body[0], [cell for cell in body[0].cells if is_number(cell)]
    if not all(_shape(first)) and len(names) == 1 and names[0].isdigit():
        words = [len(row.text.split()) for row in body]
        if words[0] > max(words[1:]):  # Such as "Bounds for model 2", above labelled rows.
            return True
    if header is not None or names != [str(k) for k in range(len(names))]:
        return False
    # pandas gives a point to all the numbers of a column, or to none.
    return len({row.cells[-1].isdigit() for row in body[1:]}) == 1


def _counts(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    if not cells or not all(map(is_number, cells)) or not (start := as_decimal(cells[0])).is_finite():
        return False
    return start in (0, 1) and all(as_decimal(cell) == k for k, cell in enumerate(cells, int(start)))


def _entries(body: list[Row], header: Row | None, needed: int) -> list[Decimal]:
    """The one row, the wrapped list, or the one column that is neither an index nor labels."""
    table = _aligned(body)
    indexed = len(body) > 1 and len(table[0]) > 1 and _counts([cells[0] for cells in table])
    has_points = any("." in cells[-1] for cells in table)
    if (header is None or "," not in header.text) and not (indexed and has_points):
        _refuse_decimal_commas(body, indexed)
    if len(body) == 1:
        return _one_row(body[0], header)
    columns = [list(column) for column in itertools.zip_longest(*table, fillvalue="")]
    numeric = [k for k, column in enumerate(columns) if any(map(is_number, column))]
    width = len(table[0])
    named = header is not None and _names_columns(header, width)
    if width > 1 and not (indexed or named) and len(numeric) == len(columns) and _is_wrapped(table, needed):
        _refuse_short_rows(body)
        return [_entry(row, cells, k) for row, cells in zip(body, table, strict=True) for k in range(len(cells))]
    kept = [k for k in numeric if not _counts(columns[k])] or numeric[-1:]
    if not kept:
        raise body[0].error(f"{show(body[0].text)} is not a number. Remove it, or put # before it.")
    found = [[_entry(row, cells, k) for row, cells in zip(body, table, strict=True)] for k in kept]
    if len(found) > 1:
        options = " or ".join(
            f"{_shown(entries)} in column {k + 1}" for k, entries in zip(kept[:3], found, strict=False)
        )
        raise body[0].error(
            f"the entries could be {options}. Keep one column, with or without an index 0, 1, 2, ... or 1, 2, 3, ..."
        )
    if _counts(columns[kept[0]]):
        _refuse_lone_index(body, header, columns[kept[0]])
    if len(columns) == 1:
        _warn_of_gaps(body)
    for k in set(range(len(columns))) - set(numeric):
        labels = all(columns[k]) and len(set(columns[k])) > 1
        if k > kept[0] and not labels and not named:
            _refuse_stray_text(body, columns[k])
    return found[0]


def _names_columns(header: Row, width: int) -> bool:
    """Whether it has a name for each column, all words or all numbers. An index may have none."""
    names = _shape(header)
    return len(header.cells) >= width and len(names) >= width - 1 and len(set(names)) == 1


def _aligned(body: list[Row]) -> list[list[str]]:
    """The cells, less the empty ones that end a row or that only pad the table."""
    filled = [[k for k, cell in enumerate(row.cells) if cell] for row in body]
    steps = [after - before for before, after in itertools.pairwise(filled[0])]
    # Several tabs only align the entries if every row has as many of those, or if a single row has them evenly spaced.
    regular = len(set(map(len, filled))) == 1 if len(body) > 1 else len(steps) > 1 and len(set(steps)) == 1
    if regular and not any(re.search("[,;]", row.text) for row in body):
        return [[cell for cell in row.cells if cell] or [""] for row in body]
    margin = min(len(list(itertools.takewhile(lambda cell: not cell, row.cells))) for row in body)
    table = [row.cells[margin:] for row in body]
    for cells in table:
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
    return [cells or [""] for cells in table]


def _is_wrapped(table: list[list[str]], needed: int) -> bool:
    """Whether the rows are the lines of one long list, rather than a table with several columns."""
    widths = [len(cells) for cells in table]
    if len(set(widths)) > 1:
        return min(widths[:-1]) > 1 and (len(table) == 2 or widths[:2] != [2, 2] or len(table) < needed)
    cells = list(itertools.chain(*table))
    if widths[0] == 2 or not all(is_number(cell) and as_decimal(cell).is_finite() for cell in cells):
        return False
    values = list(map(as_decimal, cells))
    return len(table) < needed or values in (sorted(values), sorted(values, reverse=True))


def _one_row(row: Row, header: Row | None) -> list[Decimal]:
    has_margin = row.after_gap or (header is not None and not (header.cells[0] and any(header.cells[1:])))
    may_be_indented = row.may_be_title and not re.match("[,;]", row.text)
    if not row.cells[0] and not has_margin and not may_be_indented:
        raise row.error("cell 1 is empty. Put a number there, or close the gap.")
    cells = _aligned([row])[0]
    if header is not None and _REMARKS.fullmatch(header.cells[-1]) and len(cells) > 1 and not is_number(cells[-1]):
        cells.pop()
    return [_entry(row, cells, k) for k in range(_leading_labels(row, cells, header), len(cells))]


def _leading_labels(row: Row, cells: list[str], header: Row | None) -> int:
    """How many cells of a table's only row are its indices or its label."""
    if len(cells) == 1:
        return 0
    if not is_number(cells[0]):
        return 0 if _MISSING.fullmatch(cells[0]) or _ALMOST_A_NUMBER.fullmatch(cells[0]) else 1
    if header is None:
        return 0
    names = header.cells if len(header.cells) > 1 else header.text.replace('"', " ").split()
    # R and pandas leave out the corner above an index, except in CSV.
    numbered = _counts([re.sub(r"^[^\W\d]+", "", name) for name in names])
    quoted = re.match(r'"\d+"[^"]+$', row.text)
    if _counts(cells[:1]) and len(names) == len(cells) - 1 and (numbered or quoted):
        return 1
    if not row.cells[0]:
        return 0
    if names[0] and (len(names) != len(cells) or not cells[0].isdigit()):
        return 0
    indices = len(list(itertools.takewhile(_INDEX_NAME.fullmatch, names[: len(cells) - 1])))
    # Of many columns, i and j may be names like the others.
    return indices if indices == len(cells) - 1 else int(names[0] in ("", "index"))


def _entry(row: Row, cells: list[str], k: int) -> Decimal:
    if k >= len(cells) or not cells[k]:
        raise row.error(f"cell {k + 1} is empty. Put a number there, or close the gap.")
    if not is_number(cells[k]):
        raise row.error(f"{show(cells[k])} is not a number. Remove it, or put # before it.")
    value = as_decimal(cells[k])
    if not value.is_finite() or value < 0:
        raise row.error(f"entries must be finite and at least 0, found {value}.")
    return value


def _refuse_decimal_commas(body: list[Row], indexed: bool) -> None:
    """0,5 may be one number or two; a point anywhere on the line settles it."""
    for row in body:
        separates = re.search(r"\d,\d", row.text) and not any("." in cell for cell in row.cells)
        if separates and is_number(row.cells[0]):
            like_a_fraction = re.search(r"(?<![\d,])0,\d|,0\d|[;\s]", row.text)
            if like_a_fraction or (len(body) > 1 and not indexed):
                raise row.error(f"{show(row.text)} may have decimal commas. Write decimals with a point.")


def _refuse_lone_index(body: list[Row], header: Row | None, column: list[str]) -> None:
    """A column that counts, beside an empty one that has a name, is an index whose entries are all missing."""
    empty = max(k + 1 for row in body for k, cell in enumerate(row.cells) if cell)
    if any(len(row.cells) <= empty for row in body):
        return
    name = "".join(header.cells[empty : empty + 1]) if header and re.search("[,;|]", header.text) else ""
    from_zero = column[0] == "0" or (header is not None and is_number(header.cells[0]))
    if (name and not _REMARKS.fullmatch(name)) or (empty == 1 and from_zero):
        raise body[0].error(
            f"cell {empty + 1} is empty, as is the rest of its column. Put the entries beside their index."
        )


def _refuse_short_rows(body: list[Row]) -> None:
    """A comma may end each line of a list. But where other lines have an entry after it, a cell is empty."""
    full_widths = {len(row.cells) for row in body[:-1] if row.cells[-1]}
    for row in body[:-1]:
        if not row.cells[-1] and len(row.cells) in full_widths:
            raise row.error(f"cell {len(row.cells)} is empty. Put a number there, or close the gap.")


def _refuse_stray_text(body: list[Row], column: list[str]) -> None:
    """Words that are no labels may change an entry, as "%" and "thousand" do. Brackets mark a remark."""
    for row, cell in zip(body, column, strict=True):
        if cell and cell[0] not in "([":
            raise row.error(f"{show(cell)} is not a number. Remove it, or put # before it.")


def _warn_of_gaps(body: list[Row]) -> None:
    """A spreadsheet saves an empty cell of a single column as an empty line."""
    gaps = [row for row in body[1:] if row.after_gap]
    if 0 < len(gaps) < len(body) - 1:
        _warn(f"{gaps[0].place}: the empty line above is skipped. If it is a missing entry, put a number there.")


def _shown(entries: list[Decimal]) -> str:
    return f"[{', '.join(f'{entry:.6g}' for entry in entries[:_SHOWN])}{', ...' * (len(entries) > _SHOWN)}]"


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)
